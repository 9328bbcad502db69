"""Reductions, elimination and the exact leaf, on problems too large for brute force."""

import _thread
import math
import threading
from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ubqp
from tests import families, soundness, trees
from ubqp import Problem, count_optima, solve, verify
from ubqp._base.clock import Clock
from ubqp._base.kernels.jit import rows_of
from ubqp._model.exact import exact_sum
from ubqp._solver import progress, root
from ubqp._solver.proof import bounds, elimination, tree
from ubqp._solver.proof.buckets import orders, plan, tables
from ubqp._solver.proof.node import Outcome, Reason
from ubqp._solver.proof.reductions import Reductions
from ubqp._solver.proof.terms import SCALE, exact_problem, exact_terms
from ubqp._solver.request import Request
from ubqp._solver.run import Run
from ubqp._verify.elimination import Elimination
from ubqp._verify.files import read_proof, read_result
from ubqp._verify.objective import spin_terms
from ubqp._verify.optimum import Optimum
from ubqp._verify.reductions import reduced


def proved(problem, path, **options):
    """The result of asking for a proof, and the kinds of certificate in that."""
    best = solve(problem, gap=0, output=path, **options)
    verify(problem, path)
    proof = read_proof(read_result(path), path)
    return best, {
        type(c.certificate) for own in proof.node_bounds.values() for c in own
    } if proof else set()


@pytest.fixture
def no_elimination(monkeypatch):
    monkeypatch.setattr(bounds, "AT_A_NODE", (bounds.AT_A_NODE[0], bounds.AT_A_NODE[-1]))
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, first_retry=math.inf))


@pytest.mark.parametrize(
    "name", ["imgseg_374020.mc", "imgseg_138032.mc", "bio-diseasome.mc", "power-US-Grid.mc"]
)
def test_the_plain_call_proves_graphs_from_applications(name, beside, path):
    known = families.published(beside("structured"))[name]
    problem = ubqp.load(beside(f"structured/{name}"))
    best = solve(problem, output=path)
    assert (best.status, best.value) == ("optimal", pytest.approx(known, rel=1e-12))
    verify(problem, path)


def test_a_tournament_is_eliminated_in_a_sweep(beside, path):
    best, _ = proved(ubqp.load(beside("structured/sporttournament30.qubo")), path)
    assert (best.status, best.value) == ("optimal", -422)


def test_a_gaussian_tree_has_the_optimum_of_dynamic_programming(path):
    rng, n = np.random.default_rng(0), 5000
    parents, J, h = rng.integers(np.arange(1, n)), rng.normal(size=n - 1), rng.normal(size=n)
    problem = Problem.from_ising(h, {(p, k + 1): J[k] for k, p in enumerate(parents.tolist())})
    least = np.outer(h, [1, -1])
    for k in reversed(range(1, n)):
        least[parents[k - 1]] += (least[k] + J[k - 1] * np.array([[1, -1], [-1, 1]])).min(axis=1)
    best = solve(problem, output=path)
    assert (best.status, best.value) == ("optimal", pytest.approx(least[0].min(), rel=1e-12))
    verify(problem, path)


@given(st.integers(0, 10**6))
def test_any_list_of_candidates_keeps_the_exact_optimum(seed):
    problem = trees.small_problem(seed)
    core = Reductions(
        exact_problem(problem), np.random.default_rng(seed).permutation(problem.n).tolist(), Clock()
    )
    size, (i, j, w) = len(core.kept), core.terms
    settings = 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
    values = [core.constant + exact_sum(w * s[i] * s[j]) / SCALE for s in settings]
    x = problem._form.invert(core.invert(settings[np.argmax(values)]))
    assert max(values) == problem._form.sign * problem._exact_value(x)
    assert max(values) == soundness.exact_values(problem)[0]
    checked = reduced(spin_terms(problem)[1], problem.n, core.removed)[1]
    assert sorted(zip(*checked[1:], strict=True)) == sorted(zip(i, j, w, strict=True))


@pytest.mark.parametrize("bits", [7, 15, 31, 60, 63])
@pytest.mark.parametrize("beyond", [-1, 0])
def test_a_spin_at_the_limit_of_a_tables_type(bits, beyond, path):
    """Two hubs that may each gain their whole strength, among spins that are joined in a ring."""
    rest = 2**bits + beyond - 2 ** (bits - 1) - 2 ** (bits - 2)
    spokes = [2 ** (bits - 1), 2 ** (bits - 2), rest - rest % 64, rest % 64 - 1, 1]
    weights = {(hub, 2 + k): float(w) for hub in (0, 1) for k, w in enumerate(spokes)}
    problem = Problem.from_graph(weights | {(2 + k, 3 + k): -1.0 for k in range(4)})
    gains = plan.Gains(7, exact_terms(problem))
    filled = tables.Tables(plan.Plan(gains, np.arange(7), 6), 0)
    constant, terms = spin_terms(problem)
    optimum = soundness.exact_values(problem)[0] - constant
    assert filled.plan.gains.total(filled.fill(Clock())) / 8 == optimum
    assert list(Elimination(np.arange(7), 0).bounds(terms)) == [optimum]


@pytest.mark.parametrize("name", ["wishart 0.2 26", "penalised 26", "tiny 26"])
def test_what_defeats_the_relaxation_is_eliminated(name, path, monkeypatch):
    problem = families.generated(name, 0)
    best, _ = proved(problem, path)
    monkeypatch.setattr("ubqp._solver.listing.LISTING_SECONDS", math.inf)
    assert (best.status, best.value) == ("optimal", solve(problem, solutions=2).value)
    if name.startswith("wishart"):
        assert best.value == pytest.approx(problem.value(families.planted(26, 0)), rel=1e-12)


def test_the_optimum_is_traced_where_its_tables_cannot_be_kept(monkeypatch, path):
    problem = families.generated("grid 10", 0)
    optimum = solve(problem).value
    monkeypatch.setattr(plan, "LARGEST_TABLE", 2**16)
    monkeypatch.setattr(elimination, "FIRST_KEPT", 2**8)
    run, reasons = Run(problem, Request(gap=0)), []
    run.start_tree()
    while job := run.take(math.inf, elimination_limit=1):
        run.give(job, outcome := bounds.process(job, Clock()))
        reasons.append(outcome.reason)
    assert reasons == [Reason.PAUSED, Reason.CLOSED]
    assert (run.result().status, run.result().value) == ("optimal", optimum)


def test_a_plain_call_searches_first_where_the_tables_are_too_large_to_keep(monkeypatch):
    monkeypatch.setattr(root, "FIRST_KEPT", 2**8)
    monkeypatch.setattr(elimination, "_traced", None)
    assert solve(families.generated("grid 10", 0)).status == "optimal"


def test_what_the_reductions_finish_needs_no_relaxation(monkeypatch):
    monkeypatch.setattr("ubqp._solver.bounds.low_rank", None)
    triangles = Problem.from_graph(nx.disjoint_union_all([nx.complete_graph(3)] * 20))
    assert solve(triangles, gap=0).status == "optimal"


def test_a_review_that_is_lost_leaves_the_tree_as_it_is(monkeypatch):
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, first_retry=1e-9))
    run = Run(ubqp.load("gen-dense-140"), Request(gap=0))
    run.start_tree()
    run.give(job := run.take(math.inf), bounds.process(job, Clock()))
    before, retry = (run.tree.bound, run.tree.open), run.take(math.inf)
    run.give(retry, Outcome(Reason.PAUSED, retry.incumbent, open=[retry.node]))
    assert (retry.retry, run.tree.bound, run.tree.open) == (True, *before)
    assert run.tree._branches[0].elimination_seconds == math.inf


def test_a_task_that_goes_on_after_a_review_loses_no_node(monkeypatch):
    """The retry proves the optimum but leaves its node open, and then the time gets short."""

    def pause_and_then_decline(job, clock):
        if isinstance(job.node.bound.certificate, Elimination):
            monkeypatch.setattr(elimination, "_plan", lambda *_: None)
        return elimination.close(job, clock)

    problem = families.generated("wishart 0.4 26", 0)
    optimum = -solve(problem, gap=0).value
    monkeypatch.setattr(elimination, "memory_budget", lambda: 0)
    monkeypatch.setattr(bounds, "AT_A_NODE", (pause_and_then_decline, bounds.AT_A_NODE[-1]))
    run = Run(problem, Request(gap=0))
    run.start_tree()
    retry = replace(run.take(math.inf, elimination_limit=9), retry=True)
    outcome = bounds.explore(retry, time_slice=60, seconds=60)
    node_bounds = [*outcome.closed, *(node.bound for node in outcome.open)]
    assert outcome.nodes > 1
    assert (
        float(run.tree.reduced.constant + max(node_bound.value for node_bound in node_bounds))
        == optimum
    )


def test_an_elimination_shows_progress_and_hears_ctrl_c(monkeypatch, capsys, path):
    shown, tick = threading.Event(), progress._Bar.tick

    def noted(bar):
        tick(bar)
        if "eliminating" in bar._bar.desc:
            shown.set()

    def show_and_press(run, share):
        if share > 0.01 and not run.clock.expired():
            run.stage, run.done = "eliminating", share
            assert shown.wait(600)
            _thread.interrupt_main()
            run.clock.halt.wait(600)

    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "INTERVAL", 0)
    monkeypatch.setattr(progress._Bar, "tick", noted)
    monkeypatch.setattr(Run, "_show_elimination", show_and_press)
    problem = families.generated("wishart 0.1 30", 0)
    with pytest.warns(UserWarning, match="interrupted"):
        best = solve(problem, gap=0, threads=1, progress=True, output=path)
    assert best.status == "interrupted"
    assert "eliminating: value" in capsys.readouterr().err
    verify(problem, path)


def test_an_elimination_that_runs_out_of_time_leaves_its_node_open():
    run = Run(families.generated("wishart 0.1 26", 0), Request(gap=0))
    run.start_tree()
    job, clock = run.take(math.inf, elimination_limit=9), Clock()
    outcome = elimination.close(job, replace(clock, show=lambda _: clock.halt.set()))
    assert (outcome.reason, outcome.open) == (Reason.OUT_OF_TIME, [job.node])


def test_an_elimination_that_falls_behind_leaves_the_time_to_the_tree(monkeypatch):
    monkeypatch.setattr(elimination, "TRIAL", 0)
    monkeypatch.setattr(elimination, "TOO_SLOW", 1e-9)
    run = Run(families.generated("wishart 0.1 26", 0), Request(gap=0))
    run.start_tree()
    retry = replace(run.take(math.inf, elimination_limit=9), retry=True)
    assert elimination.close(retry, Clock.after(600)).reason is Reason.DECLINED
    assert elimination.close(retry, Clock()).reason is Reason.CLOSED


def test_a_sweep_is_found_on_a_shuffled_lattice():
    lattice = nx.to_scipy_sparse_array(nx.grid_2d_graph(24, 24), dtype=float)
    shuffle = np.random.default_rng(0).permutation(24 * 24)
    graph = rows_of(lattice[shuffle][:, shuffle])
    order, entries = orders.find_order(graph, 1e12, Clock())
    assert np.diff(orders.scopes_of(graph, order, 99)[0]).max() <= 26
    assert entries < 24 * 24 * 2**24


@pytest.mark.parametrize("name", ["gaussian 60", "cube 5", "grid 30"])
def test_real_weights_are_proved_exactly(name, path, no_elimination):
    best, certificate = proved(families.generated(name, 1), path)
    assert (best.status, best.gap, Optimum in certificate) == ("optimal", 0, True)


def test_weights_of_one_size_have_a_lattice(path, no_elimination):
    signs = np.triu(np.random.default_rng(0).choice([-1, 1], (41, 41)), 1)
    best, _ = proved(Problem.from_ising(None, signs / 41**0.5), path)
    whole = solve(Problem.from_ising(None, signs), gap=0)
    assert (best.status, best.value) == ("optimal", pytest.approx(whole.value / 41**0.5))


def test_an_offset_does_not_make_the_worst_state_good_enough(path):
    problem = Problem.from_ising({}, {(i, j): 0.1 for i in range(25) for j in range(i)}, 1e9)
    best, _ = proved(problem, path)
    assert (best.status, abs(best.x.sum())) == ("optimal", 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_pinned_spin_does_not_spoil_the_others(seed, path):
    J = np.triu(np.random.default_rng(seed).normal(size=(60, 60)), 1)
    pinned = Problem.from_ising(np.r_[1e9, np.zeros(59)], J)
    free, (best, _) = solve(Problem.from_ising(None, J), gap=0), proved(pinned, path, seed=seed)
    assert (best.status, best.x.tolist()) == ("optimal", (-free.x * free.x[0]).tolist())


def test_ties_end_at_a_tolerance_that_nothing_constant_widens(path, no_elimination):
    """Spins 0 and 1 are twins that repel, so each optimum has another with the two exchanged."""
    J = np.triu(np.random.default_rng(0).normal(size=(30, 30)), 1)
    J[0, 2:] = J[1, 2:] = np.tile([1.1, -1.1], 14) * np.repeat(np.abs(J[0, 2:16]), 2)
    J[0, 1] = 14
    plain, _ = proved(Problem.from_ising(None, J), path)
    assert (plain.status, plain.x[0]) == ("gap", -plain.x[1])
    for h, offset in ((None, 1e9), (np.r_[np.zeros(29), 1e9], 0)):
        best, _ = proved(Problem.from_ising(h, J, offset), path)
        assert Problem.from_ising(None, J).value(best.x) == plain.value
        assert best.value - best.bound <= 1.01e-6 * abs(plain.value)


def test_ties_are_settled_by_elimination_where_that_is_in_reach(path, monkeypatch):
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, first_retry=1e-9))
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, least_strict_work=1e-9))
    problem = families.generated("twins 30", 0)
    assert proved(problem, path, threads=1)[0].status == "optimal"
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, exact_reach=0))
    assert proved(problem, path, threads=1)[0].status == "gap"


def test_one_tiny_weight_does_not_turn_the_proof_off(path):
    weights = dict(ubqp.load("gen-signed-70").quadratic.todok().items())
    for tiny in (1e-300, 5e-324):
        best, _ = proved(Problem.from_graph(weights | {(68, 69): tiny}), path)
        assert (best.bound_kind, best.gap <= 1e-6) == ("tree", True)


@pytest.mark.parametrize(
    ("problem", "count"),
    [
        (Problem.from_graph(nx.cycle_graph(301)), 301),
        (Problem.from_graph(nx.complete_graph(21)), math.comb(21, 10)),
        (Problem.from_graph(nx.disjoint_union_all([nx.complete_graph(3)] * 40)), 6**40 // 2),
        (Problem.from_qubo(np.zeros((70, 70)), [1] + [0] * 69), 2**69),
        (Problem.from_qubo({}), 1),
        # The independent sets of the largest size in a path of 2k vertices
        (Problem.from_qubo(2 * np.eye(200, k=1) - np.eye(200)), 101),
    ],
)
def test_counts_have_their_closed_forms(problem, count):
    assert count_optima(problem) == count
    assert type(count_optima(problem)) is int


def test_tables_that_cannot_all_be_kept_are_not_made(monkeypatch):
    """Each is small, and conditioning on a few spins of a long strip frees too little."""
    monkeypatch.setattr(plan, "LARGEST_TABLE", 2**12)
    assert not solve(Problem.from_graph(nx.grid_2d_graph(6, 300)), solutions=3).complete


def test_a_count_tries_least_fill_however_large_the_graph(monkeypatch):
    """No sweep is narrow on a tree with many hubs. Each of its edges can be cut."""
    monkeypatch.setattr(orders, "MOST_GREEDY", 100)
    assert count_optima(Problem.from_graph(nx.barabasi_albert_graph(3000, 1, seed=0))) == 1


@given(st.lists(st.floats(-1e300, 1e300).filter(bool), min_size=1, max_size=9))
def test_limbs_add_up_to_the_gains_and_their_sums_fit(weights):
    i = np.arange(len(weights), dtype=np.uint32)
    gains = plan.Gains(len(i) + 1, (i, i + 1, np.array(weights)))
    assert [-gains.unit * gain / 2 for gain in gains.joined(gains.digits)] == weights
    assert np.abs(gains.digits.astype(object)).sum(axis=1).max() < 2**63


def test_a_tiny_weight_costs_one_more_limb():
    problem = families.generated("tiny 32", 0)
    assert len(plan.Gains(33, exact_terms(problem)).places) == 3


@pytest.mark.parametrize("seed", range(6))
def test_decimals_are_counted_as_they_were_typed(seed):
    rng, edges = np.random.default_rng(seed), list(nx.grid_2d_graph(3, 4).edges)
    tenths = dict(zip(edges, rng.choice([-3, -2, -1, 1, 2, 3], len(edges)).tolist(), strict=True))
    build = [Problem, Problem.from_graph, Problem.from_qubo][seed % 3]
    whole = build(tenths)
    low = 0 if whole.kind == "qubo" else -1
    values = np.array([whole.value(x) for x in product((low, 1), repeat=12)])
    ties = (values == (values.max() if whole.sense == "max" else values.min())).sum()
    typed = build({edge: k / 10 for edge, k in tenths.items()})
    assert ubqp.count_optima(typed) == (ties if whole.kind == "qubo" else ties // 2)


def test_decimals_tie_also_with_noise_and_not_if_they_differ():
    J = {(0, 1): -1, (1, 2): -1}
    assert ubqp.count_optima(Problem.from_ising({0: 0.3, 1: -0.1, 2: -0.2}, J)) == 2
    assert ubqp.count_optima(Problem.from_ising({0: 0.1 * 3, 1: -0.1, 2: -0.2}, J)) == 2
    assert ubqp.count_optima(Problem.from_ising({0: 0.300000001, 1: -0.1, 2: -0.2}, J)) == 1
