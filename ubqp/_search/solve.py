"""The front door: a good solution with a bound, in one call."""

import time
from dataclasses import replace

from .._errors import check_integer, check_real
from .._kernels.runtime import Clock, available_cores, is_interrupt
from .._model.problem import Problem, as_problem
from .._model.spins import Certificate
from .exhaustive import MAX_ENUMERATED, enumerate_best
from .progress import Progress
from .result import Incumbent, Solution


def solve(
    problem: Problem,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    *,
    progress: bool | None = None,
) -> Solution:
    """Find a good solution, and a bound that no solution can beat.

    Problems of up to 24 variables are enumerated. Larger ones get the relaxation and its
    certificate, a collapse, and a local search. The run ends as soon as the value meets the
    bound. Ctrl-C returns the best so far.

    Parameters
    ----------
    problem : Problem, or a dimod BinaryQuadraticModel
    time_limit : float, optional
        Seconds, compilation aside. Without it the work is fixed by the size of the problem,
        and a seed gives the same answer at any number of threads.
    seed : int
    threads : int, optional
        By default, all the cores that this process may use.
    progress : bool, optional
        By default, long runs show a bar in a terminal and in Jupyter.

    Examples
    --------
    >>> best = solve(Problem.from_ising({"a": 1}, {("a", "b"): -2}))
    >>> dict(zip(best.labels, best.x.tolist())), best.value, best.status
    ({'a': -1, 'b': -1}, -3.0, 'optimal')
    """
    problem = as_problem(problem)
    check_integer("seed", seed, 0)
    check_integer("threads", threads := available_cores() if threads is None else threads, 1)
    if time_limit is not None:
        check_real("time_limit", time_limit, zero=True)
    clock = Clock.after(time_limit)
    incumbent = Incumbent(problem, clock.halt)
    bar = Progress(incumbent, time_limit, progress)
    clock = replace(clock, tick=bar.tick)
    try:
        if problem.n <= MAX_ENUMERATED:
            # Half of the 0.2 s by which a limit may be overrun lets most enumerations finish.
            x, complete = enumerate_best(problem, replace(clock, deadline=clock.deadline + 0.1))
            incumbent.offer(x)
            if complete:
                incumbent.offer_bound(Certificate("enumeration", incumbent.best[0]))
        elif not incumbent.optimal:
            paused = time.perf_counter()
            from .stages import compile_kernels, run_stages  # numba is loaded only if needed

            compile_kernels()
            paused = time.perf_counter() - paused
            incumbent.began += paused
            run_stages(
                incumbent, replace(clock, deadline=clock.deadline + paused), seed, threads, bar
            )
        status = "finished" if time_limit is None else "time_limit"
    except (KeyboardInterrupt, SystemError) as error:
        if not is_interrupt(error):
            raise
        status = "interrupted"
    finally:
        bar.close()
    return incumbent.solution(status)
