"""Annealing, then recombination by renormalisation (Houdayer and Martin, 1999).

Spins that several good solutions hold together are merged into one, and the smaller problem is
solved in the same way. It contains every parent, so the child is at least as good as the best.
"""

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import climb, size
from ubqp._base.kernels.jit import Rows

from .anneal import anneal
from .graphs import Presolved, clusters, contract

SHRINK = 0.6  # each level has at most this share of the vertices of the one above


def improve(
    graph: Rows,
    sweeps: int,
    select: int,
    rng: np.random.Generator,
    clock: Clock,
    incumbent: np.ndarray | None = None,
) -> np.ndarray:
    """Anneal and recombine the replicas. The result is no worse than `incumbent`."""
    if clock.left() < costs.shortest_anneal(size(graph), len(graph[1])) or not len(graph[1]):
        return np.ones(size(graph), np.int8) if incumbent is None else incumbent
    parents = anneal(graph, sweeps, select, rng, clock.share(0.75))
    value = climb(graph, parents[0], 3)
    if incumbent is not None:
        parents = np.insert(parents, int(value >= climb(graph, incumbent, 0)), incumbent, axis=0)
    return recombine(graph, parents, max(16, sweeps // 2), rng, clock)


def recombine(
    graph: Rows, parents: np.ndarray, sweeps: int, rng: np.random.Generator, clock: Clock
) -> np.ndarray:
    """A child of as many leading rows of `parents` as still shrink the problem enough."""
    base, signature = parents[0], np.zeros(size(graph), np.int64)
    for k, parent in enumerate(parents[1:]):
        signature |= (parent != base).astype(np.int64) << k
    others = len(parents) - 1
    while others and clock.left() > costs.REBUILD * len(graph[1]):
        group, count = clusters(graph, signature, 2**others - 1)
        if count <= SHRINK * size(graph) or (others == 1 and count < size(graph)):
            presolved = Presolved(contract(graph, base, group, count), clock)
            unchanged = np.ones(size(presolved.reduced), np.int8)
            if count > SHRINK * size(graph):  # no deeper: the levels must shrink geometrically
                flips = unchanged
                climb(presolved.reduced, flips, 3)
            else:
                flips = improve(presolved.reduced, sweeps, 0, rng, clock, unchanged)
            return np.asarray(base * presolved.invert(flips)[group])
        others = others * 2 // 3
    return np.asarray(base)
