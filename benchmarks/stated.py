"""Linear constraints as they are stated: QPLIB's files beside BiqCrunch, and generated families."""

import os
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ubqp

from . import exact_peers
from .measure import Part, Row, typical_seconds, value
from .proofs import proved

FILES = [f"QPLIB_{k:04}" for k in (633, 752, 2512, 3815, 5935, 67, 2492, 3714, 3775)]
MANY_ROWS = [f"QPLIB_{k}" for k in (2357, 3883, 3772, 7139, 7144, 5980, 5962, 3587, 3413)]
SEEDS = range(1001, 1011)  # of the generated instances. All tuning was on seeds below 100.
LIMIT, PEERS_LIMIT, PATIENCE = 60, 120, 10  # seconds for a file, and for a generated instance


def path_of(name: str) -> Path:
    plain = Path(os.environ.get("UBQP_DATA", ".")).parent / "constrained" / f"{name}.lp"
    return plain if plain.exists() else plain.with_suffix(".lp.xz")


def portfolio(rng: np.random.Generator) -> ubqp.Problem:
    """Mean and variance of 12 assets from 80, with at most two in each of eight sectors.

    Returns follow three factors and the sector. Assets that promise more also cost more, and the
    budget is that of 12 average ones, so it binds.
    """
    sector = np.arange(8)[:, None] == np.arange(80) % 8
    loadings = np.c_[rng.normal(0.1, 0.04, 80), rng.normal(0, 0.05, (80, 2)), 0.06 * sector.T]
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.1, 0.25, 80) ** 2)
    mean = rng.normal(0.08, 0.03, 80)
    price = np.rint(np.clip(50 + 400 * (mean - 0.08) + rng.normal(0, 10, 80), 5, None))
    problem = ubqp.Problem.from_qubo(2 * covariance / 12**2, -mean / 12)
    problem = problem.subject_to(np.ones(80), 12, 12).subject_to(sector, ub=2)
    return problem.subject_to(price, ub=12 * price.mean())


def assignment(rng: np.random.Generator) -> ubqp.Problem:
    """Ten jobs for four machines, as Martello and Toth's type C."""
    cost, load = rng.integers(10, 51, (4, 10)), rng.integers(5, 26, (4, 10))
    problem = ubqp.Problem.from_qubo(np.zeros((40, 40)), cost.ravel())
    problem = problem.subject_to(np.tile(np.eye(10), 4), 1, 1)
    loads = np.kron(np.eye(4), np.ones(10)) * load.ravel()
    return problem.subject_to(loads, ub=0.8 * load.sum(axis=1) / 4)


def portfolio_with_returns(rng: np.random.Generator) -> ubqp.Problem:
    """The same, whose return in a second forecast must also beat the average by a quarter."""
    problem, forecast = portfolio(rng), rng.normal(0.08, 0.03, 80)
    return problem.subject_to(forecast, lb=1.25 * 12 * forecast.mean())


def knapsack(density: int, rng: np.random.Generator) -> ubqp.Problem:
    """A quadratic knapsack of 100 items, as Gallo, Hammer and Simeone (1980) draw them."""
    rng = rng.spawn(density)[-1]  # so that each density has its own weights
    profits = np.triu(rng.integers(1, 101, (100, 100)) * (rng.random((100, 100)) < density / 100))
    weights = rng.integers(1, 51, 100)
    capacity = rng.integers(50, weights.sum())
    return ubqp.Problem.from_qubo(profits, sense="max").subject_to(weights, ub=capacity)


FAMILIES: dict[str, Callable[[np.random.Generator], ubqp.Problem]] = {
    "portfolio": portfolio,
    "portfolio with returns": portfolio_with_returns,
    "assignment": assignment,
    **{f"knapsack {density}": partial(knapsack, density) for density in (25, 50, 75, 100)},
}


def files(name: str) -> Iterator[Row]:
    if path_of(name).exists():
        yield proved(ubqp.load(path_of(name)), LIMIT, threads=1)


def files_peers(name: str) -> Iterator[Row]:
    if path_of(name).exists() and shutil.which("biqcrunch"):
        problem = ubqp.load(path_of(name))
        row: Row = {"solver": "BiqCrunch", "seconds": PEERS_LIMIT, "status": "time_limit"}
        if found := exact_peers.biqcrunch(problem, PEERS_LIMIT):
            seconds, nodes, x = found
            row |= {"seconds": seconds, "nodes": nodes, "value": value(problem, x)}
            row["status"] = "optimal" if problem.feasible(x) else "wrong"
        yield row


def our_seconds(rows: pd.DataFrame) -> float:
    """seconds, geometric mean"""
    return typical_seconds(rows[rows["solver"] == "ubqp"])


def generated(name: str) -> Iterator[Row]:
    for seed in SEEDS:
        problem = FAMILIES[name](np.random.default_rng(seed))
        yield proved(problem, PATIENCE, threads=1) | {"seed": seed}


PARTS = {
    "constraints-qplib": Part(FILES, files, our_seconds, files_peers),
    "constraints-rows": Part(MANY_ROWS, files, our_seconds, files_peers),
    "constraints-generated": Part(list(FAMILIES), generated, typical_seconds),
}
