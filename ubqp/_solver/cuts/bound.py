"""A dual vector from fixed multipliers.

Adding each inequality's slack, times a multiplier g >= 0, can only raise the objective. The sum
is a constant plus s'A(g)s, so any bound for that is a bound for the problem.
"""

import numpy as np

from ubqp._base.clock import Clock
from ubqp._model.spins import DualBound
from ubqp._sdp.prover import Prover

EVEN_SHARE = 0.1  # a shift is spread in proportion to y plus this share of its mean


class Fixed:
    """The prover of the objective with its inequalities added, and a V that nearly maximises it.

    The dual vector is `y`, which V gives for the steering objective, plus its squares' `diagonal`.
    """

    def __init__(
        self, prover: Prover, V: np.ndarray, y: np.ndarray, diagonal: np.ndarray | float = 0.0
    ) -> None:
        self.prover, self.V = prover, V
        y = np.maximum(0, y)
        self._y, self._shares = y + diagonal, y + EVEN_SHARE * y.mean() + (prover.noise or 1)
        self.least = prover.bound_for(float(self._y.sum()))  # no lower bound can be proved here

    def prove(self, bound: float, clock: Clock) -> DualBound | None:
        """Spread all that `bound` leaves to spare over y, and try that. May raise OutOfReach."""
        if not bound >= self.least:
            return None
        shift = self.prover.less_margins(bound - self.least)
        return self.prover.prove(self._y + shift * (self._shares / self._shares.sum()), clock)
