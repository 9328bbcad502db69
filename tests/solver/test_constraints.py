"""Problems with constraints, against brute force."""

import json
import math
import shutil
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ubqp
import ubqp.study
from tests import constrained
from ubqp import InputError, Problem, solve, verify
from ubqp._base.clock import Clock
from ubqp._solver.cuts import products
from ubqp._solver.presolve import Presolve
from ubqp._solver.request import Request
from ubqp._solver.run import Run
from ubqp._solver.search.tabu import Tabu
from ubqp._solver.search.tabu_runs import TabuRuns
from ubqp.sampler import UBQPSampler


def drawn(seed):
    """A small problem, and the values of its feasible points, best first."""
    problem, points = constrained.drawn(seed, 1, 8)
    return problem, sorted(problem.value(points).tolist(), reverse=problem.sense == "max")


def agrees(problem, values, path, **options):
    best = solve(problem, threads=1, output=path, **options)
    verify(problem, path)
    if values:
        assert problem.feasible(best.x) and best.value == problem.value(best.x) == values[0]
        assert best.status == "optimal"
    else:
        assert (best.status, best.x, best.value) == ("infeasible", None, None)
        assert best.bound == (math.inf if problem.sense == "min" else -math.inf)
    return best


@pytest.mark.parametrize(
    ("way", "seeds", "seen"),
    [
        ("listed", 150, {"optimal", "infeasible"}),
        ("grown", 150, {"optimal", "infeasible", "branched", "products", "Optimum", "Enumeration"}),
        ("solved", 3, {"optimal"}),
    ],
)
def test_problems_of_every_kind_agree_with_brute_force(way, seeds, seen):
    faults, counts = constrained.compared(way, range(seeds))
    assert faults == [] and all(counts[kind] for kind in seen)


def test_a_small_problem_is_proved_however_many_digits_its_rows_have(path):
    rng, points = np.random.default_rng(0), np.array(list(product((0, 1), repeat=14)))
    free, cents = Problem.from_qubo(rng.normal(size=(14, 14))), rng.integers(1, 10**6, (3, 14))
    holds = (points @ cents.T <= 2 * 10**6).all(axis=1)
    problem = free.subject_to(cents / 100, ub=20_000)
    agrees(problem, sorted(free.value(points[holds])), path)
    agrees(problem, sorted(free.value(points[holds])), path, resume=path)


def test_few_variables_under_many_rows_are_proved(path):
    rng, points = np.random.default_rng(0), np.array(list(product((0, 1), repeat=16)))
    free, rows = ubqp.load("gen-dense-16"), rng.integers(1, 99, (900, 16))
    problem, holds = free.subject_to(rows, ub=700), (points @ rows.T <= 700).all(axis=1)
    assert agrees(problem, [free.value(points[holds]).max()], path).status == "optimal"


def test_the_best_few_are_distinct_in_the_users_variables():
    for seed in range(200):
        problem, values = drawn(seed)
        best = solve(problem, threads=1, solutions=6)
        assert best.values.tolist() == values[:: 1 + problem._form.symmetric][:6]
        assert best.complete and len({x.tobytes() for x in best.solutions}) == len(best.values)
        assert problem.feasible(best.solutions).all()


def test_relax_bounds_the_feasible_values():
    for seed in range(30):
        problem, values = drawn(seed)
        sdp, sign = ubqp.relax(problem, cuts=seed % 10 == 0), 1 if problem.sense == "max" else -1
        assert all(sign * value <= sign * sdp.bound for value in values)
        assert len(sdp.point.d) == problem._form.size


def test_relax_respects_a_bisection():
    complete = Problem.from_graph(np.ones((8, 8)) - np.eye(8), "min")
    assert ubqp.relax(complete.subject_to(np.ones(8), 0, 0)).bound == pytest.approx(16, rel=1e-4)


def knapsack(n=60, seed=0):
    """Also its optimum, by dynamic programming."""
    rng = np.random.default_rng(seed)
    weights, worth = rng.integers(5, 60, n), rng.integers(5, 90, n)
    table = np.zeros(weights.sum() // 3 + 1, int)
    for w, v in zip(weights, worth, strict=True):
        table[w:] = np.maximum(table[w:], table[:-w] + v)
    free = Problem.from_qubo(np.zeros((n, n)), worth, sense="max")
    return free.subject_to(weights, ub=len(table) - 1), table[-1]


def test_a_knapsack_is_proved_in_pieces(tmp_path):
    (problem, optimum), path = knapsack(), tmp_path / "best.json"
    for limit in (0, 0.02, 0.1):
        early = solve(problem, limit, gap=0, output=path, resume=path if limit else None)
        verify(problem, path)
        assert early.bound >= optimum and (early.x is None or problem.feasible(early.x))
    agrees(problem, [optimum], path, gap=0, resume=path)
    assert not list(tmp_path.glob("best.*.json"))


@pytest.mark.parametrize("name", ["rows-finished", "rows-unfinished", "infeasible-tree"])
def test_a_proof_through_penalties_is_kept_until_a_new_one_is_as_good(name, path):
    stored = Path(__file__).parents[1] / f"version-4/{name}.json"
    problem, before = ubqp.load(stored.with_suffix(".problem")), json.loads(stored.read_text())
    shutil.copy(stored, path)
    solve(problem, 0, resume=path, output=path)
    verify(problem, path)
    after = json.loads(path.read_text())
    assert all(after[key] == before[key] for key in ("value", "bound", "penalties"))
    assert solve(problem, gap=0, resume=path, output=path).complete
    verify(problem, path)
    assert ("penalties" in json.loads(path.read_text())) == (name != "rows-unfinished")
    assert [own.name for own in path.parent.glob("*.json")] == [path.name]


def test_spins_that_rows_pin_leave_a_magnet_to_the_flows(path):
    rng, grid = (
        np.random.default_rng(0),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)),
    )
    h, J, pins = rng.normal(size=1600), dict.fromkeys(grid.edges, -1), {7: 1, 800: -1, 1234: -1}
    problem = Problem.from_ising(h, J).subject_to([{k: 1} for k in pins], *[[*pins.values()]] * 2)
    best = solve(problem, output=path)
    verify(problem, path)
    held = Problem.from_ising(h - 99 * np.bincount([*pins], [*pins.values()], 1600), J)
    assert (best.status, best.nodes, best.x.tolist()) == ("optimal", 0, solve(held).x.tolist())


def test_short_rows_on_a_narrow_graph_are_eliminated(path):
    """The most vertices of a ring, no two of them adjacent."""
    ring = sparse.eye_array(1001) + sparse.eye_array(1001, k=1) + sparse.eye_array(1001, k=-1000)
    problem = Problem.from_qubo(sparse.eye_array(1001), sense="max").subject_to(ring, ub=1)
    assert agrees(problem, [500], path).nodes == 1


def test_the_search_copes_with_thousands_of_short_rows():
    """They say that the pairs of 22 things are in one order. The objective hides the best."""
    pairs = {pair: k for k, pair in enumerate(combinations(range(22), 2))}
    rows = [
        {pairs[a, b]: 1, pairs[b, c]: 1, pairs[a, c]: -1} for a, b, c in combinations(range(22), 3)
    ]
    place = np.random.default_rng(0).permutation(22)
    x = np.array([place[a] < place[b] for a, b in pairs])
    problem = Problem.from_qubo(np.diag(1 - 2.0 * x)).subject_to(rows, 0, 1)
    presolve, found = Presolve(problem, Clock()), []
    runs = TabuRuns(Tabu(presolve.reduced, presolve.sides), 0, [], found.append)
    runs.run(Clock())
    assert presolve.invert(found[0]).tolist() == x.tolist()


def test_rows_that_no_fraction_satisfies_are_refuted_at_the_root(path):
    weights = np.random.default_rng(0).integers(1, 51, 60)
    light = ubqp.load("gen-dense-60").subject_to(weights, ub=np.sort(weights)[:30].sum())
    assert agrees(light.subject_to(np.ones(60), 31), [], path, gap=0).nodes == 1


def test_a_range_is_bounded_by_the_product_of_its_sides():
    """The least cut of a complete graph whose parts differ by at most 4 is 8 times 12."""
    complete = Problem.from_graph(np.ones((20, 20)) - np.eye(20), "min")
    assert 95.9 < ubqp.relax(complete.subject_to(np.ones(20), -4, 4)).bound <= 96


def test_relax_takes_no_more_items_than_fit():
    problem = Problem.from_qubo(np.eye(30), sense="max").subject_to(100 + np.arange(30), ub=1120)
    assert 10 <= ubqp.relax(problem).bound < 10.01


def test_a_long_row_keeps_its_proof_within_what_the_verifier_takes(monkeypatch):
    monkeypatch.setattr(products, "PRODUCTS", replace(products.PRODUCTS, entries=300))
    sides = knapsack()[0]._sides
    pricing, V = products.Pricing(sides, 61, np.zeros(0, int)), np.ones((61, 1), np.float32)
    pricing.separate(V, 1.0, np.random.default_rng(0))
    assert len(pricing.keys) == 4


def test_with_no_time_at_all_the_empty_knapsack_is_known():
    problem = Problem.from_qubo(-np.eye(50)).subject_to(np.arange(1, 51), ub=60)
    assert Run(problem, Request(0), []).result().value == 0


@pytest.mark.parametrize("make", [Problem.from_qubo, Problem.from_graph])
def test_a_row_that_never_holds_is_named_and_needs_no_time(make, path, caplog):
    W = np.random.default_rng(0).normal(size=(60, 60))
    problem = make(W + W.T).subject_to(np.ones(60), 8, 8).subject_to({0: 1}, 2, names="two")
    assert solve(problem, 0, output=path).status == "infeasible"
    assert "the constraint 'two' can never hold" in caplog.text
    verify(problem, path)


def test_initial_target_and_solutions_keep_to_the_rows():
    problem, optimum = knapsack()
    good = solve(problem, time_limit=60, target=0.95 * optimum)
    assert good.value >= 0.95 * optimum and problem.feasible(good.x)
    assert solve(problem, 0, initial=[np.ones(60), good]).value >= good.value
    several = solve(problem, solutions=10, initial=np.ones(60))
    assert problem.feasible(several.solutions).all()
    assert len({x.tobytes() for x in several.solutions}) == 10


def test_pairs_of_flips_give_the_neighbours_under_an_equation():
    worth = np.random.default_rng(0).permutation(80) + 1.0
    problem = Problem.from_qubo(np.zeros((80, 80)), worth).subject_to(np.ones(80), 30, 30)
    partitions = [0, 1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 4]  # of k, in as many ways as it is listed
    found = solve(problem, solutions=12, initial=worth <= 30)
    assert found.values.tolist() == [465 + k for k in partitions]


def test_a_run_with_nothing_feasible_says_so(tmp_path, cli):
    rows = np.random.default_rng(0).integers(1, 99, (4, 60))
    levels = rows[:, :30].sum(axis=1)
    problem = Problem.from_qubo(np.eye(60)).subject_to(rows, levels, levels)
    best = solve(problem, 0, output=tmp_path / "best.json")
    assert (best.x, best.value, best.status, best.gap) == (None, None, "time_limit", math.inf)
    assert best.solutions.shape == (0, 60) and "no feasible solution" in repr(best)
    problem.save(tmp_path / "p.json")
    assert "nothing feasible found" in cli("solve", tmp_path / "p.json", "--time-limit", "0")[1]
    assert "is known" in cli("verify", tmp_path / "p.json", tmp_path / "best.json")[1]
    starts = [best, tmp_path / "best.json", np.arange(60) < 30]
    assert solve(problem, 0, resume=tmp_path / "best.json", initial=starts).value == 30


@pytest.mark.parametrize("options", [{}, {"gap": 1}, {"time_limit": 60}])
def test_rows_that_contradict_each_other_are_proved_to(options, tmp_path, cli):
    rows = np.kron(np.eye(2), np.ones(25))
    problem = ubqp.load("gen-dense-50").subject_to(rows, 10, 10).subject_to(np.ones(50), 21, 21)
    agrees(problem, [], tmp_path / "best.json", **options)
    problem.save(tmp_path / "p.json")
    assert "no feasible solution" in cli("verify", tmp_path / "p.json", tmp_path / "best.json")[1]
    printed = json.loads(cli("solve", tmp_path / "p.json", "--json")[1])
    assert [printed[key] for key in ("status", "x", "value", "bound")] == [
        "infeasible",
        *[None] * 3,
    ]


def test_what_cannot_respect_the_rows_refuses(tmp_path):
    free = ubqp.load("gen-dense-12")
    problem, point = free.subject_to(np.ones(12), ub=3, names="few"), ubqp.relax(free).point
    problem.save(tmp_path / "p.json")
    calls = [
        lambda: ubqp.round_hyperplanes(problem, point),
        lambda: ubqp.expected_value(problem, point),
        lambda: ubqp.collapse(problem, point),
        lambda: ubqp.descend(problem, point, ubqp.Schatten()),
        lambda: ubqp.study.Case(problem, output=tmp_path),
        lambda: ubqp.study.Case(tmp_path / "p.json", output=tmp_path),
    ]
    for call in calls:
        with pytest.raises(InputError, match="constraints, such as 'few'"):
            call()


def pair_model():
    a, b = dimod.Binaries("ab")
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(-3 * a - 1.7 * b)
    return model, a, b


def test_dimods_model_is_solved_as_it_is():
    model, a, b = pair_model()
    model.add_constraint(0.6 * a + 0.5 * b <= 1)
    samples = UBQPSampler().sample_cqm(model, num_reads=5)
    assert solve(model).value == -3 and samples.record.energy.tolist() == [-3, -1.7, 0]
    assert samples.record.is_feasible.all() and samples.info["status"] == "optimal"
    model.add_constraint(a + b == 3)
    samples = UBQPSampler().sample_cqm(model)
    assert len(samples) == 0 and samples.info["status"] == "infeasible"


@pytest.mark.parametrize("kinds", ["BBBB", "SSSS", "BSIS"])
def test_the_sampler_agrees_with_dimods_exact_solver(kinds):
    make = {"B": dimod.Binary, "S": dimod.Spin, "I": lambda k: dimod.Integer(k, upper_bound=1)}
    for seed in range(30):
        rng, x = np.random.default_rng(seed), [make[kind](k) for k, kind in enumerate(kinds)]
        c, model = rng.integers(-5, 6, 12).tolist(), dimod.ConstrainedQuadraticModel()
        model.set_objective(c[0] * x[0] * x[1] + c[1] * x[2] * x[1] + c[2] * x[2] + 4)
        model.add_constraint(c[3] * x[0] + c[4] * x[1] + c[5] * x[3] + c[6] <= c[7])
        model.add_constraint(c[8] * x[3] + c[9] * x[2] - 1 >= c[10] / 2)
        exact = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible)
        ours = UBQPSampler().sample_cqm(model)
        assert ours.record.is_feasible.all()
        assert ours.record.energy.tolist() == sorted(exact.record.energy)[:1]
        if len(exact):
            again = UBQPSampler().sample_cqm(model, initial_states=[exact.first.sample])
            assert again.first.energy == exact.first.energy


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda model, a, b: model.add_constraint(a * b <= 0, "both"), "'both' is quadratic"),
        (lambda model, a, b: model.add_constraint(a <= 0, "wish", weight=2), "'wish' is soft"),
        (lambda model, a, b: model.add_variable("INTEGER", "k", upper_bound=5), "'k' is integer"),
        (lambda model, a, b: model.add_variable("REAL", "r", upper_bound=1), "'r' is real"),
    ],
)
def test_other_models_are_refused_by_name(change, cause):
    model, a, b = pair_model()
    change(model, a, b)
    with pytest.raises(InputError, match=cause):
        solve(model)


@pytest.mark.parametrize("name", ["QPLIB_0633.lp", "QPLIB_0067.lp"])
def test_qplibs_values_lie_between_ours(name, tmp_path, beside):
    problem = ubqp.load(beside(f"constrained/{name}"))
    known = pd.read_csv(beside("constrained/values.csv"), index_col=0).value
    best = solve(problem, output=tmp_path / "best.json")
    verify(problem, tmp_path / "best.json")
    assert best.bound - 1e-9 <= known[name] <= best.value + 1e-9
    assert best.value == pytest.approx(known[name], rel=0.02)
