"""Orders in which to eliminate spins, and the tables that an order leads to.

When a spin goes, its remaining neighbours become its scope, and neighbours of each other. Its
table has an entry for each setting of the scope, so the cost of an order is known beforehand.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackError, eigsh

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import matrix_of, size
from ubqp._base.kernels.jit import Rows, kernel, routine, rows_of

WIDEST = 44  # spins in a scope; no wider table could ever be filled
SWEEPABLE = 3 * WIDEST  # if a crude sweep is wider than this, no better one will do
EFFORT = 0.1  # of the elimination's time may go to finding its order
PROMISING = 256  # by this factor a better order may yet be cheaper than the first ones
MOST_GREEDY = 50_000  # spins; on more, least fill takes seconds even to fail
EIGENVECTORS = 8
FIRST_SWEEPS, RESTART, STALE = 20, 200, 2000  # at least; from one start; and with no gain, at most
TURNS = (1.0, 0.3, 0.1)  # by which a sweep's direction is changed at random
# Hubs come last. Least fill would be slow on one with this many times the root of all spins for
# neighbours, and a sweep would be bent by one with this many times the median degree.
SLOW_HUB, BENDING_HUB = 10, 4


@kernel
def scopes_of(graph: Rows, order: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """The scope of step v is scopes[start[v]:start[v + 1]]: later steps, in ascending order.

    Spins that are not in `order` count as fixed. If a scope passes `limit`, `start` ends there.
    """
    first, index, _ = graph
    n = len(order)
    step = np.full(len(first) - 1, -1)
    for v in range(n):
        step[order[v]] = v
    start, scopes = np.zeros(n + 1, np.int64), np.empty((n + 1) * (limit + 1), np.int32)
    seen, child, sibling = np.full(n, -1), np.full(n, -1), np.full(n, -1)
    for v in range(n):
        end, c = start[v], child[v]
        while c >= 0:  # the tables that wait for this step
            for k in range(start[c], start[c + 1]):
                end = _insert(scopes, start[v], end, scopes[k], v, seen, limit)
            c = sibling[c]
        for e in range(first[order[v]], first[order[v] + 1]):
            end = _insert(scopes, start[v], end, step[index[e]], v, seen, limit)
        if end - start[v] > limit:
            return start[: v + 1], scopes[:0]
        start[v + 1] = end
        if end > start[v]:
            parent = scopes[start[v]]
            sibling[v], child[parent] = child[parent], v
    return start, scopes[: start[n]]


@routine
def _insert(
    scopes: np.ndarray, begin: int, end: int, u: int, v: int, seen: np.ndarray, limit: int
) -> int:
    """Put step u into the scope of v, unless it is earlier or there already. Return the end."""
    if u <= v or seen[u] == v or end - begin > limit:
        return end
    seen[u], place = v, end
    while place > begin and scopes[place - 1] > u:
        scopes[place] = scopes[place - 1]
        place -= 1
    scopes[place] = u
    return end + 1


@routine
def _fill(near: list[np.ndarray], v: int, marked: np.ndarray, limit: int) -> int:
    """How many pairs of the neighbours of v are not yet adjacent."""
    degree = len(near[v])
    if degree > limit:
        return limit * limit
    missing = degree * (degree - 1)
    for u in near[v]:
        marked[u] = True
    for u in near[v]:
        for w in near[u]:
            missing -= marked[w]
    for u in near[v]:
        marked[u] = False
    return missing // 2


@routine
def _joined(own: np.ndarray, other: np.ndarray, u: int, v: int, marked: np.ndarray) -> np.ndarray:
    """Both lists as one, without u and v."""
    joined, count = np.empty(len(own) + len(other), np.uint32), 0
    marked[u] = marked[v] = True
    for members in (own, other):
        for w in members:
            if not marked[w]:
                joined[count], marked[w] = w, True
                count += 1
    marked[u] = marked[v] = False
    for k in range(count):
        marked[joined[k]] = False
    return joined[:count]


@kernel
def _least_fill(graph: Rows, limit: int, entries: float) -> np.ndarray:
    """Always the spin that adds the fewest edges, while `limit` and the `entries` allow.

    Only the neighbours of a removed spin are scored again.
    """
    start, index, _ = graph
    n = len(start) - 1
    near = [index[start[v] : start[v + 1]] for v in range(n)]
    marked, fills, order = np.zeros(n, np.bool_), np.zeros(n, np.int64), np.zeros(n, np.int64)
    heap = list(range(-n, 0))  # each entry is n times a fill, plus a spin
    count = 0
    while count < n:
        fill, v = divmod(heapq.heappop(heap), n)
        changed = near[v]
        if fill < 0:  # not scored yet
            changed = np.full(1, v, np.uint32)
        elif fill != fills[v]:
            continue
        elif len(changed) > limit or entries < 0:
            break
        else:
            order[count], fills[v] = v, -1
            count += 1
            entries -= 1 << len(changed)
            for u in changed:
                near[u] = _joined(near[u], changed, u, v, marked)
        for u in changed:
            fills[u] = _fill(near, u, marked, limit)
            heapq.heappush(heap, fills[u] * n + u)
    return order[:count]


def entries_of(graph: Rows, order: np.ndarray, limit: int = WIDEST) -> float:
    """In all the tables together; infinite if a scope passes `limit`."""
    start = scopes_of(graph, order, limit)[0]
    return float(np.exp2(np.diff(start)).sum()) if len(start) > size(graph) else math.inf


def find_order(
    graph: Rows, affordable: float, clock: Clock, *, patient: bool = False
) -> tuple[np.ndarray, float]:
    """The best order found, and its entries. The effort goes by the `affordable` entries.

    Least fill suits networks. On lattices a sweep is far better. Only a `patient` caller, who has
    no other way, tries least fill on a huge graph.
    """
    n, edges, affordable = size(graph), len(graph[1]) // 2, min(affordable, 2.0**WIDEST)
    best, least = np.arange(n), math.inf
    narrowest = max(edges / n, np.diff(graph[0]).min())  # no order has a lower width
    if narrowest > min(WIDEST, math.log2(PROMISING * affordable + 1)):
        return best, least
    tries_greedy = patient or n <= MOST_GREEDY
    if tries_greedy:
        rest, hubs, inner = _without_hubs(graph, SLOW_HUB * n**0.5)
        if len(greedy := _least_fill(inner, WIDEST, PROMISING * affordable)) == len(rest):
            best = np.concatenate([rest[greedy], hubs])
            least = entries_of(graph, best)
    trial = costs.trial_order(n, edges) / costs.TABLE_BYTE  # as so many entries
    if tries_greedy and FIRST_SWEEPS * trial > EFFORT * min(least, affordable):
        return best, least
    improved = 0
    for tried, (order, entries) in enumerate(_sweeps(graph)):
        if entries < least:
            best, least, improved = order, entries, tried
        hopeless = tried > FIRST_SWEEPS and least > PROMISING * affordable
        enough = max(tried, FIRST_SWEEPS) * trial > EFFORT * min(least, affordable)
        if hopeless or enough or tried > improved + STALE or clock.expired():
            break
    return best, least


def _without_hubs(graph: Rows, degree: float) -> tuple[np.ndarray, np.ndarray, Rows]:
    """The spins up to this degree, the others, and the graph among the first."""
    ordinary = np.diff(graph[0]) <= degree
    rest, hubs = np.flatnonzero(ordinary), np.flatnonzero(~ordinary)
    return rest, hubs, rows_of(matrix_of(graph)[rest][:, rest]) if len(hubs) else graph


def _sweeps(graph: Rows) -> Iterator[tuple[np.ndarray, float]]:
    """Orders and their entries: breadth first, and then along the Laplacian's lowest modes.

    Those give the spins coordinates. The direction of the sweep climbs by random turns.
    """
    rest, hubs, inner = _without_hubs(graph, BENDING_HUB * np.median(np.diff(graph[0])))
    pattern = sparse.csr_array(matrix_of(inner) != 0, dtype=float)
    crude = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    order = np.r_[rest[crude], hubs]
    yield order, entries_of(graph, order)
    widest = min(SWEEPABLE, len(rest) // 3)  # a front of a third of the spins is no lattice's
    if len(rest) <= 2 * EIGENVECTORS or entries_of(graph, order, widest) == math.inf:
        return
    rng, laplacian = np.random.default_rng(0), csgraph.laplacian(pattern).tocsc()
    shift = 1 / len(rest) ** 2  # below the least eigenvalue but the first, even of a path
    try:
        values, modes = eigsh(laplacian, EIGENVECTORS + 1, sigma=-shift, v0=rng.random(len(rest)))
    except ArpackError:
        return
    coordinates = modes[:, 1:] / (np.abs(values[1:]) + shift)
    while True:
        direction, least = np.zeros(EIGENVECTORS), math.inf
        for _ in range(RESTART):
            turned = direction + rng.choice(TURNS) * rng.standard_normal(EIGENVECTORS)
            order = np.r_[rest[np.argsort(coordinates @ turned)], hubs]
            if (entries := entries_of(graph, order)) < least:
                direction, least = turned / np.linalg.norm(turned), entries
            yield order, entries
