"""Input is never taken for another problem: it is read rightly, or refused with the cause."""

import gzip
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
import pytest
import scipy.io

from ubqp import InputError, Problem, load, solve
from ubqp._io.formats import FORMATS, MEANINGS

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
QUBOTOOLS = """c scale : 2.0
c offset : 1.5
c description : "small scale: 3 bits"
c generator : {"name": "ran", "scale": 10, "field": {"offset": 4}}
c runs : [{"scale":3}]
p qubo 0 3 1 1
c linear terms
0 0 -3.0
1 1 0.0
c quadratic terms
0 1 -1.0
1 2 0.0
"""
AS_MQLIB = '# scale : 2.0\n# made : {"scale":10}\n2 1\n1 1 0.0\n1 2 -0.5\n'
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
        ("q.qubo", "c offset 10\np qubo 0 1 1 0\n0 0 -3\n", {}, 7),
        ("q.qubo", "c scale : 0.5\np qubo 0 1 1 0\n0 0 -3\n", {}, -1.5),
        ("q.qubo", "c scale : 2\nc offset : 1\np qubo 0 1 1 0\n0 0 -3\n", {}, -4),
        ("q.qubo", "c scale=1 constant term: 0,5\np qubo 0 1 1 0\n0 0 -3\n", {}, -2.5),
        ("q.qubo", "c the offset 10 was removed\np qubo 0 1 1 0\n0 0 -3\n", {}, -3),
        ("q.txt", QUBOTOOLS, {}, -5),
        ("q.qubo", QUBOTOOLS.replace("3 1 1", "3 2 2"), {}, -5),
        ("q.qubo", AS_MQLIB, {"format": "biqmac"}, -2),
        ("q.coo", "# offset: 10\n0 0 -3\n0 1 2\n", {}, 7),
        ("q.coo", "0 0 -3 # offset: 4\n0 1 2\n", {}, 1),
        ("q.txt", "offset 10\n-3 5 1\n0 -2 1\n0 0 1\n", {"format": "qubo"}, 7),
        ("g.csv", ",0,1,2\n0,a,b,2\n1,b,c,3\n", {}, 5),
        ("s.csv", "J,j,i,note\n3,1,0,fine\n-2,1,1,fine\n", {"format": "ising"}, -5),
        ("s.csv", "I,J,j\n0,1,3\n1,1,-2\n", {"format": "ising"}, -5),
        ("s.csv", "i,j,j\n0,1,3\n1,1,-2\n", {"format": "ising"}, -5),
        ("q.coo", "offset 10\n0 0 -3\n0 1 2\n", {}, 7),
        ("q.txt", "# vartype=SPIN, energy offset = -4.5\n0 1 2\n1 0 2\n", {}, -8.5),
        ("q.txt", "# ObjectiveOffset 5\n# vartype=BINARY\n0 0 -3\n0 1 2\n", {}, 2),
        ("q.csv", "# offset=1\n-3,5\n0,-2\n", {"format": "qubo"}, -2),
        ("g.csv", "source,target,Weight\na,a,5\na,b,2\n", {}, 2),
        ("g.edgelist", "a a 5\na b 2\n", {}, 2),
        ("g.edgelist", "a b\na b\n", {}, 1),
        ("g.col", "p edge 3 3\ne 1 2\ne 2 1\ne 2 3\n", {}, 2),
        ("g.csv", "source,target,colour\na,b,red\nstart,end,blue\n", {}, 2),
        ("g.csv", "source,target,colour,weight\na,b,red,4\nb,c,,3\n", {}, 7),
        ("g.csv", "u,v,colour\n1,2,red\n2,3,blue\n", {}, 2),
        ("g.txt", "a b 5\nb c 7\n", {"weight": False}, 2),
        ("g.txt", "a b 9007199254740992\n", {}, 2**53),
        ("g.csv", ",5,4\n5,,3\n4,3,\n", {"format": "graph"}, 9),
        ("g.tsv", "\t5\t4\n5\t\t3\n4\t3\t\n", {"format": "graph"}, 9),
        ("g.csv", ",5,4\n,,3\n,,\n", {"format": "graph"}, 9),
        ("g.csv", ",a,b,c\na,,5,4\nb,5,,3\nc,4,3,\n", {"format": "graph"}, 9),
        ("g.csv", "Roads;;;\n;a;b;c\na;;;\nb;5,5;;\nc;4;3;\n", {"format": "graph"}, 9.5),
        ("q.csv", "a,b,c\n-1,5,-4\n,-2,3\n,,1\n", {"format": "qubo"}, -4),
        ("q.csv", ",a,b,note\na,-3,5,fine\nb,0,-2\n", {"format": "qubo"}, -3),
        ("q.csv", ",note,a,b\na,ok,-3,5\nb,ok,0,-2\n", {"format": "qubo"}, -3),
        ("q.csv", "a,b,\n0,-2,b\n-3,5,a\n", {"format": "qubo"}, -3),
        ("q.csv", ",\xc9,B\nb,0,-2\ne\u0301,-3,5\n", {"format": "qubo"}, -3),
        ("q.csv", '"","V1","V2"\n"1",-3,5\n"2",0,-2\n', {"format": "qubo"}, -3),
        ("q.txt", '"V1" "V2"\n"1" -3 5\n"2" 0 -2\n', {"format": "qubo"}, -3),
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


SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 -1\n2 1 -2\n"
PATTERN = "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n2 1\n2 1\n"
WITH_A_FIELD = "graph [ node [ id 0 weight 5 ] node [ id 1 ] edge [ source 0 target 1 ] ]"
TRIPS = "source,target,year,distance\n1,2,1999,5\n2,3,2001,7\n3,4,2002,1\n"


@pytest.mark.parametrize(
    ("name", "text", "answers"),
    [
        ("g", "0 1 1\n1 2 1\n2 3 1\n0 0 5\n", {"ising": -8, "coo": 0, "edgelist": 3}),
        ("g", SYMMETRIC, {"mtx": 0, "qubo": -5}),
        ("g", "# energy offset = -4.5\na b 1\n", {"ising": -5.5, "coo": -4.5, "edgelist": 1}),
        ("g", "# an Ising model\na b 1\n", {"ising": -1, "coo": 0, "edgelist": 1}),
        ("g", "i,j,J\n1,2,3\n", {"--weight J": 3, "--no-weight": 1, "ising": -3, "coo": 0}),
        ("g", "u,v,bias\na,b,-3\n", {"--weight bias": 0, "--no-weight": 1, "ising": -3, "coo": -3}),
        (
            "g",
            "row,col,Q_ij\n1,2,3\n",
            {"--weight Q_ij": 3, "--no-weight": 1, "ising": -3, "coo": 0},
        ),
        ("g", "source,target,year\n1,2,1999\n", {"--weight year": 1999, "--no-weight": 1}),
        ("g", TRIPS, {"--weight year": 6002, "--no-weight": 3}),
        ("g", "a b\na b\na b\n", {"edgelist": 1, "multigraph": 3}),
        ("g", "p edge 2 2\ne 1 2\ne 1 2\n", {"dimacs": 1, "multigraph": 2}),
        ("g", PATTERN, {"mtx": 1, "multigraph": 2}),
        ("g", "a b 1\nb a 1\nb c 1\nc d 1\n", {"edgelist": 3, "multigraph": 4}),
        ("g", "person friend\nann bob\n", {"--header": 1, "--no-header": 2}),
        ("g", "u v\na b\n", {"--header": 1, "--no-header": 2}),
        ("g", "My roads\nfrom to\na b\n", {"--header": 1, "--no-header": 3}),
        ("g.csv", "0,1,2\n1,2,5\n2,3,1\n3,4,1\n4,5,1\n", {"--header": 8, "--no-header": 10}),
        ("g.csv", "0,1\n1,2\n2,3\n3,4\n", {"--header": 3, "--no-header": 4}),
        ("g", "IZZ, 1.0\nZZI, 1.0\nZIZ, 1.0\n", {"edgelist": 3}),
        ("g", "p qubo 0 2 0 2\n0 1 -2\n0 1 -2\n", {"coo": -4}),
        ("g", "p edge 2 1\nn 1 9\ne 1 2\n", {"dimacs": 1}),
        ("g", "Bern a 1\nBern. a 2\n", {"edgelist": 3}),
        ("g.csv", "from,to\nann,bob\nbob,cyd\nCyd,ann\n", {"edgelist": 3}),
        ("g", "Straße a 1\nSTRASSE. a 2\n", {"edgelist": 3}),
        ("g", "a,b,c,id\n0,1,2,a\n0,0,3,b\n0,0,0,c\n", {"graph": 5, "qubo": 0}),
        ("g", WITH_A_FIELD, {"gml": 1}),
        ("s.ising", "0 1 2\n1 0 2\n", {"ising-sum": -4}),
    ],
)
def test_each_option_that_a_refusal_offers_gives_its_reading(name, text, answers, write, cli):
    status, _, error = cli("solve", path := write(text, name))
    offered = re.findall(r"--(?:format|weight) \S+|--[-a-z]+", error)
    assert (status, [flag.removeprefix("--format ") for flag in offered]) == (2, list(answers))
    for flags, optimum in zip(offered, answers.values(), strict=True):
        assert json.loads(cli("solve", path, "--json", *flags.split())[1])["value"] == optimum


@pytest.mark.parametrize("flags", [["--weight", "year"], ["--no-weight"]])
def test_a_result_stored_without_the_option_verifies_with_it(flags, write, cli, tmp_path):
    path, result = write(TRIPS), tmp_path / "best.json"
    cli("solve", path, "--output", result, *flags)
    assert cli("verify", path, result)[0] == 0
    result.write_text(json.dumps(json.loads(result.read_text()) | {"options": {"weight": None}}))
    assert flags[0] in cli("verify", path, result)[2]
    assert cli("verify", path, result, *flags)[0] == 0


@pytest.mark.parametrize("save", [nx.write_edgelist, nx.write_graphml, nx.write_gml])
def test_weights_under_another_name(save, tmp_path):
    save(TRIANGLE, path := tmp_path / "graph")
    assert solve(load(path)).value == 12
    save(nx.Graph((u, v, {"value": w}) for u, v, w in TRIANGLE.edges(data="Weight")), path)
    with pytest.raises(InputError, match="weight='value'.*weight=False"):
        load(path)
    assert solve(load(path, weight="value")).value == 12
    assert solve(load(path, weight=False)).value == 2
    with pytest.raises(InputError, match="'cost'.*'value'"):
        load(path, weight="cost")


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1251", ["Москва", "Казань", "Новосибирск"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
        ("cp1252", ["Zoë", "Zürich", "Genève"]),
        ("shift_jis", ["東京", "大阪", "さいたま"]),
    ],
)
def test_other_alphabets(encoding, labels, write):
    assert load(write("{0},{1},2\n{1},{2},3\n".format(*labels).encode(encoding))).labels == labels


def test_dense_couplings(write):
    path = write(saved(lambda file: np.savez(file, J=np.array([[1, 2], [0, -4]]))))
    assert solve(load(path, "ising")).value == -7


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_saved_problem_under_any_name(pack, write, path):
    problem = Problem.from_qubo({(0, "a"): 0.1, (0, 0): -2}, offset=3, sense="max")
    problem.save(path)
    again = load(write(pack(path.read_bytes()), "edges.csv"))
    assert (again._fingerprint, again.labels) == (problem._fingerprint, problem.labels)
    assert again.notes[0] == "ubqp"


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


@pytest.mark.parametrize("name", ["f.wcnf", "f.opb"])
def test_the_suffix_of_clauses_is_believed_unless_a_format_is_given(name, write):
    with pytest.raises(InputError, match="not a format that ubqp reads"):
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
def test_another_format_is_never_taken_for_edges(name, format, write):
    with pytest.raises(InputError, match="not a format that ubqp reads; docs/formats.md"):
        load(write(KNOWN[name]), format)


@pytest.mark.parametrize(
    ("text", "format", "cause"),
    [
        (",a,b\na,-3,n/a\nb,0,-3\n", "qubo", "line 2: 'n/a' is not a finite number"),
        (",a,b\na,-3,1\nb,?,-3\n", None, "line 3: '\\?' is not a finite number"),
        ("a,b\n-3,n/a\n0,-3\n", "qubo", "line 2: 'n/a' is not a finite number"),
        (",a,b\na,-3,1\nc,0,-3\n", "qubo", "line 1: .* do not match: 'b', 'c'"),
        (",a,b\n,-,-\na,0,1\nb,1,0\n", "qubo", "line 2: '-' is not a finite number"),
        (",a,b\na,0,1\nb,1,0\nThe end\n", "qubo", "line 4: 'The end' is no row of the matrix"),
        (",a,b\nx,-3,1\ny,0,-3\n", "qubo", "line 1: .* do not match: 'a', 'b', 'x', 'y'"),
        ("var,a,c\na,2,-3\nb,-1,0\n", "qubo", "line 1: .* do not match: 'b', 'c'"),
        (",a,b\na,2,-3\nb,-1,0\nTotal,1,-3\n", "qubo", "2 numbers follow .* 3 rows"),
        ("a,b,\n2,-3,a\n-1,0,c\n", "qubo", "line 2"),
        ("0 1 2 a\n1 0 3 b\n2 3 0 c\n", "graph", "line 1: 'a' is not a finite number"),
        (QPLIB.replace("QBN", "QBQ"), None, "line 3: the type QBQ has quadratic constraints"),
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
        ("3 1 0\n2 -1 0\n4 2 0\n1 -2 0\n", None, "not a format"),
        ("c made by us\nh 1 2 0\n3 1 0\n", None, "not a format"),
        ("min: 2 x1 -3 x1 x2;\n+1 x1 >= 1;\n", None, "not a format"),
        (",a,b,c\na,0,,4\nb,5,0,3\nc,4,3,0\n", "graph", "line 2: '' is not a finite number"),
        (",a,b,c\na,,,4\nb,5,,3\nc,4,3,\n", "graph", "line 2: '' is not a finite number"),
        (
            "\t5\t4\t1\n5\t\t3\t2\n4\t3\t\t7\n1\t2\t7\t\n",
            None,
            "square matrix: give --format graph",
        ),
        ("a,b,red\nb,c,blue\nc,d,red\n", None, "line"),
        ("# offset: 1\n# offset: 2\n0 1 1\n", "coo", "line 2: the offset is stated as 1 and as 2"),
        ("# offset: 1x\n0 1 1\n", "coo", "line 1: '1x' is not a finite number"),
        ("i,j,J\n0,1,\n1,2,\n2,3,1\n", "ising", "line 2: expected two labels and a weight"),
        ("c seed=1 scale=10\np qubo 0 1 1 0\n0 0 -3\n", None, "line 1: the scale 10 may or may"),
        ("# n=2, offset 10\n0 1 1\n", "coo", "line 1: the offset 10 may or may not apply"),
        ('# {"seed": 1, "scale": 10}\n0 1 1\n', "coo", "line 1: the scale 10 may or may not"),
        ('# model : {"offset": 10}\n0 1 1\n', "coo", "line 1: the offset 10 may or may not"),
        (QUBOTOOLS.replace("2 0.0", "2 7.0"), None, "promises 2 entries, and the file has 4"),
        ('c offset : "10"\np qubo 0 1 1 0\n0 0 -3\n', None, "line 1: .* is not a finite number"),
        ("# scale: 0\n0 1 1\n", "coo", "not positive"),
        ("3 2\n1 2 1\n2 3 -9007199254740993\n", None, "line 3: float64 cannot hold"),
        ("max\n9007199254740993 a\nbin\na\nend\n", None, "line 2: float64 cannot hold"),
        ("<graphml><graph>", None, "networkx cannot read it"),
    ],
)
def test_the_true_cause_is_blamed(text, format, cause, write):
    with pytest.raises(InputError, match=cause):
        load(write(text), format)


def test_the_manual_lists_the_table_of_formats():
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    for entry in FORMATS.values():
        suffixes = ", ".join(f"`{suffix}`" for suffix in entry.suffixes)
        sense = "" if entry.meaning == "own" else f", {entry.sense}imised"
        meaning = MEANINGS[entry.meaning][0].upper() + MEANINGS[entry.meaning][1:] + sense
        start, end = f"| `{entry.name}` | {suffixes} | ", f" | {meaning} |"
        assert any(row.startswith(start) and row.endswith(end) for row in page.splitlines())
