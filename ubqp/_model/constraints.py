"""Linear constraints as rows of integers, which alone define what is feasible."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError

from .written import Number, level, multiples

LARGEST = 2**60  # the sum of a row's sizes, so that int64 holds all that is made of it


class Row(NamedTuple):
    """sum(lower) <= the sum of coefficients[k] x[columns[k]] <= sum(upper), in numbers as given.

    A column may repeat. With no name, a row goes by its number.
    """

    columns: Sequence[int]
    coefficients: Sequence[Number]
    lower: Sequence[Number]
    upper: Sequence[Number]
    name: str = ""


class WholeRow(NamedTuple):
    """Integers with no common divisor, by their columns, between sides that they can reach."""

    coefficients: dict[int, int]
    lower: int
    upper: int
    name: str


def matrix_rows(
    A: sparse.sparray, lower: Iterable[Number], upper: Iterable[Number], names: Iterable[str]
) -> Iterator[Row]:
    """Repeated entries are not added up, since that would round."""
    entries = A.tocoo()
    order = np.argsort(entries.row, kind="stable")
    starts = np.searchsorted(entries.row[order], range(A.shape[0] + 1)).tolist()
    columns, numbers = entries.col[order].tolist(), as_list(entries.data[order])
    for (first, last), low, high, name in zip(pairwise(starts), lower, upper, names, strict=True):
        yield Row(columns[first:last], numbers[first:last], [low], [high], name)


def as_list(numbers: np.ndarray) -> list[Number]:
    """Python's numbers, but for short floats, whose type tells their precision."""
    return list(numbers) if numbers.dtype in (np.float32, np.float16) else numbers.tolist()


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
    def of(cls, rows: Sequence[WholeRow], n: int) -> Self:
        coefficients, lower, upper, names = zip(*rows, strict=True)
        entries = np.fromiter(chain.from_iterable(row.values() for row in coefficients), np.int64)
        columns = np.fromiter(chain.from_iterable(coefficients), np.int64)
        starts = np.cumsum([0, *map(len, coefficients)])
        A = sparse.csr_array((entries, columns, starts), (len(rows), n)).sorted_indices()
        return cls(A, np.array(lower, np.int64), np.array(upper, np.int64), names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def impossible(self) -> list[str]:
        """The names of the rows that never hold."""
        return [self.names[k] for k in np.flatnonzero(np.diff(self.A.indptr) == 0)]

    def hold(self, x: np.ndarray) -> np.ndarray:
        """Whether all rows do, at a vector or at each of several."""
        levels = (self.A @ x.T.astype(np.int64)).T
        return np.asarray(((self.lower <= levels) & (levels <= self.upper)).all(axis=-1))

    @property
    def digest(self) -> str:
        parts = [len(self)], self.A.indptr, self.A.indices, self.A.data, self.lower, self.upper
        return hashlib.sha256(np.concatenate(parts).astype("<i8").tobytes()).hexdigest()


def whole_rows(rows: Iterable[Row], earlier: int, binary: bool) -> Iterator[WholeRow]:
    """Those that do not always hold. They are numbered on from so many `earlier` ones."""
    for number, row in enumerate(rows, earlier + 1):
        if whole := _in_integers(row, row.name or f"number {number}", binary):
            yield whole


def is_symmetric(row: WholeRow, binary: bool) -> bool:
    """Whether it holds for x just if it does for the opposite."""
    return row.lower + row.upper == binary * sum(row.coefficients.values())


def _in_integers(row: Row, name: str, binary: bool) -> WholeRow | None:
    given, sums = multiples(row.coefficients), dict.fromkeys(row.columns, 0)
    for column, a in zip(row.columns, given.whole, strict=True):
        sums[column] += a
    divisor = math.gcd(*sums.values()) or 1
    whole = {column: a // divisor for column, a in sums.items() if a}
    low, high = level(row.lower, given, -1) / divisor, level(row.upper, given, 1) / divisor
    size, step = sum(map(abs, whole.values())), 1 if binary else 2
    least = (sum(whole.values()) - size) // 2 if binary else -size
    most, never = least + step * size, WholeRow({}, 2, 2, name)
    if low > most or high < least:
        return never
    lower = least - step * int((least - max(low, least)) // step)
    upper = least + step * int((min(high, most) - least) // step)
    if lower > upper:
        return never
    if (lower, upper) == (least, most):
        return None
    if size > LARGEST:
        raise InputError(
            f"the constraint {name} is exact, and its numbers span too many digits: as whole "
            f"numbers its coefficients add up to 2^{math.log2(size):.0f}, and the limit is 2^60"
        )
    return WholeRow(whole, lower, upper, name)
