"""Solutions as users have them, and the exact values of many at once."""

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError

from .exact import layers
from .foreign import with_labels
from .reals import real_array


def checked(x: Any, kind: str, labels: Sequence[Hashable], name: str) -> np.ndarray:
    """A vector or rows of them, in the order of `labels`. A cut's sides may be 0 and 1."""
    if isinstance(x, str):
        x = _from_bits([x], kind, len(labels), name)[0]
    elif _are_bit_strings(x):
        x = _from_bits(x, kind, len(labels), name)
    x = real_array(x if type(x) is np.ndarray else _in_order(with_labels(x), labels, name), name)
    if x.ndim > 2 or x.shape[-1:] != (len(labels),):
        raise InputError(f"{name} has shape {x.shape}; the problem has {len(labels)} variables")
    low, high = 0 if kind == "qubo" else -1, x == 1
    valid = (high | (x == low)).all(axis=-1)
    if not (valid.all() or (kind == "cut" and (valid | (high | (x == 0)).all(axis=-1)).all())):
        raise InputError(f"{name} must hold only {low} and 1")
    return np.where(high, np.int8(1), np.int8(low))


def _are_bit_strings(x: Any) -> bool:
    """A list, an array or the keys of a dict. What goes by label does not count."""
    flat = isinstance(x, Collection) and getattr(x, "ndim", 1) == 1 and not hasattr(x, "items")
    return flat and len(x) > 0 and all(isinstance(own, str) and own[:1].isdigit() for own in x)


def _from_bits(texts: Iterable[str], kind: str, n: int, name: str) -> np.ndarray:
    """Qiskit puts a space between registers."""
    rows = [text.replace(" ", "") for text in texts]
    for row in rows:
        if len(row) != n or row.strip("01"):
            raise InputError(f"{name} has {row!r:.60}, which is no string of {n} bits")
    ones = np.frombuffer("".join(rows).encode(), "S1").reshape(len(rows), n)[:, ::-1] == b"1"
    return ones.astype(int) if kind == "qubo" else 1 - 2 * ones


def _in_order(x: Any, labels: Sequence[Hashable], name: str) -> Any:
    try:
        if hasattr(x, "record"):  # dimod's samples
            return x.record.sample[:, _places(x.variables, labels, name)]
        if hasattr(x, "columns"):
            return getattr(x, "iloc", x)[:, _places(x.columns, labels, name)]
        if hasattr(x, "items"):
            values = dict(x.items())  # so that no default stands in for a missing variable
            return [values[label] for label in labels]
    except KeyError as error:
        raise InputError(f"{name} lacks the variable {error}") from None
    if isinstance(x, Sequence) and len(x) and not np.isscalar(x[0]):
        return [_in_order(with_labels(row), labels, name) for row in x]
    return x


def _places(columns: Any, labels: Sequence[Hashable], name: str) -> list[int]:
    place = {label: k for k, label in enumerate(columns)}
    if len(place) < len(columns):
        raise InputError(f"{name} has two columns with one label")
    return [place[label] for label in labels]


def exact_values(
    X: np.ndarray, kind: str, Q: sparse.csr_array, linear: np.ndarray, offset: float
) -> np.ndarray:
    """The objective at each row. No sum within a layer rounds, and fsum rounds only once."""
    parts, step = [np.full(len(X), offset)], 2**20 // max(len(linear), 1) + 1
    for layer in layers(np.concatenate([Q.data, linear])):
        W, h = sparse.csr_array((layer[: Q.nnz], Q.indices, Q.indptr), Q.shape), layer[Q.nnz :]
        sums = np.empty(len(X))
        for start in range(0, len(X), step):
            block = X[start : start + step].T.astype(float, order="C")
            sums[start : start + step] = ((W @ block + h[:, None]) * block).sum(axis=0)
        parts.append((layer.sum() - sums) / 2 if kind == "cut" else sums)
    return np.array([math.fsum(row) + 0.0 for row in np.transpose(parts).tolist()])
