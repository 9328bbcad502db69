"""By how much a component's bound may exceed its best value, and still end the work on it."""

from fractions import Fraction

import numpy as np

from ubqp._model.spins import EPS, SpinForm

SMALLEST_GAP = 1e-6  # where ties among real weights defeat an exact proof, it ends here
SAFETY = Fraction(999, 1000)  # of the allowed gap, so that rounding cannot take it past
ROUNDING = 16 * EPS
NEAR_ZERO = 0.01  # of the finest difference between weights: the gap allowed at a value of 0
ZERO_DELAY = 1.0  # estimated seconds of work before that gap is allowed


class Tolerance:
    """For a tree whose components have this `mass`. `gap` is the one that was asked for, or 0.

    It is measured against sizes that the optimum surely has. So it never shrinks, and no closed
    leaf has to be opened again.
    """

    def __init__(self, form: SpinForm, gap: float, mass: float) -> None:
        self.asked, self.mass = gap > 0, mass
        self.gap = gap or (0.0 if form.whole else SMALLEST_GAP)
        self.floor = Fraction(0 if form.whole else NEAR_ZERO * _finest_difference(form))
        self.value = self.bound = Fraction(0)  # of the whole problem, as last seen

    def of_component(self, mass: float, value: Fraction, work: float) -> Fraction:
        """Its share of the gap. An optimum of 0 would allow nothing, and the tree might never end.

        Unless a gap was asked for, it is at most that share of its own `value`, to which
        neither the offset nor a spin that a reduction has removed adds anything.
        """
        stuck_at_zero = abs(self.value) <= ROUNDING * self.mass and work > ZERO_DELAY
        if stuck_at_zero and self.bound - self.value <= self.floor:
            return self.floor
        size = max(self.value, -self.bound, Fraction(0)) * Fraction(mass / (self.mass or 1))
        if not self.asked:
            size = min(size, max(value, Fraction(0)))
        return SAFETY * Fraction(self.gap) * size


def _finest_difference(form: SpinForm) -> float:
    """Between the sizes of two weights, or one and 0, rounding aside."""
    sizes = np.unique(np.r_[0, np.abs(form.A.data)])
    differences = np.diff(sizes)
    real = differences[differences > ROUNDING * sizes[1:]]
    return float(real.min()) if len(real) else 0.0
