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

from ubqp._base.blas import serial_blas
from ubqp._proof.node import Job, Outcome, Reason
from ubqp._proof.ways import process
from ubqp._search.pool import POOL, Search, peel
from ubqp._search.runs import TimedRuns, fixed_runs

from .groundwork import Groundwork
from .remote import Workers
from .schedule import State, Step, next_step

if TYPE_CHECKING:
    from .run import Run

FIXED_PROOF = 0.45  # estimated seconds for the proof, when there is no time limit and no gap
NEIGHBOURS = 0.05  # of the time is kept for the neighbours, if several solutions are wanted
PAUSE = 0.01  # seconds between two looks at a cluster, whose workers may join or fall silent


class Loop:
    """`bounds` is turned off to measure what the bound costs the solution."""

    def __init__(self, run: "Run", bounds: bool = True) -> None:
        request, incumbent, form = run.request, run.incumbent, run.incumbent.form
        several, timed = request.solutions > 1, request.time_limit is not None
        self.run, self.form, self.bounds = run, form, bounds
        self.clock = run.clock.share(1 - NEIGHBOURS) if several else run.clock
        self.state = State(request.threads, timed, incumbent.wants_gap)
        self.peeled, self._first_x = peel(form, self.clock), incumbent.x
        self.ground = Groundwork(run, self.peeled, self.clock)
        self.state.first_slice = self.ground.first_slice
        self.search = self._new_search()
        self.runs = TimedRuns(self.search, incumbent.wants_gap or request.target is not None)
        self._threads = ThreadPoolExecutor(request.threads)
        self._workers: Workers | None = None
        self._budget = math.inf  # estimated seconds for the whole tree
        self._ended: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._node_waits = threading.Event()
        self._within_tolerance: bool | None = None

    def work(self) -> None:
        with serial_blas(), self._threads:
            try:
                if self.state.fixed:
                    self._do_fixed_work()
                else:
                    self._share_the_time()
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
        if not self.bounds:
            self._search_fixed(self.search)
            return
        self.ground.plant_if_easy(FIXED_PROOF)
        self._budget = self.ground.credit or FIXED_PROOF
        if self.ground.needs_no_search:
            self._drive()
        self.ground.relax()
        self._search_fixed(self.search)
        self.ground.plant(FIXED_PROOF)
        self._drive()

    def _share_the_time(self) -> None:
        if self.run.cluster is not None:
            self._workers, self.state.remote = Workers(self.run.cluster), True
        if self.bounds:
            self.state.bounding = True
            self._start(self.ground.lay, self._grounded)
        self._drive()
        if not (self.state.timed or self.clock.expired()):
            # As with no gap, so that asking for one never costs a solution.
            self._search_fixed(self._new_search())

    def _drive(self) -> None:
        while (step := next_step(self._look())) is not Step.STOP:
            if step is Step.WAIT:
                self._wait()
            elif step in (Step.SEARCH, Step.FILL):
                self._start_search(gives_way=step is Step.FILL)
            elif job := self.run.take(self._budget, self.ground.credit, self.state.search_seconds):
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
            self._ended.get(timeout=PAUSE if self._workers else None)()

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

    def _grounded(self, *_: object) -> None:
        self.state.bounding, self.state.easy = False, self.ground.credit > 0
        self.run.stage = "proving" if self.run.tree else "searching"

    def _start_job(self, job: Job) -> None:
        """A review has all threads: it may eliminate the root, and leave them nothing to do."""
        job = replace(job, threads=self.state.threads if job.review else 1)
        self._start(partial(process, job, self.clock), partial(self._proved, job), job.threads)

    def _proved(self, job: Job, outcome: Outcome, seconds: float) -> None:
        if not self.state.fixed:  # fixed work goes by the estimates alone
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
