"""Someone else can check whatever `solve` stores, from a file of the problem in any order."""

import datetime
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import ubqp
from ubqp import Problem, Rejected, solve, verify
from ubqp._base.display import percent
from ubqp._sdp import cholesky
from ubqp._solver.run import Run
from ubqp._verify import objective
from ubqp._verify.files import LARGEST_RESULT, read_result

LABELS = {
    "numbers": int,
    "pairs": lambda k: divmod(k, 7),
    "dates": lambda k: datetime.date.fromordinal(k + 1),
}


def weighted(seed, n=40):
    graph, rng = nx.gnp_random_graph(n, 0.3, seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: float(rng.normal()) for edge in graph.edges}, "weight")
    return graph


def shuffled(graph):
    other, nodes = nx.Graph(), list(graph)
    other.add_nodes_from(nodes[k] for k in np.random.default_rng(1).permutation(len(nodes)))
    other.add_edges_from(graph.edges(data=True))
    return other


@pytest.mark.parametrize("label", LABELS.values(), ids=LABELS)
def test_a_graph_sent_as_graphml_in_another_order(label, path, cli):
    graph, file = nx.relabel_nodes(weighted(0), label), path.with_name("graph.graphml")
    best = solve(Problem.from_graph(graph), gap=0, output=path)
    nx.write_graphml(shuffled(graph), file)
    assert cli("verify", file, path)[0] == 0

    theirs = ubqp.load(file)
    again = solve(theirs, 0, resume=path, output=path, initial=np.ones(40))
    assert again.labels == theirs.labels
    assert (theirs.value(again.x), again.bound) == (best.value, best.bound)
    assert solve(theirs, 0, initial=path).value == best.value
    verify(Problem.from_graph(graph), path)
    assert [file.name for file in path.parent.glob("*.json")] == ["best.json"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sense": "max"}, "its sense is 'min', and this one's 'max'"),
        ({"offset": 2}, "its offset is 0.0, and this one's 2.0"),
        ({"h": {"a": 2, "b": 0, "c": 0}}, "the linear terms differ"),
        ({"J": {("a", "b"): 1, ("b", "c"): 3}}, "the couplings differ"),
        ({"J": {("a", "b"): 2, ("b", "c"): 1}}, "the couplings differ"),
        ({"J": {("a", "b"): 1}}, "its number of couplings is 2, and this one's 1"),
        ({"h": {"a": 1, "d": 0}}, "it has 3 variables, and this one 4"),
        (
            {"h": {"c": 1, "b": 0, "a": 0}, "J": {("c", "b"): 1, ("b", "a"): 2}},
            "linear terms differ",
        ),
        ({"h": {"a": 1}, "J": {("a", "b"): 1, ("b", "d"): 2}}, "it has 'c', and this one 'd'"),
    ],
)
def test_another_problem_is_told_what_differs(change, cause, path):
    model = {"h": {"a": 1, "b": 0, "c": 0}, "J": {("a", "b"): 1, ("b", "c"): 2}}
    solve(Problem.from_ising(**model), output=path)
    with pytest.raises(Rejected, match=f"another problem: .*{cause}"):
        verify(Problem.from_ising(**model | change), path)


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ('"unique": true', "'unique', which cannot be checked"),
        ('"notes": ["checked by a referee"]', "'notes', which cannot be checked"),
        ('"value": 1e9', "a field twice"),
        ('"values": []', "do not start with x|lack their values"),
    ],
)
def test_a_claim_that_is_not_checked_is_rejected(field, cause, path):
    solve(problem := ubqp.load("gen-signed-10"), output=path)
    path.write_text("{" + field + ", " + path.read_text()[1:])
    with pytest.raises(Rejected, match=cause):
        verify(problem, path)


def test_the_proofs_entry_has_no_unchecked_field_either(path):
    solve(problem := ubqp.load("gen-signed-40"), gap=0, output=path)
    record = read_result(path)
    for change in ({"proof": record["proof"] | {"leaves": 1}}, {"y": [0]}):
        path.write_text(json.dumps(record | change))
        with pytest.raises(Rejected, match="cannot be checked|has no y"):
            verify(problem, path)


def test_oversize_and_deep_files_get_one_line(path, cli):
    with path.open("wb") as file:
        file.truncate(3 * LARGEST_RESULT)
    status, _, error = cli("verify", "gen-signed-10", path)
    assert (status, "over the limit" in error) == (2, True)
    for depth in (900, 100_000):
        path.write_text("[" * depth + "1" + "]" * depth)
        status, _, error = cli("solve", "gen-signed-10", "--initial", path)
        assert (status, error.count("\n")) == (2, 1)


@pytest.mark.parametrize("penalty", [1, 1e9, 1e15])
@pytest.mark.parametrize("kind", ["third", "half", "real"])
@pytest.mark.parametrize("rows", [1000, 0], ids=["cholesky", "probabilistic"])
def test_the_plain_bound_of_a_penalty_qubo_verifies(penalty, kind, rows, path, monkeypatch):
    monkeypatch.setattr(Run, "start_tree", lambda *_, **__: None)
    monkeypatch.setattr(cholesky, "MAX_ROWS", rows)
    rng, n = np.random.default_rng(0), 400 if (kind, rows) == ("third", 1000) else 120
    a = rng.random(n) if kind == "real" else rng.integers(1, 10, n)
    b = a.sum() // 3 if kind == "third" else a.sum() / 2
    Q = np.triu(rng.normal(size=(n, n)), 1) * (kind != "real") + penalty * np.outer(a, a)
    problem = Problem.from_qubo(Q, -2.0 * penalty * b * a, float(penalty * b * b))
    best = solve(problem, threads=1, output=path)
    verify(problem, path)
    assert best.bound_kind == ("cholesky" if rows else "probabilistic")


def test_summing_the_anchors_terms_is_exact():
    rng = np.random.default_rng(0)
    w = rng.normal(size=300) * 2.0 ** rng.integers(-1070, 300, 300)
    terms = objective.Terms(6, rng.integers(0, 4, 300), rng.integers(4, 6, 300), w)
    summed = objective.anchor_summed(terms)
    for i, j in np.ndindex(6, 6):
        before, after = (sum(map(Fraction, t.w[(t.i == i) & (t.j == j)])) for t in (terms, summed))
        assert before == after


@pytest.mark.parametrize("seed", range(6))
def test_a_tree_that_is_stopped_early_verifies_near_underflow(seed, path):
    W = np.triu(np.random.default_rng(seed).normal(size=(60, 60)), 1)
    problem = Problem(W * 10.0 ** [-308, -302, -300][seed % 3])
    for limit in (0.02, 0.1):
        solve(problem, limit, gap=0, output=path)
        verify(problem, path)


def test_only_a_gap_of_zero_is_shown_as_zero():
    assert [*map(percent, (0, 4e-7, 1e-5, 0.25))] == ["0.000%", "4.0e-05%", "0.001%", "25.000%"]
