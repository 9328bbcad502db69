"""Text as rows of fields, however it was delimited, quoted and commented."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ubqp._model.reals import EXACT

from .numerals import NUMBER, Marks, fail

COUNT = re.compile(r"\+?[0-9]{1,30}(\.0*)?")
COMMENTS = ("#", "%", "//")
LONG = 1_000_000  # characters from which a fast reader repays its import
Labelled = tuple[list[str], np.ndarray, np.ndarray]  # labels, pairs of their places, and weights
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORD = re.compile(r'"([^"]*)"|\{.*\}|[^ \t\f\v]+')
_REMARK = re.compile(r'[ \t]#(?:[ \t][^"]*)?$')


class Row(NamedTuple):
    line: int
    fields: list[str]
    start: int  # where the line begins in the text


def numeric(fields: list[str]) -> bool:
    return all(NUMBER.fullmatch(field) for field in fields)


def is_word(field: str) -> bool:
    """Whether a field is a name, and neither a number nor a failed attempt at one."""
    missing = re.sub(r"\W", "", field.lower()) in ("nan", "inf", "na", "null", "none")
    return bool(re.match(r"[^\W\d]", field)) and not missing


class Table:
    """`head` holds the first rows, for telling formats apart; `rows` and `numbers` read on."""

    def __init__(self, text: str, decimal: str | None = None) -> None:
        self.text, self.decimal = text, decimal
        if declared := re.match(r'"?sep=(.)"?\n', text):  # as Excel writes it
            self.text, self.delimiter = text[declared.end() - 1 :], declared[1]
        else:
            self.delimiter = _sniff([line for _, line, _ in islice(self._lines(1, 0), 60)])
        self.marks = Marks(decimal, semicolons=self.delimiter == ";")
        self.head = list(islice(self.rows(), 12))

    def _lines(self, number: int, start: int) -> Iterator[tuple[int, str, int]]:
        text = self.text
        while start < len(text):
            end = text.find("\n", start) % (len(text) + 1)
            line = text[start:end]
            if (bare := line.strip(" \t\f\v")) and not bare.startswith(COMMENTS):
                yield number, _REMARK.sub("", line) if "#" in line else line, start
            number, start = number + 1, end + 1

    def rows(self, first: Row | None = None) -> Iterator[Row]:
        """The rows that hold anything, from `first` on."""
        for number, line, start in self._lines(*((first.line, first.start) if first else (1, 0))):
            try:
                fields = split(line, self.delimiter)
            except csv.Error as error:
                raise fail(number, f"the quoting is broken ({error})") from None
            if fields and not (len(fields) == 1 and fields[0].startswith(COMMENTS)):
                yield Row(number, fields, start)

    def after(self, row: Row) -> Row | None:
        return next(islice(self.rows(row), 1, None), None)

    def line_of(self, first: Row, k: int) -> int:
        """The line of the k-th row from `first`."""
        return next(islice(self.rows(first), k, None)).line

    def plain_numbers(self, first: Row) -> np.ndarray | None:
        """All rows from `first` by NumPy's fast reader, if they are regular and plainly written."""
        text = self.text[first.start :]
        if not self.marks.plain(text):
            return None
        body = io.BytesIO(text.encode())
        del text  # a copy of nearly the whole file
        try:
            values = np.loadtxt(body, delimiter=self.delimiter, ndmin=2, encoding="utf-8")
        except (ValueError, TypeError):
            return None
        return values if (np.abs(values) < EXACT).all() else None

    def plain_labels(self, first: Row, columns: list[int], width: int) -> Labelled | None:
        """The edges from `first` on by pandas' reader, if they are many and plainly written."""
        body = self.text[first.start :]
        if len(body) < LONG or self.decimal or any(m in body for m in (*COMMENTS, *'"{\f\v')):
            return None
        import pandas as pd

        options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
        try:
            cells = pd.read_csv(
                io.StringIO(body), sep=self.delimiter or r"\s+", **options
            ).to_numpy()
        except ValueError:
            return None
        if cells.shape[1] != width:
            return None
        places, labels = pd.factorize(cells[:, columns[:2]].ravel())
        texts = cells[:, columns[2]] if len(columns) == 3 else np.full(len(cells), "1", object)
        which, numbers = pd.factorize(texts)
        if not all(v and v == v.strip() for v in labels) or not all(map(_PLAIN.fullmatch, numbers)):
            return None
        if not self.marks.plain(" ".join(numbers)):
            return None
        weights = numbers.astype(float)[which]
        return (
            (list(labels), places.reshape(-1, 2), weights) if abs(weights).max() < EXACT else None
        )

    def numbers(self, first: Row | None, width: int, expected: str) -> np.ndarray:
        """All rows from `first` as an array of `width` columns."""
        if first is None:
            return np.zeros((0, width))
        values = self.plain_numbers(first)
        if values is not None and values.shape[1] == width:
            return values

        def cells() -> Iterator[float]:
            for line, fields, _ in self.rows(first):
                if len(fields) != width:
                    raise fail(line, f"expected {expected}, found {' '.join(fields)[:60]!r}")
                yield from (self.marks.number(field, line) for field in fields)

        values = np.fromiter(cells(), float).reshape(-1, width)
        self.marks.check()
        return values


def split(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line, without quotes, padding or empty fields at the end."""
    if delimiter is None:
        if line.isascii() and '"' not in line and "{" not in line:
            return line.split()
        if line.count('"') % 2 and "{" not in line:
            raise csv.Error("a quote is not closed")
        return [word[0] if word[1] is None else word[1] for word in _WORD.finditer(line)]
    if '"' in line:
        tidy = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line)
        fields = next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True, strict=True))
    else:
        fields = line.split(delimiter)
    fields = [field.strip(" \t") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    if len(fields) == 1 and numeric(words := fields[0].split()):
        return words  # a header such as "800 19176" above delimited rows
    return fields


def _sniff(lines: list[str]) -> str | None:
    """The delimiter of most of these lines, or None for white space."""
    lines = [re.sub(r'"[^"]*"|\{.*\}', "q", line).strip(" \t") for line in lines]
    lines = lines[len(lines) // 3 :]  # titles and headers say least

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, line[:2000])) for line in lines) > len(lines)

    if mostly(r"[^;\t]*;.*"):
        return ";"
    # Numbers, or two labels and a number, with blanks between: any comma is a decimal one.
    number = NUMBER.pattern
    if mostly(rf"{number}([ \t]+{number})+") and not mostly(r".*,[ \t].*"):
        return None
    if mostly(r".*\t.*") and not mostly(r".*,\t.*"):
        return "\t"
    if mostly(rf"[^ ,]+ +[^ ,]+ +{number}"):
        return None
    return next((mark for mark in ",|" if mostly(f".*[{mark}].*")), None)
