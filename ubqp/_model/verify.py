"""The front door of the verifier."""

import os

from ubqp._base.errors import check_path
from ubqp._model.problem import Problem, as_problem
from ubqp._verify import result


def verify(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Check a result that `solve` stored, from the problem alone.

    The constraints and the value are recomputed, and the bound is proved again, in exact integer
    arithmetic and by code that imports nothing of the solver. A probabilistic bound is tested
    again, with fresh randomness.

    Parameters
    ----------
    problem : Problem, or a dimod model
    path : str or path
        The `output` of `solve`. A large proof lies in a second file beside it.

    Raises
    ------
    Rejected
        With the reason, unless every claim of the result holds.

    Examples
    --------
    >>> import tempfile, ubqp
    >>> problem = ubqp.load("gen-signed-40")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     best = ubqp.solve(problem, gap=0, output=f"{folder}/best.json")
    ...     verify(problem, f"{folder}/best.json")
    >>> best.status
    'optimal'
    """
    result.verify(as_problem(problem, constrained=True), check_path("path", path))
