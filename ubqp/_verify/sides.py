"""Linear constraints over spins, the spins that they force, and their products.

A row l <= a's <= u has two sides, r(s) = a's - l s_n and u s_n - a's, where s_n is the anchor. At a
feasible point s_n r(s) >= 0. So for any literal t, a spin or its negative, (s_n + t) r(s) >= 0
too, and the product of a row's two sides is not negative either.

`Sides` is a matrix of integers. Row 2k is the lower side of constraint k, and row 2k + 1 its upper
side; the anchor's column is the last. A row of zeros asks for nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from .objective import LARGEST, SCALE, Terms, substituted
from .rejected import require

Sides: TypeAlias = sparse.csr_array
LARGEST_SIDE = 2**61.5  # the sum of a side's sizes, so that twice any part of it fits in int64
OTHER_SIDE = 2**32 - 1  # in place of a literal
TYPES = "<u4", "<u4", "<f8"  # of the stored products
COUNTED = 2**31  # added to a side's number, it names the side's count
MOST_TERMS = 3 * 10**7  # of one certificate's products
LIMB_BITS = 14  # two limbs times a multiplier of 24 bits are exact in a float


def feasible(problem: Any, x: np.ndarray) -> bool:
    if (rows := problem._constraints) is None:
        return True
    levels = rows.A @ x.astype(np.int64)
    return bool(((rows.lower <= levels) & (levels <= rows.upper)).all())


def sides_of(problem: Any) -> Sides:
    """A bit is (s + 1) / 2."""
    rows, bits = problem._constraints, problem.kind == "qubo"
    sizes = abs(rows.A).astype(float).sum(axis=1)
    require(2 * sizes.max() <= LARGEST_SIDE, "a constraint is too large")
    ends = np.c_[rows.lower, rows.upper] * (1 + bits) - bits * rows.A.sum(axis=1)[:, None]
    both = sparse.hstack([rows.A[np.arange(ends.size) // 2], -ends.reshape(-1, 1)], "csr")
    return sparse.csr_array(both.multiply(np.resize([1, -1], (ends.size, 1))))


def forced(sides: Sides) -> np.ndarray | None:
    """The value of each spin before the anchor, or 0 if it is free. None if no point is feasible.

    A spin is forced if, with its other value, a side fails even with all free spins at their best.
    That is repeated until nothing changes, and the order does not matter.
    """
    A, constants = sides[:, :-1], sides[:, [-1]].toarray().ravel()
    signs, columns, pending = np.zeros(A.shape[1], np.int64), A.tocsc(), np.arange(A.shape[0])
    while len(pending):
        own = A[pending]
        spare = constants[pending] + own @ signs + abs(own) @ (signs == 0)
        if (spare < 0).any():
            return None
        needed = 2 * abs(own.data) > np.repeat(spare, np.diff(own.indptr))
        needed &= signs[own.indices] == 0
        signs[own.indices[needed]] = np.sign(own.data[needed])
        pending = np.unique(columns[:, own.indices[needed]].indices)
    return signs


def moved(sides: Sides, group: np.ndarray, sign: np.ndarray, size: int) -> Sides:
    """Once each spin k has become sign[k] times the spin group[k], of `size`."""
    shape = len(group), size
    return sides @ sparse.csr_array((sign.astype(np.int64), group, range(len(group) + 1)), shape)


def fixing(signs: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The arguments of `moved` that merge these fixed spins into the anchor."""
    free = np.r_[signs == 0, False]
    anchor = int(free.sum())
    return np.where(free, np.cumsum(free) - 1, anchor), np.r_[signs, 1] + free, anchor + 1


@dataclass(frozen=True, eq=False)
class Fixing:
    """A step that fixes spins. `signs` has the value of each variable, or 0 if it stays free."""

    way: ClassVar[str]
    signs: np.ndarray

    def applied(self, terms: Terms) -> tuple[Fraction, Terms]:
        """A constant, and terms over the free variables and an anchor, which the others join."""
        require(np.isin(self.signs, (-1, 0, 1)).all(), "a fixed spin is not -1 or 1")
        return substituted(terms, *fixing(self.signs))

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        return {"way": self.way, "variables": len(self.signs)}, [np.asarray(self.signs, "i1")]

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        return cls(array("i1", head["variables"]))


class Forced(Fixing):
    """The spins that the constraints force."""

    way = "forced"

    def left_of(self, sides: Sides) -> Sides:
        """The sides over the free spins. Both of a row that now always holds become zeros."""
        signs = forced(sides)
        right = signs is not None and np.array_equal(signs, self.signs)
        require(right, "the constraints do not force these spins")
        sides = moved(sides, *fixing(self.signs))
        can_fail = sides[:, [-1]].toarray() < abs(sides[:, :-1]).sum(axis=1)[:, None]
        sides = sparse.csr_array(sides.multiply(can_fail | can_fail[np.arange(len(can_fail)) ^ 1]))
        sides.eliminate_zeros()
        return sides


class Products(NamedTuple):
    """Each side's number, its factor, and their multiplier. A factor is a literal or OTHER_SIDE."""

    sides: np.ndarray = np.zeros(0, np.uint32)
    factors: np.ndarray = np.zeros(0, np.uint32)
    multipliers: np.ndarray = np.zeros(0)

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        count = len(self.sides)
        return ({"products": count}, [*map(np.asarray, self, TYPES)]) if count else ({}, [])

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        return cls(*(array(kind, head["products"]) for kind in TYPES if "products" in head))

    def added_to(self, terms: Terms, sides: Sides | None) -> Terms:
        """Plus each product times its multiplier, which is first rounded to 24 bits."""
        if not len(self.sides):
            return terms
        require(sides is not None, "a product needs constraints")
        assert sides is not None
        counts, own = np.divmod(self.sides.astype(np.int64), COUNTED)
        require(own.max() < sides.shape[0], "a product is of no such side")
        if counts.any():
            own, sides = (
                own + counts * sides.shape[0],
                sparse.vstack([sides, _counts(sides)], "csr"),
            )
        count, size = sides.shape
        other = self.factors == OTHER_SIDE
        literals = np.where(other, 0, self.factors.astype(np.int64))
        require(literals.max() < 2 * size, "a product names a spin that does not exist")
        fractions, exponents = np.frexp(self.multipliers)
        g = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        require(((g >= 0) & (g <= LARGEST)).all(), "a multiplier is negative, or out of range")

        ends = np.repeat(range(len(own)), 2), np.c_[literals // 2, 0 * own + size - 1].ravel()
        entries = np.c_[1 - 2 * (literals % 2), 0 * own + 1].ravel()
        sums = sparse.csr_array((entries, ends), (len(own), size))  # s_n + t
        factors = sparse.vstack([sides, sums], "csr")
        first = _in_limbs(factors[np.where(other, own ^ 1, count + np.arange(len(own)))])
        second = _in_limbs(sides[own])
        widths = np.bincount(second.row, minlength=len(own))
        repeats = widths[first.row]
        require(repeats.sum() <= MOST_TERMS, "a certificate's products have too many terms")
        a = np.repeat(np.arange(first.nnz), repeats)
        starts = (np.cumsum(widths) - widths)[first.row] - (np.cumsum(repeats) - repeats)
        b = starts[a] + np.arange(len(a))
        w = SCALE * g[first.row[a]] * first.data[a] * second.data[b]
        return Terms(
            size, np.r_[terms.i, first.col[a]], np.r_[terms.j, second.col[b]], np.r_[terms.w, w]
        )


def _counts(sides: Sides) -> Sides:
    """For each side, the side which says that at most k of its spins are at their worse value.

    No more can be, if the k + 1 smallest losses together exceed what the side has to spare.
    """
    A = sides[:, :-1].tocoo()
    order = np.lexsort((abs(A.data), A.row))
    owners, sizes = A.row[order], abs(A.data[order])
    spare = sides[:, [-1]].toarray().ravel() + abs(sides[:, :-1]).sum(axis=1)
    totals = np.cumsum(sizes)  # which may wrap around, unlike their differences within a side
    losses = 2 * (totals - (totals - sizes)[np.searchsorted(owners, owners)])
    k, lengths = (
        np.bincount(own, minlength=len(spare)) for own in (owners[losses <= spare[owners]], owners)
    )
    return sparse.hstack([A.sign(), (2 * k - lengths)[:, None]], "csr")


def _in_limbs(M: sparse.csr_array) -> sparse.coo_array:
    """The same matrix row by row, with each entry as a sum of floats of LIMB_BITS bits."""
    entries, places = M.tocoo(), np.arange(0, 63, LIMB_BITS)
    limbs = (abs(entries.data)[:, None] >> places) % 2**LIMB_BITS * 2.0**places
    k, limb = np.nonzero(limbs)
    signed = np.sign(entries.data[k]) * limbs[k, limb]
    return sparse.coo_array((signed, (entries.row[k], entries.col[k])), M.shape)
