"""A researcher's own ideas: how one is made from what was given, and which code it is."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ubqp._base.errors import InputError, nearest
from ubqp._rank.surrogates import Surrogate, check_surrogate

from .reads import read_by
from .settings import PROTOCOL, TITLES, surrogates, title

PROBES = np.r_[0, np.geomspace(1e-8, 1e7, 1501)]  # singular values


class Own(NamedTuple):
    kind: str  # "surrogates" or "methods"
    made: Any  # the Surrogate, or the function
    source: str
    digest: str

    def described(self, name: str) -> dict[str, Any]:
        """For a record."""
        made = {}
        if self.kind == "surrogates":
            numbers = {k: v for k, v in vars(self.made).items() if isinstance(v, int | float)}
            made = {"class": type(self.made).__name__, "parameters": numbers}
        return {"method": name, "digest": self.digest, **made, "source": self.source}


def digests(own: Mapping[str, Own]) -> dict[str, dict[str, str]]:
    """What these surrogates and methods add to an experiment's settings."""
    found: dict[str, dict[str, str]] = {}
    for name in sorted(own):
        found.setdefault(own[name].kind, {})[name] = own[name].digest
    return found


def own_ideas(given: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Own]:
    """By name, from the arguments `surrogates` and `methods`."""
    taken = {title(method) for method in (*TITLES, *surrogates(settings)) if method != "collapse"}
    found: dict[str, Own] = {}
    for kind, ideas in given.items():
        if not isinstance(ideas, Mapping):
            example = '{"mine": "mine.py:name"}'
            raise InputError(f"{kind} must be a dict such as {example}; got {ideas!r:.60}")
        for name, idea in ideas.items():
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"a {kind[:-1]}'s name must be one line of text, got {name!r}")
            if title(name) in taken or name.startswith("placebo") or name in found:
                raise InputError(f"the tables have a method {name!r} already; choose another name")
            make = _surrogate if kind == "surrogates" else _method
            try:
                found[name] = make(*_resolved(idea), settings)
            except Exception as error:  # whatever the user's code raises
                cause = (
                    "" if isinstance(error, InputError | OSError) else f"{type(error).__name__}: "
                )
                label = idea if isinstance(idea, str) else repr(name)
                raise InputError(f"the {kind[:-1]} {label}: {cause}{error}") from error
    return found


def split(reference: str) -> tuple[Path, str]:
    """The two parts of "file.py:Name"."""
    file, _, name = reference.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"name it as FILE.py:NAME, got {reference!r}")
    return Path(file).expanduser(), name


def _resolved(given: Any) -> tuple[Any, str | None]:
    """The idea itself, and the text of its file if it was named by one."""
    if not isinstance(given, str):
        return given, None
    path, name = split(given)
    code = path.read_bytes()  # it is run afresh, since an import would miss an edit
    module = ModuleType(f"own_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look there
    exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    if not hasattr(module, name):
        raise InputError(f"the file defines no {name}.{nearest(name, vars(module))}")
    return getattr(module, name), code.decode(errors="replace")


def _method(given: Any, source: str | None, _: object) -> Own:
    if isinstance(given, Surrogate) or (isinstance(given, type) and issubclass(given, Surrogate)):
        raise InputError("it is a Surrogate, so give it among the surrogates")
    if not callable(given):
        raise InputError(f"it must be a function of (problem, point, seed), got {given!r:.60}")
    functions, values = read_by(given)
    source = source or functions
    return Own("methods", given, source, _digest(source, (functions + values).encode()))


def _surrogate(given: Any, source: str | None, settings: Mapping[str, Any]) -> Own:
    """The digest covers the source, and the function's values at the paper's settings.

    Those tell apart what the source does not: parameters, and the globals that it reads.
    """
    source = source or _source_of(given)
    usual = _instance(given, PROTOCOL | {"p": PROTOCOL["p"][: len(settings["p"])]})
    with np.errstate(all="ignore"):
        values = np.r_[usual.term(PROBES), usual.weight(PROBES), usual.step]
        rounded = values.astype("<f4")  # the last bits depend on the processor
    return Own("surrogates", _instance(given, settings), source, _digest(source, rounded.tobytes()))


def _digest(source: str, values: bytes) -> str:
    return hashlib.sha256(source.encode() + values).hexdigest()[:12]


def _instance(given: Any, settings: Mapping[str, Any]) -> Surrogate:
    """A class is called with the settings that it accepts. Several p do not displace a default."""
    if isinstance(given, type) and issubclass(given, Surrogate):
        accepted = inspect.signature(given).parameters
        passed = {name: settings[name] for name in accepted if name in PROTOCOL}
        if len(passed.get("p", ())) == 1:
            passed["p"] = passed["p"][0]
        elif "p" in passed and accepted["p"].default is not inspect.Parameter.empty:
            del passed["p"]
        try:
            given = given(**passed)
        except TypeError as error:
            raise InputError(f"{given.__name__} cannot be made: {error}") from error
    check_surrogate(given)
    return given  # type: ignore[no-any-return,unused-ignore]


def _source_of(given: Any) -> str:
    """Of the methods, one by one: Python has no source for a class defined in a notebook."""
    texts = []
    for cls in (given if isinstance(given, type) else type(given)).__mro__:
        if cls.__module__.partition(".")[0] not in ("ubqp", "abc", "builtins"):
            texts.append(f"class {cls.__name__}:\n")
            for member in vars(cls).values():
                with suppress(OSError, TypeError):  # no function, or one typed at a bare prompt
                    texts.append(inspect.getsource(getattr(member, "fget", member)))
    return "".join(texts)
