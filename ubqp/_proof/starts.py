"""Warm starts: what a node inherits from its parent, or from a stored claim."""

import numpy as np

from ubqp._sdp.cuts.inequalities import Pool, tidy_cliques
from ubqp._sdp.cuts.tightened import Start
from ubqp._sdp.point import unit_rows
from ubqp._verify.files import Evidence
from ubqp._verify.optimum import Optimum
from ubqp._verify.semidefinite import Semidefinite

from .node import Node
from .parts import literal_map

HEAVIEST = 1e6  # of a stored multiplier, in its unit; float32 could overflow on a larger one


def evidence_of(y: np.ndarray | None, start: Start) -> Semidefinite:
    pools = {"clique": start.cliques, "cycle": start.cycles}
    blocks = [(family, *block) for family, pool in pools.items() for block in pool.blocks()]
    return Semidefinite(y, blocks, start.unit)


def _start_of(evidence: Evidence) -> Start:
    if isinstance(evidence, Optimum):
        evidence = evidence.relaxation
    if not isinstance(evidence, Semidefinite):
        return Start.cold()
    blocks = [(family, rows, g * (g < HEAVIEST)) for family, rows, g in evidence.inequalities]
    cliques = Pool.of([(rows, g) for family, rows, g in blocks if family == "clique"])
    cycles = Pool.of([(rows, g) for family, rows, g in blocks if family == "cycle"])
    return Start(cliques, cycles, evidence.unit, None)


def inherited_start(size: int, node: Node) -> Start:
    """The node's start, or else its claim's inequalities, taken down the rest of its path."""
    start, depth, path = node.start, node.start_depth, node.path
    if start is None:
        start, depth = _start_of(node.claim.evidence), len(node.claim.path)
    literals = literal_map(size - depth, path[depth:])
    cycles = start.cycles._replace(literals=literals[start.cycles.literals])
    cliques = start.cliques._replace(
        start=start.cliques.start.copy(), literals=literals[start.cliques.literals]
    )
    tidy_cliques(cliques.start, cliques.literals)
    V, squares = start.V, start.squares
    for a, b, sign in path[depth:]:
        if V is not None:
            V = _merged(V, a, b, sign)
            V[a] = unit_rows(V[[a]])[0]
        if squares is not None:
            squares = _merged(squares, a, b, sign)
    return Start(cliques, cycles, start.unit, V, start.fineness, squares)


def _merged(rows: np.ndarray, a: int, b: int, sign: int) -> np.ndarray:
    """A copy in which row b has been added to row a, which comes before it."""
    rest = np.delete(rows, b, axis=0)
    rest[a] += sign * rows[b]
    return rest
