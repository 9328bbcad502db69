"""Simple searches on one thread, for a set time: the controls of `collapse`. Each returns an x."""

import math

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.errors import check_integer, check_real
from ubqp._base.kernels.graph import climb
from ubqp._base.kernels.jit import rows_of
from ubqp._paper.model.problem import Problem, as_problem
from ubqp._paper.rank.rounding import draws
from ubqp._paper.sdp.point import Point, check_point

from . import anneal as annealer

UNTIL_STUCK = 10_000  # passes of single flips
ENDLESS = 10**12  # trials
SPARE_SWEEPS = 4  # times those that the cost model expects, so that the clock ends the run


def _start(seconds: float, seed: int) -> tuple[Clock, np.random.Generator]:
    check_real("seconds", seconds)
    check_integer("seed", seed, 0)
    return Clock.after(seconds), np.random.default_rng(seed)


def round_only(problem: Problem, point: Point, seconds: float, seed: int = 0) -> np.ndarray:
    """The best of as many hyperplane roundings as fit in the time."""
    problem = as_problem(problem)
    check_point(problem, point)
    clock, most = _start(seconds, seed)[0], -math.inf
    for scores, spins in draws(problem._form, point, ENDLESS, seed, threads=1):
        if scores.max() > most:
            most, best = scores.max(), spins
        if clock.expired():
            break
    return problem._form.decode(best)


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
        value = climb(graph, spins, UNTIL_STUCK)
        if value > most:
            most, best = value, spins
    return problem._form.decode(best)


def anneal(problem: Problem, seconds: float, seed: int = 0) -> np.ndarray:
    """One run of simulated annealing on sixteen replicas, with no relaxation or recombination."""
    form = as_problem(problem)._form
    (clock, rng), graph = _start(seconds, seed), rows_of(form.A)
    sweeps = math.ceil(SPARE_SWEEPS * seconds / costs.sweep(form.size, form.A.nnz))
    best = annealer.anneal(graph, sweeps, 0, rng, clock)[0]
    climb(graph, best, UNTIL_STUCK)
    return form.decode(best)
