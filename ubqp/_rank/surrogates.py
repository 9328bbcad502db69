"""Smooth stand-ins for the rank. Each is sum_i f(s_i) over the singular values s of X."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._errors import check_real


class Surrogate(ABC):
    """A few scalar functions. The descent needs 0 < w(s) <= w(0) and |f''| <= w(0)."""

    eps: float

    @abstractmethod
    def term(self, s: np.ndarray) -> np.ndarray:
        """f(s), entry by entry."""

    @abstractmethod
    def weight(self, s: np.ndarray) -> np.ndarray:
        """w(s) = f'(s) / s, entry by entry."""

    @property
    def safe_step(self) -> float:
        """The longest step that surely keeps X positive semidefinite: 1 / (2 w(0))."""
        return float(0.5 / self.weight(np.zeros(1))[0])

    @property
    def step(self) -> float:
        """The step at which the line search starts."""
        return self.safe_step

    def value(self, X: np.ndarray) -> float:
        """The surrogate of a symmetric matrix."""
        return float(self.term(np.linalg.eigvalsh(X)).sum())

    def gradient(self, X: np.ndarray) -> np.ndarray:
        """U diag(s w(s)) U', for the symmetric matrix X = U diag(s) U'."""
        s, U = np.linalg.eigh(X)
        return np.asarray((U * (s * self.weight(s))) @ U.T)


@dataclass(frozen=True)
class SingularValues(Surrogate):
    """Phi(X) = (1 + eps^q) tr(X'(XX' + eps I)^-1 X), the singular-value relaxation of the rank.

    Parameters
    ----------
    eps : float > 0
    q : float in [0, 1]

    Examples
    --------
    >>> round(SingularValues(eps=1e-6).value(np.diag([3.0, 1.0, 0.0])), 3)
    2.0
    """

    eps: float = 0.005
    q: float = 0.8

    def __post_init__(self) -> None:
        check_real("eps", self.eps)
        check_real("q", self.q, zero=True, most=1)

    def term(self, s: np.ndarray) -> np.ndarray:
        return np.asarray((1 + self.eps**self.q) * s**2 / (s**2 + self.eps))

    def weight(self, s: np.ndarray) -> np.ndarray:
        return np.asarray(2 * self.eps * (1 + self.eps**self.q) / (s**2 + self.eps) ** 2)


@dataclass(frozen=True)
class Schatten(Surrogate):
    """tr(X'X + eps I)^(p/2), the smoothed Schatten p-norm to the power p.

    Parameters
    ----------
    p : float in (0, 1]
    eps : float > 0

    Examples
    --------
    >>> round(Schatten(p=1, eps=1e-12).value(np.diag([3.0, 1.0, 0.0])), 3)
    4.0
    """

    p: float = 0.1
    eps: float = 0.005

    def __post_init__(self) -> None:
        check_real("p", self.p, most=1)
        check_real("eps", self.eps)

    def term(self, s: np.ndarray) -> np.ndarray:
        return np.asarray((s**2 + self.eps) ** (self.p / 2))

    def weight(self, s: np.ndarray) -> np.ndarray:
        return np.asarray(self.p * (s**2 + self.eps) ** (self.p / 2 - 1))

    @property
    def step(self) -> float:
        """eps, as in the paper's experiments, wherever that is safe."""
        return min(self.eps, self.safe_step)
