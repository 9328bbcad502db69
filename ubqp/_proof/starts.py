"""Warm starts: what a node inherits from its parent, or from a stored claim."""

import numpy as np

from ubqp._sdp.cuts.inequalities import Pool, tidy_cliques
from ubqp._sdp.cuts.tightened import Start
from ubqp._sdp.point import unit_rows
from ubqp._verify.files import Claim, Path

from .parts import Part, literal_map


def stored_inequalities(start: Start) -> list[tuple[str, np.ndarray, np.ndarray]]:
    pools = {"clique": start.cliques, "cycle": start.cycles}
    return [(family, *block) for family, pool in pools.items() for block in pool.blocks()]


def _start_of(claim: Claim) -> Start:
    cliques, cycles = (
        Pool.of([(rows, g) for family, rows, g in claim.inequalities if family == wanted])
        for wanted in ("clique", "cycle")
    )
    return Start(cliques, cycles, claim.unit, None)


def inherited_start(part: Part, path: Path, claim: Claim, start: Start | None, depth: int) -> Start:
    """The start from `depth`, or else the claim's inequalities, taken down the rest of the path."""
    if start is None:
        start, depth = _start_of(claim), len(claim.path)
    literals = literal_map(part.size - depth, path[depth:])
    cycles = start.cycles._replace(literals=literals[start.cycles.literals])
    cliques = start.cliques._replace(
        start=start.cliques.start.copy(), literals=literals[start.cliques.literals]
    )
    tidy_cliques(cliques.start, cliques.literals)
    V = start.V
    if V is not None:
        for a, b, sign in path[depth:]:
            joined = unit_rows(V[[a]] + np.float32(sign) * V[[b]])
            V = np.delete(V, b, axis=0)
            V[a] = joined[0]
    return Start(cliques, cycles, start.unit, V, start.fineness)
