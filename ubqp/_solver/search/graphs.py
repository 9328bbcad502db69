"""Exact ways to shrink the problem max sum of w_ij s_i s_j: presolve and contraction.

A graph is its symmetric CSR arrays, as `rows_of` gives them.
"""

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble, size
from ubqp._base.kernels.jit import Rows, kernel

FEW = 1 / 200  # of the vertices


@kernel
def _removable(graph: Rows, staying: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the vertices to keep, and for each vertex an edge that outweighs its others, or -1.

    Those to go have such an edge or a degree of at most 3, and no two of them are adjacent.
    None of them is in the mask `staying`.
    """
    start, index, weight = graph
    n = len(start) - 1
    kept, held, leader = np.ones(n, np.bool_), staying.copy(), np.full(n, -1)
    for i in range(n):
        strength = 0.0
        for e in range(start[i], start[i + 1]):
            strength += abs(weight[e])
        for e in range(start[i], start[i + 1]):
            if 2 * abs(weight[e]) >= strength:
                leader[i] = e
    for most in (2, 3):
        for i in range(n):
            if not held[i] and (leader[i] >= 0 or start[i + 1] - start[i] <= most):
                kept[i] = False
                for e in range(start[i], start[i + 1]):
                    held[index[e]] = True
    return kept, leader


@kernel
def _reduced_edges(
    graph: Rows, kept: np.ndarray, leader: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges among the kept vertices, once each removed spin follows its field.

    With a leading edge it copies that neighbour. Otherwise |a s_i + b s_j + c s_k| is a constant
    plus pair terms in s_i, s_j and s_k: the star-triangle relation at zero temperature.
    """
    start, index, weight = graph
    n = len(start) - 1
    place, count = np.empty(n, np.uint32), 0
    for i in range(n):
        place[i] = count
        count += kept[i]
    first, second = np.empty(len(index) // 2, np.uint32), np.empty(len(index) // 2, np.uint32)
    weights, count = np.empty(len(index) // 2), 0
    for i in range(n):
        low, high = np.int64(start[i]), np.int64(start[i + 1])
        for e in range(low, high):
            if kept[i]:
                j, w = place[i], weight[e] if kept[index[e]] and i < index[e] else 0.0
            elif leader[i] >= 0:
                j = place[index[leader[i]]]
                w = weight[e] * np.sign(weight[leader[i]]) if e != leader[i] else 0.0
            else:
                f, g = low + (e - low + 1) % 3, low + (e - low + 2) % 3
                a, b, c = weight[e], weight[f], abs(weight[g])
                j, w = place[index[f]], (max(abs(a + b), c) - max(abs(a - b), c)) / 2
            if w != 0:
                first[count], second[count], weights[count] = j, place[index[e]], w
                count += 1
    return first[:count], second[:count], weights[:count]


@kernel
def _follow_fields(graph: Rows, kept: np.ndarray, spins: np.ndarray) -> None:
    start, index, weight = graph
    for i in range(len(kept)):
        if not kept[i]:
            field = 0.0
            for e in range(start[i], start[i + 1]):
                field += weight[e] * spins[index[e]]
            spins[i] = 1 if field >= 0 else -1


class Presolved:
    """The reduced problem of a graph after its removable vertices are gone; optima correspond.

    A round that removes few vertices is not worth its time to the search. The proof may gain from
    it, since one heavy weight sets the scale of its tolerance: so `meagre` such rounds are made.
    The vertices of the mask `staying` are never removed.
    """

    def __init__(
        self, graph: Rows, clock: Clock, staying: np.ndarray | None = None, meagre: int = 0
    ) -> None:
        self.layers: list[tuple[Rows, np.ndarray]] = []
        staying = np.zeros(size(graph), bool) if staying is None else staying
        while clock.left() > costs.REBUILD * len(graph[1]):
            kept, leader = _removable(graph, staying)
            meagre -= bool(np.count_nonzero(~kept) <= FEW * len(kept))
            if meagre < 0 or kept.all():
                break
            self.layers.append((graph, kept))
            staying = staying[kept]
            graph = assemble(int(kept.sum()), *_reduced_edges(graph, kept, leader))
        self.reduced = graph

    def removed(self) -> list[int]:
        """The vertices of the whole graph that went, in turn."""
        left, gone = np.arange(len(self.layers[0][1]) if self.layers else 0), []
        for _, kept in self.layers:
            gone += left[~kept].tolist()
            left = left[kept]
        return gone

    def apply(self, spins: np.ndarray) -> np.ndarray:
        for _, kept in self.layers:
            spins = spins[kept]
        return spins

    def invert(self, spins: np.ndarray) -> np.ndarray:
        """The best spins of the whole graph, given those of the reduced problem."""
        for graph, kept in reversed(self.layers):
            whole = np.empty(len(kept), np.int8)
            whole[kept] = spins
            _follow_fields(graph, kept, whole)
            spins = whole
        return spins


@kernel
def clusters(graph: Rows, signature: np.ndarray, mask: int) -> tuple[np.ndarray, int]:
    """Number the groups of connected vertices that chosen solutions all hold together.

    Bit k of a vertex's signature says whether solution k differs there from a base solution;
    `mask` chooses the solutions.
    """
    start, index, _ = graph
    n, count = len(signature), 0
    group, stack = np.full(n, n, np.uint32), np.empty(n, np.uint32)
    for root in range(n):
        if group[root] == n:
            group[root], stack[0], top = count, root, 1
            while top:
                top -= 1
                i = np.int64(stack[top])
                for e in range(start[i], start[i + 1]):
                    j = index[e]
                    if group[j] == n and (signature[i] ^ signature[j]) & mask == 0:
                        group[j], stack[top] = count, j
                        top += 1
            count += 1
    return group, count


@kernel
def _crossing_edges(
    graph: Rows, base: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    start, index, weight = graph
    first, second = np.empty(len(index) // 2, np.uint32), np.empty(len(index) // 2, np.uint32)
    weights, count = np.empty(len(index) // 2), 0
    for i in range(len(base)):
        for e in range(start[i], start[i + 1]):
            j = index[e]
            if group[i] < group[j]:
                first[count], second[count] = group[i], group[j]
                weights[count] = weight[e] * base[i] * base[j]
                count += 1
    return first[:count], second[:count], weights[:count]


def contract(graph: Rows, base: np.ndarray, group: np.ndarray, count: int) -> Rows:
    """The graph whose spins t flip whole groups of `base`: s = base * t[group]."""
    contracted: Rows = assemble(count, *_crossing_edges(graph, base, group))
    return contracted
