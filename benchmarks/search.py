"""`solve` against the heuristics, on the paper's instances, and with no work on the bound."""

import shutil
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product

import numpy as np
from scipy import sparse

import ubqp
from ubqp._base.machine import available_cores
from ubqp._study.tables import best_known, published

from . import peers
from .measure import Part, Row, run_stages, timed, value

RACE = ["G1", "G11", "G14", "G18", "G22", "G27", "G35", "G55", "G70", "G81"]
FAMILIES = ["gen-dense-1000", "gen-heavy-5000", "gen-glass-2744", "gen-planar-3000", "G81"]
SEEDS = 3


def _ours(problem: ubqp.Problem, limit: float, seed: int) -> Row:
    seconds, best = timed(lambda: ubqp.solve(problem, limit, seed, progress=False))
    row = {"solver": "ubqp", "limit": limit, "seed": seed, "seconds": round(seconds, 3)}
    return row | {"value": value(problem, best.x), "bound": best.bound, "kind": best.bound_kind}


def _race(graph: ubqp.Problem, limits: tuple[float, ...]) -> Iterator[Row]:
    with peers.workspace(graph) as folder:
        rivals = {}
        if find_spec("dwave"):
            rivals["dwave-samplers"] = partial(peers.annealing, graph)
        if shutil.which("MQLib"):
            rivals["BURER2002"] = partial(peers.burer2002, folder)
        for limit in limits:
            for seed in range(SEEDS if limit <= 1 else 1):
                yield _ours(graph, limit, seed)
                for solver, rival in rivals.items():
                    seconds, answers = rival(limit, seed)
                    row = {"solver": solver, "limit": limit, "seed": seed}
                    best = max(value(graph, x) for x in answers)
                    yield row | {"seconds": round(seconds, 3), "value": best}


def race(name: str) -> Iterator[Row]:
    return _race(ubqp.load(name), (1, 3))


def families(name: str) -> Iterator[Row]:
    """Other kinds of problem, each as a max-cut with its vertices renumbered at random."""
    form = ubqp.load(name)._form
    (i, j, w), order = form.edges, np.random.default_rng(0).permutation(form.size)
    edges = sparse.coo_array((-2 * w, (order[i], order[j])), shape=form.A.shape)
    return _race(ubqp.Problem.from_graph(edges), (1,))


def quality(name: str) -> Iterator[Row]:
    problem = ubqp.load(name)
    yield from (_ours(problem, 1, seed) for seed in range(SEEDS))


def to_target(name: str) -> Iterator[Row]:
    """The time to the best known value, given up after ten seconds."""
    problem, target = ubqp.load(name), float(best_known()[name])
    for seed in range(SEEDS):
        seconds, best = timed(partial(ubqp.solve, problem, 10, seed, target=target, progress=False))
        yield {
            "seed": seed,
            "seconds": round(seconds, 3),
            "reached": value(problem, best.x) >= target,
        }


def ablation(name: str) -> Iterator[Row]:
    problem = ubqp.load(name)
    for limit, seed in product((0.1, 1), range(5)):
        for label, bounds in {"search": False, "search and bound": True}.items():
            found = run_stages(problem, limit, seed, available_cores(), bounds)
            row = {"solver": label, "limit": limit, "seed": seed}
            yield row | {"value": value(problem, found.x), "bound": found.bound}


PARTS: dict[str, Part] = {
    "race": (race, RACE),
    "families": (families, FAMILIES),
    "quality": (quality, list(published()["instance"].unique())),
    "target": (to_target, list(published()["instance"].unique())),
    "ablation": (ablation, RACE),
}
