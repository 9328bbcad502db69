"""What a method of one's own depends on: its code, and the values that the code reads."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np


def read_by(method: Any) -> tuple[str, str]:
    """The source of the method and of the user's functions that it calls, and the values as text.

    It cannot see all, such as a file that is opened. Records that then differ are kept apart.
    """
    sources, values, pending = [], [], [method]
    seen: dict[int, object] = {}  # holds each part, so that no other takes its id
    while pending:
        part = pending.pop()
        if part is None or isinstance(part, int | float | str | bytes | range | np.generic):
            values.append(repr(part))
        elif isinstance(part, np.ndarray) and not part.dtype.hasobject:
            values.append(hashlib.sha256(part.tobytes()).hexdigest())
        elif id(part) not in seen:
            seen[id(part)] = part
            pending += _parts(part)
            if isinstance(part, FunctionType) and _is_users(part):
                try:
                    sources.append(inspect.getsource(part))
                except OSError:  # typed at a bare prompt
                    pending += [(c.co_code, c.co_consts, c.co_names) for c in _codes(part.__code__)]
    return "\n".join(sources), " ".join(values)


def _parts(whole: Any) -> list[Any]:
    if isinstance(whole, list | tuple):
        return list(whole)
    if isinstance(whole, Mapping):
        return list(whole.items())
    if isinstance(whole, partial):
        return [whole.func, whole.args, whole.keywords]
    if inspect.ismethod(whole):
        return [whole.__func__, whole.__self__]
    if not _is_users(whole):
        return [getattr(whole, "__qualname__", type(whole).__name__)]
    if isinstance(whole, FunctionType):
        names = sorted({name for code in _codes(whole.__code__) for name in code.co_names})
        cells = [cell.cell_contents for cell in whole.__closure__ or ()]
        found = [whole.__globals__[name] for name in names if name in whole.__globals__]
        return [whole.__defaults__, whole.__kwdefaults__, cells, found]
    if hasattr(whole, "__wrapped__"):  # such as numba's
        return [whole.__wrapped__]
    members = getattr(whole, "__dict__", {})
    kept = {k: v for k, v in members.items() if k[:2] != "__" or isinstance(v, FunctionType)}
    return [type(whole), getattr(whole, "__bases__", ()), kept]


def _is_users(part: Any) -> bool:
    """Neither Python's, nor an installed package's."""
    name = "__name__" if inspect.ismodule(part) else "__module__"
    module = str(getattr(part, name, type(part).__module__))
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    library = module.partition(".")[0] in {*sys.stdlib_module_names, "ubqp"}
    return not (library or "site-packages" in file)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
