"""The notebooks' settings: how each is checked, and the methods that they name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ubqp._base.errors import check_choice, check_integer, check_real, check_switch
from ubqp._rank.collapse import PENALTIES
from ubqp._rank.surrogates import Schatten, SingularValues, Surrogate

# Raise this with any change that alters a record of the paper's protocol or of collapse. It makes
# users recompute all their batches and caches, so a faster proof or a tighter bound is no reason.
RESULTS_VERSION = 1
STARTS = {"sdplr": "lowrank", "cvx": "cvxpy"}  # the paper's names, and our solvers


def _check_exponents(name: str, value: Any) -> None:
    for p in value if isinstance(value, list | tuple) and value else [value]:
        check_real(name, p, most=1)


CHECKS: dict[str, Callable[[str, Any], object]] = {
    "start": partial(check_choice, choices=STARTS),
    "seed": partial(check_integer, least=0),
    "sdp_tol": partial(check_real, most=1),
    "trials": partial(check_integer, least=2),
    "eps": check_real,
    "q": partial(check_real, zero=True, most=1),
    "p": _check_exponents,
    "max_iter": partial(check_integer, least=0),
    "tol": partial(check_real, zero=True),
    "line_search": check_switch,
    "surrogate": partial(check_choice, choices=PENALTIES),
    "stages": partial(check_integer, least=1),
    "sweeps": partial(check_integer, least=1),
    "time_limit": check_real,
    "repeats": partial(check_integer, least=1),
    "cut_steps": partial(check_integer, least=0),
}


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in one spelling: `p` is a list, and a count given as 1e5 is an integer."""
    result = {}
    for name, value in settings.items():
        if name in ("trials", "max_iter") and isinstance(value, float) and value.is_integer():
            value = int(value)
        CHECKS[name](name, value)
        if name == "p":
            value = list(value) if isinstance(value, list | tuple) else [value]
        result[name] = value
    return result


def surrogates(settings: Mapping[str, Any]) -> dict[str, Surrogate]:
    """The surrogates, under the names that the tables use."""
    eps = settings["eps"]
    schatten = {f"schatten_{p:g}": Schatten(p, eps) for p in settings["p"]}
    return {"singular": SingularValues(eps, settings["q"]), **schatten}


TITLES = {
    "sdp": "SDP",
    "singular": "singular values",
    "methods": "best of the paper's three methods",
    "placebo": "best of three placebo batches",
    "rounding": "SDP and rounding",
    "flips": "SDP, rounding and single flips",
    "collapse": "SDP and collapse",
    "random start": "collapse with no SDP",
    "annealing": "annealing, with no SDP",
    "tight": "tightened SDP",
}


def title(method: str) -> str:
    """What tables and legends call a method."""
    return TITLES.get(method, method.replace("schatten_", "Schatten p = "))
