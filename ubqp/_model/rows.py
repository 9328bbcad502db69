"""The arguments of `subject_to` as rows. Whatever has labels is matched by them.

Each number keeps its type, which tells whether it is exact.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from numbers import Rational
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError

from .constraints import Row, as_list, matrix_rows
from .foreign import is_dict, require_array, type_name, with_labels
from .reals import as_array, real_array
from .written import FLOATS, Number

ACCEPTED = "a matrix or a DataFrame, a vector or a dict for one row, or a list of such rows"
Entries = tuple[list[int], list[Number]]  # of one row: its columns, and their coefficients
Places = Callable[[], Mapping[Hashable, int]]  # of the labels, which few rows need


def given_rows(A: Any, lb: Any, ub: Any, names: Any, n: int, places: Places) -> Iterator[Row]:
    A = with_labels(A)
    if _is_foreign_table(A):
        advice = "A.collect().to_pandas()" if hasattr(type(A), "collect") else "A.to_pandas()"
        raise InputError(f"A is a {type_name(A)}, a table that is not of pandas; give {advice}")
    rows, index = _entries(A, n, places), A.index.tolist() if hasattr(A, "columns") else None
    count = len(rows)
    if names is not None:
        names = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
        if len(names) != count:
            raise InputError(f"there are {len(names)} names for {count} rows")
    keys = index or names or list(range(count))
    shown = names or (index if index != list(range(count)) else None)
    texts = [f"{str(name)!r:.60}" for name in shown] if shown else [""] * count
    sides = _bounds(lb, "lb", keys), _bounds(ub, "ub", keys)
    for entries, lower, upper, text in zip(rows, *sides, texts, strict=True):
        yield Row(*entries, [lower], [upper], text)


def _is_foreign_table(A: Any) -> bool:
    """The class is asked, since a lazy table would work to answer."""
    return hasattr(type(A), "columns") and not hasattr(type(A), "loc")


def _entries(A: Any, n: int, places: Places) -> list[Entries]:
    if hasattr(A, "columns"):
        if A.isna().any(axis=None):
            raise InputError("A holds NaN; if empty cells stand for 0, give A.fillna(0)")
        columns = [_numbers(column, "A") for _, column in A.items()]
        own = _placed(A.columns, places)
        return [(own, [column[r] for column in columns]) for r in range(len(A))]
    if sparse.issparse(A):
        A = sparse.coo_array(A.reshape(1, -1) if A.ndim == 1 else A)
        _check_shape(A.shape, n)
        real_array(A.data, "A")
        blank = [0] * A.shape[0]
        return [(list(k), list(a)) for k, a, *_ in matrix_rows(A, blank, blank, [""] * len(blank))]
    if _has_labels(A):
        numbers = _numbers(A if hasattr(A, "loc") else list(A.values()), "A")
        return [(_placed(A.keys(), places), numbers)]
    require_array(A, "A", ACCEPTED)
    if isinstance(A, list | tuple) and A and all(map(np.iterable, A)) and not _has_text(A):
        parts = [_entries(with_labels(row), n, places) for row in A]
        if any(len(part) != 1 for part in parts):
            raise InputError(f"A holds matrices; give {ACCEPTED}")
        return [part[0] for part in parts]
    if isinstance(A, list | tuple):
        rows = [_numbers(A, "A")]
        _check_shape((1, len(A)), n)
    else:
        array = np.atleast_2d(_as_array(A, "A"))
        _check_shape(array.shape, n)
        rows = [_numbers(row, "A") for row in array]
    return [([k for k, a in enumerate(row) if a], [a for a in row if a]) for row in rows]


def _check_shape(shape: tuple[int, ...], n: int) -> None:
    if shape[1:] != (n,):
        raise InputError(f"A has shape {shape}; the problem has {n} variables")


def _has_text(items: Iterable[Any]) -> bool:
    return any(isinstance(item, str | bytes) for item in items)


def _has_labels(row: Any) -> bool:
    return is_dict(row, "A") or (hasattr(row, "items") and hasattr(row, "loc"))


def _placed(keys: Iterable[Hashable], places: Places) -> list[int]:
    try:
        return list(map(places().__getitem__, keys))
    except KeyError as error:
        raise InputError(
            f"A has the label {error!s:.60}, which is no variable of the problem. One that the "
            "objective lacks needs a linear term of 0"
        ) from None


def _bounds(bound: Any, name: str, keys: list[Hashable]) -> list[Number]:
    """One for each row. A dict or a Series goes by the rows' index or names."""
    if (bound := with_labels(bound)) is None:
        raise InputError(f"{name} holds None; for no bound, leave it out or give an infinite one")
    if isinstance(bound, Mapping) or (hasattr(bound, "items") and bound.ndim == 1):
        values = list(bound.values()) if isinstance(bound, Mapping) else bound
        given = dict(zip(bound.keys(), _numbers(values, name, infinite=True), strict=True))
        if given.keys() != set(keys) or len(bound) != len(keys):
            raise InputError(f"{name} must have each row's name or index once: {keys!r:.100}")
        return [given[key] for key in keys]
    listed = [bound] if np.isscalar(bound) else bound
    numbers = _numbers(listed, name, infinite=True)
    if len(numbers) not in (1, len(keys)):
        raise InputError(f"{name} has shape ({len(numbers)},); A has {len(keys)} rows")
    return numbers * len(keys) if len(numbers) == 1 else numbers


def _numbers(values: Any, name: str, infinite: bool = False) -> list[Number]:
    """Those of a list or a vector. Only a side may be `infinite`."""
    if not isinstance(values, list | tuple):
        array = np.atleast_1d(_as_array(values, name))
        if array.dtype.kind in "iuf" and array.ndim == 1 and array.dtype != np.longdouble:
            real_array(array[~np.isinf(array) | (not infinite)].astype(float), name)
            return as_list(array)
        values = list(array)
    return [_number(value, name, infinite) for value in values]


def _number(value: Any, name: str, infinite: bool) -> Number:
    if isinstance(value, Rational):
        return value
    if type(value) not in FLOATS:
        if (array := _as_array(value, name)).ndim:
            raise InputError(
                f"{name} holds sequences; give {ACCEPTED if name == 'A' else 'a vector'}"
            )
        value = array[()] if array.dtype.kind == "f" else real_array(value, name)[()]
        value = value if type(value) in FLOATS else float(value)
    if not (infinite and math.isinf(value)) and not abs(float(value)) < 2**53:
        real_array(value, name)
    return value


def _as_array(values: Any, name: str) -> np.ndarray:
    """A tensor keeps its type, which it would lose on the way through lists."""
    if hasattr(values, "detach"):  # a tensor may need gradients, be sparse, or lie on a device
        values = values.detach().cpu().to_dense()
    return as_array(values, name)
