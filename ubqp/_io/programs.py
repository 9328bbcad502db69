"""LP and MPS files, through HiGHS: c'x + x'Qx / 2 + a constant, over binary or fixed variables."""

import math
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import Doubt, InputError, check_size
from ubqp._model.exact import exact_sum
from ubqp._model.problem import Problem
from ubqp._model.terms import Terms, real_array

from .numerals import fail
from .source import Source

# By default HiGHS refuses large coefficients and drops small ones. It allows no limit below 1e-12.
OPTIONS = {
    "log_to_console": False,
    "infinite_cost": math.inf,
    "large_matrix_value": math.inf,
    "small_matrix_value": 1e-12,
}
PENALTIES = (
    "make each constraint a penalty: for a'x = b, add P (a'x - b)^2 to a minimised objective, or "
    "subtract it from a maximised one, with a large P; an inequality first needs slack bits, as "
    "in notebook 09"
)
BITS = "write an integer as a sum of bits, such as a + 2 b + 4 c, and its limits as penalties"

# HiGHS takes the brackets of x[0] for those of a quadratic term. So it is shown subscripts in
# characters of a private plane of Unicode, which it allows in names.
_SUBSCRIPT = re.compile(
    r"\[(?<=[^\s\[+\-*:]\[)"  # a bracket that follows a name
    r"(?:[^\s\[\]]|\[[^\s\[\]]*\])*\]"  # up to its partner, with no blank between
    r"(?![ \t]*/)"
)
_DISGUISE = {code: 0x10F000 + code for code in map(ord, "[]+-*/^:<>=")}
_UNDO = {disguised: code for code, disguised in _DISGUISE.items()}

_LONG_SENSE = re.compile(r"(?mi)^([ \t]*OBJSENSE[ \t]+M(?:AX|IN))[a-z]+")  # HiGHS ignores it
_PULPS_MAXIMUM = re.compile(r"(?mi)^\*[ \t]*SENSE:[ \t]*max")
_SENSE = re.compile(r"(?mi)^[ \t]*OBJSENSE\b")
_ROWS = re.compile(r"(?msi)^[ \t]*ROWS[ \t]*$(.*?)^[ \t]*COLUMNS")
_OBJECTIVE_ROW = re.compile(r"(?m)^[ \t]*N[ \t]")


def lp(source: Source) -> Problem:
    text = _SUBSCRIPT.sub(lambda found: found[0].translate(_DISGUISE), source.text)
    model, doubts = _read(text, ".lp")
    return _problem(model, _sense(model), [*source.decoded[1], *doubts])


def mps(source: Source) -> Problem:
    text = _LONG_SENSE.sub(r"\1", source.text)
    model, doubts = _read(text, ".mps")
    sense, notes = _sense(model), [*source.decoded[1], *doubts]
    if _PULPS_MAXIMUM.search(text) and not _SENSE.search(text):
        sense = "max"
        notes.append("the sense is that of PuLP's comment")
    if (rows := _ROWS.search(text)) and len(_OBJECTIVE_ROW.findall(rows[1])) > 1:
        notes.append(Doubt("it has several rows of type N; all but the objective were dropped"))
    return _problem(model, sense, notes)


def _read(text: str, suffix: str) -> tuple[Any, list[str]]:
    """HiGHS's model, and its warnings. It reads files only, and tells their format by suffix."""
    import highspy

    highs, kinds = highspy.Highs(), highspy.HighsLogType
    log: dict[Any, list[str]] = {kinds.kError: [], kinds.kWarning: []}
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.cbLogging.subscribe(lambda e: log.get(e.data_out.log_type, []).append(e.message))
    with TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        path.write_text(text + "\n", encoding="utf-8")
        status = highs.readModel(str(path))
    errors, warnings = (
        [message.replace(str(path), "it").translate(_UNDO) for message in messages]
        for messages in log.values()
    )
    if status == highspy.HighsStatus.kError:
        raise _refusal([*errors, "ERROR: it gives no reason"][0])
    model = highs.getModel()
    if len(model.lp_.col_names_) < model.lp_.num_col_:  # two have one name
        raise _refusal(warnings[0])
    return model, [Doubt(f"HiGHS warns: {_first_line(warning)}") for warning in warnings]


def _first_line(message: str) -> str:
    return " ".join(message.partition("\n")[0].partition(":")[2].split())[:200]


def _refusal(message: str) -> InputError:
    cause = f"HiGHS cannot read it ({_first_line(message)})"
    if re.search("(?i)constraint|SOS|quadratic rows|INDICATORS|GENCONS", cause):
        cause += f"; {PENALTIES}"
    elif hint := re.search("= help: (.*)", message):
        cause += f"; {hint[1]}"
    place = re.search(r"--> it:(\d+)", message)
    return fail(int(place[1]), cause) if place else InputError(cause)


def _sense(model: Any) -> str:
    return "max" if model.lp_.sense_.name == "kMaximize" else "min"


def _problem(model: Any, sense: str, notes: list[str]) -> Problem:
    """Fixed variables are put in at their values, as Gurobi's `Constant` must be."""
    program = model.lp_
    names = [name.translate(_UNDO) for name in program.col_names_]
    check_size(len(names), len(model.hessian_.value_))
    free, values = _variables(program, names)
    _check_constraints(program, free, values)
    Q, c = _upper_half(model.hessian_, len(names)), real_array(program.col_cost_, "the objective")
    linear = c + Q @ values + values @ Q
    offset = exact_sum(real_array(np.r_[program.offset_, values * (c + Q @ values)], "the offset"))
    among = Q[free][:, free].tocoo()
    terms = Terms([names[k] for k in np.flatnonzero(free)], among.row, among.col, among.data)
    problem = Problem.from_qubo(terms, linear[free], float(offset), sense)
    fixed = [f"{names[k]} = {values[k]:g}" for k in np.flatnonzero(~free)]
    if fixed:
        more = f" and {len(fixed) - 3} more" if len(fixed) > 3 else ""
        notes = [*notes, f"fixed, and so left out: {', '.join(fixed[:3])}{more}"]
    problem.notes = tuple(notes)
    return problem


def _variables(program: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Which are binary, and the values of the others, which must be fixed. Binary ones get 0."""
    kinds = np.array([kind.name for kind in program.integrality_] or ["kContinuous"] * len(names))
    whole, plain = kinds == "kInteger", kinds == "kContinuous"
    low = np.where(whole, np.ceil(program.col_lower_), program.col_lower_)
    high = np.where(whole, np.floor(program.col_upper_), program.col_upper_)
    free, fixed = whole & (low == 0) & (high == 1), (whole | plain) & (low == high)
    if len(others := np.flatnonzero(~(free | fixed))):
        k = others[0]
        limits = f"from {program.col_lower_[k]:g} to {program.col_upper_[k]:g}"
        if low[k] > high[k]:
            raise InputError(f"the variable {names[k]!r} can take no value {limits}")
        if whole[k]:
            raise InputError(f"the variable {names[k]!r} is a general integer, {limits}; {BITS}")
        kind = kinds[k][1:].lower().replace("semi", "semi-")
        raise InputError(f"the variable {names[k]!r} is {kind}; declare it binary, or fix it")
    return free, real_array(np.where(free, 0, low), "a bound")


def _check_constraints(program: Any, free: np.ndarray, values: np.ndarray) -> None:
    """One that the fixed variables settle alone is none. Pyomo writes such a one."""
    stored = program.a_matrix_
    A = sparse.csc_array(
        (stored.value_, stored.index_, stored.start_), (program.num_row_, program.num_col_)
    )
    holds = (program.row_lower_ <= A @ values) & (A @ values <= program.row_upper_)
    if len(real := np.flatnonzero((abs(A) @ free > 0) | ~holds)):
        name = "".join(program.row_names_[real[0] : real[0] + 1]).translate(_UNDO)
        first = f"number {real[0] + 1}" if name.startswith("HiGHS_R") or not name else repr(name)
        raise InputError(f"it has constraints, of which the first is {first}; {PENALTIES}")


def _upper_half(hessian: Any, n: int) -> sparse.csr_array:
    """U with x'Ux = x'Qx / 2. HiGHS keeps the lower triangle of Q, column by column."""
    if not hessian.dim_:
        return sparse.csr_array((n, n))
    weights = real_array(hessian.value_, "the objective")
    U = sparse.csr_array((weights, hessian.index_, hessian.start_), (n, n))
    return sparse.csr_array(U - sparse.diags_array(U.diagonal() / 2))
