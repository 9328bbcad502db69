"""QPLIB's format (Furini and others, 2019), for binary variables and linear constraints."""

import math
import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from ubqp._base.errors import check_size
from ubqp._model.constraints import matrix_rows
from ubqp._model.problem import Problem
from ubqp._model.reals import LARGEST
from ubqp._model.terms import Couplings

from .numerals import fail
from .source import Source
from .table import COUNT, Row, Table


class _Lines:
    """Each line starts with its values, and may go on with any remark."""

    def __init__(self, source: Source) -> None:
        self.table = Table(re.sub(r"(?m)^[ \t]*!.*", "", source.text), source.options.decimal)
        self.table.delimiter = None
        self.rows, self.line = self.table.rows(), 1
        self.infinity: float | None = None  # from where on a bound's size is infinite

    def take(self, what: str, fields: int = 1) -> Row:
        row = next(self.rows, None)
        if row is None:
            raise fail(self.line, f"the file ends before {what}")
        self.line = row.line
        if len(row.fields) < fields:
            raise fail(row.line, f"expected {what}, found {' '.join(row.fields)[:60]!r}")
        return row

    def numbers(self, what: str, count: int = 1) -> list[float]:
        row = self.take(what, count)
        return [self._number(field) for field in row.fields[:count]]

    def _number(self, field: str) -> float:
        with suppress(ValueError):
            if self.infinity is not None and abs(float(field)) >= self.infinity:
                return math.copysign(math.inf, float(field))
        return self.table.marks.number(field, self.line)

    def count(self, what: str) -> int:
        row = self.take(what)
        alone = len(row.fields) == 1 or not COUNT.fullmatch(row.fields[1])
        if not (COUNT.fullmatch(row.fields[0]) and alone):
            raise fail(row.line, f"expected {what}, found {' '.join(row.fields)[:60]!r}")
        return int(float(row.fields[0]))

    def entries(self, what: str, *sizes: int) -> tuple[np.ndarray, np.ndarray]:
        """A count, then so many lines of indices from 1 and a value."""
        rows, indices = [], len(sizes)
        for _ in range(self.count(f"the number of {what}s")):
            rows.append(self.numbers(f"a {what}", indices + 1))
            for index, size in zip(rows[-1], sizes, strict=False):
                if not (index.is_integer() and 1 <= index <= size):
                    raise fail(self.line, f"an index is outside 1..{size}")
        values = np.reshape(rows, (-1, indices + 1))
        return values[:, :indices].T.astype(np.int32) - 1, values[:, indices]

    def vector(self, what: str, size: int) -> np.ndarray:
        """A default, then the entries that differ from it."""
        vector = np.full(size, self.numbers(f"the default {what}")[0])
        (places,), values = self.entries(what, size)
        vector[places] = values
        return vector


def qplib(source: Source) -> Problem:
    """x'Qx / 2 + b'x + q, where Q holds the entries as they are listed, not mirrored."""
    lines = _Lines(source)
    lines.take("the name")
    kind = lines.take("the type").fields[0].upper()
    if not re.fullmatch("[LDCQ]B[NBL]", kind):
        fault = "quadratic constraints" if kind[1:2] == "B" else "variables that are not binary"
        cause = f"the type {kind[:9]} has {fault}; only binary ones and linear constraints are read"
        raise fail(lines.line, cause)
    sense = lines.take("the sense").fields[0].lower()[:3]
    if sense not in ("min", "max"):
        raise fail(lines.line, "expected minimize or maximize")
    n = lines.count("the number of variables")
    m = lines.count("the number of constraints") if kind[2] == "L" else 0
    check_size(max(n, m))
    ends, weights = np.zeros((2, 0), np.int32), np.zeros(0)
    if kind[0] != "L":
        ends, weights = lines.entries("quadratic term", n, n)
    linear = lines.vector("linear term", n)
    (offset,) = lines.numbers("the objective's constant")
    terms = Couplings(range(1, n + 1), ends[0], ends[1], weights / 2)
    problem = Problem.from_qubo(terms, linear, offset, sense)
    if m:
        ends, weights = lines.entries("constraint's term", m, n)
        lines.infinity = LARGEST
        lines.infinity = min(LARGEST, lines.numbers("the value of infinity")[0])
        lower, upper = lines.vector("lower bound", m), lines.vector("upper bound", m)
        A = sparse.coo_array((weights, tuple(ends)), (m, n))
        problem = problem._with_rows(matrix_rows(A, lower.tolist(), upper.tolist(), [""] * m))
    lines.table.marks.check()
    return problem
