"""The error that input can draw, and the checks of parameters and sizes."""

import difflib
import importlib
import math
import numbers
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from .machine import available_memory

MAX_VARIABLES = 10_000_000
MAX_TERMS = 100_000_000
MAX_BYTES = 2**30  # of a file, after decompression


class InputError(ValueError):
    """A file, object or parameter that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """A category that programs may name in a filter. Doubtful input is refused, not warned of."""


def check_integer(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, got {value!r}")


def check_real(name: str, value: object, *, zero: bool = False, most: float = math.inf) -> float:
    """Require a finite number in (0, most], or in [0, most] if `zero` is allowed."""
    number = _as_float(value)
    if not (math.isfinite(number) and (number >= 0 if zero else number > 0) and number <= most):
        low = "[0" if zero else "(0"
        high = f"{most:g}]" if most < math.inf else "inf)"
        raise InputError(f"{name} must be a number in {low}, {high}, got {value!r:.60}")
    return number


def check_finite(name: str, value: object) -> float:
    if not math.isfinite(number := _as_float(value)):
        raise InputError(f"{name} must be a finite number, got {value!r:.60}")
    return number


def _as_float(value: object) -> float:
    """NaN for anything but a real number in the range of floats."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value)
    return math.nan


def check_switch(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, got {value!r}")


def check_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file, got a {type(value).__name__}")
    return Path(os.path.expanduser(value))


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} must be one of {', '.join(known)}; got {value!r}")


def check_size(variables: int, terms: int = 0) -> None:
    if variables > MAX_VARIABLES:
        raise InputError(f"{variables:,} variables are over the limit of {MAX_VARIABLES:,}")
    if terms > MAX_TERMS:
        raise InputError(f"{terms:,} entries are over the limit of {MAX_TERMS:,}")


def check_memory(what: str, size: float) -> None:
    """Refuse an operation that needs `size` bytes, more than the machine or container has."""
    have = available_memory()
    if size > 0.8 * have:
        raise InputError(f"{what} needs {size / 1e9:,.1f} GB of memory, of {have / 1e9:.1f} GB")


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known words closest to `word`, or an empty one."""
    folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), folded, n=3, cutoff=0.5)
    return f" Did you mean {', '.join(folded[name] for name in close)}?" if close else ""


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        hint = f'in a clone of ubqp, run: pip install ".[{extra}]"'
        raise ImportError(f"{module} is not installed (the extra ubqp[{extra}]); {hint}") from error
