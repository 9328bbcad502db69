"""The exact maximum of a leaf with constraints, by listing its feasible points.

The spins are set one after another. A partial setting is dropped as soon as a side fails even with
all later spins at their best.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from scipy import sparse

from .objective import NOTHING, SCALE, Terms, exact_sum, layers
from .rejected import require
from .sides import Sides

MOST_SPINS, MOST_BYTES = 2000, 2**28  # a partial setting takes a byte for each spin
BLOCK = 2**19  # numbers that are worked on at a time


@dataclass(frozen=True, eq=False)
class Enumeration:
    """The anchor comes last in the `order`."""

    order: np.ndarray

    def bounds(self, terms: Terms, sides: Sides | None = None) -> Iterator[Fraction]:
        yield max(self._values(terms, sides, None), default=NOTHING)

    def count_above(self, level: Fraction, most: int, terms: Terms, sides: Sides | None) -> int:
        return sum(n for value, n in self._values(terms, sides, level).items() if value > level)

    def _values(
        self, terms: Terms, sides: Sides | None, level: Fraction | None
    ) -> Counter[Fraction]:
        require(sides is not None, "an enumeration needs constraints")
        assert sides is not None
        fits = np.array_equal(np.sort(self.order), range(terms.size))
        require(fits and self.order[-1] == terms.size - 1, "an order is not of these spins")
        require(terms.size <= MOST_SPINS, "there are too many variables to enumerate")
        points = _feasible_points(sides[:, self.order])
        place = np.argsort(self.order)
        ordered = Terms(terms.size, place[terms.i], place[terms.j], terms.w)
        return _leading(ordered, points, level) if points.size else Counter()

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        return {"way": "enumeration", "spins": len(self.order)}, [self.order.astype("<u4")]

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        return cls(array("<u4", head["spins"]))


def _feasible_points(sides: Sides) -> np.ndarray:
    """One in each column. `best` is each side's anchor plus the sizes of the spins to come."""
    size, columns = sides.shape[1], sides.tocsc()
    best = sides[:, [-1]].toarray().ravel() + abs(sides[:, :-1]).sum(axis=1)
    points = np.ones((0, int((best >= 0).all())), np.int8)
    for k in range(size - 1):
        entries = slice(*columns.indptr[k : k + 2])
        touched, own = columns.indices[entries], columns.data[entries, None]
        best[touched] -= abs(own[:, 0])
        rows = sides[touched]
        used = np.unique(rows.indices[rows.indices < k])
        rows, allowed = rows[:, used], np.empty((2, points.shape[1]), bool)
        for block in _blocks(points, len(touched) + len(used)):
            reach = rows @ points[used, block] + best[touched, None]
            allowed[:, block] = (reach >= own).all(axis=0), (reach >= -own).all(axis=0)
        values, parents = np.nonzero(allowed)
        require(len(parents) * size <= MOST_BYTES, "there are too many points to enumerate")
        points = np.vstack([points.take(parents, axis=1), 2 * values.astype(np.int8) - 1])
    return np.vstack([points, np.ones(points.shape[1], np.int8)])


def _blocks(points: np.ndarray, height: int) -> list[slice]:
    width = 1 + BLOCK // (1 + height)
    return [slice(first, first + width) for first in range(0, points.shape[1], width)]


def _leading(terms: Terms, points: np.ndarray, level: Fraction | None) -> Counter[Fraction]:
    """How many points have each value from about the level up, or else from about the highest.

    Each layer's sums are exact. Only their total is rounded, so the leaders are added again.
    """
    size, i, j, w = terms
    sums = [np.zeros(points.shape[1])]
    for layer in layers(w):
        W = sparse.coo_array((layer, (i, j)), (size, size)).toarray()
        blocks = (points[:, block].astype(float) for block in _blocks(points, size))
        sums.append(np.concatenate([np.einsum("ij,ij->j", W @ own, own) for own in blocks]))
    totals = np.sum(sums, axis=0)
    least = totals.max() if level is None else float(SCALE * level)
    leading, values = totals >= least - 2.0**-44 * np.abs(w).sum(), Counter[Fraction]()
    for parts, n in Counter(zip(*(own[leading].tolist() for own in sums), strict=True)).items():
        values[exact_sum(parts) / SCALE] += n
    return values
