"""Algorithm 1 against its dense form, and rounding against a batched sparse product."""

import os
from collections.abc import Iterator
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
from ubqp._study.settings import surrogates

from .measure import Part, Row, repeated, timed, timer, value

TRIALS, RUNS = 100_000, 21


def descent(name: str) -> Iterator[Row]:
    """100 iterations. The dense line search is left out above 1,000 rows: it takes too long."""
    problem = ubqp.load(name)
    point = ubqp.relax(problem).point

    def run(seed: int, **options: Any) -> tuple[float, Any]:
        return timed(lambda: ubqp.descend(problem, point, **options))

    for method, surrogate in surrogates({"eps": 0.005, "q": 0.8, "p": [0.1, 0.01]}).items():
        for line_search in (False, True):
            call = partial(run, surrogate=surrogate, line_search=line_search, tol=0)
            shared = {"method": method, "line_search": line_search}
            times, fast = repeated(call)
            yield {"solver": "ubqp", **shared, **times}
            if problem.n <= 1000 or not line_search:
                times, dense = repeated(partial(call, path="dense"))
                error = np.abs(fast.point.dense() - dense.point.dense()).max()
                yield {"solver": "dense", **shared, **times, "error": float(f"{error:.2g}")}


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
        return problem._form.decode(max(winners, key=lambda winner: winner[0])[1])


def rounding(name: str) -> Iterator[Row]:
    """Both sides on one thread, and then both on every core. These short runs alternate."""
    problem = ubqp.load(name)
    point = ubqp.relax(problem).point
    for threads in sorted({1, available_cores()}):
        product = partial(_by_product, problem, point.F, threads)
        batch = min((timer(partial(product, b))(0)[0], b) for b in 3 * (80, 160, 400, 2000))[1]
        solvers = {
            "ubqp": timer(lambda seed: ubqp.round_hyperplanes(problem, point, TRIALS, seed).x),
            "SciPy": timer(partial(product, batch)),
        }
        with patch.dict(os.environ, OMP_NUM_THREADS=str(threads)):
            runs = [{solver: run(seed) for solver, run in solvers.items()} for seed in range(RUNS)]
        for solver in solvers:
            seconds = round(median(run[solver][0] for run in runs), 5)
            row = {"solver": solver, "threads": threads, "seconds": seconds, "runs": RUNS}
            row["value"] = median(value(problem, run[solver][1]) for run in runs)
            yield row | ({"settings": f"batch {batch}"} if solver == "SciPy" else {})


PARTS: dict[str, Part] = {
    "descent": (descent, ["G1", "G22"]),
    "rounding": (rounding, ["G1", "G22", "bqp500-1"]),
}
