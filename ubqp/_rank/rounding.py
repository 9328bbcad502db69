"""Hyperplane rounding, and its exact mean."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._display import Summary
from .._errors import check_integer
from .._kernels.jit import kernel
from .._kernels.runtime import serial_blas
from .._model.problem import Problem, as_problem
from .._model.spins import SpinForm
from .._sdp.point import Point, check_point, row_products
from .packed import BLOCK, PackedScorer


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

    Memory does not grow with `trials`.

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
    with serial_blas():
        for Z, scores in draws(form, point, trials, seed):
            if scores.max() > best:
                best, spins = scores.max(), np.where(Z[:, scores.argmax()] < 0, -1, 1)
            # Chan's update: a large mean does not cancel a small variance.
            centre, size = scores.mean(), len(scores)
            between = (centre - mean) ** 2 * count * size / (count + size)
            squares += (scores - centre) @ (scores - centre) + between
            count += size
            mean += (centre - mean) * size / count
    x = form.decode(spins)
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
    return float(weights @ np.arcsin(np.clip(entries, -1, 1)) / (np.pi / 2))


def draws(
    form: SpinForm, point: Point, trials: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of projections Z, each with s'As for the signs s of its columns."""
    i, j, w = form.edges
    packed = PackedScorer.if_suited(form.size, i, j, w)
    upper = None if packed else sparse.csr_array((w, (i, j)), shape=form.A.shape)
    planes, noise = np.random.default_rng(seed).spawn(2)
    F, spread = point.F.astype(np.float32), np.sqrt(point.d).astype(np.float32)
    Z = np.empty((form.size, BLOCK), np.float32)
    for done in range(0, trials, BLOCK):
        np.matmul(F, planes.standard_normal((F.shape[1], BLOCK), np.float32), out=Z)
        if spread.any():
            _add_noise(Z, spread, noise)
        if packed:
            scores = packed(Z)
        else:
            signs = np.where(Z < 0, -1.0, 1.0)
            scores = np.einsum("ij,ij->j", signs, upper @ signs)
        yield Z, scores[: trials - done]


@kernel
def _add_noise(Z: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> None:
    """Add spread[i] h to each entry whose sign that could change (beyond 7 sigma: 1e-12)."""
    for i in range(len(Z)):
        reach = np.float32(7) * spread[i]
        for trial in range(BLOCK):
            if abs(Z[i, trial]) < reach:
                Z[i, trial] += spread[i] * rng.standard_normal()
