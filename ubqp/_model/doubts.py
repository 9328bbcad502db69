"""Objects that can be read as they are, though another reading is likely."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ubqp._base.errors import Doubt


def twin_labels(labels: Sequence[Hashable]) -> list[str]:
    """A doubt if one label is the text of another, as JSON makes of a dict's keys."""
    texts = set() if isinstance(labels, range) else {v for v in labels if isinstance(v, str)}
    for label in labels if texts else ():
        if not isinstance(label, str) and str(label) in texts:
            twins = f"{label!r} and {str(label)!r} are two variables"
            return [Doubt(f"{twins}; if they are one, give all labels one type")]
    return []


def entries_as_matrix(matrix: Any, name: str) -> list[str]:
    """A doubt if a matrix is three tuples, or a table of three rows, like (i, j, value)."""
    is_table = hasattr(matrix, "to_pandas") and hasattr(matrix, "columns")  # polars' or Arrow's
    if is_table and matrix.shape == (3, 3):
        matrix = [(int(i), int(j), w) for i, j, w in np.asarray(matrix) if i % 1 == j % 1 == 0]
    rows = matrix if isinstance(matrix, list | tuple) and len(matrix) == 3 else [None]
    if not all(isinstance(row, tuple) and all(map(_is_index, row[:2])) for row in rows):
        return []
    advice = "give a NumPy array for a matrix, or a dict keyed by pairs for entries"
    return [Doubt(f"{name} was read as a matrix, though it is also a list of entries; {advice}")]


def ignored_labels(item: Any, name: str) -> list[str]:
    """A doubt if an array of xarray has coordinates, since it is read by position."""
    if not (hasattr(item, "to_pandas") and getattr(item, "indexes", None)):
        return []
    return [Doubt(f"the labels of {name} were ignored; give its to_pandas() to keep them")]


def _is_index(item: Any) -> bool:
    return isinstance(item, numbers.Integral) and int(item) >= 0


def terms_as_labels(h: Any, J: Any) -> list[str]:
    """A doubt if the keys of h look like the terms of a polynomial, and J does not use them."""
    if not isinstance(h, Mapping):
        return []
    coupled = {end for key in J for end in key} if isinstance(J, dict) else set()
    odd = [key for key in h if isinstance(key, tuple) and len(key) < 2 and key not in coupled]
    advice = "for a dict of terms, call from_ising(None, terms)"
    return [Doubt(f"the key {odd[0]!r} of h is taken as a label; {advice}")] if odd else []
