"""That the claims of a proof cover every solution, and the bound that they give together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from .files import Claim, Path, Proof
from .leaf import leaf_bound
from .objective import Terms, lowered, spin_terms
from .rejected import require


def tree_bound(terms: Terms, variables: int, step: Fraction, proof: Proof) -> Fraction:
    """The sum, over the independent parts, of the largest bound of a leaf."""
    total = Fraction(0)
    for number, part in enumerate(_parts(terms, variables, proof.parts)):
        claims = dict.fromkeys(claim for _, claim in leaves(proof.claims.get(number, [])))
        some_value = part.at_all_ones()
        for claim in claims:
            proved = lowered(leaf_bound(part, claim, step), some_value, step)
            require(proved <= claim.bound, f"a leaf at depth {len(claim.path)} misses its bound")
        total += max(claim.bound for claim in claims)
    return total


def check_structure(problem: Any, proof: Proof) -> None:
    """Only that the parts and the leaves cover the problem; this is quick."""
    for number, _ in enumerate(_parts(spin_terms(problem)[1], problem.n, proof.parts)):
        list(leaves(proof.claims.get(number, [])))


def leaves(claims: Iterable[Claim]) -> Iterator[tuple[Path, Claim]]:
    """The ends of the tree that the claims' paths span, each with the lowest claim above it.

    Two spins are equal or opposite, so the two children of a node share its solutions between
    them. A claim holds for all below its node; a child with no claim of its own uses one above.
    """
    waiting: list[tuple[Path, list[Claim], Claim | None]] = [((), list(claims), None)]
    while waiting:
        path, below, lowest = waiting.pop()
        children = defaultdict(list)
        for claim in below:
            if len(claim.path) > len(path):
                children[claim.path[len(path)]].append(claim)
            elif lowest is None or claim.bound < lowest.bound:
                lowest = claim
        if children:
            a, b, _ = next(iter(children))
            branches = (a, b, 1), (a, b, -1)
            require(children.keys() <= set(branches), "a node branches in two different ways")
            waiting += [((*path, branch), children[branch], lowest) for branch in branches]
        else:
            require(lowest is not None, "the leaves do not cover every solution")
            assert lowest is not None
            yield path, lowest


def _parts(terms: Terms, variables: int, labels: np.ndarray) -> Iterator[Terms]:
    """The terms of each part, over its variables in their order and then the anchor.

    The maximum of a sum is at most the sum of the maxima. Each term must lie in one part.
    """
    require(labels.shape == (variables,), "the parts do not fit the problem")
    require(((labels >= 0) & (labels < variables)).all(), "the parts do not fit the problem")
    owner, anchored = labels[terms.i], terms.j == variables
    require((labels[terms.j[~anchored]] == owner[~anchored]).all(), "a term joins two parts")
    count = labels.max() + 1
    place = np.zeros(variables + 1, int)
    for members, own in zip(_grouped(labels, count), _grouped(owner, count), strict=True):
        place[members], place[variables] = np.arange(len(members)), len(members)
        size = len(members) + terms.size - variables
        yield Terms(size, place[terms.i[own]], place[terms.j[own]], terms.w[own])


def _grouped(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """For each label from 0 to count - 1, the places that hold it, in order."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
