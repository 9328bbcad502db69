"""Any method at work: its clock, what it may return, and the controls that get the same time."""

import logging
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from timeit import default_timer
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.core import event
from threadpoolctl import threadpool_limits

from ubqp._base.errors import InputError
from ubqp._base.progress import progress
from ubqp._model.problem import Problem
from ubqp._model.solutions import checked
from ubqp._sdp.point import Point, check_point

from .searches import anneal, round_and_flip, round_only

T = TypeVar("T")
Method = Callable[[Problem, Point, int], Any]
CONTROLS: dict[str, Callable[[Problem, Point, float, int], np.ndarray]] = {
    "rounding": round_only,
    "flips": round_and_flip,
    "annealing": lambda problem, _, seconds, seed: anneal(problem, seconds, seed),
}


class Failure(NamedTuple):
    error: str


def timed(call: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result, and its seconds less those in which numba compiled or loaded code."""
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):  # type: ignore[no-untyped-call,unused-ignore]
        began = default_timer()
        result = call(*arguments)
        seconds = default_timer() - began
    return result, max(seconds - sum(compiling), 1e-6)


@contextmanager
def one_thread() -> Iterator[None]:
    """As the controls have. It holds for BLAS and for this package's own loops."""
    before = os.environ.get("OMP_NUM_THREADS")
    os.environ["OMP_NUM_THREADS"] = "1"
    try:
        with threadpool_limits(1):
            yield
    finally:
        del os.environ["OMP_NUM_THREADS"]
        os.environ.update({} if before is None else {"OMP_NUM_THREADS": before})


def attempt(
    name: str, method: Method, problem: Problem, point: Point, seed: int
) -> Point | np.ndarray | Failure:
    """The method's point or solution. It gets a copy of the start, which the others need too."""
    try:
        return _understood(problem, method(problem, Point(point.F.copy(), point.d.copy()), seed))
    except (Exception, SystemExit) as error:  # whatever the method's code raises
        text = f"the method {name!r} failed: {type(error).__name__}: {error}"
        logging.getLogger("ubqp").warning("%s", text, exc_info=not isinstance(error, InputError))
        return Failure(text)


def _understood(problem: Problem, result: Any) -> Point | np.ndarray:
    """A result of this package, such as a Descent or a Collapse, stands for its point or its x."""
    if type(result).__module__.startswith("ubqp."):
        result = getattr(result, "x", getattr(result, "point", result))
    if isinstance(result, Point):
        check_point(problem, result)
        return result
    try:
        x = checked(result, problem.kind, problem.labels, "it")
        if x.ndim == 1:
            return x
        cause = f"it has shape {x.shape}"
    except InputError as error:
        cause = str(error)
    kind = type(result).__name__
    raise InputError(f"it must return a Point or one solution x, and gave a {kind}: {cause}")


def controls(
    problem: Problem, point: Point, seconds: float, seeds: Collection[int]
) -> dict[str, list[float]]:
    """The values that each control reaches in these seconds."""
    with one_thread():
        return {
            name: [problem.value(control(problem, point, seconds, seed)) for seed in seeds]
            for name, control in progress(CONTROLS.items(), "control")
        }


def subjects(methods: Collection[str]) -> list[str]:
    """Those of a comparison's methods that are on trial, and are no control."""
    return [name for name in dict.fromkeys(methods) if name not in (*CONTROLS, "random start")]
