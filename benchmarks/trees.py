"""The tree by itself against brute force, and the verifier against damaged proofs."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

import ubqp
from ubqp._proof import parts, semidefinite
from ubqp._proof.ways import process
from ubqp._sdp.cuts import tightened
from ubqp._solve.incumbent import SMALLEST_GAP, relative_gap
from ubqp._solve.log import Log
from ubqp._solve.run import Request, Run
from ubqp._solve.store import Store
from ubqp._verify.files import Claim, read_proof, read_result

from .measure import Part, Row
from .soundness import brute_force, random_problem

Generator = np.random.Generator
FORGERIES = 4  # of each proof


def small_problem(seed: int) -> ubqp.Problem:
    """One in four is a QUBO with the huge penalty P (sum of x - k)^2 and its offset."""
    if seed % 4:
        return random_problem(seed)
    rng = np.random.default_rng(seed)
    n, k, penalty = int(rng.integers(3, 10)), int(rng.integers(1, 3)), 10.0 ** rng.integers(3, 14)
    costs = rng.integers(-5, 6, (n, n)) if seed % 8 else rng.standard_normal((n, n))
    return ubqp.Problem.from_qubo(costs + penalty, np.full(n, -2 * k * penalty), k * k * penalty)


def grow(problem: ubqp.Problem, seed: int, path: Path) -> Iterator[Store]:
    """Branch and bound with no enumeration, search or flips; yields after each node.

    Every component is a part. By the seed, cycles come first, and nodes branch after one round.
    """
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(semidefinite, CLIMBS=0, HYPERPLANES=1))
        stack.enter_context(patch.object(parts, "SMALLEST", 1))
        if seed // 4 % 2:
            stack.enter_context(patch.multiple(tightened, SMALL=0, SPARSE_DEGREE=100))
        if seed // 8 % 2:
            stack.enter_context(patch.object(semidefinite._Work, "_stalled", lambda *_: True))
        run = Run(problem, Request(seed=seed, gap=0))
        store = Store(path, run)
        stack.callback(store.close)
        yield store
        run.plant()
        while run.tree and not run.clock.expired() and (job := run.take(math.inf)):
            run.give(job, process(job, run.clock))
            yield store
        store.save(final=True)


def rewrite(path: Path, labels: np.ndarray, claims: list[Claim], **fields: Any) -> None:
    """Store other claims and fields, under a checksum that fits them."""
    record = read_result(path) | fields
    log = Log(path, record["problem"], labels)
    for claim in claims:
        log.add(claim)
    path.write_text(json.dumps(record | {"proof": log.entry()}))
    log.close()


def _spoiled(values: np.ndarray, rng: Generator) -> np.ndarray:
    values = values.copy()
    place = rng.integers(len(values)) if rng.random() < 0.7 else slice(None)
    with np.errstate(all="ignore"):
        values[place] *= rng.choice([-1, -1e3, 0, 0.5, 2, 1e30, 1e300, math.inf, math.nan])
    return values


def _field(name: str, change: Callable[..., Any]) -> Callable[[Claim, Generator], Claim]:
    """Damage one field of a claim's evidence."""

    def damage(claim: Claim, rng: Generator) -> Claim:
        evidence: Any = claim.evidence
        changed = {name: change(getattr(evidence, name), rng)}
        return replace(claim, evidence=replace(evidence, **changed))

    return damage


def _one_block(change: Callable[..., tuple[Any, ...]]) -> Callable[[Claim, Generator], Claim]:
    def damage(blocks: list[Any], rng: Generator) -> list[Any]:
        chosen = rng.integers(len(blocks) or 1)
        return [change(*block, rng) if k == chosen else block for k, block in enumerate(blocks)]

    return _field("inequalities", damage)


DAMAGES: dict[str, Callable[[Claim, Generator], Claim | None]] = {
    "none": lambda claim, rng: claim,
    "dropped": lambda claim, rng: None,
    "path's signs": lambda c, rng: replace(c, path=tuple((a, b, -sign) for a, b, sign in c.path)),
    "path cut": lambda c, rng: replace(c, path=c.path[:-1]),
    "path longer": lambda c, rng: replace(c, path=(*c.path, (0, 1, 1))),
    "y": _field("y", lambda y, rng: None if y is None else _spoiled(y, rng)),
    "unit": _field("unit", lambda unit, rng: float(_spoiled(np.array([unit]), rng)[0])),
    "multiplier": _one_block(lambda family, rows, g, rng: (family, rows, _spoiled(g, rng))),
    "literal's sign": _one_block(
        lambda family, rows, g, rng: (family, rows ^ (rng.random(rows.shape) < 0.2), g)
    ),
    "literal lost": _one_block(lambda family, rows, g, rng: (family, rows[:, 1:], g)),
    "family": _one_block(
        lambda family, rows, g, rng: ("cycle" if family == "clique" else "clique", rows, g)
    ),
}


def forge(problem: ubqp.Problem, path: Path, optimum: float, rng: Generator) -> bool:
    """Make the stored proof claim that a worse solution is optimal, and damage it at random."""
    record, sign = read_result(path), problem._form.sign
    proof, x = read_proof(record, path), np.array(record["x"])
    assert proof is not None
    low = 0 if problem.kind == "qubo" else -1
    neighbours = [np.where(np.arange(len(x)) == k, low + 1 - x, x) for k in range(len(x))]
    worse = [other for other in neighbours if problem.value(other) != optimum]
    if not worse:
        return False
    x = max(worse, key=lambda other: sign * problem.value(other))
    value = problem.value(x)
    excess = 2 * abs(Fraction(record["bound"]) - Fraction(value))
    cheated = rng.integers(len(proof.claims))
    claims: list[Claim | None] = []
    for part, own in proof.claims.items():
        ceiling = max(claim.bound for claim in own) - excess * int(part == cheated)
        for claim in own:
            damage = DAMAGES[rng.choice(list(DAMAGES)) if claim.bound > ceiling else "none"]
            claims.append(damage(replace(claim, bound=min(claim.bound, ceiling)), rng))
    lie = {"x": x.tolist(), "value": value, "bound": value, "gap": 0, "status": "optimal"}
    rewrite(path, proof.parts, [claim for claim in claims if claim], **lie)
    return True


def accepted(problem: ubqp.Problem, path: Path) -> bool:
    try:
        ubqp.verify(problem, path)
    except ubqp.Rejected:
        return False
    return True


def tree_faults(seed: int, path: Path, counts: Counter[str]) -> Iterator[str]:
    problem, rng = small_problem(seed), np.random.default_rng(seed)
    optimum, sign = brute_force(problem), problem._form.sign
    for stop, store in enumerate(grow(problem, seed, path)):
        counts["stops"] += 1
        if sign * store.run.incumbent.figures()[1] < sign * optimum:
            yield f"a wrong bound at stop {stop}"
        if stop == seed % 5:
            store.save(final=False)
            if not accepted(problem, path):
                yield f"rejected at stop {stop}"
    if not accepted(problem, path):
        yield "rejected at the end"
    best = store.run.result()
    counts[best.status] += 1
    counts["branched"] += best.nodes > 1
    counts["exactly the optimum"] += best.value == optimum
    tolerance = SMALLEST_GAP if best.status == "gap" else 0
    if best.status == "finished" or relative_gap(best.value, optimum) > tolerance:
        yield f"{best.status} at {best.value}, and the optimum is {optimum}"
    if best.bound_kind == "tree" and best.value == optimum:
        genuine = path.read_bytes()
        for _ in range(FORGERIES):
            if forge(problem, path, optimum, rng):
                counts["forgeries"] += 1
                if accepted(problem, path):
                    yield "a false proof was accepted"
            path.write_bytes(genuine)


def trees(seeds: str) -> Iterator[Row]:
    """The seeds are given as FIRST..LAST."""
    first, last = map(int, seeds.split(".."))
    counts: Counter[str] = Counter()
    with TemporaryDirectory() as folder:
        wrong = [
            f"seed {seed}: {fault}"
            for seed in range(first, last + 1)
            for fault in tree_faults(seed, Path(folder, f"{seed}.json"), counts)
        ]
    yield {"faults": wrong, **counts}


PARTS: dict[str, Part] = {"trees": (trees, [f"{k}..{k + 999}" for k in range(0, 5000, 1000)])}
