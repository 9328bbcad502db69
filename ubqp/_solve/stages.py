"""The stages of `solve`, and how they share the time and the threads.

The calling thread solves the plain relaxation, for a first bound. The workers then choose, each
time that they are free, between a run of the search and a node of the tree.
"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ubqp._base import costs
from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock, result_of
from ubqp._proof.node import ROOT_ROUNDS, process
from ubqp._proof.parts import provable
from ubqp._proof.tree import Job, Tree
from ubqp._sdp import cholesky
from ubqp._sdp.cuts.tightened import round_cost
from ubqp._sdp.relax import low_rank
from ubqp._search.pool import POOL, Search
from ubqp._search.runs import TimedRuns, fixed_runs

from .incumbent import Incumbent
from .progress import Progress
from .store import Store

TOLERANCE = 1e-5  # of the plain relaxation: far below the gap that it leaves
SWEEPING, BOUNDING = 0.2, 0.7  # its shares of the time left: for its sweeps, and in all
FIXED_SWEEPING, SWEEPS = 0.2, (40, 3000)  # its sweeps' estimated seconds, and their range
FIXED_PROOF = 0.45  # estimated seconds for the proof, when there is no time limit and no gap
# The proof's share of the time: when a gap is asked for, and otherwise before and after the
# search has settled.
WITH_GAP, WHILE_SEARCHING, ONCE_SETTLED = 0.96, 0.06, 0.8
FIRST_RUNS = 2  # of the search, before any node
PAUSE = 0.01  # seconds that a thread with nothing to do waits


@dataclass
class Stages:
    """One run, which improves `incumbent` in place."""

    incumbent: Incumbent
    clock: Clock
    seed: int
    threads: int
    bar: Progress
    store: Store
    prove_remotely: Callable[[Tree, int, Clock], None] | None = None
    starts: Sequence[np.ndarray] = ()
    bounds: bool = True  # off, to measure what the bound costs the solution

    def __post_init__(self) -> None:
        form = self.incumbent.form
        self._first_slice = ROOT_ROUNDS * round_cost(form.size, form.A.nnz)
        self._searching = self._proving = 0.0  # seconds so far, over all threads
        self._runs, self._bounding, self._out_of_time = 0, self.bounds, False

    @property
    def tree(self) -> Tree | None:
        return self.store.tree

    def run(self) -> None:
        incumbent, form = self.incumbent, self.incumbent.form
        several = incumbent.wanted > 1
        self.search = Search(form, self.seed, self.clock, incumbent.offer_spins, several)
        self.runs = TimedRuns(self.search, incumbent.wants_gap or incumbent.target is not None)
        remote = self.prove_remotely is not None  # a thread of its own talks to the cluster
        open_ended = self.clock.deadline < math.inf or self.incumbent.wants_gap
        with serial_blas(), ThreadPoolExecutor(self.threads + remote) as executor:
            try:
                for x in (incumbent.x, *self.starts[:POOL]):
                    self.search.offer(form.encode(x))
                if open_ended:
                    self._share_the_time(executor)
                else:
                    self._do_fixed_work(executor)
            finally:
                self.clock.halt.set()

    def _do_fixed_work(self, executor: ThreadPoolExecutor) -> None:
        """Nothing here depends on the clock or on the threads."""
        self._relax()
        self._search_fixed(executor)
        if self._first_slice <= FIXED_PROOF and not self.incumbent.within_gap:
            self._plant()
            result_of(executor.submit(self._prove_fixed), self.clock)

    def _share_the_time(self, executor: ThreadPoolExecutor) -> None:
        workers = [executor.submit(self._work) for _ in range(self.threads - 1)]
        self._relax()
        if self._first_slice < self.clock.left():
            self._plant()
        self._bounding = False
        self.bar.stage = "proving" if self.tree else "searching"
        workers.append(executor.submit(self._work))
        if self.prove_remotely and self.tree:
            workers.insert(
                0, executor.submit(self.prove_remotely, self.tree, self.seed, self.clock)
            )
        for worker in workers:
            result_of(worker, self.clock)
        if self.clock.deadline == math.inf:  # a gap out of reach, or more solutions wanted
            self._search_fixed(executor)

    def _relax(self) -> None:
        form = self.incumbent.form
        if not self.bounds or self.tree or self.clock.expired() or form.vanishes:
            return
        if self.clock.left() < costs.relaxation_setup(form.size, form.A.nnz):
            return
        self.bar.stage = "bounding"
        sweeps = int(np.clip(FIXED_SWEEPING / costs.sweep(form.size, form.A.nnz), *SWEEPS))
        clocks = self.clock.share(SWEEPING), self.clock.share(BOUNDING)
        self.incumbent.offer_bound(low_rank(form, TOLERANCE, self.seed, sweeps, *clocks)[1])

    def _plant(self) -> None:
        """Start a tree, if its nodes can be factorised."""
        incumbent = self.incumbent
        within_reach = incumbent.certificate.kind != "probabilistic"
        within_reach &= incumbent.form.size <= cholesky.MAX_ROWS
        wanted = self.bounds and self.tree is None and not self.clock.expired()
        if wanted and within_reach and provable(incumbent.problem):
            self.store.plant()

    def _search_fixed(self, executor: ThreadPoolExecutor) -> None:
        self.bar.stage = "searching"
        if not self.clock.expired():
            for share in fixed_runs(self.search, executor):
                self.bar.done = share
                if self.clock.expired():
                    break

    def _prove_fixed(self) -> None:
        self.bar.stage = "proving"
        while self.tree and self.tree.work < FIXED_PROOF and not self.clock.expired():
            job = self.tree.take()
            if job is None:
                return
            self.tree.give(job, process(*job, self.seed, self.clock, FIXED_PROOF - self.tree.work))

    def _work(self) -> None:
        """One thread's share, until the clock runs out or nothing is left to gain."""
        searching = True
        try:
            while not self.clock.expired() and not self._nothing_to_gain(searching):
                tree = None if self._out_of_time or self.prove_remotely else self.tree
                due = tree is not None and (not searching or self._proof_is_due())
                job = tree.take() if tree and due else None
                if tree and job:
                    self._prove(tree, job)
                elif searching and not self._resting():
                    # A run that only fills a wait gives way as soon as there are nodes.
                    gives_way = tree.stocked if tree and due else None
                    searching = self._search(replace(self.clock, gives_way=gives_way))
                else:
                    self.clock.halt.wait(PAUSE)
        except BaseException:
            self.clock.halt.set()
            raise

    def _resting(self) -> bool:
        """A cluster's client has only the search to do, and stops when that no longer gains."""
        return bool(self.prove_remotely and self.tree and self.runs.settled)

    def _nothing_to_gain(self, searching: bool) -> bool:
        proving = self.tree is not None and not (self.tree.finished or self._out_of_time)
        if self._bounding or (proving and not self.incumbent.within_gap):
            return False
        if not searching or self.clock.deadline == math.inf:
            return True
        return self.incumbent.within_gap and self.runs.settled

    def _proof_is_due(self) -> bool:
        spent = self._searching + self._proving
        if self.incumbent.wants_gap:
            return self._runs >= FIRST_RUNS and self._proving <= WITH_GAP * spent
        if self.runs.settled:
            return self._proving <= ONCE_SETTLED * spent
        return max(self._proving, self._first_slice) <= WHILE_SEARCHING * spent

    def _prove(self, tree: Tree, job: Job) -> None:
        began = time.perf_counter()
        with serial_blas():  # some libraries have a setting for each thread
            outcome = process(*job, self.seed, self.clock)
        tree.give(job, outcome)
        self._proving += time.perf_counter() - began
        self._out_of_time |= outcome.open == [job.node]  # it came back as it was

    def _search(self, clock: Clock) -> bool:
        began = time.perf_counter()
        more = self.runs.run(clock)
        self._searching += time.perf_counter() - began
        self._runs += 1
        return more
