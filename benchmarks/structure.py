"""Proofs by structure, on sparse graphs from applications."""

import multiprocessing
import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import ubqp

from .measure import Part, Row, repeated, timed, typical_seconds
from .proofs import proved

FOLDER = Path(os.environ.get("UBQP_DATA", ".")).resolve().parent / "structured"  # not distributed
NETWORKS = ["imgseg_374020.mc", "imgseg_138032.mc", "bio-diseasome.mc", "power-US-Grid.mc"]
SEEDS, PATIENCE = 3, 150  # the second in seconds


def networks(name: str) -> Iterator[Row]:
    """The plain call, and a stored and verified proof. The baseline ignores the structure."""
    problem = ubqp.load(FOLDER / name)
    times, best = repeated(lambda seed: timed(lambda: ubqp.solve(problem, seed=seed)))
    yield times | {"solver": "ubqp, plain", "value": best.value, "status": best.status}
    times, (bound, value) = repeated(lambda seed: timed(lambda: _relax_and_round(problem, seed)))
    yield times | {"solver": "relax and round", "value": value, "bound": bound}
    yield from (proved(problem, PATIENCE, seed) for seed in range(SEEDS))


def _relax_and_round(problem: ubqp.Problem, seed: int) -> tuple[float, float]:
    sdp = ubqp.relax(problem, tol=1e-4, seed=seed)
    return sdp.bound, ubqp.round_hyperplanes(problem, sdp.point, 1000, seed).value


def _tree_decomposition(problem: ubqp.Problem) -> Row:
    """On the clock are its order, by its own heuristic, and its solve."""
    import dimod
    from dwave.samplers import TreeDecompositionSolver

    Q = problem.quadratic.tocoo()
    model = dimod.BQM.from_numpy_vectors(np.zeros(problem.n), (Q.row, Q.col, Q.data), 0, "SPIN")
    times, samples = repeated(lambda _: timed(lambda: TreeDecompositionSolver().sample(model)))
    return times | {"value": problem.value([samples.first.sample[k] for k in range(problem.n)])}


def networks_peers(name: str) -> Iterator[Row]:
    if find_spec("dwave") and find_spec("dwave.samplers"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                row = pool.apply_async(_tree_decomposition, [ubqp.load(FOLDER / name)]).get(
                    PATIENCE
                )
            except multiprocessing.TimeoutError:
                row = {"seconds": PATIENCE, "status": "stopped"}
        yield row | {"solver": "TreeDecompositionSolver"}


PARTS = {
    "structure-networks": Part(
        NETWORKS * FOLDER.is_dir(), networks, typical_seconds, networks_peers
    )
}
