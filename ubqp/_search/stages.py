"""The stages of `solve`, and how they share the time and the threads.

The calling thread relaxes, certifies and collapses, since those steps use BLAS. Under a time
limit the other threads search meanwhile, and one more joins them when it is done.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from .._kernels.runtime import Clock, serial_blas
from .._model.problem import Problem
from .._rank.collapse import PENALTIES, collapse_stages
from .._sdp.mixing import Mixer
from .._sdp.relax import low_rank
from .pool import Search
from .progress import Progress
from .result import Incumbent

TOLERANCE = 1e-5  # of the relaxation: far below the gap that it leaves
# Shares of the time left. The ablation in docs/performance.md is the reason that they are small.
SWEEPING, BOUNDING, COLLAPSING = 0.2, 0.7, 0.05
STAGES, SWEEPS = 30, 4


def run_stages(
    incumbent: Incumbent,
    clock: Clock,
    seed: int,
    threads: int,
    bar: Progress,
    *,
    bound: bool = True,
    collapse: bool = True,
) -> None:
    """Improve `incumbent` in place. The benchmarks switch stages off to measure what they add."""
    timed = clock.deadline < math.inf
    search = Search(incumbent.form, seed, clock, incumbent.offer_spins)
    with ThreadPoolExecutor(threads) as executor:
        try:
            workers = [
                executor.submit(search.timed_runs) for _ in range(threads - 1 if timed else 0)
            ]
            search.offer(np.ones(incumbent.form.size, np.int8))
            if bound:
                with serial_blas():
                    _relax_and_collapse(incumbent, search, clock, seed, bar, collapse)
            bar.stage = "searching"
            if timed:
                for worker in (*workers, executor.submit(search.timed_runs)):
                    search.result(worker)
            elif not incumbent.optimal:
                for bar.done in search.fixed_runs(executor):
                    if incumbent.optimal:
                        break
        finally:
            clock.halt.set()


def _relax_and_collapse(
    incumbent: Incumbent, search: Search, clock: Clock, seed: int, bar: Progress, collapse: bool
) -> None:
    form = incumbent.form
    work = form.A.nnz + 8 * form.size
    if incumbent.optimal or form.vanishes:
        return
    if clock.left() < 4e-8 * form.A.nnz + 3e-6 * form.size:
        return  # no time even to set the relaxation up
    bar.stage = "bounding"
    sweeps = int(np.clip(2e8 / work, 40, 3000))
    V, certificate, _, _ = low_rank(
        form, TOLERANCE, seed, sweeps, clock.share(SWEEPING), clock.share(BOUNDING)
    )
    incumbent.offer_bound(certificate)
    collapsing = clock.share(COLLAPSING)
    if not collapse or collapsing.left() < 1e-7 * work or work > 5e6:
        return
    bar.stage = "collapsing"
    for _, mixer, _ in collapse_stages(form, V, PENALTIES["frobenius"], STAGES, SWEEPS, seed):  # noqa: B007
        if collapsing.expired():
            break
    search.offer(np.where(mixer.factor()[:, 0] < 0, -1, 1).astype(np.int8))


@cache
def compile_kernels() -> None:
    """Solve a small problem, so that compiling or loading the kernels is off the user's clock."""
    weights = {(i, (i + step) % 40): math.cos(i * step) for i in range(40) for step in (1, 2, 7)}
    problem = Problem.from_graph(weights | {(0, 40): 1.0})
    incumbent, form = Incumbent(problem, threading.Event()), problem._form
    run_stages(incumbent, Clock(), 0, 1, Progress(incumbent, None, wanted=False))
    mixer = Mixer(form.A, form.strength, np.ones((form.size, 1)))
    mixer.assign(mixer.V, np.float64)  # a run this short does not reach double precision
    mixer.sweep(1, 0.0)
