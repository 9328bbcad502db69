"""Input is never taken for another problem: it is read rightly, refused, or draws a warning."""

import io
import json
import pickle
import re
import sys
import tarfile
import zipfile
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from ubqp import InputError, InputWarning, Problem, load, solve
from ubqp._io.formats import FOREIGN, FORMATS, MEANINGS

pytestmark = pytest.mark.filterwarnings("error::ubqp.InputWarning")

FIELDS = "0 0 1\n1 1 -2\n0 1 3\n1 2 1\n2 2 1\n"
QUBIST = "3 3\n0 0 2\n2 2 -1\n0 2 4\n"
QPLIB = """! a remark
tiny
QBN
maximize
3 # number of variables
2 # number of quadratic terms in objective
2 1 6
3 3 -4
1 # default value for linear coefficients in objective
1 # number of non-default linear coefficients in objective
2 -1
10 # objective constant
1.0E+30 # value for infinity
"""
TRIANGLE = nx.Graph([(0, 1, {"Weight": 5}), (1, 2, {"Weight": 7}), (0, 2, {"Weight": 4})])


@pytest.mark.parametrize(
    ("name", "text", "options", "optimum"),
    [
        ("s.txt", FIELDS, {"format": "ising"}, -8),
        ("s.qh", QUBIST, {}, -7),
        ("s.txt", "2 2\n1 2 1\n2 2 3\n", {"format": "ising"}, -4),
        ("s.txt", "# made by us, vartype=SPIN, 2024\n" + FIELDS, {}, -8),
        ("s.txt", FIELDS + "  # -*- vartype: BINARY -*-\n", {}, -2),
        ("q.txt", "# ObjectiveOffset 7\n2 2\n1 1 1\n1 2 -2\n", {}, 4),
        ("q.txt", QPLIB, {}, 13),
        ("q.qplib", QPLIB, {"sense": "min"}, 8),
        ("q.qplib", "l\nLBB\nminimize\n2\n-1\n0\n0.5\n", {}, -1.5),
        ("g.col", "p edge 3 2\nd 2 L2\nv 1 0.5 0.5\nx seed 7\ne 1 2\ne 2 3\n", {}, 2),
        ("q.csv", ",b,a\na,2,-3\nb,-1,0\n", {"format": "qubo"}, -3),
        ("q.qubo", "c scale : 1\nc offset : 0\np qubo 0 1 1 0\n0 0 -3\n", {}, -3),
        ("g.csv", "from,to,km,toll\na,b,5,1\n", {"weight": "km"}, 5),
        ("g.txt", "0 0\n0 1\n1 1\n1 2\n2 3\n", {}, 3),
        ("g.txt", "anna bob\nlil anna\nmaximilian bob\n", {}, 3),
        ("g.txt", "a b 1\np cnf 2\nb cnf 1\n", {}, 4),
        ("g.txt", "# scale 16, for max-cut, from a QUBO\nc offset 3\n", {}, 3),
        (
            "g.gml",
            "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight 1e-05 ] ]",
            {},
            1e-5,
        ),
        ("s.qh", "# vartype=SPIN\n" + QUBIST, {}, -7),
        ("s.csv", "u,v,J\na,b,2\n", {"format": "ising"}, -2),
        ("q.coo", "0 1 -3\n1 2 2\n", {}, -3),
        ("g.net", "a b 2\nb c 3\n", {}, 5),
        ("g.txt", "4\n0 1\n1 2\n2 3\n3 0\n", {}, 4),
        ("g.txt", "4\n1 0\n2 0\n3 0\n", {}, 3),
        ("g.csv", "4\n1,2,0.5\n2,4,2\n", {}, 2.5),
        ("s.txt", "3\n0 1 2\n1 2 -1\n0 0 4\n", {"format": "ising"}, -7),
        ("s.txt", "0 1\n1 -2\n0 1 3\n", {"format": "ising"}, -6),
        ("s.txt", "1 2\n2 -1\n1 2 3\n", {"format": "ising"}, -6),
        ("s.txt", "Instance 5\n0 1 3\n0 1\n1 -2\n", {"format": "ising"}, -6),
        ("s.txt", "2\n0 1\n1 -2\n0 1 3\n", {"format": "ising"}, -6),
        ("s.csv", "c,5\na,1\nb,-2\na,b,3\n", {"format": "ising"}, -11),
        ("s.txt", "Instance 5\na b 3\nb c 1\n", {"format": "ising"}, -4),
        ("g.txt", "1 2 0\n2 3 0\n", {}, 0),
        ("q.qplib", QPLIB.replace("2 1 6", "2 1 0.6D+1").replace("10 #", "1.0d1 #"), {}, 13),
        ("g.txt", "3 2\n1 2 4.0D+0\n2 3 5D-1\n", {}, 4.5),
    ],
)
def test_what_is_read_without_a_word(name, text, options, optimum, write):
    assert solve(load(write(text, name), **options)).value == optimum


def test_a_bare_d_is_no_exponent(write):
    with pytest.raises(InputError, match="'1d2' is not a finite number"):
        load(write("0 1 2\n1 2 1d2\n"))


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        (FIELDS, ["ising", "coo", "edgelist"]),
        (QUBIST, ["ising"]),
        ("2 2\n1 1 1\n1 2 1\n", ["gset", "biqmac", "mqlib", "ising"]),
        ("0,5,1,1\n2,0,1,1\n1,1,0,1\n1,1,1,0\n", ["qubo"]),
    ],
)
def test_a_refusal_offers_the_readings_that_fit_and_no_other(text, offered, write):
    with pytest.raises(InputError) as refusal:
        load(write(text))
    assert re.findall(r"--format (\w+)", str(refusal.value)) == offered
    for name in offered:
        assert load(write(text), name).n > 0


@pytest.mark.parametrize(
    ("text", "words", "optimum"),
    [
        ("c scale : 2\nc offset : 1\np qubo 0 1 1 0\n0 0 -3\n", "scale 2.*offset 1", -3),
        ("# energy offset = -4.5\na b 1\n", "offset -4.5", 1),
        ("p qubo 0 2 0 2\n0 1 -2\n0 1 -2\n", "repeated couplers", -4),
        ("a a 5\na b 1\n", "loops were dropped", 1),
        ("# an Ising model\na b 1\n", "file says 'Ising'", 1),
        ("# Ising spin glass\n3 2\n1 2 1\n2 3 -1\n", "file says 'Ising'", 1),
        ("i,j,J\n1,2,3\n", "file says 'J'", 3),
        ("c scale=1 constant term: 0,5\np qubo 0 1 1 0\n0 0 -3\n", "constant 0,5", -3),
        ("# ObjectiveOffset 5\n# vartype=BINARY\n0 0 -3\n0 1 2\n", "offset 5", -3),
        ("a b\nc d\nstart end\ne f\nf g\n", "line 1 read as a title", 2),
        ("a b {'cost': '5'}\n", "'cost'", 1),
        ("a b\nb c\na b\n", "repeated lines dropped", 2),
        ("a b 1\nb a 1\nb c 1\nc d 1\n", "both directions", 3),
        ("u,v,year\n1,2,1999\n", "weights from column 'year'", 1999),
        ("p edge 2 1\nn 1 9\ne 1 2\n", "vertex weights ignored", 1),
    ],
)
def test_what_draws_a_warning_in_python_and_in_the_shell(text, words, optimum, write, cli):
    with pytest.warns(InputWarning) as warned:
        assert solve(load(write(text))).value == optimum
    assert re.search(words, " ".join(str(warning.message) for warning in warned))
    assert warned[0].filename == __file__
    status, out, error = cli("solve", write(text), "--json")
    assert (status, json.loads(out)["value"]) == (0, optimum)
    assert re.search(f"(?s)^ubqp: warning: .*{words}", error)


@pytest.mark.parametrize("save", [nx.write_edgelist, nx.write_graphml, nx.write_gml])
def test_weights_under_another_name(save, tmp_path):
    save(TRIANGLE, path := tmp_path / "graph")
    for build in (lambda **kw: load(path, **kw), lambda **kw: Problem.from_graph(TRIANGLE, **kw)):
        with pytest.warns(InputWarning, match="'Weight'"):
            assert solve(build()).value == 2
        assert solve(build(weight="Weight")).value == 12
        with pytest.raises(InputError, match="no edge has the attribute 'cost'.*'Weight'"):
            build(weight="cost")
    assert solve(Problem.from_graph(TRIANGLE, weight=None)).value == 2


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimods_saved_models(vartype, write, monkeypatch):
    model = dimod.BQM({"a": 1, (1, 2): -2}, {("a", (1, 2)): 3}, 0.5, vartype)
    lowest = dimod.ExactSolver().sample(model).first.energy
    binary = model.to_file().read()
    for content in (binary, json.dumps(model.to_serializable())):
        problem = load(write(content, "model.json"))
        assert (solve(problem).value, set(problem.labels)) == (lowest, {"a", (1, 2)})
    with pytest.raises(InputError, match="dimod cannot read it|cut short"):
        load(write(binary[:90]))
    monkeypatch.setitem(sys.modules, "dimod", None)
    with pytest.raises(ImportError, match=r"ubqp\[dimod\]"):
        load(write(binary))


def test_a_lone_short_line_may_be_a_coupling_that_was_cut_off(write):
    with pytest.warns(InputWarning, match="line 3 alone has two entries"):
        assert load(write("0 1 3\n1 2 1\n2 3"), "ising").linear.tolist() == [0, 0, 3]


@pytest.mark.parametrize("name", ["f.wcnf", "f.opb"])
def test_the_suffix_of_clauses_is_believed_unless_a_format_is_given(name, write):
    with pytest.raises(InputError, match="which ubqp does not read"):
        load(write("3 1 0\n4 2 0\n", name))
    assert load(write("3 1 0\n4 2 0\n", name), "edgelist").n == 4


def test_a_count_of_vertices_keeps_the_isolated_ones(write):
    assert load(write("5\n0 1\n1 2\n")).labels == [0, 1, 2, 3, 4]
    assert load(write("5\n1 2\n2 5\n")).labels == [1, 2, 3, 4, 5]


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1 2\n")
    return buffer.getvalue()


def tarred(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("graph"))


KNOWN = {
    "OPB": "* #variable= 2 #constraint= 0\nmin: +2 x1 -3 x1 x2 ;\n",
    "SDPA": "2\n1\n2\n1 1\n0 1 1 2 -0.25\n1 1 1 1 1\n2 1 2 2 1\n",
    "Pajek": saved(lambda buffer: nx.write_pajek(nx.path_graph("abc"), buffer)),
    "GEXF": saved(lambda buffer: nx.write_gexf(TRIANGLE, buffer)),
    "Graphviz": "graph G {\na -- b\n}\n",
    "bqpjson": json.dumps({"version": "1.0.0", "variable_domain": "spin"}, indent=1),
    "JSON": json.dumps({"nodes": [], "links": []}),
    "CNF": "p cnf 2 1\n1 -2 0\n",
    "xlsx": zipped("xl/workbook.xml"),
    "MATLAB": saved(lambda buffer: scipy.io.savemat(buffer, {"Q": np.eye(2)})),
    "zip": zipped("graph.txt"),
    "tar": saved(tarred),
    "pickle": pickle.dumps({(0, 1): 1}),
}


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("format", [None, "qubo"])
def test_a_known_format_that_is_not_read_is_named(name, format, write):
    with pytest.raises(InputError, match=f"{name}.*, which ubqp does not read; [a-z]"):
        load(write(KNOWN[name]), format)


@pytest.mark.parametrize(
    ("text", "format", "cause"),
    [
        (",a,b\na,-3,n/a\nb,0,-3\n", "qubo", "line 2: 'n/a' is not a finite number"),
        (",a,b\na,-3,1\nb,?,-3\n", None, "line 3: '\\?' is not a finite number"),
        ("a,b\n-3,n/a\n0,-3\n", "qubo", "line 2: 'n/a' is not a finite number"),
        (",a,b\na,-3,1\nc,0,-3\n", "qubo", "line 1: .* do not match: 'b', 'c'"),
        (",\xe9,b\ne\u0301,0,1\nb,1,0\n", "qubo", r"do not match: 'e\\u0301', '\\xe9'"),
        (",a,b\n,-,-\na,0,1\nb,1,0\n", "qubo", "line 2: '-' is not a finite number"),
        (",a,b\na,0,1\nb,1,0\nThe end\n", "qubo", "line 4: 'The end' is no row of the matrix"),
        (",a,b\nx,-3,1\ny,0,-3\n", "qubo", "line 1: .* do not match: 'a', 'b', 'x', 'y'"),
        ("var,a,c\na,2,-3\nb,-1,0\n", "qubo", "line 1: .* do not match: 'b', 'c'"),
        (",a,b\na,2,-3\nb,-1,0\nTotal,1,-3\n", "qubo", "2 numbers follow .* 3 rows"),
        (",a,b,note\na,2,-3,fine\nb,-1,0,fine\n", "qubo", "line 2: column 4 holds text"),
        (",a,b,note\na,2,-3\nb,-1,0,see me\n", "qubo", "line 3: column 4 holds text"),
        (",note,a,b\na,ok,2,-3\nb,ok,-1,0\n", "qubo", "line 2: column 2 holds text"),
        ("a,b,\n2,-3,a\n-1,0,b\n", "qubo", "line 2: column 3 holds text, such as 'a'"),
        ("a,b,c,id\n0,1,2,a\n1,0,3,b\n2,3,0,c\n", None, "line 2: column 4 holds text"),
        ("0 1 2 a\n1 0 3 b\n2 3 0 c\n", "graph", "line 1: column 4 holds text"),
        (QPLIB.replace("QBN", "QBL"), None, "line 3: the type QBL has constraints"),
        (QPLIB.replace("QBN", "QCN"), None, "variables that are not binary"),
        (QPLIB.replace("2 1 6", "4 1 6"), None, "line 7: an index is outside 1..3"),
        (QPLIB[: QPLIB.index("10 #")], None, "ends before the objective's constant"),
        ("# vartype=INTEGER\n0 1 1\n", None, "vartype is INTEGER"),
        ("# vartype=BINARY\n0 1 1\n", "ising", "no Ising model"),
        ("2\n0 1\n1 2\n", "edgelist", "line 3: index 2 is outside 0..1"),
        ("10\n50 111\n", None, "line 2: index 50 is outside"),
        ("3\n0 1 1\n1 0 1\n1 1 0\n", None, "line 1: this may count the rows of a matrix"),
        ("3 3\n0 1 2\n1 2 1\n0 2", "ising", "line 4: expected 'i j J' below the header"),
        ("0 1\n0 2\n1 2 3\n", "ising", "line 2: this is a second field of '0'"),
        ("0 1\n1 2\n2 3\n", "ising", "line 1|line 2"),
        ("3 1 0\n2 -1 0\n4 2 0\n1 -2 0\n", None, "CNF formula"),
        ("c made by us\nh 1 2 0\n3 1 0\n", None, "CNF formula"),
        ("min: 2 x1 -3 x1 x2;\n+1 x1 >= 1;\n", None, "OPB"),
        ("<graphml><graph>", None, "networkx cannot read it"),
    ],
)
def test_the_true_cause_is_blamed(text, format, cause, write):
    with pytest.raises(InputError, match=cause):
        load(write(text), format)


def test_a_list_of_edges_is_not_taken_for_a_matrix():
    assert solve(Problem.from_graph([(0, 1), (1, 2), (2, 3)])).value == 3
    assert solve(Problem.from_graph([("a", "b", 2), ("b", "c", 3)])).value == 5
    assert solve(Problem.from_graph(nx.MultiGraph(nx.path_graph(5)).edges)).value == 4
    assert solve(Problem.from_graph(TRIANGLE.edges, weight="Weight")).value == 12
    assert solve(Problem.from_graph([(0, 1, 5), (1, 2, 7)], weight=None)).value == 2
    with pytest.warns(InputWarning, match="make each a tuple"):
        Problem.from_graph([[0, 1], [1, 2]])
    assert solve(Problem.from_graph(TRIANGLE.edges(data=True), weight="Weight")).value == 12
    with pytest.warns(InputWarning, match="read as a matrix, though it is also a list of edges"):
        Problem.from_graph([(0, 1), (1, 2)])
    with pytest.warns(InputWarning, match="read as a list of edges"):
        assert solve(Problem.from_graph([(0, 1, 5), (1, 2, 7), (0, 2, 4)])).value == 12


def test_constants_and_linear_terms_in_other_places():
    Q = {("a", "b"): 1}
    for call in (lambda: Problem.from_qubo(Q, 5.0), lambda: Problem.from_qubo((Q, 5.0))):
        with pytest.raises(InputError, match="offset="):
            call()
    assert solve(Problem.from_qubo({(): 4, ("a",): -3})).value == 1
    assert solve(Problem.from_ising({}, {(): 4, ("a",): -3, ("a", "a"): 2})).value == 3
    with pytest.warns(InputWarning, match="taken as a label"):
        Problem.from_ising({(): 4, ("a",): -3})
    with pytest.raises(InputError, match="higher order"):
        Problem.from_qubo({("a", "b", "c"): 1})
    h = np.array([[1.0], [-2.0]])
    for fields in (h, h.T, sparse.csr_array(h), pd.DataFrame(h)):
        assert Problem.from_ising(fields, np.zeros((2, 2))).linear.tolist() == [1, -2]


def test_the_manual_lists_the_table_of_formats():
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    for entry in FORMATS.values():
        suffixes = ", ".join(f"`{suffix}`" for suffix in entry.suffixes)
        sense = "" if entry.meaning == "own" else f", {entry.sense}imised"
        meaning = MEANINGS[entry.meaning][0].upper() + MEANINGS[entry.meaning][1:] + sense
        assert f"| `{entry.name}` | {suffixes} | {entry.layout} | {meaning} |" in page
    assert all(foreign.name in page for foreign in FOREIGN)
