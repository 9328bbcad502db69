"""Which runs the search makes: a fixed list, or ever longer ones of the moves that pay."""

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import size

from .pool import SCHEDULES, Search

SKIPS = (0, 4)  # the two kinds of chain
FIRST_SWEEPS, LEAST_SWEEPS, SWEEPS_PER_SPIN = 40, 16, 100
FIRST_FLIPS, MOST_FLIPS = 30, 3000  # of a run of chains, for each spin
FIXED_RUNS, FIXED_SECONDS = 8, 0.1  # estimated, for each run
RUNS, ENOUGH = 5, 12_000  # a thread aims at this many runs, each of at least this many sweeps
GROWTH, BRIEF_GROWTH = 25, 3  # from one run to the next
RUNNING = 0.92  # of the time left; the rest is for recombining with the pool
LEAD = 5  # the moves that have reached the best value get this many times the time of the others
SETTLED, SETTLED_CHAINS = 4, 10  # runs in a row that reach the best value


def fixed_runs(search: Search, executor: Executor) -> Iterator[float]:
    """Runs whose result does not depend on the threads. Yields the share that is done."""
    graph, clock = search.graph, search.clock
    affordable = FIXED_SECONDS / costs.sweep(size(graph), len(graph[1]))
    sweeps = int(np.clip(affordable, FIRST_SWEEPS, 10 * size(graph) + FIRST_SWEEPS))
    lengths = [sweeps // 16 + 8] + [sweeps] * (FIXED_RUNS if affordable > FIRST_SWEEPS / 2 else 2)
    runs = [executor.submit(search.flip_run, k, length, clock) for k, length in enumerate(lengths)]
    for done, run in enumerate(runs):
        search.add(run.result())
        yield done / len(runs)
    search.add(search.merge(len(runs), sweeps, clock))

    search.look_for_penalties()
    if search.chains is not None:
        flips = min(MOST_FLIPS * size(graph) / 2, FIXED_SECONDS / search.chains.flip_cost)
        for number in range(len(SCHEDULES)):
            # Runs that report all that they pass by take turns, since ties go by arrival.
            apply = map if search.report_all else executor.map
            for spins in list(
                apply(partial(search.chain_run, number, flips=flips, clock=clock), SKIPS)
            ):
                search.add(spins)
            yield 1.0


@dataclass
class _Move:
    """Single flips, if `skips` is None; otherwise a kind of chain."""

    skips: int | None
    flips: float = FIRST_FLIPS
    seconds: float = 0.0
    best: float = -math.inf
    runs: int = 0


class TimedRuns:
    """Shared by the threads. Runs grow to fill the time, or stay `brief` and many."""

    def __init__(self, search: Search, brief: bool) -> None:
        self.search, self.brief, self.whole = search, brief, search.clock.left()
        self._moves, self._lock = [_Move(None)], threading.Lock()
        self._own = threading.local()  # each thread's next number of sweeps
        self._repeats = 0

    @property
    def settled(self) -> bool:
        """Whether further runs are unlikely to gain."""
        needed = SETTLED if self.search.chains is None else SETTLED_CHAINS
        return self._repeats >= needed or self.search.solved

    def run(self, clock: Clock) -> bool:
        """Make one run. Returns whether there is time for another."""
        search = self.search
        if search.clock.left() * RUNNING <= costs.shortest_anneal(
            size(search.graph), len(search.graph[1])
        ):
            return False
        with self._lock:
            move = min(self._moves, key=lambda m: m.seconds / (LEAD if self._leads(m) else 1))
            led, number = self._leads(move), move.runs
            move.runs += 1
            expected = move.seconds / max(1, number) + 1e-6
            move.seconds += expected  # so that other threads choose otherwise
        began, best = time.perf_counter(), search.best
        if move.skips is None:
            value, more = self._flip(number, clock)
        else:
            value, more = self._chain(move, move.skips, number, clock), True
        with self._lock:
            move.seconds += time.perf_counter() - began - expected
            move.best = max(move.best, value)
            if led and not clock.expired():
                self._repeats = self._repeats + 1 if _same(value, best) else 0
        if move.skips is None and number == 0:
            search.look_for_penalties()
            self._moves += [_Move(skips) for skips in SKIPS if search.chains]
        return not search.solved and (more or search.chains is not None)

    def _leads(self, move: _Move) -> bool:
        return _same(move.best, max(other.best for other in self._moves))

    def _flip(self, number: int, clock: Clock) -> tuple[float, bool]:
        search, began = self.search, time.perf_counter()
        sweeps = getattr(self._own, "sweeps", FIRST_SWEEPS)
        value = search.add(search.flip_run(number, sweeps, clock.share(RUNNING)))
        rate = sweeps / (time.perf_counter() - began)
        search.add(search.merge(number, sweeps // 2 + 8, clock))

        brief = self.brief or search.chains is not None
        filling = ENOUGH if brief else max(ENOUGH, rate * self.whole / RUNS)
        longest = min(filling, SWEEPS_PER_SPIN * size(search.graph))
        sweeps = min(longest, (BRIEF_GROWTH if brief else GROWTH) * sweeps)
        affordable = rate * search.clock.left()
        if affordable < 1.5 * sweeps:  # the last run: the clock ends it on time
            sweeps = 1.2 * affordable
        self._own.sweeps = int(max(LEAST_SWEEPS, sweeps))
        return value, affordable >= LEAST_SWEEPS

    def _chain(self, move: _Move, skips: int, number: int, clock: Clock) -> float:
        flips, move.flips = move.flips, min(MOST_FLIPS, BRIEF_GROWTH * move.flips)
        spins = self.search.chain_run(number, skips, flips * size(self.search.graph), clock)
        return self.search.add(spins)


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-14)
