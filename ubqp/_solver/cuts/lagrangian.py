"""The augmented Lagrangian of the relaxation with inequalities, and its gradient.

With slacks c(V) >= 0, multipliers g and penalties r, let f = max(0, g - r c(V)) be the forces:

    L(V) = tr(A V V') - sum of (f^2 - g^2) / (2 r)

Its gradient is that of tr(A V V') + sum of f c(V), and g <- f is the update of the multipliers.
A hypermetric inequality costs one sum of rows of V, so no n x n matrix is formed. Float32 only
steers: `bound.py` proves a bound for whatever multipliers result.
"""

from typing import Any

import numpy as np

from ubqp._base.kernels.jit import Rows, inline, kernel, routine
from ubqp._base.kernels.lanes import fill, fma, load, store, total

from .gram import Gram, by_gram
from .inequalities import Penalised, sign_of
from .products import Priced, add_products

BLOCK = 32  # the width of V is a multiple of this
UNROLLED_BLOCKS = 2, 3, 4  # the widths that `_hypermetrics` unrolls, and reads unchecked


@kernel
def penalties(
    start: np.ndarray,
    literals: np.ndarray,
    norms: np.ndarray,
    rate: float,
    row_penalties: np.ndarray,
) -> np.ndarray:
    """A penalty for each inequality, in proportion to its lighter rows. It is added to theirs."""
    found = np.zeros(len(start) - 1, np.float32)
    for c in range(len(found)):
        softness = np.float32(0)
        for k in range(start[c], start[c + 1]):
            softness += np.float32(1) / norms[literals[k] >> 1]
        found[c] = rate / softness
        for k in range(start[c], start[c + 1]):
            row_penalties[literals[k] >> 1] += found[c]
    return found


@inline
def _signed(V: np.ndarray, literal: int, column: int) -> Any:
    return load(V, (literal >> 1) * V.shape[1] + column, BLOCK) * sign_of(literal)


@routine
def _objective(graph: Rows, V: np.ndarray, G: np.ndarray) -> float:
    """Set G = A V, and return tr(A V V'). Two sums take turns, to hide their latency."""
    start, index, weight = graph
    width, value, one = V.shape[1], 0.0, np.uint64(1)
    zero = fill(load(V, 0, BLOCK), 0)
    for i in range(len(V)):
        along = zero
        for column in range(0, width, BLOCK):
            even = odd = zero
            e, end = np.uint64(start[i]), np.uint64(start[i + 1])
            while e + one < end:
                even = fma(weight[e], load(V, index[e] * width + column, BLOCK), even)
                odd = fma(weight[e + one], load(V, index[e + one] * width + column, BLOCK), odd)
                e += one + one
            if e < end:
                even = fma(weight[e], load(V, index[e] * width + column, BLOCK), even)
            store(G, i * width + column, even + odd)
            along = fma(even + odd, load(V, i * width + column, BLOCK), along)
        value += total(along)
    return value


@inline
def _hypermetrics(pool: Penalised, V: np.ndarray, G: np.ndarray, width: int) -> float:
    """Add the hypermetrics' part of half the gradient to G, and return their part of the value.

    The width of V is one of UNROLLED_BLOCKS, so the sum of the rows stays in registers.
    """
    start, literals, multipliers, penalty, forces = pool
    value, third, fourth = 0.0, width > 2 * BLOCK, width > 3 * BLOCK
    for number in range(len(multipliers)):
        a = b = c = d = fill(load(V, 0, BLOCK), 0)
        for k in range(start[number], start[number + 1]):
            sign, at = sign_of(literals[k]), (literals[k] >> 1) * width
            a = fma(sign, load(V, at, BLOCK), a)
            b = fma(sign, load(V, at + BLOCK, BLOCK), b)
            if third:
                c = fma(sign, load(V, at + 2 * BLOCK, BLOCK), c)
            if fourth:
                d = fma(sign, load(V, at + 3 * BLOCK, BLOCK), d)
        slack = total(fma(a, a, b * b) + fma(c, c, d * d)) - np.float32(1)
        g, rate = multipliers[number], penalty[number]
        forces[number] = force = max(np.float32(0), g - rate * slack)
        value -= (force - g) * (force + g) / (np.float32(2) * rate)
        for k in range(start[number], start[number + 1] if force > 0 else start[number]):
            pull, at = force * sign_of(literals[k]), (literals[k] >> 1) * width
            store(G, at, fma(pull, a, load(G, at, BLOCK)))
            store(G, at + BLOCK, fma(pull, b, load(G, at + BLOCK, BLOCK)))
            if third:
                store(G, at + 2 * BLOCK, fma(pull, c, load(G, at + 2 * BLOCK, BLOCK)))
            if fourth:
                store(G, at + 3 * BLOCK, fma(pull, d, load(G, at + 3 * BLOCK, BLOCK)))
    return value


@routine
def _cycles(pool: Penalised, V: np.ndarray, G: np.ndarray) -> float:
    """The same for cycles. The slack is half the sum of the squared steps around one, less 2."""
    start, literals, multipliers, penalty, forces = pool
    width, value = V.shape[1], 0.0
    for c in range(len(multipliers)):
        low, high = np.int64(start[c]), np.int64(start[c + 1])
        square = fill(load(V, 0, BLOCK), 0)
        for column in range(0, width, BLOCK):
            last = _signed(V, literals[high - 1] ^ 1, column)
            for k in range(low, high):
                this = _signed(V, literals[k], column)
                square = fma(this - last, this - last, square)
                last = this
        g, slack = multipliers[c], np.float32(0.5) * total(square) - np.float32(2)
        forces[c] = force = max(np.float32(0), g - penalty[c] * slack)
        value -= (force - g) * (force + g) / (np.float32(2) * penalty[c])
        for column in range(0, width if force > 0 else 0, BLOCK):
            last = _signed(V, literals[high - 1] ^ 1, column)
            this = _signed(V, literals[low], column)
            for k in range(low, high):
                ahead = literals[k + 1] if k + 1 < high else literals[low] ^ 1
                following = _signed(V, ahead, column)
                pull = np.float32(-0.5) * force * sign_of(literals[k])
                at = (literals[k] >> 1) * width + column
                store(G, at, fma(pull, last + following, load(G, at, BLOCK)))
                last, this = this, following
    return value


@routine
def evaluate(
    graph: Rows,
    gram: Gram,
    hypermetrics: Penalised,
    cycles: Penalised,
    products: Priced,
    V: np.ndarray,
    G: np.ndarray,
) -> float:
    """Return L(V). Set the forces, and G to half the gradient along the unit spheres."""
    width = V.shape[1]
    if len(gram[1]):
        value = by_gram(gram, hypermetrics, V, G)
    else:
        value = _objective(graph, V, G)
        if width == 2 * BLOCK:  # each width is compiled apart, so that it needs no spare register
            value += _hypermetrics(hypermetrics, V, G, 2 * BLOCK)
        elif width == 3 * BLOCK:
            value += _hypermetrics(hypermetrics, V, G, 3 * BLOCK)
        else:
            value += _hypermetrics(hypermetrics, V, G, 4 * BLOCK)
    value += _cycles(cycles, V, G) + add_products(products, V, G)
    for i in range(len(V)):
        along = fill(load(V, 0, BLOCK), 0)
        for at in range(i * width, (i + 1) * width, BLOCK):
            along = fma(load(G, at, BLOCK), load(V, at, BLOCK), along)
        radial = total(along)
        for at in range(i * width, (i + 1) * width, BLOCK):
            store(G, at, fma(-radial, load(V, at, BLOCK), load(G, at, BLOCK)))
    return value
