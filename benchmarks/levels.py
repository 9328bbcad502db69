"""The best few, the number of optima, and a folder of instances. Tuning used seeds below 100."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

import ubqp

from .measure import Part, Row, timed, typical_seconds

SEEDS, LIMIT, FILES = range(100, 110), 30, 200
LOOP = """
import pathlib, sys, ubqp
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    assert ubqp.solve(ubqp.load(path), gap=0).status == "optimal"
"""


def glass(name: str, seed: int) -> ubqp.Problem:
    """Sherrington and Kirkpatrick's, or a periodic cubic lattice with couplings of 1 and -1."""
    (kind, size), rng = name.split(), np.random.default_rng(seed)
    i, j = np.triu_indices(int(size), 1)
    if kind == "cube":
        sites = np.arange(int(size) ** 3).reshape([int(size)] * 3)
        i, j = np.tile(sites.ravel(), 3), np.ravel([np.roll(sites, 1, axis) for axis in range(3)])
    J = rng.normal(size=len(i)) if kind == "Gaussian" else rng.choice([-1, 1], len(i))
    return ubqp.Problem.from_ising(None, sparse.coo_array((J, (i, j)), (j.max() + 1,) * 2))


def ten_best(name: str) -> Iterator[Row]:
    for seed in SEEDS:
        prove = partial(ubqp.solve, glass(name, seed), LIMIT, gap=0, progress=False)
        plain, (seconds, best) = timed(prove)[0], timed(partial(prove, solutions=10))
        times = {"seconds": round(seconds, 3), "plain": round(plain, 3)}
        yield {"solver": "ubqp", "seed": seed, **times, "complete": best.complete}


def optima(name: str) -> Iterator[Row]:
    for seed in SEEDS:
        try:
            seconds, count = timed(partial(ubqp.count_optima, glass(name, seed), LIMIT))
        except TimeoutError:
            seconds, count = LIMIT, None
        yield {"solver": "ubqp", "seed": seed, "seconds": round(seconds, 3), "optima": count}


def folder(name: str) -> Iterator[Row]:
    """Whole processes. The command stores each proof, and the loop does not."""
    with TemporaryDirectory() as problems, TemporaryDirectory() as results:
        for seed in range(SEEDS[0], SEEDS[0] + FILES):
            glass(name, seed).save(Path(problems, f"{seed}.problem"))
        commands = {
            "ubqp": ["-m", "ubqp", "solve", problems, "--gap", "0", "--output", results],
            "Python loop": ["-c", LOOP, problems],
            "verify": ["-m", "ubqp", "verify", problems, results],
        }
        for solver, words in commands.items():
            run = partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
            yield {"solver": solver, "seconds": round(timed(run)[0], 2)}


PARTS = {
    "ten-best": Part(["Gaussian 60", "signs 60"], ten_best, typical_seconds),
    "optima": Part(["signs 60", "cube 5"], optima, typical_seconds),
    "folder": Part(["Gaussian 40", "signs 40"], folder, typical_seconds),
}
