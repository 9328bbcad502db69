"""The number of optimal solutions."""

import math

import numpy as np
from scipy import sparse

from ubqp._base.clock import Clock
from ubqp._base.errors import InputError
from ubqp._base.progress import working
from ubqp._model.problem import Problem, as_problem
from ubqp._model.written import multiples
from ubqp._proof.buckets.orders import WIDEST
from ubqp._proof.whole import Whole

REACH = 120.0  # estimated seconds


def count_optima(problem: Problem) -> int:
    """Count the optimal solutions exactly, by eliminating one variable after another.

    The time doubles with each step in the width of the problem's graph: the most variables on
    which one table depends. A width of about 35 is in reach, which covers any problem of 32
    variables, and far larger sparse ones. Where x and its opposite always have the same value,
    they count as one. Numbers count as they do in a constraint, so 0.1 + 0.2 ties with 0.3, and
    scaling the objective does not change the count.

    Parameters
    ----------
    problem : Problem, or a dimod BinaryQuadraticModel

    Raises
    ------
    InputError
        If it would take more than about two minutes. The message names the width.

    Examples
    --------
    >>> count_optima(Problem.from_graph([(k, (k + 1) % 101) for k in range(101)]))
    101
    """
    problem = as_problem(problem)
    if not problem.n:
        return 1
    with working("looking for a narrow order"):
        problem, precision = _as_meant(problem)
        whole = Whole(problem, REACH, Clock(), patient=True)
    if whole.plan is None:
        width = f"over {WIDEST}" if whole.width == math.inf else whole.width
        raise InputError(
            f"counting is out of reach: the best order found for these {problem.n:,} variables has "
            f"a width of {width}, and time and memory double with each step of it"
        )
    with working("counting the optima"):
        return whole.count(Clock(), precision) // (1 + _nearly_symmetric(problem, precision))


def _nearly_symmetric(problem: Problem, precision: float) -> bool:
    """Whether only rounding tells a QUBO's value at x from that at its opposite."""
    if not precision or problem.kind != "qubo" or problem._form.symmetric:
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
    return _with_weights(problem, *np.split(np.array(given.whole, float), [Q.nnz])), 0.0


def _with_weights(problem: Problem, couplings: np.ndarray, linear: np.ndarray) -> Problem:
    Q = problem.quadratic
    J = sparse.csr_array((couplings, Q.indices, Q.indptr), Q.shape)
    if problem.kind == "cut":
        return Problem.from_graph(J, problem.sense)
    if problem.kind == "qubo":
        return Problem.from_qubo(J, linear, sense=problem.sense)
    return Problem.from_ising(linear, J, sense=problem.sense)
