"""Each piece of advice in a refusal is followed here, and must lead to the right value.

Where the advice is code, it is taken from the message. Tests skip without the library they name.
"""

import io
import json
import pickle
import re
import zipfile

import cvxpy as cp
import dimod
import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

import ubqp
from ubqp import InputError, Problem, load, solve

pytestmark = pytest.mark.filterwarnings("ignore::ubqp.InputWarning", "ignore::DeprecationWarning")

EDGES = [(0, 1, 5.0), (1, 2, 7.5), (0, 2, 4.0)]
CUT, Q, LOWEST = 12.5, np.array([[-3.0, 5.0], [0.0, -2.0]]), -3
GRAPH = nx.Graph((u, v, {"weight": w}) for u, v, w in EDGES)
FRAME = pd.DataFrame(EDGES, columns=["source", "target", "weight"])


def advice(call, *arguments, **options):
    with pytest.raises(InputError) as refusal:
        call(*arguments, **options)
    return str(refusal.value)


def code(pattern, message, **names):
    """What the code that the pattern finds in the message gives."""
    known = {"networkx": nx, "scipy": scipy, "dimod": dimod, "ubqp": ubqp, "Problem": Problem}
    return eval(re.search(pattern, message)[1], known | names)


def cut(graph):
    return solve(Problem.from_graph(graph)).value


@pytest.mark.parametrize(
    ("text", "format", "words", "options", "optimum"),
    [
        ("a b 1\nb a 2\n", None, "--format multigraph", {"format": "multigraph"}, 3),
        ('u,v,w\na,b,"1,250"\n', None, "--decimal", {"decimal": ","}, 1.25),
        ("2\n1 1\n1 1 1\n1 1\n1 1 2\n", None, "--index 1..2", {"index": 2}, 2),
        ("0,1,2\na,b,2\nb,c,3\nc,d,4\nd,a,9\n", None, "--header", {"header": True}, 18),
        ("0,1,2\na,b,2\nb,c,3\nc,d,4\nd,a,9\n", None, "--no-header", {"header": False}, 20),
        ("from,to,km,toll\na,b,5,1\n", None, "--weight", {"weight": "km"}, 5),
        ("éé ö 1\n".encode() + b"\xff b 1\n", None, "--encoding", {"encoding": "latin-1"}, 2),
        ("i,j,value\n0,0,-1\n0,1,-2\n", "qubo", "--format coo", {"format": "coo"}, -3),
        ("i,j,value\n1,2,1\n0,1,2\n", "graph", "--format edgelist", {"format": "edgelist"}, 3),
        ("# vartype=BINARY\n0 1 -1\n", "ising", "--format coo", {"format": "coo"}, -1),
    ],
)
def test_an_option(text, format, words, options, optimum, write):
    assert words in advice(load, write(text), format)
    assert solve(load(write(text), **options)).value == optimum


def lp(objective, rest="Binaries\na b"):
    return f"Maximize\n{objective}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    ("text", "format", "words", "mended", "optimum"),
    [
        (
            lp("2 a + 3 b", "Subject To\none: a + b = 1\nBinaries\na b"),
            *(None, "subtract it from a maximised one"),
            lp("2 a + 3 b + 18 a + 18 b - 9 - [ 18 a^2 + 18 b^2 + 36 a*b ]/2"),  # P = 9
            3,
        ),
        (
            lp("4 k - [ 2 k^2 ]/2", "Bounds\nk <= 3\nGenerals\nk"),
            *(None, "sum of bits"),
            lp("4 a + 8 b - [ 2 a^2 + 8 a*b + 8 b^2 ]/2"),
            4,
        ),
        (lp("a + b", "Binaries\na"), None, "declare it binary", lp("a + b"), 2),
        (lp("a + b", "Binaries\na"), None, "fix it", lp("a + b", "Bounds\nb = 4\nBin\na"), 5),
        ("2 3\n0 1\n1 -2\n0 1 3\n", "ising", "'i i h'", "2 3\n0 0 1\n1 1 -2\n0 1 3\n", -6),
        ("a,b,\n-3,5,a\n0,-2,b\n", "qubo", "make it the first", ",a,b\na,-3,5\nb,0,-2\n", -3),
        ("a,b,\n-3,5,a\n0,-2,b\n", "qubo", "remove it", "a,b\n-3,5\n0,-2\n", -3),
        ("(0, 1)\n(1, 2)\n(2, 3)\n", None, "'a,b'", "0,1\n1,2\n2,3\n", 3),
        ("from,to,w\n#p,a,5\na,b,1\n", None, "quote labels", 'from,to,w\n"#p",a,5\na,b,1\n', 6),
        ("name,friend,bond\na,b,5\n", None, "name one column", "source,target,weight\na,b,5\n", 5),
        ("3 1\n0 2 7\n", None, "without its header", "0 2 7\n", 7),
    ],
)
def test_an_edit(text, format, words, mended, optimum, write):
    assert words in advice(load, write(text), format)
    assert solve(load(write(mended), format)).value == optimum


def test_a_count_above_a_matrix(write):
    rows = "0 1 1\n1 0 1\n1 1 0\n"
    assert "remove the line" in advice(load, write("3\n" + rows))
    assert "--format graph" in advice(load, write(rows))
    assert solve(load(write(rows), "graph")).value == 2


@pytest.mark.parametrize("save", [nx.write_pajek, nx.write_gexf])
def test_a_graph_that_networkx_reads(save, path):
    save(GRAPH, path)
    assert cut(code(r"with (networkx[\w.]+)", advice(load, path))(path)) == CUT


def test_graphviz(path):
    nx.nx_pydot.write_dot(GRAPH, path)
    message = advice(load, path)
    graph = code(r"read it with ([\w.]+)", message)(path)
    code(r"save it with ([\w.]+)", message)(graph, path)
    assert solve(load(path)).value == CUT


def test_a_graph_in_json(write):
    path = write(json.dumps(nx.node_link_data(GRAPH)))
    assert cut(code(r"see ([\w.]+)", advice(load, path))(json.loads(path.read_text()))) == CUT


def test_matlab_and_hdf5(path):
    scipy.io.savemat(path, {"Q": Q})
    stored = code(r"with ([\w.]+)", advice(load, path))(path)
    assert solve(Problem.from_qubo(stored["Q"])).value == LOWEST
    with h5py.File(path, "w") as file:
        file["Q"] = Q
    assert "with h5py" in advice(load, path)
    with h5py.File(path) as file:
        assert solve(Problem.from_qubo(file["Q"])).value == LOWEST


@pytest.mark.parametrize(("kind", "library"), [("parquet", "pyarrow"), ("excel", "openpyxl")])
def test_a_table(kind, library, tmp_path):
    pytest.importorskip(library)
    getattr(FRAME, f"to_{kind}")(path := tmp_path / "table.xlsx", index=False)
    assert "as CSV" in advice(load, path)
    getattr(pd, f"read_{kind}")(path).to_csv(path := tmp_path / "table.csv")
    assert solve(load(path)).value == CUT


def test_a_pickle_and_an_archive(write, tmp_path):
    path = write(pickle.dumps(GRAPH))
    assert "load it yourself" in advice(load, path)
    assert cut(pickle.loads(path.read_bytes())) == CUT
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("edges.csv", FRAME.to_csv())
    assert "unpack it" in advice(load, write(buffer.getvalue()))
    assert solve(load(zipfile.ZipFile(buffer).extract("edges.csv", tmp_path))).value == CUT


def test_dimods_other_models(write):
    a, b = dimod.Binaries("ab")
    constrained = dimod.CQM()
    constrained.set_objective(-2 * a - 3 * b)
    constrained.add_constraint(a + b <= 1)
    for stored in (constrained, -dimod.Integer("k", upper_bound=3)):
        path = write(stored.to_file().read())
        message = advice(load, path)
        model = code(r"load it with ([\w.]+)", message)(path.read_bytes())
        assert solve(code(r"give (.*) to ubqp.solve", message, model=model)).value == -3


def test_clauses(write):
    """(a or b or c), not a, not b, not c: one must fail."""
    assert "make_quadratic" in advice(load, write("p cnf 3 4\n1 2 3 0\n-1 0\n-2 0\n-3 0\n"))
    penalties = {(): 1, ("a", "b"): 1, ("a", "c"): 1, ("b", "c"): 1, ("a", "b", "c"): -1}
    assert "make_quadratic" in advice(Problem.from_qubo, penalties)
    assert solve(Problem.from_qubo(dimod.make_quadratic(penalties, 9, "BINARY"))).value == 1
    assert "dict keyed by tuples" in advice(load, write("min: +2 x1 -3 x1 x2 ;\n"))
    assert solve(Problem.from_qubo({("x1",): 2, ("x1", "x2"): -3})).value == -1


def test_bqpjson(write):
    bqpjson = pytest.importorskip("bqpjson")
    linear, pair = [{"id": 0, "coeff": -3.0}], [{"id_tail": 0, "id_head": 1, "coeff": -1.0}]
    content = {"version": "1.0.0", "id": 0, "metadata": {}, "scale": 1.0, "offset": 0.0}
    content |= {"variable_ids": [0, 1], "linear_terms": linear, "quadratic_terms": pair}
    content |= {"variable_domain": "boolean"}
    assert "bqp2qubo" in advice(load, write(json.dumps(content)))
    bqpjson.bqpjson_to_qubo(content, buffer := io.StringIO())
    assert solve(load(write(buffer.getvalue()))).value == -4
    bqpjson.bqpjson_to_qubist(content | {"variable_domain": "spin"}, buffer := io.StringIO())
    assert solve(load(write(buffer.getvalue(), "m.qh"))).value == -4


def test_the_parts_of_a_call():
    J = {("a", "b"): -1}
    assert "offset=" in advice(Problem.from_qubo, (J, 5.0))
    assert "offset=" in advice(Problem.from_ising, ({"a": 1}, J, 5.0))
    assert solve(Problem.from_ising({"a": 1}, J, offset=5.0)).value == 3
    assert "as a dict" in advice(Problem.from_qubo, J, [1, 2])
    assert solve(Problem.from_qubo(J, {"a": -1, "b": -2})).value == -4
    assert "make each a tuple" in advice(Problem.from_graph, [[*edge] for edge in EDGES[:2]])
    assert cut(EDGES[:2]) == CUT
    assert "fill them" in advice(Problem.from_qubo, masked := np.ma.masked_equal(Q, 0))
    assert solve(Problem.from_qubo(masked.filled(0))).value == LOWEST
    assert "from_pauli" in advice(Problem.from_qubo, {"ZZ": 2})
    assert solve(Problem.from_pauli({"ZZ": 2})).value == -2
    assert "give it to Problem.from_graph" in advice(Problem.from_qubo, GRAPH)
    assert cut(GRAPH) == CUT


@pytest.mark.parametrize("call", [solve, Problem.from_qubo, Problem.from_graph, load])
def test_a_cvxpy_problem(call):
    x, S, c = cp.Variable(2, boolean=True), np.array([[2.0, 1], [1, 2]]), np.array([-5.0, -3])
    message = advice(call, cp.Problem(cp.Minimize(cp.quad_form(x, S) + c @ x)))
    assert message.startswith("a cvxpy.problems.problem.Problem ")
    assert solve(code(r"call (.*\))", message, Q=S, c=c)).value == -3


@pytest.mark.parametrize("library", ["rustworkx", "igraph", "networkit"])
def test_another_librarys_graph(library):
    module = pytest.importorskip(library)
    convert = {
        "rustworkx": lambda: module.PyGraph.from_adjacency_matrix(nx.to_numpy_array(GRAPH)),
        "igraph": lambda: module.Graph.from_networkx(GRAPH),
        "networkit": lambda: module.nxadapter.nx2nk(GRAPH, "weight"),
    }
    message = advice(Problem.from_graph, g := convert[library]())
    assert cut(code(r"give (\S+)", message, g=g, networkit=module)) == CUT


def test_a_subclass_of_a_foreign_graph_that_has_networkxs_methods():
    theirs = type("Graph", (), {"__module__": "graph_tool", "is_directed": None, "edges": None})
    assert "a list of tuples" in advice(Problem.from_graph, type("Roads", (theirs,), {})())


def test_a_graph_in_place_of_the_fields():
    assert "give it to Problem.from_graph" in advice(Problem.from_ising, GRAPH)


def test_the_index_that_igraph_leaves_on_an_edge_is_no_weight():
    assert not Problem.from_graph(nx.Graph([(0, 1, {"_igraph_index": 7})])).notes


def test_a_graph_that_looks_like_clauses(write):
    path = write("-1 0\n1 0\n2 0\n")
    assert "give --format edgelist" in advice(load, path)
    assert solve(load(path, format="edgelist")).value == 3


def test_a_field_that_looks_like_a_header(write):
    assert "a field is 'i i h'" in advice(load, write("1 1\n0 1 3\n"), format="ising")
    assert solve(load(write("1 1 1\n0 1 3\n"), format="ising")).value == -4


def test_qiskits_objects():
    optimization = pytest.importorskip("qiskit_optimization")
    from qiskit.quantum_info import SparsePauliOp
    from qiskit_optimization.converters import QuadraticProgramToQubo

    program = optimization.QuadraticProgram()
    program.binary_var("a"), program.binary_var("b")
    program.maximize(7, {"a": 2, "b": 3}, {("a", "b"): -1})

    def followed(program):
        way = r"call (Problem.from_qubo.*?\)\));"
        return solve(code(way, advice(solve, program), o=program.objective)).value

    assert followed(program) == 11
    program.linear_constraint({"a": 1, "b": 1}, "<=", 1)
    assert followed(QuadraticProgramToQubo().convert(program)) == -10
    terms = [("ZZ", [0, 39], 1.0), ("Z", [0], 0.5)]
    assert "from_sparse_list" in advice(Problem.from_pauli, terms)
    operator = SparsePauliOp.from_sparse_list(terms, 40)
    for call in (solve, Problem.from_ising, Problem.from_qubo, Problem.from_graph):
        assert "Problem.from_pauli" in advice(call, operator)
    assert solve(Problem.from_pauli(operator)).x[[0, 39]].tolist() == [-1, 1]


def modelled(module):
    def objective(x):
        return 2 * x[0] + 3 * x[1] - 4 * x[0] * x[1] + 7

    if module.__name__ == "gurobipy":
        model = module.Model()
        model.setObjective(objective(model.addVars(2, vtype="B")), module.GRB.MAXIMIZE)
    elif module.__name__ == "pyomo.environ":
        model = module.ConcreteModel()
        model.x = module.Var([0, 1], domain=module.Binary)
        model.objective = module.Objective(expr=objective(model.x), sense=module.maximize)
    elif module.__name__ == "cplex":
        model = module.Cplex()
        model.variables.add([2, 3], types="BB")
        model.objective.set_quadratic_coefficients(0, 1, -4)
        model.objective.set_offset(7)
        model.objective.set_sense(model.objective.sense.maximize)
    else:
        model = module.Model()
        model.maximize(objective(model.binary_var_list(2)))
    return model


@pytest.mark.parametrize("library", ["gurobipy", "docplex.mp.model", "cplex", "pyomo.environ"])
def test_a_model_of_another_solver(library, tmp_path, monkeypatch):
    model = modelled(pytest.importorskip(library))
    monkeypatch.chdir(tmp_path)
    message = advice(solve, model)
    code(r"with (\S+),", message, model=model)
    assert solve(code(r"call (\S+)", message)).value == 10
