"""Python objects as lists of terms: the one place where their shape and labels are checked."""

import math
import numbers
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_size

from .foreign import is_dict, require_array, with_labels
from .reals import EXACT, check_sums
from .reals import real_array as real_array

ACCEPTED = "a square array, sparse matrix or DataFrame of real numbers, or a dict keyed by pairs"
LABELS = "a label must be a plain number, a text or a tuple, as tolist() gives of an array"
_PAULI = re.compile("[IXYZ]{2,}|[IZ]")  # a lone X or Y is an everyday label


class Couplings(NamedTuple):
    """Entries (rows[k], cols[k], weights[k]) over labelled variables; a pair may repeat."""

    labels: Sequence[Hashable]
    rows: np.ndarray
    cols: np.ndarray
    weights: np.ndarray

    def codes(self, *, directed: bool) -> np.ndarray:
        """i n + j for each entry. Unless `directed`, i is the lesser of its ends."""
        i, j = self.rows, self.cols
        if not directed:
            i, j = np.minimum(i, j), np.maximum(i, j)
        return i.astype(np.int64) * len(self.labels) + j

    def both_ways(self) -> np.ndarray:
        """The codes of the pairs that are listed as i j and as j i."""
        codes = self.codes(directed=False)
        return np.intersect1d(codes[self.rows < self.cols], codes[self.rows > self.cols])


def pair_terms(
    entries: Iterable[tuple[Any, Any]], name: str, labels: Iterable[Hashable] = ()
) -> Couplings:
    """Couplings of ((u, v), weight) entries. New labels follow `labels` in order of appearance."""
    index = {label: k for k, label in enumerate(labels)}
    ends, weights = [], []
    for pair, weight in entries:
        if not isinstance(pair, tuple) or len(pair) != 2:
            higher = isinstance(pair, tuple) and len(pair) > 2
            hint = "; reduce terms of higher order first, as dimod.make_quadratic does" * higher
            if are_pauli_labels([pair]):
                hint = "; for Pauli terms, see Problem.from_pauli"
            raise InputError(f"{name} has the key {pair!r}; its keys must be pairs of labels{hint}")
        try:
            ends += [index.setdefault(label, len(index)) for label in pair]
        except TypeError:
            raise InputError(f"{name} has the ends {pair!r:.60}; {LABELS}") from None
        weights.append(weight)
    check_size(len(index), len(weights))
    _check_labels(index, name)
    values = real_array(weights, name)
    if values.ndim != 1:
        raise InputError(f"{name} holds sequences; each weight must be one real number")
    pairs = np.array(ends, dtype=np.int32).reshape(-1, 2)
    return Couplings(list(index), pairs[:, 0], pairs[:, 1], values)


def _check_labels(labels: Iterable[Hashable], name: str) -> None:
    """JSON and text files turn labels into their text, and one variable into two."""
    kinds = set(map(type, labels))
    if tensors := [kind for kind in kinds if kind.__module__ == "torch"]:  # each is its own label
        raise InputError(f"{name} has a {tensors[0].__name__} as a label; {LABELS}")
    texts = {label for label in labels if isinstance(label, str)} if len(kinds) > 1 else set()
    for label in labels if texts else ():
        if not isinstance(label, str) and str(label) in texts:
            twins = f"the labels {label!r:.60} and {str(label)!r:.60} differ only in type"
            raise InputError(f"{twins}; give them one type if they are one variable, or rename one")


def are_pauli_labels(labels: Sequence[Any]) -> bool:
    alike = all(isinstance(label, str) and _PAULI.fullmatch(label) for label in labels)
    return alike and len(set(map(len, labels))) == 1


def has_tuples(rows: Any) -> bool:
    """Whether a sequence lists edges or entries, which are tuples of two or three items."""
    listed = rows if isinstance(rows, Sequence) and not isinstance(rows, memoryview) else ()
    return any(isinstance(row, tuple) and len(row) in (2, 3) for row in listed)


def matrix_terms(matrix: Any, name: str, labels: Iterable[Hashable] = ()) -> Couplings:
    """Couplings of any accepted matrix. `labels` come first if the matrix is a dict."""
    if isinstance(matrix, Couplings):
        return matrix._replace(weights=real_array(matrix.weights, name))
    if is_dict(matrix := with_labels(matrix), name):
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
        _check_labels(own, name)
        cells = matrix.loc[:, own].to_numpy(object if len(set(matrix.dtypes)) > 1 else None)
        return matrix_terms(cells, name)._replace(labels=own)
    if not sparse.issparse(matrix):
        matrix = _dense_matrix(matrix, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        shape = " x ".join(map(str, matrix.shape)) or "()"
        raise InputError(f"{name} has shape {shape}; give {ACCEPTED}")
    check_size(matrix.shape[0], matrix.size)
    entries = sparse.coo_array(matrix)  # repeats are not added yet, so no dtype can overflow
    return Couplings(
        range(matrix.shape[0]), entries.row, entries.col, real_array(entries.data, name)
    )


def _dense_matrix(matrix: Any, name: str) -> np.ndarray:
    """Of any object that NumPy takes for an array."""
    if isinstance(shape := getattr(matrix, "shape", None), tuple):
        check_size(0, math.prod(shape))
    require_array(matrix, name, ACCEPTED)
    if has_tuples(matrix) or (hasattr(matrix, "columns") and shape == (3, 3)):
        raise InputError(
            f"the rows of {name} may be entries (i, j, value) or rows of a matrix; give a dict "
            "{(i, j): value} for entries, or numpy.array() of it for a matrix"
        )
    array = real_array(matrix, name)
    return array.reshape(0, 0) if array.shape == (0,) else array


def _counted_in_order(terms: Couplings) -> Couplings:
    """Put the labels 0 .. n-1 in that order, so that x[i] belongs to variable i."""
    n = len(terms.labels)
    if not all(type(label) is int or isinstance(label, np.integer) for label in terms.labels):
        return terms
    if set(terms.labels) != set(range(n)):
        return terms
    place = np.array(terms.labels, dtype=np.int32)
    return Couplings(range(n), place[terms.rows], place[terms.cols], terms.weights)


def with_linear(
    matrix: Any, linear: Any, names: tuple[str, str]
) -> tuple[Couplings, np.ndarray, np.ndarray]:
    """The terms of a matrix, and the places and weights of the others. A constant's place is n.

    Among a dict's keys, (u,) is a linear term and () a constant.
    """
    if type(matrix) is tuple and len(matrix) == 2 and isinstance(matrix[1], numbers.Real):
        raise InputError(f"{names[0]} is a tuple; give its parts one by one, a constant as offset=")
    if names[1]:
        _refuse_linear_terms(with_labels(matrix), names)
    short = {}
    if is_dict(matrix, names[0]):
        short = {key: w for key, w in matrix.items() if isinstance(key, tuple) and len(key) < 2}
    if short:  # each variable keeps its place, as a diagonal entry of 0
        pairs = {key: w for key, w in matrix.items() if key not in short}
        places = [key * 2 if key in short else key for key in matrix if key != ()]
        matrix = {key: pairs.get(key, 0) for key in places}
    terms, own, values = _with_vector(matrix, linear, names)
    index = {(label,): k for k, label in enumerate(terms.labels)} if short else {}
    others = np.array([index.get(key, len(index)) for key in short], int)
    if (weights := real_array(list(short.values()), names[0])).ndim != 1:
        raise InputError(f"{names[0]} holds sequences; each weight must be one real number")
    return terms, np.append(own, others), np.append(values, weights)


def _refuse_linear_terms(matrix: Any, names: tuple[str, str]) -> None:
    """A key such as "ab" or "0,1" may as well stand for a pair."""
    series = hasattr(matrix, "keys") and getattr(matrix, "ndim", 0) == 1
    for key in matrix.keys() if series or is_dict(matrix, names[0]) else ():
        if not isinstance(key, tuple) and not are_pauli_labels([key]):
            raise InputError(
                f"{names[0]} has the key {key!r:.60}; its keys must be pairs of labels. Give the "
                f"terms of single variables as {names[1]}=, with {names[0]}={{}} if that is all"
            )


def _with_vector(
    matrix: Any, linear: Any, names: tuple[str, str]
) -> tuple[Couplings, np.ndarray, np.ndarray]:
    """The linear part may be a dict, a Series, a sequence, or a matrix of one row or column."""
    linear = {} if linear is None else with_labels(linear)
    if sparse.issparse(linear):
        linear = linear.toarray()
    if hasattr(linear, "columns") and hasattr(linear, "iloc") and 1 in linear.shape:
        linear = linear.iloc[:, 0] if linear.shape[1] == 1 else linear.iloc[0]
    keyed = is_dict(linear, names[1]) or hasattr(linear, "items")
    if has_tuples(linear):
        raise InputError(f"{names[1]} holds tuples; give a vector, or a dict keyed by labels")
    if not (keyed or isinstance(linear, numbers.Number)):
        require_array(linear, names[1], "a vector or a dict")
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
    if not keys:
        return terms, np.zeros(0, int), values
    if is_dict(matrix, names[0]):
        _check_fields(keys, {end for pair in matrix for end in pair}, names)
    elif not keyed:
        if len(values) != n:
            raise InputError(f"{names[1]} has {len(values)} entries; {names[0]} has {n} rows")
        return terms, np.arange(n), values
    index = {label: k for k, label in enumerate(terms.labels)}
    if missing := [key for key in keys if key not in index]:
        raise InputError(f"{names[1]} has the label {missing[0]!r}, which {names[0]} lacks")
    if not keyed and not all(isinstance(v, numbers.Integral) for v in index):
        raise InputError(f"{names[0]} has labels of its own; give {names[1]} as a dict of them")
    return terms, np.array([index[key] for key in keys]), values


def _check_fields(keys: list[Any], coupled: set[Hashable], names: tuple[str, str]) -> None:
    """A key of the linear part that no coupling has may be a term, and not a variable."""
    loose = [key for key in keys if key not in coupled]
    as_labels = f"if each key is one variable, add {{(v, v): 0 for v in {names[1]}}} to {names[0]}"
    if len(loose) == len(keys) and are_pauli_labels(keys):
        raise InputError(f"{names[1]} has Pauli labels: give it to Problem.from_pauli; {as_labels}")
    lengths = {len(label) for label in coupled if isinstance(label, tuple | frozenset)}
    for key in loose:
        if isinstance(key, tuple | frozenset) and (len(key) not in lengths or set(key) <= coupled):
            cause = f"{names[1]} has the key {key!r:.60}, which may be a term"
            raise InputError(f"{cause}: terms belong in {names[0]}, keyed by tuples; {as_labels}")


def added_up(places: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    sums = np.bincount(places, weights, size).astype(float)
    if np.abs(weights).sum() >= EXACT:
        check_sums(weights, places, sums)
    return sums


def upper_triangle(terms: Couplings, keep: np.ndarray) -> sparse.csr_array:
    """The kept entries moved above the diagonal and added up, in canonical order."""
    rows, cols, n = terms.rows[keep], terms.cols[keep], len(terms.labels)
    ends = np.minimum(rows, cols).astype(np.int32), np.maximum(rows, cols).astype(np.int32)
    matrix = sparse.csr_array((terms.weights[keep], ends), shape=(n, n))
    matrix.sum_duplicates()
    if matrix.nnz < len(rows) and np.abs(terms.weights).sum() >= EXACT:
        places = np.unique(ends[0].astype(np.int64) * n + ends[1], return_inverse=True)[1]
        check_sums(terms.weights[keep], places, matrix.data)
    matrix.eliminate_zeros()
    return matrix
