"""LP and MPS files, through HiGHS: c'x + x'Qx / 2 + a constant, under linear constraints."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_size
from ubqp._model.constraints import Row, matrix_rows
from ubqp._model.exact import exact_sum
from ubqp._model.problem import Problem
from ubqp._model.terms import Terms, real_array
from ubqp._model.written import times

from .numerals import check_integers, fail
from .source import Source

# By default HiGHS refuses large coefficients and drops small ones. It allows no limit below 1e-12.
OPTIONS = {
    "log_to_console": False,
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
    "large_matrix_value": math.inf,
    "small_matrix_value": 1e-12,
}
LINEAR = "only problems with binary variables and linear constraints are read"
FIXED_FORMAT = "fixed format"  # in the one warning of HiGHS that means no loss

# HiGHS takes the brackets of x[0] for those of a quadratic term. So it is shown subscripts in
# characters of a private plane of Unicode, which it allows in names.
_SUBSCRIPT = re.compile(
    r"\[(?<=[^\s\[+\-*:]\[)"  # a bracket that follows a name
    r"(?:[^\s\[\]]|\[[^\s\[\]]*\])*\]"  # up to its partner, with no blank between
)
_DISGUISE = {code: 0x10F000 + code for code in map(ord, "[]+-*/^:<>=")}
# In an MPS file it takes a variable with one of these names for a new section, and says nothing.
_LIKE_A_SECTION = re.compile(r"(?i)(?<=[ \t])(?=(?:NAME|OBJSENSE|[QC]SECTION|QCMATRIX)\s)")
_MARK = chr(0x10F000)  # which then stands before the name
_UNDO = {disguised: chr(code) for code, disguised in _DISGUISE.items()} | {ord(_MARK): ""}

_ONLY_COMMENTS = re.compile(r"(?:\s|[\\*].*)*+")
_PULPS_MAXIMUM = re.compile(r"(?mi)^\*[ \t]*SENSE:[ \t]*max")
_SENSE = re.compile(r"(?mi)^[ \t]*OBJSENSE(?:^\*.*|\s)++(\S+)")
_ROWS = re.compile(r"(?msi)^[ \t]*ROWS[ \t]*$(.*?)^[ \t]*COLUMNS")
_OBJECTIVE_ROW = re.compile(r"(?m)^[ \t]*N[ \t]")
_QUADRATIC = re.compile(r"(?mi)^(?:QUADOBJ|QMATRIX|QSECTION)\b")
_OBJNAME = re.compile(r"(?mi)^OBJNAME\s+\S+")
_OTHER_CONSTRAINT = re.compile(r"(?mi)^[ \t]*(?:QCMATRIX|General Constraints)\s+([^\s:]+)")


def lp(source: Source) -> Problem:
    text = _SUBSCRIPT.sub(lambda found: found[0].translate(_DISGUISE), source.text)
    model = _read(text, ".lp")
    sense = "max" if model.lp_.sense_.name == "kMaximize" else "min"
    return _problem(model, sense, source.decoded[1])


def mps(source: Source) -> Problem:
    text, notes = source.text, [*source.decoded[1]]
    if rows := _ROWS.search(text):
        text = text[: rows.start(1)] + _LIKE_A_SECTION.sub(_MARK, text[rows.start(1) :])
        if len(_OBJECTIVE_ROW.findall(rows[1])) > 1:
            raise InputError("it has several rows of type N; remove all but the objective")
    if len(sections := _QUADRATIC.findall(text)) > 1:
        raise InputError(f"it has two quadratic sections, {' and '.join(sections[:2])}; keep one")
    # HiGHS does not know OBJNAME, which can only name the one row of type N.
    model = _read(_OBJNAME.sub(lambda found: "\n" * found[0].count("\n"), text), ".mps")
    sense = _stated_sense(text)
    if sense is None and _PULPS_MAXIMUM.search(text):
        sense = "max"
        notes.append("the sense is that of PuLP's comment")
    return _problem(model, sense or "min", notes)


def _stated_sense(text: str) -> str | None:
    """HiGHS minimises where it does not follow the statement, as with OBJSENSE MAXIMIZE."""
    if not (stated := _SENSE.search(text)):
        return None
    if (sense := stated[1][:3].lower()) not in ("min", "max"):
        raise InputError(f"OBJSENSE is followed by {stated[1]!r:.40}; write MAX or MIN")
    return sense


def _read(text: str, suffix: str) -> Any:
    """HiGHS's model, unless it warns. It reads files only, and tells their format by suffix."""
    import highspy

    if _ONLY_COMMENTS.fullmatch(text):  # HiGHS would give an empty model
        raise InputError("the file holds no data")
    check_integers(re.sub(r"(?m)^\*.*|\\.*", "", text))  # outside comments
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
        raise _refusal([*errors, "ERROR: it gives no reason"][0], text)
    if losses := [warning for warning in warnings if FIXED_FORMAT not in warning]:
        raise InputError(f"HiGHS would not read it as it is written ({_first_line(losses[0])})")
    return highs.getModel()


def _first_line(message: str) -> str:
    return " ".join(message.partition("\n")[0].partition(":")[2].split())[:200]


def _refusal(message: str, text: str) -> InputError:
    cause, advice = f"HiGHS cannot read it ({_first_line(message)})", ""
    if constraint := _OTHER_CONSTRAINT.search(text):
        cause = f"the constraint {constraint[1].translate(_UNDO)!r} is not linear"
    if re.search("(?i)constraint|SOS|quadratic rows|INDICATORS|GENCONS", cause):
        advice = f"; {LINEAR}"
    elif hint := re.search("= help: (.*)", message):
        advice = f"; {hint[1]}"
    if constraint or not (place := re.search(r"--> it:(\d+)", message)):
        return InputError(cause + advice)
    line = text.split("\n", int(place[1]))[: int(place[1])][-1].strip().translate(_UNDO)
    return fail(int(place[1]), f"{cause} in {line[:60]!r}{advice}")


def _problem(model: Any, sense: str, notes: list[str]) -> Problem:
    """Fixed variables are put in at their values, as Gurobi's `Constant` must be."""
    program = model.lp_
    names = [name.translate(_UNDO) for name in program.col_names_]
    check_size(len(names), len(model.hessian_.value_))
    stored, shape = program.a_matrix_, (program.num_row_, program.num_col_)
    A = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape).tocsr()
    free, values = _variables(program, A, names)
    Q, c = _upper_half(model.hessian_, len(names)), real_array(program.col_cost_, "the objective")
    linear = c + Q @ values + values @ Q
    offset = exact_sum(real_array(np.r_[program.offset_, values * (c + Q @ values)], "the offset"))
    among = Q[free][:, free].tocoo()
    terms = Terms([names[k] for k in np.flatnonzero(free)], among.row, among.col, among.data)
    problem = Problem.from_qubo(terms, linear[free], float(offset), sense)
    problem = problem._with_rows(_rows(program, A, free, values))
    fixed = [f"{names[k]} = {values[k]:g}" for k in np.flatnonzero(~free)]
    if fixed:
        more = f" and {len(fixed) - 3} more" if len(fixed) > 3 else ""
        notes = [*notes, f"fixed, and so left out: {', '.join(fixed[:3])}{more}"]
    return problem._with(notes=tuple(notes))


def _variables(
    program: Any, A: sparse.csr_array, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Which are binary, and the values of the others, which must be fixed. Binary ones get 0."""
    kinds = np.array([kind.name for kind in program.integrality_] or ["kContinuous"] * len(names))
    whole, plain = kinds == "kInteger", kinds == "kContinuous"
    low = np.where(whole, np.ceil(program.col_lower_), program.col_lower_)
    high = np.where(whole, np.floor(program.col_upper_), program.col_upper_)
    for k, level in _equated(program, A):
        if plain[k] and low[k] <= level <= high[k]:
            low[k] = high[k] = level
    free, fixed = whole & (low == 0) & (high == 1), (whole | plain) & (low == high)
    if len(others := np.flatnonzero(~(free | fixed))):
        k = others[0]
        limits = f"from {program.col_lower_[k]:g} to {program.col_upper_[k]:g}"
        if low[k] > high[k]:
            raise InputError(f"the variable {names[k]!r} can take no value {limits}")
        if whole[k]:
            raise InputError(f"the variable {names[k]!r} is a general integer, {limits}")
        kind = kinds[k][1:].lower().replace("semi", "semi-")
        raise InputError(f"the variable {names[k]!r} is {kind}; declare it binary, or fix it")
    return free, real_array(np.where(free, 0, low), "a bound")


def _equated(program: Any, A: sparse.csr_array) -> Iterator[tuple[int, float]]:
    """Each variable that an equation holds alone, and its value. Pyomo fixes its constant so."""
    levels = np.array(program.row_lower_)
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & (levels == program.row_upper_))
    return zip(A.indices[A.indptr[rows]], levels[rows] / A.data[A.indptr[rows]], strict=True)


def _rows(program: Any, A: sparse.csr_array, free: np.ndarray, values: np.ndarray) -> Iterator[Row]:
    """Over the free variables. The fixed ones move into the bounds, with no rounding."""
    given = [name.translate(_UNDO) for name in program.row_names_] or [""] * A.shape[0]
    names = ["" if name.startswith("HiGHS_R") or not name else f"{name!r:.60}" for name in given]
    real_array(A.data, "a constraint")
    place, is_free, value = (np.cumsum(free) - 1).tolist(), free.tolist(), values.tolist()
    for row in matrix_rows(A, program.row_lower_, program.row_upper_, names):
        terms = list(zip(row.columns, row.coefficients, strict=True))
        moved = [-times(a, value[k]) for k, a in terms if not is_free[k]]
        own = [place[k] for k, _ in terms if is_free[k]], [a for k, a in terms if is_free[k]]
        yield Row(*own, [*row.lower, *moved], [*row.upper, *moved], row.name)


def _upper_half(hessian: Any, n: int) -> sparse.csr_array:
    """U with x'Ux = x'Qx / 2. HiGHS keeps the lower triangle of Q, column by column."""
    if not hessian.dim_:
        return sparse.csr_array((n, n))
    weights = real_array(hessian.value_, "the objective")
    U = sparse.csr_array((weights, hessian.index_, hessian.start_), (n, n))
    return sparse.csr_array(U - sparse.diags_array(U.diagonal() / 2))
