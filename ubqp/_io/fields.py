"""An Ising list that has its fields on lines of their own, as `i h`."""

from ubqp._model.headers import ends_of

from .numerals import fail
from .table import COUNT, Row, Table, numeric

AS_LOOPS = "write each field as 'i i h'"


def fields_as_loops(table: Table) -> tuple[Table, str] | None:
    """The table with each `i h` as `i i h`, and a note. None if it has no such lines."""
    rows = list(table.rows())
    coupled = {label for row in rows if _is_entry(row, 3) for label in row.fields[:2]}
    numbered = numeric(list(coupled))
    # Among numbered spins, a word and a number are a title.
    fields = [row for row in rows if _is_entry(row, 2) and (numeric(row.fields) or not numbered)]
    if not (coupled and fields) or ends_of(rows[0].fields):  # below i,j,J a short row lacks a cell
        return None
    if numbered and _is_header(fields[0], rows):
        if len(fields) == 1:
            return None
        raise fail(fields[1].line, f"expected 'i j J' below the header 'n m'; {AS_LOOPS}")
    if len(fields) == 1:
        raise fail(fields[0].line, f"this may be a field, or a coupling cut short; {AS_LOOPS}")
    pieces, begin, seen = [], 0, set()
    for row in fields:
        if (label := row.fields[0]) in seen:
            raise fail(row.line, f"this is a second field of {label!r}, or lacks its coupling")
        seen.add(label)
        pieces += [table.text[begin : row.start], f'"{label}"{table.delimiter or " "}']
        begin = row.start
    rewritten = Table("".join(pieces) + table.text[begin:], table.decimal)
    return rewritten, f"fields on lines of their own: {len(fields)}"


def _is_entry(row: Row, width: int) -> bool:
    return len(row.fields) == width and numeric(row.fields[-1:])


def _is_header(top: Row, rows: list[Row]) -> bool:
    """Qubist's `n m` comes first, and no spin has a number above its n."""
    entries = [row for row in rows if numeric(row.fields)]
    if top is not entries[0] or not all(map(COUNT.fullmatch, top.fields)):
        return False
    labels = [label for row in entries[1:] for label in row.fields[:-1] if COUNT.fullmatch(label)]
    return float(top.fields[0]) >= max(map(float, labels), default=0)
