"""The search for violated hypermetric inequalities, in the dense matrix X = V V'."""

import numpy as np

from ubqp._base.kernels.jit import inline, kernel, next_random
from ubqp._base.kernels.lanes import TAG_BITS, fill, fma, larger, load, tag_of_largest, tagged

from .inequalities import Arrays, sign_of

BLOCK = 32  # the rows of X are padded to a multiple of this
MOST_ROWS = 2**TAG_BITS


@inline
def _best_literal(
    X: np.ndarray, hypermetrics: np.ndarray, trial: int, size: int, place: int
) -> int:
    """The literal that, put at `place`, makes the sum of the hypermetric shortest.

    The diagonal of X holds NaN, which rules out the spins that are in the hypermetric already.
    """
    width = X.shape[1]
    zero = best = fill(load(X, 0, BLOCK), 0)
    for column in range(0, width, BLOCK):
        products = zero
        for k in range(size - 1):
            literal = hypermetrics[np.uint64(trial), np.uint64(k + (k >= place))]
            row = load(X, (literal >> 1) * width + column, BLOCK)
            products = fma(sign_of(literal), row, products)
        best = larger(tagged(products, column), best)
    spin, product = np.uint64(tag_of_largest(best)), np.float32(0)
    for k in range(size - 1):
        literal = hypermetrics[np.uint64(trial), np.uint64(k + (k >= place))]
        product += sign_of(literal) * X[np.uint64(literal >> 1), spin]
    return 2 * np.int64(spin) + (product > 0)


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


@inline
def _draw(hypermetric: np.ndarray, pool: Arrays, count: int, inherits: bool, state: int) -> int:
    """Random ones of `count` literals, and perhaps a few of one in the pool. Returns the state."""
    (start, literals, multipliers), size = pool, len(hypermetric)
    for k in range(size):
        state, hypermetric[k] = next_random(state, count)
    if inherits and len(multipliers):
        state, c = next_random(state, len(multipliers))
        length = np.int64(start[c + 1] - start[c])
        state, turn = next_random(state, length)
        for k in range(min(int(length), max(2, size - 2))):
            turn = turn + 1 if turn + 1 < length else 0
            hypermetric[size - 2 - k] = literals[start[c] + turn]
    return state


@inline
def _exchange(X: np.ndarray, hypermetrics: np.ndarray, size: int, exchanges: int) -> None:
    """The trials go in step, so that the processor overlaps them, until each has settled."""
    count, place = len(hypermetrics), size - 1
    going, settled = np.arange(count), np.zeros(count, np.int64)
    for _ in range(exchanges):
        left = 0
        for k in range(count):
            trial = going[k]
            literal = _best_literal(X, hypermetrics, trial, size, place)
            settled[trial] = settled[trial] * (literal == hypermetrics[trial, place]) + 1
            hypermetrics[trial, place], going[left] = literal, trial
            left += settled[trial] < size
        count, place = left, place + 1 if place + 1 < size else 0


@kernel
def separate_hypermetrics(
    X: np.ndarray, pool: Arrays, plan: np.ndarray, least: float, seed: int
) -> Arrays:
    """Those violated by more than `least`. Each row of `plan` is a size, trials and exchanges.

    A trial starts from a few literals of an inequality in `pool`, and random ones. It then
    exchanges each literal in turn for the best one. Half the triangles start wholly at random.
    """
    trials = longest = 0
    for row in range(len(plan)):
        trials, longest = trials + plan[row, 1], plan[row, 0]
    starts, found = np.zeros(trials + 1, np.uint32), np.zeros(longest * trials, np.uint32)
    state, count = np.uint64(seed), 0
    for row in range(len(plan)):
        size = plan[row, 0]
        hypermetrics = np.empty((plan[row, 1], size), np.uint32)
        for trial in range(len(hypermetrics)):
            state = _draw(hypermetrics[trial], pool, 2 * len(X), size > 3 or trial % 2 > 0, state)
        if size == 5:  # the usual sizes are compiled apart, so that their loops are unrolled
            _exchange(X, hypermetrics, 5, plan[row, 2])
        elif size == 7:
            _exchange(X, hypermetrics, 7, plan[row, 2])
        else:
            _exchange(X, hypermetrics, size, plan[row, 2])
        for trial in range(len(hypermetrics)):
            if _violation(X, hypermetrics[trial], size) > least:
                for k in range(size):
                    found[starts[count] + k] = hypermetrics[trial, k]
                starts[count + 1] = starts[count] + size
                count += 1
    return starts[: count + 1], found[: starts[count]], np.zeros(count, np.float32)
