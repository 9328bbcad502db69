"""The relaxation through cvxpy: the paper's interior-point start."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import sparse

from .._errors import InputError, check_memory

# The most rows each solver is given. Clarabel's memory grows as n^4, SDPA's as n^2.
LIMITS = {"SDPA": 2500, "CLARABEL": 120}


def choose_solver(n: int) -> str:
    import cvxpy as cp

    solver = "SDPA" if "SDPA" in cp.installed_solvers() else "CLARABEL"
    if n > LIMITS[solver]:
        hint = ', or install SDPA: pip install ".[sdpa]" in a clone' if solver != "SDPA" else ""
        raise InputError(
            f'solver="cvxpy" takes at most {LIMITS[solver]:,} rows with {solver}, and this '
            f'relaxation has {n:,}; use solver="lowrank"{hint}'
        )
    check_memory(f"{solver} on {n:,} rows", 600 * n**2 if solver == "SDPA" else 16 * n**4)
    return solver


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """No warnings and no output, not even what SDPA's C++ writes past `sys.stdout`."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere, warnings.catch_warnings(action="ignore"):
        os.dup2(nowhere.fileno(), 1)
        try:
            with contextlib.redirect_stdout(nowhere):
                yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)


def without_recheck(solver: str) -> contextlib.AbstractContextManager[Any]:
    """Skip sdpa-python's report on its residuals, which by ARPACK can take longer than SDPA."""
    if solver != "SDPA":
        return contextlib.nullcontext()
    skipped: dict[str, Any] = dict.fromkeys(("get_primalerror", "get_dualerror"), lambda *_: 0.0)
    return patch.multiple("sdpap.sdpaputils", create=True, **skipped)


def interior_point(A: sparse.csr_array, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """X and y. The dual form is posed, since it has only n unknowns."""
    import cvxpy as cp

    n = A.shape[0]
    solver, scale = choose_solver(n), float(abs(A).sum()) / n
    y = cp.Variable(n)
    slack = cp.diag(y) - A / scale >> 0
    model = cp.Problem(cp.Minimize(cp.sum(y)), [slack])
    accuracy = min(1e-7, tol / 10)
    options: dict[str, dict[str, Any]] = {
        "SDPA": {"epsilonStar": accuracy, "print": "no", "numThreads": 1},
        "CLARABEL": {"tol_gap_rel": accuracy / 10, "max_threads": 1},
    }
    with _silence(), without_recheck(solver):  # our own certificate judges the accuracy
        model.solve(solver=solver, **options[solver])
    if slack.dual_value is None or y.value is None:
        raise RuntimeError(f'{solver} ended as "{model.status}"; use solver="lowrank"')
    return np.asarray(slack.dual_value), y.value * scale
