"""Compile or load every kernel of `solve`, so that this is off the user's clock."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import cache

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble, matrix_of, signed_components
from ubqp._base.kernels.jit import cached, rows_of
from ubqp._base.machine import available_cores
from ubqp._base.processes import can_start_python, in_process
from ubqp._base.progress import compiling
from ubqp._model.problem import Problem
from ubqp._sdp.mixing import Mixer

from .cuts.lbfgs import ascend
from .cuts.tightened import warm_up_cuts
from .proof.buckets.kernel import fill_blocks
from .proof.buckets.orders import entries_of, find_order
from .proof.buckets.plan import TYPES
from .proof.enumeration import Walk
from .proof.warm_flow import descend
from .search.ejection import EjectionChains
from .search.graphs import Presolved
from .search.pool import Search
from .search.runs import fixed_runs
from .search.tabu import Manner, Tabu

HELPER_SECONDS = 120  # after which the helper's share is compiled here
_lock = threading.Lock()


def compile_kernels() -> None:
    with _lock:
        _compile_once()


@cache
@compiling()
def _compile_once() -> None:
    """The first time on a machine, a second process compiles half of them into the cache.

    If that helper fails in any way, it only costs time.
    """
    with ExitStack() as stack:
        helper = None
        if can_start_python() and available_cores() > 1 and cached(ascend) is False:
            with suppress(OSError):
                helper = stack.enter_context(in_process(helpers_share))
        _warm_up_search()
        _warm_up_tables(TYPES[:3])
        if helper is not None:
            wait([helper], HELPER_SECONDS)
    helpers_share()


def helpers_share() -> None:
    """The kernels that both shares use are needed last here, and are in the cache by then."""
    _warm_up_tables(TYPES[3:])
    warm_up_cuts()
    ends, one = np.zeros(1, np.uint32), np.ones(1, np.float32)
    descend(ends, ends, one, one, one, one, one, one, 0)


@cache
@compiling()
def compile_small_kernels() -> None:
    """All that a problem of few variables needs."""
    _warm_up_tables(TYPES[-1:])
    entries_of(assemble(2, *np.arange(2, dtype=np.uint32)[:, None], np.ones(1)), np.arange(2))


@cache
@compiling()
def compile_constraint_kernels(tiny: bool = False) -> None:
    """What constraints need besides."""
    problem = Problem.from_qubo(np.ones((3, 3))).subject_to([1, 1, 1], ub=1)
    sides, graph = problem._sides, rows_of(problem._form.A)
    assert sides
    sides.forced(4)
    Walk(sides, 4).points(math.inf)
    if not tiny:
        Tabu(graph, sides).run(
            np.ones(4, np.int8), 1, Manner(1, 1), np.random.default_rng(0), Clock()
        )
        warm_up_cuts(constrained=True)


def _warm_up_tables(types: tuple[type, ...]) -> None:
    no_steps, line = np.zeros((0, 1), np.int64), np.zeros(1, np.int64)
    for dtype in types:
        rows: np.ndarray = np.zeros((1, 1), dtype)
        fill_blocks(no_steps, no_steps, rows, rows, line, rows, rows, rows, rows[None], line)


def _warm_up_search() -> None:
    weights = {(i, (i + step) % 40): math.cos(i * step) for i in range(40) for step in (1, 2, 7)}
    form = Problem.from_graph(weights | {(0, 40): 1.0})._form
    presolved = Presolved(rows_of(form.A), Clock())
    search = Search(presolved.reduced, 0, Clock(), presolved.invert)
    with ThreadPoolExecutor(1) as thread:
        list(fixed_runs(search, thread))
    signed_components(rows_of(form.A), np.zeros(form.size, bool))
    mixer = Mixer(form.A, form.strength, np.ones((form.size, 1)))
    for precision in (np.float32, np.float64):
        mixer.assign(mixer.V, precision)
        mixer.sweep(1, 0.0)
    search.chains = EjectionChains(matrix_of(search.graph))
    search.chain_run(0, 0, 1.0, Clock())
    find_order(search.graph, math.inf, Clock.after(0))
