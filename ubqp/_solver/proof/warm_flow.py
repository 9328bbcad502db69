"""A nearly maximal flow, from which an exact method has few augmenting paths left to find.

    minimise |u|^2, where u = h - (each spin's net outflow), over flows with |f_ij| <= |w_ij|

At the minimum, the spins with u > 0 form a minimum cut. Accelerated projected gradient steps carry
an excess across a graph of diameter L in some L passes, each far cheaper than a phase of Dinic's.
The result only steers, so float32 will do.

References
----------
Chambolle and Darbon (2009), On total variation minimization and surface evolution using parametric
maximum flows. Beck and Teboulle (2009), A fast iterative shrinkage-thresholding algorithm.
"""

import math

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.jit import kernel

LEAST_EDGES = 10_000  # on fewer, the exact method is as fast alone
PASSES = 50  # between two looks at the clock and at the cut
MOST_PASSES = 20  # times the root of the number of spins
# Where weights tie, some edges stay open, with ever smaller drops. So it stops at this share of a
# typical excess, which is a quantile, since a few spins may be held by huge fields.
TIE, TYPICAL = 1e-5, 0.9


def warm_flow(
    i: np.ndarray, j: np.ndarray, w: np.ndarray, h: np.ndarray, clock: Clock
) -> np.ndarray:
    """For each term w s_i s_j, the flow that leaves i, as a share of |w|.

    It enters j if w > 0, and otherwise leaves j too: on the doubled graph it enters the opposite.
    """
    n, used = len(h), np.flatnonzero(w)
    if len(used) < LEAST_EDGES:
        return np.zeros(len(w), np.float32)
    used = used[np.argsort(np.minimum(i, j)[used], kind="stable")]
    scale = max(np.abs(w).max(initial=0), np.abs(h).max(), math.ulp(0))
    first, second = i[used].astype(np.uint32), j[used].astype(np.uint32)
    weights, fields = (w[used] / scale).astype(np.float32), (h / scale).astype(np.float32)
    degree = np.bincount(first, minlength=n) + np.bincount(second, minlength=n)
    steps = (1 / (degree[first] + degree[second])).astype(np.float32)
    flow, ahead, excess = np.zeros_like(weights), np.zeros_like(weights), fields.copy()
    spread, earliest = np.count_nonzero(fields), 0
    for done in range(0, int(MOST_PASSES * math.sqrt(n)), PASSES):
        drop = descend(first, second, weights, steps, fields, flow, ahead, excess, done)
        if (reached := np.count_nonzero(excess)) > spread:  # supply and demand have yet to meet
            spread, earliest = reached, 2 * done + PASSES
        settled = done >= earliest and drop <= TIE * np.quantile(np.abs(excess), TYPICAL)
        if settled or clock.expired():
            break
    shares = np.zeros(len(w), np.float32)
    shares[used] = flow / np.maximum(np.abs(weights), np.finfo(np.float32).tiny)
    return shares


@kernel
def descend(
    i: np.ndarray,
    j: np.ndarray,
    w: np.ndarray,
    steps: np.ndarray,
    fields: np.ndarray,
    flow: np.ndarray,
    ahead: np.ndarray,
    excess: np.ndarray,
    done: int,
) -> float:
    """Make some passes. `ahead` is the flow plus its momentum, and `excess` is its u.

    An edge is *open* if it could carry more from an excess to a deficit. Returns the mean drop of u
    along those.
    """
    following, one = np.empty_like(excess), np.float32(1)
    for k in range(done, done + PASSES):
        momentum = np.float32(k / (k + 3))
        for spin in range(len(fields)):
            following[spin] = fields[spin]
        for e in range(len(w)):
            a, b, sign, size = i[e], j[e], np.copysign(one, w[e]), abs(w[e])
            moved = ahead[e] + steps[e] * (excess[a] - sign * excess[b])
            moved = moved if moved < size else size  # `min` would spend time on NaN
            moved = moved if moved > -size else -size
            beyond = moved + momentum * (moved - flow[e])
            flow[e], ahead[e] = moved, beyond
            following[a] -= beyond
            following[b] += sign * beyond
        for spin in range(len(fields)):
            excess[spin] = following[spin]
    drops, count = 0.0, 0
    for e in range(len(w)):
        here, there = excess[i[e]], np.copysign(one, w[e]) * excess[j[e]]
        if here * there < 0 and abs(flow[e]) < abs(w[e]):
            drops, count = drops + abs(here - there), count + 1
    return drops / max(count, 1)
