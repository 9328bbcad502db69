"""The inequalities, their Lagrangian, and `relax(cuts=True)` against an interior-point solve."""

from itertools import combinations, product

import cvxpy as cp
import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import ubqp
from ubqp import InputError, Problem, relax
from ubqp._base.clock import Clock
from ubqp._base.kernels.jit import rows_of
from ubqp._sdp import cholesky
from ubqp._sdp.point import unit_rows
from ubqp._solver.cuts import lagrangian, tightened
from ubqp._solver.cuts.gram import NO_GRAM, gram_workspace
from ubqp._solver.cuts.inequalities import Pool, slack_terms, tidy_hypermetrics
from ubqp._solver.cuts.objective import objective_of
from ubqp._solver.cuts.products import NO_PRODUCTS, Pricing, add_products
from ubqp._solver.cuts.tightened import Start, Tightened
from ubqp._verify.objective import spin_terms
from ubqp._verify.semidefinite import Semidefinite
from ubqp._verify.sides import OTHER_SIDE, Products

SPINS = np.array(list(product((-1, 1), repeat=6)))


def random_pool(rng, lengths):
    return Pool.of([(rng.integers(0, 12, (4, m)), 0.1 + rng.random(4)) for m in lengths])


def slack_at_all_spins(pool, cyclic):
    (i, j, w), constant = slack_terms(tuple(pool), cyclic)
    return (SPINS[:, i] * SPINS[:, j]) @ w + constant


@given(st.integers(0, 10**6))
def test_slacks_are_never_negative_and_tidying_keeps_them(seed):
    rng = np.random.default_rng(seed)
    hypermetrics, cycles = random_pool(rng, (5, 3, 7)), random_pool(rng, (3, 6, 4))
    before = slack_at_all_spins(hypermetrics, False)
    assert min(before.min(), slack_at_all_spins(cycles, True).min()) > -1e-9
    tidy_hypermetrics(*hypermetrics[:2])
    assert slack_at_all_spins(hypermetrics, False) == pytest.approx(before, abs=1e-4)


def test_an_inequality_is_kept_once_whatever_its_spelling():
    pool = Pool.of([(np.array([[0, 2, 5], [4, 3, 1], [0, 2, 4], [0, 2, 6]]), [1, 2, 4, 0])])
    tidy_hypermetrics(*pool[:2])
    assert pool.active().multipliers.tolist() == [3, 4]


evaluate = numba.njit(lambda *arguments: lagrangian.evaluate(*arguments))


def test_the_gradient_is_that_of_the_value():
    rng = np.random.default_rng(0)
    A = np.triu(rng.standard_normal((6, 6)), 1)
    graph = rows_of(sparse.csr_array(A + A.T), np.float32)
    pools = [random_pool(rng, (3, 5)), random_pool(rng, (3, 4))]
    pools = [(*pool, np.full(8, 0.05, np.float32), np.zeros(8, np.float32)) for pool in pools]

    def at(V):
        G = np.zeros((6, 64), np.float32)
        return evaluate(graph, NO_GRAM, *pools, NO_PRODUCTS, unit_rows(V).astype(np.float32), G), G

    V, direction = unit_rows(rng.standard_normal((6, 64))), rng.standard_normal((6, 64))
    slope = (at(V + 1e-3 * direction)[0] - at(V - 1e-3 * direction)[0]) / 2e-3
    assert 2 * np.vdot(at(V)[1], direction) == pytest.approx(slope, rel=5e-3)
    assert all(forces.any() for *_, forces in pools)


@pytest.mark.parametrize(("rows", "width"), [(9, 64), (38, 96), (67, 128)])
def test_the_gram_matrix_and_sums_of_rows_both_give_the_formula(rows, width):
    rng = np.random.default_rng(rows)
    A = np.triu(rng.standard_normal((rows, rows)) * (rng.random((rows, rows)) < 0.5), 1)
    A, V = A + A.T, unit_rows(rng.standard_normal((rows, width)) * 0.5 ** np.arange(width))
    blocks = [(rng.integers(2 * rows, size=(20, m)), rng.random(20)) for m in (3, 5, 7, 9)]
    pool = Pool.of(blocks)
    tidy_hypermetrics(*pool[:2])
    pool = pool.active()
    g, r = pool.multipliers, np.full(len(pool.multipliers), 0.1, np.float32)
    E = np.zeros((len(g), rows))
    owners = np.repeat(np.arange(len(g)), np.diff(pool.start))
    np.add.at(E, (owners, pool.literals >> 1), 1 - 2.0 * (pool.literals & 1))
    forces = np.maximum(0, g - r * (((E @ V) ** 2).sum(axis=1) - 1))
    value = np.vdot(A @ V, V) - ((forces**2 - g**2) / (2 * r)).sum()
    pull = (A + E.T @ (forces[:, None] * E)) @ V

    graph, V = rows_of(sparse.csr_array(A), np.float32), V.astype(np.float32)
    for gram in (NO_GRAM, gram_workspace(graph, *pool[:2], width)):
        G, own = np.zeros_like(V), (*pool, r, np.zeros_like(r))
        found = evaluate(graph, gram, own, (*Pool.of(), r[:0], r[:0]), NO_PRODUCTS, V, G)
        assert (found, own[-1]) == (pytest.approx(value, rel=1e-4), pytest.approx(forces, abs=1e-4))
        np.testing.assert_allclose(G, pull - (pull * V).sum(axis=1)[:, None] * V, atol=1e-3)
    assert 0 < np.count_nonzero(forces) < len(g)


def test_the_bound_is_at_least_as_tight_as_all_triangles():
    problem = ubqp.load("gen-dense-16-3")
    form = problem._form
    X = cp.Variable(form.A.shape, PSD=True)
    i, j, k = np.array(list(combinations(range(form.size), 3))).T
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    triangles = [a * X[i, j] + b * X[i, k] + a * b * X[j, k] >= -1 for a, b in signs]
    model = cp.Problem(cp.Maximize(cp.trace(form.A @ X)), [cp.diag(X) == 1, *triangles])
    full = form.constant + model.solve(solver="CLARABEL")
    plain, tight = relax(problem).bound, relax(problem, cuts=True).bound
    assert ubqp.solve(problem).value <= tight < full + 0.05 * (plain - full) < plain


@pytest.mark.parametrize(
    ("graph", "optimum"),
    [(nx.complete_graph(5), 6), (nx.cycle_graph(61), 60), (nx.petersen_graph(), 12)],
    ids=["a pentagon", "a cycle", "triangles"],
)
def test_each_family_closes_its_own_example(graph, optimum):
    problem = Problem.from_graph(graph)
    plain, tight = relax(problem).bound, relax(problem, cuts=True).bound
    assert optimum <= tight < optimum + 0.05 * (plain - optimum)


def test_a_large_sparse_problem_gets_cycles_and_stays_sparse():
    problem = ubqp.load("gen-torus-4900")
    tight = relax(problem, cuts=True, max_iter=300)
    assert (tight.bound_kind, tight.status) == ("cholesky", "max_iter")
    assert ubqp.solve(problem).value <= tight.bound < 0.93 * relax(problem, tol=1e-3).bound


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 60}, {"time_limit": 0}])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_value_is_that_of_the_point_wherever_it_stops(limit, sense):
    problem = ubqp.load("gen-beasley-60", sense=sense)
    tight, form = relax(problem, cuts=True, **limit), problem._form
    assert tight.status in limit
    assert tight.value == pytest.approx(form.in_user_units((form.A * tight.point.dense()).sum()))
    assert form.sign * tight.bound >= form.sign * ubqp.solve(problem).value
    assert form.sign * tight.bound >= form.sign * tight.value


@pytest.mark.parametrize("rows", [600, 0], ids=["whole", "in panels"])
@pytest.mark.parametrize("seed", range(4))
def test_the_tightest_bound_that_factorises_passes_the_exact_check(seed, rows, monkeypatch):
    monkeypatch.setattr(cholesky, "SMALL", rows)
    problem = ubqp.load(f"gen-heavy-40-{seed}")
    i, j, w = problem._form.edges
    objective = objective_of(40, (i.view(np.uint32), j.view(np.uint32), w))
    fixed = Tightened(objective, Start.cold(), [0]).fix(1, Clock())
    low, high = fixed.least, 2 * fixed.least
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if fixed.prove(middle, Clock()) is None else (low, middle)
    certificate = fixed.prove(high, Clock())
    checked = min(Semidefinite(certificate.y).bounds(spin_terms(problem)[1]))
    assert high * (1 - 1e-9) < checked <= certificate.bound <= high


@pytest.mark.parametrize(("affordable", "effort"), [(0.5, 1), (2.5, 2), (9.0, 4)])
def test_polishing_takes_no_more_effort_than_the_time_allows(affordable, effort, monkeypatch):
    monkeypatch.setattr(Tightened, "_step_cost", lambda _: 100 / tightened.ASCENT.polish_steps)
    corners = np.arange(3, dtype=np.uint32)
    triangle = objective_of(3, (corners, np.roll(corners, 1), -np.ones(3)))
    relaxation = Tightened(triangle, Start.cold(), [0])
    before = relaxation.steps
    relaxation.fix(4, Clock.after(100 * affordable))
    assert relaxation.steps - before == effort * tightened.ASCENT.polish_steps


@pytest.mark.parametrize("blocks", [1, 5])
def test_a_width_that_the_kernel_does_not_unroll_is_refused(blocks, monkeypatch):
    monkeypatch.setattr(tightened, "ASCENT", tightened.Ascent(widths=((3, blocks),)))
    corners = np.arange(3, dtype=np.uint32)
    with pytest.raises(AssertionError, match="no kernel"):
        Tightened(objective_of(3, (corners, np.roll(corners, 1), -np.ones(3))), Start.cold(), [0])


@pytest.mark.parametrize("bad", [{"cuts": "yes"}, {"cuts": True, "solver": "cvxpy"}])
def test_bad_parameters_are_named(bad):
    with pytest.raises(InputError, match="^cuts"):
        relax(Problem([[0, 1], [1, 0]]), **bad)


@pytest.mark.filterwarnings("error")
def test_terms_that_cancel_beside_a_subnormal_one_do_not_overflow():
    first, second = np.array([[0, 0, 1], [1, 1, 2]], np.uint32)
    objective = objective_of(3, (first, second, np.array([1, -1, 1e-320])))
    relaxation = Tightened(objective, Start.cold(), [0])
    assert relaxation.with_slacks(relaxation.state()).mass == 2


def test_products_give_their_formula_and_its_gradient():
    rng = np.random.default_rng(0)
    sides = Problem.from_ising(np.ones(6)).subject_to(rng.integers(-5, 6, (2, 6)), -3, 4)._sides
    pricing, V = Pricing(sides, 7, np.zeros(0, int)), unit_rows(rng.standard_normal((7, 64)))
    factors = np.uint32([3, 12, OTHER_SIDE, 0, OTHER_SIDE])
    pricing.take(Products(np.uint32([0, 0, 0, 3, 2]), factors, rng.random(5)), 1.0)
    pool = pricing.priced(np.float32(V), np.ones(7, np.float32), 1e-3, np.zeros(7, np.float32))
    G = np.zeros((7, 64), np.float32)
    numba.njit(lambda *arguments: add_products(*arguments))(pool, np.float32(V), G)
    pricing.multipliers[:] = pool[-1]  # the forces
    (i, j, w), _, _ = pricing.slack_terms(pricing.active(1.0), 1.0)
    M = sparse.coo_array((w / 2, (i, j)), (7, 7)).toarray()
    rest = G - (M + M.T) @ V  # the constant's share, along each row
    assert pool[-1].all() and np.allclose(rest, (rest * V).sum(axis=1)[:, None] * V, atol=1e-4)
