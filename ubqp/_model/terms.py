"""Python objects as lists of terms: the one place where their shape and numbers are checked."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_size

from .foreign import refuse_foreign, type_name

ACCEPTED = "a square array, sparse matrix or DataFrame of real numbers, or a dict keyed by pairs"
LABELS = "a label must be a plain number, a text or a tuple, as tolist() gives of an array"
LARGEST = 1e150  # squares and sums of coefficients stay finite


class Terms(NamedTuple):
    """Entries (rows[k], cols[k], weights[k]) over labelled variables; a pair may repeat."""

    labels: Sequence[Hashable]
    rows: np.ndarray
    cols: np.ndarray
    weights: np.ndarray


def real_array(values: Any, name: str) -> np.ndarray:
    """A float64 copy of `values`, which must all be finite real numbers."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    array = _as_array(values, name)
    if array.dtype.kind not in "biuf":
        if array.dtype.kind == "c":
            raise InputError(f"{name} is complex; only real numbers are accepted")
        for item in array.ravel().tolist():
            if array.dtype.kind != "O" or not _is_real(item):
                raise InputError(f"{name} holds {item!r:.60}; only real numbers are accepted")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            array = array.astype(float)
    except OverflowError:
        raise InputError(f"{name} holds a number beyond {LARGEST:g}") from None
    bad = ~(np.abs(array) <= LARGEST)
    if bad.any():
        first = array[bad].flat[0]
        found = f"{first:g}".replace("nan", "NaN").replace("inf", "infinity")
        raise InputError(
            f"{name} holds {found}; only finite numbers up to {LARGEST:g} are accepted"
        )
    return array


def _as_array(values: Any, name: str) -> np.ndarray:
    try:
        try:
            return np.asarray(values)
        except (TypeError, RuntimeError):
            return np.asarray(_as_lists(values))
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; give a regular array") from None
    except (TypeError, RuntimeError) as error:
        cause = f"{name} is a {type_name(values)}, which NumPy cannot read ({error!s:.200})"
        raise InputError(cause) from None


def _as_lists(values: Any) -> Any:
    """NumPy is denied a tensor that needs gradients, is sparse, or lies on another device."""
    if isinstance(values, list | tuple):
        return [_as_lists(item) for item in values]
    values = values.to_dense() if hasattr(values, "to_dense") else values
    return values.tolist() if hasattr(values, "tolist") else values


def _is_real(item: Any) -> bool:
    """Such as a Fraction, a Decimal or one of SymPy's numbers."""
    if isinstance(item, numbers.Complex):
        return isinstance(item, numbers.Real)
    return isinstance(item, numbers.Number | np.bool_) or getattr(item, "is_comparable", False)


def pair_terms(
    entries: Iterable[tuple[Any, Any]], name: str, labels: Iterable[Hashable] = ()
) -> Terms:
    """Terms of ((u, v), weight) entries. New labels follow `labels` in order of appearance."""
    index = {label: k for k, label in enumerate(labels)}
    ends, weights = [], []
    for pair, weight in entries:
        if not isinstance(pair, tuple) or len(pair) != 2:
            higher = isinstance(pair, tuple) and len(pair) > 2
            hint = "; reduce terms of higher order first, as dimod.make_quadratic does" * higher
            if isinstance(pair, str) and set(pair) <= set("IXYZ"):
                hint = "; for Pauli terms, see Problem.from_pauli"
            raise InputError(f"{name} has the key {pair!r}; its keys must be pairs of labels{hint}")
        try:
            ends += [index.setdefault(label, len(index)) for label in pair]
        except TypeError:
            raise InputError(f"{name} has the ends {pair!r:.60}; {LABELS}") from None
        weights.append(weight)
    check_size(len(index), len(weights))
    if tensor := next(filter(_is_tensor, set(map(type, index))), None):
        raise InputError(f"{name} has a {tensor.__name__} as a label; {LABELS}")
    values = real_array(weights, name)
    if values.ndim != 1:
        raise InputError(f"{name} holds sequences; each weight must be one real number")
    pairs = np.array(ends, dtype=np.int32).reshape(-1, 2)
    return Terms(list(index), pairs[:, 0], pairs[:, 1], values)


def _is_tensor(kind: type) -> bool:
    """Two of them are two labels, even if they hold the same number."""
    return kind.__module__ == "torch"


def _is_dict(matrix: Any) -> bool:
    """SciPy's DOK matrices are dicts too, but have a shape."""
    return isinstance(matrix, Mapping) and not sparse.issparse(matrix)


def matrix_terms(matrix: Any, name: str, labels: Iterable[Hashable] = ()) -> Terms:
    """Terms of any accepted matrix. `labels` come first if the matrix is a dict."""
    if isinstance(matrix, Terms):
        return matrix._replace(weights=real_array(matrix.weights, name))
    refuse_foreign(matrix)
    if _is_dict(matrix):
        return _counted_in_order(pair_terms(matrix.items(), name, labels))
    if hasattr(matrix, "columns") and hasattr(matrix, "loc"):
        own = matrix.index.tolist()
        if len(set(own)) < len(own) or len(own) != matrix.shape[1] or set(own) != set(matrix):
            strays = sorted(map(repr, set(own) ^ set(matrix)))[:6]
            listed = f" in {', '.join(strays)}" if strays else ""
            raise InputError(
                f"{name} is a {matrix.shape[0]} x {matrix.shape[1]} DataFrame whose index and "
                f"columns differ{listed}; both must hold the same labels, once each"
            )
        return matrix_terms(matrix.loc[:, own].to_numpy(), name)._replace(labels=own)
    if not sparse.issparse(matrix):
        matrix = _dense_matrix(matrix, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        shape = " x ".join(map(str, matrix.shape)) or "()"
        raise InputError(f"{name} has shape {shape}; give {ACCEPTED}")
    check_size(matrix.shape[0], matrix.size)
    entries = sparse.coo_array(matrix)  # repeats are not added yet, so no dtype can overflow
    return Terms(range(matrix.shape[0]), entries.row, entries.col, real_array(entries.data, name))


def _dense_matrix(matrix: Any, name: str) -> np.ndarray:
    """Of any object that NumPy takes for an array."""
    if isinstance(shape := getattr(matrix, "shape", None), tuple):
        check_size(0, math.prod(shape))
    array = matrix if np.ma.isMaskedArray(matrix) else _as_array(matrix, name)
    if not array.ndim and not isinstance(matrix, np.ndarray):
        raise InputError(f"{name} is a {type_name(matrix)}; give {ACCEPTED}")
    return real_array(array.reshape(0, 0) if array.shape == (0,) else array, name)


def _counted_in_order(terms: Terms) -> Terms:
    """Put the labels 0 .. n-1 in that order, so that x[i] belongs to variable i."""
    n = len(terms.labels)
    if not all(type(label) is int or isinstance(label, np.integer) for label in terms.labels):
        return terms
    if set(terms.labels) != set(range(n)):
        return terms
    place = np.array(terms.labels, dtype=np.int32)
    return Terms(range(n), place[terms.rows], place[terms.cols], terms.weights)


def with_linear(
    matrix: Any, linear: Any, names: tuple[str, str]
) -> tuple[Terms, np.ndarray, np.ndarray]:
    """The terms of a matrix, a linear part in the same order, and any constants.

    Among a dict's keys, (u,) is a linear term and () a constant.
    """
    if type(matrix) is tuple and len(matrix) == 2 and isinstance(matrix[1], numbers.Real):
        raise InputError(f"{names[0]} is a tuple; give its parts one by one, a constant as offset=")
    short = {}
    if _is_dict(matrix):
        short = {key: w for key, w in matrix.items() if isinstance(key, tuple) and len(key) < 2}
    if short:  # each variable keeps its place, as a diagonal entry of 0
        pairs = {key: w for key, w in matrix.items() if key not in short}
        places = [key * 2 if key in short else key for key in matrix if key != ()]
        matrix = {key: pairs.get(key, 0) for key in places}
    terms, vector = _with_vector(matrix, linear, names)
    constants = real_array([short.pop((), 0)], names[0])
    index = {label: k for k, label in enumerate(terms.labels)} if short else {}
    vector[[index[label] for (label,) in short]] += real_array(list(short.values()), names[0])
    return terms, vector, constants


def _with_vector(matrix: Any, linear: Any, names: tuple[str, str]) -> tuple[Terms, np.ndarray]:
    """The linear part may be a dict, a Series, a sequence, or a matrix of one row or column."""
    if linear is None:
        terms = matrix_terms(matrix, names[0])
        return terms, np.zeros(len(terms.labels))
    refuse_foreign(linear)
    if sparse.issparse(linear):
        linear = linear.toarray()
    if hasattr(linear, "columns") and hasattr(linear, "iloc") and 1 in linear.shape:
        linear = linear.iloc[:, 0] if linear.shape[1] == 1 else linear.iloc[0]
    keyed = hasattr(linear, "items")
    values = real_array([value for _, value in linear.items()] if keyed else linear, names[1])
    if values.ndim == 0:
        raise InputError(
            f"{names[1]} is one number; give a vector or a dict, or pass it as offset="
        )
    if values.ndim == 2 and 1 in values.shape and not keyed:
        values = values.ravel()
    if values.ndim != 1:
        raise InputError(f"{names[1]} has shape {values.shape}; give a vector or a dict")
    keys = [key for key, _ in linear.items()] if keyed else list(range(len(values)))
    terms = matrix_terms(matrix, names[0], dict.fromkeys(keys))
    n = len(terms.labels)
    if not keyed and not _is_dict(matrix) and len(values):
        if len(values) != n:
            raise InputError(f"{names[1]} has {len(values)} entries; {names[0]} has {n} rows")
        return terms, values
    index = {label: k for k, label in enumerate(terms.labels)}
    if missing := [key for key in keys if key not in index]:
        raise InputError(f"{names[1]} has the label {missing[0]!r}, which {names[0]} lacks")
    if not keyed and len(values) and not all(isinstance(v, numbers.Integral) for v in index):
        raise InputError(f"{names[0]} has labels of its own; give {names[1]} as a dict of them")
    vector = np.zeros(n)
    np.add.at(vector, np.array([index[key] for key in keys], dtype=int), values)
    return terms, vector


def upper_triangle(terms: Terms, keep: np.ndarray) -> sparse.csr_array:
    """The kept entries moved above the diagonal and added up, in canonical order."""
    rows, cols, n = terms.rows[keep], terms.cols[keep], len(terms.labels)
    ends = np.minimum(rows, cols).astype(np.int32), np.maximum(rows, cols).astype(np.int32)
    matrix = sparse.csr_array((terms.weights[keep], ends), shape=(n, n))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
