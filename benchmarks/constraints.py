"""Penalties: the search beside dwave-samplers, `relax` beside CSDP, and proofs beside SCIP."""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import ubqp
from ubqp._base.machine import available_cores

from . import exact_peers, peers
from .measure import Part, Row, timed, value
from .penalised import FAMILIES, STRENGTHS
from .proofs import proved

SEEDS = (1001, 1002, 1003)  # of the instances. All tuning was on seeds below 100.
PATIENCE = 10  # seconds for a proof
HUGE, AT_HUGE = 1000, ("portfolio", "bisection", "knapsack", "labelling")  # one more strength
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


def instances(
    name: str, strengths: Sequence[int] = STRENGTHS
) -> Iterator[tuple[ubqp.Problem, Row]]:
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        model = FAMILIES[name](rng)
        for strength in strengths:
            facts = {"seed": seed, "strength": strength, "optimum": float(model.optimum)}
            yield model.qubo(strength, rng), facts


def families(name: str) -> Iterator[Row]:
    for problem, facts in instances(name):
        yield from (row | facts for row in _race(problem, 1, facts["seed"]))


def relaxations(name: str) -> Iterator[Row]:
    for problem, facts in instances(name):
        seconds, sdp = timed(partial(ubqp.relax, problem))
        row = {"solver": "ubqp", "seconds": round(seconds, 3), "status": sdp.status}
        yield row | facts | {"value": sdp.value, "bound": sdp.bound}
        if shutil.which("csdp"):
            bound, gap = peers.csdp_bound(problem)
            yield {"solver": "CSDP"} | facts | {"bound": bound, "gap": gap}


def proofs(name: str) -> Iterator[Row]:
    """SCIP, on one thread, takes the families that are not also tried at the huge penalty."""
    for problem, facts in instances(name, (*STRENGTHS, HUGE) if name in AT_HUGE else STRENGTHS):
        yield proved(problem, PATIENCE)[0] | facts
        if name not in AT_HUGE and find_spec("pyscipopt"):
            seconds, bound, x = exact_peers.scip(problem, PATIENCE)
            row = {"solver": "SCIP", "seconds": round(seconds, 2)}
            yield row | facts | {"value": value(problem, x), "bound": round(bound, 3)}


def files(name: str) -> Iterator[Row]:
    path = Path(os.environ.get("UBQP_DATA", "."), "..", "formats", name)
    if path.exists():
        for seed in range(3):
            yield from _race(ubqp.load(path), 2, seed)


PARTS: dict[str, Part] = {
    "penalties": (families, list(FAMILIES)),
    "penalty-files": (files, FILES),
    "penalty-sdp": (relaxations, list(FAMILIES)),
    "penalty-proofs": (proofs, list(FAMILIES)),
}
