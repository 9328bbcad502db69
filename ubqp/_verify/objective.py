"""The objective, maximised, as a constant plus a sum of terms w s_i s_j over spins s = +-1.

Repeated pairs are not added up, and every weight is kept at SCALE times its true size. So each
is a coefficient of the problem times a power of two, and nothing is rounded.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

SCALE = 8
NOTHING: Any = -math.inf  # the best of no values
LARGEST = 1e200  # of a multiplier or an entry of y, so that no float overflows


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
        pairs, anchored = -4 * Q.data, []
    elif problem.kind == "qubo":
        pairs, anchored = (
            2 * Q.data,
            [(Q.row, 2 * Q.data), (Q.col, 2 * Q.data), (np.arange(n), 4 * h)],
        )
    else:
        pairs, anchored = 8 * Q.data, [(np.arange(n), 8 * h)] if h.any() else []
    i = np.concatenate([Q.row, *(spins for spins, _ in anchored)])
    j = np.concatenate([Q.col, np.full(len(i) - len(Q.col), n)])
    w = np.concatenate([pairs, *(weights for _, weights in anchored)])
    terms = Terms(n + bool(anchored), i, j, sign_of(problem) * w)
    return sign_of(problem) * value_at(problem, np.ones(n)) - terms.at_all_ones(), terms


def substituted(
    terms: Terms, group: np.ndarray, sign: np.ndarray, size: int
) -> tuple[Fraction, Terms]:
    """A constant and terms, once each spin k has become sign[k] times group[k], of `size` spins."""
    i, j = np.sort([group[terms.i], group[terms.j]], axis=0)
    w, apart = terms.w * (sign[terms.i] * sign[terms.j]), i != j
    return exact_sum(w[~apart]) / SCALE, Terms(size, i[apart], j[apart], w[apart])


def symmetric(n: int, i: np.ndarray, j: np.ndarray, entries: np.ndarray) -> sparse.csr_array:
    upper = sparse.csr_array((entries, (i, j)), shape=(n, n))
    return upper + upper.T


def layers(w: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays that add up to w, within each of which all signed sums are exact.

    Adding and subtracting a power of two above the total size leaves multiples of one unit. The
    remainders go round again.
    """
    while total := np.abs(w).sum():
        grid = math.ldexp(4.0, math.frexp(total)[1])
        yield (leading := (w + grid) - grid)
        w = w - leading


def anchor_summed(terms: Terms) -> Terms:
    """The same sum, with each spin's many terms with the last spin added up to a few.

    In a QUBO with penalties they nearly cancel.
    """
    n, i, j, w = terms
    last = j == n - 1
    pieces = [(i[~last], j[~last], w[~last])]
    for layer in layers(w[last]):
        sums = np.bincount(i[last], layer, n)
        spins = np.flatnonzero(sums)
        pieces.append((spins, np.full(len(spins), n - 1), sums[spins]))
    return Terms(n, *map(np.concatenate, zip(*pieces, strict=True)))


def least_value(problem: Any) -> Fraction:
    """Of the maximised objective, term by term. A bound below it leaves nothing feasible."""
    sign, weights = sign_of(problem), np.r_[problem.quadratic.data, problem.linear]
    worst = -np.abs(weights) if problem.kind == "spin" else np.minimum(sign * weights, 0)
    return exact_sum(np.r_[worst, sign * problem.offset])


def termwise_bound(problem: Any) -> Fraction:
    """Give each of the problem's own terms its best value."""
    sign, weights = sign_of(problem), np.r_[problem.quadratic.data, problem.linear]
    best = np.abs(weights) if problem.kind == "spin" else np.maximum(sign * weights, 0)
    return exact_sum(np.r_[best, sign * problem.offset])


def whole_weights(w: np.ndarray) -> tuple[list[int], Fraction]:
    """The weights as integers of any size, and their unit."""
    ratios = [weight.as_integer_ratio() for weight in w.tolist()]
    finest = max((denominator for _, denominator in ratios), default=1)
    return [top * (finest // bottom) for top, bottom in ratios], Fraction(1, finest)


def lattice_step(terms: Terms) -> Fraction:
    """A number whose multiples hold every difference of two values; 0 if there is none.

    With s = 1 - 2b, a term is w (1 - 2 b_i - 2 b_j + 4 b_i b_j), and each b is 0 or 1.
    """
    divisor = Fraction(0)
    for size in np.unique(np.abs(terms.w)).tolist():
        divisor = _common_divisor(divisor, Fraction(size))
        if size > divisor * 2**56:
            return Fraction(0)
    if not divisor or np.abs(terms.w).sum() > divisor * 2**56:  # the sums below must fit in int64
        return Fraction(0)
    whole = (terms.w / float(divisor)).astype(np.int64)
    W = sparse.csr_array((whole, (terms.i, terms.j)), shape=(terms.size, terms.size))
    coefficients = np.r_[2 * (W + W.T).sum(axis=1), 4 * W.data]
    return int(np.gcd.reduce(coefficients)) * divisor / SCALE


def _common_divisor(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def lowered(bound: Fraction, some_value: Fraction, step: Fraction) -> Fraction:
    """The highest point of the lattice that is not above the bound."""
    if not step or bound == NOTHING:
        return bound
    return some_value + step * math.floor((bound - some_value) / step)
