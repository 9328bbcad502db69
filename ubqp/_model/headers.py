"""Which columns of a table of edges hold the ends and the weight, in a file or a DataFrame."""

import re
from collections.abc import Callable, Iterable
from typing import Literal

from ubqp._base.errors import InputError

Weight = str | Literal[False] | None
_SOURCE = re.compile(r"(source|src|from|tail|start|origin)(node|vertex)?(id)?|(node|vertex|id)[1a]")
_TARGET = re.compile(
    r"(target|dst|dest|to|head|end|destination)(node|vertex)?(id)?|(node|vertex|id)[2b]"
)
# These name the ends in a header, but are too like labels to show that a row is one.
_FIRST, _SECOND = re.compile(r"(node|vertex)?[ui]|row"), re.compile(r"(node|vertex)?[vj]|col(umn)?")
_WEIGHT = re.compile(r"(edge)?(weights?|w|wij|cost|capacity)")
_COEFFICIENT = re.compile(r"(edge)?value|coupling|coefficient|bias|[jq]ij")  # perhaps of a model
_AMOUNT = re.compile(r"\W{0,2}[0-9]")  # the start of a number, with or without a unit
_COUNTERS = ("", "index", "unnamed0", "edge", "edgeid", "igraphindex")
_TAGS = ("id", "key", "label", "name", "type")  # of an edge, or else of one of its ends


class WeightsInDoubt(InputError):
    """The columns `found` have numbers, and no name says which of them holds the weights."""

    def __init__(self, found: list[str]) -> None:
        super().__init__(f"the weights may be in the column {' or '.join(map(repr, found))}")
        self.found = found


def _plain(header: list[str]) -> list[str]:
    names = [re.sub(r"[\W_]", "", field.lower()) for field in header]
    js = [k for k, name in enumerate(names) if name == "j"]
    if len(js) == 2 and "i" in names:  # Ising's J is the one not written as i is, or else the last
        upper = header[names.index("i")].isupper()
        unlike = [k for k in js if header[k].isupper() != upper]
        names[(unlike or js)[-1]] = "coupling"
    elif names[2:] == ["j"] and names[1] != "i":
        names[2] = "coupling"
    return names


def _places(header: list[str], *patterns: re.Pattern[str]) -> list[int]:
    """The columns that the patterns match, or none unless each pattern matches."""
    found = [[k for k, name in enumerate(_plain(header)) if p.fullmatch(name)] for p in patterns]
    return [k for places in found for k in places] if all(found) else []


def ends_of(header: list[str]) -> list[int]:
    """The columns that a row, known to be a header, names as the ends."""
    return _places(header, _SOURCE, _TARGET) or _places(header, _FIRST, _SECOND)


def names_entries(header: list[str]) -> bool:
    """Whether a row, known to be a header, heads a list of entries and not a matrix."""
    weighted = _places(header, _WEIGHT) or _places(header, _COEFFICIENT)
    return names_a_graph(header) or bool(ends_of(header) and weighted)


def names_a_graph(header: list[str]) -> bool:
    """Whether a row speaks of a source and a target."""
    return bool(_places(header, _SOURCE, _TARGET))


def edge_columns(
    header: list[str],
    cells: Callable[[int], Iterable[str]],
    weight: Weight,
    stated: bool = False,
    of_a_model: bool = False,
    ends_first: bool = False,
) -> list[int]:
    """The places of the two ends and of the weight, if there is one. `cells` gives a column.

    The user may have `stated` what the table holds, such as the entries `of_a_model`. With
    `ends_first`, ends that have no known names may have columns of text after them.
    """
    plain, weights = _plain(header), _weight_columns(header, weight, stated)
    rest = [k for k, name in enumerate(plain) if name not in _COUNTERS or len(plain) < 3]
    rest = [k for k in rest if k not in weights]
    if ends := ends_of(header):
        rest = [k for k in rest if plain[k] not in _TAGS]
    elif len(rest) == 2 or not any(plain[k] in _TAGS for k in rest):
        ends = rest[:2]
    if len(ends) != 2:
        raise InputError("name one column each 'source', 'target' and, if any, 'weight'")
    if weight is False:
        return ends
    others = weights or [k for k in rest if k not in ends]
    amounts = [k for k in others if any(map(_AMOUNT.match, cells(k)))]
    if not weights and (ends_of(header) or ends_first):  # columns of text are passed over
        others = amounts
    if not others or (len(others) == 1 and (weights or of_a_model)):
        return ends + others
    if not amounts:
        raise InputError("expected a weight after the two labels, or a header that names them")
    raise WeightsInDoubt([header[k] for k in others])


def _weight_columns(header: list[str], weight: Weight, stated: bool) -> list[int]:
    """A name such as "bias" stands for weights only where the kind of problem is stated."""
    if weight in header:
        return [header.index(str(weight))]
    if alike := [
        k for k, name in enumerate(header) if name.lower() == (weight or "weight").lower()
    ]:
        return alike
    if weight:
        raise InputError(f"no column is named {weight!r}")
    if header[-3:] == ["0", "1", "2"]:  # pandas numbers the columns that have no names
        return [len(header) - 1]
    stated = stated or (names_a_graph(header) and "value" in _plain(header))
    return _places(header, _WEIGHT) or (_places(header, _COEFFICIENT) if stated else [])
