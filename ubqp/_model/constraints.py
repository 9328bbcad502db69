"""Linear constraints as rows of integers, which alone define what is feasible."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError

# Sums over all rows: of their squared sizes, so that floats hold the penalties exactly; and of
# their squared lengths, which count the penalties' terms.
MOST_SIZE, MOST_TERMS = 2**52, 25 * 10**6
FINEST_FRACTION = 10**4  # the largest denominator that is recognised in a float
Bound = Fraction | float  # a float is infinite


class Row(NamedTuple):
    """lower <= the sum of coefficients[k] x[k] <= upper. With no name it goes by its number."""

    coefficients: dict[int, Fraction]
    lower: Bound
    upper: Bound
    name: str = ""


@lru_cache(maxsize=2**16)
def as_written(number: float) -> Fraction:
    """The number that a float stands for: 1/3, or else the decimal that Python prints."""
    if number.is_integer() and abs(number) <= 2**53:
        return Fraction(number)
    simple = Fraction(number).limit_denominator(FINEST_FRACTION)
    return simple if float(simple) == number else Fraction(repr(number))


def bound_as_written(number: float) -> Bound:
    return number if math.isinf(number) else as_written(number)


def exact_rows(
    A: sparse.sparray, lower: Iterable[float], upper: Iterable[float], names: Iterable[str]
) -> Iterator[Row]:
    entries = sparse.coo_array(A)
    rows: list[dict[int, Fraction]] = [{} for _ in range(A.shape[0])]
    for r, k, a in zip(entries.row, entries.col.tolist(), entries.data.tolist(), strict=True):
        rows[r][k] = rows[r].get(k, 0) + as_written(a)
    for row, low, high, name in zip(rows, lower, upper, names, strict=True):
        yield Row(row, bound_as_written(float(low)), bound_as_written(float(high)), name)


@dataclass(frozen=True, eq=False)
class Constraints:
    """lower <= A x <= upper, over the problem's own bits or spins. Neither bound is slack.

    A row that always holds is left out, and one that never holds is 0 = 2.
    """

    A: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    names: tuple[str, ...]

    @classmethod
    def of(cls, rows: Iterable[Row], n: int, binary: bool) -> Self | None:
        """None if all rows always hold."""
        named = (row._replace(name=row.name or f"number {k}") for k, row in enumerate(rows, 1))
        kept = [whole for row in named if (whole := _in_integers(row, binary))]
        if not kept:
            return None
        _check_sizes(kept)
        coefficients, lower, upper, names = zip(*kept, strict=True)
        entries = [(r, k, int(a)) for r, row in enumerate(coefficients) for k, a in row.items()]
        r, k, a = np.array(entries, np.int64).reshape(-1, 3).T
        A = sparse.csr_array((a, (r, k)), (len(kept), n))
        return cls(A, np.array(lower, np.int64), np.array(upper, np.int64), names)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self) -> Iterator[Row]:
        return exact_rows(self.A.astype(float), self.lower, self.upper, self.names)

    @property
    def impossible(self) -> list[str]:
        """The names of the rows that never hold."""
        return [self.names[k] for k in np.flatnonzero(np.diff(self.A.indptr) == 0)]

    def hold(self, x: np.ndarray) -> np.ndarray:
        """Whether all rows do, at a vector or at each of several."""
        levels = (self.A @ x.T.astype(np.int64)).T
        return np.asarray(((self.lower <= levels) & (levels <= self.upper)).all(axis=-1))

    def symmetric(self, binary: bool) -> bool:
        """Whether each row holds for x just if it does for the opposite."""
        return bool((self.lower + self.upper == binary * self.A.sum(axis=1)).all())

    def reordered(self, order: np.ndarray) -> Self:
        return replace(self, A=self.A[:, order].sorted_indices())

    @property
    def digest(self) -> str:
        parts = [len(self)], self.A.indptr, self.A.indices, self.A.data, self.lower, self.upper
        return hashlib.sha256(np.concatenate(parts).astype("<i8").tobytes()).hexdigest()


def _in_integers(row: Row, binary: bool) -> Row | None:
    """With no common divisor, and its bounds moved inwards. None if it always holds."""
    given = {k: a for k, a in row.coefficients.items() if a}
    tops, bottoms = (a.numerator for a in given.values()), (a.denominator for a in given.values())
    unit = Fraction(math.gcd(*tops) or 1, math.lcm(*bottoms))
    whole = {k: a / unit for k, a in given.items()}
    size, step = sum(map(abs, whole.values()), Fraction(0)), 1 if binary else 2
    least = (sum(whole.values()) - size) / 2 if binary else -size
    most, never = least + step * size, Row({}, Fraction(2), Fraction(2), row.name)
    if row.lower > most * unit or row.upper < least * unit:
        return never
    lower = least + step * math.ceil((max(row.lower, least * unit) / unit - least) / step)
    upper = least + step * math.floor((min(row.upper, most * unit) / unit - least) / step)
    if lower > upper:
        return never
    return None if (lower, upper) == (least, most) else Row(whole, lower, upper, row.name)


def _check_sizes(rows: list[Row]) -> None:
    sizes = [sum(map(abs, row.coefficients.values())) for row in rows]
    if sum(size**2 for size in sizes) > MOST_SIZE:
        raise InputError(
            f"the constraint {rows[sizes.index(max(sizes))].name} has too many digits: as whole "
            f"numbers, the coefficients of a row may add up to {math.isqrt(MOST_SIZE):,}, and "
            "less if many rows are so large. Round them, as with numpy.round(A, 3)"
        )
    lengths = [len(row.coefficients) for row in rows]
    if sum(length**2 for length in lengths) > MOST_TERMS:
        raise InputError(
            f"the constraint {rows[lengths.index(max(lengths))].name} has {max(lengths):,} "
            f"variables, and the rows' squared lengths may add up to {MOST_TERMS:,}; use a "
            "mixed-integer solver"
        )
