"""The maximum of a few spins, by scoring all their assignments exactly."""

from fractions import Fraction

import numpy as np

from .objective import SCALE, Terms

MOST_VARIABLES = 24
BITS = 32  # of the weights at a time, so that sums in float64 are exact


def enumerated_bound(terms: Terms) -> Fraction:
    W = np.full((terms.size, terms.size), Fraction(0))
    for i, j, w in zip(terms.i, terms.j, terms.w, strict=True):
        W[i, j] += Fraction(w)
    unit = max((w.denominator for w in W.flat), default=1)
    signs, whole = np.sign(W), abs(W) * unit // 1

    # Rows of the table assign the first half of the spins, and columns the rest. The last spin
    # is always 1, since s and -s have one value.
    half = terms.size // 2
    a = _assignments(half)
    b = _assignments(terms.size - half)[: 2 ** max(0, terms.size - half - 1)]
    most, behind = 0, np.zeros(1)
    for shift in reversed(range(0, max(whole.flat, default=0).bit_length(), BITS)):
        D = (signs * (whole >> shift & 2**BITS - 1)).astype(float)
        within_a = (a @ D[:half, :half] * a).sum(axis=1)
        within_b = (b @ D[half:, half:] * b).sum(axis=1)
        table = behind * 2**BITS + (within_a[:, None] + a @ D[:half, half:] @ b.T + within_b)
        most = most * 2**BITS + int(table.max())
        behind = np.maximum(table - table.max(), -1024)  # the bits to come cannot make up for more
    return Fraction(most, unit * SCALE)


def _assignments(count: int) -> np.ndarray:
    return 1 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
