"""Replay the reductions of a proof, in Python's integers.

Whatever the others are, a spin does best to follow its field, and then earns the size of that.
In two cases this size is again a sum of terms, so the spin can go and the maximum stays:

- One weight is at least all the others together. Then the spin follows that neighbour.
- There are three weights a, b, c, and none is. With T the sum of their sizes, the size of the
  field is T / 2, plus (T / 2 - |c|) sign(ab) s_a s_b, plus the like for the other two pairs.
"""

from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations

import numpy as np

from .objective import SCALE, Terms, whole_weights
from .rejected import require


def reduced(terms: Terms, variables: int, removed: list[int]) -> tuple[Fraction, Terms]:
    """A constant and terms with the same maximum, over the spins that are left."""
    gone = set(removed)
    valid = len(gone) == len(removed) and all(0 <= spin < variables for spin in gone)
    require(valid, "a reduction names no variable, or one that is gone")
    touched = np.isin(terms.i, removed) | np.isin(terms.j, removed)
    whole, unit = whole_weights(terms.w[touched])
    near: defaultdict[int, Counter[int]] = defaultdict(Counter)

    def add(a: int, b: int, weight: int) -> None:
        near[a][b] = near[b][a] = near[a][b] + weight

    for a, b, weight in zip(
        terms.i[touched].tolist(), terms.j[touched].tolist(), whole, strict=True
    ):
        add(a, b, 2 * weight)  # in half units, so that T / 2 is whole
    constant = 0
    for spin in removed:
        for other in near[spin]:
            del near[other][spin]
        earned, new_terms = _size_of_field({a: w for a, w in near.pop(spin).items() if w})
        constant += earned
        for a, b, weight in new_terms:
            add(a, b, weight)

    pairs = [(a, b, w * unit / 2) for a in near for b, w in near[a].items() if a < b]
    rows = [(a, b, piece) for a, b, w in pairs for piece in _floats(w)]
    i, j, w = np.array(rows).reshape(-1, 3).T
    place = np.cumsum(~np.isin(np.arange(terms.size), removed)) - 1
    i, j = (
        place[np.r_[old[~touched], new].astype(int)] for old, new in ((terms.i, i), (terms.j, j))
    )
    core = Terms(terms.size - len(removed), i, j, np.r_[terms.w[~touched], w])
    return constant * unit / 2 / SCALE, core


def _size_of_field(weights: dict[int, int]) -> tuple[int, list[tuple[int, int, int]]]:
    """|sum of w_a s_a| as a constant and terms."""
    if not weights:
        return 0, []
    total, leader = sum(map(abs, weights.values())), max(weights, key=lambda a: abs(weights[a]))
    if 2 * abs(weights[leader]) >= total:
        sign = 1 if weights[leader] > 0 else -1
        others = [(leader, a, sign * w) for a, w in weights.items() if a != leader]
        return abs(weights[leader]), others
    require(len(weights) == 3 and total % 2 == 0, "a reduction removes a spin that no rule allows")
    triangle = []
    for a, b in combinations(weights, 2):
        sign = 1 if weights[a] * weights[b] > 0 else -1
        triangle.append((a, b, sign * (abs(weights[a]) + abs(weights[b]) - total // 2)))
    return total // 2, triangle


def _floats(weight: Fraction) -> list[float]:
    """Floats whose sum is exactly this."""
    pieces = []
    while weight:
        pieces.append(float(weight))
        require(pieces[-1], "a reduced weight is too small to hold")
        weight -= Fraction(pieces[-1])
    return pieces
