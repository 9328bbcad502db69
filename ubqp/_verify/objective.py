"""The objective, maximised, as a constant plus a sum of terms w s_i s_j over spins s = +-1.

Repeated pairs are not added up, and every weight is kept at SCALE times its true size. So each
is a coefficient of the problem times a power of two, and nothing is rounded.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

SCALE = 4
FINEST = 256  # a lattice is used if all coefficients are multiples of 1 / FINEST


class Terms(NamedTuple):
    """The sum of w[k] s_i[k] s_j[k] / SCALE, over `size` spins."""

    size: int
    i: np.ndarray
    j: np.ndarray
    w: np.ndarray

    def at_all_ones(self) -> Fraction:
        return exact_sum(self.w) / SCALE


def exact_sum(values: Any) -> Fraction:
    """The sum with no rounding: take off its nearest float until nothing is left."""
    total, rest = Fraction(0), np.asarray(values, float).tolist()
    while part := math.fsum(rest):
        total += Fraction(part)
        rest.append(-part)
    return total


def sign_of(problem: Any) -> int:
    return 1 if problem.sense == "max" else -1


def value_at(problem: Any, x: np.ndarray) -> Fraction:
    """The objective in the problem's own sense."""
    Q = problem.quadratic.tocoo()
    pairs = x[Q.row] != x[Q.col] if problem.kind == "cut" else x[Q.row] * x[Q.col]
    return exact_sum(np.r_[Q.data * pairs, problem.linear * x, problem.offset])


def spin_terms(problem: Any) -> tuple[Fraction, Terms]:
    """The constant and the terms. Linear terms pair with one more spin, the anchor s_n.

    A cut has x = s, and an edge is cut by (1 - s_i s_j) / 2. An Ising model has x_i = s_i s_n.
    A QUBO has x_i = (1 + s_i s_n) / 2, so x_i x_j = (1 + s_i s_j + s_i s_n + s_j s_n) / 4.
    """
    Q, h, n = problem.quadratic.tocoo(), problem.linear, problem.n
    if problem.kind == "cut":
        pairs, anchored = -2 * Q.data, []
    elif problem.kind == "qubo":
        pairs, anchored = Q.data, [(Q.row, Q.data), (Q.col, Q.data), (np.arange(n), 2 * h)]
    else:
        pairs, anchored = 4 * Q.data, [(np.arange(n), 4 * h)] if h.any() else []
    i = np.concatenate([Q.row, *(spins for spins, _ in anchored)])
    j = np.concatenate([Q.col, np.full(len(i) - len(Q.col), n)])
    w = np.concatenate([pairs, *(weights for _, weights in anchored)])
    terms = Terms(n + bool(anchored), i, j, sign_of(problem) * w)
    return sign_of(problem) * value_at(problem, np.ones(n)) - terms.at_all_ones(), terms


def termwise_bound(problem: Any) -> Fraction:
    """Give each of the problem's own terms its best value."""
    sign, weights = sign_of(problem), np.r_[problem.quadratic.data, problem.linear]
    best = np.abs(weights) if problem.kind == "spin" else np.maximum(sign * weights, 0)
    return exact_sum(np.r_[best, sign * problem.offset])


def lattice_step(problem: Any, terms: Terms) -> Fraction:
    """A number whose multiples hold every difference of two values; 0 if there is none.

    With s = 1 - 2b, a term is w (1 - 2 b_i - 2 b_j + 4 b_i b_j), and each b is 0 or 1.
    """
    weights = np.r_[problem.quadratic.data, problem.linear]
    scale = 1
    while (weights * scale % 1).any():
        if scale == FINEST:
            return Fraction(0)
        scale *= 2
    if np.abs(weights).sum() * scale > 2**54:  # the sums below must fit in 63 bits
        return Fraction(0)
    whole = (terms.w * scale).astype(np.int64)
    W = sparse.csr_array((whole, (terms.i, terms.j)), shape=(terms.size, terms.size))
    coefficients = np.r_[2 * (W + W.T).sum(axis=1), 4 * W.data]
    return Fraction(int(np.gcd.reduce(coefficients)), scale * SCALE)


def lowered(bound: Fraction, some_value: Fraction, step: Fraction) -> Fraction:
    """The highest point of the lattice that is not above the bound."""
    return some_value + step * math.floor((bound - some_value) / step) if step else bound
