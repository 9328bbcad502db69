"""QPLIB's format (Furini and others, 2019), for binary variables and no constraints."""

import re

import numpy as np

from ubqp._base.errors import check_size
from ubqp._model.problem import Problem
from ubqp._model.terms import Terms

from .numerals import fail
from .source import Source
from .table import COUNT, Row, Table


class _Lines:
    """Each line starts with its values, and may go on with any remark."""

    def __init__(self, source: Source) -> None:
        self.table = Table(re.sub(r"(?m)^[ \t]*!.*", "", source.text), source.options.decimal)
        self.table.delimiter = None
        self.rows, self.line = self.table.rows(), 1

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
        return [self.table.number(field, row.line) for field in row.fields[:count]]

    def count(self, what: str) -> int:
        row = self.take(what)
        alone = len(row.fields) == 1 or not COUNT.fullmatch(row.fields[1])
        if not (COUNT.fullmatch(row.fields[0]) and alone):
            raise fail(row.line, f"expected {what}, found {' '.join(row.fields)[:60]!r}")
        return int(float(row.fields[0]))

    def entries(self, what: str, indices: int, n: int) -> tuple[np.ndarray, np.ndarray]:
        """A count, then so many lines of indices from 1 and a value."""
        rows = []
        for _ in range(self.count(f"the number of {what}s")):
            rows.append(self.numbers(f"a {what}", indices + 1))
            if not all(index.is_integer() and 1 <= index <= n for index in rows[-1][:indices]):
                raise fail(self.line, f"an index is outside 1..{n}")
        values = np.reshape(rows, (-1, indices + 1))
        return values[:, :indices].T.astype(np.int32) - 1, values[:, indices]


def qplib(source: Source) -> Problem:
    """x'Qx / 2 + b'x + q, where Q holds the entries as they are listed, not mirrored."""
    lines = _Lines(source)
    lines.take("the name")
    kind = lines.take("the type").fields[0].upper()
    if not re.fullmatch("[LDCQ]B[NB]", kind):
        fault = "constraints" if kind[1:2] == "B" else "variables that are not binary"
        cause = f"the type {kind[:9]} has {fault}; only unconstrained binary problems are read"
        raise fail(lines.line, cause)
    sense = lines.take("the sense").fields[0].lower()[:3]
    if sense not in ("min", "max"):
        raise fail(lines.line, "expected minimize or maximize")
    n = lines.count("the number of variables")
    check_size(n)
    ends, weights = np.zeros((2, 0), np.int32), np.zeros(0)
    if kind[0] != "L":
        ends, weights = lines.entries("quadratic term", 2, n)
    linear = np.full(n, lines.numbers("the default linear coefficient")[0])
    (places,), values = lines.entries("linear term", 1, n)
    linear[places] = values
    (offset,) = lines.numbers("the objective's constant")
    lines.table.marks.check()
    terms = Terms(range(1, n + 1), ends[0], ends[1], weights / 2)
    return Problem.from_qubo(terms, linear, offset, sense)
