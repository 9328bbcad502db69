"""Bounds and claims of optimality against brute force, on small problems of every kind."""

from fractions import Fraction
from itertools import product

import numpy as np

import ubqp
from ubqp._solver.request import Request
from ubqp._solver.run import Run
from ubqp._solver.solve import optimise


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


def awkward_problem(seed: int) -> ubqp.Problem:
    """With ties, weights that differ in the last bit, or a spin at the limit of a table's type."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 12))
    signs = np.triu(rng.choice([-1, 1], (n, n)) * (rng.random((n, n)) < rng.choice([0.4, 1])), 1)
    small = rng.integers(1, 4, (n, n))
    weights = (
        signs
        * [
            0.1 * small,
            np.full((n, n), n**-0.5),
            1 + 2.0**-52 * small,
            np.where(rng.random((n, n)) < 0.2, 5e-324, 1.0) * small,
            1.0 * small,
        ][kind := rng.integers(5)]
    )
    if kind == 4:  # the first spin's weights add up to a power of two, give or take one
        weights[0, 1:3] = 0
        limit = 2 ** int(rng.choice([7, 15, 31, 59, 60, 63]))
        rest = limit // 2 + int(rng.integers(-1, 2)) - int(np.abs(weights[0]).sum())
        weights[0, 1:3] = rng.choice([-1, 1]) * np.array([limit // 2, rest], float)
    sense = str(rng.choice(["min", "max"]))
    if seed % 3 == 0:
        return ubqp.Problem.from_graph(weights, sense)
    if seed % 3 == 1:
        return ubqp.Problem.from_qubo(weights[1:, 1:], weights[0, 1:], 1e9, sense)
    return ubqp.Problem.from_ising(weights[0, 1:], weights[1:, 1:], 1e9, sense)


def exact_values(problem: ubqp.Problem, points: np.ndarray | None = None) -> list[Fraction]:
    """Of these solutions or of all, maximised and best first. Where opposites are one, of half."""
    low, Q = 0 if problem.kind == "qubo" else -1, problem.quadratic.tocoo()
    X = np.array(list(product((low, 1), repeat=problem.n)) if points is None else points, int)
    X = X[X[:, 0] == 1] if problem._form.symmetric else X
    pairs = X[:, Q.row] != X[:, Q.col] if problem.kind == "cut" else X[:, Q.row] * X[:, Q.col]
    weights = [Fraction(w) for w in (*Q.data, *problem.linear, problem.offset)]
    scale = max(w.denominator for w in weights) * (1 if problem.sense == "max" else -1)
    factors = np.column_stack([pairs, X, np.ones(len(X), int)]).astype(object)
    values = factors @ np.array([int(w * scale) for w in weights], object)
    return [Fraction(value, abs(scale)) for value in sorted(values, reverse=True)]


def brute_force(problem: ubqp.Problem) -> float:
    return float(exact_values(problem)[0]) * (1 if problem.sense == "max" else -1)


def run_stages(problem, seed):
    """`solve` with no enumeration."""
    run = Run(problem, Request(seed=seed))
    if not run.incumbent.optimal:
        optimise(run)
    return run.result()


def faults(seed: int) -> list[str]:
    """What is wrong with `solve`, its stages and `relax` on this problem."""
    problem = random_problem(seed)
    optimum, sign = brute_force(problem), 1 if problem.sense == "max" else -1
    solutions = {"solve": ubqp.solve(problem), "stages": run_stages(problem, seed)}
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
