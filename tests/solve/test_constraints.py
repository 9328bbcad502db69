"""Problems with constraints, against brute force."""

import json
import math
from itertools import product

import dimod
import numpy as np
import pandas as pd
import pytest

import ubqp
import ubqp.study
from ubqp import InputError, Problem, solve, verify
from ubqp._model import penalised
from ubqp._solve import constrained
from ubqp._solve.request import Request
from ubqp.sampler import UBQPSampler


def drawn(seed, most=8):
    """A problem, and its feasible points with their values, best first."""
    rng = np.random.default_rng(seed)
    n, m, kind = rng.integers(1, most + 1), rng.integers(1, 5), rng.choice(["qubo", "spin", "cut"])
    weights = rng.normal(size=(n, n)) if rng.random() < 0.4 else rng.integers(-6, 7, (n, n)) * 1.0
    Q, h = np.triu(weights, 1) * (rng.random() < 0.9), weights.diagonal() * (rng.random() < 0.7)
    sense = rng.choice(["min", "max"])
    problem = {
        "qubo": lambda: Problem.from_qubo(Q, h, 0.3, sense),
        "spin": lambda: Problem.from_ising(h, Q, -7, sense),
        "cut": lambda: Problem.from_graph(Q + Q.T, sense),
    }[kind]()
    points = np.array(list(product((0 if kind == "qubo" else -1, 1), repeat=n)))
    holds, planted = np.ones(len(points), bool), points[rng.integers(len(points))]
    for _ in range(m):
        largest, scale = rng.choice([1, 1, 3, 30]), rng.choice([1, 10, 100, 3])
        a = rng.integers(-largest, largest + 1, n) * (rng.random(n) < rng.choice([0, 0.5, 1, 1]))
        level = a @ planted + (rng.integers(-4, 5) if rng.random() < 0.25 else 0)
        low, high = level - rng.choice([0, 0, 1, 4, np.inf]), level + rng.choice([0, 0, 1, np.inf])
        problem = problem.subject_to(a / scale, low / scale, high / scale)
        holds &= (low <= points @ a) & (points @ a <= high)
    assert (problem.feasible(points) == holds).all()
    values = sorted(problem.value(points[holds]).tolist(), reverse=sense == "max")
    return problem, values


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


@pytest.mark.parametrize("listed", [20, -1], ids=["listed", "penalised"])
def test_hundreds_of_small_problems_agree_with_brute_force(listed, tmp_path, monkeypatch):
    monkeypatch.setattr(constrained, "MOST_LISTED", listed)
    seeds = range(1000, 1150) if listed > 0 else range(250)
    statuses = {agrees(*drawn(seed), tmp_path / f"{seed}.json").status for seed in seeds}
    assert statuses == {"optimal", "infeasible"}


def test_a_small_problem_is_proved_however_many_digits_its_rows_have(path):
    rng, points = np.random.default_rng(0), np.array(list(product((0, 1), repeat=14)))
    free, cents = Problem.from_qubo(rng.normal(size=(14, 14))), rng.integers(1, 10**6, (3, 14))
    holds = (points @ cents.T <= 2 * 10**6).all(axis=1)
    problem = free.subject_to(cents / 100, ub=20_000)
    agrees(problem, sorted(free.value(points[holds])), path)
    agrees(problem, sorted(free.value(points[holds])), path, resume=path)


@pytest.mark.parametrize("first", [1.0, 1e-3])
def test_so_they_do_in_rounds_of_the_loop(first, tmp_path, monkeypatch):
    monkeypatch.setattr(constrained, "MOST_LISTED", -1)
    monkeypatch.setattr("ubqp._solve.run.has_few", lambda problem: False)
    monkeypatch.setattr(penalised, "FIRST", (first,) * 3)
    for seed in range(30):
        problem, values = drawn(seed, most=13)
        agrees(problem, values, tmp_path / f"{seed}.json", gap=0)
        agrees(problem, values, tmp_path / f"{seed}.json", resume=tmp_path / f"{seed}.json")


def test_the_best_few_are_distinct_in_the_users_variables():
    for seed in range(200):
        problem, values = drawn(seed)
        best = solve(problem, threads=1, solutions=6)
        assert best.values.tolist() == values[:: 1 + problem._form.symmetric][:6]
        assert best.complete and len({x.tobytes() for x in best.solutions}) == len(best.values)
        assert problem.feasible(best.solutions).all()


def test_relax_bounds_the_feasible_values_and_hides_the_slack():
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


def test_the_tree_knows_the_slack_bits_of_stated_rows_however_few():
    problem = Problem.from_qubo(np.random.default_rng(0).normal(size=(30, 30)))
    problem = problem.subject_to(np.ones(30), ub=2).subject_to(np.arange(30), 5, 12)
    run = constrained.ConstrainedRun(problem, Request(None, 0, 1, 0, None, 1), [])
    run = run.start_round(penalised.first_penalties(problem))
    run.start_tree()
    slack = run.take(math.inf).component.slack_bits
    assert np.flatnonzero(slack).tolist() == list(range(30, 30 + 2 + 3))


def test_only_an_inequality_that_binds_gets_a_penalty(path):
    problem = Problem.from_qubo(np.random.default_rng(0).integers(-9, 10, (30, 30)))
    free = solve(problem, gap=0)
    loose = problem.subject_to(np.arange(30), ub=400)
    for tied, heeded in (loose, [False]), (loose.subject_to(np.ones(30), ub=4), [False, True]):
        best = solve(tied, gap=0, output=path)
        assert (best.status, best.value == free.value) == ("optimal", not any(heeded))
        assert [own > 0 for own in json.loads(path.read_text())["penalties"]] == heeded
        assert solve(tied, gap=0, resume=path).status == "optimal"
        verify(tied, path)
        path.unlink()


def test_with_no_time_at_all_the_empty_knapsack_is_known():
    problem = Problem.from_qubo(-np.eye(50)).subject_to(np.arange(1, 51), ub=60)
    assert constrained.ConstrainedRun(problem, Request(0), []).result().value == 0


@pytest.mark.parametrize("make", [Problem.from_qubo, Problem.from_graph])
def test_a_row_that_never_holds_is_named_and_needs_no_time(make, path, caplog):
    W = np.random.default_rng(0).normal(size=(60, 60))
    problem = make(W + W.T).subject_to(np.ones(60), 8, 8).subject_to({0: 1}, 2, names="two")
    assert solve(problem, 0, output=path).status == "infeasible"
    assert "the constraint 'two' can never hold" in caplog.text
    verify(problem, path)


def test_a_round_that_was_ended_is_followed_even_if_its_blocker_is_then_beaten():
    problem = Problem.from_qubo(np.diag([1.0] * 29 + [50]), sense="max").subject_to([1] * 30, ub=1)
    run = constrained.ConstrainedRun(problem, Request(gap=0), [])
    first = run.start_round((0.125,))
    first.incumbent.offer(np.r_[1, 1, -np.ones(28)])
    first.incumbent.end_if_blocked()
    first.incumbent.offer(np.r_[-np.ones(29), 1])
    assert first.clock.expired() and not first.incumbent.blocked
    assert run.next_round().problem.penalties == (0.5,)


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
        lambda: ubqp.count_optima(problem),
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
