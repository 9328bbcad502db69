"""LP and MPS files, through HiGHS: c'x + x'Qx / 2 + a constant, under linear constraints."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unicodedata import normalize

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError, check_size
from ubqp._model.constraints import Row, matrix_rows
from ubqp._model.exact import exact_sum
from ubqp._model.problem import Problem
from ubqp._model.terms import Couplings, real_array
from ubqp._model.written import Number, times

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
Sides = list[tuple[list[float], list[float]]]  # of each row, as the numbers that add up to them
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
_POOL = re.compile(
    r"(?mi)^[ \t]*(?:Lazy +Constraints|User +Cuts|LAZYCONS|USERCUTS)[ \t\d]*(?=$|\\)"
)
_BINARIES = re.compile(  # up to the next section, whose keyword starts a line
    r"(?mi)^[ \t]*bin(?:ary|aries)?(\s[^-+:<>=]*?)"
    r"^(?=[ \t]*(?:gen|generals?|int|integers?|semis?|semi-continuous|bounds?|end)(?!\S))"
)
# Gurobi bounds a variable and then declares it binary, which HiGHS takes for a second bound.
_BOUNDED_BINARY = re.compile(r"(?m)^( +(?:FX|LO|UP) +\S+ +(\S+) +\S+ *\n) +BV +\S+ +\2 *$")
_RANGES = re.compile(r"(?mi)^[ \t]*RANGES[ \t]*$")
_RHS = re.compile(r"(?msi)^[ \t]*RHS[ \t]*$.*?(?=^[ \t]*(?:RANGES|BOUNDS|ENDATA)[ \t]*$)")
_OTHER_CONSTRAINT = re.compile(r"(?mi)^[ \t]*(?:QCMATRIX|General Constraints)\s+([^\s:]+)")


def lp(source: Source) -> Problem:
    text = _SUBSCRIPT.sub(
        lambda found: found[0].translate(_DISGUISE), normalize("NFC", source.text)
    )
    model = _read(_POOL.sub("Subject To", text), ".lp")
    binary = " ".join(_BINARIES.findall(re.sub(r"\\.*", "", text))).split()
    sense = "max" if model.lp_.sense_.name == "kMaximize" else "min"
    return _problem(model, sense, source.decoded[1], binary, _sides(model.lp_))


def mps(source: Source) -> Problem:
    text, notes = _POOL.sub("", normalize("NFC", source.text)), [*source.decoded[1]]
    if rows := _ROWS.search(text):
        text = text[: rows.start(1)] + _LIKE_A_SECTION.sub(_MARK, text[rows.start(1) :])
        if len(_OBJECTIVE_ROW.findall(rows[1])) > 1:
            raise InputError("it has several rows of type N; remove all but the objective")
    if len(sections := _QUADRATIC.findall(text)) > 1:
        raise InputError(f"it has two quadratic sections, {' and '.join(sections[:2])}; keep one")
    # HiGHS does not know OBJNAME, which can only name the one row of type N.
    text = _OBJNAME.sub(lambda found: "\n" * found[0].count("\n"), text)
    binary, text = (
        [name for _, name in _BOUNDED_BINARY.findall(text)],
        _BOUNDED_BINARY.sub(r"\1", text),
    )
    model = _read(text, ".mps")
    sides = _sides(model.lp_)
    if _RANGES.search(text):
        _keep_ranges_apart(sides, _read(_RHS.sub("", text), ".mps").lp_)
    sense = _stated_sense(text)
    if sense is None and _PULPS_MAXIMUM.search(text):
        sense = "max"
        notes.append("the sense is that of PuLP's comment")
    return _problem(model, sense or "min", notes, binary, sides)


def _sides(program: Any) -> Sides:
    return [
        ([low], [high]) for low, high in zip(program.row_lower_, program.row_upper_, strict=True)
    ]


def _keep_ranges_apart(sides: Sides, around_0: Any) -> None:
    """HiGHS adds a range to its stated side in floats. `around_0` was read with no such sides."""
    for (lower, upper), ([below], [above]) in zip(sides, _sides(around_0), strict=True):
        if -math.inf < below < above == 0:
            lower[:] = [*upper, below]
        elif 0 == below < above < math.inf:
            upper[:] = [*lower, above]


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


def _problem(model: Any, sense: str, notes: list[str], binary: list[str], sides: Sides) -> Problem:
    """Fixed variables are put in at their values, as Gurobi's `Constant` must be."""
    program = model.lp_
    names = [name.translate(_UNDO) for name in program.col_names_]
    check_size(len(names), len(model.hessian_.value_))
    stored, shape = program.a_matrix_, (program.num_row_, program.num_col_)
    A = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape).tocsr()
    Q, c = _upper_half(model.hessian_, len(names)), real_array(program.col_cost_, "the objective")
    costless = abs(c) + abs(Q).sum(axis=0) + abs(Q).sum(axis=1) == 0
    free, low, high = _variables(program, A, names, np.isin(program.col_names_, binary), costless)
    values = real_array(np.where(low == high, low, 0), "a bound")
    linear = c + Q @ values + values @ Q
    offset = exact_sum(real_array(np.r_[program.offset_, values * (c + Q @ values)], "the offset"))
    among = Q[free][:, free].tocoo()
    terms = Couplings([names[k] for k in np.flatnonzero(free)], among.row, among.col, among.data)
    problem = Problem.from_qubo(terms, linear[free], float(offset), sense)
    problem = problem._with_rows(_rows(program, A, sides, free, np.c_[low, high].tolist()))
    fixed = [f"{names[k]} = {values[k]:g}" for k in np.flatnonzero(low == high)]
    slacks = [names[k] for k in np.flatnonzero(~free & (low < high))]
    for why, gone in (("fixed", fixed), ("slack", slacks)):
        if gone:
            more = f" and {len(gone) - 3} more" if len(gone) > 3 else ""
            notes = [*notes, f"{why}, and so left out: {', '.join(gone[:3])}{more}"]
    return problem._with(notes=tuple(notes))


def _variables(
    program: Any, A: sparse.csr_array, names: list[str], binary: np.ndarray, costless: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which are free bits, and the bounds of all. Each of the others is fixed, or a row's slack.

    HiGHS lets a stated bound overrule that a variable is `binary`, though both must hold.
    """
    kinds = np.array([kind.name for kind in program.integrality_] or ["kContinuous"] * len(names))
    whole, plain = (kinds == "kInteger") | binary, (kinds == "kContinuous") & ~binary
    low = np.where(whole, np.ceil(program.col_lower_), program.col_lower_)
    high = np.where(whole, np.floor(program.col_upper_), program.col_upper_)
    low[binary], high[binary] = np.maximum(low[binary], 0), np.minimum(high[binary], 1)
    for k, level in _equated(program, A):
        if plain[k] and low[k] <= level <= high[k]:
            low[k] = high[k] = level
    free, fixed = whole & (low == 0) & (high == 1), (whole | plain) & (low == high)
    slack = plain & costless & (low < high) & (np.bincount(A.indices, minlength=len(names)) <= 1)
    if len(others := np.flatnonzero(~(free | fixed | slack))):
        k = others[0]
        limits = f"from {program.col_lower_[k]:g} to {program.col_upper_[k]:g}"
        if low[k] > high[k]:
            what = "binary variable" if binary[k] else "variable"
            raise InputError(f"the {what} {names[k]!r} can take no value {limits}")
        if whole[k]:
            raise InputError(f"the variable {names[k]!r} is a general integer, {limits}")
        kind = kinds[k][1:].lower().replace("semi", "semi-")
        raise InputError(f"the variable {names[k]!r} is {kind}; declare it binary, or fix it")
    return free, low, high


def _equated(program: Any, A: sparse.csr_array) -> Iterator[tuple[int, float]]:
    """Each variable that an equation holds alone, and its value. Pyomo fixes its constant so."""
    levels = np.array(program.row_lower_)
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & (levels == program.row_upper_))
    return zip(A.indices[A.indptr[rows]], levels[rows] / A.data[A.indptr[rows]], strict=True)


def _rows(
    program: Any, A: sparse.csr_array, sides: Sides, free: np.ndarray, bounds: list[list[float]]
) -> Iterator[Row]:
    """Over the free variables. The others move into the sides, at the bounds that widen them."""
    given = [name.translate(_UNDO) for name in program.row_names_] or [""] * A.shape[0]
    names = ["" if name.startswith("HiGHS_R") or not name else f"{name!r:.60}" for name in given]
    real_array(A.data, "a constraint")
    place, is_free = (np.cumsum(free) - 1).tolist(), free.tolist()
    for row, (lower, upper) in zip(
        matrix_rows(A, program.row_lower_, program.row_upper_, names), sides, strict=True
    ):
        terms = list(zip(row.columns, row.coefficients, strict=True))
        moved = [sorted(_times(-a, end) for end in bounds[k]) for k, a in terms if not is_free[k]]
        own = [place[k] for k, _ in terms if is_free[k]], [a for k, a in terms if is_free[k]]
        yield Row(
            *own, lower + [low for low, _ in moved], upper + [up for _, up in moved], row.name
        )


def _times(a: float, bound: float) -> Number:
    return a * bound if math.isinf(bound) else times(a, bound)


def _upper_half(hessian: Any, n: int) -> sparse.csr_array:
    """U with x'Ux = x'Qx / 2. HiGHS keeps the lower triangle of Q, column by column."""
    if not hessian.dim_:
        return sparse.csr_array((n, n))
    weights = real_array(hessian.value_, "the objective")
    U = sparse.csr_array((weights, hessian.index_, hessian.start_), (n, n))
    return sparse.csr_array(U - sparse.diags_array(U.diagonal() / 2))
