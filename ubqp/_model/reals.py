"""Numbers as float64, which must hold every integer that is given and every sum of them."""

import numbers
from typing import Any

import numpy as np

from ubqp._base.errors import InputError

from .foreign import type_name

LARGEST = 1e150  # squares and sums of coefficients stay finite
EXACT = 2**53  # float64 holds every integer up to this


def real_array(values: Any, name: str) -> np.ndarray:
    """A float64 copy of `values`, which must all be finite real numbers."""
    array = as_array(values, name)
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
    if np.abs(array).max(initial=0) < EXACT:
        return array
    bad = ~(np.abs(array) <= LARGEST)
    if bad.any():
        first = array[bad].flat[0]
        found = f"{first:g}".replace("nan", "NaN").replace("inf", "infinity")
        raise InputError(
            f"{name} holds {found}; only finite numbers up to {LARGEST:g} are accepted"
        )
    large = np.abs(array) >= EXACT
    if large.any() and getattr(getattr(values, "dtype", None), "char", "") not in ("f", "d"):
        # As objects, since NumPy rounds the integers of a list that also has floats.
        for item in np.array(_as_lists(values), object)[large]:
            if item == int(item) != int(float(item)):
                raise InputError(
                    f"{name} holds the integer {item}, which float64 cannot hold; use smaller "
                    "coefficients, or give it as a float to accept the rounding"
                )
    return array


def as_array(values: Any, name: str) -> np.ndarray:
    """In its own type, if NumPy can read that."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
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


def check_sums(weights: np.ndarray, places: np.ndarray, sums: np.ndarray) -> None:
    """Refuse integers whose sum was rounded. weights[k] was added to sums[places[k]].

    Every large float is whole, so terms count as integers only on evidence. A sum has a term so
    small that a real weight would have a fraction; or all weights are whole, and one is so small
    or half of them are at most 2^53.
    """
    size, whole = np.abs(weights), weights == np.rint(weights)
    small, held = (size > 0) & (size < 2**40), (size > 0) & (size <= EXACT)
    integers = whole.all() and (small.any() or 2 * held.sum() >= np.count_nonzero(size))
    doubtful = (np.bincount(places, size) >= EXACT) & (np.bincount(places, ~whole) == 0)
    doubtful &= np.bincount(places, small | integers) > 0
    exact = dict.fromkeys(np.flatnonzero(doubtful).tolist(), 0)
    for k in np.flatnonzero(doubtful[places]):
        exact[places[k]] += int(weights[k])
    for place, total in exact.items():
        if total != int(sums[place]):
            raise InputError(
                f"integer terms add up to {total}, and in float64 to {int(sums[place])}; use "
                "smaller coefficients, or add these terms up yourself to accept the rounding"
            )
