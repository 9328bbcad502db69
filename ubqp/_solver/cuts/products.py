"""The third family of inequalities: a constraint's side times a literal.

With the anchor s_0, a side r(s) = c's and a literal l, each feasible point has

    (s_0 + l) r(s) >= 0.

In factor form the side is one vector u = c'V, and the slack is (v_0 + v_l) . u. Where both sides
of a row can fail, their product is one more member.

References
----------
Sherali and Adams (1990), A hierarchy of relaxations. Helmberg, Rendl and Weismantel (2000), A
semidefinite programming approach to the quadratic knapsack problem.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.kernels.graph import Terms
from ubqp._base.kernels.jit import Rows, inline, kernel, routine, rows_of
from ubqp._base.kernels.lanes import fill, fma, load, store, total
from ubqp._model.sides import Sides
from ubqp._verify.sides import COUNTED, OTHER_SIDE, Products

from .inequalities import sign_of

WIDTH = 64  # of V, wherever there are constraints
LEAST_LENGTH = 0.2  # is added to the squared length of a gradient, for a penalty
HEAVIEST = 1e6  # of an inherited multiplier, in its unit; float32 could overflow on a larger one
# The sides, their widths, and where each one's products start; the products' literals, multipliers,
# penalties and forces
Priced = tuple[Rows, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Parameters:
    violation: float = 0.02  # the least, of a side of norm 1
    found: int = 10  # the most in a round, for each spin
    entries: int = 2 * 10**6  # of the sides of all products, each of which is a term of the bound
    scanned: int = 2 * 10**6  # pairs of a side and a spin, in a round
    penalty: float = 0.5
    # A round is `steady` if it gains this share of what the last did. The stiffness then grows
    # up to the `stiffest`, and otherwise it falls back.
    steady: float = 0.7
    growth: float = 1.5
    fall: float = 2
    stiffest: float = 8


PRODUCTS = Parameters()


@dataclass
class Stiffness:
    """A `factor` of the constraints' penalties.

    An estimate that falls at a steady pace shows multipliers that are `crawling` a long way.
    """

    factor: float = 1.0
    most: float = PRODUCTS.stiffest
    crawling: bool = False

    def follow(self, estimates: list[float]) -> None:
        if len(estimates) > 2:
            earlier, last = estimates[-3] - estimates[-2], estimates[-2] - estimates[-1]
            self.crawling = last > PRODUCTS.steady * earlier > 0 and self.factor < self.most
            change = PRODUCTS.growth if self.crawling else 1 / PRODUCTS.fall
            self.factor = min(max(1.0, change * self.factor), PRODUCTS.growth * self.most)


class Pricing:
    """A node's sides in floats, and the products that are in use, in the order of their sides.

    Each side is scaled by a power of two, to a norm near 1. `multipliers` are those of the scaled
    sides, in the relaxation's unit. The equations whose lower sides are `squared` get none here.
    A key is a side and a literal. The anchor's negative would give a factor of 0, so it stands
    for the row's other side.
    """

    def __init__(self, sides: Sides, size: int, squared: np.ndarray) -> None:
        self.sides, self.size, self.squared, self._other = sides, size, squared, 2 * size - 1
        self._open = np.delete(np.arange(sides.count), np.r_[squared, squared + 1])
        owners, entries, ends = sides.owners, sides.coefficients.astype(float), sides.start[1:]
        norms = np.sqrt(np.bincount(owners, entries**2, sides.count))
        self.scales = np.ldexp(1.0, -np.frexp(norms / math.sqrt(2))[1])
        weights = np.insert(entries * self.scales[owners], ends, sides.constants * self.scales)
        layout = np.insert(sides.spins, ends, size - 1), sides.start + np.arange(sides.count + 1)
        self.matrix = sparse.csr_array((weights, *layout), (sides.count, size))
        self._sizes = np.add.reduceat(np.abs(weights), layout[1][:-1])
        self._rows, self._widths = rows_of(self.matrix, np.float32), sides.widths * self.scales
        self._scanned = self.matrix[self._open].astype(np.float32)
        self._ranges = np.isin(np.arange(sides.count), sides.ranges())
        self._limbs = sides.limbs
        self.keys, self.multipliers = np.zeros(0, np.int64), np.zeros(0, np.float32)

    def take(self, products: Products, unit: float) -> None:
        """Those of them whose sides are open here."""
        own = np.isin(products.sides, self.sides.numbers[self._open])
        own &= products.factors != self._other
        sides, literals, g = self._scaled(Products(*(part[own] for part in products)), unit)
        self._add(2 * self.size * sides + literals, np.where(g < HEAVIEST, g, 0))

    def active(self, unit: float) -> Products:
        own = self.multipliers > 0
        sides, literals = np.divmod(self.keys[own], 2 * self.size)
        ranges = literals == self._other
        multipliers = self.multipliers[own] * self.scales[sides] ** (1 + ranges) * unit
        names = self.sides.numbers[sides], np.where(ranges, OTHER_SIDE, literals)
        return Products(names[0].astype(np.uint32), names[1].astype(np.uint32), multipliers)

    def _scaled(self, products: Products, unit: float) -> tuple[np.ndarray, ...]:
        """The inverse: their sides, literals and multipliers."""
        sides = np.searchsorted(self.sides.numbers, products.sides)
        ranges = products.factors == OTHER_SIDE
        multipliers = products.multipliers / self.scales[sides] ** (1 + ranges) / unit
        return sides, np.where(ranges, self._other, products.factors.astype(np.int64)), multipliers

    def separate(self, V: np.ndarray, threshold: float, rng: np.random.Generator) -> int:
        """Drop the products with no multiplier, and add the most violated. Returns the work."""
        sides, matrix = self._open, self._scanned
        if len(sides) > (most := 1 + PRODUCTS.scanned // self.size):
            sample = rng.choice(len(sides), most, replace=False)
            sides, matrix = sides[sample], matrix[sample]
        along = (U := matrix @ V) @ V.T
        violations = (np.abs(along) - along[:, -1:]).ravel()
        found = np.flatnonzero(violations > PRODUCTS.violation * threshold)
        used = self.multipliers > 0
        self.keys, self.multipliers = self.keys[used], self.multipliers[used]
        room = PRODUCTS.entries - self._limbs[self.keys // (2 * self.size)].sum()
        most = int(np.clip(room / self._limbs.max(), 0, PRODUCTS.found * self.size))
        if len(found) > most:
            found = found[np.argpartition(-violations[found], most)[:most]]
        keys = 2 * (self.size * sides[found // self.size] + found % self.size)
        outside = np.einsum("ij,ij->i", U, U) > self._widths[sides] * along[:, -1]
        ranges = 2 * self.size * sides[self._ranges[sides] & outside] + self._other
        new = np.concatenate([keys + (along.ravel()[found] > 0), ranges])
        self._add(new, np.zeros(len(new)))
        return along.size

    def _add(self, keys: np.ndarray, multipliers: np.ndarray) -> None:
        self.keys, places = np.unique(np.concatenate([self.keys, keys]), return_inverse=True)
        sums = np.bincount(places, np.concatenate([self.multipliers, multipliers]))
        self.multipliers = sums.astype(np.float32)

    def priced(
        self, V: np.ndarray, norms: np.ndarray, rate: float, row_penalties: np.ndarray
    ) -> Priced:
        """As the Lagrangian takes them. Their penalties are added to those of V's rows."""
        first = np.searchsorted(self.keys, 2 * self.size * np.arange(self.sides.count + 1))
        literals = (self.keys % (2 * self.size)).astype(np.uint32)
        penalty, forces = np.empty((2, len(literals)), np.float32)
        pool = self._rows, self._widths, first, literals, self.multipliers, penalty, forces
        _set_penalties(pool, V, norms, rate * PRODUCTS.penalty, row_penalties)
        return pool

    def slack_terms(self, products: Products, unit: float) -> tuple[Terms, float, float]:
        """The products times their multipliers: pair terms, a constant, and the size of it all."""
        sides, literals, g = self._scaled(products, unit)
        rows, sizes = rows_of(self.matrix), self._sizes[sides]
        terms, constant = _slack_terms(rows, self._widths, self.size, sides, literals, g)
        factors = np.where(literals == self._other, self._widths[sides] + sizes, 2)
        return terms, constant, float(g @ (factors * sizes))

    def shares(self) -> np.ndarray:
        """For each variable, the norm of its entries in the stated sides that bind."""
        binding = np.ones(self.sides.count)
        binding[self._open] = 0
        binding[self.keys[self.multipliers > 0] // (2 * self.size)] = 1
        entries = np.repeat(binding * (self.sides.numbers < COUNTED), np.diff(self.matrix.indptr))
        squares = np.bincount(self.matrix.indices, entries * self.matrix.data**2, self.size)
        return np.sqrt(squares[:-1])

    def tight_at(self, products: Products, spins: np.ndarray) -> Products:
        """Those of which one factor is 0 at these spins."""
        (sides, literals, _), own = self._scaled(products, 1.0), spins * spins[-1]
        levels = (self.sides.matrix(self.size) @ own[:-1] + self.sides.constants)[sides]
        values = np.where(literals & 1, -1, 1) * own[literals >> 1]
        vanishes = np.where(literals == self._other, levels == self.sides.widths[sides], values < 0)
        return Products(*(part[vanishes | (levels == 0)] for part in products))


NO_PRODUCTS: Priced = (
    (np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.float32)),
    np.zeros(0),
    np.zeros(1, np.int64),
    np.zeros(0, np.uint32),
    *np.zeros((3, 0), np.float32),
)


@inline
def _side(sides: Rows, k: int, V: np.ndarray) -> Any:
    start, index, weight = sides
    u = fill(load(V, 0, WIDTH), 0)
    for e in range(start[k], start[k + 1]):
        u = fma(weight[e], load(V, index[e] * WIDTH, WIDTH), u)
    return u


@kernel
def _set_penalties(
    pool: Priced, V: np.ndarray, norms: np.ndarray, rate: float, row_penalties: np.ndarray
) -> None:
    """Each is in inverse proportion to how far a step along its gradient moves its slack.

    A side's products pull much the same way, so they fall with the root of their number.
    """
    sides, widths, first, literals, _, penalty, _ = pool
    (start, index, weight), anchor = sides, load(V, V.size - WIDTH, WIDTH)
    for k in range(len(first) - 1):
        if first[k] < first[k + 1]:
            u, softness, stiffness = _side(sides, k, V), 0.0, 0.0
            length, share = total(u * u) + LEAST_LENGTH, rate / np.sqrt(first[k + 1] - first[k])
            for e in range(start[k], start[k + 1]):
                without_anchor, softness = softness, softness + weight[e] ** 2 / norms[index[e]]
            for p in range(first[k], first[k + 1]):
                spin = literals[p] >> 1
                gradient = fma(sign_of(literals[p]), load(V, spin * WIDTH, WIDTH), anchor)
                if literals[p] == 2 * len(V) - 1:  # the other side, which comes last, is alone
                    gradient, share = fma(widths[k], anchor, u * -2), rate
                    softness = without_anchor  # whose two pulls cancel
                reach = total(gradient * gradient) + LEAST_LENGTH
                penalty[p] = 4 * share / (softness * reach + length / norms[spin])
                row_penalties[spin] += penalty[p] * length / 4
                stiffness += penalty[p] * reach / 4
            for e in range(start[k], start[k + 1]):
                row_penalties[index[e]] += min(stiffness, 4 * rate / softness) * weight[e] ** 2


@routine
def add_products(pool: Priced, V: np.ndarray, G: np.ndarray) -> float:
    """Set the forces, add their part of half the gradient to G, and return that of the value."""
    sides, widths, first, literals, multipliers, penalty, forces = pool
    (start, index, weight), last, value = sides, V.size - WIDTH, 0.0
    for k in range(len(first) - 1):
        if first[k] < first[k + 1]:
            u, anchor = _side(sides, k, V), load(V, last, WIDTH)
            pulls, pull = fill(u, 0), np.float32(0)  # on u; and of u on the anchor
            for p in range(first[k], first[k + 1]):
                sign, at = sign_of(literals[p]), (literals[p] >> 1) * WIDTH
                other = literals[p] == 2 * len(V) - 1
                factor = anchor * widths[k] - u if other else fma(sign, load(V, at, WIDTH), anchor)
                g, rate = multipliers[p], penalty[p]
                forces[p] = force = max(np.float32(0), g - rate * total(factor * u))
                value -= (force - g) * (force + g) / (rate + rate)
                half = np.float32(0.5) * force
                if other:
                    pulls, pull = fma(half, factor - u, pulls), pull + np.float32(half * widths[k])
                elif force > 0:
                    store(G, at, fma(half * sign, u, load(G, at, WIDTH)))
                    pulls, pull = fma(half, factor, pulls), pull + half
            store(G, last, fma(pull, u, load(G, last, WIDTH)))
            for e in range(start[k], start[k + 1] if pull > 0 else start[k]):
                at = index[e] * WIDTH
                store(G, at, fma(weight[e], pulls, load(G, at, WIDTH)))
    return value


@kernel
def _slack_terms(
    rows: Rows,
    widths: np.ndarray,
    size: int,
    sides: np.ndarray,
    literals: np.ndarray,
    multipliers: np.ndarray,
) -> tuple[Terms, float]:
    """First each side's multipliers, one for each spin, and then their terms with its entries."""
    start, index, weight = rows
    most = len(widths)
    for p in range(len(sides)):
        length = np.int64(start[sides[p] + 1] - start[sides[p]])
        most += length if literals[p] == 2 * size - 1 else 1
    own, spins, factors = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    anchored, used = np.zeros(len(widths)), 0
    for p in range(len(sides)):
        k, g = sides[p], multipliers[p]
        if literals[p] == 2 * size - 1:
            anchored[k] += g * widths[k]
            for e in range(start[k], start[k + 1]):
                own[used], spins[used], factors[used], used = k, index[e], -g * weight[e], used + 1
        else:
            anchored[k] += g
            own[used], spins[used], factors[used] = k, literals[p] >> 1, g * sign_of(literals[p])
            used += 1
    for k in range(len(widths)):
        if anchored[k]:
            own[used], spins[used], factors[used], used = k, size - 1, anchored[k], used + 1

    count = 0
    for k in own[:used]:
        count += np.int64(start[k + 1] - start[k])
    first, second = np.empty(count, np.uint32), np.empty(count, np.uint32)
    weights, constant, count = np.empty(count), 0.0, 0
    for p in range(used):
        for e in range(start[own[p]], start[own[p] + 1]):
            if index[e] == spins[p]:
                constant += factors[p] * weight[e]
            else:
                first[count], second[count], weights[count] = (
                    spins[p],
                    index[e],
                    factors[p] * weight[e],
                )
                count += 1
    return (first[:count], second[:count], weights[:count]), constant
