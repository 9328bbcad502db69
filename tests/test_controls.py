"""The controls of collapse find what enumeration finds, on a problem that is small enough."""

import pytest

import ubqp
from ubqp import baselines


@pytest.mark.parametrize("sense", ["min", "max"])
def test_each_control_finds_a_small_optimum(sense):
    problem = ubqp.load("gen-dense-10", sense=sense)
    point = ubqp.relax(problem).point
    baselines.anneal(problem, 0.01)  # compiles
    found = [
        baselines.round_only(problem, point, 0.2),
        baselines.round_and_flip(problem, point, 0.2),
        baselines.anneal(problem, 0.2),
    ]
    assert [problem.value(x) for x in found] == [ubqp.solve(problem).value] * 3
