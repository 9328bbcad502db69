"""Whole numbers of any size in NumPy's fixed types, as far as elimination needs them.

Sums may wrap around. What counts is only the gain of setting one bit, which is at most the
strength of its spin: the sum of the sizes of its pairs' gains. One limb serves if it holds that.
Otherwise a number is the sum of limb k times 2^places[k], and each limb is so short that its sums
never overflow.
"""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

USABLE_BITS = 60  # of an int64; the rest is for the sign, a doubled gain and a carry


class Limbs:
    """For sums of these gains, in units of their common divisor."""

    def __init__(self, gains: dict[tuple[int, int], int]) -> None:
        self.divisor = math.gcd(*gains.values()) or 1
        strength: Counter[int] = Counter()
        for (v, u), gain in gains.items():
            strength[v] += abs(gain) // self.divisor
            strength[u] += abs(gain) // self.divisor
        needed = max(strength.values(), default=0).bit_length()
        self.dtype = np.dtype(next((f"<i{k}" for k in (1, 2, 4) if needed < 8 * k), "<i8"))
        self.bits = (
            USABLE_BITS + 1 if needed <= USABLE_BITS else USABLE_BITS - len(gains).bit_length()
        )
        self.places = sorted({0}.union(*map(self._digits, gains.values())))
        self.bytes = self.dtype.itemsize * len(self.places)

    def split(self, gain: int) -> np.ndarray:
        digits = self._digits(gain)
        return np.array([digits.get(place, 0) for place in self.places])

    def join(self, digits: np.ndarray) -> Any:
        """Python's integer, or an array of them if the limbs are rows."""
        whole = digits.astype(object)
        return self.divisor * sum(d << k for d, k in zip(whole, self.places, strict=True))

    def unzip(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The even columns and the odd ones. Short types are far faster read two at a time."""
        size = self.dtype.itemsize
        if size == 8:
            return rows[:, ::2], rows[:, 1::2]
        pairs = np.ascontiguousarray(rows, self.dtype).view(f"<i{2 * size}")
        return pairs.astype(self.dtype), (pairs >> 8 * size).astype(self.dtype)

    def negative(self, numbers: np.ndarray) -> np.ndarray:
        """All bits set, or none. The limbs are rows. Shifts round down, which keeps the sign."""
        carry = numbers[0]
        for row, (place, following) in zip(numbers[1:], pairwise(self.places), strict=True):
            carry = carry >> min(following - place, 63)
            carry += row
        return np.asarray(carry >> 8 * self.dtype.itemsize - 1)

    def _digits(self, gain: int) -> dict[int, int]:
        """Those that are not 0, by their places. They have signs, so 2^900 - 1 has only two."""
        digits, rest, place, half = {}, gain // self.divisor, 0, 1 << self.bits - 1
        while rest:
            if digit := (rest + half) % (2 * half) - half:
                digits[place] = digit
            rest, place = (rest - digit) >> self.bits, place + self.bits
        return digits
