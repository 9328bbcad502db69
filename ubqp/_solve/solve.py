"""The front door: an excellent solution and, where it can be had, a proof, in one call."""

import os
import time
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ubqp._base.clock import Clock, is_interrupt
from ubqp._base.cluster import Cluster
from ubqp._base.errors import check_finite, check_integer, check_path, check_real
from ubqp._base.machine import available_cores
from ubqp._model.problem import Problem, as_problem
from ubqp._model.spins import Certificate
from ubqp._proof.enumeration import MAX_ENUMERATED, enumerate_best

from .guard import checkpoints, sigterm_as_interrupt
from .incumbent import Incumbent, Solution
from .initial import initial_solutions
from .neighbours import explore_neighbours
from .progress import Progress
from .resume import Stored, read_stored
from .store import NotStored, Store, check_output

GRACE = 0.1  # seconds past a limit, which let most enumerations and further solutions finish
NEIGHBOURS = 0.05  # of the time is kept for the neighbours, if several solutions are wanted


def solve(
    problem: Problem,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    *,
    progress: bool | None = None,
    gap: float | None = None,
    target: float | None = None,
    initial: Any = None,
    solutions: int = 1,
    output: str | os.PathLike[str] | None = None,
    resume: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> Solution:
    """Find an excellent solution, and a bound that no solution can beat.

    Problems of up to 24 variables are enumerated. Larger ones get a local search for the
    solution, and branch and bound on the tightened relaxation for the bound. The run ends as
    soon as the two meet. Ctrl-C returns the best so far.

    Parameters
    ----------
    problem : Problem, or a dimod BinaryQuadraticModel
    time_limit : float, optional
        Seconds, compilation aside. They go to the solution while it still improves, and then to
        the bound. With neither a limit nor a `gap` the work is fixed by the size of the problem,
        and a seed gives the same answer at any number of threads.
    seed : int
    threads : int, optional
        By default, all the cores that this process may use.
    progress : bool, optional
        By default, long runs show a bar in a terminal and in Jupyter.
    gap : float, optional
        Work on the bound until the proved gap is at most this; 0 asks for a proof. Where the
        weights are not multiples of 1/256, 0 stands for 1e-6.
    target : float, optional
        Stop as soon as a value this good is reached.
    initial : optional
        A solution or several to start from: a vector or the rows of a matrix, a dict or Series by
        label, an earlier result or the path of a stored one, dimod's samples, or a list of these.
        The result is never worse.
    solutions : int
        How many distinct solutions to keep. Where x and its opposite always have the same value,
        they count as one.
    output : str or path, optional
        Store the result and its proof there, for `verify`: every half minute, on Ctrl-C or
        SIGTERM, and at the end. If that fails, the OSError has the result as its `best`.
    resume : str or path, optional
        A stored result to go on from. It may be `output` too.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then take the nodes of the tree. It needs
        a `gap` or a `time_limit` to have work for them.

    Examples
    --------
    >>> best = solve(Problem.from_ising({"a": 1}, {("a", "b"): -2}))
    >>> dict(zip(best.labels, best.x.tolist())), best.value, best.status
    ({'a': -1, 'b': -1}, -3.0, 'optimal')
    """
    problem = as_problem(problem)
    threads = available_cores() if threads is None else threads
    check_integer("seed", seed, 0)
    check_integer("threads", threads, 1)
    if time_limit is not None:
        check_real("time_limit", time_limit, zero=True)
    if gap is not None:
        check_real("gap", gap, zero=True, most=1)
    if target is not None:
        check_finite("target", target)
    check_integer("solutions", solutions, 1)
    starts = [] if initial is None else initial_solutions(problem, initial)
    place = None if output is None else check_output(check_path("output", output))
    source = None if resume is None else check_path("resume", resume)
    stored = None if source is None else read_stored(problem, source)
    starts += stored.solutions if stored else []

    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(Cluster(scheduler))
        clock = Clock.after(time_limit)
        incumbent = Incumbent(problem, clock.halt, gap, target, solutions, starts)
        bar = stack.enter_context(closing(Progress(incumbent, time_limit, progress)))
        if place is not None:
            stack.enter_context(sigterm_as_interrupt(pass_on=True))
        store = stack.enter_context(closing(Store(place, incumbent)))
        store.held = source is not None and source.resolve() == place
        run = _Run(incumbent, replace(clock, tick=bar.tick), seed, threads, bar, store, cluster)
        status = "finished" if time_limit is None else "time_limit"
        try:
            with checkpoints(store, clock.halt) if place else nullcontext():
                run.restore(stored)
                run.work(starts)
        except BaseException as error:
            if not is_interrupt(error):
                with suppress(NotStored):
                    store.save("interrupted")
                raise
            status = "interrupted"
        store.save(status)
    return incumbent.solution(status)


@dataclass
class _Run:
    incumbent: Incumbent
    clock: Clock
    seed: int
    threads: int
    bar: Progress
    store: Store
    cluster: Cluster | None

    def restore(self, stored: Stored | None) -> None:
        if stored is not None:
            if stored.certificate is not None:
                self.incumbent.offer_bound(stored.certificate)
            if stored.proof is not None:
                self.store.plant(stored.proof)
        self.store.held = False

    def work(self, starts: list[np.ndarray]) -> None:
        if self.incumbent.problem.n <= MAX_ENUMERATED:
            self._enumerate()
            return
        if not self.clock.halt.is_set():
            self._run_stages(starts)
        if self.incumbent.wanted > 1:
            explore_neighbours(self.incumbent, Clock(self.clock.deadline + GRACE))

    def _enumerate(self) -> None:
        incumbent, clock = self.incumbent, Clock(self.clock.deadline + GRACE)
        best, complete = enumerate_best(incumbent.problem, incumbent.wanted, clock)
        clock = Clock(clock.deadline + GRACE)
        for x in best:
            incumbent.offer(x)
            if clock.expired():
                break
        if complete:
            incumbent.offer_bound(Certificate("enumeration", incumbent.value))

    def _run_stages(self, starts: list[np.ndarray]) -> None:
        began = time.perf_counter()
        from .remote import prove_on  # numba is loaded only if it is needed
        from .stages import Stages
        from .warm_up import compile_kernels

        compile_kernels()
        paused = time.perf_counter() - began
        self.incumbent.began += paused
        self.clock = clock = replace(self.clock, deadline=self.clock.deadline + paused)
        if self.incumbent.wanted > 1:
            clock = clock.share(1 - NEIGHBOURS)
        remotely = partial(prove_on, self.cluster) if self.cluster else None
        shared = self.seed, self.threads, self.bar, self.store
        Stages(self.incumbent, clock, *shared, remotely, starts).run()
