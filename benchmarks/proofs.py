"""Proofs of optimality: beside BiqBin, on the Biq Mac library, and the gaps that are left."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import ubqp

from . import exact_peers, fresh
from .measure import Part, Row, timed, typical_seconds, value

# Of each class of rudy, be and bqp250 that LIBRARY has but be200.8: its first instance there, and a
# fresh one.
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
# BiqBin would take an hour on them all. It gets each generator's smallest and sparsest class of at
# least 100 variables.
RIVALLED = "g05_100", "pm1s_100", "pw01_100", "w01_100", "be100", "bqp250"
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
# The first of each of the paper's families of Gset, two of its bqp500, and Gset's largest torus
GAPS = ["G1", "G6", "G11", "G14", "G18", "G22", "G27", "bqp500-1", "bqp500-2", "G81"]
SEEDS, PATIENCE, GAP_SECONDS = 3, 300, 10
EARLY = 10  # seconds, at which the value of a constrained run is noted too


def proved(
    problem: ubqp.Problem, limit: float | None, seed: int = 0, threads: int | None = None
) -> Row:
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
    if problem._constraints:
        row["early value"] = float(best.history["value"][best.history["seconds"] <= EARLY][-1])
    return row | {"verify": round(checking, 3), "bytes": size}


def race(name: str) -> Iterator[Row]:
    problem = fresh.load(name)
    yield from (proved(problem, PATIENCE, seed, threads=1) for seed in range(SEEDS))


def race_peers(name: str) -> Iterator[Row]:
    rivalled = any(name in (CLASSES[kind], f"{fresh.PREFIX}{kind} 1") for kind in RIVALLED)
    if rivalled and shutil.which("biqbin"):
        seconds, nodes, x = exact_peers.biqbin(problem := fresh.load(name))
        yield {"solver": "BiqBin", "seconds": seconds, "nodes": nodes, "value": value(problem, x)}


def library(name: str) -> Iterator[Row]:
    yield proved(ubqp.load(name), PATIENCE)


def unlimited(name: str) -> Iterator[Row]:
    yield proved(ubqp.load(name), None)


def gaps(name: str) -> Iterator[Row]:
    """Beside the plain relaxation's bound."""
    problem = ubqp.load(name)
    yield proved(problem, GAP_SECONDS) | {"plain": round(ubqp.relax(problem, tol=1e-4).bound, 1)}


def mean_gap(rows: pd.DataFrame) -> float:
    """mean gap (%)"""
    return float(100 * (1 - rows["value"] / rows["bound"]).mean())


PARTS = {
    "proof-race": Part(RACE, race, typical_seconds, race_peers),
    "proof-library": Part(LIBRARY, library, typical_seconds),
    "proof-gaps": Part(GAPS, gaps, mean_gap),
    "proof-large": Part(["bqp500-3"], unlimited, typical_seconds),
}
ON_REQUEST = {"proof-long": Part(["bqp500-10", "bqp500-2"], unlimited, typical_seconds)}
