"""The front door: an excellent solution and, where it can be had, a proof, in one call."""

import os
import time
from dataclasses import replace

from .._errors import check_integer, check_path, check_real
from .._kernels.runtime import Clock, available_cores, is_interrupt
from .._model.problem import Problem, as_problem
from .._model.spins import Certificate
from .._search.exhaustive import MAX_ENUMERATED, enumerate_best
from .._search.incumbent import Incumbent, Solution
from .progress import Progress
from .store import NotStored, Store, check_output

GRACE = 0.1  # seconds past a limit, which let most enumerations finish


def solve(
    problem: Problem,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    *,
    progress: bool | None = None,
    gap: float | None = None,
    output: str | os.PathLike[str] | None = None,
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
    output : str or path, optional
        Store the result and its proof there, for `verify`.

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
    place = None if output is None else check_output(check_path("output", output))

    clock = Clock.after(time_limit)
    incumbent = Incumbent(problem, clock.halt, gap)
    bar, store = Progress(incumbent, time_limit, progress), Store(place, incumbent)
    clock = replace(clock, tick=bar.tick)
    status = "finished" if time_limit is None else "time_limit"
    try:
        try:
            if problem.n <= MAX_ENUMERATED:
                _enumerate(incumbent, clock)
            elif not clock.halt.is_set():
                _run_stages(incumbent, clock, seed, threads, bar, store)
        except (KeyboardInterrupt, SystemError) as error:
            if not is_interrupt(error):
                raise
            status = "interrupted"
        store.save(status)
    except OSError as error:
        failure = NotStored(error.errno, f"{output} could not be written: {error.strerror}")
        failure.best = incumbent.solution("interrupted")
        raise failure from error
    finally:
        bar.close()
        store.close()
    return incumbent.solution(status)


def _enumerate(incumbent: Incumbent, clock: Clock) -> None:
    x, complete = enumerate_best(incumbent.problem, Clock(clock.deadline + GRACE))
    incumbent.offer(x)
    if complete:
        incumbent.offer_bound(Certificate("enumeration", incumbent.value))


def _run_stages(
    incumbent: Incumbent, clock: Clock, seed: int, threads: int, bar: Progress, store: Store
) -> None:
    began = time.perf_counter()
    from .stages import Stages  # numba is loaded only if it is needed
    from .warm_up import compile_kernels

    compile_kernels()
    paused = time.perf_counter() - began
    incumbent.began += paused
    clock = replace(clock, deadline=clock.deadline + paused)
    Stages(incumbent, clock, seed, threads, bar, store).run()
