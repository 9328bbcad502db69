"""Proofs under penalties, against optima that are found by other means."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ubqp
from benchmarks import penalised
from ubqp import Problem, relax, solve
from ubqp._base.kernels.graph import matrix_of
from ubqp._solver import root
from ubqp._solver.cuts.inequalities import Pool
from ubqp._solver.cuts.objective import objective_of
from ubqp._solver.proof import bounds, branching, semidefinite
from ubqp._solver.proof.components import Component, literal_map
from ubqp._solver.request import Request
from ubqp._solver.run import Run
from ubqp._verify.sides import Products


def instance(name, strength, seed=0, *sizes):
    rng = np.random.default_rng(seed)
    model = penalised.FAMILIES[name](rng, *sizes)
    return model.qubo(strength, rng), model.optimum


def tree_alone(problem, most, starts=()):
    """With no search and no plain relaxation, for at most so many jobs."""
    run = Run(problem, Request(gap=0), starts)
    run.start_tree()
    for _ in range(most):
        if job := run.take(math.inf):
            run.give(job, bounds.process(job, run.clock))
    return run.result()


@pytest.mark.parametrize("strength", [1, 1000])
@pytest.mark.parametrize("name", ["bisection", "knapsack", "portfolio"])
def test_a_penalised_problem_is_proved_and_verifies(name, strength, path):
    problem, optimum = instance(name, strength, 0, *[30] * (name == "portfolio"))
    best = solve(problem, 60, gap=0, output=path)
    assert (best.status, best.value) == ("optimal", optimum)
    ubqp.verify(problem, path)


@pytest.mark.parametrize("seed", [11, 14, 29])
def test_the_tree_alone_solves_a_knapsack_by_fixing_its_sure_spins(seed):
    """Branching on pairs takes 200 to 300 nodes."""
    problem, optimum = instance("knapsack", 1000, seed)
    best = tree_alone(problem, 130)
    assert (best.status, best.value) == ("optimal", optimum)


def test_the_tree_does_not_branch_on_slack_bits_first():
    """That would take three times the nodes."""
    problem, optimum = instance("covering", 20, 1)
    best = tree_alone(problem, 450, [solve(problem, 20, target=optimum).x])
    assert best.status == "optimal"


def test_the_multiplier_of_a_barely_broken_budget_does_not_crawl():
    rng, n = np.random.default_rng(0), 40
    row, spins = rng.integers(20, 80, n + 1), np.r_[rng.choice([-1, 1], n), 1]
    row[-1] = 1 - row[:-1] @ spins[:-1]
    i, j = np.array(np.triu_indices(n + 1, 1), np.uint32)
    terms = i, j, spins[i] * spins[j] * rng.random(len(i)) - 2.0 * row[i] * row[j]
    objective, values = objective_of(n + 1, terms), []
    total = objective.with_slacks(Pool.of(), Pool.of(), 1.0, Products())
    for _ in range(4):
        objective.refit(total, spins[:, None] * 1.0, 1.0)
        values.append(spins @ matrix_of(objective.steering) @ spins / 2 + objective.lift)
    falls = -np.diff(values)
    assert objective.crawling and falls[-1] > 10 * falls[0] > 0


def test_real_costs_under_a_penalty_are_proved(path):
    rng, n = np.random.default_rng(1), 34
    F = rng.standard_normal((n, 4))
    risk = F @ F.T + np.diag(rng.uniform(0.5, 3, n))
    problem = Problem.from_qubo(risk + 10_100.1, np.full(n, -4 * 10_100.1), 4 * 10_100.1)
    pairs = risk.diagonal()[:, None] + risk.diagonal() + 2 * risk + 1e9 * np.eye(n)
    best = solve(problem, 60, gap=0, output=path)
    assert (best.gap <= 1e-6, best.value) == (True, pytest.approx(pairs.min()))
    ubqp.verify(problem, path)


def test_a_stiff_proof_resumes(path):
    problem, optimum = instance("covering", 20, 3)
    assert solve(problem, output=path).status == "finished"
    best = solve(problem, 60, gap=0, resume=path, output=path)
    assert (best.status, best.value) == ("optimal", optimum)
    ubqp.verify(problem, path)


def test_the_first_bound_of_solve_is_the_plain_relaxations(monkeypatch, path):
    monkeypatch.setattr(root.Root, "_try_branching", lambda *_: None)
    problem, _ = instance("set partitioning", 20, 0, 16, 80)
    assert solve(problem, output=path).bound == math.ceil(relax(problem).bound)
    ubqp.verify(problem, path)


@given(st.integers(0, 10**6))
def test_a_ranking_splits_the_solutions_and_never_overstates_a_loss(seed):
    rng, n = np.random.default_rng(seed), 6
    B, x = rng.standard_normal((n, n + 1)), rng.choice([-1.0, 1.0], n)
    S, spins = B @ B.T, np.array(list(product((-1, 1), repeat=n)))
    no_terms = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    ranking = branching.Ranking(S, x[:, None], Component(0, range(n), no_terms, 0).remainder(()))

    def following(path):
        literals = literal_map(n, path)[::2]
        own = np.array(list(product((-1, 1), repeat=n - len(path))))
        return np.where(literals & 1, -1, 1) * own[:, literals >> 1]

    children = [following(path) for path in ranking.children(0.0)]
    assert sorted(map(tuple, np.vstack(children))) == sorted(map(tuple, spins))
    assert (np.abs(children[-1] @ x) == n).all()
    for loss, child in zip(ranking.losses, children, strict=False):
        assert np.einsum("ki,ij,kj->k", child, S, child).min() >= loss * (1 - 1e-9)


def test_whole_weights_with_a_value_of_200000_steps_try_no_exact_leaf(monkeypatch):
    """Its failures would make every round three times as long."""
    monkeypatch.setattr(semidefinite, "optimum_bound", None)
    weights = np.triu(np.random.default_rng(0).integers(-1400, 1401, (60, 60)), 1)
    best = tree_alone(Problem.from_graph(weights + weights.T), 200)
    assert best.status == "optimal"
    assert 1e5 < best.value - weights.sum() / 2 < 5e5
