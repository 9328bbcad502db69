"""Hyperplane rounding, and its exact mean.

For X = FF' + diag(d), and Gaussian g and h:

    x = sign(F g + sqrt(d) h),   E[x'Ax] = (2 / pi) sum_ij A_ij arcsin X_ij

References
----------
Goemans and Williamson (1995), Improved approximation algorithms for maximum cut and satisfiability
problems using semidefinite programming.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ubqp._base.display import Summary
from ubqp._base.errors import check_integer
from ubqp._base.kernels.jit import kernel
from ubqp._base.machine import library_threads
from ubqp._base.progress import working
from ubqp._model.problem import Problem, as_problem
from ubqp._model.spins import SpinForm
from ubqp._sdp.point import Point, check_point, row_products

from .packed import scorer
from .signs import BLOCK, Signs

MOST_BLOCKS, CACHED_ROWS = 8, 16_000  # of a chunk, so that its signs stay in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Rounding(Summary):
    """The result of `round_hyperplanes`.

    Attributes
    ----------
    x : (n,) array
        The best solution drawn.
    value, mean, std : float
        Its value, and the mean and standard deviation over all the trials.
    trials : int
    """

    x: np.ndarray
    value: float
    mean: float
    std: float
    trials: int

    def _rows(self) -> dict[str, object]:
        spread = {"mean": f"{self.mean:.5g}", "std": f"{self.std:.3g}"}
        return {"value": self.value, **spread, "trials": self.trials}


def round_hyperplanes(
    problem: Problem, point: Point, trials: int = 100_000, seed: int = 0
) -> Rounding:
    """Draw x = sign(F g + sqrt(d) h) with Gaussian g and h, and keep the best.

    Memory does not grow with `trials`. All cores are used, unless OMP_NUM_THREADS says fewer;
    the result is the same.

    Examples
    --------
    >>> edge = Problem.from_graph([[0, 1], [1, 0]])
    >>> round_hyperplanes(edge, Point.from_dense([[1, -1], [-1, 1]]), trials=10).mean
    1.0
    """
    problem = as_problem(problem)
    check_point(problem, point)
    check_integer("trials", trials, 1)
    check_integer("seed", seed, 0)
    form = problem._form
    best, spins = -np.inf, np.ones(form.size)
    count, mean, squares = 0, 0.0, 0.0
    with working("rounding") as say:
        for scores, winner in draws(form, point, trials, seed):
            if scores.max() > best:
                best, spins = scores.max(), winner
            # Chan's update: a large mean does not cancel a small variance.
            centre, size = scores.mean(), len(scores)
            between = (centre - mean) ** 2 * count * size / (count + size)
            squares += (scores - centre) @ (scores - centre) + between
            count += size
            mean += (centre - mean) * size / count
            say(f"rounding {count:,} of {trials:,}")
    x = form.invert(spins)
    std = float(squares / max(1, trials - 1)) ** 0.5
    return Rounding(x, problem.value(x), form.in_user_units(mean), std, trials)


def expected_value(problem: Problem, point: Point) -> float:
    """The exact mean of one rounding: (2 / pi) sum of A_ij arcsin(X_ij), in the user's units.

    Examples
    --------
    >>> expected_value(Problem.from_graph([[0, 1], [1, 0]]), Point.from_dense(np.eye(2)))
    0.5
    """
    problem = as_problem(problem)
    check_point(problem, point)
    i, j, w = problem._form.edges
    return problem._form.in_user_units(mean_rounding(w, row_products(point.F, i, j)))


def mean_rounding(weights: np.ndarray, entries: np.ndarray) -> float:
    """The mean of the sum of w s_i s_j, given the entries X_ij."""
    return float(weights @ _correlations(entries))


# (2 / pi) arccos(a) / sqrt(1 - a) is analytic on [0, 1]: a polynomial in 2a - 1 gives it to 1e-14.
_DEGREE = 17
_NODES = (1 + chebyshev.chebpts1(_DEGREE + 1)) / 2
_SERIES = np.polyfit(2 * _NODES - 1, np.arccos(_NODES) / np.sqrt(1 - _NODES) * 2 / np.pi, _DEGREE)


@kernel
def _correlations(entries: np.ndarray) -> np.ndarray:
    """(2 / pi) arcsin of each entry, in a loop that vectorises as the C library's does not."""
    out = np.empty(len(entries))
    for e in range(len(entries)):
        a, series = min(abs(entries[e]), 1.0), 0.0
        for k in range(_DEGREE + 1):
            series = series * (2 * a - 1) + _SERIES[k]
        out[e] = np.copysign(1 - np.sqrt(1 - a) * series, entries[e]) * (a > 0)
    return out


def draws(
    form: SpinForm, point: Point, trials: int, seed: int, threads: int | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Chunk by chunk, s'As of every trial and the best spins.

    Each chunk has its own random stream, so the number of threads changes nothing.
    """
    score, threads = scorer(form.size, *form.edges), threads or library_threads()
    signs = Signs(point)
    size = BLOCK * max(1, min(MOST_BLOCKS, CACHED_ROWS // (form.size + 1)))

    def chunk(first: int) -> tuple[np.ndarray, np.ndarray]:
        count = min(size, trials - first)
        bits = signs.draw(-(-count // BLOCK), np.random.default_rng([seed, first]))
        scores = score(bits)[:count]
        block, trial = divmod(int(scores.argmax()), BLOCK)
        negative = bits[block, ::2, trial // 64] >> np.uint64(trial % 64) & np.uint64(1)
        return scores, np.where(negative, -1, 1)

    firsts = range(0, trials, size)
    if threads == 1:
        yield from map(chunk, firsts)
        return
    with ThreadPoolExecutor(threads) as pool:
        for wave in range(0, len(firsts), 32 * threads):  # so that little waits in memory
            yield from pool.map(chunk, firsts[wave : wave + 32 * threads])
