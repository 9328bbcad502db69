"""A proved bound from fixed multipliers.

Adding each inequality's slack, times a multiplier g >= 0, can only raise the objective. The sum
is a constant plus s'A(g)s, so any y that makes Diag(y) - A(g) semidefinite gives a bound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ubqp._base.clock import Clock
from ubqp._model.spins import EPS
from ubqp._sdp.cholesky import positive_definite, positive_definite_dense

DENSE_ROWS = 600  # up to here, sparse elimination costs more than it saves
EVEN_SHARE = 0.1  # a shift is spread in proportion to y plus this share of its mean


def rounding_margin(rows: int, terms: int, mass: float) -> float:
    """What covers every rounding error, ours and a checker's, in a sum of absolute size `mass`."""
    return (4 * (rows + 4) ** 2 + terms) * EPS * mass


@dataclass(frozen=True, eq=False)
class Fixed:
    """The objective with its inequalities added, and a factor V that nearly maximises it.

    `terms` and `mass` are the number and the absolute sum of all that was added up in A.
    """

    A: sparse.csr_array
    constant: float
    terms: int
    mass: float
    V: np.ndarray

    @cached_property
    def _matrix(self) -> np.ndarray | sparse.csr_array:
        return self.A.toarray() if len(self.V) <= DENSE_ROWS else self.A

    @cached_property
    def _y(self) -> np.ndarray:
        return np.maximum(0, np.einsum("ij,ij->i", self._matrix @ self.V, self.V))

    @property
    def margin(self) -> float:
        return rounding_margin(len(self.V), self.terms, self.mass + float(self._y.sum()))

    @property
    def least(self) -> float:
        """No bound below this can be proved here."""
        return self.constant + float(self._y.sum()) + 4 * self.margin

    def prove(self, bound: float, clock: Clock) -> np.ndarray | None:
        """A dual vector that proves `bound`, or None. May raise OutOfReach.

        Of the four margins in `least`, one makes the matrix semidefinite where its factorisation
        completes (Higham, Accuracy and Stability, theorem 10.3) and lets a checker's complete
        too. One covers the sums in A and the constant. The rest is for the checker's rounding.
        """
        if not bound >= self.least:
            return None
        shares = self._y + EVEN_SHARE * self._y.mean() + EPS * self.mass
        relative = 2 * (len(shares) + 4) ** 2 * EPS
        shift = (bound - self.least) * (1 - 2 * relative)  # it is raised with the rest of y below
        y = self._y + shift * (shares / shares.sum())
        if isinstance(self._matrix, np.ndarray):
            holds = positive_definite_dense(np.diag(y) - self._matrix)
        else:
            holds = positive_definite(y, -self.A, clock)
        return y * (1 + relative) + self.margin / (2 * len(y)) if holds else None
