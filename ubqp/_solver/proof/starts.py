"""Warm starts: what a node inherits from its parent, or from a stored node bound."""

from dataclasses import replace

import numpy as np

from ubqp._sdp.point import unit_rows
from ubqp._solver.cuts.inequalities import Pool, tidy_hypermetrics
from ubqp._solver.cuts.products import HEAVIEST
from ubqp._solver.cuts.start import Start
from ubqp._verify.files import Certificate, NodeBound, Path
from ubqp._verify.optimum import Optimum
from ubqp._verify.semidefinite import Semidefinite
from ubqp._verify.sides import OTHER_SIDE, Products

from .node import Job, Node


def certificate_of(y: np.ndarray | None, start: Start, equations: Products) -> Semidefinite:
    """Its literals take the narrowest type that holds them, since many node bounds may wait."""
    blocks = [
        (family, literals.astype(np.min_scalar_type(literals.max())), multipliers)
        for family, pool in (("clique", start.hypermetrics), ("cycle", start.cycles))
        for literals, multipliers in pool.blocks()
    ]
    products = Products(*map(np.concatenate, zip(start.products, equations, strict=True)))
    return Semidefinite(y, blocks, start.unit, products)


def waiting_node(path: Path, node_bound: NodeBound, state: Start, just_proved: bool) -> Node:
    """A bound that was just proved from `state` holds its inequalities, so the node sheds them."""
    start = replace(state, hypermetrics=Pool.of(), cycles=Pool.of()) if just_proved else state
    claimed = sum(array.nbytes for array in node_bound.certificate.stored()[1])
    return Node(path, node_bound, start, len(path), bytes=start.bytes + claimed)


def _start_of(certificate: Certificate) -> Start:
    if isinstance(certificate, Optimum):
        certificate = certificate.relaxation
    if not isinstance(certificate, Semidefinite):
        return Start.cold()
    blocks = [(family, rows, g * (g < HEAVIEST)) for family, rows, g in certificate.inequalities]
    hypermetrics = Pool.of([(rows, g) for family, rows, g in blocks if family == "clique"])
    cycles = Pool.of([(rows, g) for family, rows, g in blocks if family == "cycle"])
    return Start(hypermetrics, cycles, certificate.unit, None, products=certificate.products)


def _rebuilt(node: Node) -> tuple[Start, int]:
    """A start and its depth. The node bound supplies what the node has shed, or never had."""
    own, node_bound = node.start, node.bound
    if own is not None and (own.inequalities or node.start_depth != len(node_bound.path)):
        return own, node.start_depth
    start = _start_of(node_bound.certificate)
    if own is not None:
        start = replace(own, hypermetrics=start.hypermetrics, cycles=start.cycles, unit=start.unit)
    return start, len(node_bound.path)


def inherited_start(job: Job) -> Start:
    """The node's start, taken down the rest of its path."""
    (start, depth), rest = _rebuilt(job.node), job.remainder
    earlier = job.component.literals(job.node.path[:depth])
    own = np.empty((earlier.max() >> 1) + 1, np.uint32)  # the literal that each spin has become
    own[earlier >> 1] = rest.literals ^ (earlier & 1)
    literals = np.column_stack([own, own ^ 1]).ravel()
    cycles = start.cycles._replace(literals=literals[start.cycles.literals])
    hypermetrics = start.hypermetrics._replace(
        start=start.hypermetrics.start.copy(), literals=literals[start.hypermetrics.literals]
    )
    tidy_hypermetrics(hypermetrics.start, hypermetrics.literals)
    factors = start.products.factors.copy()
    factors[factors != OTHER_SIDE] = literals[factors[factors != OTHER_SIDE]]
    products = start.products._replace(factors=factors)

    signs, V, squares, dual = 1 - 2 * (own & 1).astype(np.int8), start.V, start.squares, start.dual
    if squares is not None:
        squares = _merged(squares * signs[:, None], own >> 1)
    if dual is not None:
        dual = np.bincount(own >> 1, dual)
    if V is not None:
        if rest.constrained:  # a spin that was only forced does not move the anchor
            forced = (rest.literals >> 1 == rest.size - 1) & (rest.merged ^ rest.merged[-1] > 1)
            signs[earlier[forced] >> 1], signs[-1] = 0, 1
        V = unit_rows(_merged(V * signs[:, None], own >> 1))
    return Start(hypermetrics, cycles, start.unit, V, start.threshold, squares, products, dual)


def _merged(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sum of the rows of each group."""
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(rows[order], np.searchsorted(groups[order], range(groups.max() + 1)))
