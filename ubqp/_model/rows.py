"""The arguments of `subject_to` as rows. Whatever has labels is matched by them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError

from .constraints import Row, exact_rows
from .foreign import is_dict, require_array, with_labels
from .reals import real_array

ACCEPTED = "a matrix or a DataFrame, a vector or a dict for one row, or a list of dicts"


def given_rows(A: Any, lb: Any, ub: Any, names: Any, labels: Sequence[Hashable]) -> Iterator[Row]:
    A = with_labels(A)
    if hasattr(A, "columns") and not hasattr(A, "loc"):
        raise InputError("A is a table, but not of pandas; give A.to_pandas()")
    matrix, index = _matrix(A, labels), A.index.tolist() if hasattr(A, "columns") else None
    count = matrix.shape[0]
    if names is not None:
        names = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
        if len(names) != count:
            raise InputError(f"there are {len(names)} names for {count} rows")
    keys = index or names or list(range(count))
    shown = names or (index if index != list(range(count)) else None)
    texts = [f"{str(name)!r:.60}" for name in shown] if shown else [""] * count
    return exact_rows(matrix, _bounds(lb, "lb", keys), _bounds(ub, "ub", keys), texts)


def _matrix(A: Any, labels: Sequence[Hashable]) -> sparse.coo_array:
    if hasattr(A, "columns"):
        if A.isna().any(axis=None):
            raise InputError("A holds NaN; if empty cells stand for 0, give A.fillna(0)")
        columns = [_numbers(np.asarray(column), "A") for _, column in A.items()]
        entries = sparse.coo_array(np.reshape(columns, A.shape[::-1]).T)
        places = _places(list(A.columns), labels)[entries.col]
        return sparse.coo_array((entries.data, (entries.row, places)), (len(A), len(labels)))
    listed = [A] if _has_labels(A) else A
    if isinstance(listed, list | tuple) and listed and all(map(_has_labels, listed)):
        items = [(r, *item) for r, row in enumerate(listed) for item in row.items()]
        rows, keys, values = ([item[k] for item in items] for k in range(3))
        if (numbers := _numbers(values, "A")).ndim != 1:
            raise InputError(f"A holds sequences; give {ACCEPTED}")
        ends = np.array(rows, int), _places(keys, labels)
        return sparse.coo_array((numbers, ends), (len(listed), len(labels)))
    if sparse.issparse(A):
        entries = sparse.coo_array(A.reshape(1, -1) if A.ndim == 1 else A)
        ends = entries.row, entries.col
        A = sparse.coo_array((_numbers(entries.data, "A"), ends), entries.shape)
    else:
        require_array(A, "A", ACCEPTED)
        A = np.atleast_2d(_numbers(A, "A"))
    if A.shape[1:] != (len(labels),):
        raise InputError(f"A has shape {A.shape}; the problem has {len(labels)} variables")
    return sparse.coo_array(A)


def _has_labels(row: Any) -> bool:
    return is_dict(row, "A") or (hasattr(row, "items") and hasattr(row, "loc"))


def _places(keys: list[Hashable], labels: Sequence[Hashable]) -> np.ndarray:
    place = {label: k for k, label in enumerate(labels)}
    try:
        return np.array([place[key] for key in keys], int)
    except KeyError as error:
        raise InputError(
            f"A has the label {error!s:.60}, which is no variable of the problem. One that the "
            "objective lacks needs a linear term of 0"
        ) from None


def _bounds(bound: Any, name: str, keys: list[Hashable]) -> np.ndarray:
    """One for each row. A dict or a Series goes by the rows' index or names."""
    if (bound := with_labels(bound)) is None:
        raise InputError(f"{name} holds None; for no bound, leave it out or give an infinite one")
    if isinstance(bound, Mapping) or (hasattr(bound, "loc") and bound.ndim == 1):
        given = dict(bound.items())
        if given.keys() != set(keys) or len(bound) != len(keys):
            raise InputError(f"{name} must have each row's name or index once: {keys!r:.100}")
        bound = [given[key] for key in keys]
    items = np.array(bound := _widened(bound), object)
    infinite = (items == np.inf) | (items == -np.inf)
    values = _numbers(np.where(infinite, 0, bound) if np.any(infinite) else bound, name)
    values[infinite] = items[infinite]
    if values.shape not in ((), (1,), (len(keys),)):
        raise InputError(f"{name} has shape {values.shape}; A has {len(keys)} rows")
    return np.broadcast_to(values, len(keys))


def _numbers(values: Any, name: str) -> np.ndarray:
    """A float32 stands for the decimal that it prints as."""
    return real_array(_widened(values), name)


def _widened(values: Any) -> Any:
    if isinstance(values, list | tuple):
        return [_widened(value) for value in values]
    if getattr(values, "dtype", None) == np.float32:
        return np.asarray(values).astype(str).astype(float)
    return values
