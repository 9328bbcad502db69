"""A primal-dual interior-point method on dense matrices, for relaxations that are ill-conditioned.

It follows the path X S = mu I, with S = Diag(y) - A, as mu falls to 0 (Helmberg, Rendl, Vanderbei
and Wolkowicz, 1996), by Mehrotra's predictor and corrector. Newton's steps do not depend on the
spread of the eigenvalues. Every S is positive definite, so every y gives a bound.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import cho_solve, lapack

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfReach
from ubqp._model.spins import DualBound

from .certificate import Dual
from .cholesky import dense_factor
from .point import Point

MOST_ROWS = 4000  # a dozen dense matrices then take 1.5 GB
USUAL_STEPS, MOST_STEPS = 25, 80
SPENT = 0.5  # of the allowed gap; the rest is for rounding
SHORTER, SHORTEST = 0.8, 1e-3  # a step is cut back by this factor, until it stays in the cone
INSIDE = 0.95  # of such a step is taken, to keep away from the boundary
CENTRING = 2  # mu falls by this power of the share of the gap that the predictor leaves


def newton_seconds(rows: int) -> float:
    """Estimated for a whole solve."""
    return USUAL_STEPS * costs.newton_step(rows) if rows <= MOST_ROWS else math.inf


def newton(
    dual: Dual, tol: float, max_steps: int, clock: Clock
) -> tuple[np.ndarray, DualBound, str, int]:
    """A factor, to which `dual` is moved; its certificate; why it stopped; and the steps."""
    form, status = dual.form, "inexact"
    unit = math.ldexp(1.0, math.frexp(form.strength.max())[1])
    for steps, (X, y, gap) in enumerate(central_path(form.A.toarray() / unit)):  # noqa: B007
        total = float(y.sum())
        wanted = SPENT * tol * min(abs(form.constant / unit + total), total)
        if gap <= max(wanted, dual.prover.margin * total) or steps == MOST_STEPS:
            break
        if steps == max_steps or clock.left() <= costs.newton_step(form.size):
            status = "max_iter" if steps == max_steps else "time_limit"
            break
    V, certificate = Point.from_dense(X).F, None
    dual.move_to(V)
    with suppress(OutOfReach):
        certificate = dual.prover.prove(y * unit, Clock())
    return V, dual.at_most_termwise(certificate or dual.certify(clock)), status, steps


def central_path(A: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """X, y and their gap after each step. It ends where rounding allows no further one."""
    n, strength = len(A), np.abs(A).sum(axis=1)
    X, y = np.eye(n), 1.1 * strength + 0.1 * strength.mean()
    while True:
        S = np.diag(y) - A
        gap, inverse = float(np.vdot(S, X)), _inverse(S)
        yield X, y, gap
        if inverse is None or (schur := dense_factor(inverse * X)) is None:
            return
        # The predictor aims at mu = 0. The corrector makes up for its second-order term.
        dy = cho_solve((schur, True), -np.ones(n), check_finite=False)
        dX = _symmetric(-X - (inverse * dy) @ X)
        primal, dual = _longest(X, dX), _longest(S, np.diag(dy))  # the lengths of the steps
        left = np.vdot(S + dual * np.diag(dy), X + primal * dX)
        mu = min(1, max(0, left / gap)) ** CENTRING * gap / n
        aim = mu * inverse - (inverse * dy) @ dX
        dy = cho_solve((schur, True), aim.diagonal() - 1, check_finite=False)
        dX = _symmetric(aim - X - (inverse * dy) @ X)
        np.fill_diagonal(dX, 0)
        primal, dual = _longest(X, dX), _longest(S, np.diag(dy))
        if not (primal and dual):
            return
        X, y = X + INSIDE * primal * dX, y + INSIDE * dual * dy


def _symmetric(M: np.ndarray) -> np.ndarray:
    return np.asarray((M + M.T) / 2)


def _inverse(S: np.ndarray) -> np.ndarray | None:
    if (L := dense_factor(S)) is None:
        return None
    lower = lapack.dpotri(L, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _longest(M: np.ndarray, change: np.ndarray) -> float:
    """A step of at most 1 that keeps M positive definite, or 0."""
    length = 1.0
    while length > SHORTEST and dense_factor(M + length * change) is None:
        length *= SHORTER
    return length if length > SHORTEST else 0.0
