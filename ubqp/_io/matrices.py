"""Whole matrices: delimited text, .npy and .npz. Nothing is ever unpickled."""

import io
import math
import unicodedata
import zipfile
from itertools import islice
from typing import IO

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_size
from ubqp._model.terms import Terms, matrix_terms

from .columns import names_entries
from .numerals import fail
from .streams import check_bytes
from .table import Row, Table, is_word, numeric

NPY, NPZ = b"\x93NUMPY", b"PK\x03\x04"
LIST_HINT = "a list of entries, give --format edgelist or --format coo"
TITLES = 1  # rows that may stand above a matrix's labels


def read_binary(data: bytes) -> Terms:
    try:
        if data.startswith(NPY):
            _check_header(io.BytesIO(data), len(data))
            return matrix_terms(np.load(io.BytesIO(data), allow_pickle=False), "the matrix")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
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
    columns, sides = top.fields[-len(below) :], {row.fields[0] for row in below}
    shared = len(sides.intersection(columns))
    cornered = len(top.fields) == len(below) or not top.fields[0]
    agree = shared == len(columns) or (
        cornered and not names_entries(top) and 2 * shared >= len(columns)
    )
    has_numbers = any(numeric([cell]) for row in below[:2] for cell in row.fields[1:])
    return (
        has_numbers
        and not numeric(top.fields)
        and (agree or columns == [r.fields[0] for r in below])
    )


def looks_square(table: Table) -> bool:
    """Whether the text is a matrix, or could be one. Named columns over an edge list are not."""
    found, last = _locate(table), table.head[-1].fields
    if found and found[1] and not found[2] and (len(last) <= 3 or names_entries(found[1])):
        return False
    return bool(found) or (len(last) > 4 and numeric(last))


def has_labelled_rows(table: Table) -> bool:
    found = _locate(table)
    return bool(found and found[2])


def blame_a_column(table: Table) -> None:
    """Raise if a square matrix is only spoilt by a column of text, other than the first."""
    n = sum(numeric([cell]) for cell in table.head[-1].fields)
    rows = list(islice(table.rows(), n + TITLES + 2))
    if not 2 <= n <= len(rows) <= n + TITLES + 1:
        return
    body = rows[-n:]
    if any(sum(numeric([cell]) for cell in row.fields) != n for row in body):
        return
    for k in range(1, max(len(row.fields) for row in body)):
        filled = [row for row in body if "".join(row.fields[k : k + 1])]
        if filled and not any(numeric([row.fields[k]]) for row in filled):
            cause = f"column {k + 1} holds text, such as {filled[0].fields[k][:40]!r}"
            advice = "remove it, or if it labels the rows, make it the first"
            raise fail(filled[0].line, f"{cause}, beside a {n} x {n} matrix; {advice}")


def read_dense(table: Table) -> Terms:
    try:
        return _dense(table)
    except InputError:
        blame_a_column(table)
        raise


def _dense(table: Table) -> Terms:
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
    if names and not labelled_rows and names_entries(names):
        raise fail(names.line, f"this heads no matrix; for {LIST_HINT}")
    if labelled_rows:
        rows = list(table.rows(first))
        if ragged := [row for row in rows if len(row.fields) != width]:
            raise fail(ragged[0].line, f"expected a label and {width - 1} numbers")
        values = np.array([[table.number(v, row.line) for v in row.fields[1:]] for row in rows])
        table.marks.check()
        values = values[_match(names, rows)] if names else values
    else:
        values = table.numbers(first, width, f"{width} numbers")
    terms = matrix_terms(values, "the matrix")
    labels = names.fields[-len(values) :] if names else []
    if names is None or labels == [str(k) for k in range(len(values))]:
        return terms
    if len(set(labels)) < len(labels):
        raise fail(names.line, "a label occurs twice")
    return terms._replace(labels=labels)


def _match(names: Row, rows: list[Row]) -> list[int]:
    """For each column, the place of the row with its label."""
    columns, places = names.fields[-len(rows) :], {row.fields[0]: k for k, row in enumerate(rows)}
    if len(places) < len(rows) or len(set(columns)) < len(columns):
        raise fail(names.line, "a label occurs twice")
    if strays := sorted(places.keys() ^ set(columns)):
        look_alike = len({unicodedata.normalize("NFC", label) for label in strays}) < len(strays)
        listed = ", ".join(map(ascii if look_alike else repr, strays[:6]))
        raise fail(names.line, f"the labels of the rows and the columns do not match: {listed}")
    return [places[label] for label in columns]


def _blame_labelled(table: Table) -> None:
    """If most rows start with labels, name the first fault: a cell, the shape, a label, a line."""
    rows = [row for row in table.rows() if len(row.fields) > 1]
    if 2 * sum(is_word(row.fields[0]) for row in rows[1:]) <= len(rows[1:]):
        return
    names, *body = rows
    if names_entries(names) or all(is_word(row.fields[1]) for row in body[1:] or body):
        raise fail(names.line, f"this is no matrix; for {LIST_HINT}")
    for row in body:
        for cell in row.fields[1:]:
            table.number(cell, row.line)
    for row in body:
        if len(row.fields) - 1 != len(body):
            cause = (
                f"{len(row.fields) - 1} numbers follow this label, and there are {len(body)} rows"
            )
            raise fail(row.line, f"{cause}; the matrix must be square")
    _match(names, body)
    for row in table.rows(names):
        if len(row.fields) == 1:
            raise fail(row.line, f"{row.fields[0][:40]!r} is no row of the matrix; remove it")
