"""`solve` on penalised QUBOs, beside dwave-samplers at equal time and cores."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import ubqp
from ubqp._base.machine import available_cores

from .measure import Part, Row, timed, value
from .penalised import FAMILIES, STRENGTHS

SEEDS = (1001, 1002, 1003)  # of the instances. The search was tuned on the seeds 0 and 1.
FILES = ["TSP48cities.qubo", "labs020.qs.xz"]  # in formats/, beside the folder UBQP_DATA


def _dwave(problem: ubqp.Problem, kind: str, seconds: float, seed: int) -> np.ndarray:
    """With its defaults: one tabu search, or reads of 1,000 sweeps until the time is up."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

    Q = problem.quadratic.tocoo()
    model = dimod.BQM.from_numpy_vectors(problem.linear, (Q.row, Q.col, Q.data), 0, "BINARY")
    if kind == "tabu":
        samples = TabuSampler().sample(model, timeout=int(1000 * seconds), seed=seed)
    else:
        end = time.perf_counter() + seconds
        samples = SimulatedAnnealingSampler().sample(
            model, num_reads=20_000, seed=seed, interrupt_function=lambda: time.perf_counter() > end
        )
    return np.array([samples.first.sample[k] for k in range(problem.n)])


def _race(problem: ubqp.Problem, seconds: float, seed: int) -> Iterator[Row]:
    spent, best = timed(lambda: ubqp.solve(problem, seconds, seed, progress=False))
    yield {
        "solver": "ubqp",
        "seed": seed,
        "seconds": round(spent, 2),
        "value": value(problem, best.x),
    }
    cores = available_cores()
    with ProcessPoolExecutor(cores) as pool:
        for kind in ("tabu", "annealing") if find_spec("dwave") else ():
            runs = [pool.submit(_dwave, problem, kind, seconds, 9 * seed + k) for k in range(cores)]
            least = min(value(problem, run.result()) for run in runs)
            yield {"solver": kind, "seed": seed, "value": least}


def families(name: str) -> Iterator[Row]:
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        model = FAMILIES[name](rng)
        for strength in STRENGTHS:
            for row in _race(model.qubo(strength, rng), 1, seed):
                yield row | {"strength": strength, "optimum": float(model.optimum)}


def files(name: str) -> Iterator[Row]:
    path = Path(os.environ.get("UBQP_DATA", "."), "..", "formats", name)
    if path.exists():
        for seed in range(3):
            yield from _race(ubqp.load(path), 2, seed)


PARTS: dict[str, Part] = {"penalties": (families, list(FAMILIES)), "penalty-files": (files, FILES)}
