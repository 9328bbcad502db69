"""Close a node with constraints by listing its feasible points, if they are few.

The spins are set one after another, and a partial setting is dropped as soon as a side must fail.
The same walk on a sample of the settings estimates its cost beforehand.

References
----------
Rubinstein (2013), Stochastic enumeration method for counting NP-hard problems.
"""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import Terms
from ubqp._base.kernels.jit import kernel, next_random
from ubqp._model.exact import exact_sum, layers
from ubqp._model.sides import Arrays, Sides
from ubqp._solver.cuts.tightened import least_work
from ubqp._verify.enumeration import MOST_BYTES, MOST_SPINS, Enumeration

from .node import Job, Outcome, Reason, Threshold
from .terms import SCALE

SAMPLE = 48  # partial settings, for an estimate
FEW_CONSTRAINED = 20  # variables, up to which every feasible point can be listed
OVERRUN = 3  # times its limit, after which a listing is given up
LONGEST = 1.0  # estimated seconds, since the walk does not look at the clock
BLOCK = 2**16  # spins of the points whose values are worked out at a time


def close(job: Job, clock: Clock) -> Outcome | None:
    rest = job.remainder
    if rest.sides is None or job.node.estimates:  # it was declined before its first slice
        return None
    usual = least_work(rest.size, rest.size**2)  # of a first bound
    limit = min(max(job.elimination_limit, usual), LONGEST, clock.left() / OVERRUN)
    walk = Walk(rest.sides, rest.size)
    seconds = walk.estimate(limit)
    if seconds > limit or (points := walk.points(OVERRUN * limit)) is None:
        return None
    outcome = Outcome(Reason.CLOSED, job.incumbent, nodes=1, work=seconds + costs.NODE_OVERHEAD)
    wanted, tie, counts = 1, 0.0, Counter[Fraction]()
    if isinstance(job.incumbent, Threshold):
        wanted, tie = job.incumbent.wanted, float(job.incumbent.tie(job.component))
    if len(points):
        best, counts = _leaders(points, rest.terms, wanted, tie)
        outcome.incumbent = job.incumbent.improved(job.component, *map(rest.invert, best))
    outcome.counts.update({rest.constant + value: count for value, count in counts.items()})
    outcome.closed = [job.node_bound(max(counts, default=None), Enumeration(walk.order))]
    return outcome


class Walk:
    """Its `order` keeps the spins of a side close together, so that a wrong turn shows early."""

    def __init__(self, sides: Sides, size: int) -> None:
        self.order = np.arange(size)
        if size > FEW_CONSTRAINED:
            nodes = size + sides.count
            ends = np.r_[sides.spins, size + sides.owners], np.r_[size + sides.owners, sides.spins]
            graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), (nodes, nodes))
            order = reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1]
            self.order[:-1] = order[order < size - 1]
        self._place = np.argsort(self.order)
        ordered = sides._replace(spins=self._place[sides.spins])
        self._arguments = ordered[:4], ordered.by_spin(size)

    def estimate(self, most: float) -> float:
        """Seconds; infinite if they are over `most`."""
        size = len(self.order)
        if size > MOST_SPINS:
            return math.inf
        _, work, widest = _walk(*self._arguments, SAMPLE, True, most / costs.WALK_STEP)
        fits = widest * size <= MOST_BYTES / 2
        return work * costs.WALK_STEP + costs.point_value(size) * widest if fits else math.inf

    def points(self, seconds: float) -> np.ndarray | None:
        """One in each row. None if they are too many, or take too long."""
        room = MOST_BYTES // len(self.order)
        points, work, _ = _walk(*self._arguments, room, False, seconds / costs.WALK_STEP)
        return points.take(self._place, axis=1) if work < math.inf else None


def _leaders(
    points: np.ndarray, terms: Terms, count: int, tie: float
) -> tuple[np.ndarray, Counter[Fraction]]:
    """The `count` best points, and how many have each value, down to a `tie` below the last.

    Floats find them, and layers settle their order.
    """
    (i, j, w), size = terms, points.shape[1]

    def values(own: np.ndarray, weights: np.ndarray) -> np.ndarray:
        W = np.bincount(i * np.int64(size) + j, weights, size * size).reshape(size, size)
        blocks = (part.astype(float) for part in np.array_split(own, 1 + own.size // BLOCK))
        return np.concatenate([np.einsum("ij,ij->i", block @ W, block) for block in blocks])

    rough, last = values(points, w), max(0, len(points) - count)
    error = 2.0**-51 * (len(w) + 2 * size) * np.abs(w).sum()
    points = points[rough >= np.partition(rough, last)[last] - error - SCALE * tie]
    sums = np.column_stack([values(points, layer) for layer in (0 * w, *layers(w))])
    distinct, which, numbers = np.unique(sums, axis=0, return_inverse=True, return_counts=True)
    exact, counts = [exact_sum(own) / SCALE for own in distinct], Counter[Fraction]()
    for value, number in zip(exact, numbers.tolist(), strict=True):
        counts[value] += number
    rank = np.argsort(sorted(range(len(exact)), key=exact.__getitem__, reverse=True))
    return points[np.argsort(rank[which.ravel()], kind="stable")[:count]], counts


@kernel
def _walk(
    sides: Arrays, by_spin: tuple[np.ndarray, ...], room: int, sampling: bool, most: float
) -> tuple[np.ndarray, float, float]:
    """The settings that are left, the work of a whole walk, and the most settings that it holds.

    While `sampling`, a random few stand for all. The work is infinite if it exceeds `most`.
    """
    start, spins, coefficients, constants = sides
    first, owners, own = by_spin
    size, best = len(first), constants.copy()  # each side, with the spins to come at their best
    for e in range(len(owners)):
        best[owners[e]] += abs(own[e])
    points, count, weight = np.zeros((2 * SAMPLE, size), np.int8), 1, 1.0
    state, work, widest = np.uint64(1), 0.0, 1.0
    for k in range(size - 1):
        for e in range(first[k], first[k + 1]):
            best[owners[e]] -= abs(own[e])
        if 2 * count > len(points):
            larger = np.zeros((4 * count, size), np.int8)
            for p in range(count):
                for spin in range(k):
                    larger[p, spin] = points[p, spin]
            points = larger
        steps = 0
        for p in range(count - 1, -1, -1):
            plus = minus = True
            for e in range(first[k], first[k + 1]):
                side = owners[e]
                if minus if own[e] > 0 else plus:  # the value that harms this side is still allowed
                    reach = best[side] - abs(own[e])
                    for entry in range(start[side], start[side + 1]):
                        reach += coefficients[entry] * points[p, spins[entry]]  # later spins are 0
                    if reach < 0:
                        plus, minus = plus and own[e] > 0, minus and own[e] < 0
                    steps += 2 + start[side + 1] - start[side]
            points[p, k] = 1 if plus else -1
            if plus == minus:  # a copy goes to the end, or the last setting takes its place
                source, target = (p, count) if plus else (count - 1, p)
                for spin in range(size):
                    points[target, spin] = points[source, spin]
                if plus:
                    points[target, k] = -1
                count += 1 if plus else -1
            steps += 8 + first[k + 1] - first[k]
        work, widest = work + weight * steps, max(widest, weight * count)
        if work > most or (count > room and not sampling):
            return points[:0], np.inf, widest
        while count > room:
            state, p = next_random(state, count)
            weight, count = weight * count / (count - 1), count - 1
            for spin in range(size):
                points[p, spin] = points[count, spin]
    for p in range(count):
        points[p, size - 1] = 1
    return points[:count], work, widest
