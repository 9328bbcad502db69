"""The local search: independent runs of each kind of move, which feed one pool of solutions."""

import math
import threading
from collections.abc import Callable

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import climb, matrix_of, row_norms, size
from ubqp._base.kernels.jit import Rows

from .ejection import MOST_SPINS, EjectionChains, Schedule
from .recombine import improve, recombine

POOL = 16
SELECT = (1, 3, 0, 3)  # runs take these in turn: tori need variety, and other graphs selection
# Runs of chains take these in turn. Staying warm suits problems on which feasible solutions are
# rare. The last one reheats the best solution.
SCHEDULES = Schedule(0.1, 5e-4), Schedule(0.1, 0.02), Schedule(0.1, 5e-4), Schedule(0.01, 5e-4)
# At a local optimum a typical field exceeds its row's norm, unless large weights cancel there,
# as those of penalties do. Below this ratio, chains are tried.
CANCELLING = 0.8


class Search:
    """`report` is called, from any thread, with the spins of each new best solution.

    With `report_all` it is also given every other solution that a run ends with or passes by.
    Each run has a number, which fixes its random choices.
    """

    def __init__(
        self,
        graph: Rows,
        seed: int,
        clock: Clock,
        report: Callable[[np.ndarray], object],
        report_all: bool = False,
    ) -> None:
        self.graph, self.seed, self.clock = graph, seed, clock
        self.report, self.report_all = report, report_all
        self.members: list[tuple[float, np.ndarray]] = []
        self.chains: EjectionChains | None = None
        self.best, self._lock = -math.inf, threading.Lock()

    @property
    def solved(self) -> bool:
        """Whether presolve has left nothing to search."""
        return not len(self.graph[1])

    def add(self, spins: np.ndarray) -> float:
        """Add spins to the pool, and return their value after a short climb."""
        value = float(climb(self.graph, spins, 3))
        with self._lock:
            if not any(
                v == value and (np.array_equal(s, spins) or np.array_equal(s, -spins))
                for v, s in self.members
            ):
                self.members = sorted([(value, spins), *self.members], key=lambda m: -m[0])[:POOL]
        self._pass_on(spins, value)
        return value

    def look_for_penalties(self) -> None:
        """Set `chains`, if the best solution so far suggests that single flips will not do."""
        affordable = costs.ANALYSE * len(self.graph[1]) < self.clock.left() / 4
        if self.solved or size(self.graph) > MOST_SPINS or not affordable:
            return
        A, norms = matrix_of(self.graph), row_norms(self.graph)
        fields, live = np.abs(A @ self.members[0][1]), norms > 0
        if live.any() and np.median(fields[live]) < CANCELLING * np.median(norms[live]):
            self.chains = EjectionChains(A)

    def flip_run(self, number: int, sweeps: int, clock: Clock) -> np.ndarray:
        rng = np.random.default_rng([self.seed, number, 0])
        return improve(self.graph, sweeps, SELECT[number % len(SELECT)], rng, clock)

    def chain_run(self, number: int, skips: int, flips: float, clock: Clock) -> np.ndarray:
        assert self.chains is not None
        rng, turn = np.random.default_rng([self.seed, number, 2, skips]), number % len(SCHEDULES)
        start = rng.choice(np.array([-1, 1], np.int8), size(self.graph))
        if turn == len(SCHEDULES) - 1:
            start = self.members[0][1].copy()
        # Without a deadline, the order in which runs end must not decide between equal values.
        report = self._pass_on if clock.deadline < math.inf or self.report_all else lambda *_: None
        return self.chains.anneal(start, flips, SCHEDULES[turn], skips, rng, clock, report)

    def merge(self, number: int, sweeps: int, clock: Clock) -> np.ndarray:
        parents = np.array([spins for _, spins in self.members])
        rng = np.random.default_rng([self.seed, number, 1])
        return recombine(self.graph, parents, sweeps, rng, clock)

    def _pass_on(self, spins: np.ndarray, value: float) -> None:
        with self._lock:
            better, self.best = value > self.best, max(self.best, value)
        if better or self.report_all:
            self.report(spins)
