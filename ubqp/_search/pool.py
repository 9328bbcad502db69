"""The local search on all cores: independent annealing runs that feed one pool of solutions."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from .._kernels.graph import climb, size
from .._kernels.jit import rows_of
from .._kernels.runtime import Clock
from .._model.spins import SpinForm
from .graphs import Peeled
from .recombine import improve, recombine, shortest_run

POOL = 16
SELECT = (1, 3, 0, 3)  # runs take these in turn: tori need variety, and other graphs selection
FIXED_RUNS = 8
RUNS, ENOUGH = 5, 12_000  # a thread aims at this many runs, each of at least this many sweeps
FIRST_SWEEPS, LEAST_SWEEPS, SWEEPS_PER_SPIN = 40, 16, 100
GROWTH, BRIEF_GROWTH = 25, 3  # from one run to the next
RUNNING = 0.92  # of the time left; the rest is for recombining with the pool
SETTLED = 4


class Search:
    """Without a deadline, a fixed list of runs whose result does not depend on the threads.

    With one, each thread makes ever longer runs, and recombines each with the pool.
    `report` is called, from any thread, with the spins of each new best solution.
    """

    def __init__(
        self, form: SpinForm, seed: int, clock: Clock, report: Callable[[np.ndarray], None]
    ) -> None:
        self.peeled = Peeled(rows_of(form.A), clock.share(0.1))
        self.graph, self.seed, self.clock, self.report = self.peeled.core, seed, clock, report
        self.members: list[tuple[float, np.ndarray]] = []
        self._lock, self._numbers, self._repeats = threading.Lock(), itertools.count(), 0

    def offer(self, spins: np.ndarray) -> None:
        """Add spins of the whole problem to the pool."""
        self._add(self.peeled.restrict(spins).copy())

    def fixed_runs(self, executor: ThreadPoolExecutor) -> Iterator[float]:
        """Make the fixed runs, yielding the share done so that the caller can stop early."""
        work = len(self.graph[1]) + 8 * size(self.graph) + 1
        sweeps = int(np.clip(1e8 / work, 40, 10 * size(self.graph) + 40))
        lengths = [sweeps // 16 + 8] + [sweeps] * (FIXED_RUNS if work < 5e6 else 2)
        futures = [
            executor.submit(self._run, k, length, self.clock) for k, length in enumerate(lengths)
        ]
        for done, future in enumerate(futures):
            self._add(self.result(future))
            yield done / len(futures)
        self._add(self.result(executor.submit(self._merge, len(futures), sweeps, self.clock)))

    @property
    def settled(self) -> bool:
        """Whether further runs are unlikely to gain: the last few all reached the best value."""
        return self._repeats >= SETTLED or not len(self.graph[1])

    def run(self, sweeps: int, clock: Clock) -> float:
        """Make one run and recombine it with the pool. Returns its sweeps a second."""
        number, began = next(self._numbers), time.perf_counter()
        best = self.members[0][0]
        value = self._add(self._run(number, sweeps, clock.share(RUNNING)))
        rate = sweeps / (time.perf_counter() - began)
        if not clock.expired():
            self._repeats = self._repeats + 1 if math.isclose(value, best, rel_tol=1e-13) else 0
        self._add(self._merge(number, sweeps // 2 + 8, clock))
        return rate

    def result(self, future: "Future[Any]") -> Any:
        """Wait in short spells, so that progress is shown and Ctrl-C is heard."""
        while not wait([future], timeout=0.05).done:
            self.clock.tick()
        return future.result()

    def _run(self, number: int, sweeps: int, clock: Clock) -> np.ndarray:
        rng = np.random.default_rng([self.seed, number, 0])
        return improve(self.graph, sweeps, SELECT[number % len(SELECT)], rng, clock)

    def _merge(self, number: int, sweeps: int, clock: Clock) -> np.ndarray:
        parents = np.array([spins for _, spins in self.members])
        return recombine(
            self.graph, parents, sweeps, np.random.default_rng([self.seed, number, 1]), clock
        )

    def _add(self, spins: np.ndarray) -> float:
        value = climb(self.graph, spins, 3)
        with self._lock:
            best = self.members[0][0] if self.members else -math.inf
            if not any(
                v == value and (np.array_equal(s, spins) or np.array_equal(s, -spins))
                for v, s in self.members
            ):
                self.members = sorted([(value, spins), *self.members], key=lambda m: -m[0])[:POOL]
        if value > best:
            self.report(self.peeled.extend(spins))
        return float(value)


class Runner:
    """One thread's runs. They grow to fill the time, or stay `brief` beside a proof."""

    def __init__(self, search: Search, brief: bool) -> None:
        self.search, self.brief, self.whole = search, brief, search.clock.left()
        self.sweeps = FIRST_SWEEPS

    def run(self, clock: Clock) -> bool:
        """Make one run. Returns whether another is worth making."""
        graph = self.search.graph
        if self.search.clock.left() * RUNNING <= shortest_run(graph):
            return False
        rate = self.search.run(self.sweeps, clock)
        longest = min(max(ENOUGH, rate * self.whole / RUNS), SWEEPS_PER_SPIN * size(graph))
        growth = BRIEF_GROWTH if self.brief else GROWTH
        self.sweeps = int(max(LEAST_SWEEPS, min(longest, growth * self.sweeps)))
        affordable = rate * self.search.clock.left()
        if affordable < 1.5 * self.sweeps:  # the last run: the clock ends it on time
            self.sweeps = int(max(LEAST_SWEEPS, 1.2 * affordable))
        return len(graph[1]) > 0 and affordable >= LEAST_SWEEPS
