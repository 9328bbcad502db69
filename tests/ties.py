"""The best few and the number of optima against brute force, with the tree made to run.

python -m tests.ties CASES [FIRST_SEED]
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import ubqp
from tests import constrained, trees
from tests.soundness import exact_values
from ubqp import Problem


def drawn(seed: int) -> tuple[Problem, np.ndarray]:
    """A problem, and its feasible points. Half have rows, and many have ties or a symmetry."""
    if seed % 2 and seed % 8 != 1:
        return constrained.drawn(seed, 3, 11)
    rng = np.random.default_rng(seed)
    n, sense = int(rng.integers(2, 12)), str(rng.choice(["min", "max"]))
    weights = rng.normal(size=(n, n)) if rng.random() < 0.3 else rng.integers(-2, 3, (n, n)) * 1.0
    J = np.triu(weights, 1) * (rng.random((n, n)) < rng.choice([0.2, 0.6, 1]))
    whole = np.rint(J + J.T)
    problem = [
        Problem.from_graph(J + J.T, sense),
        Problem.from_ising(weights.diagonal(), J, 2, sense),
        Problem.from_qubo(J, weights.diagonal(), 0, sense),
        Problem.from_qubo(whole, -whole.sum(axis=1), 0, sense),  # a cut, in bits
    ][rng.integers(4)]
    bits = problem.kind == "qubo"
    points = np.array([*product((bits - 1, 1), repeat=n)])
    if seed % 2:  # a row that keeps any symmetry
        middle, room = bits * n / 2, 1 if bits else 2
        problem = problem.subject_to([1] * n, middle - room, middle + room)
        points = points[abs(points.sum(axis=1) - middle) <= room]
    return problem, points


def by_the_tree(rules: trees.Rules) -> ExitStack:
    """No problem is too small for it, and no neighbours give it a good threshold."""
    stack = trees.following(rules)
    stack.enter_context(patch("ubqp._solver.solve.explore_neighbours", lambda *_: None))
    stack.enter_context(patch("ubqp._solver.listing.QUICK_SECONDS", 0))
    stack.enter_context(patch.multiple("ubqp._solver.run", FEW=0, FEW_CONSTRAINED=0))
    return stack


def without(record: dict, place: int) -> dict:
    """The claim that the list is complete with this solution left out."""
    rows, values = (np.delete(record[own], place, 0).tolist() for own in ("solutions", "values"))
    return record | {"solutions": rows, "values": values, "x": rows[0], "value": values[0]}


def faults_of(seed: int, path: Path, counts: Counter[str]) -> Iterator[str]:
    (problem, points), rng = drawn(seed), np.random.default_rng(seed)
    truth, wanted, sign = (
        exact_values(problem, points),
        int(rng.integers(2, 12)),
        problem._form.sign,
    )
    rules = trees.Rules.drawn(rng)._replace(eliminated=5, listed=5, retried=seed % 7 == 0)
    with ExitStack() if seed % 5 == 0 else by_the_tree(rules):
        best = ubqp.solve(problem, gap=0, solutions=wanted, seed=seed, output=path)
        count = ubqp.count_optima(problem)
    counts["branched"] += best.nodes > 3
    counts["ties"] += count > 1
    if count != sum(value == truth[0] for value in truth):
        yield f"a wrong count, {count}"
    values = [sign * problem._exact_value(x) for x in best.solutions]
    if values != truth[:wanted] or not best.complete:
        yield f"these are not the best solutions: complete is {best.complete}"
    if not trees.accepted(problem, path):
        yield "a true list was rejected"
    record = json.loads(path.read_text())
    for place in range(len(values) - 1):
        if values[place] > values[-1] and (place or values[1] == values[0]):
            counts["forgeries"] += 1
            path.write_text(json.dumps(without(record, place)))
            if trees.accepted(problem, path):
                yield f"a list without its solution {place} was accepted"


def compare(seeds: range) -> tuple[list[str], Counter[str]]:
    counts: Counter[str] = Counter()
    with TemporaryDirectory() as folder:
        faults = [
            f"seed {seed}: {fault}"
            for seed in seeds
            for fault in faults_of(seed, Path(folder, f"{seed}.json"), counts)
        ]
    return faults, counts


if __name__ == "__main__":
    cases, first = map(int, [*sys.argv[1:], 0][:2])
    found, totals = compare(range(first, first + cases))
    print(*found, dict(totals), f"{len(found):,} faults", sep="\n")
    sys.exit(bool(found))
