"""Constraints as the solver holds them: sides r(s) >= 0 over spins, whose last is the anchor 1.

A row l <= a's <= u has the sides a's - l and u - a's. Entries add up when two spins merge, so a
side outlasts any branching.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ubqp._base.kernels.jit import kernel
from ubqp._verify.sides import COUNTED, LIMB_BITS, MOST_TERMS

from .constraints import Constraints

Arrays = tuple[np.ndarray, ...]


class Sides(NamedTuple):
    """Those that can fail, in integers. Side k has the entries from start[k] to start[k + 1].

    The anchor's coefficients are the `constants`. Constraint m has the `numbers` 2m and 2m + 1,
    and its two sides add up to the `widths`.
    """

    start: np.ndarray
    spins: np.ndarray
    coefficients: np.ndarray
    constants: np.ndarray
    numbers: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, rows: Constraints, binary: bool) -> Self:
        """A bit is (s + 1) / 2."""
        A, numbers = rows.A, np.arange(2 * len(rows))
        ends = np.c_[rows.lower, rows.upper] * (1 + binary) - binary * A.sum(axis=1)[:, None]
        both, signs = A[numbers // 2], 1 - 2 * (numbers % 2)
        coefficients = both.data * np.repeat(signs, np.diff(both.indptr))
        widths = np.repeat(ends[:, 1] - ends[:, 0], 2)
        parts = both.indptr, both.indices, coefficients, -signs * ends.ravel(), numbers, widths
        size = A.shape[1] + 1
        return cls(*(part.astype(np.int64) for part in parts)).moved(2 * np.arange(size), size)

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.numbers)

    @property
    def owners(self) -> np.ndarray:
        """The side of each entry."""
        return np.repeat(np.arange(self.count), np.diff(self.start))

    def moved(self, literals: np.ndarray, size: int) -> Self:
        """Once each spin has become its literal, of `size` spins. The anchor stays the last."""
        start, spins, entries, constants, kept = _moved(self[:4], literals.astype(np.int64), size)
        return type(self)(start, spins, entries, constants, self.numbers[kept], self.widths[kept])

    def or_none(self) -> Self | None:
        return self if self.count else None

    def only(self, chosen: np.ndarray) -> Self:
        """The sides of a mask."""
        lengths, entries = np.diff(self.start), chosen[self.owners]
        own = np.r_[0, np.cumsum(lengths[chosen])], self.spins[entries], self.coefficients[entries]
        return type(self)(*own, *(part[chosen] for part in self[3:]))

    @property
    def limbs(self) -> np.ndarray:
        """For each side, about as many numbers as a checker needs to multiply it exactly."""
        own = 1 + np.frexp(self.coefficients)[1] // LIMB_BITS
        return (
            np.bincount(self.owners, own, self.count) + 1 + np.frexp(self.constants)[1] // LIMB_BITS
        )

    def ranges(self) -> np.ndarray:
        """The lower sides of the rows that have both, as far as a proof can hold their products."""
        lower = np.flatnonzero((self.numbers[:-1] ^ 1) == self.numbers[1:])
        lower = lower[self.numbers[lower] < COUNTED]
        terms = (
            self.limbs[lower] * self.limbs[lower + 1] * (self.limbs[lower] ** 2 < MOST_TERMS / 3)
        )
        return lower[(terms > 0) & (np.cumsum(terms) <= MOST_TERMS / 3)]

    def with_counts(self) -> Self:
        """With one more for each side of unequal sizes: at most k spins take their worse value.

        In a knapsack, k is the most items that fit. The relaxation would take part of one more.
        """
        sizes, first = np.abs(self.coefficients), self.start[:-1]
        own = self.only(np.minimum.reduceat(sizes, first) < np.maximum.reduceat(sizes, first))
        sizes, first, owners = np.abs(own.coefficients), own.start[:-1], own.owners
        totals = np.cumsum(sizes[np.lexsort((sizes, owners))])
        losses = 2 * (totals - np.append(0, totals)[first][owners])
        spare, lengths = own.constants + np.add.reduceat(sizes, first), np.diff(own.start)
        k = np.bincount(owners[losses <= spare[owners]], minlength=own.count)
        entries = own.start[1:] + self.start[-1], own.spins, np.sign(own.coefficients)
        counts = *entries, 2 * k - lengths, own.numbers + COUNTED, 2 * k
        return type(self)(*map(np.concatenate, zip(self, counts, strict=True)))

    def forced(self, size: int) -> np.ndarray | None:
        """The value that each variable must take, or 0. None if the sides cannot all hold."""
        signs = np.zeros(size - 1, np.int8)
        return signs if _propagate(self[:4], signs) else None

    def hold(self, spins: np.ndarray) -> bool:
        """The anchor may be -1, with all other spins relative to it."""
        return not self.moved(spins != spins[-1], 1).count

    def matrix(self, size: int) -> sparse.csr_array:
        """Over the variables, without the constants."""
        return sparse.csr_array((self.coefficients, self.spins, self.start), (self.count, size - 1))

    def by_spin(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The transpose: where each variable's entries start, their sides and coefficients."""
        order = np.argsort(self.spins, kind="stable")
        start = np.searchsorted(self.spins[order], np.arange(size))
        return start, self.owners[order], self.coefficients[order]


def fixing(signs: np.ndarray) -> tuple[np.ndarray, int]:
    """The literal that each spin becomes as the fixed ones join the anchor, and the spins left."""
    free = np.append(signs == 0, False)
    anchor = np.count_nonzero(free)
    literals = np.where(free, 2 * np.cumsum(free) - 2, 2 * anchor + np.append(signs < 0, False))
    return literals.astype(np.uint32), int(anchor) + 1


@kernel
def _moved(sides: Arrays, literals: np.ndarray, size: int) -> Arrays:
    """The four arrays of the sides that can still fail, and their places."""
    start, spins, coefficients, constants = sides
    starts, index, entries = np.zeros_like(start), np.empty_like(spins), np.empty_like(spins)
    levels, places, sums = np.empty_like(start), np.empty_like(start), np.zeros(size, np.int64)
    kept = 0
    for k in range(len(constants)):
        sums[size - 1], end, strength = constants[k], starts[kept], 0
        for e in range(start[k], start[k + 1]):
            literal = literals[spins[e]]
            sums[literal >> 1] += -coefficients[e] if literal & 1 else coefficients[e]
        for e in range(start[k], start[k + 1]):
            spin = literals[spins[e]] >> 1
            if spin < size - 1 and sums[spin]:
                index[end], entries[end] = spin, sums[spin]
                strength, end, sums[spin] = strength + abs(sums[spin]), end + 1, 0
        if sums[size - 1] < strength:
            levels[kept], places[kept], starts[kept + 1] = sums[size - 1], k, end
            kept += 1
    end = starts[kept]
    return starts[: kept + 1], index[:end], entries[:end], levels[:kept], places[:kept]


@kernel
def _propagate(sides: Arrays, signs: np.ndarray) -> bool:
    """Set each spin without which a side would fail. Passes go forwards and backwards in turn."""
    start, spins, coefficients, constants = sides
    changed, backwards = True, False
    while changed:
        changed = False
        for turn in range(len(constants)):
            k = len(constants) - 1 - turn if backwards else turn
            spare = constants[k]
            for e in range(start[k], start[k + 1]):
                sign = signs[spins[e]]
                spare += coefficients[e] * sign if sign else abs(coefficients[e])
            if spare < 0:
                return False
            for e in range(start[k], start[k + 1]):
                if not signs[spins[e]] and 2 * abs(coefficients[e]) > spare:
                    signs[spins[e]], changed = 1 if coefficients[e] > 0 else -1, True
        backwards = not backwards
    return True
