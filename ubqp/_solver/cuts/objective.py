"""The objective of a node: as it steers the factor, and with its inequalities added for a bound."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ubqp._base.kernels.graph import Terms, assemble, matrix_of
from ubqp._base.kernels.jit import Rows, rows_of
from ubqp._sdp.cholesky import Matrix
from ubqp._sdp.conditioning import is_ill_conditioned, squares_for
from ubqp._sdp.mixing import LANES, sweep_freely
from ubqp._sdp.point import unit_rows
from ubqp._sdp.prover import Prover, rounding_noise
from ubqp._verify.sides import Products

from .bound import Fixed
from .inequalities import Pool, slack_terms
from .products import Pricing

MOST_DEFLATED = 1000  # rows, since the squares make the matrix dense
TINY = 1e-250  # smaller weights are not deflated, lest they underflow
# Of the mixing method: to tell conditioning, and for a first y
TRIAL_SWEEPS, SETTLING_SWEEPS, TRIAL_MOMENTUM = 8, 100, 0.5
# While a step of the squares' multipliers is within this share of the last, the next is so many
# times as long, up to a limit.
REPEATED, LENGTHENING, LONGEST = 0.6, 4, 1000
CHECKERS_GRID = 1 / 64  # the verifier's rounding, beside that of float64


@dataclass(frozen=True, eq=False)
class WithSlacks:
    """constant + s'A(g)s. It is a sum of so many `terms`, whose sizes add up to `mass`.

    `exact_mass` is the part of that which was summed without rounding.
    """

    A: Matrix
    constant: float
    terms: int
    mass: float
    exact_mass: float

    @cached_property
    def prover(self) -> Prover:
        rounded = self.mass - (1 - CHECKERS_GRID) * self.exact_mass
        noise = rounding_noise(self.A.shape[0], self.terms, rounded)
        return Prover(self.A, Fraction(self.constant), noise)


class Objective:
    """The sum of w s_i s_j. V is steered by the graph `steering`, plus a constant `lift`.

    Its class is chosen once, by its conditioning, and tells the method and the tree how to work.
    """

    ill_conditioned, crawling = False, False
    patience = 2  # a node branches unless so many more rounds like the last would close it
    gram_rows: float = 300  # up to which X may be formed
    squares: np.ndarray | None = None
    dual: np.ndarray | None = None
    pricing: Pricing | None = None
    sweeps, momentum = 40, 0.8  # of the mixing method, once the multipliers are fixed

    def __init__(self, size: int, terms: Terms, graph: Rows) -> None:
        self.size, self.terms, self.graph = size, terms, graph
        self.steering, self.lift = graph, 0.0
        self._rounded_mass, self._exact_mass = float(np.abs(terms[2]).sum()), 0.0

    def with_slacks(
        self, hypermetrics: Pool, cycles: Pool, unit: float, products: Products
    ) -> WithSlacks:
        """In float64. The pools' multipliers are in this `unit`."""
        lists: list[Terms] = []
        constant, mass, count = 0.0, self._rounded_mass / unit, len(self.terms[2])
        for pool, cyclic in ((hypermetrics, False), (cycles, True)):
            terms, added = slack_terms(tuple(pool), cyclic)
            summands = np.diff(pool.start) ** (1.0 if cyclic else 2.0)
            lists.append(terms)
            constant += added
            mass += 2 * float(pool.multipliers @ summands)
            count += int(summands.sum()) + len(summands)
        if self.pricing:
            terms, added, summed = self.pricing.slack_terms(products, unit)
            lists.append(terms)
            constant, mass, count = constant + added, mass + summed, count + 3 * len(terms[2])
        A, mass = self._summed(lists, unit), mass * unit + self._exact_mass
        return WithSlacks(A, constant * unit, count, mass, self._exact_mass)

    def _summed(self, lists: list[Terms], unit: float) -> Matrix:
        lists = [(*self.terms[:2], self.terms[2] / unit), *lists]
        starts, index, weight = assemble(self.size, *map(np.concatenate, zip(*lists, strict=True)))
        return matrix_of((starts, index, weight * (unit / 2)))

    def with_equations(self, total: WithSlacks) -> WithSlacks:
        """With the `equations` that the last call of `fixed` chose."""
        return total

    @property
    def equations(self) -> Products:
        return Products()

    def refit(self, total: WithSlacks, V: np.ndarray, stiffness: float) -> None:
        """Only an ill-conditioned objective has anything to fit."""

    def steering_with(self, total: WithSlacks) -> Rows:
        starts, index, weight = rows_of(total.A)
        return starts, index, 2 * weight

    def fixed(self, total: WithSlacks, V: np.ndarray) -> Fixed:
        """V nearly maximises `steering_with(total)`."""
        return Fixed(total.prover, V, np.einsum("ij,ij->i", total.prover.matrix @ V, V))


class Dense(Objective):
    """One that is ill-conditioned. It steers by A plus a matrix that `refit` chooses."""

    ill_conditioned = True
    patience = 8  # its first rounds go to meeting the constraints
    gram_rows = math.inf  # it is dense anyway
    sweeps, momentum = 120, 0.6  # most rows are pinned to the anchor, and momentum makes them ring

    def __init__(self, size: int, terms: Terms, graph: Rows) -> None:
        """The rounding errors of a sum of huge penalties could exceed the gap that is left.

        So the weights' leading bits are added up exactly, and apart from the last ones.
        """
        super().__init__(size, terms, graph)
        (first, second, weights), self._exact_mass = terms, self._rounded_mass
        grid = math.ulp(2 * self._exact_mass)  # sums of its multiples are exact, up to this mass
        coarse = np.rint(weights / grid) * grid
        self._exact, self._last_bits = (
            _symmetric(size, [(first, second, part)]) for part in (coarse, weights - coarse)
        )
        self._rounded_mass = float(np.abs(weights - coarse).sum())
        self._A, self._apart = self._exact + self._last_bits, ~np.eye(size, dtype=bool)
        starts = np.arange(size + 1, dtype=np.uint32) * np.uint32(size - 1)
        self._layout = starts, np.nonzero(self._apart)[1].astype(np.uint32)

    def _summed(self, lists: list[Terms], unit: float) -> Matrix:
        return _symmetric(self.size, lists) * unit + self._last_bits + self._exact

    def steering_with(self, total: WithSlacks) -> Rows:
        return self._deflated(total.prover.dense)

    def _steer(self, added: np.ndarray) -> None:
        self._added = added
        self.steering, self.lift = self._deflated(self._A), float(added.trace())

    def _deflated(self, A: np.ndarray) -> Rows:
        return *self._layout, 2 * (A + self._added)[self._apart]

    def _dual(self, A: np.ndarray, V: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("ij,ij->i", (A + self._added) @ V, V))


def _symmetric(size: int, lists: list[Terms]) -> np.ndarray:
    """The A of a sum of terms s'As."""
    half = np.zeros((size, size))
    for first, second, weights in lists:
        half += np.bincount(first * size + second, weights, size * size).reshape(size, size)
    return (half + half.T) / 2


class Deflated(Dense):
    """For penalties. It steers by A + L L', where L is `squares`."""

    squares: np.ndarray

    def __init__(self, size: int, terms: Terms, graph: Rows, squares: np.ndarray) -> None:
        super().__init__(size, terms, graph)
        self._take(squares)
        self._step, self._stride = np.zeros(size), 1

    def refit(self, total: WithSlacks, V: np.ndarray, stiffness: float) -> None:
        """Choose the squares anew, for the y that V gives.

        That is a step of their multipliers, in proportion to the violation. Where V rests at a
        point that barely breaks a long row, as a budget by one unit, hundreds of equal steps would
        follow. It is then `crawling`, and takes ever more of them at once.
        """
        A = total.prover.dense
        y = self._dual(A, V)
        self._take(squares_for(np.diag(y) - A, self.squares))
        last, self._step = self._step, self._dual(A, V) - y
        repeated = np.linalg.norm(self._step - last) < REPEATED * np.linalg.norm(self._step)
        self._stride = min(LENGTHENING * self._stride, LONGEST) if repeated else 1
        self.crawling = 1 < self._stride < LONGEST
        if repeated:
            self._take(squares_for(np.diag(y + (self._stride - 1) * self._step) - A, self.squares))

    def fixed(self, total: WithSlacks, V: np.ndarray) -> Fixed:
        diagonal = self._added.diagonal()
        return Fixed(total.prover, V, self._dual(total.prover.dense, V) - diagonal, diagonal)

    def _take(self, squares: np.ndarray) -> None:
        self.squares = squares
        self._steer(squares @ squares.T)


def objective_of(
    size: int, terms: Terms, squares: np.ndarray | None = None, cold: bool = True
) -> Objective:
    """A node inherits its parent's `squares`. One that starts `cold` finds out if it needs any."""
    graph = assemble(size, *terms)
    if cold and size <= MOST_DEFLATED and np.abs(graph[2]).max(initial=0) > TINY:
        squares = _first_squares(size, graph)
    if squares is None or not squares.size:
        return Objective(size, terms, graph)
    return Deflated(size, terms, graph, squares)


def _first_squares(size: int, graph: Rows) -> np.ndarray | None:
    starts, index, weight = graph
    rows, A = (starts, index, weight / np.abs(weight).max()), matrix_of((starts, index, weight / 2))
    V = unit_rows(np.random.default_rng(0).standard_normal((size, LANES)))
    sweep_freely(rows, V, TRIAL_SWEEPS, TRIAL_MOMENTUM)
    if not is_ill_conditioned(A, V):
        return None
    sweep_freely(rows, V, SETTLING_SWEEPS, TRIAL_MOMENTUM)
    return squares_for(np.diag(np.einsum("ij,ij->i", A @ V, V)) - A.toarray())
