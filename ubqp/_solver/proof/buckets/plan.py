"""A sum of terms in whole numbers, and a plan for eliminating its spins whose cost is known.

Eliminating spin i replaces the terms and tables f that hold it by h(scope) = max_(s_i) sum f,
a table of 2^|scope| entries. So the order alone decides the cost.

A bit says whether a spin differs from the last of the order, which is fixed. The sum is its value
at all ones, plus `unit` times the gain of each pair whose bits differ.

References
----------
Dechter (1999), Bucket elimination: a unifying framework for reasoning.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from ubqp._base import costs
from ubqp._base.kernels.graph import Terms, assemble
from ubqp._base.kernels.jit import Rows
from ubqp._base.machine import available_memory
from ubqp._model.exact import as_integers, common_divisor, exact_sum
from ubqp._model.spins import SpinForm

from .orders import WIDEST, scopes_of

TYPES = np.int8, np.int16, np.int32, np.int64
USABLE_BITS = 60  # of an int64; the rest is for signs, doubled gains and carries
# Bytes. The largest table is also what a verifier must hold, twice, on any machine.
LARGEST_TABLE, CACHED_TABLE = 2**32, 2**21
MEMORY_SHARE = 1 / 5  # of the machine's, for one table or for all that are kept
NEARLY_FREE = 1.1  # conditioning may cost this factor, while the tables outgrow the cache


_memory = cache(available_memory)  # to ask takes longer than a small problem


def memory_budget() -> float:
    return min(LARGEST_TABLE, MEMORY_SHARE * _memory())


def entry_bytes(form: SpinForm) -> int:
    """An estimate, from the whole problem's weights in floats."""
    if not form.lattice:
        return 16  # two limbs
    steps = 4 * float(form.strength.max(initial=0)) / float(form.lattice[1] or 1)
    return next((k for k in (1, 2, 4) if steps < 2 ** (8 * k - 1)), 8)


class Gains:
    """The pairs of spins, and the exact gain of each as `digits`, a row for each limb.

    Tables are added modulo their type's range. Only what a spin's flip gains is ever compared, so
    the type need only hold the sum of the gains at one spin. If no type does, each limb holds
    some bits of the gains, from its entry of `places` on, and is added without carries.
    """

    def __init__(self, size: int, terms: Terms, types: tuple[type, ...] = TYPES) -> None:
        i, j, w = terms
        codes = np.minimum(i, j).astype(np.int64) * size + np.maximum(i, j)
        codes, pair = np.unique(codes, return_inverse=True)
        unit, gains = common_divisor(w), np.zeros(len(codes), object)
        np.subtract.at(gains, pair, as_integers(w, unit))
        codes, gains = codes[gains != 0], gains[gains != 0]
        divisor = math.gcd(*gains) or 1
        self.ends, gains = np.array(np.divmod(codes, size)), gains // divisor
        self.base, self.unit = exact_sum(w), 2 * divisor * Fraction(unit)
        self.graph: Rows = assemble(size, *self.ends.astype(np.uint32), np.ones(len(gains)))

        strength = np.zeros(size, object)
        np.add.at(strength, self.ends.ravel(), np.tile(np.abs(gains), 2))
        bits = int(strength.max()).bit_length()
        self.dtype: Any = next((kind for kind in types if bits < np.iinfo(kind).bits), np.int64)
        limbs = {0: gains} if bits <= USABLE_BITS else dict(_limbs(gains))
        self.places, self.digits = list(limbs), np.array(list(limbs.values())).astype(np.int64)
        self.entry_bytes = len(self.places) * np.dtype(self.dtype).itemsize

    def total(self, gain: int) -> Fraction:
        """The sum of the terms, where they gain so much."""
        return self.base + self.unit * gain

    def joined(self, limbs: np.ndarray) -> np.ndarray:
        """The integers whose limbs are the rows."""
        total = limbs[0].astype(object) << self.places[0]
        for row, place in zip(limbs[1:], self.places[1:], strict=True):
            total += row.astype(object) << place
        return np.asarray(total)


def _limbs(gains: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each limb's place and digits. They have signs, so that 2^900 - 1 needs only two.

    A limb starts at the lowest bit that is left, and takes as many as keep its sum in range.
    """
    while divisor := math.gcd(*gains):
        place = (divisor & -divisor).bit_length() - 1
        shifted = gains >> place
        summands = int(np.count_nonzero(shifted % 2**USABLE_BITS))
        half = 1 << USABLE_BITS - summands.bit_length() - 1
        digits = (shifted + half) % (2 * half) - half
        yield place, digits
        gains = gains - (digits << place)


@dataclass(frozen=True, eq=False)
class Plan:
    """The first `tabled` spins of `order` are eliminated, once for each setting of the others."""

    gains: Gains
    order: np.ndarray
    tabled: int

    @classmethod
    def of(cls, gains: Gains, order: np.ndarray, keeping: bool = False) -> "Plan | None":
        """Condition on spins until the largest table fits, or all tables if they are to be kept.

        None if the order is too wide for any plan.
        """
        plan, budget = cls(gains, order, len(order)), memory_budget()
        if len(plan.widths) < len(order):
            return None
        plan = plan._with_one_fewer()  # the fixed spin, which halves tables at no cost
        while plan.tabled:
            largest = plan.table_bytes.max()
            fits = (plan.table_bytes.sum() if keeping else largest) <= budget
            if fits and largest <= CACHED_TABLE:
                break
            if plan.conditioned == WIDEST:
                return None
            fewer = plan._with_one_fewer()
            if fits and fewer.seconds > NEARLY_FREE * plan.seconds:
                break
            plan = fewer
        return plan

    @cached_property
    def scopes(self) -> tuple[np.ndarray, np.ndarray]:
        start, scopes = scopes_of(self.gains.graph, self.order[: self.tabled], WIDEST)
        return start, scopes.astype(np.int64)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.scopes[0])

    @cached_property
    def table_bytes(self) -> np.ndarray:
        return np.asarray(np.exp2(self.widths) * self.gains.entry_bytes)

    @property
    def conditioned(self) -> int:
        return len(self.order) - 1 - self.tabled

    @property
    def seconds(self) -> float:
        one_pass = costs.TABLE_BYTE * float(self.table_bytes.sum()) + costs.TABLE_STEP
        return 2.0**self.conditioned * one_pass + costs.TABLE_STEP * self.tabled

    def scope(self, step: int) -> np.ndarray:
        start, scopes = self.scopes
        return scopes[start[step] : start[step + 1]]

    def spins_of(self, bits: np.ndarray) -> np.ndarray:
        spins = np.empty(len(bits), np.int8)
        spins[self.order] = 1 - 2 * bits
        return spins

    def _with_one_fewer(self) -> "Plan":
        """Without the spin that is in most tables that are too large, and then in most bytes."""
        excess = np.maximum(0, np.log2(self.table_bytes / memory_budget()))
        weights = np.repeat(excess + self.table_bytes / self.table_bytes.sum(), self.widths)
        step = int(np.bincount(self.scopes[1], weights, self.tabled).argmax())
        tabled, others = np.split(self.order, [self.tabled])
        order = np.concatenate([np.delete(tabled, step), tabled[[step]], others])
        return replace(self, order=order, tabled=self.tabled - 1)
