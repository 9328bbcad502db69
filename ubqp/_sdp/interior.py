"""The relaxation through cvxpy: the paper's interior-point start."""

import threading
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_memory
from ubqp._base.processes import can_start_python, in_process

# The most rows each solver is given. Clarabel's memory grows as n^4, SDPA's as n^2.
LIMITS = {"SDPA": 2500, "CLARABEL": 120}
CVXPY = threading.Lock()  # it numbers its variables with one counter for the whole process


def choose_solver(n: int) -> str:
    with CVXPY:
        import cvxpy as cp

        solver = "SDPA" if "SDPA" in cp.installed_solvers() and can_start_python() else "CLARABEL"
    if n > LIMITS[solver]:
        hint = ', or install SDPA: pip install ".[sdpa]" in a clone' if solver != "SDPA" else ""
        raise InputError(
            f'solver="cvxpy" takes at most {LIMITS[solver]:,} rows with {solver}, and this '
            f'relaxation has {n:,}; use solver="lowrank"{hint}'
        )
    check_memory(f"{solver} on {n:,} rows", 600 * n**2 if solver == "SDPA" else 16 * n**4)
    return solver


def solve_quietly(model: Any, solver: str, **options: Any) -> None:
    """`model.solve`, less its warning of an inaccurate solution, which we judge for ourselves."""
    data, chain, inverse = model.get_problem_data(solver, solver_opts=options)
    answer = chain.solve_via_data(model, data, solver_opts=options)
    solution = chain.invert(answer, inverse)
    if solution.primal_vars:
        model.unpack(solution)


def interior_point(A: sparse.csr_array, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """X and y. SDPA gets a process of its own, since it writes to standard output regardless."""
    solver = choose_solver(A.shape[0])
    if solver != "SDPA":
        with CVXPY:
            return _solve_dual(A, tol, solver)
    with in_process(_by_sdpa, A, tol) as answer:
        try:
            return answer.result()
        except RuntimeError as cause:
            raise RuntimeError(f'SDPA failed ({cause}); use solver="lowrank"') from None


def _by_sdpa(A: sparse.csr_array, tol: float) -> tuple[np.ndarray, np.ndarray]:
    skip_recheck()
    return _solve_dual(A, tol, "SDPA")


def skip_recheck() -> None:
    """For good, skip sdpa-python's report on its residuals, which can take longer than SDPA."""
    from sdpap import sdpaputils

    sdpaputils.get_primalerror = sdpaputils.get_dualerror = lambda *_: 0.0


def _solve_dual(A: sparse.csr_array, tol: float, solver: str) -> tuple[np.ndarray, np.ndarray]:
    """The dual form is posed, since it has only n unknowns."""
    import cvxpy as cp

    n = A.shape[0]
    scale = float(abs(A).sum()) / n
    y = cp.Variable(n)
    slack = cp.diag(y) - A / scale >> 0
    model = cp.Problem(cp.Minimize(cp.sum(y)), [slack])
    accuracy = min(1e-7, tol / 10)
    options: dict[str, dict[str, Any]] = {
        "SDPA": {"epsilonStar": accuracy, "print": "no", "numThreads": 1},
        "CLARABEL": {"tol_gap_rel": accuracy / 10, "max_threads": 1},
    }
    solve_quietly(model, solver, **options[solver])
    if slack.dual_value is None or y.value is None:
        raise RuntimeError(f'{solver} found no solution; use solver="lowrank"')
    return np.asarray(slack.dual_value), y.value * scale
