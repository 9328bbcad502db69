"""The rule for numbers: a row and an objective mean what their writers meant."""

from decimal import Decimal
from fractions import Fraction
from itertools import product

import dimod
import numpy as np
import pandas as pd
import pytest

from ubqp import Problem, count_optima, load, solve
from ubqp.sampler import UBQPSampler

POINTS = np.array(list(product((0, 1), repeat=7)))


def most(row, lb=-np.inf, ub=np.inf, n=None):
    """The most bits that the row allows."""
    free = Problem.from_qubo(np.eye(n or len(row)), sense="max")
    return solve(free.subject_to(row, lb, ub)).value


def printed(numbers, digits):
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers)


def drawn(seed):
    """Whole weights with many ties, whole rows that some point meets exactly, and a scale."""
    rng = np.random.default_rng(seed)
    Q, largest = np.triu(rng.integers(-2, 3, (7, 7))), rng.choice([1, 3, 30, 3000])
    A = rng.integers(-largest, largest + 1, (3, 7))
    levels = A @ POINTS[rng.integers(128)]
    lower, upper = levels - rng.choice([0, 1, np.inf], 3), levels + rng.choice([0, 0, 2], 3)
    return Q, A, lower, upper, 10 ** rng.uniform(-6, 4, 4)


@pytest.mark.parametrize("digits", [12, 15, 17])
def test_scaled_and_printed_rows_keep_their_points(digits):
    for seed in range(150):
        Q, A, lower, upper, scale = drawn(seed)
        holds = ((lower <= POINTS @ A.T) & (upper >= POINTS @ A.T)).all(axis=1)
        numbers = printed(np.c_[A, lower, upper] * scale[:3, None], digits)
        tied = Problem.from_qubo(Q).subject_to(numbers[:, :7], *numbers[:, 7:].T)
        assert (tied.feasible(POINTS) == holds).all(), seed
        whole = Problem.from_qubo(Q).subject_to(A, lower, upper)
        assert tied._fingerprint == whole._fingerprint, seed


@pytest.mark.parametrize("digits", [12, 15, 17])
def test_an_lp_file_keeps_its_optimum_and_its_count(digits, tmp_path):
    def terms(numbers, names):
        return " ".join(f"{a:+.{digits}g} {name}" for a, name in zip(numbers, names, strict=True))

    names, (i, j) = [f"x{k}" for k in range(7)], np.triu_indices(7, 1)
    for seed in range(15):
        Q, A, _, upper, scale = drawn(seed)
        values, weights = np.einsum("pi,ij,pj->p", POINTS, Q, POINTS), scale[3] * Q
        pairs = terms(2 * weights[i, j], [f"x{a} * x{b}" for a, b in zip(i, j, strict=True)])
        head = f"Minimize\n {terms(weights.diagonal(), names)} + [ {pairs} ] / 2\nSubject To\n"
        rows = [
            f" {terms(s * a, names)} <= {s * side:.{digits}g}\n"
            for a, side, s in zip(A, upper, scale, strict=False)
        ]
        for name, own in ("free.lp", []), ("tied.lp", rows):
            (tmp_path / name).write_text(f"{head}{''.join(own)}Binary\n {' '.join(names)}\nEnd\n")
        x = solve(load(tmp_path / "tied.lp")).x
        assert x @ Q @ x == values[(upper >= POINTS @ A.T).all(axis=1)].min()
        assert count_optima(load(tmp_path / "free.lp")) == (values == values.min()).sum()


@pytest.mark.parametrize("digits", [12, 15, 17])
def test_a_scaled_objective_keeps_its_count(digits):
    """Its weights are whole multiples of one unit, or sums of two that have none in common."""
    for seed in range(60):
        rng, spins = np.random.default_rng(seed), 2 * POINTS - 1
        parts = np.triu(rng.integers(-1, 2, (2, 7, 7)) * (rng.random((7, 7)) < 0.5))
        units = np.array([1, rng.choice([0, 7, 1000, np.pi, np.e])]) * 10 ** rng.uniform(-5, 4)
        weights = printed(np.tensordot(units, parts, 1), digits)
        if seed % 2:
            problem, points = Problem.from_qubo(weights), POINTS
            values = np.einsum("pi,kij,pj->pk", points, parts, points)
        else:
            problem = Problem.from_ising(weights.diagonal(), np.triu(weights, 1))
            values = np.einsum("pi,kij,pj->pk", spins, np.triu(parts, 1), spins)
            values += spins @ np.einsum("kii->ik", parts)
        values = np.round(values @ (units / units[0]), 6)
        mirrored = 1 + (values == values[::-1]).all()
        assert count_optima(problem) == (values == values.min()).sum() // mirrored, seed


@pytest.mark.parametrize("scale", [1, 0.1, 1 / 3, np.pi])
def test_a_tie_outlasts_scaling(scale):
    J = {(0, 1): -scale, (0, 2): -2 * scale}
    assert count_optima(Problem.from_ising(scale * np.array([3, -9, -9]), J)) == 2


def test_a_real_cut_has_one_optimum_also_as_a_qubo_or_beside_a_huge_field():
    W = np.triu(np.random.default_rng(0).random((12, 12)), 1)
    assert count_optima(Problem.from_qubo(2 * W, -(W + W.T).sum(axis=1))) == 1
    assert count_optima(Problem.from_ising({0: np.pi * 1e12}, W)) == 1


def test_exact_numbers_have_no_tolerance():
    assert most([10**7 + 1, 10**7], ub=2 * 10**7) == 1
    assert most([0.100000001] * 3, ub=0.300000002) == 2
    assert most([Fraction(1, 3)] * 3, ub=1 - Fraction(1, 10**20)) == 2
    assert most([10**15] * 3, ub=3 * 10**15 - 1) == 2
    assert most([10**30] * 3, ub=3 * 10**30 - 1) == 2
    assert count_optima(Problem.from_ising([10**12, 1 - 10**12], {(0, 1): -(10**12)})) == 1


def test_a_rounded_row_gets_no_more_than_its_tolerance():
    assert most([1 / 3] * 3, ub=1 - 1e-12) == 3
    assert most([1 / 3] * 3, ub=1 - 1e-10) == 2
    assert most(np.float32([1 / 3] * 3), ub=1 - 1e-7) == 3
    assert most(np.float32([1 / 3] * 3), ub=1 - 1e-6) == 2


def test_a_huge_side_does_not_widen_the_other():
    assert most([1 / 3] * 3, -1e20, 0.6) == 1


@pytest.mark.parametrize("kind", [Fraction, lambda a, b: a / b, lambda a, b: Decimal(a) / b])
def test_large_denominators(kind):
    row, side = [kind(1, 10007)] * 5, kind(3, 10007)
    assert most(row, ub=side) == most(row, side, side) == 3


def test_noise_in_place_of_a_zero_is_a_zero():
    assert most([0.1 + 0.2 - 0.3, 0.1, 0.2], 0.1, 0.1) == 2


@pytest.mark.parametrize(
    "row",
    [
        pd.Series([0.1] * 3, dtype="float32"),
        pd.Series([0.1] * 3, dtype="Float32"),
        [pd.Series([0.1] * 3, dtype="float32")],
        pd.DataFrame([[0.1] * 3]).astype({0: "float32", 2: "float32"}),
        np.float16([0.1] * 3),
    ],
)
@pytest.mark.parametrize("ub", [0.3, np.float32(0.3), pd.Series([0.3], dtype="float32")])
def test_a_float32_in_a_table_is_its_decimal(row, ub):
    assert most(row, ub=ub, n=3) == 3


def test_other_libraries_float32():
    polars, xarray = pytest.importorskip("polars"), pytest.importorskip("xarray")
    tenths = np.float32([0.1] * 3)
    labelled = xarray.DataArray(tenths, coords={"bit": [2, 1, 0]})
    for row in polars.Series(tenths), xarray.DataArray(tenths), labelled, [labelled]:
        assert most(row, ub=polars.Series(np.float32([0.3])), n=3) == 3


def test_noise_in_dimods_side():
    (a, b), model = dimod.Binaries("ab"), dimod.ConstrainedQuadraticModel()
    model.set_objective(-a - b)
    model.add_constraint(0.1 * a + 0.1 * b + 0.1 - 0.3 <= 0)
    assert solve(model).value == -2


@pytest.mark.parametrize("make", [dimod.Integer, dimod.Real])
def test_dimods_fixed_variables_are_put_in(make):
    (a, b), model = dimod.Binaries("ab"), dimod.ConstrainedQuadraticModel()
    k = make("k", lower_bound=3, upper_bound=3)
    model.set_objective(-a - 2 * b + 5 * k - (k * a if make is dimod.Integer else 3 * a))
    model.add_constraint(a + b + k / 3 <= 2)
    best = solve(model)
    assert (best.value, best.labels, best.x.tolist()) == (11, ["a", "b"], [1, 0])
    first = UBQPSampler().sample_cqm(model, initial_states={"a": 0, "b": 1, "k": 3}).first
    assert (first.energy, first.sample, first.is_feasible) == (11, {"a": 1, "b": 0, "k": 3}, True)


@pytest.mark.parametrize("digits", [12, 15, 17])
def test_a_row_of_real_numbers_holds_to_within_its_tolerance_and_no_further(digits):
    free = Problem.from_qubo(np.eye(7))
    for seed in range(50):
        rng = np.random.default_rng(seed)
        row, x = rng.normal(size=7) * 10 ** rng.uniform(-9, 9), POINTS[rng.integers(1, 128)]
        level, size = row @ x, np.abs(row).sum()
        sides = printed([level, level - 1e-12 * size, level - 1e-10 * size], digits)
        equation = free.subject_to(printed(row, digits), sides[0], sides[0])
        assert POINTS[equation.feasible(POINTS)].tolist() == [x.tolist()]
        holds = [free.subject_to(printed(row, digits), ub=side).feasible(x) for side in sides]
        assert holds == [True, True, False]
