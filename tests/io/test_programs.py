"""LP and MPS files, in the manner of those who write them."""

from itertools import product

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ubqp import InputError, load, solve
from ubqp._io.detect import parse
from ubqp._io.options import Options

PLAIN = "Maximize\nobj: 2 a + 3 b + [ - 8 a*b ]/2\nSubject To\nBinaries\na b\nEnd\n"
# Each of these maximises 2 a + 3 b - 4 a b + 7.
GUROBI = """\\ Model pair
\\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  x[0] + 3 y[-1,a] + 7 Constant + [ 2 x[0] ^2
   - 8 x[0] * y[-1,a] ] / 2
Subject To
Bounds
 Constant = 1
Binaries
 x[0] y[-1,a]
End
"""
CPLEX = """\\ENCODING=ISO-8859-1
\\Problem name: pair

Maximize
 obj: 2 x_0 + x_1 + [ - 8 x_0*x_1 + 4 x_1^2 ]/2 + 7
Subject To

Bounds
 0 <= x_0 <= 1
 0 <= x_1 <= 1

Binaries
 x_0
Generals
 x_1
End
"""
PYOMO = """\\* Source Pyomo model name=pair *\\

max
o:
+7 ONE_VAR_CONSTANT
+2 x(0)
+3 x(1)
+ [
-8 x(0) * x(1)
] / 2

s.t.

c_e_ONE_VAR_CONSTANT:
+1 ONE_VAR_CONSTANT
= 1

bounds
   1 <= ONE_VAR_CONSTANT <= 1
binary
  x(0)
  x(1)
end
"""
TIGHT = "max\nobj:2a[0]+3b[c[1]]+7+[-8a[0]*b[c[1]]]/2\nbin\na[0] b[c[1]]\nend"
MPS = """NAME pair
OBJSENSE
    MAX
ROWS
 N  obj
COLUMNS
    MARKER  'MARKER'  'INTORG'
    a[0]  obj  1
    b  obj  3
    MARKER  'MARKER'  'INTEND'
RHS
    RHS  obj  -7
BOUNDS
 BV BND  a[0]
 UP BND  b  1
QUADOBJ
    a[0]  a[0]  2
    a[0]  b  -4
ENDATA
"""
PYOMOS_MPS = (
    MPS.replace(" N  obj", " N  obj\n E  c_e_ONE")
    .replace("RHS\n", "    ONE  obj  7\n    ONE  c_e_ONE  1\nRHS\n")
    .replace("RHS  obj  -7", "RHS  c_e_ONE  1")
)
AB = ["a[0]", "b"]
SENSE = "OBJSENSE\n    MAX\n"
PAIRS = {
    "Gurobi": (GUROBI, ["x[0]", "y[-1,a]"]),
    "CPLEX": (CPLEX, ["x_0", "x_1"]),
    "Pyomo": (PYOMO, ["x(0)", "x(1)"]),
    "no blanks": (TIGHT, ["a[0]", "b[c[1]]"]),
    "QUADOBJ": (MPS, AB),
    "QMATRIX": (MPS.replace("QUADOBJ", "QMATRIX\n    b  a[0]  -4"), AB),
    "sense in one line": (MPS.replace(SENSE, "OBJSENSE MAX\n"), AB),
    "sense in full": (MPS.replace(SENSE, "OBJSENSE MAXIMIZE\n"), AB),
    "sense at the end": (MPS.replace(SENSE, "").replace("ENDATA", "OBJSENSE MAX\nENDATA"), AB),
    "named like sections": (
        MPS.replace("a[0]", "name").replace(" b ", " OBJSENSE "),
        ["name", "OBJSENSE"],
    ),
    "Pyomo's MPS": (PYOMOS_MPS, AB),
    "OBJNAME": (MPS.replace("ROWS", "OBJNAME\n    obj\nROWS"), AB),
    "PuLP": ("*SENSE:Maximize\n" + MPS.replace(SENSE, ""), AB),
}


def table(problem, labels):
    points = product((0, 1), repeat=len(labels))
    return [problem.value(dict(zip(labels, x, strict=True))) for x in points]


def test_a_maximum_stays_one(write, cli):
    assert solve(load(write(PLAIN, "m.lp"))).value == 3
    assert solve(load(write(PLAIN), sense="min")).value == 0
    assert '"value": 3.0' in cli("solve", write(PLAIN), "--format", "lp", "--json")[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("writer", PAIRS)
def test_sense_constant_and_names_are_kept(writer, encoding, write):
    text, labels = PAIRS[writer]
    problem = load(write(text.replace("\n", "\r\n").encode(encoding)))
    assert (problem.labels, problem.sense, problem.offset) == (labels, "max", 7)
    assert table(problem, labels) == [7, 10, 9, 8]


@given(st.integers(0, 10**6), st.integers(-9, 25))
def test_what_dimod_writes_has_dimods_energies(seed, exponent):
    rng, labels = np.random.default_rng(seed), ["a", "b_1", "c(2)", "d.e"]
    model = dimod.BQM(rng.integers(-9, 10, (4, 4)) * 10.0**exponent, "BINARY")
    model.offset = 10.0**exponent
    model.relabel_variables(dict(enumerate(labels)))
    text = dimod.lp.dumps(dimod.CQM.from_bqm(model))
    problem = parse(text.encode(), ".txt", Options())
    energies = model.energies((list(product((0, 1), repeat=4)), labels))
    assert table(problem, labels) == pytest.approx(energies, abs=1e-12 * 10.0**exponent)


def test_fixed_variables_are_put_in(write):
    objective = "a + 2 p + q + [ 2 a*p + 4 q*a + 6 p*q + 2 p^2 + 2 a*z ]/2"
    text = f"min\n{objective}\nbounds\np = 3\nq = 1\nz <= 0\nbin\na q z\nend\n"
    problem = load(write(text))
    assert table(problem, ["a"]) == [6 + 1 + 9 + 9, 25 + 1 + 3 + 2]
    assert problem.notes == ("lp", "fixed, and so left out: p = 3, q = 1, z = 0")


def test_a_fixed_variable_may_come_first(write):
    problem = load(write("min\np + [ 2 p*a ]/2\nbounds\np = 3\nbin\na\nend\n"))
    assert table(problem, ["a"]) == [3, 6]


def test_an_integers_bounds_are_rounded_inwards(write):
    problem = load(write(CPLEX.replace("0 <= x_1 <= 1", "-0.5 <= x_1 <= 1.5")))
    assert table(problem, ["x_0", "x_1"]) == [7, 10, 9, 8]


def test_a_small_weight_is_kept(write):
    assert load(write(PLAIN.replace("8 a", "8e-11 a"))).quadratic.sum() == -4e-11


def test_a_stated_sense_overrules_pulps_comment(write):
    assert load(write("*SENSE:Maximize\n" + MPS.replace("MAX", "MIN"))).sense == "min"


QUADRATIC_ROW = MPS.replace(" N  obj", " N  obj\n L  cap").replace("QUADOBJ", "QCMATRIX cap")


def constrained(row):
    return PLAIN.replace("Binaries", f"{row}\nBinaries")


RANGED = (
    MPS.replace(" N  obj", " N  obj\n G  cap")
    .replace("obj  1", "obj 1 cap 0.3")
    .replace("obj  3", "obj 3 cap 0.5")
    .replace("BOUNDS", "    RHS  cap  0.1\nRANGES\n    RNG  cap  0.7\nBOUNDS")
)
QPLIB = """pair\nLBL\nmaximize\n2\n2\n1\n0\n0\n3\n1 1 0.5\n1 2 0.5\n2 2 1\n1.79769313486232E+308
-1.79769313486232E+308\n1\n1 0.5\n1.79769313486232E+308\n1\n2 0\n"""


@pytest.mark.parametrize(
    ("text", "feasible"),
    [
        (constrained("one: a + b <= 1\ntwo: 32 a >= 0"), [1, 1, 1, 0]),
        (constrained("1e21 a + 1e21 b <= 1e21"), [1, 1, 1, 0]),
        (constrained("a = 0"), [1, 1, 0, 0]),
        (constrained("0.1 a + 0.2 p + b = 0.3\nBounds\np = 1"), [0, 0, 1, 0]),
        (CPLEX.replace("Bounds", "c: x_1 = 1\nBounds"), [0, 1, 0, 1]),
        (PYOMO.replace("\n= 1", "\n= 2"), [0, 0, 0, 0]),
        (MPS.replace(" N  obj", " N  obj\n L  empty"), [1, 1, 1, 1]),
        (RANGED, [0, 1, 1, 1]),
        (QPLIB, [0, 0, 1, 0]),
    ],
)
def test_rows_are_read_as_they_are_written(text, feasible, write):
    assert load(write(text)).feasible(list(product((0, 1), repeat=2))).tolist() == feasible


def bits(sense, objective, rows, bounds=""):
    names = " ".join(sorted(set(objective) & set("abcdef")))
    return f"{sense}\n{objective}\nSubject To\n{rows}\nBounds\n{bounds}\nBinaries\n{names}\nEnd\n"


def ranged(costs, kind, weight, side, width):
    columns = "".join(f" {v} obj {c} cap {weight}\n" for v, c in zip("abc", costs, strict=True))
    return (
        f"NAME\nROWS\n N obj\n {kind} cap\nCOLUMNS\n{columns}RHS\n RHS cap {side}\n"
        f"RANGES\n RNG cap {width}\nBOUNDS\n BV B a\n BV B b\n BV B c\nENDATA\n"
    )


ABC, THIRD = "a + 2 b + 3 c", "0.333333333333"
SIXTHS = " + ".join(f"0.166666666667 {v}" for v in "abcdef")
THIRDS = " + ".join(f"{THIRD} {v}" for v in "abc")
QPLIB_THIRDS = f"""t\nLBL\nmaximize\n3\n1\n1\n2\n2 2\n3 3\n0\n3
1 1 {THIRD}\n1 2 {THIRD}\n1 3 {THIRD}
1e30\n0.666666666667\n0\n0.666666666667\n0\n"""
POOLS = "Lazy Constraints\n l: a + c <= 1\nLazy Constraints 2\n b + c <= 1\nUser Cuts\n a + b <= 1"
POOLED = MPS.replace(" N  obj", " N  obj\nUSERCUTS\n L  cut\nLAZYCONS 2\n L  lazy")


@pytest.mark.parametrize(
    ("text", "best"),
    [
        (bits("max", f"{ABC} + 4 d + 5 e + 6 f", f"{SIXTHS} <= 0.5"), 15),
        (bits("max", ABC, f"{THIRDS} = 0.666666666667"), 5),
        (QPLIB_THIRDS, 5),
        (ranged((-3, -2, 1), "L", 0.5, 0.6, "1e20"), -3),
        (ranged((3, 2, 1), "G", 0.5, 0.6, "1e30"), 3),
        (ranged((-1, -1, -1), "L", 1 / 3, 1 / 3, 0.25), -1),
        (ranged((-1, -1, -1), "L", THIRD, THIRD, 0.25), -1),
        (ranged((-1, -1, -1), "E", 0.1, 0.1, 0.1), -2),
        (ranged((1, 1, 1), "E", 0.1, 0.3, -0.1), 2),
        (ranged((1, 1, 1), "L", 0.1, 10000000.3, 10000000.1), 2),
        (ranged((-1, -1, -1), "G", 0.1, -10000000.3, 10000000.5), -2),
        (ranged((1, 1, 1), "L", 0.1, 30000000.1, 30000000), 1),
        (ranged((-1, -1, -1), "G", 0.1, -10000000, 10000000.2), -2),
        (bits("min", ABC, "c1: a + b + c + Rgc1 = 2", "Rgc1 <= 1"), 1),
        (bits("max", ABC, "c1: a + b + c + Rgc1 = 2", "Rgc1 <= 1"), 5),
        (bits("max", ABC, "c1: a + b + c - Rgc1#0 = 1", "0 <= Rgc1#0 <= 1"), 5),
        (bits("min", ABC, "a + b + c - 2 s = 2"), 3),
        (bits("max", ABC, "a + b + c - 2 s = 2"), 6),
        (bits("min", ABC, "a + b + c + 0.1 s - t >= 3", "s <= 7\n-0.3 <= t <= 9"), 3),
        (bits("min", f"{ABC} + 0 s + 0 t", "a + b + c + s = 2", "s free"), 0),
        (bits("max", ABC, POOLS), 3),
        (bits("max", ABC, POOLS.replace("User Cuts", "lazy constraints \\ more")), 3),
        (POOLED.replace("obj  3", "obj  3  lazy  1"), 9),
        (bits("min", ABC, "", "a free\n-1 <= b <= 1\n-inf <= c <= inf"), 0),
        (bits("max", ABC, "", "a free\nb <= 5\nc <= 1e30"), 6),
        (bits("min", ABC, "", "1 <= b <= 5"), 2),
        (MPS.replace(" BV", " FX BND  a[0]  1\n BV"), 9),
        (MPS.replace(" BV", " LO BND  a[0]  1\n BV"), 9),
    ],
)
def test_the_optimum_is_the_one_that_the_writer_meant(text, best, write):
    problem = load(write(text))
    points = np.array(list(product((0, 1), repeat=problem.n)))
    values = problem.value(points[problem.feasible(points)])
    assert (values.max() if problem.sense == "max" else values.min()) == best


@pytest.mark.parametrize("text", [PLAIN, MPS])
def test_two_encodings_of_an_accent_are_one_name(text, write):
    accented = text.replace(" b", " e\u0301", 1).replace(" b", " \xe9").replace("*b", "*\xe9")
    assert load(write(accented)).labels[1:] == ["\xe9"]


def test_a_slack_is_no_label(write):
    problem = load(write(bits("min", ABC, "c1: a + b + c + Rgc1 = 2", "Rgc1 <= 1")))
    assert (problem.labels, problem.notes[1]) == ([*"abc"], "slack, and so left out: Rgc1")


@pytest.mark.parametrize(
    ("declared", "actual", "name"),
    [("ISO-8859-1", "latin-1", "þð"), ("KOI8-R", "koi8-r", "да"), ("ISO-8859-1", "utf-8", "là")],
)
@pytest.mark.parametrize("text", ["\\ENCODING={}\n" + PLAIN, "* ENCODING={}\n" + MPS])
def test_a_stated_encoding(text, declared, actual, name, write):
    content = text.format(declared).replace(" b", f" {name}").replace("*b", f"*{name}")
    assert load(write(content.encode(actual))).labels[1] == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (constrained("one[1]: 1e30 a + b <= 4"), r"'one\[1\]' is exact"),
        (constrained("a + b + 3 <= 4"), "a constant on the left-hand side"),
        (constrained("q: [ a*b ] <= 0"), "line 4: .*quadratic constraints"),
        (constrained("both: [ a*b ] <= 0"), "in 'both: "),
        (PLAIN.replace("End", "General Constraints\n g: a = AND ( b )\nEnd"), "'g'"),
        (QUADRATIC_ROW, "'cap' is not linear"),
        (PYOMOS_MPS.replace(" E  c", " G  c"), "'ONE' is continuous"),
        (PYOMOS_MPS.replace("RHS  c_e_ONE  1", "RHS  c_e_ONE  -1"), "'ONE' is continuous"),
        (MPS.replace("MAX", "-1"), "OBJSENSE is followed by '-1'"),
        (MPS.replace("obj  3", "obj  3  job  1"), '"job" .* not defined'),
        (MPS.replace(" UP BND  b  1", " SC BND  b  1\n LO BND  b  1"), "'b' is semi-"),
        (CPLEX.replace("x_1 <= 1", "x_1 <= 5"), "'x_1' is a general integer, from 0 to 5"),
        (MPS.replace("b  1\n", "b  2\n"), "'b' is a general integer"),
        (PLAIN.replace("\na b", "\na"), "'b' is continuous"),
        (CPLEX.replace("0 <= x_1", "2 <= x_1"), "'x_1' can take no value"),
        (bits("max", ABC, "", "a = 2"), "binary variable 'a' can take no value from 2 to 2"),
        (bits("max", ABC, "", "a = -1"), "binary variable 'a' can take no value"),
        (MPS.replace(" BV", " FX BND  a[0]  2\n BV"), "binary variable .* can take no value"),
        (bits("max", ABC, "a + s = 1\nb - s = 0"), "'s' is continuous"),
        (bits("max", f"{ABC} + [ 2 a*s ]/2", "a + s = 1"), "'s' is continuous"),
        (bits("max", ABC, "a + s = 1", "2 <= s <= 1"), "'s' can take no value|HiGHS would not"),
        (
            bits("max", ABC, "a + s = 1", "s <= 5").replace("End", "Generals \\ not bin\ns\nEnd"),
            "'s' is a general integer",
        ),
        ("max\ns\nbounds\ns <= 5\ngen\ns bin s\nend", "'s' is a general integer"),
        (PLAIN.replace("+ 3", "3"), "line 2: HiGHS cannot read it .expected"),
        (GUROBI.replace("+ 3 y", "y"), r"line 4: .*y\[-1,a\]"),
        (PLAIN.removesuffix("End\n"), "expected `end`"),
        (MPS.removesuffix("ENDATA\n"), "HiGHS cannot read it"),
        (MPS.replace("obj  3", "obj  3\n    a[0]  obj  5"), "the same name"),
        (PLAIN.replace("2 a", "1e200 a"), r"1e\+200"),
    ],
)
def test_what_is_not_our_problem_is_refused_with_its_cause(text, cause, write):
    with pytest.raises(InputError, match=cause):
        load(write(text))


@pytest.mark.parametrize(
    ("text", "name"), [("", "m.lp"), ("\\ Model pair\n\n", "m.lp"), ("* pair\n", "m.mps")]
)
def test_a_failed_export_is_no_empty_problem(text, name, write):
    with pytest.raises(InputError, match="holds no data"):
        load(write(text, name))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("8 a", "8e-14 a"), "HiGHS would not .*ignored"),
        (MPS.replace("obj  3", "obj  3\n    b  obj  5"), "HiGHS would not .*duplicate"),
        (MPS.replace(" UP", " FX BND  a[0]  1\n UP"), "HiGHS would not .*duplicate"),
        (MPS.replace(" N  obj", " N  other\n N  obj"), "several rows of type N"),
        (MPS.replace("ENDATA", "QMATRIX\n    b  b  2\nENDATA"), "two quadratic sections"),
    ],
)
def test_what_highs_would_pass_over_is_refused(text, words, write):
    with pytest.raises(InputError, match=words):
        load(write(text))


def test_a_repeated_term_of_an_lp_file_adds_up(write):
    assert table(load(write(PLAIN.replace("2 a", "2 a + 5 a"))), ["a", "b"]) == [0, 3, 7, 6]


def test_highs_prints_nothing(write, capfd):
    load(write(PLAIN))
    with pytest.raises(InputError):
        load(write(PLAIN[:-5]))
    assert capfd.readouterr() == ("", "")
