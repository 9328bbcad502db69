"""Rounding against its exact mean, a plain product and the authors' samples; and collapse."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ubqp
from tests.soundness import brute_force, random_problem
from ubqp import InputError, Point, Problem, collapse, expected_value, round_hyperplanes
from ubqp._rank import packed, signs
from ubqp._rank.collapse import PENALTIES
from ubqp._rank.rounding import mean_rounding

EDGE = Problem.from_graph([[0, 1], [1, 0]])


@given(st.integers(0, 10**6), st.sampled_from([1, 7, 100, 2**40]), st.sampled_from([1, 0.25, 0.1]))
def test_packed_scores_equal_a_plain_sum(seed, largest, unit):
    rng = np.random.default_rng(seed)
    i, j = np.triu_indices(n := int(rng.integers(2, 30)), 1)
    w = unit * rng.integers(1, largest + 1, len(i)) * rng.choice([-1.0, 1], len(i))
    bits = signs.Signs(Point.from_factor(rng.standard_normal((n, 3)))).draw(2, rng)
    S = np.hstack([signs.spins_of(block) for block in bits])
    assert packed.scorer(n, i, j, w)(bits) == pytest.approx(w @ (S[i] * S[j]), abs=1e-12 * largest)


@given(st.floats(-1, 1))
def test_the_exact_mean_is_arcsin(x):
    assert mean_rounding(np.ones(1), np.array([x])) == pytest.approx(
        2 / np.pi * np.arcsin(x), abs=1e-13
    )


@pytest.mark.parametrize("d", [0, 1e-3, 0.5, 1])
def test_an_edge_is_cut_as_often_as_its_angle_says(d):
    point = Point(
        np.sqrt(1 - d) * np.array([[1, 0], [0.999, (1 - 0.999**2) ** 0.5]]), np.full(2, d)
    )
    chance, cut = np.arccos(0.999 * (1 - d)) / np.pi, round_hyperplanes(EDGE, point, 400_001)
    assert expected_value(EDGE, point) == pytest.approx(chance)
    assert stats.binomtest(round(cut.mean * 400_001), 400_001, chance).pvalue > 1e-4
    assert cut.std == pytest.approx((cut.mean * (1 - cut.mean)) ** 0.5, rel=1e-5)


def test_singular_and_slightly_indefinite_points():
    assert round_hyperplanes(EDGE, ubqp.relax(EDGE).point, 1).value == 1
    X = np.where(np.eye(3), 1, -0.5000001)
    assert round_hyperplanes(Problem.from_graph(1 - np.eye(3)), Point.from_dense(X)).value == 2


def test_the_threads_change_nothing(monkeypatch):
    problem = ubqp.load("gen-beasley-100")
    point = ubqp.descend(problem, ubqp.relax(problem).point, ubqp.Schatten(), max_iter=5).point
    many = round_hyperplanes(problem, point, 30_000)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    one = round_hyperplanes(problem, point, 30_000)
    assert (one.x.tolist(), one.mean, one.std) == (many.x.tolist(), many.mean, many.std)
    assert round_hyperplanes(problem, point, 30_000, seed=1).mean != one.mean


def test_means_and_deviations_match_the_authors(real, reference):
    rows = reference("authors_raw").query("start == 'sdplr' and method == 'sdp'")
    assert len(rows) == 31
    for name, mean, std in zip(rows["instance"], rows["mean"], rows["std"], strict=True):
        cut = round_hyperplanes(problem := real(name), ubqp.relax(problem, tol=1e-7).point)
        digit = 10 ** (np.floor(np.log10(mean)) - 4)
        assert abs(cut.mean - mean) <= digit / 2 + 4 * std * (2 / 1e5) ** 0.5, name
        assert abs(cut.std - std) <= 4 * std / 1e5**0.5, name


@given(st.integers(0, 10**6))
def test_value_optimum_and_bound_are_in_order(seed):
    problem = random_problem(seed)
    sdp, sign = ubqp.relax(problem, max_iter=300), 1 if problem.sense == "max" else -1
    for found in (round_hyperplanes(problem, sdp.point, 300), collapse(problem, sdp.point)):
        assert found.value == problem.value(found.x)
        assert sign * found.value <= sign * brute_force(problem) <= sign * sdp.bound


@pytest.mark.parametrize("surrogate", [*PENALTIES, ubqp.Schatten(0.5), ubqp.SingularValues()])
def test_collapse_reaches_rank_one_and_beats_rounding(surrogate):
    problem = ubqp.load("gen-signed-500")
    point = ubqp.relax(problem).point
    run = collapse(problem, point, surrogate=surrogate)
    assert (run.status, run.history["rank"][-1]) == ("rank_one", 1)
    assert run.history["expected"][0] == pytest.approx(expected_value(problem, point), rel=1e-5)
    assert run.history["expected"][-1] == pytest.approx(run.value)
    assert run.value > round_hyperplanes(problem, point).value
    assert collapse(problem, point, surrogate=surrogate).x.tolist() == run.x.tolist()


def test_a_point_of_another_problem_is_refused():
    with pytest.raises(InputError, match="3 rows"):
        round_hyperplanes(EDGE, Point.from_dense(np.eye(3)))
