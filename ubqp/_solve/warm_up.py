"""Compile or load every kernel of `solve`, so that this is off the user's clock."""

import math
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._kernels.cache import PACKAGE
from .._kernels.graph import matrix_of
from .._kernels.jit import awaits_caching
from .._kernels.runtime import Clock, available_cores
from .._model.problem import Problem
from .._sdp.cuts.lbfgs import ascend
from .._sdp.cuts.tightened import warm_up_cuts
from .._sdp.mixing import Mixer
from .._search.chains import Chains
from .._search.incumbent import Incumbent
from .._search.pool import Search
from .progress import Progress
from .stages import Stages
from .store import Store

HELPER = "from ubqp._sdp.cuts.tightened import warm_up_cuts; warm_up_cuts()"
PATIENCE = 120  # seconds, after which the helper's share is compiled here


@cache
def compile_kernels() -> None:
    """The first time on a machine, a second process compiles half of them into the cache."""
    with _helper():
        _warm_up_search()
    warm_up_cuts()


@contextmanager
def _helper() -> Iterator[None]:
    """If the helper fails in any way, that only costs time."""
    process = None
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if is_python and available_cores() > 1 and awaits_caching(ascend):
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        search_path = [*map(str, sys.path), str(PACKAGE.parent)]
        program = f"import sys; sys.path[:] = {search_path!r}; {HELPER}"
        with suppress(OSError):
            process = subprocess.Popen([sys.executable, "-c", program], **quiet)
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(PATIENCE)
    finally:
        if process:
            process.kill()
            process.wait()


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
