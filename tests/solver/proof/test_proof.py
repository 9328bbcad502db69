"""Branch and bound against brute force and published optima, and how it stops."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import ubqp
from tests import trees
from ubqp import Problem, solve, verify
from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._io.registry import registry
from ubqp._sdp import cholesky
from ubqp._solver.presolve import Presolve
from ubqp._solver.proof import semidefinite, tree
from ubqp._solver.proof.bounds import process
from ubqp._solver.proof.node import Reason
from ubqp._solver.proof.starts import inherited_start, waiting_node
from ubqp._solver.request import Request
from ubqp._solver.root import Root
from ubqp._solver.run import Run
from ubqp._verify.files import read_proof, read_result

# Two or three times the nodes that these take, which vary a little with the processor
CAPS = {"gen-dense-130": 9, "gen-dense-130-1": 15, "gen-dense-140": 55}


def test_the_tree_alone_finds_the_optimum_and_no_forged_proof_passes():
    row = trees.trees(range(160))
    assert row["faults"] == []
    assert min(row["branched"], row["reduced"], row["elimination"], row["optimum"]) > 10
    assert row["forgeries"] > 200


@pytest.mark.parametrize(
    "name", ["g05_80.0", "be100.1", "bqp250-3", "G11", "t2g10_5555", "ising2.5-100_5555"]
)
def test_published_optima_are_proved(name, real, tmp_path):
    best = solve(real(name), gap=0, output=tmp_path / "best.json")
    assert (best.status, best.value) == ("optimal", float(registry()[name]["best_known"]))
    verify(real(name), tmp_path / "best.json")


def test_the_plain_call_proves_small_problems():
    club = nx.Graph(nx.karate_club_graph().edges)
    best = solve(Problem.from_graph(club))
    assert (best.value, best.status, best.bound_kind) == (61, "optimal", "tree")
    assert solve(ubqp.load("gen-beasley-50")).status == "optimal"


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_run_ends_at_the_gap_that_was_asked_for(sense, tmp_path):
    problem = ubqp.load("gen-signed-200", sense=sense)
    best = solve(problem, gap=0.08, output=tmp_path / "best.json")
    assert (best.status, best.bound_kind) == ("gap", "tree")
    assert 0 < best.gap <= 0.08
    verify(problem, tmp_path / "best.json")
    seconds, values, bounds = (problem._form.sign * column for column in best.history.values())
    assert (np.diff(abs(seconds)) > 0).all()
    assert np.diff(values).min() >= 0 >= np.diff(bounds).max()
    assert (best.history["value"][-1], best.history["bound"][-1]) == (best.value, best.bound)


def test_independent_components_are_proved_one_by_one(tmp_path):
    pieces = [ubqp.load(f"gen-dense-30-{seed}") for seed in range(8)]
    Q = {(k * 30 + i, k * 30 + j): w for k, p in enumerate(pieces) for (i, j), w in entries(p)}
    problem, path = Problem.from_qubo(Q, sense="max"), tmp_path / "best.json"
    best = solve(problem, gap=0, output=path)
    assert (best.status, best.value) == ("optimal", sum(solve(p, gap=0).value for p in pieces))
    assert len(read_proof(read_result(path), path).node_bounds) == len(pieces)
    verify(problem, path)


def entries(qubo):
    yield from qubo.quadratic.todok().items()
    yield from (((i, i), h) for i, h in enumerate(qubo.linear))


def test_a_time_limit_leaves_a_proof_of_the_bound_so_far(tmp_path):
    problem = ubqp.load("gen-signed-200")
    best = solve(problem, 0.1, threads=1, gap=0, output=tmp_path / "best.json")
    assert (best.status, best.bound_kind) == ("time_limit", "tree")
    verify(problem, tmp_path / "best.json")


def planted(name):
    """A run whose tree stands, with an excellent solution in hand."""
    problem = ubqp.load(name)
    run = Run(problem, Request(gap=0), [solve(problem).x])
    run.start_tree()
    return run


@pytest.mark.parametrize(("name", "most"), CAPS.items())
def test_the_branching_keeps_trees_small(name, most):
    run = planted(name)
    while job := run.take(math.inf):
        run.give(job, process(job, Clock()))
        assert run.incumbent.nodes <= most
    assert run.result().status == "optimal"


def test_an_outcome_says_whether_time_or_memory_ran_out(monkeypatch):
    job = planted("gen-signed-100").take(math.inf)
    late = process(job, Clock.after(0))
    assert (late.reason, late.open, late.closed) == (Reason.OUT_OF_TIME, [job.node], [])
    monkeypatch.setattr(cholesky, "MAX_ROWS", 0)
    large = process(job, Clock.after(25))
    assert (large.reason, large.open, large.closed) == (Reason.OUT_OF_MEMORY, [], [job.node.bound])


def test_past_the_memory_budget_few_nodes_wait(monkeypatch):
    monkeypatch.setattr(semidefinite._Work, "_stalled", lambda *_: True)

    def depth_and_most_waiting(memory):
        monkeypatch.setattr(tree, "available_memory", lambda: memory)
        run, depth = planted("gen-signed-200"), 0
        for _ in range(40):
            job = run.take(math.inf)
            run.give(job, process(job, Clock()))
            depth = max(depth, len(job.node.path))
        return depth, run.tree.waiting

    (shallow, many), (deep, few) = map(depth_and_most_waiting, (2**32, 1))
    assert few <= deep + 2 < many
    assert shallow < deep


@pytest.mark.parametrize("name", ["gen-dense-140", "gen-sparse-200"])
def test_a_waiting_node_sheds_its_inequalities_and_gets_the_same_back(name, monkeypatch):
    def child():
        job = planted(name).take(math.inf)
        node = process(job, Clock()).open[0]
        return node, inherited_start(replace(job, node=node))

    shed, rebuilt = child()
    monkeypatch.setattr(semidefinite, "waiting_node", lambda *a: waiting_node(*a[:3], False))
    whole, kept = child()
    assert shed.start.inequalities == 0 < whole.start.inequalities
    assert shed.bytes < 0.7 * whole.bytes
    np.testing.assert_equal(vars(rebuilt), vars(kept))


def test_no_node_is_begun_whose_setup_would_outlast_the_time(monkeypatch):
    job = planted("gen-dense-60").take(math.inf)
    monkeypatch.setattr(costs, "node_setup", lambda terms: 100.0)
    outcome = process(job, Clock.after(99))
    assert (outcome.reason, outcome.open) == (Reason.OUT_OF_TIME, [job.node])
    assert process(job, Clock.after(200)).reason is not Reason.OUT_OF_TIME


@pytest.mark.parametrize(("seconds", "expected"), [(0.0, True), (100.0, False)])
def test_no_tree_is_planted_whose_setup_would_outlast_the_time(seconds, expected, monkeypatch):
    monkeypatch.setattr(costs, "tree_setup", lambda edges: seconds)
    run = Run(ubqp.load("gen-dense-60"), Request(time_limit=60))
    Root(run, Presolve(run.problem, run.clock), run.clock)._try_branching(math.inf)
    assert (run.tree is not None) == expected


def test_a_gap_that_is_out_of_reach_ends_the_run(monkeypatch):
    monkeypatch.setattr("ubqp._sdp.cholesky.MAX_ROWS", 0)
    best = solve(ubqp.load("gen-sparse-400"), gap=0)
    assert (best.status, best.bound_kind) == ("memory_limit", "probabilistic")
