"""The verifier accepts true results, and rejects each kind of false one for the right reason."""

import json
from fractions import Fraction
from itertools import product
from pathlib import Path
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import ubqp
from tests import soundness, trees
from ubqp import Problem, Rejected, solve, verify
from ubqp._sdp import cholesky
from ubqp._solver import run
from ubqp._solver.store import log
from ubqp._verify import objective, semidefinite
from ubqp._verify.files import NodeBound, Proof, read_proof, read_result
from ubqp._verify.semidefinite import Semidefinite

RELEASED = sorted(Path(__file__).parents[1].glob("version-*/*.json"))
TRIANGLE = Problem.from_graph(nx.complete_graph(3))
EDGES = objective.spin_terms(TRIANGLE)[1]  # -(s0 s1 + s0 s2 + s1 s2) / 2, at most 1/2


def edit(path, **fields):
    path.write_text(json.dumps(read_result(path) | fields))


def claim_optimal(problem, path, x, **fields):
    value = problem.value(x)
    edit(path, x=list(x), value=value, bound=value, gap=0, status="optimal", **fields)


@pytest.fixture
def no_tree(monkeypatch):
    monkeypatch.setattr(run.Run, "start_tree", lambda *_, **__: None)


@pytest.mark.parametrize("n", [100, 10_100])
def test_an_overflow_in_the_factor_proves_nothing(n, path):
    cycle = Problem.from_graph(nx.cycle_graph(n))
    solve(cycle, 0, output=path)
    y = [2.0**-20] + [2.0**16 + 2.0**-20] * (n - 2)
    lie = {"bound_kind": "cholesky", "y": [*y, -sum(y) - n / 2], "version": 1}
    claim_optimal(cycle, path, [1] * n, **lie)
    with pytest.raises(Rejected, match="not semidefinite"):
        verify(cycle, path)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rows", [100, 0])
def test_linear_terms_that_cancel_only_up_to_rounding(seed, rows, path, no_tree, monkeypatch):
    monkeypatch.setattr(cholesky, "MAX_ROWS", rows)
    W = np.triu(np.random.default_rng(seed).random((40, 40)), 1)
    problem = Problem.from_qubo(W + W.T, -(W + W.T).sum(axis=1))
    assert solve(problem, output=path).bound_kind == ("cholesky" if rows else "probabilistic")
    verify(problem, path)


@pytest.mark.parametrize("name", ["gen-torus-2500", "gen-heavy-900", "gen-beasley-700"])
def test_large_factorisations_are_checked_both_ways(name, path, no_tree):
    problem = ubqp.load(name)
    assert solve(problem, output=path).bound_kind == "cholesky"
    verify(problem, path)
    edit(path, y=[0.999 * entry for entry in read_result(path)["y"]])
    with pytest.raises(Rejected, match="not semidefinite"):
        verify(problem, path)


@pytest.mark.parametrize("stored", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_results_of_earlier_releases_still_verify_and_resume(stored, path):
    saved, before = stored.with_suffix(".problem"), read_result(stored)
    problem = ubqp.load(saved if saved.exists() else stored.stem)
    assert stored.parent.name == f"version-{before['version']}"
    verify(problem, stored)
    kept = solve(problem, 0, resume=stored)
    closed = kept.gap == 0 or kept.status == before["status"] == "infeasible"
    assert closed or (kept.value, kept.bound) == (before["value"], before["bound"])
    proved = solve(problem, gap=0, resume=stored, output=path)
    assert proved.gap <= 1e-6 or proved.status == before["status"] == "infeasible"
    verify(problem, path)


@given(st.integers(0, 10**6))
def test_the_terms_and_the_lattice_are_the_problems(seed):
    problem = soundness.random_problem(seed)
    constant, terms = objective.spin_terms(problem)
    step, form = objective.lattice_step(terms), problem._form
    for s in np.random.default_rng(seed).choice([-1, 1], (5, terms.size)):
        value = objective.exact_sum(terms.w * s[terms.i] * s[terms.j]) / objective.SCALE
        assert constant + value == form.sign * problem._exact_value(form.invert(s))
        assert not step or (value - terms.at_all_ones()) % step == 0
    assert not form.lattice or step == form.lattice[1]


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1e-3, 1.0, 1e4]))
def test_a_leafs_bound_holds_for_any_factor(seed, size):
    rng = np.random.default_rng(seed)
    terms = objective.spin_terms(soundness.random_problem(seed))[1]
    n, scale = terms.size, 2.0**26 * min(size, 1)
    head = sparse.csr_array(rng.standard_normal((n, 2)) * scale)
    core = np.flatnonzero(rng.random(n) < 0.7)
    factor = head, core, rng.standard_normal((len(core), 3)) * scale
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(semidefinite, "propose_factor", lambda *_: factor)
        bound = min(Semidefinite(np.full(n, size)).bounds(terms))
    spins = np.array(list(product((-1, 1), repeat=n)))
    values = spins[:, terms.i] * spins[:, terms.j] * terms.w
    assert bound >= objective.exact_sum(values[values.sum(axis=1).argmax()]) / objective.SCALE


@pytest.mark.parametrize("entry", [np.nan, np.inf, 2.0**40])
def test_a_factor_out_of_range_is_refused(entry, monkeypatch):
    factor = sparse.csr_array((3, 0)), np.arange(3), np.full((3, 3), entry)
    monkeypatch.setattr(semidefinite, "propose_factor", lambda *_: factor)
    with pytest.raises(Rejected, match="factor is out of range"):
        min(Semidefinite(np.ones(3)).bounds(EDGES))


@pytest.mark.parametrize("core", [[0, 1, 1], [0, 2, -1], [0, 1]])
def test_a_factor_whose_rows_are_not_the_problems_is_refused(core, monkeypatch):
    factor = sparse.csr_array((3, 0)), np.array(core), np.ones((3, 1))
    monkeypatch.setattr(semidefinite, "propose_factor", lambda *_: factor)
    with pytest.raises(Rejected, match="factor does not fit"):
        min(Semidefinite(np.ones(3)).bounds(EDGES))


def test_a_third_limb_reuses_the_factor(monkeypatch):
    monkeypatch.setattr(semidefinite, "propose_factor", Mock(wraps=semidefinite.propose_factor))
    assert len(list(Semidefinite(np.ones(3)).bounds(EDGES))) == 2
    semidefinite.propose_factor.assert_called_once()


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize("limbs", [2, 3])
def test_the_product_of_limbs_is_within_its_stated_error(kind, limbs):
    L = np.random.default_rng(0).integers(-(2**40), 2**40, (6, 5)) / 2.0**13
    product, errors = semidefinite._gram(kind(L), limbs)
    exact = np.frompyfunc(Fraction, 1, 1)(L)
    found = sparse.csr_array(product).toarray().astype(object)
    assert 0 < abs(found - exact @ exact.T).sum() <= errors


def test_weights_below_the_grid_still_count():
    tiny = objective.Terms(3, np.array([0, 1]), np.array([1, 2]), np.array([1.0, 2.0**-70]))
    assert min(Semidefinite().bounds(tiny)) >= (1 + Fraction(2) ** -70) / objective.SCALE


def block(family, literals, multiplier):
    return [(family, np.array([literals], np.uint16), np.array([multiplier], np.float32))]


@pytest.mark.parametrize(
    "inequality", [block("clique", [0, 2, 4], 0.25), block("cycle", [0, 3, 4], 0.5)]
)
def test_one_inequality_closes_the_triangle(inequality):
    bound = min(Semidefinite(None, inequality).bounds(EDGES))
    assert Fraction(1, 2) <= bound < 0.5 + 1e-12


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"inequalities": block("clique", [0, 2], 1)}, "even length"),
        ({"inequalities": block("clique", [0, 2, 4], -1)}, "multiplier is negative"),
        ({"inequalities": block("clique", [0, 2, 4], np.nan)}, "multiplier is negative"),
        ({"inequalities": block("clique", [0, 2, 4], np.inf)}, "multiplier is negative"),
        ({"inequalities": block("clique", [0, 2, 4], 1), "unit": -1}, "unit is out of range"),
        ({"inequalities": block("clique", [0, 2, 6], 1)}, "does not exist"),
        ({"inequalities": block("cycle", [], 1)}, "no known family"),
        ({"inequalities": block("star", [0, 2, 4], 1)}, "no known family"),
        ({"y": np.array([1, 1, np.nan])}, "y does not fit"),
        ({"y": np.ones(2)}, "y does not fit"),
    ],
)
def test_each_invalid_leaf_is_named(fields, reason):
    with pytest.raises(Rejected, match=reason):
        min(Semidefinite(**fields).bounds(EDGES))


APART, TOGETHER = ((0, 1, -1),), ((0, 1, 1),)


@pytest.mark.parametrize(
    ("components", "node_bounds", "reason"),
    [
        ([0, 0, 0], [(APART, 1), (TOGETHER, 1)], None),
        ([0, 0, 0], [(APART, 1)], "do not cover"),
        ([0, 0, 0], [], "do not cover"),
        ([0, 0, 0], [(APART, 1), (((0, 2, 1),), 1)], "two different ways"),
        ([0, 0, 0], [(APART, 1), (TOGETHER, -3)], "misses its bound"),
        ([0, 0, 0], [(APART, 1), (TOGETHER, 5)], "proves only 4"),
        ([0, 0, 0], [((), 3), (((0, 1, 0),), 3)], "no merge"),
        ([0, 0, 0], [((), 3), (((1, 1, -1),), 3)], "no merge"),
        ([0, 0, 0], [((), 3), (((0, 3, 1),), 3)], "no merge"),
        ([0, 0, 0], [((), 3), (((0, 2, 1), (0, 2, 1)), 3)], "no merge"),
        ([0, 0, 1], [((), 1)], "joins two parts"),
        ([1, 1, 1], [((), 1)], "do not fit"),
        ([0, 0, -1], [((), 1)], "do not fit"),
        ([0, 0], [((), 1)], "do not fit"),
    ],
)
def test_a_tree_written_by_hand(components, node_bounds, reason, path):
    solve(TRIANGLE, output=path)
    node_bounds = [
        NodeBound(0, steps, Fraction(halves, 2), Semidefinite()) for steps, halves in node_bounds
    ]
    trees.rewrite(path, Proof([], np.array(components), {0: node_bounds}), bound_kind="tree")
    if reason is None:
        verify(TRIANGLE, path)
    else:
        with pytest.raises(Rejected, match=reason):
            verify(TRIANGLE, path)


@pytest.mark.parametrize("penalty", [1e3, 1e12, 1e15])
def test_large_penalties_hide_no_false_optimum(penalty, path):
    Q = np.diag(np.arange(1.0, 19)) + penalty * (np.ones((18, 18)) - 2 * np.eye(18))
    problem = Problem.from_qubo(Q)  # exactly one variable is 1, and the first is the cheapest
    solve(problem, output=path)
    verify(problem, path)
    claim_optimal(problem, path, [0, 1] + [0] * 16)
    with pytest.raises(Rejected, match="proves only"):
        verify(problem, path)


def test_a_missing_truncated_or_foreign_proof_is_named(path, monkeypatch, cli):
    monkeypatch.setattr(log, "INLINE", 0)
    problem, other = ubqp.load("gen-signed-40"), path.with_name("other.json")
    solve(problem, gap=0, output=path)
    solve(ubqp.load("gen-signed-50"), gap=0, output=other)
    proof, foreign = (path.with_name(read_result(p)["proof"]["file"]) for p in (path, other))
    genuine = proof.read_bytes()

    def reason():
        status, _, error = cli("verify", "gen-signed-40", path)
        assert status == 1
        return error

    for content, words in [
        (genuine[:-1], "cut short"),
        (b"", "cut short"),
        (genuine[:-1] + bytes([genuine[-1] ^ 1]), "damaged"),
        (foreign.read_bytes() + genuine, "another result"),
    ]:
        proof.write_bytes(content)
        assert words in reason()
    proof.unlink()
    assert f"{proof.name} must lie beside it" in reason()
    edit(path, proof=read_result(other)["proof"])
    assert "belongs to another problem" in reason()
    edit(path, proof=None)
    assert "proof is missing" in reason()
    path.write_bytes(path.read_bytes()[:200])
    assert "cut short" in reason()


def test_labels_of_any_type_are_stored(path):
    graph = nx.relabel_nodes(nx.cycle_graph(31), {0: (1, "a"), 1: frozenset("b"), 2: np.int8(99)})
    problem = Problem.from_graph(graph)
    solve(problem, output=path)
    verify(problem, path)
    with pytest.raises(Rejected, match="labels"):
        verify(Problem.from_graph(nx.cycle_graph(31)), path)


def test_a_stored_proof_reads_back_as_it_was_written(path):
    problem = ubqp.load("gen-signed-40")
    solve(problem, gap=0, output=path)
    before = read_result(path)
    proof = read_proof(before, path)
    trees.rewrite(path, proof)
    assert read_result(path) == before
