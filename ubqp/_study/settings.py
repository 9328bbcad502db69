"""The notebooks' settings: their defaults, how each is checked, and the methods that they name."""

import copy
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ubqp._base.errors import (
    InputError,
    check_choice,
    check_integer,
    check_real,
    check_switch,
    nearest,
)
from ubqp._rank.collapse import PENALTIES
from ubqp._rank.surrogates import Schatten, SingularValues, Surrogate

# Raise this with any change that alters a record of the paper's protocol or of collapse. It makes
# users recompute all their batches and caches, so a faster proof or a tighter bound is no reason.
RESULTS_VERSION = 1
STARTS = {"sdplr": "lowrank", "cvx": "cvxpy"}  # the paper's names, and our solvers
PROTOCOL: dict[str, Any] = {  # the paper's settings
    "start": "sdplr",
    "sdp_tol": 1e-6,
    "trials": 100_000,
    "seed": 0,
    "eps": 0.005,
    "q": 0.8,
    "p": [0.1, 0.01],
    "max_iter": 100,
    "tol": 1e-5,
    "line_search": True,
}
OWN = ("surrogates", "methods")  # the settings that hold the digests of a user's code
DEFAULTS = PROTOCOL | {  # and those of collapse, of a proof and of the tightened relaxation
    "surrogate": "frobenius",
    "stages": 100,
    "sweeps": 16,
    "repeats": 5,
    "time_limit": 30,
    "cut_steps": 20_000,
}


def _count(name: str, value: Any, least: int) -> int:
    if isinstance(value, float) and value.is_integer():  # such as 1e5
        value = int(value)
    check_integer(name, value, least)
    return int(value)


def _exponents(name: str, value: Any) -> list[float]:
    several = isinstance(value, list | tuple | np.ndarray) and np.size(value)
    return [check_real(name, p, most=1) for p in (value if several else [value])]


# Each returns the value in its one spelling, or None if there is only one.
CHECKS: dict[str, Callable[[str, Any], object]] = {
    "start": partial(check_choice, choices=STARTS),
    "seed": partial(_count, least=0),
    "sdp_tol": partial(check_real, most=1),
    "trials": partial(_count, least=2),
    "eps": check_real,
    "q": partial(check_real, zero=True, most=1),
    "p": _exponents,
    "max_iter": partial(_count, least=0),
    "tol": partial(check_real, zero=True),
    "line_search": check_switch,
    "surrogate": partial(check_choice, choices=PENALTIES),
    "stages": partial(_count, least=1),
    "sweeps": partial(_count, least=1),
    "time_limit": check_real,
    "repeats": partial(_count, least=1),
    "cut_steps": partial(_count, least=0),
}


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in one spelling, so that equal ones have equal digests."""
    result = {}
    for name, given in settings.items():
        if name not in CHECKS:
            hint = nearest(name, CHECKS) or f" There are {', '.join(CHECKS)}."
            raise InputError(f"{name} is not a setting.{hint}")
        spelt = CHECKS[name](name, given)
        value = given if spelt is None else spelt
        result[name] = DEFAULTS[name] if value == DEFAULTS[name] else value  # 30, and not 30.0
    return copy.deepcopy(result)


def departures(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that differ from their defaults, the start aside."""
    return {k: v for k, v in settings.items() if k != "start" and v != DEFAULTS.get(k)}


def surrogates(settings: Mapping[str, Any]) -> dict[str, Surrogate]:
    """The paper's surrogates, under the names that the tables use."""
    eps = settings["eps"]
    schatten = {f"schatten_{p:g}": Schatten(p, eps) for p in settings["p"]}
    return {"singular": SingularValues(eps, settings["q"]), **schatten}


TITLES = {
    "sdp": "SDP",
    "singular": "singular values",
    "methods": "best of the paper's methods",
    "placebo": "best of as many placebo batches",
    "rounding": "SDP and rounding",
    "flips": "SDP, rounding and single flips",
    "collapse": "SDP and collapse",
    "random start": "collapse with no SDP",
    "annealing": "annealing, with no SDP",
    "tight": "tightened SDP",
}


def title(method: str) -> str:
    """What tables and legends call a method."""
    return TITLES.get(method) or re.sub(r"^schatten_(?=[\d.e-]+$)", "Schatten p = ", method)
