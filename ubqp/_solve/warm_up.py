"""Compile or load every kernel of `solve`, so that this is off the user's clock."""

import math
import subprocess
import threading
from contextlib import ExitStack, suppress
from functools import cache

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import matrix_of
from ubqp._base.kernels.jit import awaits_caching
from ubqp._base.machine import available_cores
from ubqp._base.processes import can_start_python, start_python
from ubqp._model.problem import Problem
from ubqp._sdp.cuts.lbfgs import ascend
from ubqp._sdp.cuts.tightened import warm_up_cuts
from ubqp._sdp.mixing import Mixer
from ubqp._search.chains import Chains
from ubqp._search.pool import Search

from .incumbent import Incumbent
from .progress import Progress
from .stages import Stages
from .store import Store

PATIENCE = 120  # seconds, after which the helper's share is compiled here
_lock = threading.Lock()


def compile_kernels() -> None:
    with _lock:
        _compile_once()


@cache
def _compile_once() -> None:
    """The first time on a machine, a second process compiles half of them into the cache.

    If that helper fails in any way, it only costs time.
    """
    with ExitStack() as stack:
        helper = None
        if can_start_python() and available_cores() > 1 and awaits_caching(ascend):
            with suppress(OSError):
                helper = stack.enter_context(start_python(warm_up_cuts.__module__, "warm_up_cuts"))
        _warm_up_search()
        if helper is not None:
            with suppress(subprocess.TimeoutExpired):
                helper.wait(PATIENCE)
    warm_up_cuts()


def _warm_up_search() -> None:
    weights = {(i, (i + step) % 40): math.cos(i * step) for i in range(40) for step in (1, 2, 7)}
    problem = Problem.from_graph(weights | {(0, 40): 1.0})
    incumbent, form = Incumbent(problem, threading.Event()), problem._form
    bar, store = Progress(incumbent, None, wanted=False), Store(None, incumbent)
    Stages(incumbent, Clock(), 0, 1, bar, store, bounds=False).run()
    search = Search(form, 0, Clock(), lambda _: None)
    search.chains = Chains(matrix_of(search.graph))
    search.chain_run(0, 0, 1.0, Clock())
    mixer = Mixer(form.A, form.strength, np.ones((form.size, 1)))
    for precision in (np.float32, np.float64):
        mixer.assign(mixer.V, precision)
        mixer.sweep(1, 0.0)
