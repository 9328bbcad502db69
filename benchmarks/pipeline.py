"""Algorithm 1 against its dense form, and rounding against a batched sparse product."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import sparse

import ubqp
from ubqp._base.blas import serial_blas
from ubqp._base.machine import available_cores
from ubqp._study.settings import PROTOCOL, surrogates

from .measure import Part, Row, repeated, timed, timer, typical_seconds, value

TRIALS, RUNS = 100_000, 21


def _descents(name: str) -> Iterator[tuple[Row, int, Callable[..., Any]]]:
    """100 iterations with each of the paper's surrogates: what is run, the rows, and the call."""
    problem = ubqp.load(name)
    descend = partial(ubqp.descend, problem, ubqp.relax(problem).point, tol=0)
    for method, surrogate in surrogates(PROTOCOL).items():
        for line_search in (False, True):
            call = partial(descend, surrogate, line_search=line_search)
            yield {"method": method, "line_search": line_search}, problem.n, call


def _unseeded(call: Callable[[], Any], seed: int) -> Any:
    return call()


def descent(name: str) -> Iterator[Row]:
    for task, _, call in _descents(name):
        yield {"solver": "ubqp", **task, **repeated(timer(partial(_unseeded, call)))[0]}


def dense_descent(name: str) -> Iterator[Row]:
    """One run each, up to 1,000 rows: more take too long."""
    for task, rows, call in _descents(name):
        if rows <= 1000:
            seconds, dense = timed(partial(call, path="dense"))
            error = float(f"{np.abs(call().point.dense() - dense.point.dense()).max():.2g}")
            yield {"solver": "dense", **task, "seconds": round(seconds, 2), "error": error}


def _by_product(
    problem: ubqp.Problem, F: np.ndarray, threads: int, batch: int, seed: int
) -> np.ndarray:
    """The best of TRIALS roundings, each batch scored by one float32 product with a triangle."""
    upper, F = sparse.triu(problem._form.A, format="csr").astype(np.float32), F.astype(np.float32)

    def best_of(number: int) -> tuple[float, np.ndarray]:
        G = np.random.default_rng([seed, number]).standard_normal((F.shape[1], batch), np.float32)
        S = np.copysign(np.float32(1), F @ G)
        scores = np.einsum("ij,ij->j", S, upper @ S)
        return scores.max(), S[:, scores.argmax()].copy()

    with serial_blas(), ThreadPoolExecutor(threads) as pool:
        winners = pool.map(best_of, range(TRIALS // batch))
        return problem._form.invert(max(winners, key=lambda winner: winner[0])[1])


def _timed_roundings(problem: ubqp.Problem, call: Callable[[int], np.ndarray]) -> Row:
    seconds, found = zip(*map(timer(call), range(RUNS)), strict=True)
    best = median(value(problem, x) for x in found)
    return {"seconds": round(median(seconds), 5), "runs": RUNS, "value": best}


def rounding(name: str) -> Iterator[Row]:
    """On one thread, and then on every core."""
    problem = ubqp.load(name)
    rounded = partial(ubqp.round_hyperplanes, problem, ubqp.relax(problem).point, TRIALS)
    for threads in sorted({1, available_cores()}):
        with patch.dict(os.environ, OMP_NUM_THREADS=str(threads)):
            row = _timed_roundings(problem, lambda seed: rounded(seed).x)
        yield {"solver": "ubqp", "threads": threads, **row}


def rounding_by_product(name: str) -> Iterator[Row]:
    problem = ubqp.load(name)
    point = ubqp.relax(problem).point
    for threads in sorted({1, available_cores()}):
        product = partial(_by_product, problem, point.F, threads)
        batch = min((timer(partial(product, b))(0)[0], b) for b in 3 * (80, 160, 400, 2000))[1]
        row = _timed_roundings(problem, partial(product, batch))
        yield {"solver": "SciPy", "threads": threads, **row, "settings": f"batch {batch}"}


PARTS = {
    "descent": Part(["G1", "G22"], descent, typical_seconds, dense_descent),
    "rounding": Part(["G1", "G22", "bqp500-1"], rounding, typical_seconds, rounding_by_product),
}
