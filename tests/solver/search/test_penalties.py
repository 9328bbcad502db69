"""Chains of flips and slack bits, against optima that other methods found."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import ubqp
from benchmarks import penalised
from ubqp._base.clock import Clock
from ubqp._solver.presolve import Presolve
from ubqp._solver.search import ejection
from ubqp._solver.search.pool import Search
from ubqp._solver.search.slack import find_slacks

SMALL = {
    "tour": {"n": 8},
    "quadratic assignment": {"n": 6},
    "linear assignment": {"n": 9},
    "labelling": {"sites": 15},
    "set partitioning": {"rows": 12, "columns": 40},
    "portfolio": {"assets": 30, "chosen": 4},
    "bisection": {"height": 6, "width": 8},
    "knapsack": {"items": 25},
    "covering": {"n": 16, "count": 3},
}
TINY = {
    "tour": {"n": 4},
    "quadratic assignment": {"n": 4},
    "linear assignment": {"n": 4},
    "labelling": {"sites": 5, "labels": 4},
    "set partitioning": {"rows": 8, "columns": 18},
    "portfolio": {"assets": 16, "chosen": 4},
    "bisection": {"height": 4, "width": 4},
    "knapsack": {"items": 10},
    "covering": {"n": 7, "count": 2},
}


@pytest.mark.parametrize("name", TINY)
def test_each_familys_penalty_suffices_and_its_optimum_is_the_enumerated_one(name):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        model = penalised.FAMILIES[name](rng, **TINY[name])
        best = ubqp.solve(model.qubo(1, rng))
        assert (best.value, best.bound_kind) == (model.optimum, "enumeration")


@pytest.mark.parametrize("name", SMALL)
def test_the_plain_call_finds_the_optimum_under_a_strong_penalty(name):
    rng = np.random.default_rng(7)
    model = penalised.FAMILIES[name](rng, **SMALL[name])
    assert ubqp.solve(model.qubo(20, rng)).value == model.optimum


def test_a_seed_gives_one_answer_at_any_thread_count():
    rng = np.random.default_rng(0)
    problem = penalised.tour(rng, 7).qubo(20, rng)
    one, three = (ubqp.solve(problem, threads=threads).x.tolist() for threads in (1, 3))
    assert one == three


@pytest.mark.parametrize("name", ["gen-random-200", "gen-torus-400", "gen-beasley-200"])
def test_unconstrained_problems_get_no_chains(name):
    search = Search(Presolve(ubqp.load(name), Clock()).reduced, 0, Clock(), lambda _: None)
    search.add(search.flip_run(0, 40, Clock()))
    search.look_for_penalties()
    assert search.chains is None


@given(st.integers(0, 10**6))
def test_slack_bits_are_found_in_any_order_and_sign_and_set_exactly(seed):
    rng = np.random.default_rng(seed)
    A = penalised.covering(rng, n=7, count=2).qubo(rng.uniform(1, 20), rng)._form.A
    signs = sparse.diags_array(rng.choice([-1.0, 1.0], A.shape[0]))
    A = sparse.csr_array(signs @ A @ signs)
    slacks, spins = find_slacks(A), rng.choice([-1, 1], A.shape[0])
    assert len(slacks) >= 2
    for slack in slacks:
        others = np.tile(spins, (2 ** len(slack.spins), 1))
        others[:, slack.spins] = list(product((-1, 1), repeat=len(slack.spins)))
        slack.settle(spins)
        assert spins @ A @ spins == pytest.approx((others @ A * others).sum(axis=1).max(), abs=1e-4)


@pytest.mark.parametrize("family", ["knapsack", "covering", "labelling"])
@pytest.mark.parametrize("scanned", [0, 64], ids=["nearby", "all"])
def test_the_gains_that_the_walk_keeps_are_those_of_the_objective(family, scanned, monkeypatch):
    monkeypatch.setattr(ejection, "SCANNED", scanned)
    rng = np.random.default_rng(0)
    A = penalised.FAMILIES[family](rng, **SMALL[family]).qubo(1, rng)._form.A
    walker, walk, checked = ejection.EjectionChains(A), ejection._walk, []

    def value(spins):
        completed = walker._completed(spins)
        return completed @ walker.whole @ completed

    def checked_walk(graph, slacks, state, *rest):
        heat = walk(graph, slacks, state, *rest)
        spins, gains, *_ = state
        for k in walker._free[:5]:
            flipped = np.where(np.arange(len(spins)) == k, -spins, spins)
            checked.append(abs(value(flipped) - value(spins) - gains[k]))
        return heat

    monkeypatch.setattr(ejection, "_walk", checked_walk)
    start, schedule = np.ones(walker.size, np.int8), ejection.Schedule(0.3, 0.01)
    walker.anneal(start, 5000, schedule, 4, rng, Clock(), lambda *_: None)
    assert max(checked) < 1e-9
