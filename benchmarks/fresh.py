"""New instances of the Biq Mac library's classes, drawn from the distributions that it describes.

"fresh g05_80 1" is the class of g05_80.0, with seed 1. No default was tuned on seed 1.
"""

import re
import zlib

import numpy as np

import ubqp

PREFIX = "fresh "
# A family of rudy's graphs: the share of the pairs that are edges, and their possible weights
GRAPHS = {
    "g05": (0.5, [1]),
    "pm1s": (0.1, [-1, 1]),
    "pm1d": (0.99, [-1, 1]),
    **{f"w0{tenths}": (tenths / 10, list(range(-10, 11))) for tenths in (1, 5, 9)},
    **{f"pw0{tenths}": (tenths / 10, list(range(1, 11))) for tenths in (1, 5, 9)},
}


def load(name: str) -> ubqp.Problem:
    """A fresh instance, or one that `ubqp.load` knows."""
    if not name.startswith(PREFIX):
        return ubqp.load(name)
    kind, seed = name.removeprefix(PREFIX).split()
    rng = np.random.default_rng([zlib.crc32(kind.encode()), int(seed)])
    if match := re.fullmatch(r"bqp(\d+)", kind):
        return _beasley(int(match[1]), rng)
    if match := re.fullmatch(r"be(\d+)(?:\.(\d))?", kind):
        unnamed = 1.0 if match[1] == "100" else 0.1  # the densities of be100 and be250
        return _billionnet_elloumi(int(match[1]), int(match[2]) / 10 if match[2] else unnamed, rng)
    family, size = kind.split("_")
    return _graph(int(size), *GRAPHS[family], rng)


def _graph(n: int, density: float, weights: list[int], rng: np.random.Generator) -> ubqp.Problem:
    pairs = np.transpose(np.triu_indices(n, 1))
    first, second = rng.permutation(pairs)[: round(density * len(pairs))].T
    W = np.zeros((n, n))
    W[first, second] = rng.choice(weights, len(first))
    return ubqp.Problem.from_graph(W + W.T)


def _entries(n: int, density: float, largest: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(-largest, largest + 1, (n, n)) * (rng.random((n, n)) < density)


def _beasley(n: int, rng: np.random.Generator) -> ubqp.Problem:
    entries = _entries(n, 0.1, 100, rng)
    return ubqp.Problem.from_qubo(np.triu(entries) + np.triu(entries, 1).T, sense="max")


def _billionnet_elloumi(n: int, density: float, rng: np.random.Generator) -> ubqp.Problem:
    upper = np.triu(_entries(n, density, 50, rng), 1)
    return ubqp.Problem.from_qubo(upper + upper.T, rng.integers(-100, 101, n), sense="max")
