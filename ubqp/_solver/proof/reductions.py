"""The search's reductions, repeated in exact arithmetic.

At its best, a spin with weights w_j earns |sum_j w_j s_j|. If |w_1| is at least all others
together, that is sign(w_1) s_1 sum_j w_j s_j. With three weights it is a constant plus three pair
terms, the star-triangle relation. Either way the spin goes, and the optimum stays.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import Terms
from ubqp._model.exact import as_integers, common_divisor

from .terms import SCALE, ExactProblem

Field = dict[int, int]  # a spin's neighbours, and its weight with each


class Reductions:
    """The maximised objective at its best is `constant` plus the sum of `terms` at their best.

    The `candidates` are tried in turn. They were found in floats, so a few may not stand; the
    others are `removed`. The terms are over the spins that are `kept`, numbered from 0.
    """

    def __init__(self, problem: ExactProblem, candidates: Sequence[int], clock: Clock) -> None:
        (i, j, w), self.size, self.constant = problem.terms, problem.size, problem.constant
        self.anchored = problem.anchored
        self._fields: dict[int, Field] = {}  # of each removed spin, when it went
        if len(candidates):
            touched = np.isin(i, candidates) | np.isin(j, candidates)
            new = self._reduce((i[touched], j[touched], w[touched]), candidates, clock)
            gone = np.isin(i, list(self._fields)) | np.isin(j, list(self._fields))
            i, j, w = (np.r_[old[~gone], own] for old, own in zip((i, j, w), new, strict=True))
        self.removed = list(self._fields)
        self.kept = np.delete(np.arange(self.size), self.removed)
        self.variables = problem.variables - len(self.removed)
        place = np.zeros(self.size, np.uint32)
        place[self.kept] = np.arange(len(self.kept))
        self.terms = place[i], place[j], w
        self.sides = problem.sides and problem.sides.moved(2 * place, len(self.kept))

    def apply(self, spins: np.ndarray) -> np.ndarray:
        return spins[self.kept]

    def invert(self, spins: np.ndarray) -> np.ndarray:
        """The best spins of the whole problem, given those that are kept."""
        whole = np.ones(self.size, np.int8)
        whole[self.kept] = spins
        values = whole.tolist()
        for spin, field in reversed(self._fields.items()):
            values[spin] = 1 if sum(w * values[other] for other, w in field.items()) >= 0 else -1
        return np.array(values, np.int8)

    def _reduce(self, terms: Terms, candidates: Sequence[int], clock: Clock) -> Terms:
        """The new terms. Weights count halves of their common divisor, which keeps them whole."""
        unit = common_divisor(terms[2]) / 2 if terms[2].any() else 1.0
        near: defaultdict[int, Field] = defaultdict(dict)
        old = terms[0].tolist(), terms[1].tolist(), as_integers(terms[2], unit)
        for a, b, w in zip(*old, strict=True):
            _add(near, a, b, w)
        earned = 0
        for spin in candidates:
            if clock.expired():
                break
            if replacement := _replacement(near[spin]):
                self._fields[spin] = near.pop(spin)
                for other in self._fields[spin]:
                    del near[other][spin]
                earned += replacement[0]
                for term in replacement[1]:
                    _add(near, *term)
        for a, b, w in zip(*old, strict=True):
            if a not in self._fields and b not in self._fields:  # it stays, as in the verifier
                _add(near, a, b, -w)
        self.constant += earned * Fraction(unit) / SCALE
        pairs = [(a, b, w) for a, field in near.items() for b, w in field.items() if a < b]
        rows = [(a, b, piece) for a, b, w in pairs for piece in _as_floats(w, unit)]
        first, second, weights = np.array(rows).reshape(-1, 3).T
        return first.astype(np.uint32), second.astype(np.uint32), weights


def _add(near: defaultdict[int, Field], a: int, b: int, weight: int) -> None:
    near[a][b] = near[b][a] = near[a].get(b, 0) + weight
    if not near[a][b]:
        del near[a][b], near[b][a]


def _replacement(field: Field) -> tuple[int, list[tuple[int, int, int]]] | None:
    """The size of a field as a constant and terms, if it has a leading weight or only three."""
    if not field:
        return 0, []
    strength = sum(map(abs, field.values()))
    for leader, lead in field.items():
        if 2 * abs(lead) >= strength:
            others = ((other, w) for other, w in field.items() if other != leader)
            return abs(lead), [(leader, other, w if lead > 0 else -w) for other, w in others]
    if len(field) != 3:
        return None
    half, (p, q, r) = strength // 2, field
    sides = [(a, b, half - abs(field[c])) for a, b, c in ((p, q, r), (q, r, p), (r, p, q))]
    return half, [(a, b, w if field[a] * field[b] > 0 else -w) for a, b, w in sides]


def _as_floats(multiple: int, unit: float) -> list[float]:
    """Floats whose sum is exactly this multiple of the unit."""
    numerator, denominator = unit.as_integer_ratio()
    rest, pieces = multiple * numerator, []
    while rest:
        pieces.append(rest / denominator)
        own, below = pieces[-1].as_integer_ratio()
        rest -= own * (denominator // below)
    return pieces
