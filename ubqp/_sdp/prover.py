"""Proved bounds: if Diag(y) - A is positive semidefinite, then s'As <= sum(y).

Others propose y. This file alone turns it into a bound, and allows for rounding.

References
----------
Rump (2006), Verification of positive definiteness, for proofs by Cholesky in floating point.
"""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ubqp._base.clock import Clock
from ubqp._model.exact import exact_sum
from ubqp._model.spins import EPS, DualBound

from . import cholesky
from .cholesky import Matrix, positive_definite

MARGINS = 4  # that a bound allows for: the three of `prove`, and one for the sum of y


def rounding_noise(rows: int, terms: int, mass: float) -> float:
    """What covers every rounding error, ours and a checker's, in a sum of absolute size `mass`."""
    return (4 * (rows + 4) ** 2 + terms) * EPS * mass + terms * math.ulp(0)


@dataclass(frozen=True, eq=False)
class Prover:
    """For constant + s'As. If these were summed in floats, `noise` covers the errors of that."""

    A: Matrix
    constant: Fraction
    noise: float = 0.0

    @cached_property
    def dense(self) -> np.ndarray:
        return self.A if isinstance(self.A, np.ndarray) else np.asarray(self.A.toarray())

    @property
    def matrix(self) -> Matrix:
        """A in the form that is quickest to multiply and to factorise."""
        return self.dense if self.A.shape[0] <= cholesky.SMALL else self.A

    @property
    def margin(self) -> float:
        """The share by which y must rise, to make up for a factorisation's rounding.

        One that completes is exact for a matrix within (n + 1) eps / 2 times sqrt(S_ii S_jj) in
        each entry (Higham, Accuracy and Stability, theorem 10.3). A row has n such errors.
        """
        return float((self.A.shape[0] + 4) ** 2 * EPS)

    def bound_for(self, total: float) -> float:
        """What `prove` gives at most, for a y of this sum."""
        return float(self.constant) + total + MARGINS * (self.margin * total + self.noise)

    def less_margins(self, room: float) -> float:
        """By how much the sum of y may grow, if the bound may grow by `room`."""
        return room / (1 + MARGINS * self.margin)

    def prove(self, y: np.ndarray, clock: Clock) -> DualBound | None:
        """The bound from y, or None if y is too small. May raise OutOfReach."""
        least = EPS * np.abs(y).mean() + sys.float_info.min  # an empty row needs a pivot too
        y = np.maximum(y, least)
        if not positive_definite(y, -self.matrix, clock):
            return None
        # One margin makes the matrix semidefinite, one lets a checker's own factorisation
        # complete, and the third, in the bound alone, covers that checker's rounding.
        y = y * (1 + 2 * self.margin) + self.noise / len(y)
        covered = exact_sum(y * (1 + self.margin)) + Fraction(2 * self.noise)
        return DualBound("cholesky", self.constant + covered, y)

    def slack(self, certificate: DualBound) -> np.ndarray:
        """Diag(y) - A, as a dense matrix."""
        assert certificate.y is not None
        return np.asarray(np.diag(certificate.y) - self.dense)
