"""Ill-conditioned relaxations: how they are told, Newton's method, and deflation."""

from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ubqp
from benchmarks import penalised
from ubqp import Problem, relax
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import matrix_of
from ubqp._sdp import lowrank, newton
from ubqp._sdp.certificate import Dual
from ubqp._sdp.conditioning import overlap, squares_for
from ubqp._solver.cuts.inequalities import Pool
from ubqp._solver.cuts.objective import objective_of
from ubqp._verify.sides import Products


def portfolio(strength, assets=20):
    rng = np.random.default_rng(0)
    model = penalised.portfolio(rng, assets, 4)
    return model.qubo(strength, rng), model.optimum


def test_newton_agrees_with_a_closed_form():
    form = Problem.from_graph(nx.cycle_graph(21))._form
    V, certificate, _, steps = newton.newton(Dual(form), 1e-9, 100, Clock())
    optimum = 21 / 2 * (1 + np.cos(np.pi / 21))
    assert optimum <= certificate.bound <= optimum + 1e-7
    assert form.constant + np.vdot(form.A @ V, V) == pytest.approx(optimum, abs=1e-6)
    assert steps < newton.USUAL_STEPS


def test_relax_agrees_with_a_second_solver_under_a_penalty():
    problem, _ = portfolio(20)
    ours, theirs = relax(problem), relax(problem, "cvxpy", tol=1e-9)
    assert (ours.status, ours.iterations < 1000) == ("converged", True)
    assert theirs.value * (1 - 1e-3) < ours.bound <= theirs.value


@pytest.mark.parametrize("strength", [20, 1000])
def test_a_knapsacks_relaxation_is_its_linear_programme(strength):
    """As the penalty grows. The greedy rule solves the programme."""
    rng = np.random.default_rng(5)
    model = penalised.knapsack(rng)
    worth, weights = -np.diag(model.cost), model.equations[0, : len(model.cost)]
    order = np.argsort(-worth / weights)
    room = model.sides[0] - np.r_[0, np.cumsum(weights[order])[:-1]]
    left_behind = worth.sum() - worth[order] @ np.clip(room / weights[order], 0, 1)
    assert relax(model.qubo(strength, rng)).bound == pytest.approx(left_behind, abs=0.2)


def test_a_larger_penalty_only_tightens_the_bound():
    bounds = [relax(portfolio(strength)[0]).bound for strength in (1, 20, 1000)]
    assert bounds[0] < bounds[1] < bounds[2] <= portfolio(1)[1]


def test_cuts_tighten_a_stiff_relaxation():
    rng = np.random.default_rng(0)
    problem = penalised.bisection(rng, 4, 8).qubo(1000, rng)
    tight = relax(problem, cuts=True)
    assert relax(problem).bound + 0.5 < tight.bound <= 4
    assert tight.bound <= tight.value < 5


def test_the_point_of_a_tightened_relaxation_keeps_the_constraints():
    problem, optimum = portfolio(1000, 30)
    tight = relax(problem, cuts=True)
    assert relax(problem).bound < tight.bound <= optimum
    assert tight.value < 1.2 * optimum


@pytest.mark.parametrize("limits", [{"max_iter": 110}, {"max_iter": 130}, {"time_limit": 1e-3}])
def test_the_bound_of_a_stiff_problem_holds_wherever_it_stops(limits):
    problem, optimum = portfolio(1000)
    sdp = relax(problem, tol=1e-15, **limits)
    assert sdp.bound <= optimum
    assert sdp.iterations <= limits.get("max_iter", np.inf)


@pytest.mark.parametrize(("steps", "clock", "why"), [(3, 9, "max_iter"), (99, 0, "time_limit")])
def test_newton_keeps_its_limits_and_still_gives_a_bound(steps, clock, why):
    problem, optimum = portfolio(20)
    _, certificate, status, taken = newton.newton(Dual(problem._form), 0, steps, Clock.after(clock))
    assert (status, taken <= 3, -certificate.bound <= optimum) == (why, True, True)


@pytest.mark.parametrize("name", ["gen-dense-100", "gen-signed-100", "gen-torus-400"])
def test_a_well_conditioned_problem_is_only_swept(name, monkeypatch):
    monkeypatch.setattr(lowrank, "newton", None)
    problem = ubqp.load(name)
    assert relax(problem).status == "converged"
    i, j, w = problem._form.edges
    terms = i.view(np.uint32), j.view(np.uint32), w
    assert not objective_of(problem._form.size, terms, None, cold=True).ill_conditioned


def test_sweeps_that_have_cost_as_much_as_newton_give_way_to_it(monkeypatch):
    monkeypatch.setattr(lowrank, "is_ill_conditioned", lambda *_: False)
    sdp = relax(portfolio(1000)[0])
    assert (sdp.status, sdp.iterations > 1000) == ("converged", True)


@pytest.mark.parametrize("k", [3, 8])
def test_the_overlap_of_a_pure_penalty_counts_its_spins(k):
    problem = Problem.from_graph(nx.complete_graph(k))
    assert overlap(problem._form.A, relax(problem).point.F) == pytest.approx(k - 1, rel=1e-2)


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(3, 9))
def test_squares_leave_a_semidefinite_and_well_conditioned_slack(seed, k, digits):
    rng = np.random.default_rng(seed)
    B, E = rng.standard_normal((30, 60)) / 8, rng.standard_normal((30, k))
    S = B @ B.T + 10.0**digits * E @ E.T
    first = squares_for(S)
    for L in (first, squares_for(S, first)):
        rest = S - L @ L.T
        assert np.linalg.eigvalsh(rest)[0] > 0
        assert np.median(rest.diagonal()) < 5


def test_a_mild_penalty_and_a_lone_one_are_not_softened():
    assert squares_for(np.eye(20) + 0.5).shape == (20, 0)
    assert squares_for(np.ones((20, 20))).shape == (20, 0)


@given(st.integers(0, 10**6))
def test_the_noise_covers_the_sums_of_huge_weights_that_cancel(seed):
    """Sums in float64 would lose all of the small weights."""
    rng, size = np.random.default_rng(seed), 3
    huge, small = 1e15 * rng.random(3000), 0.1 * rng.random(3000)
    w = np.r_[huge, small, -rng.permutation(huge)]
    first, second = np.zeros(len(w), np.uint32), np.ones(len(w), np.uint32)
    objective = objective_of(size, (first, second, w), np.ones((size, 1)), cold=False)
    total = objective.with_slacks(Pool.of(), Pool.of(), 1.0, Products())
    error = abs(2 * Fraction(total.A[0, 1]) - sum(map(Fraction, w)))
    assert error <= 1e-6 and total.exact_mass == pytest.approx(np.abs(w).sum())


def test_a_softened_objective_is_nowhere_lower():
    form = portfolio(20, 9)[0]._form
    i, j, w = form.edges
    objective = objective_of(form.size, (i.view(np.uint32), j.view(np.uint32), w), None, cold=True)
    soft = matrix_of(objective.steering).toarray() / 2
    spins = np.array(list(product((-1, 1), repeat=form.size)))
    gain = np.einsum("ki,ij,kj->k", spins, soft - form.A.toarray(), spins) + objective.lift
    assert gain.min() >= -1e-6
    assert np.abs(soft).max() < np.abs(form.A).max() / 10
