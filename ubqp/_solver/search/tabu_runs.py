"""The search under constraints: short tabu searches, each from a cross of two good solutions."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock

from .pool import POOL
from .recombine import improve
from .runs import LEAST_SWEEPS
from .tabu import Manner, Tabu

LENGTHS = np.array([1, 2, 10, 50])  # of a search, in flips for each spin; each gets the same time
FIRST_FLIPS, GROWTH, LONGEST = 10, 1.5, 0.04  # of a run: for each spin, up to estimated seconds
SHAKEN = 0.25  # the most of a cross's spins that are drawn anew
ANNEALING = 6  # one in so many runs starts from an annealed point, which ignores the constraints
STALE = 8  # runs in which the pool's best has not changed; it is then emptied
SETTLED = 12  # runs without a gain, at least, and as many as led to the last one
FIXED_RUNS = 18


class Member(NamedTuple):
    value: float
    spins: np.ndarray
    manner: Manner  # which found it


class TabuRuns:
    """Shared by the threads. `report` is called with the best feasible spins of each run."""

    def __init__(
        self,
        tabu: Tabu,
        seed: int,
        starts: Sequence[np.ndarray],
        report: Callable[[np.ndarray], object],
    ) -> None:
        self.tabu, self.seed, self.starts, self.report = tabu, seed, starts, report
        self.best, self._pool, self._lock = -math.inf, list[Member](), threading.Lock()
        self.confirmed = False  # a pool that was begun anew has reached the best value again
        self._numbers, self._runs = itertools.count(), 0
        # The runs that had ended when `best` last rose, and the pool's; and when that was emptied
        self._gained = self._changed = self._emptied = 0

    @property
    def settled(self) -> bool:
        """Whether further runs are unlikely to gain."""
        return self._runs >= self._gained + max(SETTLED, self._gained)

    def run(self, clock: Clock) -> bool:
        """Make one run. There is always time for another, since any may be cut short."""
        began = self._runs
        self._take_in(self._breed(next(self._numbers), clock), began)
        return True

    def fixed_runs(self, executor: Executor, clock: Clock) -> Iterator[float]:
        """Runs whose result does not depend on the threads. Yields the share that is done."""
        for first in range(0, FIXED_RUNS, 2):
            for pool in list(executor.map(self._breed, (first, first + 1), (clock, clock))):
                self._take_in(pool, first)
            yield (first + 2) / FIXED_RUNS

    def _breed(self, number: int, clock: Clock) -> list[Member]:
        """A copy of the pool after some searches. A child often inherits its parent's manner."""
        tabu, rng, pool = self.tabu, np.random.default_rng([self.seed, number, 3]), self._pool
        seconds = min(tabu.size * FIRST_FLIPS * GROWTH ** min(number, 99) * tabu.flip_cost, LONGEST)
        given = list(self.starts[number : number + 1])
        if number % ANNEALING == 1:
            sweeps = LEAST_SWEEPS + int(seconds / costs.sweep(tabu.size, len(tabu.graph[1])))
            given.append(improve(tabu.graph, sweeps, 1, rng, clock.share(0.5)))
        while (given or seconds > 0) and not clock.expired():
            spins, manner = (
                2 * rng.integers(2, size=tabu.size, dtype=np.int8) - 1,
                Manner.drawn(tabu.size, rng),
            )
            if given:
                spins = given.pop()
            elif len(pool) == POOL:
                mother, father = (pool[k] for k in rng.integers(POOL, size=2))
                luck, shaken = rng.random(tabu.size), SHAKEN * rng.random() ** 2
                cross = np.where(luck < (1 + shaken) / 2, mother.spins, father.spins)
                spins = np.append(np.where(luck < shaken, spins, cross)[:-1], np.int8(1))
                manner = mother.manner if rng.random() < 0.5 else manner
            flips = tabu.size * rng.choice(LENGTHS, p=1 / LENGTHS / (1 / LENGTHS).sum())
            flips = min(flips, max(LONGEST / tabu.flip_cost, tabu.size))
            pool = _best([*pool, Member(*tabu.run(spins, flips, manner, rng, clock), manner)])
            seconds -= flips * tabu.flip_cost + costs.ROUND_OVERHEAD
        return pool

    def _take_in(self, pool: list[Member], began: int) -> None:
        """Of a run that `began` after so many had ended. An earlier pool is only reported."""
        if pool:
            self.report(pool[0].spins)
        with self._lock:
            self._runs += 1
            if began < self._emptied:
                return
            if pool and not (self._pool and _is_no_better(pool[0].value, self._pool[0].value)):
                self._changed = self._runs
                if math.isclose(pool[0].value, self.best):
                    self.confirmed = True
                elif pool[0].value > self.best:
                    self.best, self._gained, self.confirmed = pool[0].value, self._runs, False
            self._pool = _best(self._pool + pool)
            if self._pool and self._runs > self._changed + STALE:
                self._pool, self._emptied = [], self._runs


def _best(members: list[Member]) -> list[Member]:
    """Of those that are feasible, each once."""
    distinct = {own.spins.tobytes(): own for own in members if own.value > -math.inf}
    return sorted(distinct.values(), key=lambda own: -own.value)[:POOL]


def _is_no_better(value: float, other: float) -> bool:
    return value <= other or math.isclose(value, other)
