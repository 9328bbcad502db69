"""Proofs by structure: sparse problems from applications, real weights, and small hard ones."""

import csv
import multiprocessing
import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

import ubqp

from .measure import Part, Row, repeated, timed
from .proofs import proved
from .scale import apart

Generator = np.random.Generator
NETWORKS = ["imgseg_374020.mc", "imgseg_138032.mc", "bio-diseasome.mc", "power-US-Grid.mc"]
TOURNAMENTS = [f"sporttournament{teams}.qubo" for teams in (22, 30, 38, 42, 46, 48, 50)]
SPARSE = ["heavy-hex 1000", "disks 1500", "cubic 500"]
SMALL = ["wishart 0.1 32", "wishart 0.2 32", "wishart 0.4 32", "penalised 32", "twins 32"]
SEEDS, GAUSSIAN_SEEDS, PATIENCE = 3, 100, 3600
PEER_PATIENCE = 150  # seconds
PENALTY = 1e7


def folder() -> Path:
    return Path(os.environ.get("UBQP_DATA", ".")).resolve().parent / "structured"


def published(home: Path) -> dict[str, float]:
    with (home / "values.csv").open(encoding="utf-8") as file:
        return {row["file"]: float(row["value"]) for row in csv.DictReader(file)}


def _gaussian(graph: nx.Graph, rng: Generator, fields: bool = False) -> ubqp.Problem:
    h = dict(zip(graph, rng.standard_normal(len(graph)), strict=True)) if fields else None
    J = dict(zip(graph.edges, rng.standard_normal(len(graph.edges)), strict=True))
    return ubqp.Problem.from_ising(h, J)


def _heavy_hex(spins: float, rng: Generator) -> ubqp.Problem:
    """A honeycomb with one more spin on each edge, and fields. A cell has five spins."""
    cells = round((spins / 5) ** 0.5) - 1
    honeycomb = nx.hexagonal_lattice_graph(cells, cells + 1)
    return _gaussian(nx.Graph((e, v) for e in honeycomb.edges for v in e), rng, fields=True)


def _disks(count: float, rng: Generator) -> ubqp.Problem:
    """The largest independent set among random disks that overlap five others on average."""
    graph = nx.random_geometric_graph(int(count), (5 / np.pi / count) ** 0.5, seed=rng)
    return ubqp.Problem.from_qubo({(v, v): -1 for v in graph} | dict.fromkeys(graph.edges, 2))


def planted(n: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice([-1, 1], n)


def _wishart(share: float, n: float, rng: Generator) -> ubqp.Problem:
    """Hamze, Raymond, Pattison, Biswas and Katzgraber's: |W's|^2, where W't = 0 for a planted t."""
    t, W = rng.choice([-1, 1], int(n)), rng.standard_normal((int(n), round(share * n)))
    W = (W - W.mean(axis=0)) * t[:, None]
    return ubqp.Problem.from_ising(None, np.triu(W @ W.T / n, 1))


def _penalised(n: float, rng: Generator, tiny: bool = False) -> ubqp.Problem:
    """Small costs beside P (a'x - b)^2. With `tiny` they are real, and one weight is 1e-300."""
    shape, a = (int(n), int(n)), rng.integers(1, 30, int(n))
    b, costs = a.sum() // 2, rng.standard_normal(shape) if tiny else rng.integers(-9, 10, shape)
    a[0] *= not tiny  # so that the tiny weight is not lost in a penalty
    Q = costs + PENALTY * np.outer(a, a)
    if tiny:
        Q[0, 1], Q[1, 0] = 1e-300, 0
    return ubqp.Problem.from_qubo(Q, -2 * PENALTY * b * a, PENALTY * b * b)


def _twins(n: float, rng: Generator) -> ubqp.Problem:
    """Spins 0 and 1 repel and are alike to the others, so each optimum ties with its exchange."""
    J = np.triu(rng.standard_normal((int(n), int(n))), 1)
    J[0, 2:], J[0, 1] = J[1, 2:], np.abs(J[1]).sum() / 2
    return ubqp.Problem.from_ising(None, J)


FAMILIES: dict[str, Callable[..., ubqp.Problem]] = {
    "tree": lambda n, rng: _gaussian(nx.random_labeled_tree(int(n), seed=rng), rng, fields=True),
    "heavy-hex": _heavy_hex,
    "disks": _disks,
    "cubic": lambda n, rng: ubqp.Problem.from_graph(nx.random_regular_graph(3, int(n), rng)),
    "gaussian": lambda n, rng: _gaussian(nx.complete_graph(int(n)), rng),
    "cube": lambda side, rng: _gaussian(nx.grid_graph([int(side)] * 3, periodic=True), rng),
    "grid": lambda side, rng: _gaussian(nx.grid_graph([int(side)] * 2), rng),
    "wishart": _wishart,
    "penalised": _penalised,
    "twins": _twins,
    "tiny": partial(_penalised, tiny=True),
}


def generated(name: str, seed: int) -> ubqp.Problem:
    """A name is a family and its sizes."""
    family, *sizes = name.split()
    return FAMILIES[family](*map(float, sizes), np.random.default_rng(seed))


def _tree_decomposition(problem: ubqp.Problem) -> Row:
    """On the clock are its order, by its own heuristic, and its solve."""
    import dimod
    from dwave.samplers import TreeDecompositionSolver

    Q = problem.quadratic.tocoo()
    model = dimod.BQM.from_numpy_vectors(np.zeros(problem.n), (Q.row, Q.col, Q.data), 0, "SPIN")
    times, samples = repeated(lambda _: timed(lambda: TreeDecompositionSolver().sample(model)))
    return times | {"value": problem.value([samples.first.sample[k] for k in range(problem.n)])}


def networks(name: str) -> Iterator[Row]:
    """The plain call, a stored and verified proof, and the peer."""
    problem = ubqp.load(folder() / name)
    times, best = repeated(lambda seed: timed(lambda: ubqp.solve(problem, seed=seed)))
    yield times | {"solver": "ubqp, plain", "value": best.value, "status": best.status}
    yield from (proved(problem, PATIENCE, seed)[0] for seed in range(SEEDS))
    if find_spec("dwave") and find_spec("dwave.samplers"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                row = pool.apply_async(_tree_decomposition, (problem,)).get(PEER_PATIENCE)
            except multiprocessing.TimeoutError:
                row = {"seconds": PEER_PATIENCE, "status": "stopped"}
        yield row | {"solver": "TreeDecompositionSolver"}


def _from_file(name: str) -> Row:
    row = proved(ubqp.load(folder() / name), PATIENCE)[0]
    return row | {"published": published(folder())[name]}


def _one_seed(name: str) -> Row:
    return proved(generated(name, 0), PATIENCE)[0]


def files(name: str) -> Iterator[Row]:
    problem, known = ubqp.load(folder() / name), published(folder())[name]
    yield from (proved(problem, PATIENCE, seed)[0] | {"published": known} for seed in range(SEEDS))


def seeds(name: str) -> Iterator[Row]:
    """Each seed is another instance."""
    for seed in range(SEEDS):
        problem = generated(name, seed)
        yield proved(problem, PATIENCE, seed)[0] | {"n": problem.n}


def gaussians(name: str) -> Iterator[Row]:
    rows = [proved(generated(name, seed), PATIENCE, seed)[0] for seed in range(GAUSSIAN_SEEDS)]
    seconds = [row["seconds"] for row in rows]
    counts = {"instances": len(rows), "optimal": sum(row["status"] == "optimal" for row in rows)}
    times = {"seconds": median(seconds), "total": round(sum(seconds), 2), "longest": max(seconds)}
    yield counts | times | {"verify": max(row["verify"] for row in rows)}


def small_calls(name: str) -> Iterator[Row]:
    problem, calls = ubqp.load(name), 200
    times, _ = repeated(lambda _: timed(lambda: [ubqp.solve(problem) for _ in range(calls)]))
    yield times | {"seconds": times["seconds"] / calls}


FILES = folder().is_dir()  # they are not distributed
PARTS: dict[str, Part] = {
    "structure-networks": (networks, NETWORKS * FILES),
    "structure-frequencies": (files, ["mannino_k487b.mc", "mannino_k487c.wel"] * FILES),
    "structure-sparse": (seeds, SPARSE),
    "structure-trees": (partial(apart, _one_seed), [f"tree {k}00000" for k in (1, 2, 4)]),
    "structure-gaussian": (gaussians, ["gaussian 80", "cube 6"]),
    "structure-small": (seeds, SMALL),
    "structure-limbs": (partial(apart, _one_seed), ["tiny 32"]),
    "structure-calls": (small_calls, ["gen-dense-12"]),
    "structure-tournaments": (partial(apart, _from_file), TOURNAMENTS * FILES),
}
