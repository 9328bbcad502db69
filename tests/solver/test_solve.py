"""`solve` against brute force and known optima, and how it stops."""

import _thread
import re
import subprocess
import sys
import threading
import time
import unittest
from contextlib import nullcontext
from unittest.mock import Mock

import dimod
import networkx as nx
import numba
import numpy as np
import pytest

import ubqp
from tests import soundness
from ubqp import InputError, Problem, solve
from ubqp._solver import progress, run
from ubqp._solver.solve import work
from ubqp.sampler import UBQPSampler

KNOWN = {
    "triangular": (Problem.from_qubo([[-3, 2], [0, -3]]), -4, [1, 1]),
    "symmetric": (Problem.from_qubo([[-3, 1], [1, -3]]), -4, [1, 1]),
    "diagonal": (Problem.from_qubo([[2, -1], [0, -1]]), -1, [0, 1]),
    "min": (Problem.from_qubo(np.diag([-1, 2])), -1, [1, 0]),
    "max": (Problem.from_qubo(np.diag([-1, 2]), sense="max"), 2, [0, 1]),
    "offset": (Problem.from_qubo([[-1]], offset=10), 9, [1]),
    "empty": (Problem(np.zeros((0, 0))), 0, []),
    "empty QUBO": (Problem.from_qubo({}), 0, []),
    "separable": (Problem.from_qubo(np.diag([-1, 0, 2])), -1, None),
    "one spin": (Problem.from_ising({"a": 1}, {}), -1, [-1]),
    "zeros": (Problem(np.zeros((3, 3))), 0, None),
    "many zeros": (Problem.from_qubo(np.zeros((30, 30))), 0, None),
}


@pytest.mark.parametrize(("problem", "optimum", "x"), KNOWN.values(), ids=KNOWN)
def test_every_solver_on_the_awkward_cases(problem, optimum, x):
    best = solve(problem)
    assert (best.value, best.bound, best.gap, best.status) == (optimum, optimum, 0, "optimal")
    assert x is None or best.x.tolist() == x
    for solver in ("lowrank", "cvxpy"):
        sdp = ubqp.relax(problem, solver)
        assert (optimum - sdp.bound) * (1 if problem.sense == "min" else -1) >= 0
        lowered = ubqp.descend(problem, sdp.point, ubqp.Schatten(), max_iter=3).point
        assert ubqp.round_hyperplanes(problem, lowered, 500).value == optimum
        assert ubqp.collapse(problem, sdp.point).value == optimum


def test_brute_force_never_beats_a_bound():
    assert [(seed, fault) for seed in range(500) for fault in soundness.faults(seed)] == []


@pytest.mark.parametrize(("n", "limit"), [(151, None), (2001, None), (2001, 1000), (2, 1000)])
def test_cycles_are_proved_optimal(n, limit):
    best = solve(Problem.from_graph(nx.cycle_graph(n)), limit)
    assert (best.value, best.bound, best.status) == (n - 1, n - 1, "optimal")


def test_enumeration_sees_a_tiny_weight_beside_huge_ones():
    weights = {(k, k + 1): 1e12 for k in range(22)} | {(22, 23): 1e-9, (0, 2): 1.0}
    best = solve(Problem.from_graph(weights))
    assert (best.status, best.bound_kind) == ("optimal", "enumeration")
    assert (best.x[1:] != best.x[:-1]).all()


def test_a_planted_optimum_is_found():
    rng = np.random.default_rng(0)
    planted, J = rng.choice([-1, 1], 400), np.triu(rng.random((400, 400)) < 0.05, 1)
    problem = Problem.from_ising(None, -np.outer(planted, planted) * J * rng.pareto(1, J.shape))
    assert solve(problem).value == problem.value(planted)


@pytest.mark.parametrize(("name", "known"), [("G1", 11624), ("bqp250-1", 45607)])
def test_published_optima(name, known, real):
    best = solve(real(name))
    assert best.value == known <= best.bound


@pytest.mark.parametrize("name", ["gen-torus-400", "gen-beasley-120", "gen-heavy-300"])
def test_a_seed_gives_one_answer_at_any_thread_count(name):
    one, three = (solve(ubqp.load(name), seed=5, threads=threads) for threads in (1, 3))
    assert (one.x.tolist(), one.bound, one.status) == (three.x.tolist(), three.bound, three.status)
    assert one.nodes == three.nodes


@pytest.mark.parametrize("limit", [0, 0.01, 0.2])
def test_any_time_limit_leaves_a_valid_answer(limit):
    problem = ubqp.load("gen-signed-600")
    best = solve(problem, limit)
    assert best.status == "time_limit"
    assert best.value == problem.value(best.x)
    assert best.bound >= solve(problem).value


def test_ctrl_c_returns_the_best_so_far_and_progress_is_shown(monkeypatch, capsys):
    problem = ubqp.load("gen-signed-600")
    tick = progress._Bar.tick

    def show_and_press(bar):
        tick(bar)
        if bar._bar is not None and "nodes" in bar._bar.desc and not bar.run.clock.expired():
            _thread.interrupt_main()

    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress._Bar, "tick", show_and_press)
    with pytest.warns(UserWarning, match="solve was interrupted after"):
        best = solve(problem, 600, progress=True, gap=0)
    assert best.status == "interrupted"
    assert problem.value(best.x) == best.value < best.bound
    assert re.search(r"value \d+, bound \d+, \d+ nodes", capsys.readouterr().err)


@pytest.mark.parametrize("wanted", [None, True, False])
def test_in_jupyter_progress_goes_to_the_line_and_prints_nothing(monkeypatch, capsys, wanted):
    said, shown = [], threading.Event()

    def working(text):
        said.append(text)
        return nullcontext(lambda text: said.append(text) or shown.set())

    def work_until_shown(*arguments):
        work(*arguments)
        assert wanted is False or shown.wait(600)

    monkeypatch.setattr("ubqp._solver.solve.work", work_until_shown)
    monkeypatch.setattr(progress, "in_jupyter", lambda: True)
    monkeypatch.setattr(progress, "working", working)
    monkeypatch.setattr(progress, "DELAY", 0)
    solve(ubqp.load("gen-signed-600"), 0.1, progress=wanted, gap=0)
    assert capsys.readouterr() == ("", "")
    if wanted is False:
        assert not said
    else:
        assert "starting" in said[0]
        assert re.search(r"value \S+, bound \S+", said[-1])


def test_ctrl_c_inside_a_kernel_returns_too_and_other_errors_pass(monkeypatch):
    @numba.njit(nogil=True)
    def busy(flags):
        flags[0] = 1
        while not flags[1]:
            np.random.seed(0)  # noqa: NPY002  (an opaque call, so that the flag is read again)
        return np.ones(1), np.ones(1, np.int8)

    def press(flags):
        while not flags[0]:
            time.sleep(0.01)
        _thread.interrupt_main()
        flags[1] = 1

    problem, flags = ubqp.load("gen-torus-100"), np.zeros(2)
    solve(problem, 0)
    busy(np.ones(2))
    monkeypatch.setattr(run.Run, "prepare", lambda *_: busy(flags))
    threading.Thread(target=press, args=(flags,), daemon=True).start()
    with pytest.warns(UserWarning, match="interrupted"):
        assert solve(problem).status == "interrupted"

    monkeypatch.setattr(run.Run, "prepare", Mock(side_effect=SystemError("no Ctrl-C")))
    with pytest.raises(SystemError, match="no Ctrl-C"):
        solve(problem)


def test_nothing_is_compiled_on_the_users_clock():
    program = """
import ubqp
from ubqp._base.kernels.jit import KERNELS
from ubqp._solver.warm_up import compile_kernels
compile_kernels()
before = [len(kernel.signatures) for kernel in KERNELS]
for name in ("gen-torus-900", "gen-dense-150", "gen-heavy-300"):
    ubqp.solve(ubqp.load(name), 0.3)
    ubqp.solve(ubqp.load(name), 0.3, gap=0)
for name in ("gen-dense-70", "gen-dense-9", "gen-torus-64", "gen-glass-27", "gen-beasley-50"):
    ubqp.solve(ubqp.load(name), gap=0)
ubqp.solve(ubqp.load("gen-torus-100"), solutions=3)
print([kernel for kernel, count in zip(KERNELS, before) if len(kernel.signatures) > count])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


@pytest.mark.parametrize(
    "bad", [{"time_limit": -1}, {"threads": 0}, {"seed": "x"}, {"gap": -1}, {"output": 3}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must"):
        solve(Problem([[1]]), **bad)


def test_results_display_as_short_tables():
    best = solve(ubqp.load("gen-torus-100"))
    assert len(repr(best)) < 250
    assert f">{best.value:g}</td>" in best._repr_html_()


@dimod.testing.load_sampler_bqm_tests(UBQPSampler)
class TestSampler(unittest.TestCase):
    def test_the_interface_and_the_bound(self):
        dimod.testing.assert_sampler_api(UBQPSampler())
        model = dimod.generators.ran_r(1, 40, seed=0)
        samples = UBQPSampler().sample(model, seed=1)
        dimod.testing.assert_sampleset_energies(samples, model)
        assert 1.5 * samples.first.energy < samples.info["bound"] <= samples.first.energy
