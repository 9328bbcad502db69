"""The number of optimal solutions."""

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError
from ubqp._base.machine import available_cores
from ubqp._model.constraints import is_symmetric
from ubqp._model.problem import Problem, as_problem
from ubqp._model.written import multiples

from .incumbent import Solution
from .progress import showing
from .request import Request
from .run import Run
from .signals import attend
from .solve import work


class Uncounted(InputError, TimeoutError):
    """The count is out of reach, or out of time."""


def count_optima(problem: Problem, time_limit: float | None = None) -> int:
    """Count the optimal solutions exactly, without listing them.

    A problem whose graph is narrow is counted by eliminating one variable after another. For any
    other, branch and bound first prunes what is strictly worse than the optimum. Where x and its
    opposite always have the same value, they count as one. Numbers count as they do in a
    constraint, so 0.1 + 0.2 ties with 0.3, and scaling the objective does not change the count.

    Parameters
    ----------
    problem : Problem, or a dimod model
        With constraints, only feasible solutions count, and there may be none.
    time_limit : float, optional
        Seconds, compilation aside.

    Raises
    ------
    TimeoutError
        If the count is not proved within the limit, or within the memory. The message says how many
        were found. It is an InputError too.

    Examples
    --------
    >>> count_optima(Problem.from_graph([(k, (k + 1) % 101) for k in range(101)]))
    101
    """
    problem, precision = _as_meant(as_problem(problem, constrained=True))
    run = Run(problem, Request(time_limit, threads=available_cores(), gap=0, precision=precision))

    def conduct() -> Solution:
        work(run)
        return run.result()

    with showing(run, None) as tick:
        best = attend(run, conduct, tick)
    counted = run.listing.count // (1 + _nearly_symmetric(problem, precision)) if run.listing else 0
    found = max(counted, len(best.values))
    if best.complete:
        return found
    cause = "the time limit" if run.request.timed else "the memory"
    proved = "the optimal value" if best.status == "optimal" else "the best value so far"
    raise Uncounted(f"the count is not proved within {cause}: it had found {found:,} with {proved}")


def _nearly_symmetric(problem: Problem, precision: float) -> bool:
    """Whether only rounding tells a QUBO's value at x from that at its opposite."""
    if not precision or problem.kind != "qubo" or problem._form.symmetric:
        return False
    if not all(is_symmetric(row, binary=True) for row in problem._whole_rows):
        return False
    both = problem.quadratic + problem.quadratic.T
    fields = 2 * problem.linear + both.sum(axis=1)
    return bool((np.abs(fields) <= precision * abs(both).sum(axis=1)).all())


def _as_meant(problem: Problem) -> tuple[Problem, float]:
    """In whole numbers, if it stands for such and floats hold them; and the precision of a tie."""
    Q = problem.quadratic
    given = multiples(np.r_[Q.data, problem.linear].tolist())
    if given.real or any(abs(k) > 1e100 or float(k) != k for k in given.whole):
        return problem, given.precision
    couplings, linear = np.split(np.array(given.whole, float), [Q.nnz])
    J = sparse.csr_array((couplings, Q.indices, Q.indptr), Q.shape, copy=True)
    J.eliminate_zeros()
    whole = Problem._of(problem.kind, range(problem.n), J, linear, 0.0, problem.sense)
    return whole._under(problem._whole_rows), 0.0
