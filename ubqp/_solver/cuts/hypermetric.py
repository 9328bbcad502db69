"""The search for violated hypermetric inequalities, in the dense matrix X = V V'."""

import numpy as np

from ubqp._base.kernels.jit import inline, kernel, next_random
from ubqp._base.kernels.lanes import TAG_BITS, fill, fma, larger, load, tag_of_largest, tagged

from .inequalities import Arrays, sign_of

BLOCK = 32  # the rows of X are padded to a multiple of this
MOST_ROWS = 2**TAG_BITS


@inline
def _best_literal(X: np.ndarray, hypermetric: np.ndarray, size: int, place: int) -> int:
    """The literal that, put at `place`, makes the sum of the hypermetric shortest.

    The diagonal of X holds NaN, which rules out the spins that are in the hypermetric already.
    """
    width = X.shape[1]
    zero = best = fill(load(X, 0, BLOCK), 0)
    for column in range(0, width, BLOCK):
        products = zero
        for k in range(size):
            if k != place:
                row = load(X, (hypermetric[k] >> 1) * width + column, BLOCK)
                products = fma(sign_of(hypermetric[k]), row, products)
        best = larger(tagged(products, column), best)
    spin, product = np.int64(tag_of_largest(best)), np.float32(0)
    for k in range(size):
        if k != place:
            product += sign_of(hypermetric[k]) * X[hypermetric[k] >> 1, spin]
    return 2 * spin + (product > 0)


@inline
def _violation(X: np.ndarray, hypermetric: np.ndarray, size: int) -> float:
    """1 less the squared length of the sum; NaN if a spin occurs twice."""
    violation = 1.0 - size
    for a in range(size):
        for b in range(a):
            violation -= (
                2
                * sign_of(hypermetric[a] ^ hypermetric[b])
                * X[hypermetric[a] >> 1, hypermetric[b] >> 1]
            )
    return violation


@kernel
def separate_hypermetrics(
    X: np.ndarray, pool: Arrays, plan: np.ndarray, least: float, seed: int
) -> Arrays:
    """Those violated by more than `least`. Each row of `plan` is a size, trials and exchanges.

    A trial starts from a few literals of an inequality in `pool`, and random ones. It then
    exchanges each literal in turn for the best one. Half the triangles start wholly at random.
    """
    start, literals, multipliers = pool
    trials = longest = 0
    for row in range(len(plan)):
        trials, longest = trials + plan[row, 1], plan[row, 0]
    starts, found = np.zeros(trials + 1, np.uint32), np.zeros(longest * trials, np.uint32)
    hypermetric, state, count = np.zeros(longest, np.uint32), np.uint64(seed), 0
    for row in range(len(plan)):
        size = plan[row, 0]
        for trial in range(plan[row, 1]):
            for k in range(size):
                state, hypermetric[k] = next_random(state, 2 * len(X))
            if len(multipliers) and (size > 3 or trial % 2):
                state, c = next_random(state, len(multipliers))
                length = np.int64(start[c + 1] - start[c])
                state, turn = next_random(state, length)
                for k in range(min(length, max(2, size - 2))):
                    turn = turn + 1 if turn + 1 < length else 0
                    hypermetric[size - 2 - k] = literals[start[c] + turn]
            place, settled = size - 1, 0
            for _ in range(plan[row, 2]):
                literal = _best_literal(X, hypermetric, size, place)
                settled = settled + 1 if literal == hypermetric[place] else 1
                hypermetric[place] = literal
                place = place + 1 if place + 1 < size else 0
                if settled == size:
                    break
            if _violation(X, hypermetric, size) > least:
                for k in range(size):
                    found[starts[count] + k] = hypermetric[k]
                starts[count + 1] = starts[count] + size
                count += 1
    return starts[: count + 1], found[: starts[count]], np.zeros(count, np.float32)
