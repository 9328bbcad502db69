"""Weights at the edges of floating point: true results verify, and false ones do not."""

import base64
import hashlib
import json

import networkx as nx
import numpy as np
import pytest

from ubqp import Problem, Rejected, solve, verify
from ubqp._sdp import cholesky
from ubqp._solver import run
from ubqp._verify.files import read_result


def edit(path, **fields):
    path.write_text(json.dumps(read_result(path) | fields))


def test_a_penalty_that_dwarfs_real_weights_verifies(path, monkeypatch):
    monkeypatch.setattr(run.Run, "start_tree", lambda *_, **__: None)
    noise = np.triu(np.random.default_rng(0).normal(size=(45, 45)), 1)
    problem = Problem.from_qubo(1e3 + noise, np.full(45, -1e4))
    assert solve(problem, output=path).bound_kind == "cholesky"
    verify(problem, path)


def test_a_leaf_with_far_more_room_than_weight_verifies(path):
    rng = np.random.default_rng(7)
    couplings = np.triu(rng.integers(-5, 6, (26, 26)) * (rng.random((26, 26)) < 0.03), 1) * 1e11
    problem = Problem.from_ising(rng.integers(-2, 3, 26), couplings)
    assert solve(problem, gap=0, threads=1, output=path).status == "optimal"
    verify(problem, path)


@pytest.mark.parametrize("scale", [1e-160, 1e-290])
def test_tiny_weights_verify(path, scale):
    couplings = np.triu(np.random.default_rng(0).normal(size=(30, 30)), 1)
    problem = Problem.from_ising(None, couplings * scale)
    assert solve(problem, output=path).gap < 0.2
    verify(problem, path)


def test_a_resumed_bound_keeps_its_margin(path, monkeypatch):
    monkeypatch.setattr(run.Run, "start_tree", lambda *_, **__: None)
    problem = Problem.from_ising(None, np.triu(np.random.default_rng(0).normal(size=(60, 60)), 1))
    first = solve(problem, output=path)
    assert solve(problem, time_limit=0, resume=path).bound == first.bound


def test_a_proof_ends_where_the_optimum_is_zero_and_the_weights_are_real():
    """A ring of 20 in three colours, which has a million optima."""
    one_each = np.kron(np.eye(20), np.ones((3, 3)) - 2 * np.eye(3))
    clashes = np.kron(np.roll(np.eye(20), 1, axis=1), np.eye(3))
    best = solve(Problem.from_qubo(1.1 * (one_each + clashes), offset=22), gap=0, threads=1)
    assert -0.002 < best.bound <= best.value < 1e-12


def test_a_worse_solution_is_not_optimal_because_a_huge_offset_hides_it(path):
    problem = Problem.from_qubo([[-3, 2], [0, -3]], offset=2.0**60)
    solve(problem, output=path)
    edit(path, x=[0, 0])
    with pytest.raises(Rejected, match="only after rounding"):
        verify(problem, path)


def test_weights_that_underflow_do_not_pass_the_probabilistic_test(path):
    problem = Problem.from_graph([(i, i + 1, 1e-323) for i in range(30)])
    solve(problem, output=path)
    half = 30 * 5e-324
    edit(path, x=[1] * 31, value=0.0, bound=half, gap=1.0, status="finished", proof=None)
    edit(path, bound_kind="probabilistic", y=[0] * 31, steps=100)
    with pytest.raises(Rejected, match="not semidefinite|proves only"):
        verify(problem, path)


def test_a_proof_of_endless_brackets_is_rejected(path):
    problem, data = Problem.from_graph([(0, 1)]), b"[" * 100_000 + b"\n"
    solve(problem, output=path)
    digest, text = hashlib.sha256(data).hexdigest(), base64.b64encode(data).decode()
    edit(path, proof={"bytes": len(data), "sha256": digest, "data": text})
    with pytest.raises(Rejected, match="malformed"):
        verify(problem, path)


@pytest.mark.parametrize("rows", [cholesky.MAX_ROWS, 0], ids=["cholesky", "probabilistic"])
@pytest.mark.parametrize("kind", ["cut", "ising"])
def test_subnormal_weights_beside_ordinary_ones_verify(kind, rows, path, monkeypatch):
    """Weights exp(-d^2), as a Gaussian kernel gives them."""
    monkeypatch.setattr(cholesky, "MAX_ROWS", rows)
    monkeypatch.setattr(run.Run, "start_tree", lambda *_, **__: None)
    rng = np.random.default_rng(0)
    weights = {e: np.exp(-(rng.uniform(0, 3) ** 2)) for e in nx.gnm_random_graph(90, 400, 0).edges}
    weights |= {(0, 90): np.exp(-(27.1**2)), (91, 92): 1.5e-323, (1, 93): 5e-324}
    problem = Problem.from_graph(weights) if kind == "cut" else Problem.from_ising({}, weights)
    assert solve(problem, output=path).bound_kind == ("cholesky" if rows else "probabilistic")
    verify(problem, path)
