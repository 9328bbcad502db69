"""Simple searches that run for a set time, as controls. Each has one thread, and returns an x."""

import math
from functools import cache

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.errors import check_integer, check_real
from ubqp._base.kernels.graph import climb
from ubqp._base.kernels.jit import rows_of
from ubqp._model.problem import Problem, as_problem
from ubqp._rank.rounding import draws
from ubqp._sdp.point import Point, check_point

_UNTIL_STUCK = 10_000  # passes of single flips
_EDGE = Problem.from_graph({(0, 1): 1})._form
_ENDLESS = 10**12  # trials
_SPARE_SWEEPS = 4  # times those that the cost model expects, so that the clock ends the run


@cache
def _compile() -> None:
    """Run the kernels of the roundings on one edge, so that none compiles on a caller's clock."""
    next(draws(_EDGE, Point.from_factor(np.eye(2)), 1, 0, threads=1))
    climb(rows_of(_EDGE.A), np.ones(2, np.int8), 1)


def _start(seconds: float, seed: int) -> tuple[Clock, np.random.Generator]:
    seconds = check_real("seconds", seconds)
    check_integer("seed", seed, 0)
    _compile()
    return Clock.after(seconds), np.random.default_rng(seed)


def round_only(problem: Problem, point: Point, seconds: float, seed: int = 0) -> np.ndarray:
    """The best of as many hyperplane roundings as fit in the time."""
    problem = as_problem(problem)
    check_point(problem, point)
    clock, most = _start(seconds, seed)[0], -math.inf
    for scores, spins in draws(problem._form, point, _ENDLESS, seed, threads=1):
        if scores.max() > most:
            most, best = scores.max(), spins
        if clock.expired():
            break
    return problem._form.invert(best)


def round_and_flip(problem: Problem, point: Point, seconds: float, seed: int = 0) -> np.ndarray:
    """Round, flip single variables until none gains, and start again while there is time."""
    problem = as_problem(problem)
    check_point(problem, point)
    (clock, rng), graph, most = _start(seconds, seed), rows_of(problem._form.A), -math.inf
    while most == -math.inf or not clock.expired():
        z = point.F @ rng.standard_normal(point.F.shape[1])
        if point.d.any():
            z += np.sqrt(point.d) * rng.standard_normal(len(z))
        spins = np.where(z < 0, np.int8(-1), np.int8(1))
        value = climb(graph, spins, _UNTIL_STUCK)
        if value > most:
            most, best = value, spins
    return problem._form.invert(best)


def anneal(problem: Problem, seconds: float, seed: int = 0) -> np.ndarray:
    """One run of simulated annealing on sixteen replicas, with no relaxation or recombination."""
    from ubqp._solver.search.anneal import anneal as anneal_replicas

    form, edge = as_problem(problem)._form, rows_of(_EDGE.A)
    anneal_replicas(edge, 1, 0, np.random.default_rng(0), Clock())  # compiles it, off the clock
    (clock, rng), graph = _start(seconds, seed), rows_of(form.A)
    sweeps = math.ceil(_SPARE_SWEEPS * float(seconds) / costs.sweep(form.size, form.A.nnz))
    best = anneal_replicas(graph, sweeps, 0, rng, clock)[0]
    climb(graph, best, _UNTIL_STUCK)
    return form.invert(best)
