"""Sums of floats without rounding error."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np


def layers(values: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays that add up to `values`, within each of which any signed sum is exact.

    This is the error-free splitting of Rump, Ogita and Oishi (2008). Adding and subtracting a
    large power of two leaves the leading bits of every entry on one grid; the rest go round again.
    """
    rest, room = values.astype(float), len(values).bit_length() + 2
    while len(rest) and (largest := float(np.abs(rest).max())):
        grid = math.ldexp(1.0, math.frexp(largest)[1] + room)
        leading = (rest + grid) - grid
        yield leading
        rest -= leading


def exact_sum(values: np.ndarray) -> Fraction:
    """The sum as a rational, in blocks that fit the processor's cache."""
    total, block = Fraction(0), 2**15 - 1
    for start in range(0, len(values), block):
        for layer in layers(values[start : start + block]):
            total += Fraction(float(layer.sum()))
    return total


def exact_unit(values: np.ndarray) -> float | None:
    """Their common divisor, if floats can count all of them in it. A few often settle a refusal."""
    total = np.abs(values).sum()
    for sample in (values[values != 0][:64], values):
        divisor = common_divisor(sample)
        if not total < 2**53 * divisor:
            return None
    return divisor


def common_divisor(values: np.ndarray) -> float:
    """The largest number of which all values are whole multiples; 1 if all are 0."""
    odd, exponents = _odd_parts(values[values != 0])
    return math.ldexp(int(np.gcd.reduce(odd)), int(exponents.min())) if len(odd) else 1.0


def as_integers(values: np.ndarray, unit: float) -> np.ndarray:
    """Whole multiples of `unit`, as Python's integers, which have no limit."""
    (odd, exponents), (own, least) = _odd_parts(values), _odd_parts(np.array([unit]))
    return (odd // own).astype(object) << np.maximum(exponents - least, 0).astype(object)


def _odd_parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value as an odd number, or 0, times a power of two."""
    fractions, exponents = np.frexp(values)
    whole = np.ldexp(fractions, 53).astype(np.int64)
    zeros = np.bitwise_count((whole & -whole) - 1)
    return whole >> zeros, exponents - 53 + zeros
