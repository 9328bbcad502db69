"""The controls of collapse find what enumeration finds, on a problem that is small enough."""

import subprocess
import sys

import pytest

import ubqp
from ubqp import baselines

# Prints how many kernels were compiled or loaded after the clock had started.
FIRST_CALL = """
import sys, numpy, ubqp
from ubqp import baselines
from ubqp._base.clock import Clock
from ubqp._base.kernels.jit import KERNELS
def compiled():
    return sum(len(kernel.signatures) for kernel in KERNELS)
def start_clock(seconds, after=Clock.after):
    at_start.append(compiled())
    return after(seconds)
problem = ubqp.load("gen-signed-100")
point = ubqp.Point.from_factor(numpy.random.default_rng(0).standard_normal((100, 5)))
at_start, Clock.after = [], start_clock
eval("baselines." + sys.argv[1])
print(compiled() - at_start[0])
"""


@pytest.mark.parametrize("sense", ["min", "max"])
def test_each_control_finds_a_small_optimum(sense):
    problem = ubqp.load("gen-dense-10", sense=sense)
    point = ubqp.relax(problem).point
    found = [
        baselines.round_only(problem, point, 0.2),
        baselines.round_and_flip(problem, point, 0.2),
        baselines.anneal(problem, 0.2),
    ]
    assert [problem.value(x) for x in found] == [ubqp.solve(problem).value] * 3


@pytest.mark.parametrize(
    "call",
    [
        "round_only(problem, point, 0.01)",
        "round_and_flip(problem, point, 0.01)",
        "anneal(problem, 0.01)",
    ],
)
def test_a_first_call_compiles_nothing_on_its_clock(call):
    assert subprocess.check_output([sys.executable, "-c", FIRST_CALL, call], text=True) == "0\n"
