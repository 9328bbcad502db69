"""The cutting-plane method: find violated inequalities, then move V and the multipliers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import row_norms
from ubqp._base.kernels.jit import aligned_zeros
from ubqp._model.spins import EPS
from ubqp._sdp.mixing import sweep_freely
from ubqp._sdp.point import unit_rows

from .bound import Fixed
from .cliques import MOST_ROWS, find_cliques
from .cycles import find_cycles
from .inequalities import Pool, tidy_cliques
from .lagrangian import BLOCK, CLIQUE_BLOCKS, penalties
from .lbfgs import WORKSPACE, ascend, shake
from .objective import Objective, WithSlacks, objective_of

# The values below were tuned on the Biq Mac library and on random instances of its classes. Near
# them, speed varies little.
STEPS, POLISH_STEPS = 16, 24  # on V: in a round, and for each unit of effort before a proof
ROOT_ROUNDS = 10  # the least after a cold start
CYCLE_PENALTY = 1.0  # relative to the norms of an inequality's rows
PENALTY_WEIGHT = 0.8  # of a row's penalties beside its norm, in the preconditioner
# Noise keeps alive the columns that V does not need yet. Without it they cannot grow back, the
# multipliers fit a factor of too low a rank, and the proved bound falls far behind the estimate.
SHAKE = 0.016
NOISE = np.random.default_rng(0).standard_normal(4096, np.float32)
# Near rank one, violations are of second order. So as the spread of V's rows falls, down to
# LEAST_SPREAD, the noise shrinks with its root and the penalties grow with this power.
LEAST_SPREAD, HARDENING = 0.003, -0.3

CLIQUE_PLAN = (3, 3, 2), (5, 8, 8), (7, 5, 10)  # size, trials for each row, and exchanges
HEPTAGON_SPREAD = 0.45  # nearer to rank one, the last size does not pay
SEARCHED_ROWS = 600  # more rows get no more trials, since each trial scans them all
LEAST_CLIQUE, LEAST_CYCLE = 0.16, 0.02  # smaller violations are passed over
# While a round finds fewer new cliques for each row than WANTED, that threshold is lowered.
WANTED, FINER, COARSER, FINEST = 3.5, 0.7, 1.2, 1e-3
CYCLE_BUDGET, CYCLE_REACH = 8, 2000  # edges followed for each entry of A, and by one search
SPARSE_DEGREE = 7  # up to this mean degree, cycles come first
# Up to so many rows, so many blocks of columns. With cliques the optimum's rank is far higher than
# without, and too narrow a factor costs levels of the tree. The largest problems have no tree to
# speak of, and gain more from faster rounds.
WIDTHS = (210, 2), (400, 3), (640, 4), (math.inf, 2)
STIFF_WIDTH = 2 * BLOCK  # constraints leave the optimum a low rank
SMALL = 48  # rows up to which cliques are cheap in any case


@dataclass(frozen=True)
class Pace:
    """How the multipliers follow V."""

    updates: int  # of the multipliers, in one ascent
    clique_penalty: float  # as CYCLE_PENALTY
    polish: float  # by which all penalties are lowered before a proof, so that V can settle
    # A clique is dropped if its multiplier, over its penalty, is below this share of the mean.
    weak: float


# With cliques, a bound is good only if V was near its best at the last update. With cycles alone
# or a stiff objective the problem is nearly a linear programme, and the multipliers matter more.
CURVED = Pace(updates=1, clique_penalty=0.3, polish=0.4, weak=0.1)
NEARLY_LINEAR = Pace(updates=2, clique_penalty=0.18, polish=0.3, weak=0.0)


@dataclass(frozen=True, eq=False)
class Start:
    """Where the method stood: its inequalities, their multipliers' unit, V, and its threshold.

    A stiff objective also had `squares`.
    """

    cliques: Pool
    cycles: Pool
    unit: float
    V: np.ndarray | None
    fineness: float = 1.0
    squares: np.ndarray | None = None

    @classmethod
    def cold(cls) -> "Start":
        return cls(Pool.of(), Pool.of(), 1.0, None)

    def tight_at(self, spins: np.ndarray) -> "Start":
        """With only the inequalities that these spins satisfy with equality."""
        cliques, cycles = self.cliques.tight_at(spins, False), self.cycles.tight_at(spins, True)
        return replace(self, cliques=cliques, cycles=cycles)

    @property
    def inequalities(self) -> int:
        return len(self.cliques.multipliers) + len(self.cycles.multipliers)

    @property
    def bytes(self) -> int:
        arrays = (*self.cliques, *self.cycles, self.V, self.squares)
        return sum(array.nbytes for array in arrays if array is not None)


def _is_sparse(size: int, entries: int) -> bool:
    """Whether to begin with cycles alone."""
    return size > MOST_ROWS or (size > SMALL and entries <= SPARSE_DEGREE * size)


def _clique_width(size: int) -> int:
    return next(blocks * BLOCK for rows, blocks in WIDTHS if size <= rows)


def least_work(size: int, entries: int) -> float:
    """Estimated seconds before a cold start has its first bound, if the pools fill at once."""
    if _is_sparse(size, entries):
        step = costs.lagrangian_step(size, entries, 10 * size, BLOCK)
        search = costs.cycle_search(CYCLE_BUDGET * entries)
    else:
        step = costs.lagrangian_step(size, entries, 80 * size, _clique_width(size))
        search = costs.clique_search(size, 16 * min(size, SEARCHED_ROWS))
    return ROOT_ROUNDS * ((STEPS + 1) * step + search)


class Tightened:
    """The relaxation of max sum of w s_i s_j, with the inequalities found so far.

    `work` is the estimated seconds spent, which do not depend on the machine. `row_norm` is that of
    a typical row of A, which is also about what the merging of two spins gains.
    """

    def __init__(self, objective: Objective, start: Start, seed: Sequence[int]) -> None:
        self.objective, self.size = objective, objective.size
        self.rng, self.work, self.steps = np.random.default_rng(seed), 0.0, 0
        self.care = 1  # times the usual steps in a round; with more, the multipliers jitter less
        self.estimates: list[float] = []  # one for each round with the present families; no bounds
        _, index, weight = objective.steering
        cancelled = EPS * np.abs(objective.terms[2]).max(initial=0)  # so that no term overflows
        largest = np.abs(weight).max(initial=cancelled)
        self.unit = math.ldexp(1.0, math.frexp(largest)[1])  # a power of two, so scaling is exact
        self._follow_objective()
        self.cliques = self._rescaled(start.cliques, start.unit)
        self.cycles = self._rescaled(start.cycles, start.unit)
        self.uses_cycles = _is_sparse(self.size, len(index))
        self.uses_cliques = not self.uses_cycles or len(start.cliques.multipliers) > 0
        self._X: np.ndarray | None = None
        self._fineness = start.fineness
        if start.V is None:
            self._lay_out(self.rng.standard_normal((self.size, self._width), np.float32))
            self._settle_factor()
        else:
            self._lay_out(start.V)

    def _follow_objective(self) -> None:
        starts, index, weight = self.objective.steering
        scaled = starts, index, weight / (2 * self.unit)
        self._rows = starts, index, scaled[2].astype(np.float32)
        self._norms = np.maximum(row_norms(scaled), 1e-7).astype(np.float32)
        self.row_norm = float(self._norms.mean()) * self.unit

    @property
    def _width(self) -> int:
        if self.objective.stiff:
            return STIFF_WIDTH
        return _clique_width(self.size) if self.uses_cliques else BLOCK

    @property
    def _pace(self) -> Pace:
        return CURVED if self.uses_cliques and not self.objective.stiff else NEARLY_LINEAR

    def _lay_out(self, V: np.ndarray) -> None:
        """Take V, padded with zeros if it is too narrow, and make room to work on it."""
        shape = self.size, max(self._width, V.shape[1])
        assert not self.uses_cliques or shape[1] / BLOCK in CLIQUE_BLOCKS, "no kernel for it"
        self.V = aligned_zeros(shape, np.float32)
        self.V[:, : V.shape[1]] = unit_rows(V)
        self._room = aligned_zeros((WORKSPACE, self.V.size), np.float32).reshape(WORKSPACE, *shape)

    @property
    def can_escalate(self) -> bool:
        return not self.uses_cliques and self.size <= MOST_ROWS

    def _rescaled(self, pool: Pool, unit: float) -> Pool:
        """Multipliers that dwarf the remaining weights would be of no use."""
        ratio = unit / self.unit if unit < 1e3 * self.unit else 0
        return pool._replace(multipliers=pool.multipliers * np.float32(ratio)).active()

    def _settle_factor(self) -> None:
        if len(self.cliques.literals) + len(self.cycles.literals):
            self.V[:] = self._fixed(1).V
        else:
            self._advance(1.0, STEPS)

    def rounds(self, stalled: Callable[[], bool]) -> Iterator[None]:
        """Yield after each round. Where cycles have stalled, cliques join them; then it ends."""
        while True:
            if self.uses_cliques:
                self._add_cliques()
            if self.uses_cycles:
                self._add_cycles()
            self._soften()
            self.estimates.append(self._advance(1.0, self.care * STEPS))
            yield
            if stalled():
                if not self.can_escalate:
                    return
                self.uses_cliques, self.estimates = True, []
                self._lay_out(self.V)

    def fix(self, effort: int, clock: Clock) -> Fixed:
        """Let the multipliers settle, with work in proportion to `effort`, and fix them."""
        while effort > 1 and self._step_cost() * POLISH_STEPS * effort > clock.left():
            effort -= 1  # the ascent does not look at the clock
        self._soften()
        self._advance(self._pace.polish, POLISH_STEPS * effort)
        self._soften()
        return self._fixed(1 if clock.expired() else effort)

    def state(self) -> Start:
        cliques, cycles = self.cliques.active(), self.cycles.active()
        V, squares = self.V.copy(), self.objective.squares
        return Start(cliques, cycles, self.unit, V, self._fineness, squares)

    def pressure(self) -> np.ndarray:
        """For each spin, the sum of the multipliers through it, and a trace of its row's norm."""
        sums = 1e-6 * self._norms.astype(float)
        for start, literals, multipliers in (self.cliques, self.cycles):
            sums += np.bincount(literals >> 1, np.repeat(multipliers, np.diff(start)), self.size)
        return sums

    def _spread(self) -> float:
        """The mean squared distance of the rows from the line of the last: 0 at rank one."""
        along = self.V @ self.V[-1]
        return max(LEAST_SPREAD, 1 - float(along @ along) / self.size)

    def _seed(self) -> int:
        return int(self.rng.integers(2**62))

    def _add_cliques(self) -> None:
        if self._X is None:
            self._X = aligned_zeros((self.size, BLOCK * math.ceil(self.size / BLOCK)), np.float32)
            self._X[:] = np.nan
        np.matmul(self.V, self.V.T.copy(), out=self._X[:, : self.size])
        np.fill_diagonal(self._X, np.nan)
        rows, least = min(self.size, SEARCHED_ROWS), LEAST_CLIQUE * self._fineness
        self._drop_weak_cliques()
        sizes = CLIQUE_PLAN if self._spread() > HEPTAGON_SPREAD else CLIQUE_PLAN[:-1]
        plan = np.array(sizes, np.int64) * (1, rows, 1)
        found = find_cliques(self._X, tuple(self.cliques), plan, least, self._seed())
        tidy_cliques(*found[:2])
        kept = np.count_nonzero(self.cliques.multipliers)
        self.cliques = self.cliques.renewed(found)
        scarce = len(self.cliques.multipliers) - kept < WANTED * rows
        self._fineness = min(1.0, max(FINEST, self._fineness * (FINER if scarce else COARSER)))
        self.work += costs.clique_search(self.size, int(plan[:, 1].sum()))

    def _drop_weak_cliques(self) -> None:
        """They would cost as much as the others, in every step and in the stored proof."""
        start, literals, multipliers = self.cliques
        penalty = penalties(start, literals, self._norms, 1.0, np.zeros_like(self._norms))
        strengths = multipliers / penalty
        mean = strengths.sum() / max(1, np.count_nonzero(strengths))
        multipliers[strengths < self._pace.weak * mean] = 0

    def _add_cycles(self) -> None:
        budget = CYCLE_BUDGET * len(self._rows[1])
        found = find_cycles(self._rows, self.V, budget, CYCLE_REACH, LEAST_CYCLE, self._seed())
        self.cycles = self.cycles.renewed(found)
        self.work += costs.cycle_search(budget)

    def _advance(self, softening: float, steps: int) -> float:
        """Shake V, take some steps on it, and update the multipliers."""
        spread, pace = self._spread(), self._pace
        row_penalties, pools = np.zeros(self.size, np.float32), []
        for pool, rate in ((self.cliques, pace.clique_penalty), (self.cycles, CYCLE_PENALTY)):
            penalty = penalties(*pool[:2], self._norms, softening * rate, row_penalties)
            pools.append((*pool, penalty * spread**HARDENING, np.empty_like(penalty)))
        scales = 1 / (self._norms + PENALTY_WEIGHT * row_penalties)
        shake(self.V, softening * SHAKE * spread**0.5, NOISE, self._seed(), self._room[0])
        stretch = steps // pace.updates
        for _ in range(pace.updates):
            value = ascend(self._rows, *pools, self.V, scales, stretch, self._room)
            self.work += (stretch + 1) * self._step_cost() + costs.ROUND_OVERHEAD
        self.steps += steps
        return float(value) * self.unit + self.objective.lift

    def _step_cost(self) -> float:
        literals = len(self.cliques.literals) + len(self.cycles.literals)
        return costs.lagrangian_step(self.size, len(self._rows[1]), literals, self.V.shape[1])

    def with_slacks(self, state: Start) -> WithSlacks:
        return self.objective.with_slacks(state.cliques, state.cycles, self.unit)

    def _soften(self) -> None:
        """Fit the squares of a stiff objective to the present factor and multipliers."""
        if self.objective.stiff:
            self.objective.refit(self.with_slacks(self.state()), unit_rows(self.V.astype(float)))
            self._follow_objective()
            self.work += costs.softening(self.size, len(self.cliques.literals))

    def _fixed(self, effort: int) -> Fixed:
        """Run the mixing method on A(g)."""
        objective, total = self.objective, self.with_slacks(self.state())
        starts, index, weight = objective.steering_with(total)
        V, sweeps = self._room[0], effort * objective.sweeps
        V[:] = self.V
        rows = starts, index, (weight / self.unit).astype(np.float32)
        sweep_freely(rows, V, sweeps, objective.momentum)
        self.work += sweeps * costs.lagrangian_step(self.size, len(index), 0, V.shape[1])
        return objective.fixed(total, unit_rows(V.astype(float)))


@cache
def warm_up_cuts() -> None:
    """Compile or load the kernels, on a triangle."""
    corners = np.arange(3, dtype=np.uint32)
    triangle = objective_of(3, (corners, np.roll(corners, 1), -np.ones(3)))
    relaxation = Tightened(triangle, Start.cold(), [0])
    relaxation.uses_cycles = True
    next(relaxation.rounds(lambda: False))
    relaxation.fix(1, Clock())
