"""Bounds and claims of optimality against brute force, on small problems of every kind."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import numpy as np

import ubqp

from .measure import Part, Row, run_stages


def random_problem(seed: int) -> ubqp.Problem:
    """A cut, QUBO or Ising model in either sense, often disconnected, with awkward weights."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    shape = (n + 2, n)
    weights = [
        np.ones(shape),
        rng.integers(-9, 10, shape),
        rng.standard_normal(shape),
        rng.standard_normal(shape) * 10.0 ** rng.choice([-9, 12]),
        rng.choice([-1, 1], shape) * 10 ** rng.uniform(-9, 12, shape),
    ][seed % 5] * (rng.random(shape) < rng.choice([0.15, 0.5, 1]))
    Q, h, offset, sense = weights[:n], weights[n], weights[n + 1, 0], rng.choice(["min", "max"])
    if seed % 3 == 0:
        return ubqp.Problem.from_graph(np.triu(Q, 1), str(sense))
    if seed % 3 == 1:
        return ubqp.Problem.from_qubo(Q, h, offset, str(sense))
    return ubqp.Problem.from_ising(h, Q, offset, str(sense))


def brute_force(problem: ubqp.Problem) -> float:
    """The optimum: floats find the contenders, and rationals decide between them."""
    low, Q = 0 if problem.kind == "qubo" else -1, problem.quadratic.tocoo()
    X = np.array(list(product((low, 1), repeat=problem.n)), int).reshape(2**problem.n, -1)
    pairs = X[:, Q.row] != X[:, Q.col] if problem.kind == "cut" else X[:, Q.row] * X[:, Q.col]
    terms, weights = np.hstack([pairs, X]), np.r_[Q.data, problem.linear]
    sign = 1 if problem.sense == "max" else -1
    values = sign * terms @ weights
    close = np.unique(terms[values >= values.max() - 1e-13 * abs(weights).sum()], axis=0)
    exact = [sum(Fraction(w) for w in row * weights) for row in close]
    return float(sign * max(sign * value for value in exact) + Fraction(problem.offset))


def faults(seed: int) -> list[str]:
    """What is wrong with `solve`, its stages and `relax` on this problem."""
    problem = random_problem(seed)
    optimum, sign = brute_force(problem), 1 if problem.sense == "max" else -1
    solutions = {"solve": ubqp.solve(problem), "stages": run_stages(problem, None, seed, 1)}
    bounds = {name: best.bound for name, best in solutions.items()}
    for sweeps in (0, 1, 5, 100_000):
        bounds[f"relax, {sweeps} sweeps"] = ubqp.relax(problem, seed=seed, max_iter=sweeps).bound
    bounds["relax with cuts"] = ubqp.relax(problem, seed=seed, max_iter=seed % 400, cuts=True).bound
    found = [
        f"bound of {name}" for name, bound in bounds.items() if not sign * (bound - optimum) >= 0
    ]
    return found + [
        f"optimality of {name}"
        for name, best in solutions.items()
        if best.status == "optimal" and best.value != optimum
    ]


def soundness(count: str) -> Iterator[Row]:
    wrong = [f"seed {seed}: {fault}" for seed in range(int(count)) for fault in faults(seed)]
    yield {"faults": wrong}


PARTS: dict[str, Part] = {"soundness": (soundness, ["1000"])}
