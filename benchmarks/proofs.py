"""Proofs of optimality: beside BiqBin and SCIP, on the Biq Mac library, and on more threads."""

import shutil
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np

import ubqp
from ubqp._solve.incumbent import Solution
from ubqp.study import Case, published

from . import exact_peers, fresh
from .measure import OUTPUT, Part, Row, repeated, timed, value

# The rule: of each class of rudy, be and bqp250 that LIBRARY has, its first instance there and a
# fresh one. Only be200.8 is left out, for the time that BiqBin would take.
CLASSES = {
    **{kind: f"{kind}.0" for kind in ("g05_60", "g05_80", "g05_100")},
    **{kind: f"{kind}.0" for kind in ("pm1d_80", "pm1d_100", "pm1s_100")},
    **{kind: f"{kind}.0" for kind in ("pw01_100", "pw09_100", "w01_100", "w05_100", "w09_100")},
    "be100": "be100.1",
    "be120.3": "be120.3.5",
    "be150.8": "be150.8.1",
    "be250": "be250.1",
    "bqp250": "bqp250-1",
}
RACE = [*CLASSES.values(), *(f"{fresh.PREFIX}{kind} 1" for kind in CLASSES)]
LIBRARY = [
    *(f"bqp250-{k}" for k in range(1, 11)),
    *("G11", "G12", "G13"),
    *("be100.1", "be120.3.5", "be150.8.1", "be200.8.4", "be250.1", "gka4d", "gka5e", "gka9b"),
    *("g05_60.0", "g05_80.0", "g05_100.0", "g05_100.5", "g05_100.7"),
    *("pm1d_80.0", "pm1d_100.0", "pm1s_100.0", "pw01_100.0", "pw09_100.0"),
    *("w01_100.0", "w05_100.0", "w09_100.0"),
    *("ising2.5-100_5555", "ising2.5-300_5555", "ising3.0-200_6666"),
    *("t2g10_5555", "t2g20_6666", "t3g5_5555", "t3g7_7777"),
]
SEEDS, PATIENCE, SCIP_PATIENCE = 3, 300, 10


def proved(
    problem: ubqp.Problem, limit: float, seed: int = 0, threads: int | None = None
) -> tuple[Row, Solution]:
    """One run with `gap=0`. Storing its proof is on the clock, and checking it is timed too."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "best.json")
        seconds, best = timed(
            lambda: ubqp.solve(problem, limit, seed, threads, gap=0, output=path, progress=False)
        )
        checking = timed(lambda: ubqp.verify(problem, path))[0]
        size = sum(file.stat().st_size for file in Path(folder).iterdir())
    row = {"solver": "ubqp", "seed": seed, "seconds": round(seconds, 4), "nodes": best.nodes}
    row |= {"value": value(problem, best.x), "bound": best.bound, "status": best.status}
    return row | {"verify": round(checking, 3), "bytes": size}, best


def race(name: str) -> Iterator[Row]:
    problem = fresh.load(name)
    yield from (proved(problem, PATIENCE, seed, threads=1)[0] for seed in range(SEEDS))
    if shutil.which("biqbin"):
        seconds, nodes, x = exact_peers.biqbin(problem)
        yield {"solver": "BiqBin", "seconds": seconds, "nodes": nodes, "value": value(problem, x)}
    if find_spec("pyscipopt"):
        seconds, bound, x = exact_peers.scip(problem, SCIP_PATIENCE)
        row = {"solver": "SCIP", "seconds": round(seconds, 2)}
        yield row | {"value": value(problem, x), "bound": round(bound, 3)}


def library(name: str) -> Iterator[Row]:
    yield proved(ubqp.load(name), PATIENCE)[0]


def two_threads(name: str) -> Iterator[Row]:
    for threads in (1, 2):
        yield proved(ubqp.load(name), PATIENCE, 0, threads)[0] | {"threads": threads}


def gaps(name: str) -> Iterator[Row]:
    """Ten seconds of `gap=0`, beside the plain relaxation. It is recorded as notebook 11 would."""
    case = Case(name, {}, OUTPUT.get(), time_limit=10, seed=0)
    row, best = proved(case.problem, case.settings["time_limit"])
    plain = round(ubqp.relax(case.problem, tol=1e-4).bound, 1)
    case.record_proof(best, plain)
    yield row | {"plain": plain}


def _tutorial(name: str) -> ubqp.Problem:
    if name == "karate":
        return ubqp.Problem.from_graph(nx.karate_club_graph())
    if name == "spin glass":
        rng, cube = np.random.default_rng(0), nx.grid_graph([4, 4, 4], periodic=True)
        return ubqp.Problem.from_ising({(0, 0, 0): 2}, {e: rng.choice([-1, 1]) for e in cube.edges})
    return ubqp.load(name)


def plain(name: str) -> Iterator[Row]:
    """`solve` with no options."""
    problem = _tutorial(name)
    times, best = repeated(lambda seed: timed(lambda: ubqp.solve(problem, seed=seed)))
    yield times | {"status": best.status}


PARTS: dict[str, Part] = {
    "proof-race": (race, RACE),
    "proof-library": (library, LIBRARY),
    "proof-threads": (two_threads, ["gka5e", "gka9b"]),
    "proof-gaps": (gaps, [*published()["instance"].unique(), "G81"]),
    "proof-plain": (
        plain,
        ["karate", "spin glass", "g05_60.0", *(f"bqp50-{k}" for k in range(1, 11))],
    ),
}
