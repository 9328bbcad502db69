"""The search for violated cycle inequalities, along the edges of a sparse graph.

Give the step from literal l to literal m the length (1 - l m) / 2, with the product taken in the
relaxation. A cycle inequality is violated where a path from a literal to its negative is shorter
than 1 (Barahona and Mahjoub, 1986). Dijkstra's search from l finds one as soon as it has reached
some literal and also the negative of that one.
"""

import numpy as np

from ubqp._base.kernels.jit import Rows, inline, kernel, next_random, routine
from ubqp._base.kernels.lanes import fill, fma, load, total

from .inequalities import Arrays
from .lagrangian import BLOCK

ONE = 2**20  # lengths are integers, in this unit
TOLL = ONE // 1000  # added to each step, so that of equally short paths the one with fewest wins
STRIDE = 10_000_019  # a prime above any number of spins: its multiples visit each spin once
MEAN_LENGTH = 16  # room is kept for this many literals a cycle


@routine
def _push(heap: np.ndarray, count: int, item: int) -> None:
    """Add to a binary heap of `count` items."""
    while count and heap[(count - 1) >> 1] > item:
        heap[count] = heap[(count - 1) >> 1]
        count = (count - 1) >> 1
    heap[count] = item


@routine
def _pop(heap: np.ndarray, count: int) -> int:
    """Take the least item, leaving `count`."""
    least, item, place = heap[0], heap[count], 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= item:
            break
        heap[place], place = heap[child], child
    heap[place] = item
    return least


@inline
def _edge_lengths(graph: Rows, V: np.ndarray) -> np.ndarray:
    """The length of each edge between literals of the same sign."""
    start, index, _ = graph
    width, lengths = V.shape[1], np.zeros(len(index), np.int64)
    for i in range(len(V)):
        for e in range(start[i], start[i + 1]):
            product = fill(load(V, 0, BLOCK), 0)
            for k in range(0, width, BLOCK):
                here, there = load(V, i * width + k, BLOCK), load(V, index[e] * width + k, BLOCK)
                product = fma(here, there, product)
            lengths[e] = np.int64((1 - total(product)) * (ONE / 2))
    return lengths


@inline
def _join(near: int, far: int, parent: np.ndarray, distance: np.ndarray, cycle: np.ndarray) -> int:
    """Write the path to `near` and the negated path back from `far`, less their common start."""
    a, b, outward, back = near, far, 0, 0
    while a != b:
        if distance[a] >= distance[b]:
            a, outward = parent[a], outward + 1
        else:
            b, back = parent[b], back + 1
    a, b = near, far
    for k in range(outward, -1, -1):
        cycle[k] = a
        a = parent[a]
    for k in range(back):
        cycle[outward + 1 + k] = b ^ 1
        b = parent[b]
    return outward + 1 + back


@kernel
def separate_cycles(
    graph: Rows, V: np.ndarray, budget: int, reach: int, least: float, seed: int
) -> Arrays:
    """Cycles violated by more than `least`, at most one from each spin.

    All searches together follow `budget` edges, and none more than `reach`.
    """
    start, index, _ = graph
    n, lengths = len(V), _edge_lengths(graph, V)
    distance, parent = np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64)
    seen, heap = np.zeros(2 * n, np.int64), np.zeros(4 * len(index) + 2, np.int64)
    starts, found = np.zeros(n + 1, np.uint32), np.zeros((MEAN_LENGTH + 4) * n, np.uint32)
    count, first = 0, next_random(np.uint64(seed), n)[1]
    for search in range(1, n + 1):
        if budget < 0 or starts[count] > MEAN_LENGTH * n:
            break
        source = 2 * ((first + search * STRIDE) % n)
        seen[source], distance[source], heap[0] = search, 0, source
        waiting, stop = np.int64(1), budget - reach
        shortest, near, far = np.int64(ONE * (1 - least / 2)), -1, -1
        while waiting and budget > stop:
            waiting -= 1
            item = _pop(heap, waiting)
            here, travelled = item & (2**32 - 1), item >> 32
            if 2 * travelled >= shortest:
                break
            if travelled > distance[here]:
                continue
            for e in range(start[here >> 1], start[(here >> 1) + 1]):
                budget -= 1
                for flip in range(2):
                    there = 2 * np.int64(index[e]) + ((here & 1) ^ flip)
                    further = travelled + TOLL + (ONE - lengths[e] if flip else lengths[e])
                    if seen[there ^ 1] == search and further + distance[there ^ 1] < shortest:
                        shortest, near, far = further + distance[there ^ 1], here, there ^ 1
                    closer = seen[there] != search or further < distance[there]
                    if closer and 2 * further < shortest:
                        seen[there], distance[there], parent[there] = search, further, here
                        _push(heap, waiting, further << 32 | there)
                        waiting += 1
        if near >= 0:
            length = _join(near, far, parent, distance, found[starts[count] :])
            starts[count + 1] = starts[count] + length
            count += 1
    return starts[: count + 1], found[: starts[count]], np.zeros(count, np.float32)
