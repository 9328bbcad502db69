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
from ubqp._proof.node import Job, Outcome, Reason
from ubqp._proof.semidefinite import ROOT_ROUNDS
from ubqp._proof.ways import process
from ubqp._sdp import cholesky
from ubqp._sdp.cuts.tightened import round_cost
from ubqp._sdp.lowrank import low_rank
from ubqp._search.pool import POOL, Search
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
PAUSE = 0.01  # seconds, after which a wait ends in any case


class Loop:
    """`bounds` is turned off to measure what the bound costs the solution."""

    def __init__(self, run: "Run", bounds: bool = True) -> None:
        request, incumbent, form = run.request, run.incumbent, run.incumbent.form
        several, timed = request.solutions > 1, request.time_limit is not None
        self.run, self.form, self.bounds = run, form, bounds
        self.clock = run.clock.share(1 - NEIGHBOURS) if several else run.clock
        self.state = State(request.threads, timed, incumbent.wants_gap)
        self.state.first_slice = ROOT_ROUNDS * round_cost(form.size, form.A.nnz)
        self.search = Search(form, request.seed, self.clock, incumbent.offer_spins, several)
        self.runs = TimedRuns(self.search, incumbent.wants_gap or request.target is not None)
        self._threads = ThreadPoolExecutor(request.threads)
        self._workers: Workers | None = None
        self._budget = math.inf  # estimated seconds for the whole tree
        self._ended: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._node_waits = threading.Event()

    def work(self) -> None:
        with serial_blas(), self._threads:
            try:
                for x in (self.run.incumbent.x, *self.run.starts[:POOL]):
                    self.search.offer(self.form.encode(x))
                if self.state.timed or self.state.wants_gap:
                    self._share_the_time()
                else:
                    self._do_fixed_work()
            finally:
                self.clock.halt.set()

    def _do_fixed_work(self) -> None:
        """Nothing here depends on the clock or on the threads."""
        self._relax()
        self._search_fixed()
        self.state.threads, self.state.can_search, self._budget = 1, False, FIXED_PROOF
        self._plant(FIXED_PROOF)
        self._drive()

    def _share_the_time(self) -> None:
        if self.run.cluster is not None:
            self._workers, self.state.remote = Workers(self.run.cluster), True
        self.state.bounding = True
        self._start(self._relax, self._relaxed)
        self._drive()
        if not self.state.timed:  # a gap out of reach, or more solutions wanted
            self._search_fixed()

    def _drive(self) -> None:
        while (step := next_step(self._look())) is not Step.STOP:
            if step is Step.WAIT:
                self._wait()
            elif step in (Step.SEARCH, Step.FILL):
                self._start_search(gives_way=step is Step.FILL)
            elif job := self.run.take(self._budget):
                if step is Step.SEND and self._workers:
                    self._when_done(self._workers.send(job, self.clock), partial(self._back, job))
                else:
                    self._start(partial(process, job, self.clock), partial(self._proved, job))

    def _look(self) -> State:
        state = self.state
        with self.run.lock:
            state.expired, state.settled = self.clock.expired(), self.runs.settled
            state.within_gap = self.run.incumbent.within_gap
            if tree := self.run.tree:
                state.open_nodes, state.waiting_nodes = tree.open, tree.waiting
                state.can_prove &= tree.work < self._budget
        state.free_worker = self._workers is not None and self._workers.find(state.waiting_nodes)
        return state

    def _wait(self) -> None:
        if self.state.waiting_nodes:
            self._node_waits.set()
        with suppress(queue.Empty):
            self._ended.get(timeout=PAUSE)()

    def _when_done(self, future: "Future[Any]", then: Callable[["Future[Any]"], None]) -> None:
        future.add_done_callback(lambda _: self._ended.put(partial(then, future)))

    def _start(self, task: Callable[[], Any], then: Callable[[Any, float], None]) -> None:
        """Give a task to a thread. This one will call `then` with its result and its seconds."""
        began = time.perf_counter()

        def finish(future: "Future[Any]") -> None:
            self.state.busy -= 1
            then(future.result(), time.perf_counter() - began)

        self.state.busy += 1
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

    def _relaxed(self, *_: object) -> None:
        self.state.bounding = False
        self._plant(self.clock.left())

    def _plant(self, seconds: float) -> None:
        """Start a tree, if its nodes can be factorised and its root's first slice fits the time."""
        run, incumbent = self.run, self.run.incumbent
        wanted = self.bounds and not (run.tree or incumbent.within_gap or self.clock.expired())
        within_reach = incumbent.certificate.kind != "probabilistic"
        within_reach &= self.form.size <= cholesky.MAX_ROWS and self.state.first_slice <= seconds
        if wanted and within_reach:
            run.plant()
        run.stage = "proving" if run.tree else "searching"

    def _proved(self, job: Job, outcome: Outcome, seconds: float) -> None:
        self.run.give(job, outcome)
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

    def _search_fixed(self) -> None:
        self.run.stage = "searching"
        if not self.clock.expired():
            for share in fixed_runs(self.search, self._threads):
                self.run.done = share
                if self.clock.expired():
                    break
