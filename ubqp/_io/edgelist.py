"""Edge lists: two labels and perhaps a weight in each row, below an optional title and header."""

import ast
import re
from array import array
from collections.abc import Hashable, Sequence
from unicodedata import normalize

import numpy as np

from ubqp._base.errors import InputError, check_size
from ubqp._model.edges import Attributes, spelling, twins
from ubqp._model.headers import ends_of, names_a_graph
from ubqp._model.terms import Couplings

from .columns import commented_header, named_columns, names_columns, unnamed_columns
from .numerals import NUMBER, fail
from .source import Ambiguous, Entries, Source
from .table import Labelled, Row, Table, numeric, split

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE = re.compile(r"-?[0-9]{1,15}\.0+|-?[0-9]\.[0-9]+e\+(0[0-9]|1[0-4])")  # an integer as a float
HEADER_FLAGS = ("--header", "--no-header")


def read_edges(table: Table, source: Source) -> Entries:
    options = source.options
    names, first = _top(table, options.header)
    if re.fullmatch(r"[(\[]+[^)\]]*", first.fields[0]):
        raise fail(first.line, "these are pairs in brackets; write each as 'a,b' or 'a b'")
    titles = [row for row in table.head[:6] if row.line < (names or first).line]
    header = names or (None if options.header is False else commented_header(table, first))
    if header:
        columns = named_columns(table, header, first, options)
    else:
        columns = unnamed_columns(first, options)
    width = len((names or first).fields)
    attributes = Attributes("weight" if options.weight is None else options.weight)
    terms = _body(table, first, columns, width, attributes)
    attributes.check()
    _check_comments(table, first, terms.labels, columns, width)
    second = table.after(first) if options.header is None and not header else None
    if second and _is_header(table, first, terms, source.suffix):
        names, terms = first, _body(table, second, columns, width, attributes)
    for row in [*titles, *([names] if names and not options.header else [])]:
        _check_no_edge(table, row, names, terms.labels, options.header)
    terms, notes = _same_spelling(terms, stated=bool(options.format))
    if header:
        notes.insert(0, f"columns {', '.join(repr(header.fields[k]) for k in columns)}")
    elif names:
        notes.insert(0, f"line {names.line} read as a header")
    entries = Entries(terms, "edgelist", notes, weighted=len(columns) == 3, titles=titles)
    entries.of_a_graph = (
        bool(header and names_a_graph(header.fields)) or first.fields[-1][:1] == "{"
    )
    return entries


def _top(table: Table, header: bool | None) -> tuple[Row | None, Row]:
    """The header, if a row plainly is one or `header` says so, and the first edge."""
    widths, top = [len(row.fields) for row in table.head], table.head[:6]
    width = max(widths[-3:], key=widths.count)
    named = [row for row in top if header is not False and names_columns(row, top, width)]
    known = [row for row in named if len(row.fields) >= width and ends_of(row.fields)]
    names = known[0] if known else named[-1] if named else None
    first = (
        table.after(names) if names else next((r for r in top if not _is_title(r, width)), top[0])
    )
    if header and not names and first:
        names, first = first, table.after(first)
    if first is None:
        raise fail(top[-1].line, "there are no edges below the header")
    return names, first


def _check_no_edge(
    table: Table, row: Row, names: Row | None, labels: Sequence[Hashable], header: bool | None
) -> None:
    """Refuse to pass over a title or a header that could be an edge."""
    shown = repr(" ".join(row.fields)[:60])
    if _has_label(row, labels) or (not names and _lacks_weight(table, row)):
        raise fail(row.line, f"{shown} is neither an edge nor a header")
    above_names = names and row is not names and len(row.fields) == len(names.fields) == 2
    if above_names and header is None and isinstance(labels[0], str):
        raise Ambiguous(fail(row.line, f"{shown} may be a title or an edge"), flags=HEADER_FLAGS)


def _same_spelling(terms: Couplings, stated: bool) -> tuple[Couplings, list[str]]:
    """Merge labels that Unicode counts as one text, and look for others that nearly agree."""
    labels = list(map(str, terms.labels)) if isinstance(terms.labels[0], str) else []
    if len(set(map(spelling, labels))) == len(labels):
        return terms, []
    first: dict[str, int] = {}
    places = np.array([first.setdefault(normalize("NFC", v), len(first)) for v in labels])
    kept = [labels[k] for k in np.unique(places, return_index=True)[1]]
    if not stated and (cause := twins(first)):
        raise Ambiguous(cause, "edgelist")
    notes = []
    if merged := len(labels) - len(kept):
        notes.append(f"labels merged with another encoding of the same letters: {merged}")
    return Couplings(kept, places[terms.rows], places[terms.cols], terms.weights), notes


def _is_title(row: Row, width: int) -> bool:
    worded = any(c.isalpha() for c in "".join(row.fields)) and not numeric(row.fields[:2])
    return (
        len(row.fields) != width
        and worded
        and not (len(row.fields) == 3 and numeric(row.fields[2:]))
    )


def _has_label(row: Row, labels: Sequence[Hashable]) -> bool:
    fields = row.fields
    if len(fields) <= 3:
        return any(word in labels for word in fields[:2])
    return numeric(fields[-1:]) and fields[-2] in labels


def _lacks_weight(table: Table, row: Row) -> bool:
    line = table.text[row.start : table.text.index("\n", row.start)]
    return len(row.fields) == 2 and line.rstrip(" ").endswith(table.delimiter or "\n")


def _is_header(table: Table, first: Row, terms: Couplings, suffix: str) -> bool:
    """Two words above numbered vertices are a header. Any other row that may be one is refused."""
    cause = fail(first.line, f"{', '.join(first.fields)!r} may be a header or an edge")
    by_pandas = first.fields in (["0", "1"], ["0", "1", "2"])
    if by_pandas and (suffix in (".csv", ".tsv") or not numeric([str(terms.labels[-1])])):
        raise Ambiguous(cause, "graph", "qubo", flags=HEADER_FLAGS)
    if len(first.fields) != 2 or any(map(NUMBER.fullmatch, first.fields)):
        return False
    if np.bincount(np.r_[terms.rows, terms.cols])[[terms.rows[0], terms.cols[0]]].max() > 1:
        return False  # one of them is a vertex of another edge
    others = [str(label) for label in terms.labels[2:]]
    if numeric(others):
        return True

    def shape(label: str) -> str:
        return re.sub(r"\d+", "0", label) if len(label) > 1 else ""

    alike = set(map(shape, first.fields)) <= set(map(shape, others))  # as v1 and v2 are to v3
    if alike and "".join(first.fields).lower() not in ("uv", "ij", "xy"):
        return False
    raise Ambiguous(cause, flags=HEADER_FLAGS)


def _body(
    table: Table, first: Row, columns: list[int], width: int, attributes: Attributes
) -> Couplings:
    if (terms := _integer_body(table, first, columns, width)) is not None:
        return terms
    labels, pairs, weights = table.plain_labels(first, columns, width) or _row_by_row(
        table, first, columns, width, attributes
    )
    if (numbers := _as_integers(labels)) is not None:
        return _by_number(numbers[pairs], weights)
    check_size(len(labels), len(weights))
    return Couplings(labels, pairs[:, 0], pairs[:, 1], weights)


def _row_by_row(
    table: Table, first: Row, columns: list[int], width: int, attributes: Attributes
) -> Labelled:
    index: dict[str, int] = {}
    ends, weights = array("i"), array("d")
    for line, fields, _ in table.rows(first):
        if not max(columns) < len(fields) <= width or not (
            fields[columns[0]] and fields[columns[1]]
        ):
            wanted = "two labels and a weight" if len(columns) == 3 else "two labels"
            raise fail(line, f"expected {wanted}, found {' '.join(fields)[:60]!r}")
        ends.append(index.setdefault(fields[columns[0]], len(index)))
        ends.append(index.setdefault(fields[columns[1]], len(index)))
        weight = fields[columns[2]] if len(columns) == 3 else "1"
        weights.append(_weight(table, weight, line, attributes))
    table.marks.check()
    return list(index), np.array(ends, dtype=np.int32).reshape(-1, 2), np.array(weights)


def _as_integers(labels: list[str]) -> np.ndarray | None:
    """Labels are numbers if all are plain integers: "007" and "1.10" stay as they are."""
    if all(
        _INTEGER.fullmatch(v) or (_WHOLE.fullmatch(v) and float(v).is_integer()) for v in labels
    ):
        return np.array([int(v) if _INTEGER.fullmatch(v) else int(float(v)) for v in labels])
    return None


def _integer_body(table: Table, first: Row, columns: list[int], width: int) -> Couplings | None:
    """The fast way, for rows that all start with two plain integers."""
    if columns[:2] != [0, 1] or not all(map(_INTEGER.fullmatch, first.fields[:2])):
        return None
    gap = re.escape(table.delimiter) if table.delimiter else "[ \t]+"
    whole = "(?:0|[1-9][0-9]{0,14})"
    odd = re.compile(rf"\n(?![ \t]*{whole}{gap}{whole}(?![^\s,;|])|[ \t]*(?:[#\n]|\Z))")
    values = None if odd.search(table.text, max(0, first.start - 1)) else table.plain_numbers(first)
    if values is None or values.shape[1] != width or np.abs(values[0, :2]).max() >= 1e15:
        return None
    weights = values[:, columns[2]].copy() if len(columns) == 3 else np.ones(len(values))
    return _by_number(values[:, :2].astype(np.int64), weights)


def _by_number(ends: np.ndarray, weights: np.ndarray) -> Couplings:
    labels, places = np.unique(ends.ravel(), return_inverse=True)
    check_size(len(labels), len(weights))
    return Couplings(labels.tolist(), places[::2], places[1::2], weights)


def _weight(table: Table, field: str, line: int, attributes: Attributes) -> float:
    if field.startswith("{"):  # networkx writes each edge's attributes as a dict
        try:
            field = repr(attributes.weight_in(ast.literal_eval(re.sub(r"np\.\w+\(", "(", field))))
        except (ValueError, SyntaxError, AttributeError, TypeError, RecursionError, MemoryError):
            raise fail(line, f"{field[:40]!r} is not a dict of edge attributes") from None
    return table.marks.number(field, line)


def _check_comments(
    table: Table, first: Row, labels: Sequence[Hashable], columns: list[int], width: int
) -> None:
    """Refuse where what was skipped as a comment could as well be a label."""
    text, delimiter = table.text, table.delimiter
    if "#" not in text and "%" not in text:
        return
    skipped = list(re.finditer(r'(?m)^[ \t]*([#%])[^\s"][^"\n]*$', text))
    known = set(map(str, labels)) if skipped else set()
    marks = {label[0] for label in known}

    def doubt(found: re.Match[str]) -> InputError:
        cause = (
            "this may be a comment or a label; quote labels that hold # or %, or drop the comment"
        )
        return fail(text.count("\n", 0, found.start()) + 1, cause)

    for found in skipped:
        if len(fields := split(found[0], delimiter)) == width:
            bare = fields[0].lstrip("#%")  # an edge that was commented out has an ordinary label
            new = delimiter and bare not in known and not numeric([bare])
            entry = numeric([fields[columns[2]]]) if len(columns) == 3 else fields[1] in known
            if found[1] in marks or (new and entry):
                raise doubt(found)
    if delimiter and "#" in text:
        for found in re.compile(r'(?m)^([^#%"\n]*)[ \t]#[ \t]').finditer(text, first.start):
            fields = split(found[1], delimiter)
            if len(fields) - 1 in columns[:2] and not numeric(fields[-1:]):
                raise doubt(found)
