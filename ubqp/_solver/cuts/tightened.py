"""The cutting-plane method for the relaxation with inequalities.

    maximise tr(AX)  subject to  X = VV', diag(X) = 1,  c_k(X) >= 0 for each inequality k

With multipliers g >= 0 and penalties r, its augmented Lagrangian is

    L(V, g) = tr(AVV') - sum_k (max(0, g_k - r_k c_k(VV'))^2 - g_k^2) / (2 r_k).

A round separates violated inequalities, takes some steps on V, and sets g <- max(0, g - r c). The
value of L is only an estimate. A bound comes from fixing g: sum_k g_k c_k(X) >= 0 on all solutions,
so the plain relaxation of tr(AX) + sum_k g_k c_k(X) bounds them, whatever g is.

References
----------
Burer and Monteiro (2003), A nonlinear programming algorithm for solving semidefinite programs via
low-rank factorization. Rendl, Rinaldi and Wiegele (2010), Solving Max-Cut to optimality by
intersecting semidefinite and polyhedral relaxations.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import row_norms
from ubqp._base.kernels.jit import aligned_zeros
from ubqp._model.problem import Problem
from ubqp._model.sides import Sides
from ubqp._model.spins import EPS
from ubqp._sdp.mixing import sweep_freely
from ubqp._sdp.point import unit_rows
from ubqp._verify.sides import Products

from .bound import Fixed
from .cycles import separate_cycles
from .equations import objective_under, squared_sides
from .gram import NO_GRAM, gram_workspace
from .hypermetric import MOST_ROWS, separate_hypermetrics
from .inequalities import Pool, tidy_hypermetrics
from .lagrangian import BLOCK, UNROLLED_BLOCKS, penalties
from .lbfgs import WORKSPACE, ascend, perturb
from .objective import Objective, WithSlacks
from .products import NO_PRODUCTS, PRODUCTS, WIDTH, Stiffness
from .start import Start

NOISE = np.random.default_rng(0).standard_normal(4096, np.float32)


@dataclass(frozen=True)
class Separation:
    """Which inequalities are sought. This file's parameters were tuned on Biq Mac's classes."""

    # Of hypermetric inequalities: the size, trials for each row, and exchanges in a trial
    plan: tuple[tuple[int, int, int], ...] = (3, 3, 2), (5, 8, 8), (7, 5, 10)
    heptagon_spread: float = 0.45  # nearer to rank one, the last size does not pay
    searched_rows: int = 600  # more rows get no more trials, since each trial scans them all
    # The least violation that counts. It is lowered while a round finds fewer than `wanted` a row.
    violation: float = 0.16
    wanted: float = 3.5
    lowering: float = 0.7
    raising: float = 1.2
    lowest: float = 1e-3
    # Of cycles: the least violation, and the edges followed for each entry of A and by one search
    cycle_violation: float = 0.02
    cycle_budget: int = 8
    cycle_reach: int = 2000
    # Cycles come first up to this mean degree, on more than so many rows.
    sparse_degree: float = 7
    small: int = 48


@dataclass(frozen=True)
class Ascent:
    """How V moves."""

    steps: int = 16  # in a round
    polish_steps: int = 24  # before a proof, in each of its inner iterations
    least_sweeps: int = 40  # of the mixing method after that, however little time is left
    root_rounds: int = 10  # the least after a cold start
    penalty_weight: float = 0.8  # of a row's penalties beside its norm, in the preconditioner
    # Noise keeps alive the columns that V does not need yet. Without it they cannot grow back, the
    # multipliers fit a factor of too low a rank, and the proved bound lags far behind the estimate.
    perturbation: float = 0.016
    # Near rank one, violations are of second order. So as the spread of V's rows falls, down to
    # `least_spread`, the noise shrinks with its root and the penalties grow with this power.
    least_spread: float = 0.003
    hardening: float = -0.3
    # Up to so many rows, so many blocks of columns. Hypermetric inequalities raise the optimum's
    # rank, and too narrow a factor costs levels of the tree. The largest problems have no tree to
    # speak of, and gain more from faster rounds.
    widths: tuple[tuple[float, int], ...] = (210, 2), (400, 3), (640, 4), (math.inf, 2)
    # X is formed only if there are so many inequalities for each of its entries.
    gram_density: float = 0.03
    # Of the mean norm, under constraints, which move a spin however little the objective cares
    least_norm: float = 0.3


@dataclass(frozen=True)
class Lagrangian:
    """The parameters of the augmented Lagrangian. Penalties are relative to the rows' norms."""

    updates: int  # of the multipliers, in one ascent
    penalty: float  # of a hypermetric inequality; a cycle's is 1
    polish: float  # by which all penalties are lowered before a proof, so that V can settle
    weak: float  # one is dropped if its multiplier over its penalty is below this share of the mean


SEPARATION, ASCENT = Separation(), Ascent()
# With hypermetric inequalities, a bound is good only if V was near its best at the last update.
# With cycles alone or large penalties the problem is nearly linear, and multipliers matter more.
CURVED = Lagrangian(updates=1, penalty=0.3, polish=0.4, weak=0.1)
NEARLY_LINEAR = Lagrangian(updates=2, penalty=0.18, polish=0.3, weak=0.0)


def _is_sparse(size: int, entries: int) -> bool:
    """Whether to begin with cycles alone."""
    return size > MOST_ROWS or (
        size > SEPARATION.small and entries <= SEPARATION.sparse_degree * size
    )


def _wide_factor(size: int) -> int:
    return next(blocks * BLOCK for rows, blocks in ASCENT.widths if size <= rows)


def least_work(size: int, entries: int, sides: Sides | None = None) -> float:
    """Estimated seconds before a cold start has its first bound, if the pools fill at once."""
    pricing = filled = 0.0
    if sides:
        entries += len(sides.spins)
        pricing = costs.product_search(min(sides.count * size, PRODUCTS.scanned))
        pricing += costs.GATHER * min(len(sides.spins) * size, PRODUCTS.entries)
        filled = costs.dense_cholesky(int(np.diff(sides.start).max()))
        if len(squared_sides(sides, size)):
            entries, pricing = size**2, pricing + costs.deflation(size, 0)
    if _is_sparse(size, entries):
        step = costs.lagrangian_step(size, entries, 10 * size, BLOCK)
        search = costs.cycle_search(SEPARATION.cycle_budget * entries)
    else:
        step = costs.lagrangian_step(size, entries, 80 * size, _wide_factor(size))
        search = costs.hypermetric_search(size, 16 * min(size, SEPARATION.searched_rows))
    return ASCENT.root_rounds * ((ASCENT.steps + 1) * step + search + pricing) + filled


class Tightened:
    """The relaxation of max sum of w s_i s_j, with the inequalities found so far.

    `work` is the estimated seconds spent, which do not depend on the machine. `row_norm` is that of
    a typical row of A, which is also about what the merging of two spins gains. Without `cuts`, it
    takes only the products of constraints.
    """

    def __init__(
        self, objective: Objective, start: Start, seed: Sequence[int], cuts: bool = True
    ) -> None:
        self.objective, self.size = objective, objective.size
        self.rng, self.work, self.steps = np.random.default_rng(seed), 0.0, 0
        self.round_steps = ASCENT.steps  # with more, the multipliers jitter less
        self.estimates: list[float] = []  # one for each round with the present families; no bounds
        _, index, weight = objective.steering
        cancelled = EPS * np.abs(objective.terms[2]).max(initial=0)  # so that no term overflows
        largest = np.abs(weight).max(initial=cancelled)
        self.unit = math.ldexp(1.0, math.frexp(largest)[1])  # a power of two, so scaling is exact
        self._follow_objective()
        self.hypermetrics = self._rescaled(start.hypermetrics, start.unit)
        self.cycles = self._rescaled(start.cycles, start.unit)
        if pricing := objective.pricing:
            pricing.take(start.products, self.unit)
        self.uses_cycles = _is_sparse(
            self.size, len(index) + (pricing.matrix.nnz if pricing else 0)
        )
        self.uses_hypermetrics = not self.uses_cycles or len(start.hypermetrics.multipliers) > 0
        if not cuts:
            self.uses_cycles = self.uses_hypermetrics = False
        self._X: np.ndarray | None = None
        self._threshold, self.stiffness = start.threshold, Stiffness()
        if start.V is None:
            self._lay_out(self.rng.standard_normal((self.size, self._width), np.float32))
            self._settle_factor()
        else:
            self._lay_out(start.V)

    def _follow_objective(self) -> None:
        starts, index, weight = self.objective.steering
        scaled = starts, index, weight / (2 * self.unit)
        self._rows = starts, index, scaled[2].astype(np.float32)
        norms = row_norms(scaled)
        least = ASCENT.least_norm * float(norms[:-1].mean() or 1) if self.objective.pricing else 0
        self._norms = np.maximum(norms, max(least, 1e-7)).astype(np.float32)
        self.row_norm = float(self._norms.mean()) * self.unit

    @property
    def _width(self) -> int:
        if self.objective.ill_conditioned or self.objective.pricing:
            return WIDTH  # constraints leave the optimum a low rank
        return _wide_factor(self.size) if self.uses_hypermetrics else BLOCK

    @property
    def _lagrangian(self) -> Lagrangian:
        curved = self.uses_hypermetrics and not self.objective.ill_conditioned
        return CURVED if curved else NEARLY_LINEAR

    def _lay_out(self, V: np.ndarray) -> None:
        """Take V, padded with zeros if it is too narrow, and make room to work on it."""
        shape = self.size, max(self._width, V.shape[1])
        assert not self.uses_hypermetrics or shape[1] / BLOCK in UNROLLED_BLOCKS, "no kernel for it"
        self.V = aligned_zeros(shape, np.float32)
        self.V[:, : V.shape[1]] = unit_rows(V)
        self._workspace = aligned_zeros((WORKSPACE, self.V.size), np.float32).reshape(
            WORKSPACE, *shape
        )

    @property
    def can_escalate(self) -> bool:
        return self.uses_cycles and not self.uses_hypermetrics and self.size <= MOST_ROWS

    def _rescaled(self, pool: Pool, unit: float) -> Pool:
        """Multipliers that dwarf the remaining weights would be of no use."""
        ratio = unit / self.unit if unit < 1e3 * self.unit else 0
        return pool._replace(multipliers=pool.multipliers * np.float32(ratio)).active()

    def _settle_factor(self) -> None:
        if len(self.hypermetrics.literals) + len(self.cycles.literals):
            self.V[:] = self._fixed(1, Clock()).V
        else:
            self._advance(1.0, ASCENT.steps)

    def rounds(self, stalled: Callable[[], bool]) -> Iterator[None]:
        """Yield after each round. Once cycles stall, the other family joins them; then it ends."""
        while True:
            if self.uses_hypermetrics:
                self._add_hypermetrics()
            if self.uses_cycles:
                self._add_cycles()
            if pricing := self.objective.pricing:
                scanned = pricing.separate(self.V, self._threshold, self.rng)
                self.work += costs.product_search(scanned)
            self._deflate(self.stiffness.factor)
            self.estimates.append(self._advance(1.0, self.round_steps, self.stiffness.factor))
            if pricing:
                self.stiffness.follow(self.estimates)
            yield
            if stalled():
                if not self.can_escalate:
                    return
                self.uses_hypermetrics, self.estimates = True, []
                self._lay_out(self.V)

    def fix(self, iterations: int, clock: Clock) -> Fixed:
        """Let the multipliers settle, for so many inner iterations, and fix them."""
        while (
            iterations > 1 and self._step_cost() * ASCENT.polish_steps * iterations > clock.left()
        ):
            iterations -= 1  # the ascent does not look at the clock
        self._deflate(self._lagrangian.polish)
        self._advance(self._lagrangian.polish, ASCENT.polish_steps * iterations)
        self._deflate(self._lagrangian.polish)
        return self._fixed(1 if clock.expired() else iterations, clock)

    def state(self) -> Start:
        hypermetrics, cycles = self.hypermetrics.active(), self.cycles.active()
        objective, V = self.objective, self.V.copy()
        products = objective.pricing.active(self.unit) if objective.pricing else Products()
        fitted = objective.squares, products, objective.dual
        return Start(hypermetrics, cycles, self.unit, V, self._threshold, *fitted)

    def branching_scores(self) -> np.ndarray:
        """For each spin, the sum of the multipliers through it, and a trace of its row's norm."""
        sums = 1e-6 * self._norms.astype(float)
        for start, literals, multipliers in (self.hypermetrics, self.cycles):
            sums += np.bincount(literals >> 1, np.repeat(multipliers, np.diff(start)), self.size)
        return sums

    def _spread(self) -> float:
        """The mean squared distance of the rows from the line of the last: 0 at rank one."""
        along = self.V @ self.V[-1]
        return max(ASCENT.least_spread, 1 - float(along @ along) / self.size)

    def _seed(self) -> int:
        return int(self.rng.integers(2**62))

    def _add_hypermetrics(self) -> None:
        if self._X is None:
            self._X = aligned_zeros((self.size, BLOCK * math.ceil(self.size / BLOCK)), np.float32)
            self._X[:] = np.nan
        np.matmul(self.V, self.V.T.copy(), out=self._X[:, : self.size])
        np.fill_diagonal(self._X, np.nan)
        rows, least = (
            min(self.size, SEPARATION.searched_rows),
            SEPARATION.violation * self._threshold,
        )
        self._drop_weak()
        sizes = (
            SEPARATION.plan if self._spread() > SEPARATION.heptagon_spread else SEPARATION.plan[:-1]
        )
        plan = np.array(sizes, np.int64) * (1, rows, 1)
        found = separate_hypermetrics(self._X, tuple(self.hypermetrics), plan, least, self._seed())
        tidy_hypermetrics(*found[:2])
        kept = np.count_nonzero(self.hypermetrics.multipliers)
        self.hypermetrics = self.hypermetrics.renewed(found)
        scarce = len(self.hypermetrics.multipliers) - kept < SEPARATION.wanted * rows
        self._threshold = min(
            1.0,
            max(
                SEPARATION.lowest,
                self._threshold * (SEPARATION.lowering if scarce else SEPARATION.raising),
            ),
        )
        self.work += costs.hypermetric_search(self.size, int(plan[:, 1].sum()))

    def _drop_weak(self) -> None:
        """They would cost as much as the others, in every step and in the stored proof."""
        start, literals, multipliers = self.hypermetrics
        penalty = penalties(start, literals, self._norms, 1.0, np.zeros_like(self._norms))
        strengths = multipliers / penalty
        mean = strengths.sum() / max(1, np.count_nonzero(strengths))
        multipliers[strengths < self._lagrangian.weak * mean] = 0

    def _add_cycles(self) -> None:
        budget = SEPARATION.cycle_budget * len(self._rows[1])
        found = separate_cycles(
            self._rows,
            self.V,
            budget,
            SEPARATION.cycle_reach,
            SEPARATION.cycle_violation,
            self._seed(),
        )
        self.cycles = self.cycles.renewed(found)
        self.work += costs.cycle_search(budget)

    def _advance(self, scale: float, steps: int, stiffness: float = 1.0) -> float:
        """Perturb V, take some steps on it, and update the multipliers."""
        spread, lagrangian = self._spread(), self._lagrangian
        row_penalties, pools = np.zeros(self.size, np.float32), []
        for pool, rate in ((self.hypermetrics, lagrangian.penalty), (self.cycles, 1.0)):
            penalty = penalties(*pool[:2], self._norms, scale * rate, row_penalties)
            pools.append((*pool, penalty * spread**ASCENT.hardening, np.empty_like(penalty)))
        products = NO_PRODUCTS
        if pricing := self.objective.pricing:
            products = pricing.priced(self.V, self._norms, scale * stiffness, row_penalties)
        scales = 1 / (self._norms + ASCENT.penalty_weight * row_penalties)
        perturb(
            self.V,
            scale * ASCENT.perturbation * spread**0.5,
            NOISE,
            self._seed(),
            self._workspace[0],
        )
        gram, small = NO_GRAM, self.size <= self.objective.gram_rows
        if small and len(self.hypermetrics.multipliers) > ASCENT.gram_density * self.size**2:
            gram = gram_workspace(self._rows, *self.hypermetrics[:2], self.V.shape[1])
        stretch = steps // lagrangian.updates
        for _ in range(lagrangian.updates):
            value = ascend(
                self._rows, gram, *pools, products, self.V, scales, stretch, self._workspace
            )
            self.work += (stretch + 1) * self._step_cost() + costs.ROUND_OVERHEAD
        self.steps += steps
        return float(value) * self.unit + self.objective.lift

    def _step_cost(self) -> float:
        literals = len(self.hypermetrics.literals) + len(self.cycles.literals)
        literals += 3 * len(self.objective.pricing.keys) if self.objective.pricing else 0
        return costs.lagrangian_step(self.size, len(self._rows[1]), literals, self.V.shape[1])

    def with_slacks(self, state: Start) -> WithSlacks:
        return self.objective.with_slacks(
            state.hypermetrics, state.cycles, self.unit, state.products
        )

    def _deflate(self, stiffness: float) -> None:
        """Fit the squares of an ill-conditioned objective to the present factor and multipliers."""
        if self.objective.ill_conditioned:
            V = unit_rows(self.V.astype(float))
            self.objective.refit(self.with_slacks(self.state()), V, stiffness)
            self._follow_objective()
            self.work += costs.deflation(self.size, len(self.hypermetrics.literals))

    def _fixed(self, iterations: int, clock: Clock) -> Fixed:
        """Run the mixing method on A(g)."""
        objective, total = self.objective, self.with_slacks(self.state())
        starts, index, weight = objective.steering_with(total)
        V, sweep = (
            self._workspace[0],
            costs.lagrangian_step(self.size, len(index), 0, self.V.shape[1]),
        )
        sweeps = int(min(iterations * objective.sweeps, ASCENT.least_sweeps + clock.left() / sweep))
        V[:] = self.V
        rows = starts, index, (weight / self.unit).astype(np.float32)
        sweep_freely(rows, V, sweeps, objective.momentum)
        if objective.pricing:  # whose products are many terms, and fill the matrix
            self.work += costs.REBUILD * total.terms / 3 + costs.dense_cholesky(self.size)
        self.work += sweeps * sweep
        return objective.fixed(total, unit_rows(V.astype(float)))


@cache
def warm_up_cuts(constrained: bool = False) -> None:
    """Compile or load the kernels, on a triangle."""
    sides = Problem(np.eye(3)).subject_to([1, 1, 1], ub=0)._sides if constrained else None
    corners = np.arange(3, dtype=np.uint32)
    triangle = objective_under(4, (corners, np.roll(corners, 1), -np.ones(3)), sides, Start.cold())
    relaxation = Tightened(triangle, Start.cold(), [0])
    relaxation.uses_cycles = True
    next(relaxation.rounds(lambda: False))
    relaxation.fix(1, Clock())
