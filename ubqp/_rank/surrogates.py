"""Smooth stand-ins for the rank. Each is sum_i f(s_i) over the singular values s of X."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ubqp._base.errors import InputError, check_real

PROBE = 1e-5  # the relative step of a finite difference


class Surrogate(ABC):
    """A stand-in for the rank. To try your own, subclass this and define `term` and `weight`.

    `descend` then runs the literal dense algorithm. For its fast form, set `eps` to the square of
    the singular value at which the weight starts to fall; that form also needs
    0 < w(s) <= w(0) and |f''| <= w(0).

    Examples
    --------
    >>> class Logarithm(Surrogate):
    ...     def term(self, s):
    ...         return np.log(1 + s**2)
    ...
    ...     def weight(self, s):
    ...         return 2 / (1 + s**2)
    >>> Logarithm().safe_step
    0.25
    """

    eps: float | None = None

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


def check_surrogate(surrogate: object) -> None:
    """A weight that is not the term's derivative would send the descent astray without a sign."""
    if not isinstance(surrogate, Surrogate):
        raise InputError(f"surrogate must be a Surrogate, such as Schatten(); got {surrogate!r}")
    if type(surrogate) in (SingularValues, Schatten):
        return
    with np.errstate(all="ignore"):
        at_zero = surrogate.weight(np.zeros(1))[0]
    if not 0 < at_zero < np.inf:
        raise InputError(f"the surrogate's weight(0) must be positive and finite, got {at_zero}")
    s = np.sqrt(surrogate.eps or 1) * np.array([0.1, 0.3, 0.9, 2.7])
    slopes = (surrogate.term(s * (1 + PROBE)) - surrogate.term(s * (1 - PROBE))) / (2 * PROBE * s)
    if not np.allclose(s * surrogate.weight(s), slopes, 1e-3, 1e-3 * np.abs(slopes).max() + 1e-9):
        raise InputError("the surrogate's weight(s) must be the derivative of term(s), over s")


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
