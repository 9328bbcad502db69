"""Timing, and the one evaluator that scores every solver's answers."""

import time
from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean, median
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ubqp import Problem

T = TypeVar("T")
Row = dict[str, Any]
Measure = Callable[[str], Iterator[Row]]  # the rows of one case


class Part(NamedTuple):
    """`figure` sums up our rows in one number, of which less is better. Its docstring names it."""

    cases: Sequence[str]
    ours: Measure
    figure: Callable[[pd.DataFrame], float]
    peers: Measure | None = None

    def side_by_side(self, case: str) -> Iterator[Row]:
        """The peers follow us on each case, so that a ratio is of one run."""
        yield from self.ours(case)
        yield from (row | {"peer": True} for row in (self.peers(case) if self.peers else ()))


def typical_seconds(rows: pd.DataFrame) -> float:
    """seconds, geometric mean"""
    tasks = [key for key in ("case", "solver", "method", "line_search", "threads") if key in rows]
    return geometric_mean(rows.groupby(tasks)["seconds"].median())


def timed(call: Callable[[], T]) -> tuple[float, T]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def timer(call: Callable[[int], T]) -> Callable[[int], tuple[float, T]]:
    return lambda seed: timed(lambda: call(seed))


def repeated(call: Callable[[int], tuple[float, T]]) -> tuple[Row, T]:
    """The median seconds of call(seed), and the last result.

    There are seven runs; three if they take over a second, and one if it takes over 30.
    """
    times: list[float] = []
    while len(times) < (7 if not times or times[0] < 1 else 3 if times[0] < 30 else 1):
        seconds, result = call(len(times))
        times.append(seconds)
    return {"seconds": float(f"{median(times):.4g}"), "runs": len(times)}, result


def value(problem: Problem, x: np.ndarray) -> float:
    """The objective of a solution, from the coefficients alone."""
    Q, x = problem.quadratic.tocoo(), np.asarray(x, float)
    domain = (0, 1) if problem.kind == "qubo" else (-1, 1)
    if x.shape != (problem.n,) or not np.isin(x, domain).all():
        raise ValueError("this is not a solution")
    pairs = x[Q.row] != x[Q.col] if problem.kind == "cut" else x[Q.row] * x[Q.col]
    return float(Q.data @ pairs + problem.linear @ x + problem.offset)


def relaxed_cut(graph: Problem, V: np.ndarray) -> float:
    """The SDP objective of a factor, once its rows are scaled to be feasible."""
    norms = np.linalg.norm(V, axis=1, keepdims=True)
    V = V / np.where(norms > 0, norms, 1)  # a solver may leave an isolated vertex at zero
    return float(graph.quadratic.sum() - np.vdot(graph.quadratic @ V, V)) / 2
