"""Tabu search under linear constraints, which crosses infeasible points on its way.

Each step flips the spin with the best score: its gain, less `price` times the violation that it
adds. The price rises while the point is infeasible, and falls whenever it is feasible. A side that
stays broken for long gets more weight than the others.

References
----------
Glover and Kochenberger (1996), Critical event tabu search for multidimensional knapsack problems.
Morris (1993), The breakout method for escaping from local minima.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import row_norms, size
from ubqp._base.kernels.jit import Rows, inline, kernel, next_random
from ubqp._model.sides import Arrays, Sides

RISE, RANGE = 1.003, 1e4  # of the price: in a step, and either way from a typical gain
HEAVIER = 1.1  # by which the weight of a side that stays broken grows
LEAST_FLIPS = 50  # between two looks at the clock


class Manner(NamedTuple):
    """About so many `strays` are infeasible for each feasible step. A flip is tabu for `tenure`."""

    strays: int
    tenure: int

    @classmethod
    def drawn(cls, spins: int, rng: np.random.Generator) -> Self:
        tenure = rng.choice([6, 10, 16, max(25, spins // 10)])
        return cls(int(rng.choice([2, 8, 20, 60])), int(min(tenure, 1 + spins // 3)))


class Tabu:
    """On a graph whose last spin is the anchor."""

    def __init__(self, graph: Rows, sides: Sides) -> None:
        self.size, norms = size(graph), row_norms(graph)[:-1]
        self.graph, self._sides = graph, (sides[:4], sides.by_spin(self.size))
        lengths, sizes = np.diff(sides.start), np.abs(sides.coefficients)
        self._weights = lengths / np.bincount(sides.owners, sizes, sides.count)
        self._reach = 2 * np.maximum.reduceat(sizes, sides.start[:-1])
        self._price = float(np.median(norms[norms > 0])) if norms.any() else 1.0
        entries = len(graph[1]) + 2 * int(np.square(lengths).sum())
        self.flip_cost = costs.tabu_flip(self.size, entries / self.size)

    def run(
        self,
        spins: np.ndarray,
        flips: float,
        manner: Manner,
        rng: np.random.Generator,
        clock: Clock,
    ) -> tuple[float, np.ndarray]:
        """The best feasible spins on the way and their s'As; or else -inf, and where it ended."""
        spins = spins * spins[-1]
        best, found, price, weights = -math.inf, spins, self._price, self._weights.copy()
        stride = LEAST_FLIPS + int(costs.LONGEST_CALL / self.flip_cost)
        while flips > 0 and not clock.expired():
            own, seed = spins.copy(), int(rng.integers(2**62))
            state = weights, price, spins, own, int(min(flips, stride))
            value, price = _search(self.graph, *self._sides, self._reach, *state, *manner, seed)
            price = min(max(price, self._price / RANGE), self._price * RANGE)
            if value > best:
                best, found = value, own
            flips -= stride
        return best, found


@inline
def _charge(
    sides: Arrays, k: int, level: int, weight: float, spins: np.ndarray, pains: np.ndarray
) -> None:
    """Add to each spin's pain what its flip would add to this side's violation."""
    start, index, coefficients, _ = sides
    now = max(0, -level)
    for e in range(start[k], start[k + 1]):
        pains[index[e]] += weight * (max(0, 2 * coefficients[e] * spins[index[e]] - level) - now)


@kernel
def _search(
    graph: Rows,
    sides: Arrays,
    by_spin: tuple[np.ndarray, ...],
    reach: np.ndarray,
    weights: np.ndarray,
    price: float,
    spins: np.ndarray,
    found: np.ndarray,
    flips: int,
    strays: int,
    tenure: int,
    seed: int,
) -> tuple[float, float]:
    """Move `spins` on, and leave the best feasible ones in `found`. Returns s'As and the price.

    No flip can break a side whose level is at least its `reach`.
    """
    (start, index, weight), (first, owners, coefficients) = graph, by_spin
    n, levels, state = len(spins) - 1, sides[3].copy(), np.uint64(seed)
    fields, pains, until = np.zeros(n + 1), np.zeros(n), np.zeros(n, np.int64)
    value, best, broken, astray, fall = 0.0, -np.inf, 0, 0, RISE**strays
    for i in range(n + 1):
        for e in range(start[i], start[i + 1]):
            fields[i] += weight[e] * spins[index[e]]
        value += fields[i] * spins[i]
    for i in range(n):
        for e in range(first[i], first[i + 1]):
            levels[owners[e]] += coefficients[e] * spins[i]
    for k in range(len(levels)):
        _charge(sides, k, levels[k], weights[k], spins, pains)
        broken += levels[k] < 0
    for step in range(flips + 1):
        if not broken and value > best:
            best = value
            for i in range(n):
                found[i] = spins[i]
        if step == flips:
            break
        price, astray = (price * RISE, astray + 1) if broken else (price / fall, 0)
        if astray > 4 * strays + 10:  # the broken sides take over what the price has gained
            price, astray = price / RISE**astray, 0
            for k in range(len(levels)):
                if levels[k] < 0:
                    _charge(sides, k, levels[k], (HEAVIER - 1) * weights[k], spins, pains)
                    weights[k] *= HEAVIER

        state, offset = next_random(state, n)
        chosen, highest = offset, -np.inf
        for low, high in ((offset, n), (0, offset)):
            for i in range(low, high):
                score = -4 * spins[i] * fields[i] - price * pains[i]
                if score > highest and until[i] <= step:
                    chosen, highest = i, score
        state, rest = next_random(state, tenure)
        until[chosen], sign = step + 2 + rest, spins[chosen]
        value -= 4 * sign * fields[chosen]
        for e in range(start[chosen], start[chosen + 1]):
            fields[index[e]] -= 2 * sign * weight[e]
        for turn in (-1, 1):  # take the charges of its sides away, flip, and add them anew
            for e in range(first[chosen], first[chosen + 1]):
                k = owners[e]
                levels[k] -= (1 + turn) * sign * coefficients[e]
                broken += turn * (levels[k] < 0)
                if levels[k] < reach[k]:
                    _charge(sides, k, levels[k], turn * weights[k], spins, pains)
            spins[chosen] = -sign
    return best, price
