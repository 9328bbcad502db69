"""The one loop that hands out nodes and runs of the search, and takes their results in.

Its thread alone changes the state. Tasks only compute, and offer solutions to the incumbent.
"""

import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ubqp._base import costs
from ubqp._base.blas import serial_blas
from ubqp._base.kernels.graph import size
from ubqp._proof.buckets.orders import find_order
from ubqp._proof.buckets.plan import entry_bytes
from ubqp._proof.node import Job, Outcome, Reason
from ubqp._proof.semidefinite import least_work
from ubqp._proof.ways import process
from ubqp._sdp import cholesky
from ubqp._sdp.lowrank import low_rank
from ubqp._search.pool import POOL, Search, peel
from ubqp._search.runs import TimedRuns, fixed_runs

from .remote import Workers
from .schedule import State, Step, next_step

if TYPE_CHECKING:
    from .run import Run

TOLERANCE = 1e-5  # of the plain relaxation: far below the gap that it leaves
SWEEPING, BOUNDING = 0.2, 0.7  # its shares of the time left: for its sweeps, and in all
FIXED_SWEEPING, SWEEPS = 0.2, (40, 3000)  # its sweeps' estimated seconds, and their range
FIXED_PROOF = 0.45  # estimated seconds for the proof, when there is no time limit and no gap
NEIGHBOURS = 0.05  # of the time is kept for the neighbours, if several solutions are wanted
EASY = 3  # times a root's first slice: an elimination that takes no more is made at once
LEEWAY = 4  # by which an easy problem's parts may cost more than the glance said
MUCH_SMALLER = 0.5  # a core of this share of the spins may be factorised where the whole was not
REDUCING = 0.6  # of the time left, at most, goes to repeating the reductions exactly
PAUSE = 0.01  # seconds, after which a wait ends in any case


class Loop:
    """`bounds` is turned off to measure what the bound costs the solution."""

    def __init__(self, run: "Run", bounds: bool = True) -> None:
        request, incumbent, form = run.request, run.incumbent, run.incumbent.form
        several, timed = request.solutions > 1, request.time_limit is not None
        self.run, self.form, self.bounds = run, form, bounds
        self.clock = run.clock.share(1 - NEIGHBOURS) if several else run.clock
        self.state = State(request.threads, timed, incumbent.wants_gap)
        self.peeled, self._first_x = peel(form, self.clock), incumbent.x
        self.state.first_slice = least_work(size(self.peeled.core), len(self.peeled.core[1]))
        self.search = self._new_search()
        self.runs = TimedRuns(self.search, incumbent.wants_gap or request.target is not None)
        self._threads = ThreadPoolExecutor(request.threads)
        self._workers: Workers | None = None
        self._budget = math.inf  # estimated seconds for the whole tree
        self._credit = 0.0  # and for eliminating any one node
        self._ended: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._node_waits = threading.Event()
        self._within_tolerance: bool | None = None

    def work(self) -> None:
        with serial_blas(), self._threads:
            try:
                if self.state.timed or self.state.wants_gap:
                    self._share_the_time()
                else:
                    self._do_fixed_work()
            finally:
                self.clock.halt.set()

    def _new_search(self) -> Search:
        run, several = self.run, self.run.request.solutions > 1
        search = Search(
            self.peeled, run.request.seed, self.clock, run.incumbent.offer_spins, several
        )
        for x in (self._first_x, *run.starts[:POOL]):
            search.offer(self.form.encode(x))
        return search

    def _do_fixed_work(self) -> None:
        """Nothing here depends on the clock or on the threads."""
        self.state.threads, self.state.can_search = 1, False
        if self._plant_if_easy(FIXED_PROOF):
            self.state.easy, self._budget = True, self._credit
            self._drive()
        self._relax()
        self._search_fixed(self.search)
        self._budget = FIXED_PROOF
        self._plant(FIXED_PROOF)
        self._drive()

    def _share_the_time(self) -> None:
        if self.run.cluster is not None:
            self._workers, self.state.remote = Workers(self.run.cluster), True
        self.state.bounding = True
        self._start(self._first_bound, self._bounded)
        self._drive()
        if not self.state.timed:  # as with no gap, so that asking for one costs no solution
            self._search_fixed(self._new_search())

    def _drive(self) -> None:
        while (step := next_step(self._look())) is not Step.STOP:
            if step is Step.WAIT:
                self._wait()
            elif step in (Step.SEARCH, Step.FILL):
                self._start_search(gives_way=step is Step.FILL)
            elif job := self.run.take(self._budget, self._credit, self.state.search_seconds):
                if step is Step.SEND and self._workers:
                    self._when_done(self._workers.send(job, self.clock), partial(self._back, job))
                else:
                    self._start_job(job)

    def _look(self) -> State:
        state = self.state
        with self.run.lock:
            state.expired, state.settled = self.clock.expired(), self.runs.settled
            state.within_gap = self.run.incumbent.within_gap
            if (tree := self.run.tree) and not state.bounding:
                state.within_gap |= not tree.open and self._tolerable()
                state.open_nodes, state.waiting_nodes = tree.open, tree.waiting
                state.can_prove &= tree.work < self._budget
        state.free_worker = self._workers is not None and self._workers.find(state.waiting_nodes)
        return state

    def _tolerable(self) -> bool:
        """Asked only once the tree is finished, after which the answer stands."""
        if self._within_tolerance is None:
            self._within_tolerance = self.run.tolerable()
        return self._within_tolerance

    def _wait(self) -> None:
        if self.state.waiting_nodes:
            self._node_waits.set()
        with suppress(queue.Empty):
            self._ended.get(timeout=PAUSE)()

    def _when_done(self, future: "Future[Any]", then: Callable[["Future[Any]"], None]) -> None:
        future.add_done_callback(lambda _: self._ended.put(partial(then, future)))

    def _start(
        self, task: Callable[[], Any], then: Callable[[Any, float], None], threads: int = 1
    ) -> None:
        """Give a task to a thread. This one will call `then` with its result and its seconds."""
        began = time.perf_counter()

        def finish(future: "Future[Any]") -> None:
            self.state.busy -= threads
            then(future.result(), time.perf_counter() - began)

        self.state.busy += threads
        self._when_done(self._threads.submit(task), finish)

    def _relax(self) -> None:
        form, clock = self.form, self.clock
        wanted = self.bounds and not (self.run.tree or form.vanishes)
        if wanted and clock.left() > costs.relaxation_setup(form.size, form.A.nnz):
            self.run.stage = "bounding"
            sweeps = int(np.clip(FIXED_SWEEPING / costs.sweep(form.size, form.A.nnz), *SWEEPS))
            clocks = clock.share(SWEEPING), clock.share(BOUNDING)
            with serial_blas():
                certificate = low_rank(form, TOLERANCE, self.run.request.seed, sweeps, *clocks)[1]
            self.run.incumbent.offer_bound(certificate)

    def _first_bound(self) -> bool:
        """Returns whether the problem is easy."""
        if self._plant_if_easy(EASY * self.state.first_slice):
            return True
        self._relax()
        self._plant(self.clock.left())
        return not self.run.tree and self._plant_if_easy(self.clock.left())

    def _bounded(self, easy: bool, _: float) -> None:
        self.state.bounding, self.state.easy = False, easy
        self.run.stage = "proving" if self.run.tree else "searching"

    def _plant_if_easy(self, seconds: float) -> bool:
        """Start a tree if the core's tables take at most so long, as far as a glance shows."""
        run, core, removed = self.run, self.peeled.core, self.peeled.removed()
        spins, edges = size(core), len(core[1]) // 2
        reducing = costs.exact_reductions(len(removed), self.form.A.nnz // 2 - edges)
        spare = REDUCING * self.clock.left() - reducing - costs.TABLE_STEP * spins
        if not self.bounds or run.tree or spare <= 0:
            return False
        affordable = min(seconds, spare) / (costs.TABLE_BYTE * entry_bytes(self.form))
        if edges and find_order(core, affordable, self.clock)[1] >= affordable:
            return False
        self._credit = LEEWAY * (seconds + costs.TABLE_STEP * spins)
        run.plant(removed)
        return True

    def _plant(self, seconds: float) -> None:
        """Start a tree, if its nodes can be factorised and its root's first slice fits the time."""
        run, incumbent, form = self.run, self.run.incumbent, self.form
        wanted = self.bounds and not (run.tree or incumbent.within_gap or self.clock.expired())
        whole_failed = incumbent.certificate.kind == "probabilistic"
        hopeless = whole_failed and size(self.peeled.core) > MUCH_SMALLER * form.size
        within_reach = size(self.peeled.core) <= cholesky.MAX_ROWS and not (
            hopeless or form.vanishes
        )
        if wanted and within_reach and self.state.first_slice <= seconds:
            run.plant(self.peeled.removed())
            run.stage = "proving"

    def _start_job(self, job: Job) -> None:
        """A review has all threads: it may eliminate the root, and leave them nothing to do."""
        job = replace(job, threads=self.state.threads if job.review else 1)
        self._start(partial(process, job, self.clock), partial(self._proved, job), job.threads)

    def _proved(self, job: Job, outcome: Outcome, seconds: float) -> None:
        if self.state.timed or self.state.wants_gap:  # fixed work goes by the estimates alone
            outcome.work = max(outcome.work, seconds)
        self.run.give(job, outcome)
        self.run.stage = "proving"
        self.state.proof_seconds += seconds
        self.state.can_prove &= outcome.reason is not Reason.OUT_OF_TIME

    def _back(self, job: Job, future: "Future[Outcome]") -> None:
        self._proved(job, Workers.outcome(job, future), 0.0)

    def _start_search(self, gives_way: bool) -> None:
        clock = self.clock
        if gives_way:
            self._node_waits.clear()
            clock = replace(clock, gives_way=self._node_waits)
        self._start(partial(self.runs.run, clock), self._searched)

    def _searched(self, more: bool, seconds: float) -> None:
        self.state.can_search &= more
        self.state.runs += 1
        self.state.search_seconds += seconds

    def _search_fixed(self, search: Search) -> None:
        self.run.stage = "searching"
        if not self.clock.expired():
            for share in fixed_runs(search, self._threads):
                self.run.done = share
                if self.clock.expired():
                    break
