"""The other ways to lower the rank that the paper discusses, for problems of about 50 rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ubqp._base.errors import InputError
from ubqp._model.problem import Problem
from ubqp._sdp.interior import CVXPY, LIMITS, solve_quietly
from ubqp._sdp.mixing import Mixer
from ubqp._sdp.point import Point, row_squares, unit_rows


def trace_norm(problem: Problem, floor: float) -> Point:
    """Minimise |X|_*, which for X >= 0 is tr(X), over the points that reach `floor`."""
    return _minimise(problem, floor, lambda cp, X: cp.trace(X))


def log_det(
    problem: Problem, point: Point, floor: float, delta: float = 1.0, iterations: int = 3
) -> list[Point]:
    """Fazel, Hindi and Boyd (2003): minimise tr((X_k + delta I)^-1 X), again and again.

    That is log det(X + delta I) linearised at X_k. It is concave, so no iteration raises it.
    """
    points = [point]
    for _ in range(iterations):
        W = _power(points[-1], lambda s: 1 / (s + delta))
        points.append(_minimise(problem, floor, lambda cp, X: cp.sum(cp.multiply(W, X))))  # noqa: B023
    return points


def irls(
    problem: Problem,
    point: Point,
    floor: float,
    p: float = 0.1,
    eps: float = 1.0,
    iterations: int = 3,
) -> list[Point]:
    """Mohan and Fazel (2012): minimise tr(W X'X) with W = (X_k'X_k + eps I)^(p/2 - 1).

    That majorises the smoothed Schatten norm, so no iteration raises it.
    """
    points = [point]
    for _ in range(iterations):
        root = _power(points[-1], lambda s: (s**2 + eps) ** (p / 4 - 0.5))
        points.append(_minimise(problem, floor, lambda cp, X: cp.sum_squares(X @ root)))  # noqa: B023
    return points


def random_projection(point: Point, rank: int, seed: int) -> np.ndarray:
    """So, Ye and Zhang (2008): V = F G with G_ij ~ N(0, 1 / rank), for a point with d = 0.

    V V' has the mean X, but its diagonal is only near 1: each entry is chi-squared over `rank`.
    """
    G = np.random.default_rng(seed).standard_normal((point.F.shape[1], rank))
    return np.asarray(point.F @ G / rank**0.5)


def rank_increment(problem: Problem, seed: int, tol: float = 1e-7) -> list[Point]:
    """Burer and Monteiro (2003): local optima of rank 1, 2, ... until one solves the SDP.

    While Diag(y) - A has a negative eigenvalue, its eigenvector becomes the next column.
    """
    form = problem._form
    A, V = form.A.toarray(), np.random.default_rng(seed).standard_normal((form.size, 1))
    mixer, points = Mixer(form.A, form.strength, V), []
    for rank in range(1, form.size + 1):
        mixer.assign(V[mixer.order], np.float64)
        for _ in range(200):
            if mixer.sweep(50, 0.7 if rank > 1 else 0.0) < 1e-22:
                break
        V = mixer.factor()[:, :rank]
        points.append(Point.from_factor(V))
        s, U = np.linalg.eigh(np.diag(np.sum(A @ V * V, axis=1)) - A)
        if s[0] >= -tol * form.strength.mean():
            break
        V = unit_rows(np.column_stack([V, 0.1 * U[:, 0]]))
    return points


def violation(V: np.ndarray) -> float:
    """How far the diagonal of V V' is from 1, at worst."""
    return float(np.abs(row_squares(V) - 1).max())


def _power(point: Point, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    s, U = np.linalg.eigh(point.dense())
    return np.asarray((U * function(s)) @ U.T)


def _minimise(problem: Problem, floor: float, objective: Callable[[Any, Any], Any]) -> Point:
    """Over X >= 0 with a unit diagonal whose objective is at least as good as `floor`.

    The paper's upper constraint, tr(AX) <= SDP, holds for every such X.
    """
    form = problem._form
    if form.size > (most := LIMITS["CLARABEL"]):
        raise InputError(f"the baselines take at most {most} rows; this problem has {form.size}")
    scale = form.strength.mean() or 1
    with CVXPY:
        import cvxpy as cp

        X = cp.Variable((form.size, form.size), PSD=True)
        reached = cp.sum(cp.multiply(form.A.toarray() / scale, X))
        constraints = [cp.diag(X) == 1, reached >= (form.sign * floor - form.constant) / scale]
        model = cp.Problem(cp.Minimize(objective(cp, X)), constraints)
        solve_quietly(model, "CLARABEL", max_threads=1)  # at floor = SDP the set has no interior
    if X.value is None:
        raise InputError(f"no point reaches the floor {floor:g}")
    return Point.from_dense(X.value)
