"""Formats with a header that gives the size, then numbered entries "i j w"."""

import re
from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np

from ubqp._base.errors import InputError, check_size
from ubqp._model.terms import Couplings

from .numerals import fail
from .source import Ambiguous, Entries, Source
from .table import COUNT, Row, Table, numeric


def counts(row: Row, fields: list[str], names: str) -> list[int]:
    """The whole numbers of a header; the first is the number of variables."""
    if len(fields) != len(names.split()) or not all(map(COUNT.fullmatch, fields)):
        raise fail(row.line, f"expected the header {names!r}, found {' '.join(row.fields)[:60]!r}")
    values = [int(field.split(".")[0]) for field in fields]
    try:
        check_size(values[0], values[-1])
    except InputError as error:
        raise fail(row.line, str(error)) from None
    return values


def first_numbers(table: Table) -> Row | None:
    """The first row below any title: it starts with a number, and has at most one word."""
    for row in table.head[:6]:
        if numeric(row.fields[:2]) and numeric(row.fields[3:]):
            return row
    return None


def entries(
    table: Table,
    header: Row,
    n: int,
    promised: int,
    *,
    base: int = 1,
    widths: tuple[int, ...] = (3,),
) -> Entries:
    """The rows below `header`, checked against what it promised. Zeros may go uncounted."""
    first = table.after(header)
    width = len(first.fields) if first and len(first.fields) in widths else widths[0]
    try:
        values = table.numbers(first, width, "'i j w'" if width == 3 else "'i j'")
    except InputError as error:
        found, last = deque(enumerate(table.rows(first)), maxlen=1)[0]
        if found + 1 < promised and str(error).startswith(f"line {last.line}:"):
            raise _miscount(last.line, promised, found) from None  # cut off within a line
        raise
    if promised not in (len(values), np.count_nonzero(values[:, -1]) if width == 3 else None):
        beyond = first and len(values) > promised
        line = table.line_of(header, promised + 1) if beyond else _last_line(table, header)
        raise _miscount(line, promised, len(values))
    return _numbered(table, header, values, n, base)


def _numbered(table: Table, header: Row, values: np.ndarray, n: int, base: int) -> Entries:
    ends = values[:, :2]
    bad = (ends != np.rint(ends)) | (ends < base) | (ends >= n + base)
    if bad.any():
        k, side = np.argwhere(bad)[0]
        raise fail(
            table.line_of(header, k + 1),
            f"index {ends[k, side]:.15g} is outside {base}..{n + base - 1}; "
            f"this format counts from {base} in whole numbers"
            + (" (without its header, it would be an edge list)" if ends[k, side] == 0 else ""),
        )
    rows, cols = (ends[:, side].astype(np.int32) - base for side in (0, 1))
    weighted = values.shape[1] == 3
    weights = values[:, 2].copy() if weighted else np.ones(len(values))
    return Entries(Couplings(range(base, n + base), rows, cols, weights), weighted=weighted)


def _last_line(table: Table, header: Row) -> int:
    return max(row.line for row in table.rows(header))


def _miscount(line: int, promised: int, found: int) -> InputError:
    return fail(line, f"the header promises {promised} entries, and the file has {found}")


def counted(source: Source, widths: tuple[int, ...] = (3,)) -> Entries:
    """Gset, Biq Mac and MQLib: "n m", then m entries."""
    table = source.table()
    header = first_numbers(table) or table.head[0]
    fields = header.fields[:2] if not numeric(header.fields[2:]) else header.fields
    n, m = counts(header, fields, "n m")
    titles = [row for row in table.head if row.line < header.line]
    return replace(entries(table, header, n, m, widths=widths), titles=titles)


def gset(source: Source) -> Entries:
    return replace(counted(source, (3, 2)), layout="gset")


def read_qubist(table: Table, header: Row) -> Entries:
    """A header "n m", then m entries from 0; or from 1, if they never use 0 and do use n."""
    n, m = counts(header, header.fields, "n m")
    try:
        return entries(table, header, n, m, base=0)
    except InputError as error:
        try:
            return entries(table, header, n, m)
        except InputError:
            header_hint = f"line {header.line} was read as the header 'n m'; a field is 'i i h'"
            raise InputError(f"{error} ({header_hint})") from None


def lone_count(table: Table) -> Row | None:
    """A first row of one whole number, with numbers below it."""
    top = first_numbers(table)
    below = table.after(top) if top and COUNT.fullmatch(" ".join(top.fields)) else None
    return top if below and len(below.fields) in (2, 3) and numeric(below.fields) else None


def counts_problems(table: Table, top: Row) -> bool:
    """Whether a `lone_count` heads OR-Library's blocks, and not a list of edges."""
    below = [row.fields for row in table.head if row.line > top.line]
    all_empty = all(row[1:] == ["0"] for row in below) and len(below) == float(top.fields[0])
    return len(below[0]) == 2 and (all_empty or any(len(row) == 3 for row in below))


def read_below_count(table: Table, top: Row, surely_a_list: bool) -> Entries:
    """The number of vertices, then `i j` or `i j w`: from 0, unless only n is used and not 0."""
    (n,), first = counts(top, top.fields, "n"), table.after(top)
    width = len(first.fields) if first else 2
    values = table.numbers(first, width, "'i j w'" if width == 3 else "'i j'")
    if values.shape == (n, n) and not surely_a_list:
        cause = "this may count the rows of a matrix, or the vertices of a list; remove the line"
        raise fail(top.line, cause)
    base = int(values[:, :2].min() > 0 and values[:, :2].max() >= n)
    notes = [f"line {top.line} read as the number of variables"]
    return replace(_numbered(table, top, values, n, base), layout="edgelist", notes=notes)


def orlib(source: Source) -> Entries:
    """OR-Library: the number of problems, then a block "n m" and its entries for each."""
    table, index = source.table(), source.options.index
    top = first_numbers(table) or table.head[0]
    (problems,) = counts(top, top.fields, "problems")
    if (index is None and problems != 1) or (index or 1) > problems:
        raise fail(top.line, f"{problems} problems are here; pick one with --index 1..{problems}")
    header = table.after(top)
    for block in range(1, (index or 1) + 1):
        if header is None:
            raise fail(_last_line(table, top), f"the file ends before problem {block}")
        this, (n, m) = header, counts(header, header.fields, "n m")
        header = next(islice(table.rows(this), m + 1, None), None)
    if header and (len(header.fields) != 2 or block == problems):
        raise fail(header.line, f"problem {block} goes on past the {m} entries that it promises")
    part = Table(table.text[: header.start] if header else table.text, table.decimal)
    part.delimiter = table.delimiter
    return replace(entries(part, this, n, m), notes=[f"problem {block} of {problems}"])


def _below_problem_line(text: str, decimal: str | None, tags: str) -> tuple[Table, Row]:
    """For formats whose lines start with a letter: the table of the rest, and its "p" row."""
    found = re.search(r"(?mi)^[ \t]*p[ \t].*", text)
    if not found:
        raise InputError("line 1: the 'p' line, which gives the size, is missing")
    above, below = text[: found.start()], text[found.end() :]
    if early := re.search(r"(?mi)^[ \t]*([ea][ \t]+)?[0-9]+[ \t]+[0-9]", above):
        raise fail(above.count("\n", 0, early.start()) + 1, "an entry stands above the 'p' line")
    below = re.sub(r"(?i)\n[ \t]*c[^\n]*", "\n", below)
    if tags:
        below = re.sub(rf"(?i)\n[ \t]*[{tags}][ \t]", "\n", below)
    table = Table("\n" * above.count("\n") + " ".join(found[0].split()) + below, decimal)
    table.delimiter = None
    return table, next(table.rows())


def qbsolv(source: Source) -> Entries:
    table, header = _below_problem_line(source.text, source.options.decimal, "")
    n, nodes, couplers = counts(header, header.fields[3:], "variables nodes couplers")
    found = entries(table, header, n, nodes + couplers, base=0)
    repeats = len(found.terms.rows) - len(np.unique(found.terms.codes(directed=False)))
    if repeats and source.options.format not in ("coo", "qubo"):
        cause = f"couplers or nodes are repeated ({repeats}), which qbsolv forbids"
        raise Ambiguous(cause, flags=("--format coo to add them up",))
    return found


def dimacs(source: Source) -> Entries:
    text = re.sub(r"(?i)\n[ \t]*[dvxn][ \t][^\n]*", "\n", source.text)  # lines that give no edge
    table, header = _below_problem_line(text, source.options.decimal, "ea")
    if " ".join(header.fields[1:2]).lower() not in ("edge", "edges", "col", "clq", "sp"):
        raise fail(header.line, "expected 'p edge n m': only DIMACS graphs are read")
    n, m = counts(header, header.fields[2:], "n m")
    doubled = len(re.findall(r"\n[ \t]*[0-9]", table.text)) == 2 * m  # m may count edges, not lines
    found = entries(table, header, n, 2 * m if doubled else m, widths=(2, 3))
    terms = found.terms
    backward = terms._replace(rows=terms.cols, cols=terms.rows)
    if doubled and not np.isin(backward.codes(directed=True), terms.codes(directed=True)).all():
        raise _miscount(table.line_of(header, m + 1), m, 2 * m)
    if re.search(r"(?i)\n[ \t]*n[ \t]", source.text):
        if not source.options.format:
            raise Ambiguous("its vertices have weights, which a cut leaves out", "dimacs")
        found.notes.append("the vertices' weights dropped")
    return replace(found, layout="dimacs")


def market(source: Source) -> Entries:
    """Matrix Market. As a QUBO, a symmetric matrix comes back with both of its triangles."""
    table, mirror = source.table(), source.options.format in ("qubo", "coo")
    banner = re.search(r"(?i)%%MatrixMarket[ \t]+matrix((?:[ \t]+[a-z-]+){3})", table.text[:9999])
    layout, field, symmetry = banner[1].lower().split() if banner else ("", "", "")
    if (
        layout not in ("coordinate", "array")
        or field not in ("real", "double", "integer", "unsigned-integer", "pattern")
        or symmetry not in ("general", "symmetric")
    ):
        raise fail(1, "expected the banner of a real, general or symmetric Matrix Market matrix")
    header = first_numbers(table) or table.head[0]
    n, columns, *m = counts(header, header.fields, "n n" if layout == "array" else "n n entries")
    if n != columns:
        raise fail(header.line, f"the matrix is {n} x {columns}; it must be square")
    if m:
        terms = entries(table, header, n, m[0], widths=(2,) if field == "pattern" else (3,)).terms
    else:
        values = table.numbers(table.after(header), 1, "one number")[:, 0]
        if len(values) != (promised := n * n if symmetry == "general" else n * (n + 1) // 2):
            raise _miscount(_last_line(table, header), promised, len(values))
        cols, rows = np.divmod(np.arange(n * n), n) if symmetry == "general" else np.triu_indices(n)
        terms = Couplings(range(1, n + 1), rows, cols, values)
    terms = mirrored(terms) if mirror and symmetry == "symmetric" else terms
    return Entries(terms, "mtx", weighted=field != "pattern")


def mirrored(terms: Couplings) -> Couplings:
    """The symmetric matrix of which `terms` lists one triangle."""
    labels, rows, cols, weights = terms
    if (rows < cols).any() and (rows > cols).any() and len(both := terms.both_ways()):
        i, j = (labels[k] for k in divmod(int(both[0]), len(labels)))
        raise InputError(f"entries {i} {j} and {j} {i} are both listed; this format takes one")
    off = rows != cols
    return Couplings(
        labels, np.r_[rows, cols[off]], np.r_[cols, rows[off]], np.r_[weights, weights[off]]
    )
