"""The exact bound of a leaf that holds one best solution x, whatever the weights.

Add the slacks of inequalities as for a semidefinite bound, to get a sum F. Let u_i be 1 where a
solution s differs from x, and 0 elsewhere; s and -s are alike, so the last spin's is 0. Then

    F(x) - F(s) = 2 u'(D - M)u,

where M holds each pair's w x_i x_j, and the diagonal matrix D its row sums. Rounding M down only
lowers this, and no constant is rounded. If it cannot be negative, F(x) is the exact maximum of F.
For any L, it is at least 2 u'(D - R)u with R = M + L L'. That is not negative if each entry of
D - R on the diagonal outweighs all those off it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .objective import SCALE, Terms, exact_sum, symmetric
from .rejected import require
from .semidefinite import Semidefinite, grid_shift, residuals, rounded
from .sides import Sides


@dataclass(frozen=True, eq=False)
class Optimum:
    """The `y` of `relaxation` lies a little below D, and suggests L. Its last entry is not used."""

    x: np.ndarray
    relaxation: Semidefinite

    def bounds(self, terms: Terms, sides: Sides | None = None) -> Iterator[Fraction]:
        x, y = self.x, self.relaxation.y
        require(
            x.shape == (terms.size,) and (abs(x) == 1).all(), "an optimum is not of these spins"
        )
        require(y is not None and terms.size > 1, "an optimum lacks its dual vector")
        assert y is not None
        added, (n, i, j, w) = self.relaxation.with_slacks(terms, sides)
        shift, at_x = grid_shift(Terms(n, i, j, w), y), w * x[i] * x[j]
        M = symmetric(n, i, j, rounded(at_x, shift) - 1)
        degrees = M.sum(axis=1)[:-1]
        for diagonal, others in residuals(M[:-1, :-1], y[:-1], shift):
            if int((degrees - diagonal).min()) >= others:
                yield added + exact_sum(at_x) / SCALE

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        fields, arrays = self.relaxation.stored()
        return fields | {"way": "optimum"}, [self.x.astype("i1"), *arrays]

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        return cls(array("i1", head["rows"]), Semidefinite.read(head, array))
