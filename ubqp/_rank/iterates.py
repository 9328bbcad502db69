"""One step of Algorithm 1, X <- X - 2 alpha grad with the diagonal reset, in two forms."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ubqp._sdp.point import Point, count_above, principal_axes, row_products, row_squares

from .surrogates import Surrogate

NEGLIGIBLE = 3e-8  # a column of smaller squared norm moves into the diagonal


class DenseIterate:
    """The algorithm as printed, at O(n^3) a step: the reference for the factor form."""

    def __init__(self, X: np.ndarray, surrogate: Surrogate) -> None:
        self.X, self.surrogate = X, surrogate

    @cached_property
    def _eigen(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(self.X)

    @cached_property
    def _gradient(self) -> np.ndarray:
        s, U = self._eigen
        return np.asarray((U * (s * self.surrogate.weight(s))) @ U.T)

    @property
    def value(self) -> float:
        return float(self.surrogate.term(self._eigen[0]).sum())

    @cached_property
    def gradient_norm(self) -> float:
        return float(np.linalg.norm(self._gradient))

    def fall_within(self, alpha: float) -> tuple[float, float]:
        """Bounds on how far a step lowers the surrogate: none, so every trial is evaluated."""
        return -np.inf, np.inf

    @property
    def semidefinite(self) -> bool:
        return bool(self._eigen[0][0] > -1e-9)

    def step(self, alpha: float) -> "DenseIterate":
        X = self.X - 2 * alpha * self._gradient
        np.fill_diagonal(X, 1)
        return DenseIterate(X, self.surrogate)

    def rank(self) -> int:
        return int((self._eigen[0] > 1e-4).sum())

    def entries(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return np.asarray(self.X[rows, cols])

    @cached_property
    def point(self) -> Point:
        s, U = self._eigen
        return Point.from_factor(U[:, s > 1e-12] * np.sqrt(s[s > 1e-12]))


class Ritz(NamedTuple):
    """The leading eigenpairs (s, U) of X, with U' = C B and F = U K."""

    s: np.ndarray
    C: np.ndarray
    B: np.ndarray
    K: np.ndarray
    psi: np.ndarray
    tail: float  # the sum of the squares of the other eigenvalues


class FactorIterate:
    """The same step on X = F F' + diag(d), at O(n r^2).

    The gradient is w(0) X - U diag(psi) U' with psi = s (w(0) - w(s)) >= 0. Since psi is O(s^3),
    only the leading eigenpairs count, and Rayleigh-Ritz on span[F, diag(d) F] finds them.
    """

    semidefinite = True

    def __init__(self, F: np.ndarray, surrogate: Surrogate) -> None:
        """F must have orthogonal columns."""
        self.F, self.surrogate = F, surrogate
        self.d = np.maximum(1 - row_squares(F), 0)
        self._knee = (surrogate.eps or 0) ** 0.5
        self._w0 = 0.5 / surrogate.safe_step
        self._sigma = row_squares(F.T)

    @property
    def outgrown(self) -> bool:
        """Whether d is so large that the eigenvalues it makes are no longer negligible."""
        return bool(self.d.max() > self._knee / 10)

    @cached_property
    def _ritz(self) -> Ritz:
        # The basis is held by rows. Columns far below sqrt(eps) have no psi to speak of, so they
        # need no correction, and a ridge stands in for dropping dependent directions.
        r, Q = len(self._sigma), self.F.T / np.sqrt(self._sigma)[:, None]
        leading = Q[self._sigma > 1e-3 * self._knee]
        B = np.vstack([Q, leading * (self.d / (self.d.max() + 1e-12))])
        gram = B @ B.T
        gram.flat[r * (len(B) + 1) :: len(B) + 1] += 1e-9
        L = lapack.dpotrf(gram, lower=True)[0]
        T, K = lapack.dtrtri(L, lower=True)[0], L[:r].T * np.sqrt(self._sigma)
        weighted = B * np.sqrt(self.d)
        D = T @ (weighted @ weighted.T) @ T.T
        s, Z = np.linalg.eigh(K @ K.T + D)
        psi = s * (self._w0 - self.surrogate.weight(s))
        tail = max(0.0, float(self.d @ self.d - np.vdot(D, D)))
        return Ritz(s, Z.T @ T, B, Z.T @ K, psi, tail)

    @cached_property
    def value(self) -> float:
        ritz = self._ritz
        rest = len(self.d) - len(ritz.s)
        typical = np.array([(ritz.tail / max(rest, 1)) ** 0.5])  # f is quadratic down there
        return float(self.surrogate.term(ritz.s).sum() + rest * self.surrogate.term(typical)[0])

    @cached_property
    def gradient_norm(self) -> float:
        s, tail = self._ritz.s, self._ritz.tail
        return float(np.sqrt(np.sum((s * self.surrogate.weight(s)) ** 2) + self._w0**2 * tail))

    @cached_property
    def _off_diagonal_square(self) -> float:
        diagonal = self._w0 - self._ritz.psi @ (self._ritz.C @ self._ritz.B) ** 2
        return self.gradient_norm**2 - float(diagonal @ diagonal)

    def fall_within(self, alpha: float) -> tuple[float, float]:
        """Bounds on how far a step lowers the surrogate, which settle most trials unevaluated.

        Only the off-diagonal part of the gradient moves X, and the curvature is at most w(0).
        """
        linear = 2 * alpha * self._off_diagonal_square
        return linear * (1 - alpha * self._w0), linear * (1 + alpha * self._w0)

    def step(self, alpha: float) -> "FactorIterate":
        ritz = self._ritz
        small = (1 - 2 * alpha * self._w0) * (ritz.K @ ritz.K.T) + np.diag(2 * alpha * ritz.psi)
        s, Z = np.linalg.eigh(small)
        keep = s > NEGLIGIBLE
        return FactorIterate(
            ((Z[:, keep] * np.sqrt(s[keep])).T @ ritz.C @ ritz.B).T, self.surrogate
        )

    def rank(self) -> int:
        least, most = (self._sigma > 1e-4).sum(), (self._sigma > 1e-4 - self.d.max(initial=0)).sum()
        settled = least == most and self.d.max(initial=0) < 1e-4  # by Weyl's inequalities
        return int(least) if settled else count_above(self.F, self.d, 1e-4)

    def entries(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return row_products(self.F, rows, cols)

    @cached_property
    def point(self) -> Point:
        return Point(principal_axes(self.F)[0], self.d)
