"""Tiny problems settled by enumeration, in exact integer arithmetic."""

from bisect import insort
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ubqp._base.clock import Clock
from ubqp._model.problem import Problem

MAX_ENUMERATED = 24
INNER = 15  # variables whose assignments are tabulated together
BITS = 50  # per limb, which leaves room in an int64 for the sum of all the terms


def enumerate_best(problem: Problem, count: int, clock: Clock) -> tuple[list[np.ndarray], bool]:
    """The `count` best assignments seen, and whether all were seen before the clock ran out.

    Floats are integers times a power of two. Split into limbs they add exactly, so a weight of
    1e-9 still counts beside one of 1e12.
    """
    limbs = _limbs(_binary_coefficients(problem))
    n = problem.n - (problem.n > 0 and problem._form.symmetric)  # x and its opposite are alike
    inner = min(n, INNER)
    table = np.zeros((len(limbs), 1), np.int64)
    for i in range(inner):
        table = np.hstack([table, table + _sums(limbs[:, i, :i]) + limbs[:, i, i, None]])
    cross = {i: _sums(limbs[:, i, :inner]) for i in range(inner, n)}
    bits = np.zeros(problem.n, np.int64)
    best: list[tuple[int, np.ndarray]] = []
    complete = True
    for code in range(2 ** (n - inner)):
        if code:  # Gray code: one outer variable changes at a time
            if clock.expired():
                complete = False
                break
            i = inner + (code & -code).bit_length() - 1
            direction, bits[i] = 1 - 2 * bits[i], 1
            table += direction * (cross[i] + (limbs[:, i] @ bits)[:, None])
            bits[i] = direction > 0
        for value, column in _largest(table, count):
            if len(best) == count and value <= best[-1][0]:
                break
            winner = np.r_[column >> np.arange(inner) & 1, bits[inner:]]
            insort(best, (value, winner), key=lambda entry: -entry[0])
            del best[count:]
    return [x if problem.kind == "qubo" else 2 * x - 1 for _, x in best], complete


def _binary_coefficients(problem: Problem) -> np.ndarray:
    """The maximised 0/1 objective in Python integers, with linear terms on the diagonal."""
    exact = np.frompyfunc(Fraction, 1, 1)
    W, h = exact((problem.quadratic + problem.quadratic.T).toarray()), exact(problem.linear)
    if problem.kind == "cut":
        W, h = -2 * W, W.sum(axis=1)
    elif problem.kind == "spin":
        W, h = 2 * W, h - W.sum(axis=1)
    np.fill_diagonal(W, h)
    scale = max((w.denominator for w in W.flat), default=1) * problem._form.sign
    return np.asarray(np.frompyfunc(int, 1, 1)(W * scale))


def _limbs(integers: np.ndarray) -> np.ndarray:
    """Digits in base 2^BITS, lowest first, along a new first axis; the top one is signed."""
    top = max((abs(w).bit_length() for w in integers.flat), default=0) // BITS
    digits = [(integers >> BITS * k) % 2**BITS for k in range(top)]
    return np.array([*digits, integers >> BITS * top], dtype=np.int64)


def _sums(weights: np.ndarray) -> np.ndarray:
    """The sum of every subset of the columns, in binary order."""
    sums = np.zeros((len(weights), 1), np.int64)
    for column in weights.T:
        sums = np.hstack([sums, sums + column[:, None]])
    return sums


def _largest(table: np.ndarray, count: int) -> Iterator[tuple[int, int]]:
    """The largest numbers in a table of limbs, in falling order, with their columns."""
    digits = [table[0]]
    for limb in table[1:]:
        digits[-1:] = digits[-1] & (2**BITS - 1), limb + (digits[-1] >> BITS)
    top = digits[-1]
    least = top.max() if count == 1 else np.partition(top, -min(count, len(top)))[-count:][0]
    columns = np.flatnonzero(top >= least)
    for column in columns[np.lexsort([-digit[columns] for digit in digits])[:count]]:
        yield sum(int(digit[column]) << BITS * k for k, digit in enumerate(digits)), column
