"""Max-cut, QUBO and Ising problems: a good solution, with a bound that can be checked.

>>> import ubqp
>>> best = ubqp.solve(ubqp.Problem.from_qubo([[-3, 2], [0, -3]]))
>>> best.value, best.status
(-4.0, 'optimal')
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._base import sources as _sources  # noqa: F401 (it notes their state, before any is read)

if TYPE_CHECKING:
    from ._base.errors import InputError, InputWarning
    from ._io.load import load
    from ._model.problem import Problem
    from ._model.verify import verify
    from ._rank.collapse import collapse
    from ._rank.descent import descend
    from ._rank.rounding import expected_value, round_hyperplanes
    from ._rank.surrogates import Schatten, SingularValues, Surrogate
    from ._sdp.point import Point
    from ._sdp.relax import relax
    from ._solver.count import count_optima
    from ._solver.solve import solve
    from ._verify.rejected import Rejected

__version__ = "0.5.0"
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
    "count_optima",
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
    "Point": "_sdp.point",
    "Problem": "_model.problem",
    "Rejected": "_verify.rejected",
    "Schatten": "_rank.surrogates",
    "SingularValues": "_rank.surrogates",
    "Surrogate": "_rank.surrogates",
    "collapse": "_rank.collapse",
    "count_optima": "_solver.count",
    "descend": "_rank.descent",
    "expected_value": "_rank.rounding",
    "load": "_io.load",
    "relax": "_sdp.relax",
    "round_hyperplanes": "_rank.rounding",
    "solve": "_solver.solve",
    "verify": "_model.verify",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ubqp' has no attribute {name!r}")
        return getattr(import_module(f"ubqp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
