"""Constraints that a quadratic penalty expresses exactly, so that elimination can respect them.

If a row allows one level or two neighbouring ones, the product of its sides is 0 where it holds,
and at most -4 elsewhere.
"""

import math
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ubqp._base.kernels.graph import Terms
from ubqp._model.sides import Sides
from ubqp._verify.sides import MOST_TERMS, OTHER_SIDE, Products

from .buckets.orders import WIDEST
from .terms import SCALE

LARGEST = 2**12  # of a side's sizes, so that floats add up the products of all sides exactly


def expressible(sides: Sides) -> np.ndarray:
    """A mask. A longer side would make too wide a table."""
    sizes = np.bincount(sides.owners, np.abs(sides.coefficients), sides.count)
    fits = (sides.widths <= 2) & (sizes <= LARGEST) & (np.diff(sides.start) < WIDEST)
    return np.asarray(fits & (np.cumsum(fits * sides.limbs**2) <= MOST_TERMS))


class Penalties(NamedTuple):
    """The sum of `products` is `constant` plus `terms`, which are at SCALE times their size."""

    constant: Fraction
    terms: Terms
    products: Products

    @classmethod
    def of(cls, sides: Sides, size: int, loss: float) -> Self:
        """Breaking an expressible constraint loses at least four times `loss`."""
        first = np.diff(sides.numbers >> 1, prepend=-1) > 0  # of each row's sides
        own, weight = sides.only(first & expressible(sides)), math.ldexp(1.0, math.frexp(loss)[1])
        A = own.matrix(size)
        side = sparse.hstack([A, own.constants[:, None]], "csr")
        M = (side.T @ sparse.hstack([-A, (own.widths - own.constants)[:, None]], "csr")).tocoo()
        pairs = sparse.triu(M + M.T, 1, "coo")
        terms = (
            pairs.row.astype(np.uint32),
            pairs.col.astype(np.uint32),
            SCALE * weight * pairs.data,
        )
        factors = np.full(own.count, OTHER_SIDE, np.uint32)
        products = Products(own.numbers.astype(np.uint32), factors, np.full(own.count, weight))
        return cls(Fraction(weight) * int(M.trace()), terms, products)
