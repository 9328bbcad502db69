"""Minimum cuts against brute force and networkx, and the verifier against forged flows."""

from dataclasses import replace
from fractions import Fraction
from itertools import product
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import ubqp
from benchmarks.cuts import lattice
from tests import soundness, trees
from ubqp import Problem, Rejected, solve, verify
from ubqp._base.clock import Clock, OutOfTime
from ubqp._model.exact import exact_sum
from ubqp._solver.proof import bounds, flow, warm_flow
from ubqp._solver.proof.maxflow import max_flow
from ubqp._solver.proof.steps import Chain
from ubqp._solver.proof.terms import SCALE
from ubqp._solver.request import Request
from ubqp._solver.run import Run
from ubqp._solver.store.store import Store
from ubqp._verify.files import read_proof, read_result
from ubqp._verify.flow import Flow, Pins
from ubqp._verify.objective import spin_terms

WEIGHTS = {
    "whole": lambda rng, count: rng.integers(1, 4, count) * 1.0,
    "real": lambda rng, count: np.abs(rng.normal(size=count)),
    "decimal": lambda rng, count: rng.integers(1, 4, count) / 10,
    "wide": lambda rng, count: 10 ** rng.uniform(-40, 40, count),
    "subnormal": lambda rng, count: rng.integers(1, 9, count) * 5e-324,
}


@pytest.fixture(autouse=True)
def warm_however_small(monkeypatch):
    monkeypatch.setattr(warm_flow, "LEAST_EDGES", 0)


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(flow, "FLOW", flow.Parameters(0, 0, -1, 0, 99))


def magnet(side, weights, seed=0):
    """Its i, j, J >= 0 and h."""
    (i, j), rng = lattice(side, side), np.random.default_rng(seed)
    h = WEIGHTS[weights](rng, side**2) * rng.choice([-1, 1], side**2)
    return i, j, WEIGHTS[weights](rng, len(i)), h


def ising(i, j, J, h):
    return Problem.from_ising(h, sparse.coo_array((J, (i, j)), (len(h),) * 2), sense="max")


def by_networkx(i, j, J, h):
    """The exact maximum, as all weights less twice a minimum cut."""
    graph = nx.Graph()
    for a, b, w in [
        *zip(i, j, J, strict=True),
        *((k, "st"[int(w < 0)], abs(w)) for k, w in enumerate(h)),
    ]:
        graph.add_edge(a, b, capacity=int(Fraction(w) * 2**1074))
    total = sum(c for *_, c in graph.edges(data="capacity"))
    return Fraction(total - 2 * nx.minimum_cut_value(graph, "s", "t"), 2**1074)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_disguised_ferromagnet_has_the_optimum_of_networkx(weights, path):
    i, j, J, h = magnet(14, weights)
    flips = np.random.default_rng(1).choice([-1, 1], len(h))
    problem = ising(i, j, J * flips[i] * flips[j], h * flips)
    best = solve(problem, output=path)
    assert (best.status, best.nodes) == ("optimal", 0)
    assert problem._exact_value(best.x) == by_networkx(i, j, J, h)
    verify(problem, path)


@pytest.mark.parametrize("form", ["qubo", "cut", "two cuts", "cut as qubo"])
def test_the_same_as_a_qubo_or_a_cut(form, path):
    i, j, J, h = magnet(60, "whole")
    n, optimum = len(h), by_networkx(i, j, J, h)
    W = sparse.coo_array(
        (np.r_[J, h], (np.r_[i, range(n)], np.r_[j, [n] * n])), (n + 1,) * 2
    ).tocsr()
    cut, degrees = (optimum - W.sum()) / 2, (W + W.T).sum(axis=1)
    problem, truth = {
        "qubo": (
            Problem.from_qubo(-4 * W[:n, :n], 2 * degrees[:n] - 4 * h, -J.sum() + h.sum()),
            -optimum,
        ),
        "cut": (Problem.from_graph(-W), cut),
        "two cuts": (Problem.from_graph(sparse.block_diag([-W, -W])), 2 * cut),
        "cut as qubo": (Problem.from_qubo(2 * W, -degrees, sense="max"), cut),
    }[form]
    best = solve(problem, output=path)
    assert (best.status, best.value) == ("optimal", truth)
    verify(problem, path)


def test_real_weights_that_tie_across_a_wide_grid(path):
    i, j = lattice(60, 60)
    problem = ising(i, j, np.full(len(i), 1.3), np.r_[0.1, np.zeros(60**2 - 2), -0.1])
    best = solve(problem, output=path)
    assert (best.status, abs(best.x.sum())) == ("optimal", 60**2)
    verify(problem, path)


def test_with_both_signs_the_rest_goes_on_to_the_tree_and_resumes(path):
    i, j, J, h = magnet(60, "real")
    problem = ising(i, j, J * np.random.default_rng(2).choice([-1, 1], len(J)), 1.5 * h)
    best = solve(problem, gap=0, output=path)
    assert read_proof(read_result(path), path).fixed
    again = solve(problem, gap=0, resume=path, output=path)
    assert (best.status, again.status, again.value) == ("optimal", "optimal", best.value)
    verify(problem, path)


def test_a_flow_in_processes_is_the_same_and_ends_with_the_clock(monkeypatch, path):
    problem = ising(*magnet(14, "real"))
    within = solve(problem)
    monkeypatch.setattr("ubqp._solver.proof.networks.LONG", 800)
    monkeypatch.setattr(warm_flow, "MOST_PASSES", 0)
    monkeypatch.setattr("tempfile.tempdir", str(path.parent / "absent"))  # it needs no scratch
    apart = solve(problem, output=path)
    assert (apart.status, apart.nodes, apart.x.tolist()) == ("optimal", 0, within.x.tolist())
    verify(problem, path)
    with pytest.raises(OutOfTime):
        max_flow(*(np.int64(own) for own in magnet(20, "whole")), 0, Clock.after(0))


def test_a_flow_whose_process_cannot_start_runs_here(monkeypatch):
    monkeypatch.setattr("ubqp._solver.proof.networks.LONG", 0)
    monkeypatch.setattr(warm_flow, "MOST_PASSES", 0)
    monkeypatch.setattr("ubqp._base.processes.Popen", refused := Mock(side_effect=BlockingIOError))
    problem = ising(*magnet(14, "real"))
    assert problem._exact_value(solve(problem).x) == by_networkx(*magnet(14, "real"))
    refused.assert_called()


@pytest.mark.parametrize("seed", range(3))
def test_the_warm_start_leaves_a_disguised_magnet_no_augmenting_path(seed, monkeypatch, path):
    monkeypatch.setattr("ubqp._solver.proof.maxflow.flow_in", None)
    monkeypatch.setattr(warm_flow, "TIE", 0)
    i, j, J, h = magnet(20, "real", seed)
    flips = np.random.default_rng(seed).choice([-1, 1], len(h))
    problem = ising(i, j, J * flips[i] * flips[j], h * flips)
    assert problem._exact_value(solve(problem, output=path).x) == by_networkx(i, j, J, h)
    verify(problem, path)


def test_the_warm_start_waits_until_far_fields_have_met(monkeypatch):
    monkeypatch.setattr("ubqp._solver.proof.maxflow.flow_in", None)
    monkeypatch.setattr(warm_flow, "MOST_PASSES", 200)
    i, j = lattice(200, 3)
    J, h = np.random.default_rng(0).uniform(0.1, 1, len(i)), np.r_[[5] * 3, [0] * 594, [-5] * 3]
    problem = ising(i, j, J, h)
    assert problem._exact_value(solve(problem).x) == by_networkx(i, j, J, h.tolist())


@pytest.mark.parametrize("signs", [[1], [-1, 1]])
def test_a_proof_begun_with_no_time_for_flows_gets_them_when_it_resumes(signs, monkeypatch, path):
    i, j, J, h = magnet(40, "real")
    problem = ising(i, j, J * np.random.default_rng(2).choice(signs, len(J)), 1.5 * h)
    early = Run(problem, Request())
    store = Store(path, early)
    early.start_tree()
    early.give(job := early.take(budget=0), bounds.process(job, early.clock))
    store.save()
    give_up, bound = Run.give_up_tree, early.result().bound

    def stored_meanwhile(run):
        give_up(run)
        store.run, run.keeps_leaves = run, True
        store.save()
        verify(problem, path)
        assert read_result(path)["bound"] == bound

    monkeypatch.setattr(Run, "give_up_tree", stored_meanwhile)
    assert solve(problem, gap=0, resume=path).status == "optimal"
    store.save()
    assert read_proof(read_result(path), path).fixed
    verify(problem, path)


def test_a_frustrated_cut_costs_no_flow(monkeypatch):
    monkeypatch.setattr(flow, "exact_problem", None)
    for name in ("gen-torus-400", "gen-signed-100", "gen-dense-100", "gen-planar-200"):
        assert flow.fix_by_flows(ubqp.load(name), Clock()) == []


@pytest.mark.parametrize("passes", [0, warm_flow.MOST_PASSES])
def test_fixing_keeps_the_optimum_and_the_verifier_agrees(always, passes, monkeypatch):
    monkeypatch.setattr(warm_flow, "MOST_PASSES", passes)
    kinds = []
    for seed in range(400):
        problem = trees.small_problem(seed)
        if not (steps := flow.fix_by_flows(problem, Clock())):
            continue
        after, chain = steps[-1].after, Chain(problem._form, *steps)
        (i, j, w), (constant, terms) = after.terms, spin_terms(problem)
        settings = np.array([(*s, 1) for s in product((-1, 1), repeat=after.variables)], np.int8)
        values = [after.constant + exact_sum(w * s[i] * s[j]) / SCALE for s in settings]
        x = chain.invert(settings[np.argmax(values)])
        assert problem._form.sign * problem._exact_value(x) == max(values)
        assert max(values) == soundness.exact_values(problem)[0]
        for step in steps:
            earned, terms = step.certificate.applied(terms)
            constant += earned
        assert (constant, terms.size) == (after.constant, after.size)

        rng, low = np.random.default_rng(seed), 0 if problem.kind == "qubo" else -1
        start = rng.choice([low, 1], problem.n)
        gain = problem._exact_value(chain.invert(chain.apply(start))) - problem._exact_value(start)
        assert problem._form.sign * gain >= 0
        kinds += [type(step.certificate) for step in steps] + [bool(after.variables)]
    assert min(map(kinds.count, (Pins, Flow, True, False))) > 20


def test_no_random_certificate_that_passes_loses_the_optimum():
    passed = 0
    for seed in range(1500):
        rng = np.random.default_rng(seed)
        J = np.triu(rng.integers(-2, 3, (4, 4)) * (rng.random((4, 4)) < 0.6), 1)
        h = rng.integers(-3, 4, 4) * (rng.random(4) < 0.5)
        terms = spin_terms(Problem.from_ising(h, J))[1]
        signs = rng.choice(np.array([-1, 0, 0, 1], np.int8), 4)
        forged = Flow(signs, 8.0, [0], rng.integers(-3, 4, (1, np.count_nonzero(J))))
        try:
            earned, rest = (Pins(signs) if seed % 3 == 0 else forged).applied(terms)
        except Rejected:
            continue
        passed += signs.any()
        assert earned + maximum(rest) == maximum(terms)
    assert passed > 50


def maximum(terms):
    spins = np.array(list(product((-1, 1), repeat=terms.size)))
    return (spins[:, terms.i] * spins[:, terms.j] @ terms.w).max() / SCALE


def with_one_flipped(certificate):
    signs = certificate.signs.copy()
    signs[signs.argmax()] *= -1
    return replace(certificate, signs=signs)


FORGERIES = {
    "a spin": (with_one_flipped, "does not fix a spin|exceeds"),
    "no flow": (lambda own: replace(own, limbs=0 * own.limbs), "does not fix a spin"),
    "too much": (lambda own: replace(own, unit=2 * own.unit), "exceeds a capacity"),
    "a pin": (lambda own: Pins(own.signs), "no symmetry allows"),
    "a sign of 2": (lambda own: replace(own, signs=2 * own.signs), "not -1 or 1"),
    "fewer spins": (lambda own: replace(own, signs=own.signs[1:]), "do not fit"),
    "fewer edges": (lambda own: replace(own, limbs=own.limbs[:, 1:]), "does not fit"),
    "a huge place": (lambda own: replace(own, places=[10**12]), "out of range"),
    "a negative unit": (lambda own: replace(own, unit=-own.unit, limbs=-own.limbs), "out of range"),
}


@pytest.mark.parametrize(("forge", "reason"), FORGERIES.values(), ids=FORGERIES)
def test_a_forged_flow_or_fixed_spin_is_rejected(forge, reason, path):
    solve(problem := ising(*magnet(10, "whole")), output=path)
    proof = read_proof(read_result(path), path)
    trees.rewrite(path, proof._replace(fixed=(forge(proof.fixed[0]),)))
    with pytest.raises(Rejected, match=reason):
        verify(problem, path)


@pytest.mark.parametrize("spread", [0, 0.5, 9])
def test_capacity_scaling_finds_the_cut_of_networkx_from_any_start(spread):
    i, j, J, h = magnet(8, "wide")
    J, h = (np.array([int(Fraction(w) * 2**200) for w in own], object) for own in (J, h))
    start = np.clip(np.random.default_rng(0).normal(0, spread, len(J)), -1, 1)
    limbs, places, reached = max_flow(i, j, J, h, start, Clock())
    s, sent = np.where(reached, 1, -1), 2 ** np.array(places, object) @ limbs.astype(object)
    assert (J * s[i] * s[j]).sum() + (h * s).sum() == by_networkx(i, j, J, h)
    assert (abs(sent) <= J).all()
    assert (sent == J * (s[i] - s[j]) // 2)[s[i] != s[j]].all()
