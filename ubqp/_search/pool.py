"""The local search on all cores: independent annealing runs that feed one pool of solutions."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from .._kernels.jit import rows_of
from .._kernels.runtime import Clock
from .._model.spins import SpinForm
from .graphs import Peeled, climb, size
from .recombine import improve, recombine, shortest_run

POOL = 16
SELECT = (1, 3, 0, 3)  # runs take these in turn: tori need variety, and other graphs selection
FIXED_RUNS = 8
RUNS, ENOUGH = 5, 12_000  # a thread aims at this many runs, each of at least this many sweeps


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
        self._lock, self._numbers = threading.Lock(), itertools.count()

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

    def timed_runs(self) -> None:
        """One thread's share of the search, until the clock runs out."""
        whole, sweeps = self.clock.left(), 40
        while (running := self.clock.share(0.92)).left() > shortest_run(self.graph):
            number, began = next(self._numbers), time.perf_counter()
            self._add(self._run(number, sweeps, running))
            rate = sweeps / (time.perf_counter() - began)
            self._add(self._merge(number, sweeps // 2 + 8, self.clock))
            if not len(self.graph[1]):
                return  # peeling has solved it
            longest = min(max(ENOUGH, rate * whole / RUNS), 100 * size(self.graph))
            left = rate * self.clock.left()
            sweeps = int(max(16, min(longest, 25 * sweeps)))
            if left < 1.5 * sweeps:
                sweeps = int(max(16, 1.2 * left))
            if left < 16:
                return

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

    def _add(self, spins: np.ndarray) -> None:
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
