"""Whether a file of edges has a header, and which of its columns are read."""

import shlex
from collections.abc import Iterator

from ubqp._base.errors import InputError
from ubqp._model.headers import WeightsInDoubt, edge_columns, ends_of, names_a_graph, names_entries

from .numerals import fail
from .options import Options
from .source import Ambiguous
from .table import Row, Table, is_word, numeric, split


def names_columns(row: Row, top: list[Row], width: int) -> bool:
    """Known names, or a word where the rows below have their weights."""
    if names_entries(row.fields) or row.fields in (["", "0", "1"], ["", "0", "1", "2"]):  # pandas
        return True
    if any(len(r.fields) == width and numeric(r.fields[2:3]) for r in top if r.line < row.line):
        return False
    last = row.fields[-3:] if row.fields[0] else row.fields[1:]
    return len(row.fields) == width >= 3 and all(map(is_word, last))


def commented_header(table: Table, first: Row) -> Row | None:
    """The column names in a comment just above the first edge, as numpy.savetxt writes them."""
    above = table.text[: first.start].rstrip().rpartition("\n")[2].strip()
    if not above.startswith(("#", "%")) or '"' in above:
        return None
    row = Row(first.line - 1, split(above.lstrip("#% "), table.delimiter), 0)
    named = len(row.fields) == len(first.fields) and len(ends_of(row.fields)) == 2
    return row if named else None


def unnamed_columns(first: Row, options: Options) -> list[int]:
    """The places of the two ends and of the weight, if there is one, where there is no header."""
    if len(first.fields) not in (2, 3):
        found = " ".join(first.fields)[:60]
        raise fail(first.line, f"expected two labels and perhaps a weight, found {found!r}")
    if first.fields[-1].startswith("{"):  # networkx's attributes, which have their own names
        return list(range(len(first.fields)))
    if options.weight:
        raise fail(first.line, f"no header names a column {options.weight!r}")
    return [0, 1] if options.weight is False else list(range(len(first.fields)))


def named_columns(table: Table, names: Row, first: Row, options: Options) -> list[int]:
    """The places of the two ends and of the weight, if there is one, below a header."""

    def cells(k: int) -> Iterator[str]:
        return ("".join(row.fields[k : k + 1]) for row in table.rows(first))

    of_a_model = options.format in ("coo", "qubo", "ising", "ising-sum")
    stated = bool(options.format)
    try:
        return edge_columns(
            names.fields, cells, options.weight, stated, of_a_model, bool(options.header)
        )
    except WeightsInDoubt as error:
        found = error.found
        flags = (
            f"--weight {shlex.quote(found[0])} (weight={found[0]!r})",
            *(() if of_a_model else ("--no-weight (weight=False)",)),
        )
        models = () if names_a_graph(names.fields) or len(found) > 1 else ("ising", "coo")
        raise Ambiguous(fail(names.line, str(error)), *models, flags=flags) from None
    except InputError as error:
        raise fail(names.line, str(error)) from None
