"""Whole matrices: delimited text, .npy and .npz. Nothing is ever unpickled."""

import csv
import io
import math
import re
import zipfile
from itertools import combinations, islice, pairwise, product, zip_longest
from typing import IO
from unicodedata import normalize

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_size
from ubqp._model.headers import ends_of, names_entries
from ubqp._model.terms import Couplings, matrix_terms

from .formats import NOT_READ
from .numerals import fail
from .source import Ambiguous, Entries
from .streams import check_bytes
from .table import COMMENTS, COUNT, LONG, Row, Table, is_word, numeric

NPY, NPZ = b"\x93NUMPY", b"PK\x03\x04"
LIST_HINT = "a list of entries, give --format edgelist or --format coo"
TITLES = 1  # rows that may stand above a matrix's labels


def is_numpy(data: bytes) -> bool:
    return data.startswith((NPY, NPZ))


def read_binary(data: bytes) -> Couplings:
    try:
        if data.startswith(NPY):
            _check_header(io.BytesIO(data), len(data))
            return matrix_terms(np.load(io.BytesIO(data), allow_pickle=False), "the matrix")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise InputError(NOT_READ)  # another archive, or a spreadsheet
            check_bytes(sum(member.file_size for member in members), "expands to")
            for member in members:
                _check_header(archive.open(member), member.file_size)
        arrays = np.load(io.BytesIO(data), allow_pickle=False)
        if len(arrays) == 1:
            return matrix_terms(arrays[arrays.files[0]], "the matrix")
        if "format" not in arrays:
            raise InputError(f"expected one array or a SciPy sparse matrix, found {arrays.files}")
        check_size(int(arrays["shape"].max()))
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix_terms(matrix, "the matrix")
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any type, from zlib to tokenize
        raise InputError(f"the NumPy file is damaged ({' '.join(str(error).split())})") from None


def _check_header(file: IO[bytes], size: int) -> None:
    """Refuse before NumPy allocates what a header asks for."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never unpickled; save numbers")
    check_size(0, math.prod(shape))
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(
            f"the header promises an array of shape {shape}, and the file is cut short"
        )


def with_zeros(table: Table, header: bool | None) -> Table | None:
    """The table with 0 for a matrix's blank diagonal or blank triangle. None if it has neither."""
    mark, widest = table.delimiter or "\t", max(len(row.fields) for row in table.head)
    gap = re.escape(mark)
    if not re.search(rf"(?m)\n{gap}|{gap} *(?:{gap}|$)", table.text[:LONG]):
        return None
    lines = table.text.split("\n", 4 * widest + 99)
    places = [k for k, line in enumerate(lines) if mark in line and not line.startswith(COMMENTS)]
    if "\n" in lines[-1] or not places:  # far more rows than columns
        return None
    try:
        grid = [[v.strip() for v in next(csv.reader([lines[k]], delimiter=mark))] for k in places]
    except csv.Error:
        return None
    width = max(map(len, grid))
    for left, top in product((0, 1), range(TITLES + 3)):  # `left` is 1 beside labels
        n = width - left
        block = [row[left:] + [""] * (width - len(row)) * left for row in grid[top : top + n]]
        if top < max(left, bool(header)) or any(map(any, grid[top + n :])):
            continue
        if len(block) == n > 1 and (blanks := _blank_regions(block)):
            if header is None and not left and _may_be_labels(block):
                cause = fail(places[top] + 1, "these numbers may be labels or entries")
                raise Ambiguous(cause, flags=("--header", "--no-header"))
            for i, j in blanks:
                block[i][j] = "0"
            for k, row, cells in zip(places[top:], grid[top:], block, strict=False):
                lines[k] = mark.join([*(f'"{label}"' for label in row[:left]), *cells])
            return Table("\n".join(lines), table.decimal)
    return None


def _blank_regions(block: list[list[str]]) -> list[tuple[int, int]]:
    """The cells of the diagonal and of each triangle, where all of them are blank."""
    n = len(block)
    if any(len(row) != n or not numeric(list(filter(None, row))) for row in block):
        return []
    upper = list(combinations(range(n), 2))
    regions = [(k, k) for k in range(n)], upper, [(j, i) for i, j in upper]
    return [cell for cells in regions if not any(block[i][j] for i, j in cells) for cell in cells]


def _may_be_labels(block: list[list[str]]) -> bool:
    """Whether the first row and the first column hold the same ascending whole numbers."""
    corner, *top = block[0]
    if corner or top != [row[0] for row in block[1:]] or not all(map(COUNT.fullmatch, top)):
        return False
    return all(float(a) < float(b) for a, b in pairwise(top))


def _locate(table: Table) -> tuple[Row, Row | None, bool] | None:
    """The first row of a square matrix, its row of labels, and whether each row has a label."""
    width = len(table.head[-1].fields)
    rows = [row for row in table.head if len(row.fields) >= width - 1 or numeric(row.fields)]
    while len(rows) > 1 and not any(numeric([cell]) for cell in rows[1].fields[1:]):
        rows.pop(0)  # a title
    for top in rows[:2]:
        below = list(islice(table.rows(top), 1, width + 2))
        if len(below) == width - 1 > 0 and _heads_labelled_rows(top, below):
            return below[0], top, True
        if len(top.fields) == width and len(below) == width - 1 and numeric(top.fields):
            return top, None, False
        names = not numeric(top.fields) or top.fields == [str(k) for k in range(width)]
        if names and len(top.fields) == width == len(below) and _mostly_numbers(below[0].fields):
            return below[0], top, False
        if numeric(top.fields):
            break
    return None


def _mostly_numbers(cells: list[str]) -> bool:
    """A faulty cell must not hide the layout, or another cell would get the blame."""
    return len(cells) <= 2 * sum(numeric([cell]) for cell in cells) and not is_word(cells[0])


def _heads_labelled_rows(top: Row, below: list[Row]) -> bool:
    """The labels agree in some order; or the corner is empty, and at least half of them do."""
    columns, sides = top.fields[-len(below) :], {_folded(row.fields[0]) for row in below}
    shared = sum(_folded(label) in sides for label in columns)
    cornered = len(top.fields) == len(below) or not top.fields[0]
    agree = shared == len(columns) or (
        cornered and not names_entries(top.fields) and 2 * shared >= len(columns)
    )
    agree = agree or (cornered and _numbers_its_rows(top, below))
    has_numbers = any(numeric([cell]) for row in below[:2] for cell in row.fields[1:])
    return (
        has_numbers
        and not numeric(top.fields)
        and (agree or columns == [r.fields[0] for r in below])
    )


def _numbers_its_rows(names: Row, rows: list[Row]) -> bool:
    """R and pandas number the rows of a table that names only its columns."""
    sides, n = [row.fields[0] for row in rows], len(rows)
    counted = any(sides == [str(k + base) for k in range(n)] for base in (0, 1))
    return counted and all(map(is_word, names.fields[-n:])) and not ends_of(names.fields)


def looks_square(table: Table) -> bool:
    """Whether the text is a matrix, or could be one. Named columns over an edge list are not."""
    found, last = _locate(table), table.head[-1].fields
    if found and found[1] and not found[2] and (len(last) <= 3 or names_entries(found[1].fields)):
        return False
    wide = len(last) > 4 and numeric(last) and not any(ends_of(r.fields) for r in table.head[:6])
    return bool(found) or wide


def has_labelled_rows(table: Table) -> bool:
    found = _locate(table)
    return bool(found and found[2])


def with_labels_first(table: Table) -> Table | None:
    """A matrix among columns of text, with only the rows' labels kept. None for another table."""
    last = table.head[-1].fields
    numbers = [k for k, cell in enumerate(last) if numeric([cell])]
    rows = list(islice(table.rows(), len(numbers) + TITLES + 2))
    if not 2 <= len(numbers) < len(rows) <= len(numbers) + TITLES + 1:
        return None
    rows = rows[-len(numbers) - 1 :]
    names, *body = cells = list(
        zip(*zip_longest(*(r.fields for r in rows), fillvalue=""), strict=True)
    )
    texts = [k for k in range(len(names)) if not any(numeric([row[k]]) for row in body)]
    if len(names) <= numbers[-1] or texts == [0] or len(texts) + len(numbers) != len(names):
        return None
    columns = {_folded(names[k]) for k in numbers}
    for side in (k for k in texts if {_folded(row[k]) for row in body} == columns):
        lines = table.text.split("\n")
        for row, fields in zip(rows, cells, strict=True):
            quoted = (fields[k].replace('"', '""') for k in (side, *numbers))
            lines[row.line - 1] = (table.delimiter or " ").join(f'"{cell}"' for cell in quoted)
        return Table("\n".join(lines), table.decimal)
    return None


def _folded(label: str) -> str:
    return normalize("NFC", label).casefold()


def read_dense(table: Table, header: bool | None) -> Entries:
    table = with_zeros(table, header) or with_labels_first(table) or table
    width = len(table.head[-1].fields)
    check_size(width, width**2)
    found = _locate(table)
    if found is None:
        mostly = (r for r in table.head if 2 * sum(numeric([v]) for v in r.fields) >= len(r.fields))
        first = next(mostly, table.head[0])
        _blame_labelled(table)
        values = table.numbers(first, width, f"{width} numbers")
        hint = f" (for {LIST_HINT})" if width == 3 else ""
        raise fail(first.line, f"the matrix is {len(values)} x {width}; it must be square{hint}")
    first, names, labelled_rows = found
    if names and not labelled_rows and names_entries(names.fields):
        raise fail(names.line, f"this heads no matrix; for {LIST_HINT}")
    labels = names.fields[labelled_rows - width :] if names else []
    if labelled_rows:
        rows = list(table.rows(first))
        if ragged := [row for row in rows if len(row.fields) != width]:
            raise fail(ragged[0].line, f"expected a label and {width - 1} numbers")
        if names and not _numbers_its_rows(names, rows):
            rows = _in_order_of_columns(names, rows)
            if labels != (sides := [row.fields[0] for row in rows]):
                labels = [normalize("NFC", label) for label in sides]
        values = np.array([[table.marks.number(v, r.line) for v in r.fields[1:]] for r in rows])
        table.marks.check()
    else:
        values = table.numbers(first, width, f"{width} numbers")
    terms = matrix_terms(values, "the matrix")
    if len(set(labels)) < len(labels):
        raise fail((names or first).line, "a label occurs twice")
    if names and labels != [str(k) for k in range(len(values))]:
        terms = terms._replace(labels=labels)
    titles = [row for row in table.head if row.line < (names or first).line]
    return Entries(terms, "matrix", titles=titles)


def _in_order_of_columns(names: Row, rows: list[Row]) -> list[Row]:
    """Labels match as they are written, or else whatever their case and their accents' encoding."""
    columns, sides = names.fields[-len(rows) :], [row.fields[0] for row in rows]
    key = str if set(columns) == set(sides) else _folded
    by_label, wanted = {key(row.fields[0]): row for row in rows}, set(map(key, columns))
    if strays := sorted(
        v for v in {*columns, *sides} if (key(v) in wanted) != (key(v) in by_label)
    ):
        listed = ", ".join(map(repr, strays[:6]))
        raise fail(names.line, f"the labels of the rows and the columns do not match: {listed}")
    if len(by_label) < len(rows):
        raise fail(names.line, "a label occurs twice")
    return [by_label[key(label)] for label in columns]


def _blame_labelled(table: Table) -> None:
    """If most rows start with labels, name the first fault: a cell, the shape, a label, a line."""
    rows = [row for row in table.rows() if len(row.fields) > 1]
    if 2 * sum(is_word(row.fields[0]) for row in rows[1:]) <= len(rows[1:]):
        return
    names, *body = rows
    if names_entries(names.fields) or all(is_word(row.fields[1]) for row in body[1:] or body):
        raise fail(names.line, f"this is no matrix; for {LIST_HINT}")
    for row in body:
        for cell in row.fields[1:]:
            table.marks.number(cell, row.line)
    for row in body:
        if len(row.fields) - 1 != len(body):
            cause = (
                f"{len(row.fields) - 1} numbers follow this label, and there are {len(body)} rows"
            )
            raise fail(row.line, f"{cause}; the matrix must be square")
    _in_order_of_columns(names, body)
    for row in table.rows(names):
        if len(row.fields) == 1:
            raise fail(row.line, f"{row.fields[0][:40]!r} is no row of the matrix; remove it")
