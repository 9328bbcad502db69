"""What users ask of every sampler: a start, a target, and several solutions."""

import json
from fractions import Fraction
from itertools import product

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ubqp
from tests import soundness
from ubqp import InputError, Problem, baselines, solve
from ubqp._base.clock import Clock, OutOfTime
from ubqp._solver.proof.buckets.tables import Tables
from ubqp._solver.proof.buckets.walks import best_bits
from ubqp._solver.request import Request
from ubqp.sampler import UBQPSampler

GRAPH = nx.relabel_nodes(nx.gnm_random_graph(200, 2000, seed=0), "v{}".format)
PROBLEM = Problem.from_graph(GRAPH)


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "good.json"
    return solve(PROBLEM, output=path), path


FORMS = {
    "vector": lambda best, _: best.x,
    "sides": lambda best, _: (best.x > 0).tolist(),
    "rows": lambda best, _: np.array([np.ones(200), best.x]),
    "dict": lambda best, _: dict(zip(best.labels[::-1], best.x[::-1], strict=True)),
    "Series": lambda best, _: pd.Series(best.x, best.labels).sort_index(),
    "DataFrame": lambda best, _: pd.DataFrame([best.x], columns=best.labels).sort_index(axis=1),
    "result": lambda best, _: best,
    "path": lambda _, path: path,
    "mixed": lambda best, path: [np.ones(200), str(path)],
    "samples": lambda best, _: dimod.SampleSet.from_samples(
        ([best.x > 0], best.labels), "BINARY", 0
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_answer_is_never_worse_than_its_start(form, good):
    best = solve(PROBLEM, 0, initial=FORMS[form](*good))
    assert best.value >= good[0].value > solve(PROBLEM, 0).value


def test_a_stored_result_serves_another_problem_by_its_labels(good):
    other = nx.Graph(list(GRAPH.edges)[:0:-1])
    assert solve(Problem.from_graph(other), 0, initial=good[1]).value >= good[0].value - 1


@pytest.mark.parametrize(
    ("initial", "cause"),
    [
        (np.ones(199), r"initial has shape \(199,\); the problem has 200"),
        (np.full(200, 2), "initial must hold only -1 and 1"),
        ({"v0": 1}, "initial lacks the variable 'v1'"),
        (["up"] * 200, "initial holds 'up'"),
        (1, r"initial has shape \(\)"),
        ("absent.json", "cannot be read"),
    ],
)
def test_a_wrong_start_is_named(initial, cause):
    with pytest.raises(InputError, match=cause):
        solve(PROBLEM, 0, initial=initial)


@pytest.mark.parametrize("text", ["{}\n", "[{}]", "0,1\n"])
def test_the_command_starts_from_numbers(text, cli, write):
    best = solve(ubqp.load("gen-signed-100"))
    path = write(text.format(", ".join(map(str, best.x))), "start.txt")
    status, out, error = cli(
        "solve", "gen-signed-100", "--time-limit=0", "--json", "--initial", path
    )
    if text == "0,1\n":
        assert (status, "start.txt holds no solution of this problem" in error) == (2, True)
    else:
        assert json.loads(out)["value"] == best.value


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_target_ends_the_run(sense):
    problem = ubqp.load("gen-signed-600", sense=sense)
    sign, incumbent = problem._form.sign, 0.97 * solve(problem, 0.2).value
    best = solve(problem, 600, target=incumbent)
    assert (best.status, sign * best.value >= sign * incumbent) == ("target", True)
    assert solve(problem, 0.05, target=2 * incumbent).status == "time_limit"


@pytest.mark.parametrize("limit", [None, 600])
def test_a_frustrated_ring_gives_ten_optima(limit, tmp_path):
    ring = Problem.from_ising(None, {(k, (k + 1) % 41): 1 for k in range(41)})
    best = solve(ring, limit, solutions=10, output=tmp_path / "best.json")
    assert (best.status, best.values.tolist()) == ("optimal", [-39] * 10)
    assert len(np.unique(best.solutions * best.solutions[:, :1], axis=0)) == 10
    assert (best.solutions[0] == best.x).all()
    ubqp.verify(ring, tmp_path / "best.json")


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_small_problems_give_exactly_the_best_solutions(seed, count):
    problem = soundness.random_problem(seed)
    form, rows = problem._form, product((0 if problem.kind == "qubo" else -1, 1), repeat=problem.n)
    values = [problem.value(x) for x in rows if x[0] == 1 or not form.symmetric]
    best = solve(problem, solutions=count)
    assert best.values.tolist() == sorted(values, reverse=form.sign > 0)[:count]
    assert [problem.value(x) for x in best.solutions] == best.values.tolist()


def test_beyond_elimination_the_solutions_are_not_called_complete(monkeypatch):
    problem = ubqp.load("gen-dense-26")
    exact = solve(problem, solutions=8)
    monkeypatch.setattr("ubqp._solver.listing.LISTING_SECONDS", 0)
    found = solve(problem, solutions=8)
    assert (found.value, len(found.values)) == (exact.value, 8)
    assert (found.values <= exact.values).all()
    assert (exact.complete, found.complete) == (True, False)


def test_a_spin_glass_gives_all_its_ground_states_first(path, cli):
    problem = ubqp.load("gen-torus-49")
    count = ubqp.count_optima(problem)
    best = solve(problem, solutions=count + 20, output=path)
    assert (best.status, best.complete) == ("optimal", True)
    assert np.count_nonzero(best.values == best.value) == count > 20
    ubqp.verify(problem, path)
    assert "yes: none is better" in cli("solve", "gen-torus-49", "--solutions", 3)[1]


def test_one_solution_is_complete_if_it_is_optimal():
    assert solve(ubqp.load("gen-signed-40")).complete
    assert not solve(ubqp.load("gen-signed-600"), 0.05).complete


def test_the_sampler_takes_dimods_names():
    model, sampler = dimod.generators.ran_r(1, 150, seed=0), UBQPSampler()
    samples = sampler.sample(model, num_reads=5)
    assert len(samples.aggregate()) == 5
    dimod.testing.assert_sampleset_energies(samples, model)
    for states in (samples, samples.first.sample, (samples.record.sample, samples.variables)):
        assert sampler.sample(model, 0, initial_states=states).first.energy <= samples.first.energy
    threshold = 0.9 * samples.first.energy
    assert sampler.sample(model, 600, energy_threshold=threshold).info["status"] == "target"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_samplers_bound_never_exceeds_dimods_energies(dtype):
    for seed in range(40):
        model = dimod.generators.gnp_random_bqm(7, 0.8, "SPIN", random_state=seed)
        model = dimod.BQM(model, dtype=dtype)
        lowest = dimod.ExactSolver().sample(model).first.energy
        assert float(lowest) - 1e-3 < UBQPSampler().sample(model).info["bound"] <= float(lowest)


@pytest.mark.parametrize("number", [np.float16, np.float32, Fraction])
def test_any_kind_of_real_number_serves_as_a_limit_a_gap_or_a_target(number):
    problem = ubqp.load("gen-signed-60")
    best = solve(problem, number(1000), gap=number(0.0625), target=number(60_000))
    assert (best.status in ("gap", "optimal"), best.gap <= 0.0625) == (True, True)
    request = Request(number(1), gap=number(1), target=number(1))
    assert {type(request.time_limit), type(request.gap), type(request.target)} == {float}


@pytest.mark.parametrize("number", [np.float16, np.float32, Fraction])
def test_the_clocks_of_relax_and_the_baselines_get_floats(number, monkeypatch):
    """A deadline in float32 would be off by seconds on a machine that has run for long."""
    limits = []
    monkeypatch.setattr(Clock, "after", lambda seconds: limits.append(seconds) or Clock(0))
    point = ubqp.relax(PROBLEM, time_limit=number(1)).point
    baselines.round_and_flip(PROBLEM, point, number(1))
    baselines.anneal(PROBLEM, number(1))
    assert [type(limit) for limit in limits] == [float] * 3


def test_a_listing_that_takes_too_long_leaves_time_for_the_search(monkeypatch):
    def endless(tables, clock, *_):
        while not clock.expired():
            pass
        raise OutOfTime

    problem = ubqp.load("gen-torus-81")
    optimum = solve(problem, gap=0).value
    monkeypatch.setattr(Tables, "fill", endless)
    assert solve(problem, 2, solutions=3).value == optimum


def test_a_long_list_that_is_cut_short_still_has_the_optimum(monkeypatch):
    """The time ends once the tables are filled."""

    def only_the_best(tables, count, clock):
        if count > 1:
            raise OutOfTime
        return best_bits(tables, count, clock)

    monkeypatch.setattr("ubqp._solver.proof.ties.best_bits", only_the_best)
    grid = Problem.from_graph({**dict.fromkeys(nx.grid_2d_graph(4, 5).edges, 1), (0, 1): -1})
    best = solve(grid, solutions=1000)
    assert (best.value, best.complete) == (31, False)
