"""What the header of an edge list says: which columns hold the ends, and which the weight."""

import re

from ubqp._base.errors import Doubt

from .numerals import fail
from .table import Row, Table, is_word, numeric, split

_SOURCE = re.compile(r"(source|src|from|tail|start|origin)(node|vertex)?(id)?|(node|vertex|id)[1a]")
_TARGET = re.compile(
    r"(target|dst|dest|to|head|end|destination)(node|vertex)?(id)?|(node|vertex|id)[2b]"
)
# These name the ends in a header, but are too like labels to show that a row is one.
_FIRST, _SECOND = re.compile(r"(node|vertex)?[ui]|row"), re.compile(r"(node|vertex)?[vj]|col(umn)?")
_WEIGHT = re.compile(r"(edge)?(weights?|w|value|cost|capacity|coupling|coefficient|bias|[jqw]ij)")
_COUNTERS = ("", "index", "unnamed0", "edge", "edgeid")
_TAGS = ("id", "key", "label", "name", "type")  # of an edge, or else of one of its ends


def _plain(row: Row) -> list[str]:
    names = [re.sub(r"[\W_]", "", field.lower()) for field in row.fields]
    return (
        [*names[:2], "coupling"] if names[2:] == ["j"] and names[1] != "i" else names
    )  # Ising's J


def _places(row: Row, *patterns: re.Pattern[str]) -> list[int]:
    """The columns that the patterns match, or none unless each pattern matches."""
    found = [[k for k, name in enumerate(_plain(row)) if p.fullmatch(name)] for p in patterns]
    return [k for places in found for k in places] if all(found) else []


def names_entries(row: Row) -> bool:
    """Whether a row, known to be a header, heads a list of entries and not a matrix."""
    return bool(_places(row, _SOURCE, _TARGET) or _places(row, _FIRST, _SECOND, _WEIGHT))


def names_a_graph(row: Row) -> bool:
    """Whether a row speaks of a source and a target."""
    return bool(_places(row, _SOURCE, _TARGET))


def names_columns(row: Row, top: list[Row], width: int) -> bool:
    """Known names, or a word where the rows below have their weights."""
    if _places(row, _SOURCE, _TARGET):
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
    named = len(row.fields) == len(first.fields) and len(_places(row, _SOURCE, _TARGET)) == 2
    return row if named else None


def choose_columns(names: Row | None, first: Row, named: str | None) -> tuple[list[int], list[str]]:
    """The places of the two ends and of the weight, if there is one, and notes on the choice.

    `named` is the user's name for the column of weights.
    """
    if names is None:
        if len(first.fields) not in (2, 3):
            found = " ".join(first.fields)[:60]
            raise fail(first.line, f"expected two labels and perhaps a weight, found {found!r}")
        if named is not None and not first.fields[-1].startswith("{"):
            raise fail(first.line, f"no header names a column {named!r}")
        return list(range(len(first.fields))), []
    plain, weight, notes = _plain(names), _places(names, _WEIGHT), []
    if named is not None:
        if named not in names.fields:
            raise fail(names.line, f"no column is named {named!r}")
        weight = [names.fields.index(named)]
    rest = [k for k, name in enumerate(plain) if name not in _COUNTERS or len(plain) < 3]
    rest = [k for k in rest if k not in weight]
    if ends := _places(names, _SOURCE, _TARGET) or _places(names, _FIRST, _SECOND):
        rest = [k for k in rest if plain[k] not in _TAGS]
    elif len(rest) == 2 or not any(plain[k] in _TAGS for k in rest):
        ends = rest[:2]
        notes = [f"ends from columns {' and '.join(repr(names.fields[k]) for k in ends)}"]
    note = str if weight else Doubt
    weight = weight or [k for k in rest if k not in ends]
    if len(ends) != 2 or len(weight) > 1:
        cause = "name one column each 'source', 'target' and, if any, 'weight' (or give --weight)"
        raise fail(names.line, cause)
    return ends + weight, notes + [note(f"weights from column {names.fields[k]!r}") for k in weight]
