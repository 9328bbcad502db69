"""Max-cut, QUBO and Ising problems: a good solution, with a bound that can be checked.

>>> import ubqp
>>> best = ubqp.solve(ubqp.Problem.from_qubo([[-3, 2], [0, -3]]))
>>> best.value, best.status
(-4.0, 'optimal')
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._base.errors import InputError, InputWarning
    from ._paper.io.load import load
    from ._paper.model.problem import Problem
    from ._paper.rank.collapse import collapse
    from ._paper.rank.descent import descend
    from ._paper.rank.rounding import expected_value, round_hyperplanes
    from ._paper.rank.surrogates import Schatten, SingularValues, Surrogate
    from ._paper.sdp.point import Point
    from ._paper.sdp.relax import relax
    from ._solver.solve.solve import solve
    from ._solver.solve.verify import verify
    from ._verify.rejected import Rejected

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Point",
    "Problem",
    "Rejected",
    "Schatten",
    "SingularValues",
    "Surrogate",
    "collapse",
    "descend",
    "expected_value",
    "load",
    "relax",
    "round_hyperplanes",
    "solve",
    "verify",
]

# Names are imported on first use, so that `ubqp --help` loads neither NumPy nor numba.
_HOMES = {
    "InputError": "_base.errors",
    "InputWarning": "_base.errors",
    "Point": "_paper.sdp.point",
    "Problem": "_paper.model.problem",
    "Rejected": "_verify.rejected",
    "Schatten": "_paper.rank.surrogates",
    "SingularValues": "_paper.rank.surrogates",
    "Surrogate": "_paper.rank.surrogates",
    "collapse": "_paper.rank.collapse",
    "descend": "_paper.rank.descent",
    "expected_value": "_paper.rank.rounding",
    "load": "_paper.io.load",
    "relax": "_paper.sdp.relax",
    "round_hyperplanes": "_paper.rank.rounding",
    "solve": "_solver.solve.solve",
    "verify": "_solver.solve.verify",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ubqp' has no attribute {name!r}")
        return getattr(import_module(f"ubqp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
