"""Large problems, each in a fresh process so that its peak memory is its own; and start-up."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil

import ubqp
from ubqp._solver.warm_up import compile_kernels

from .measure import Part, Row, repeated, timed, typical_seconds, value

SAMPLING = 0.05  # seconds


def _with_memory(task: Callable[[str], Row], case: str) -> tuple[Row, int]:
    compile_kernels()
    row = task(case)
    peak = Path("/proc/self/status").read_text("utf-8").split("VmHWM:")[1].split()[0]
    return row, 1024 * int(peak)


def apart(task: Callable[[str], Row], case: str) -> Iterator[Row]:
    """The memory is the process's own peak, or the most that a sample finds with its children."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker, together = psutil.Process(pool.submit(os.getpid).result()), 0
        future = pool.submit(_with_memory, task, case)
        while wait([future], SAMPLING).not_done:
            with suppress(psutil.NoSuchProcess):
                family = worker, *worker.children()
                together = max(together, sum(own.memory_info().rss for own in family))
        row, alone = future.result()
    yield row | {"gigabytes": round(max(alone, together) / 1e9, 3)}


def _solve(name: str) -> Row:
    """With 120 s for a million variables."""
    problem = ubqp.load(name)
    limit = 120 * problem.n / 1e6
    seconds, best = timed(lambda: ubqp.solve(problem, limit, progress=False))
    row = {"n": problem.n, "limit": limit, "seconds": round(seconds, 2)}
    return row | {"value": value(problem, best.x), "gap": best.gap, "kind": best.bound_kind}


def gap(rows: pd.DataFrame) -> float:
    """gap (%)"""
    return float(100 * rows["gap"].mean())


def start_up(case: str) -> Iterator[Row]:
    """Whole processes. "first solve" starts with no compiled code, and is run once."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "ring.txt")
        path.write_text("".join(f"{k} {(k + s) % 60}\n" for k in range(60) for s in (1, 2, 7)))
        solve = ["-m", "ubqp", "solve", str(path)]
        command = [sys.executable, *(["-m", "ubqp", "--help"] if case == "help" else solve)]
        env = os.environ | ({"NUMBA_CACHE_DIR": folder} if case == "first solve" else {})
        run = partial(subprocess.run, command, env=env, check=True, capture_output=True)
        if case == "first solve":
            yield {"seconds": round(timed(run)[0], 1), "runs": 1}
        else:
            yield repeated(lambda _: timed(run))[0]


PARTS = {
    "scale": Part(["gen-sparse-100000"], partial(apart, _solve), gap),
    "start-up": Part(["help", "solve", "first solve"], start_up, typical_seconds),
}
ON_REQUEST = {"million": Part(["gen-sparse-1000000"], partial(apart, _solve), gap)}
