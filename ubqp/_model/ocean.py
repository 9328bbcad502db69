"""dimod's binary quadratic models and its constrained ones, as terms and rows."""

import math
import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from ubqp._base.errors import InputError

from .constraints import Row
from .reals import EXACT, real_array
from .terms import Couplings
from .written import times


def dimod_terms(model: Any, vartype: str, other: Any, offset: Any) -> tuple[dict[Any, Any], Any]:
    """The terms over `vartype`, and the offset to add. `other` was given beside the model."""
    dimod = sys.modules.get("dimod")  # loaded already, if this is one of its models
    if other is not None or not dimod or not isinstance(model, dimod.BinaryQuadraticModel):
        raise InputError(
            "a dimod model must be a BinaryQuadraticModel, given alone. A "
            "ConstrainedQuadraticModel goes to solve as it is"
        )
    if model.vartype.name != vartype:
        offset = real_array(offset, "offset") + real_array(model.offset, "the model's offset")
        model = _converted(dimod, model, vartype)
    terms = {(label,): bias for label, bias in model.linear.items()}
    return {**terms, **model.quadratic, (): model.offset}, offset


def _converted(dimod: Any, model: Any, vartype: str) -> Any:
    """Without its offset, and in float64, whatever the model's own type."""
    biases = real_array([*model.linear.values(), *model.quadratic.values()], "the model")
    if (biases == np.rint(biases)).all() and 4 * np.abs(biases).sum() > EXACT:
        raise InputError(
            "the model's integers may round in float64 if it is converted; give a model of spins "
            "to from_ising, and one of 0 and 1 to from_qubo"
        )
    wide = dimod.BinaryQuadraticModel(model.vartype, dtype=np.float64)
    wide.add_linear_from(dict(model.linear))
    wide.add_quadratic_from(dict(model.quadratic))
    return wide.change_vartype(vartype)


def constrained_model(model: Any) -> tuple[bool, Couplings, np.ndarray, float, list[Row]] | None:
    """Whether it is over bits, its couplings, linear terms, offset and rows. None if it is none.

    Where bits and spins are mixed, all become bits. A fixed variable is put in, and left out.
    """
    dimod = sys.modules.get("dimod")
    if not (dimod and isinstance(model, dimod.ConstrainedQuadraticModel)):
        return None
    fixed = fixed_variables(model)
    labels = [label for label in model.variables if label not in fixed]
    place = {label: k for k, label in enumerate(labels)}
    spins = {label for label in labels if _is_spin(model, label)}
    binary = len(spins) < len(labels)
    as_bits = spins if binary else set()
    objective = dimod.QuadraticModel()
    objective.update(model.objective)
    objective.fix_variables({label: fixed[label] for label in objective.variables & fixed.keys()})
    if as_bits:
        objective = objective.spin_to_binary()
    ends = np.array([(place[u], place[v]) for u, v in objective.quadratic], np.int32).reshape(-1, 2)
    weights = np.array([*objective.quadratic.values()], float)
    linear = np.zeros(len(labels))
    linear[[place[label] for label in objective.linear]] = [*objective.linear.values()]
    rows = [_row(name, row, place, as_bits, fixed) for name, row in model.constraints.items()]
    return (
        binary,
        Couplings(labels, ends[:, 0], ends[:, 1], weights),
        linear,
        objective.offset,
        rows,
    )


def fixed_variables(model: Any) -> dict[Hashable, float]:
    """Those whose bounds leave them one value."""
    fixed = {}
    for label in model.variables:
        low, high = float(model.lower_bound(label)), float(model.upper_bound(label))
        if model.vartype(label).name == "INTEGER":
            low, high = math.ceil(low), math.floor(high)
        if low == high:
            fixed[label] = low
    return fixed


def _is_spin(model: Any, label: Hashable) -> bool:
    kind, low, high = model.vartype(label).name, model.lower_bound(label), model.upper_bound(label)
    if kind == "REAL" or (kind == "INTEGER" and not (-1 < low <= 0 and 1 <= high < 2)):
        raise InputError(
            f"the variable {label!r:.60} is {kind.lower()}, from {low:g} to {high:g}; only "
            "variables that are 0 or 1, spins, or fixed are accepted"
        )
    return bool(kind == "SPIN")


def _row(
    name: Hashable,
    row: Any,
    place: dict[Hashable, int],
    as_bits: set[Hashable],
    fixed: dict[Hashable, float],
) -> Row:
    """A spin that becomes a bit is b + b - 1."""
    name, lhs = f"{name!r:.60}", row.lhs
    if lhs.is_soft() or any(lhs.quadratic.values()):
        kind = "soft" if lhs.is_soft() else "quadratic"
        raise InputError(f"the constraint {name} is {kind}; only hard, linear ones are accepted")
    numbers = real_array([row.rhs, lhs.offset, *lhs.linear.values()], f"the constraint {name}")
    rhs, offset, *biases = numbers.tolist()
    terms = list(zip(lhs.linear, biases, strict=True))
    spins = [(label, a) for label, a in terms if label in as_bits]
    side = [rhs, -offset, *(a for _, a in spins)]
    side += [-times(a, fixed[label]) for label, a in terms if label in fixed]
    own = [(place[label], a) for label, a in terms + spins if label not in fixed]
    lower = [-math.inf] if row.sense.value == "<=" else side
    upper = [math.inf] if row.sense.value == ">=" else side
    return Row([k for k, _ in own], [a for _, a in own], lower, upper, name)
