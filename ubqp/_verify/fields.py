"""Convert each stored field, once, to the one type that all later code uses.

JSON has integers of any size, and in Python `true` is one. A check that rounded such a number and a
use that did not would disagree. So a conversion is exact, or the field is rejected.
"""

import math
from collections.abc import Callable
from typing import Any

from .rejected import Rejected, require

Converter = Callable[[Any], Any]
Table = dict[str, Converter]


def converted(fields: Any, table: Table) -> dict[str, Any]:
    """A field that is not in the table would pass for a claim that holds."""
    found = {}
    for name, value in only(dict)(fields).items():
        require(name in table, f"it has the field {name!r:.60}, which cannot be checked")
        try:
            found[name] = table[name](value)
        except (ValueError, OverflowError) as error:
            raise Rejected(f"its field {name!r} is malformed: {error}") from None
    return found


def number(kind: type[int] | type[float]) -> Converter:
    def convert(value: Any) -> Any:
        if type(value) in (int, float) and abs(value) < math.inf and kind(value) == value:
            return kind(value)
        raise ValueError(f"{value!r:.60} is no number that {kind.__name__} holds exactly")

    return convert


def only(kind: type) -> Converter:
    def convert(value: Any) -> Any:
        if isinstance(value, kind):
            return value
        raise ValueError(f"{value!r:.60} is no {kind.__name__}")

    return convert


whole, real, text = number(int), number(float), only(str)


def optional(convert: Converter) -> Converter:
    return lambda value: None if value is None else convert(value)


def listed(convert: Converter) -> Converter:
    return lambda values: [*map(convert, only(list)(values))]


def row(*each: Converter) -> Converter:
    return lambda values: tuple(f(v) for f, v in zip(each, only(list)(values), strict=True))


def nested(**table: Converter) -> Converter:
    return lambda fields: converted(fields, table)
