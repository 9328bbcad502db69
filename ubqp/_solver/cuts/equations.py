"""The objective of a node with equations Cs = 0.

Any E = C'M' + MC vanishes at feasible points. It is chosen so that the slack Diag(y) - A - E acts
on the equations' directions as a moderate multiple of the identity, which keeps the steps long.
Choosing it anew as y improves is the method of multipliers.

A bound needs no E, whose M would fill the proof. It takes the equations' squares with a weight so
large that they outweigh E, and each equation times the anchor, which is most of what E does.
"""

import math
from functools import cached_property

import numpy as np

from ubqp._base.kernels.graph import Terms, assemble
from ubqp._model.sides import Sides
from ubqp._sdp.prover import rounding_noise
from ubqp._verify.sides import OTHER_SIDE, Products

from .bound import Fixed
from .objective import CHECKERS_GRID, Dense, Objective, WithSlacks, objective_of
from .products import Pricing
from .start import Start

NARROW = 1e-6  # of a row's norm: a narrower range is an equation
MOST_SPINS = 3000  # and rows, up to which equations are squared
DEPENDENT = 1e-9  # of the largest eigenvalue of C C'
# The slack's eigenvalue along the equations is at least so many times the mean of its others, and
# adds at least this share to its trace.
LEAST_CEILING, KEPT_SHARE = 3, 0.4
# In a row's norms, the range of that mean, and the largest y that is inherited. Where nothing is
# feasible they grow without end.
LEVELS, LARGEST_DUAL = (0.05, 100), 1e4


def objective_under(size: int, terms: Terms, sides: Sides | None, start: Start) -> Objective:
    """That of a node, under any constraints."""
    pricing = None
    if sides:
        sides = sides.with_counts()
        pricing = Pricing(sides, size, squared_sides(sides, size))
    if pricing and len(pricing.squared):
        return Squared(terms, pricing, start.dual)
    objective = objective_of(size, terms, start.squares, cold=start.V is None)
    objective.pricing = pricing
    return objective


def squared_sides(sides: Sides, size: int) -> np.ndarray:
    """The places of the lower sides that are to be squared. The upper side follows each."""
    lower = sides.ranges()[: MOST_SPINS * (size <= MOST_SPINS)]
    squares = np.bincount(sides.owners, sides.coefficients.astype(float) ** 2, sides.count)
    return lower[sides.widths[lower] <= NARROW * np.sqrt(squares[lower])]


class Squared(Dense):
    """`dual` is the y that E was last fitted to. It starts as the parent's."""

    dual: np.ndarray
    pricing: Pricing

    def __init__(self, terms: Terms, pricing: Pricing, y: np.ndarray | None) -> None:
        super().__init__(pricing.size, terms, assemble(pricing.size, *terms))
        self.pricing, self._inherited = pricing, True
        self._lower, self._upper = (pricing.matrix[pricing.squared + k].toarray() for k in (0, 1))
        C, norms = (self._lower - self._upper) / 2, np.linalg.norm(self._A, axis=1)
        self._norm = float(norms.mean() or 1)
        # A basis that is orthonormal without the anchor, which V never has to move
        values, vectors = np.linalg.eigh(C[:, :-1] @ C[:, :-1].T)
        independent = values > DEPENDENT * values[-1]
        self._mixing = vectors[:, independent] / np.sqrt(values[independent])
        self._basis = C.T @ self._mixing
        # Equations that contradict each other leave some of their squares at any point.
        self._residue = float(np.square(C[:, -1] @ vectors[:, ~independent]).sum())
        self._sunk = 8 * (np.abs(terms[2]).sum() + self._norm) * (self._residue > NARROW)
        largest = LARGEST_DUAL * self._norm
        self._fit(self._A, norms if y is None else y.clip(-largest, largest), 1.0)

    def refit(self, total: WithSlacks, V: np.ndarray, stiffness: float) -> None:
        A = total.prover.dense
        self._fit(A, self.dual if self._inherited else self._dual(A, V), stiffness)
        self._inherited = False

    def _fit(self, A: np.ndarray, y: np.ndarray, stiffness: float) -> None:
        basis, rank = self._basis, self._basis.shape[1]
        pulled = -A[:, :-1] @ basis[:-1]
        pulled[:-1] += y[:-1, None] * basis[:-1]
        M = pulled - basis @ (basis[:-1].T @ pulled[:-1]) / 2
        rest = np.abs(y - 2 * np.einsum("ij,ij->i", M, basis))[:-1]
        level = np.clip(rest.sum() / max(1, len(rest) - rank), *np.multiply(LEVELS, self._norm))
        ceiling = stiffness * level * max(LEAST_CEILING, KEPT_SHARE * len(rest) / rank)
        self.dual, self._M = y, M - basis * (ceiling / 2)
        half = basis @ self._M.T
        self._steer(half + half.T)
        self.lift -= self._sunk

    def fixed(self, total: WithSlacks, V: np.ndarray) -> Fixed:
        """The squares' weight balances what they leave of E against their rounding errors."""
        y, M = self._dual(total.prover.dense, V), self._mixing @ self._M.T
        pulls, mass = M @ V, float(np.square(np.abs(self._lower).sum(axis=1)).sum())
        noise = rounding_noise(self.size, 0, np.square(self._lower).sum())
        noise += 4 * rounding_noise(self.size, total.terms + self._terms, mass * CHECKERS_GRID)
        weight = self._norm * np.linalg.norm(np.c_[pulls, M] / self._norm) / math.sqrt(noise)
        weight = max(weight, self._sunk and self._sunk / self._residue)
        self._weight = math.ldexp(1.0, math.frexp(weight)[1])
        self._prices = (2 * pulls @ V[-1] / self._weight).astype(np.float32) * np.float64(
            self._weight
        )
        total, diagonal = self._completed(total)
        steering = y - self._added.diagonal()
        y[-1] -= self._weight * self._residue * (1 - NARROW) * bool(self._sunk)
        return Fixed(total.prover, V, steering, y - steering - diagonal)

    def with_equations(self, total: WithSlacks) -> WithSlacks:
        return self._completed(total)[0]

    @property
    def equations(self) -> Products:
        """The multipliers of the squares, and of each equation times the anchor."""
        own = self.pricing.squared
        numbers, scales = self.pricing.sides.numbers[own], self.pricing.scales[own]
        sides = np.concatenate([numbers, numbers + (self._prices < 0)])
        factors = np.repeat([OTHER_SIDE, 2 * self.size - 2], len(numbers))
        multipliers = np.concatenate([self._weight * scales**2, np.abs(self._prices) * scales / 2])
        return Products(sides.astype(np.uint32), factors.astype(np.uint32), multipliers)

    @cached_property
    def _terms(self) -> int:
        """For `rounding_noise`. A checker has one for each two limbs; we add all rows in floats."""
        limbs = self.pricing.sides.limbs[self.pricing.squared]
        return int(2 * np.square(limbs).sum() + (len(limbs) + 8) / CHECKERS_GRID)

    def _completed(self, total: WithSlacks) -> tuple[WithSlacks, np.ndarray]:
        """With `equations` added; and their diagonal, which has gone to the constant."""
        lower, upper = self._lower, self._upper
        added = self._weight * (lower.T @ upper)
        added[-1] += np.maximum(self._prices, 0) @ lower + np.maximum(-self._prices, 0) @ upper
        added, diagonal = (added + added.T) / 2, added.diagonal().copy()
        np.fill_diagonal(added, 0)
        sizes = np.maximum(np.abs(lower).sum(axis=1), np.abs(upper).sum(axis=1))
        mass = float((self._weight * sizes + np.abs(self._prices)) @ sizes)
        constant, terms = total.constant + math.fsum(diagonal), total.terms + self._terms
        masses = total.mass + mass, total.exact_mass + mass
        return WithSlacks(total.A + added, constant, terms, *masses), diagonal
