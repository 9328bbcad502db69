"""The controls of collapse find what enumeration finds, on a problem that is small enough."""

from types import SimpleNamespace

import pytest

import ubqp
from ubqp import baselines
from ubqp._base import clock
from ubqp._search import anneal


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


def test_the_annealer_compiles_off_its_clock(monkeypatch):
    """Time stands still but for the first call of a kernel, and a tick for each sweep."""
    problem, now, hot_sweeps = ubqp.load("gen-signed-100"), [0.0], []
    fields, metropolis = anneal._fields, anneal._metropolis

    def compiling_at_first(*arguments):
        now[0] = max(now[0], 100.0)
        return fields(*arguments)

    def sweeping(rows, spins, local_fields, heats, *rest):
        now[0] += 0.001
        hot_sweeps.append(len(spins) == problem.n and heats.any())
        metropolis(rows, spins, local_fields, heats, *rest)

    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(anneal, "_fields", compiling_at_first)
    monkeypatch.setattr(anneal, "_metropolis", sweeping)
    baselines.anneal(problem, 0.01)
    assert any(hot_sweeps)
