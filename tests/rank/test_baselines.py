"""Each baseline does what its theory says."""

import numpy as np
import pytest
from scipy import stats

import ubqp
from ubqp._rank import baselines

PROBLEM = ubqp.load("gen-signed-18")


@pytest.fixture(scope="module")
def sdp():
    return ubqp.relax(PROBLEM, tol=1e-9)


def objective(point):
    return PROBLEM._form.in_user_units(np.vdot(PROBLEM._form.A.toarray(), point.dense()))


def test_the_trace_norm_is_constant(sdp):
    point = baselines.trace_norm(PROBLEM, 0.9 * sdp.value)
    assert np.linalg.norm(point.dense(), "nuc") == pytest.approx(18)
    assert objective(point) >= 0.9 * sdp.value
    assert point.rank() == 18


@pytest.mark.parametrize(
    ("method", "f"),
    [
        (baselines.log_det, lambda X: np.linalg.slogdet(X + np.eye(18))[1]),
        (baselines.irls, ubqp.Schatten(0.1, 1.0).value),
    ],
)
def test_reweighting_descends_and_stays_feasible(method, f, sdp):
    points = method(PROBLEM, sdp.point, 0.9 * sdp.value)
    values = [f(point.dense()) for point in points]
    assert (np.diff(values) < 1e-6).all()
    assert values[-1] < values[0] - 1e-3
    assert min(map(objective, points)) >= 0.9 * sdp.value * (1 - 1e-6)


def test_an_impossible_floor_is_refused(sdp):
    with pytest.raises(ubqp.InputError, match="no point reaches"):
        baselines.trace_norm(PROBLEM, 2 * sdp.value)


def test_random_projection_is_unbiased_with_a_chi_squared_diagonal(sdp):
    factors = np.array([baselines.random_projection(sdp.point, 2, seed) for seed in range(3000)])
    mean = np.einsum("sik,sjk->ij", factors, factors) / 3000
    assert np.abs(mean - sdp.point.dense()).max() < 0.1
    assert stats.kstest(2 * (factors[:, 0] ** 2).sum(axis=1), stats.chi2(2).cdf).pvalue > 1e-3
    assert baselines.violation(np.array([[1.0, 1.0], [0.0, 1.0]])) == 1


def test_rank_increment_climbs_to_the_optimum(sdp):
    points = baselines.rank_increment(PROBLEM, 0)
    values = [objective(point) for point in points]
    assert points[0].rank() == 1
    assert (np.diff(values) > 0).all()
    assert values[-1] == pytest.approx(sdp.value, rel=1e-6)
