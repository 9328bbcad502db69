"""`solve` from top to bottom: its arguments, its stages, its one loop, and why that stops.

The loop shares the threads between two sides. The heuristics improve the incumbent, the best
solution so far. Bounding processes the root, and then the nodes of a branch-and-bound tree.

With a time limit or a gap, the two sides share the measured time. With neither, the run is
deterministic: its work is fixed by estimates, and the heuristics make a seeded list of runs.
"""

import logging
import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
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
from ubqp._model.spins import DualBound
from ubqp._solver.proof.enumeration import FEW_CONSTRAINED

from .bounding import Bounding
from .heuristics import Heuristics
from .incumbent import Solution
from .initial import initial_solutions
from .listing import explore_neighbours, list_at_the_root, list_by_a_tree
from .presolve import Presolve
from .progress import showing
from .request import Request
from .run import Run
from .signals import attend, attend_briefly
from .store.earlier import check_storable, reserved
from .store.resume import Stored, read_stored
from .store.store import Store
from .tasks import Tasks


@dataclass(frozen=True)
class Shares:
    """The tree's share of the time, and what is set aside before it."""

    with_gap: float = 0.96
    while_searching: float = 0.06  # with no gap, until the search has settled
    once_settled: float = 0.8
    doubt: float = 6  # times the search's usual time, while a constrained one has no best for sure
    first_runs: int = 2  # of the search, before any node of a proof that was asked for
    neighbours: float = 0.05  # of the time, at the end, if several solutions are wanted


SHARES = Shares()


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
        says whether they are proved to be the best. With ``gap=0``, it works until they are.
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
        if run.tiny and place is None and stored is None:
            return attend_briefly(run, conduct)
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
    """The stages. The last two are only for several solutions, or a count."""
    request, incumbent = run.request, run.incumbent
    reason = optimise(run, cluster)
    if request.solutions > 1 and not (run.tiny or incumbent.complete):
        explore_neighbours(incumbent, run.overtime())
    run.stop_reason = reason
    wanted = request.keeps_ties or run.problem.n <= FEW_CONSTRAINED
    proved = incumbent.optimal or run.within_tolerance()
    if wanted and proved and not (incumbent.complete or incumbent.on_target or run.tiny):
        list_by_a_tree(run, cluster)


def optimise(run: Run, cluster: Cluster | None) -> str:
    """List a tiny problem's best, or several if elimination can. Returns why it stopped."""
    problem, incumbent = run.problem, run.incumbent
    if problem._constraints and problem._sides:
        for name in problem._constraints.impossible[:1]:
            logging.getLogger("ubqp").warning("the constraint %s can never hold", name)
        if problem._sides.forced(problem.n + 1) is None:
            incumbent.offer_bound(DualBound("enumeration", incumbent.nothing))
    few = run.tiny or problem.n <= FEW_CONSTRAINED
    several = run.request.solutions > 1 or run.request.counts
    if (few or several) and not (incumbent.complete or run.listing):
        list_at_the_root(run)
    if run.tiny or incumbent.satisfied or run.clock.halt.is_set():
        return "time_limit"  # all that can keep a tiny problem from its proof
    return loop(run, cluster)


def loop(run: Run, cluster: Cluster | None = None) -> str:
    """Presolve, and then start tasks and take their results in. Returns why it stopped."""
    request = run.request
    clock = run.clock.share(1 - SHARES.neighbours) if request.solutions > 1 else run.clock
    run.stage = "presolving"
    presolve = Presolve(run.problem, clock)
    heuristics, bounding = Heuristics(run, presolve, clock), Bounding(run, presolve, clock)
    with (
        serial_blas(),
        Tasks(request.threads, None if request.deterministic else cluster, clock) as tasks,
    ):
        bounding.start_root(tasks)
        while not (reason := stop_reason(run, tasks, bounding, heuristics)):
            if clock.expired() or not start_a_task(run, tasks, bounding, heuristics):
                tasks.collect(node_waits=bounding.waiting > 0)
    return reason


def stop_reason(run: Run, tasks: Tasks, bounding: Bounding, heuristics: Heuristics) -> str | None:
    """None while a thread works, or a side has work and the time for it.

    The clock also counts as expired once the incumbent satisfies the request, or on Ctrl-C.
    """
    searching = heuristics.owes_seeded_runs or search_may_gain(run, tasks, bounding, heuristics)
    if tasks.busy or ((bounding.has_nodes or searching) and not tasks.clock.expired()):
        return None
    if reached := run.incumbent.reached:  # "optimal", "target" or "gap"
        return reached
    if run.within_tolerance():
        return "gap"
    if run.request.timed:  # it is over, or what is left of it is too short for another step
        return "time_limit"
    return "memory_limit" if bounding.out_of_memory else "finished"


def start_a_task(run: Run, tasks: Tasks, bounding: Bounding, heuristics: Heuristics) -> bool:
    """From the side that is behind its share. False if there is nothing to start now."""
    searching = search_may_gain(run, tasks, bounding, heuristics)
    if run.request.deterministic and tasks.busy:  # one at a time, so that a seed fixes the answer
        return False
    # The seeded runs use all threads, and this one waits. They come before a deterministic tree,
    # unless elimination will find the optimum by itself; and after a proof that left a gap.
    nodes_first = bounding.has_nodes and (
        bounding.root.needs_no_search or not run.request.deterministic
    )
    if heuristics.owes_seeded_runs and not (tasks.busy or nodes_first or searching):
        heuristics.make_seeded_runs(tasks)
        return True

    remote = tasks.workers is not None and not bounding.easy  # easy roots are eliminated here
    if tasks.workers and tasks.workers.find(bounding.waiting) and remote and bounding.waiting:
        bounding.start_node(tasks, heuristics.seconds, remotely=True)
        return True
    if tasks.busy >= tasks.threads:
        return False
    due = bounding.has_nodes and not remote and node_is_due(run.request, bounding, heuristics)
    if due and bounding.waiting:
        bounding.start_node(tasks, heuristics.seconds)
        return True
    if searching:  # if a node is due and none waits, only until one does
        heuristics.start_timed_run(tasks, filling=due)
    return searching


def node_is_due(request: Request, bounding: Bounding, heuristics: Heuristics) -> bool:
    """Whether the tree is behind its share. The search has settled once its runs agree."""
    if bounding.easy or not heuristics.has_time:
        return True
    spent = heuristics.seconds / (SHARES.doubt if heuristics.in_doubt else 1) + bounding.seconds
    if request.wants_gap:
        return heuristics.runs >= SHARES.first_runs and bounding.seconds <= SHARES.with_gap * spent
    if heuristics.settled:
        return bounding.seconds <= SHARES.once_settled * spent
    spent = heuristics.seconds + bounding.seconds
    return max(bounding.seconds, bounding.root.first_slice) <= SHARES.while_searching * spent


def search_may_gain(run: Run, tasks: Tasks, bounding: Bounding, heuristics: Heuristics) -> bool:
    """Whether another timed run is worth starting."""
    if not heuristics.has_time:
        return False
    if bounding.at_root:
        return True
    if bounding.has_nodes:  # a cluster's client rests once the search has settled
        return not (tasks.workers and heuristics.settled)
    close_enough = run.incumbent.within_gap or run.within_tolerance()
    return run.request.timed and not (close_enough and heuristics.settled)
