"""Problems with constraints against brute force, by each way to their proof.

python -m tests.constrained CASES [FIRST_SEED]
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ubqp
from tests import fuzzing, trees
from ubqp import Problem
from ubqp._verify.files import read_proof, read_result

# By way: the least and the most variables, and its share of the cases. `solve` lists up to 20.
WAYS = {"listed": (1, 12, 0.2), "grown": (4, 14, 0.65), "solved": (21, 24, 0.15)}


def drawn(seed: int, least: int, most: int) -> tuple[Problem, np.ndarray]:
    """A problem, and its feasible points. Whole rows are given in tenths or thirds, too."""
    rng = np.random.default_rng(seed)
    n, kind = int(rng.integers(least, most + 1)), rng.choice(["qubo", "spin", "cut"])
    weights = rng.normal(size=(n, n)) if rng.random() < 0.4 else rng.integers(-6, 7, (n, n)) * 1.0
    weights *= 1 if rng.random() < 0.8 else 2.0 ** rng.integers(-60, 60)
    Q = np.triu(weights, 1) * (rng.random((n, n)) < rng.choice([0, 0.2, 1, 1]))
    h, sense = weights.diagonal() * (rng.random() < 0.7), rng.choice(["min", "max"])
    problem = {
        "qubo": lambda: Problem.from_qubo(Q, h, 0.3, sense),
        "spin": lambda: Problem.from_ising(h, Q, -7, sense),
        "cut": lambda: Problem.from_graph(Q + Q.T, sense),
    }[kind]()
    low = 0 if kind == "qubo" else -1
    holds, planted = np.ones(2**n, bool), rng.choice([low, 1], n)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        largest, scale = rng.choice([1, 1, 3, 30, 10**9]), rng.choice([1, 10, 100, 3])
        real, share = rng.random() < 0.25, rng.choice([1.5 / n, 3 / n, 0.5, 1, 1])
        a = rng.integers(rng.choice([-largest, 0]), largest + 1, n) * (rng.random(n) < share)
        a, scale = a * rng.random(n) if real else a, 1 if largest > 30 else scale
        level = a @ planted + (rng.integers(-4, 5) if rng.random() < 0.15 else 0)
        lower, upper = level + [-1, 1] * rng.choice([0, 0, 1, 2 * largest, np.inf], 2)
        problem = problem.subject_to(a / scale, lower / scale, upper / scale)
        levels, slack = np.zeros(1), real * 1e-13 * np.abs(a).sum()
        for coefficient in a:
            levels = np.r_[levels + low * coefficient, levels + coefficient]
        holds &= (lower - slack <= levels) & (levels <= upper + slack)
        outside = np.maximum(lower - levels, levels - upper)
        if real and ((slack < outside) & (outside < 1e3 * slack)).any():  # the rule leaves it open
            return drawn(seed + 10**9, least, most)
    places = np.flatnonzero(holds).astype("<u4").view(np.uint8).reshape(-1, 4)
    bits = np.unpackbits(places, axis=1, count=n, bitorder="little").astype(np.int8)
    return problem, low + (1 - low) * bits


def optimum_of(problem: Problem, points: np.ndarray) -> float | None:
    Q, share = problem.quadratic.toarray(), -0.5 if problem.kind == "cut" else 1
    blocks = (block.astype(float) for block in np.array_split(points, 1 + len(points) // 2**14))
    rough = np.concatenate([share * (X @ Q * X).sum(axis=1) + X @ problem.linear for X in blocks])
    rough *= fuzzing.sign(problem)
    leading = points[rough >= rough.max(initial=-np.inf) - 1e-9 * np.abs(rough).max(initial=0)]
    best = max((fuzzing.worth(problem, x) for x in leading[:50].tolist()), default=None)
    return None if best is None else fuzzing.sign(problem) * float(best)


def faults_of(way: str, seed: int, path: Path, counts: Counter[str]) -> Iterator[str]:
    problem, points = drawn(seed, *WAYS[way][:2])
    rng, sign = np.random.default_rng(seed), fuzzing.sign(problem)
    optimum = optimum_of(problem, points)
    if way == "grown":
        rules = trees.Rules.drawn(rng)._replace(listed=rng.choice([0, 0, 6]))
        for stop, store in enumerate(trees.grow(problem, seed, path, rules)):
            best = store.run.result()
            if optimum is not None and sign * best.bound < sign * optimum:
                yield f"a wrong bound at stop {stop}"
            if stop == seed % 5:
                store.save()
                ubqp.verify(problem, path)
                resumed = ubqp.solve(problem, gap=0, threads=1, resume=path)
                yield from ["another optimum on resuming"] * (resumed.value != optimum)
        best = store.run.result()
    else:
        best = ubqp.solve(problem, gap=0, threads=1, output=path)
        relaxed = ubqp.relax(problem, max_iter=seed % 400, cuts=seed % 2 == 0)
        if optimum is not None and sign * relaxed.bound < sign * optimum:
            yield "a wrong bound of relax"
    ubqp.verify(problem, path)
    counts[best.status] += 1
    counts["branched"] += best.nodes > 1
    if proof := read_proof(read_result(path), path):
        used = [own.certificate for bounds in proof.node_bounds.values() for own in bounds]
        counts.update({type(own).__name__ for own in used})
        counts["products"] += any(len(getattr(own, "products", [()])[0]) for own in used)
    if best.value != optimum or (optimum is None) != (best.status == "infeasible"):
        yield f"{best.status} at {best.value}, and the optimum is {optimum}"
    elif best.status not in ("optimal", "infeasible") and (problem._form.whole or best.gap > 1e-6):
        yield f"{best.status} at a gap of {best.gap}"
    elif optimum is not None and not (points == best.x).all(axis=1).any():
        yield "x is not feasible"


def compared(way: str, seeds: range) -> tuple[list[str], Counter[str]]:
    counts: Counter[str] = Counter()
    faults = []
    with TemporaryDirectory() as folder:
        for seed in seeds:
            try:
                found = list(faults_of(way, seed, Path(folder, f"{seed}.json"), counts))
            except Exception as error:
                found = [repr(error)]
            faults += [f"{way}, seed {seed}: {fault}" for fault in found]
    return faults, counts


def main(cases: int, first: int = 0) -> int:
    wrong = 0
    for way, (*_, share) in WAYS.items():
        faults, counts = compared(way, range(first, first + round(share * cases)))
        print(way, dict(counts), *faults, f"{len(faults)} faults", sep="\n", flush=True)
        wrong += len(faults)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
