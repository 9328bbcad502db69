"""The one rule for what the numbers of a row, or of an objective, stand for.

An integer, a Fraction or a short decimal is exact. Any other number was rounded, by a printer or by
arithmetic, and so was every sum that it is part of. Rounded numbers that are all but whole
multiples of one unit stand for those multiples. The others are real numbers.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from numbers import Rational
from typing import Any, NamedTuple

import numpy as np

# For each type: the most digits of an exact decimal, the largest exact integer, and the share of
# its numbers' sizes to within which a rounded sum holds. Writers of LP files print 12 digits.
FLOATS = {float: (9, 2**53, 1e-11), np.float32: (6, 2**24, 1e-7), np.float16: (3, 2**11, 1e-3)}
GRID_BITS = 52  # the sizes of real numbers add up to under 2^52 steps of their grid
NOISE = 2.0**-50  # of all sizes: a smaller number is what cancellation left of a 0
Number = Any  # a rational, or of one of the types above


class Multiples(NamedTuple):
    """Numbers as `whole` times `unit`, with an `error` in all. `precision` is 0 if they are exact.

    The unit of `real` numbers is only a fine grid.
    """

    whole: list[int]
    unit: Fraction
    precision: float = 0.0
    error: float = 0.0
    real: bool = False


@lru_cache(maxsize=2**16, typed=True)
def precision_of(number: Number) -> float:
    """0 if it is exact."""
    if isinstance(number, Rational):
        return 0.0
    kind = type(number) if type(number) in FLOATS else float
    digits, largest, precision = FLOATS[kind]
    whole = number.is_integer() and abs(float(number)) <= largest
    return 0.0 if whole or kind(f"{float(number):.{digits}g}") == number else precision


@lru_cache(maxsize=2**16, typed=True)
def as_written(number: Number) -> Fraction:
    """A float stands for the shortest decimal that gives it back."""
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    return Fraction(str(number))


def times(a: Number, b: Number) -> Number:
    """The product, which is exact only if both are."""
    return a * b if precision_of(a) or precision_of(b) else as_written(a) * as_written(b)


def multiples(numbers: Sequence[Number]) -> Multiples:
    if precision := max(map(precision_of, numbers), default=0.0):
        given = np.array([a if type(a) is float else float(as_written(a)) for a in numbers])
        return _of_one_unit(given, precision) or _on_a_grid(given, precision)
    ratios = [as_written(a).as_integer_ratio() for a in numbers]
    bottom = math.lcm(*(denominator for _, denominator in ratios))
    whole = [numerator * (bottom // denominator) for numerator, denominator in ratios]
    top = math.gcd(*whole) or 1
    return Multiples([k // top for k in whole], Fraction(top, bottom))


def _of_one_unit(numbers: np.ndarray, precision: float) -> Multiples | None:
    """The unit starts as the smallest size, and is divided for each that is no multiple of it."""
    total = float(np.abs(numbers).sum())
    counted = np.where(np.abs(numbers) > NOISE * total, numbers, 0)
    sizes, parts = np.unique(np.abs(counted[counted != 0])), 1
    while parts * (total / sizes[0]) < 2**GRID_BITS:
        ratios = sizes / sizes[0] * parts
        allowed = 2.5 * precision * ratios  # both numbers of a ratio were rounded
        if len(off := np.flatnonzero(np.abs(ratios - np.rint(ratios)) > allowed)):
            parts *= _first_denominator(ratios[off[0]], allowed[off[0]])
            continue
        whole = np.rint(counted / sizes[0] * parts)
        unit = Fraction(total) / int(np.abs(whole).sum())
        error = float(np.abs(numbers - float(unit) * whole).sum())
        if error <= precision * total and error < unit / 4:
            return Multiples(whole.astype(np.int64).tolist(), unit, precision, error)
        break
    return None


def _first_denominator(ratio: float, allowed: float) -> int:
    """Of the convergents of its continued fraction, the first that is close enough."""
    rest, earlier, denominator = Fraction(ratio) % 1, 0, 1
    while abs(ratio - round(ratio * denominator) / denominator) > allowed:
        quotient, rest = divmod(1 / rest, 1)
        earlier, denominator = denominator, quotient * denominator + earlier
    return denominator


def _on_a_grid(numbers: np.ndarray, precision: float) -> Multiples:
    shift = GRID_BITS - math.frexp(np.abs(numbers).sum())[1]
    whole = np.rint(np.ldexp(numbers, shift))
    error = float(np.abs(numbers - np.ldexp(whole, -shift)).sum())
    return Multiples(whole.astype(np.int64).tolist(), Fraction(2) ** -shift, precision, error, True)


def level(side: Sequence[Number], row: Multiples, outwards: int) -> Fraction | float:
    """In the row's units, the side that is the sum of these numbers. A float is infinite.

    Where anything was rounded, the side of a real row moves `outwards` by the tolerance, and that
    of any other goes to a multiple of the unit that lies within it.
    """
    for number in side:
        if number in (-math.inf, math.inf):
            return float(number)
    stated = [as_written(number) / row.unit for number in side]
    total = sum(stated, Fraction(0))
    if not (precision := max(row.precision, *map(precision_of, side))):
        return total
    sizes = sum(map(abs, row.whole)) + sum(map(abs, stated))
    tolerance = Fraction(precision) * sizes + Fraction(row.error) / row.unit
    if row.real:
        return total + outwards * tolerance
    nearest = Fraction(round(total))
    return nearest if abs(total - nearest) <= min(tolerance, Fraction(1, 4)) else total
