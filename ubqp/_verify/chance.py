"""The test of a probabilistic bound. It is no proof: a false bound passes with a chance of RISK."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from .objective import LARGEST, SCALE, Terms, exact_sum, symmetric
from .rejected import require

RISK = 1e-12
MOST_STEPS = 10_000
NUDGE = 2.0**-50  # of the largest y, added to the last: the anchor's row may be rounding noise
UNDERFLOW = 4 * math.ulp(0)  # added to y for each term, whose weight the solver may have rounded


def probable_bound(terms: Terms, y: np.ndarray, steps: int, anchored: bool) -> Fraction:
    """The sum of y, if Diag(y) - A passes as positive semidefinite.

    A Chebyshev polynomial that is at most 1 on an interval of positive numbers is huge below 0.
    It would blow a fresh Gaussian vector up, unless that is all but orthogonal to the offending
    eigenvector.
    """
    n, i, j, w = terms
    require(y.shape == (n,) and (y >= 0).all() and y.max() < LARGEST, "y does not fit the problem")
    require(0 < steps <= MOST_STEPS, "its number of steps is out of range")
    y = y + UNDERFLOW * np.bincount(np.r_[i, j], minlength=n)
    bound = exact_sum(y)
    A = symmetric(n, i, j, w)  # 2 SCALE times the true matrix: dividing it could round
    y = 2 * SCALE * np.r_[y[:-1], y[-1] + NUDGE * y.max() * anchored]
    strength = np.maximum(abs(A).sum(axis=1), y)
    root = sparse.diags_array(np.where(strength > 0, strength, 1) ** -0.5)
    S = root @ (sparse.diags_array(np.where(strength > 0, y, 1)) - A) @ root

    degree, growth = 2 * steps, 10 * n**0.5 / RISK
    highest = S.diagonal().max() + 1.001  # the off-diagonal part has a norm of at most 1
    at_zero = math.cosh(math.acosh(growth) / degree)
    radius = highest / (1 + at_zero)
    previous = np.random.default_rng().standard_normal(n)
    current = at_zero * previous - S @ previous / radius
    for _ in range(degree - 1):
        previous, current = current, 2 * (at_zero * current - S @ current / radius) - previous
    require(np.linalg.norm(current) < growth * RISK, "Diag(y) - A is not semidefinite")
    return bound
