"""`solve` from top to bottom: its arguments, and then presolve, the root, the loop and the result.

The loop shares the threads between two sides. The heuristics improve the incumbent, the best
solution so far. Bounding processes the root, and then the nodes of a branch-and-bound tree.
"""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ubqp._base.blas import serial_blas
from ubqp._base.clock import in_background
from ubqp._base.cluster import Cluster
from ubqp._base.errors import check_path
from ubqp._base.machine import available_cores
from ubqp._base.processes import sigterm_as_interrupt
from ubqp._model.problem import Problem, as_problem

from .bounding import Bounding
from .bounds import BOUNDS
from .heuristics import Heuristics
from .incumbent import Solution
from .initial import initial_solutions
from .listing import explore_neighbours, needs_a_second_tree
from .presolve import Presolve
from .progress import showing
from .request import Request
from .root import Root
from .run import Run
from .schedules import NodesAlone, Schedule, Seeded, Timed
from .signals import attend
from .store.earlier import check_storable, reserved
from .store.resume import Stored, read_stored
from .store.store import Store
from .tasks import Tasks

NEIGHBOURS = 0.05  # of the time is kept for them, if several solutions are wanted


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
    solutions: int | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> Solution:
    """Find an excellent solution, and a bound that no solution can beat.

    Small and sparse problems are solved exactly, by reductions and by eliminating one variable
    after another, and so are those that a minimum cut solves. Others get a local search for the
    solution, and branch and bound on the tightened relaxation for the bound. The run ends as soon
    as the two meet. Ctrl-C returns the best so far, with a warning.

    Parameters
    ----------
    problem : Problem, or a dimod model
        With constraints, every solution is feasible, and the bound is one for the feasible ones.
    time_limit : float, optional
        Seconds, compilation aside. They go to the solution while it still improves, and then to
        the bound. With neither a limit nor a `gap` the work is fixed by the size of the problem,
        and a seed gives the same answer at any number of threads.
    seed : int
    threads : int, optional
        By default, all the cores that this process may use.
    progress : bool, optional
        By default, long runs show a bar in a terminal, and a line in Jupyter.
    gap : float, optional
        Work on the bound until the proved gap is at most this; 0 asks for a proof. Where real
        weights tie exactly, that may end at a gap of up to 1e-6.
    target : float, optional
        Stop as soon as a value this good is reached.
    initial : optional
        A solution or several to start from: a vector or the rows of a matrix, a dict or Series by
        label, an earlier result or the path of a stored one, dimod's samples, or a list of these.
        The result is never worse.
    solutions : int, optional
        How many distinct solutions to keep: by default one, or as many as `resume` holds. Where x
        and its opposite always have the same value, they count as one. The result's `complete`
        says whether they are proved to be the best. With ``gap=0``, it goes on to prove that.
    output : str or path, optional
        Store the result and its proof there, for `verify`: every half minute, on Ctrl-C or
        SIGTERM, and at the end. If that fails, the OSError has the result as its `best`. No file
        but a stored result is replaced, and that is kept aside unless the new one is as good.
        A path that another run is writing is refused.
    resume : str or path, optional
        A stored result to go on from. It may be `output` too. Its proof is checked first, off
        the clock.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then take the nodes of the tree. It needs
        a `gap` or a `time_limit` to have work for them. If it is lost, the ConnectionError has the
        result as its `best`.

    Examples
    --------
    >>> best = solve(Problem.from_ising({"a": 1}, {("a", "b"): -2}))
    >>> dict(zip(best.labels, best.x.tolist())), best.value, best.status
    ({'a': -1, 'b': -1}, -3.0, 'optimal')
    """
    problem = as_problem(problem, constrained=True)
    threads = available_cores() if threads is None else threads
    request = Request(time_limit, seed, threads, gap, target, 1 if solutions is None else solutions)

    with ExitStack() as stack:
        place, reservation = None, stack.enter_context(ExitStack())
        if output is not None:  # first, since the run may start from this very file
            place = reservation.enter_context(reserved(check_path("output", output)))
        starts = [] if initial is None else initial_solutions(problem, initial)
        stored = None if resume is None else read_stored(problem, check_path("resume", resume))
        if stored is not None:
            problem, order = stored.problem, stored.order
            request = replace(request, solutions=solutions or len(stored.solutions) or 1)
            starts = [x if order is None else x[order] for x in starts] + stored.solutions
        if place is not None:
            check_storable(problem.n, request.solutions)

        cluster = None
        if scheduler is not None:
            cluster = stack.enter_context(Cluster(scheduler, request.time_limit))
        run = Run(problem, request, starts)
        tick = stack.enter_context(showing(run, progress))
        conduct = partial(_work_and_store, run, cluster, stored, place, reservation)
        if place is not None:
            stack.enter_context(sigterm_as_interrupt(pass_on=True))
        return attend(run, conduct, tick)  # in another thread, so that this one hears Ctrl-C


def _work_and_store(
    run: Run, cluster: Cluster | None, stored: Stored | None, output: Path | None, held: ExitStack
) -> Solution:
    store = None if output is None else Store(output, run)
    if stored is not None:
        stored.restore(run)  # before anything is saved, since the output may be this very file
    reported = stored.in_users_order if stored else lambda best: best
    try:
        if store is None:
            work(run, cluster)
        else:
            with held.pop_all():  # to the last save, for which a second Ctrl-C does not wait
                store.save_until_done(in_background(partial(work, run, cluster)))
    except OSError as error:  # of the store or the cluster, which must not cost the result
        run.interrupt()
        error.best = reported(run.result())  # type: ignore[attr-defined]
        raise
    return reported(run.result())


def work(run: Run, cluster: Cluster | None = None) -> None:
    """The stages. Each leaves what it finds in the run, whose final state is the result."""
    run.working = True
    for bound in BOUNDS.at_once:  # rows that contradict each other; eliminating the whole problem
        bound(run)
    if not (run.tiny or run.clock.halt.is_set()):  # it is halted once the request is satisfied
        optimise(run, cluster)
    if run.request.solutions > 1 and not (run.tiny or run.incumbent.complete):
        explore_neighbours(run.incumbent, run.overtime())
    if needs_a_second_tree(run):
        prove_the_list(run, cluster)
    run.working = False


def optimise(run: Run, cluster: Cluster | None = None) -> None:
    """Presolve, the root, and the loop: for the best solution and its bound."""
    request = run.request
    clock = run.clock.share(1 - NEIGHBOURS) if request.solutions > 1 else run.clock
    run.stage = "presolving"
    presolve = Presolve(run.problem, clock)
    schedule = Seeded if request.deterministic else Timed
    workers = None if request.deterministic else cluster
    with serial_blas(), Tasks(request.threads, workers, clock) as tasks:
        heuristics, bounding = Heuristics(run, presolve, tasks), Bounding(run, tasks)
        bounding.start_root(Root(run, presolve, clock))
        loop(schedule(bounding, heuristics), tasks)


def prove_the_list(run: Run, cluster: Cluster | None) -> None:
    """The same loop on a tree that keeps ties: for the best few, or for the number of optima."""
    run.restart_clock()
    with serial_blas(), Tasks(run.request.threads, cluster, run.clock) as tasks:
        loop(NodesAlone(Bounding(run, tasks, run.listing or run.start_listing())), tasks)


def loop(schedule: Schedule, tasks: Tasks) -> None:
    """Start what the schedule names, or else wait for a task to end, until nothing is left to do.

    The clock also counts as expired on Ctrl-C, or once the incumbent needs no first tree any more.
    """
    while True:
        has_time = not tasks.clock.expired()
        if has_time and (start := schedule.next_task()):
            start()
        elif tasks.busy or (has_time and schedule.bounding.has_nodes):  # those wait for a cluster
            tasks.collect(node_waits=schedule.bounding.waiting > 0)
        else:
            return
