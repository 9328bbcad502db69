"""QUBOs that write constraints as penalties, each with an optimum that is found by other means.

A family gives a cost c(x) >= 0 to minimise, equations Ex = b that include any slack bits, the
optimum, and a penalty that provably suffices. Its QUBO is c(x) + P |Ex - b|^2, in random order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from scipy import optimize

from ubqp import Problem

Generator = np.random.Generator


@dataclass(frozen=True)
class Model:
    cost: np.ndarray  # c(x) = x'(cost)x + constant, over the first variables
    equations: np.ndarray
    sides: np.ndarray
    optimum: float
    penalty: float
    constant: float = 0.0

    def qubo(self, strength: float, rng: Generator) -> Problem:
        E, b, P = self.equations, self.sides, strength * self.penalty
        Q = P * (E.T @ E - 2 * np.diag(b @ E))
        Q[: len(self.cost), : len(self.cost)] += self.cost
        order = rng.permutation(len(Q))
        return Problem.from_qubo(Q[np.ix_(order, order)], offset=P * b @ b + self.constant)


def _permutation(n: int) -> tuple[np.ndarray, np.ndarray]:
    return np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))]), np.ones(
        2 * n
    )


def _slack_bits(most: int) -> np.ndarray:
    """1, 2, 4, ... and a last size with which they count up to `most` exactly."""
    sizes = 2 ** np.arange(most.bit_length() - 1)
    return np.r_[sizes, most - sizes.sum()]


def _integer_program(costs: np.ndarray, rows: np.ndarray, low: object, high: object) -> float:
    constraints, bounds = optimize.LinearConstraint(rows, low, high), optimize.Bounds(0, 1)
    exact = {"mip_rel_gap": 0}
    result = optimize.milp(
        costs, constraints=constraints, integrality=1, bounds=bounds, options=exact
    )
    return round(result.fun)


def shortest_tour(D: np.ndarray) -> float:
    """Held and Karp's dynamic programme over the sets of cities visited after city 0."""
    n = len(D) - 1
    table = np.full((2**n, n), np.inf)
    table[2 ** np.arange(n), np.arange(n)] = D[0, 1:]
    for visited in range(1, 2**n):
        new = np.flatnonzero(~(visited >> np.arange(n)) & 1)
        table[visited | 2**new, new] = (table[visited, :, None] + D[1:, 1 + new]).min(axis=0)
    return float((table[-1] + D[1:, 0]).min())


def tour(rng: Generator, n: int = 15) -> Model:
    places = rng.uniform(0, 100, (n, 2))
    D = np.rint(np.linalg.norm(places[:, None] - places, axis=2))
    cost = np.kron(D, np.roll(np.eye(n), 1, axis=1))
    return Model(cost, *_permutation(n), shortest_tour(D), D.max() + 1)


def quadratic_assignment(rng: Generator, n: int = 9) -> Model:
    flows, distances = (np.triu(rng.integers(0, 10, (n, n)), 1) for _ in range(2))
    distances = distances + distances.T
    orders = np.array(list(permutations(range(n))), np.int8)
    totals = sum(flows[a, b] * distances[orders[:, a], orders[:, b]] for a, b in np.argwhere(flows))
    penalty = (flows + flows.T).sum(axis=1).max() * distances.max() / 2 + 1
    return Model(np.kron(flows, distances), *_permutation(n), np.min(totals), np.ceil(penalty))


def linear_assignment(rng: Generator, n: int = 22) -> Model:
    costs = rng.integers(1, 100, (n, n))
    optimum = costs[optimize.linear_sum_assignment(costs)].sum()
    return Model(np.diag(costs.ravel()), *_permutation(n), optimum, costs.max() // 2 + 1)


def labelling(rng: Generator, sites: int = 60, labels: int = 6) -> Model:
    """Costs for each site's label, and for the labels of neighbours along a line."""
    own = rng.integers(0, 20, (sites, labels))
    between = rng.integers(0, 20, (sites - 1, labels, labels))
    cost, cheapest = np.diag(own.ravel()), own[0]
    for k in range(sites - 1):
        cost[k * labels : (k + 1) * labels, (k + 1) * labels : (k + 2) * labels] = between[k]
        cheapest = (cheapest[:, None] + between[k]).min(axis=0) + own[k + 1]
    equations = np.kron(np.eye(sites), np.ones(labels))
    return Model(cost, equations, np.ones(sites), cheapest.min(), own.max() + 2 * between.max() + 1)


def set_partitioning(rng: Generator, rows: int = 30, columns: int = 200) -> Model:
    """Columns of two to six rows, among which one partition is hidden."""
    E = np.zeros((rows, columns))
    hidden = np.array_split(rng.permutation(rows), rows // 4)
    others = [
        rng.choice(rows, rng.integers(2, 7), replace=False) for _ in range(columns - len(hidden))
    ]
    for column, members in enumerate([*hidden, *others]):
        E[members, column] = 1
    costs = rng.integers(5, 20, columns) * E.sum(axis=0)
    optimum = _integer_program(costs, E, 1, 1)
    return Model(np.diag(costs), E, np.ones(rows), optimum, optimum + 1)


def portfolio(rng: Generator, assets: int = 45, chosen: int = 5) -> Model:
    """The least risk, plus what each asset's return lacks of the best."""
    loadings = rng.integers(-4, 8, (assets, 4))
    cost = loadings @ loadings.T + np.diag(rng.integers(10, 150, assets))
    sets = np.array(list(combinations(range(assets), chosen)), np.int8)
    totals = sum(cost[sets[:, a], sets[:, b]] for a in range(chosen) for b in range(chosen))
    return Model(cost, np.ones((1, assets)), np.array([chosen]), np.min(totals), np.min(totals) + 1)


def bisection(rng: Generator, height: int = 10, width: int = 16) -> Model:
    """No halving of a grid cuts fewer edges than the straight one across its shorter side."""

    def path(n: int) -> np.ndarray:
        steps = np.diff(np.eye(n), axis=0)
        return steps.T @ steps

    laplacian = np.kron(path(height), np.eye(width)) + np.kron(np.eye(height), path(width))
    return Model(
        laplacian, np.ones((1, height * width)), np.array([height * width // 2]), height, 3
    )


def knapsack(rng: Generator, items: int = 50) -> Model:
    """The worth of what is left behind, by dynamic programming."""
    weights = rng.integers(5, 50, items)
    worth, capacity = weights + rng.integers(0, 30, items), int(weights.sum() // 2)
    table = np.zeros(capacity + 1, int)
    for weight, gain in zip(weights, worth, strict=True):
        table[weight:] = np.maximum(table[weight:], table[:-weight] + gain)
    equation = np.r_[weights, _slack_bits(capacity)][None]
    optimum, penalty = worth.sum() - table[-1], worth.max() + 1
    return Model(-np.diag(worth), equation, np.array([capacity]), optimum, penalty, worth.sum())


def covering(rng: Generator, n: int = 30, count: int = 4) -> Model:
    rows, costs = rng.integers(0, 20, (count, n)), rng.integers(10, 60, n)
    demands = rows.sum(axis=1) * 2 // 5
    slacks = [
        -np.outer(np.eye(count)[k], _slack_bits(int(rows[k].sum() - demands[k])))
        for k in range(count)
    ]
    optimum = _integer_program(costs, rows, demands, np.inf)
    return Model(np.diag(costs), np.hstack([rows, *slacks]), demands, optimum, costs.max() + 1)


FAMILIES: dict[str, Callable[[Generator], Model]] = {
    "tour": tour,
    "quadratic assignment": quadratic_assignment,
    "linear assignment": linear_assignment,
    "labelling": labelling,
    "set partitioning": set_partitioning,
    "portfolio": portfolio,
    "bisection": bisection,
    "knapsack": knapsack,
    "covering": covering,
}
STRENGTHS = (1, 20)
