"""The proof's rules against brute force, alone and mixed, and the verifier against forgeries."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import ubqp
from tests.soundness import awkward_problem, brute_force, exact_values, random_problem
from ubqp._base import costs
from ubqp._sdp import conditioning
from ubqp._solver.cuts import tightened
from ubqp._solver.incumbent import relative_gap
from ubqp._solver.presolve import Presolve
from ubqp._solver.proof import (
    bounds,
    branching,
    components,
    elimination,
    enumeration,
    semidefinite,
    termwise,
    tree,
)
from ubqp._solver.proof.buckets import plan, tables
from ubqp._solver.proof.node import Threshold
from ubqp._solver.proof.tolerance import SMALLEST_GAP
from ubqp._solver.request import Request
from ubqp._solver.run import Run
from ubqp._solver.solve import work
from ubqp._solver.store.log import Log
from ubqp._solver.store.store import Store
from ubqp._verify.elimination import Elimination
from ubqp._verify.files import NodeBound, Proof, read_proof, read_result
from ubqp._verify.optimum import Optimum
from ubqp._verify.semidefinite import Semidefinite

Generator = np.random.Generator
FORGERIES = 4  # of each proof
LISTED = 7  # best solutions


class Rules(NamedTuple):
    """How a tree is grown. Nodes of up to `eliminated` spins may be eliminated, or `listed`."""

    cycles_first: bool = False
    hasty: bool = False  # nodes branch after one round
    reduced: bool = False
    eliminated: float = 0
    retried: bool = False  # the root is eliminated once the tree has begun
    cramped: bool = False  # tables and their blocks hold only a few entries
    deflated: bool = False  # squares are added, also where they are not needed
    listed: float = 0

    @classmethod
    def drawn(cls, rng: Generator) -> "Rules":
        cycles_first, hasty, reduced, cramped = (rng.random(4) < 0.5).tolist()
        eliminated, retried = [(0, False), (0, True), (5, False), (99, False)][rng.integers(4)]
        return cls(cycles_first, hasty, reduced, eliminated, retried, cramped, rng.random() < 0.3)


def small_problem(seed: int) -> ubqp.Problem:
    """One in four is a QUBO with the huge penalty P (sum of x - k)^2, and one is awkward."""
    if seed % 4:
        return awkward_problem(seed) if seed % 4 == 1 else random_problem(seed)
    rng = np.random.default_rng(seed)
    n, k, penalty = int(rng.integers(3, 10)), int(rng.integers(1, 3)), 10.0 ** rng.integers(3, 14)
    weights = rng.integers(-5, 6, (n, n)) if seed % 8 else rng.standard_normal((n, n))
    return ubqp.Problem.from_qubo(weights + penalty, np.full(n, -2 * k * penalty), k * k * penalty)


def following(rules: Rules) -> ExitStack:
    """No components are bundled, nodes are rounded with no flips, and no root is searched."""

    def eliminate(job: Any, clock: Any) -> Any:
        allowed = job.retry or job.remainder.size <= rules.eliminated
        return elimination.close(replace(job, elimination_limit=1.0), clock) if allowed else None

    def enumerate_(job: Any, clock: Any) -> Any:
        whole = job.retry and isinstance(job.incumbent, Threshold)
        return (
            enumeration.close(job, clock) if whole or job.remainder.size <= rules.listed else None
        )

    ways = termwise.close, enumerate_, eliminate, semidefinite.close
    first_retry = costs.NODE_OVERHEAD if rules.retried else math.inf
    patches: list[Any] = [
        patch.object(
            semidefinite, "NODE", replace(semidefinite.NODE, climbs=0, repairs=0, hyperplanes=1)
        ),
        patch.object(branching, "SEARCHED", 2),
        patch.object(components, "SMALLEST", 1),
        patch.object(bounds, "AT_A_NODE", ways),
        patch.object(tree, "TREE", replace(tree.TREE, first_retry=first_retry)),
    ]
    if rules.cycles_first:
        sparse = replace(tightened.SEPARATION, small=0, sparse_degree=100)
        patches.append(patch.object(tightened, "SEPARATION", sparse))
    if rules.hasty:
        patches.append(patch.object(semidefinite._Work, "_stalled", lambda *_: True))
    if rules.deflated:
        patches.append(
            patch.multiple(conditioning, ILL_CONDITIONED=0, WORTH_IT=1, OUTLIER=1, LEAST_CEILING=1)
        )
    if rules.cramped:
        patches += [
            patch.multiple(plan, CACHED_TABLE=0, LARGEST_TABLE=2**9),
            patch.multiple(elimination, FIRST_KEPT=0, CACHED_TABLE=8, CHECKED_TABLE=2**10),
            patch.multiple(tables, BLOCK_BYTES=16, SHARED=1e-6),
            patch("ubqp._verify.elimination.BLOCK_BYTES", 32),
        ]
    stack = ExitStack()
    for change in patches:
        stack.enter_context(change)
    return stack


def grow(problem: ubqp.Problem, seed: int, path: Path, rules: Rules) -> Iterator[Store]:
    """The proof with no search; yields after each node."""
    with following(rules) as stack:
        run = Run(problem, Request(seed=seed, gap=0))
        store = Store(path, run)
        stack.callback(store.close)
        yield store
        if problem._sides and problem._sides.forced(problem.n + 1) is None:
            work(run)  # no tree is begun
            store.save()
            return
        presolve = Presolve(problem, run.clock)
        run.start_tree(*(presolve.reductions.removed(), presolve.fixed) if rules.reduced else ())
        while not run.clock.expired() and (job := run.take(math.inf)):
            run.give(job, bounds.process(replace(job, threads=1 + seed % 2), run.clock))
            yield store
        store.save()


def rewrite(path: Path, proof: Proof, **fields: Any) -> None:
    """Store another proof and other fields, under a checksum that fits them."""
    record = read_result(path) | fields
    log = Log(path, record["problem"], proof)
    for node_bounds in proof.node_bounds.values():
        for node_bound in node_bounds:
            log.add(node_bound)
    path.write_text(json.dumps(record | {"proof": log.entry()}))
    log.close()


def _spoiled(values: np.ndarray, rng: Generator) -> np.ndarray:
    values = values.copy()
    place = rng.integers(len(values)) if rng.random() < 0.7 else slice(None)
    with np.errstate(all="ignore"):
        values[place] *= rng.choice([-1, -1e3, 0, 0.5, 2, 1e30, 1e300, math.inf, math.nan])
    return values


def _field(name: str, change: Callable[..., Any]) -> Callable[[NodeBound, Generator], NodeBound]:
    """Damage one field of a node bound's certificate, if it has that."""

    def damaged(certificate: Any, rng: Generator) -> Any:
        if hasattr(certificate, name):
            return replace(certificate, **{name: change(getattr(certificate, name), rng)})
        if isinstance(certificate, Optimum):
            return replace(certificate, relaxation=damaged(certificate.relaxation, rng))
        return certificate

    return lambda node_bound, rng: replace(
        node_bound, certificate=damaged(node_bound.certificate, rng)
    )


def _as_optimum(node_bound: NodeBound, rng: Generator) -> NodeBound:
    """Pass a random solution off as the leaf's only best."""
    certificate = node_bound.certificate
    relaxation = certificate.relaxation if isinstance(certificate, Optimum) else certificate
    if not isinstance(relaxation, Semidefinite) or relaxation.y is None:
        return node_bound
    return replace(
        node_bound, certificate=Optimum(rng.choice([-1, 1], len(relaxation.y)), relaxation)
    )


def _one_block(
    change: Callable[..., tuple[Any, ...]],
) -> Callable[[NodeBound, Generator], NodeBound]:
    def damage(blocks: list[Any], rng: Generator) -> list[Any]:
        chosen = rng.integers(len(blocks) or 1)
        return [change(*block, rng) if k == chosen else block for k, block in enumerate(blocks)]

    return _field("inequalities", damage)


DAMAGES: dict[str, Callable[[NodeBound, Generator], NodeBound | None]] = {
    "none": lambda node_bound, rng: node_bound,
    "dropped": lambda node_bound, rng: None,
    "path's signs": lambda c, rng: replace(c, path=tuple((a, b, -sign) for a, b, sign in c.path)),
    "path cut": lambda c, rng: replace(c, path=c.path[:-1]),
    "path longer": lambda c, rng: replace(c, path=(*c.path, (0, 1, 1))),
    "y": _field("y", lambda y, rng: None if y is None else _spoiled(y, rng)),
    "unit": _field("unit", lambda unit, rng: float(_spoiled(np.array([unit]), rng)[0])),
    "optimum": _as_optimum,
    "optimum's spin": _field("x", lambda x, rng: x * rng.choice([1, 1, 1, -1, 0], len(x))),
    "order": _field("order", lambda order, rng: rng.choice(order, len(order))),
    "order cut": _field("order", lambda order, rng: order[order < order.max()]),
    "conditioned": _field("conditioned", lambda _, rng: int(rng.choice([-1, 0, 1, 3, 99]))),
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
    cheated, node_bounds = rng.integers(len(proof.node_bounds) or 1), {}
    for component, own in proof.node_bounds.items():
        ceiling = max(node_bound.value for node_bound in own) - excess * int(component == cheated)
        lowered = [
            DAMAGES[rng.choice(list(DAMAGES))](replace(node_bound, value=ceiling), rng)
            if node_bound.value > ceiling
            else node_bound
            for node_bound in own
        ]
        node_bounds[component] = [node_bound for node_bound in lowered if node_bound]
    lie = {"x": x.tolist(), "value": value, "bound": value, "gap": 0, "status": "optimal"}
    rewrite(path, _with_other_reductions(proof._replace(node_bounds=node_bounds), rng), **lie)
    return True


def _with_other_reductions(proof: Proof, rng: Generator) -> Proof:
    """Half of the time: in another order, with a repeat, or of every variable."""
    count = len(proof.removed) + len(proof.components)
    return [
        *[proof] * 3,
        proof._replace(removed=rng.permutation(proof.removed).tolist()),
        proof._replace(removed=rng.choice(count + 1, len(proof.removed)).tolist()),
        Proof(rng.permutation(count).tolist(), np.zeros(0, int), {}),
    ][rng.integers(6)]


def accepted(problem: ubqp.Problem, path: Path) -> bool:
    try:
        ubqp.verify(problem, path)
    except ubqp.Rejected:
        return False
    return True


def listing_faults(problem: ubqp.Problem) -> Iterator[str]:
    values = exact_values(problem)
    weights = np.r_[problem.quadratic.data, problem.linear]
    rounded = any(float(f"{w:.9g}") != w and not (w % 1 == 0 and abs(w) <= 2**53) for w in weights)
    tolerance = rounded * Fraction(1e-10 * np.abs(weights).sum())
    near = sum(value >= values[0] - tolerance for value in values)
    if not values.count(values[0]) / (1 + rounded) <= ubqp.count_optima(problem) <= near:
        yield "a wrong count of optima"
    best, sign = ubqp.solve(problem, solutions=LISTED), problem._form.sign
    listed = [sign * problem._exact_value(x) for x in best.solutions]
    if listed != values[:LISTED] or not best.complete:
        yield "these are not the best solutions"


def tree_faults(seed: int, path: Path, counts: Counter[str]) -> Iterator[str]:
    problem, rng = small_problem(seed), np.random.default_rng(seed)
    optimum, sign = brute_force(problem), problem._form.sign
    rules = Rules.drawn(rng)
    for stop, store in enumerate(grow(problem, seed, path, rules)):
        counts["stops"] += 1
        if sign * store.run.incumbent.figures()[1] < sign * optimum:
            yield f"a wrong bound at stop {stop}"
        if stop == seed % 5:
            store.save()
            if not accepted(problem, path):
                yield f"rejected at stop {stop}"
    if not accepted(problem, path):
        yield "rejected at the end"
    best = store.run.result()
    counts[best.status] += 1
    counts["branched"] += best.nodes > 1
    counts["exactly the optimum"] += best.value == optimum
    if proof := read_proof(read_result(path), path):
        counts["reduced"] += bool(proof.removed)
        for way in (Elimination, Optimum):
            used = (
                isinstance(c.certificate, way) for own in proof.node_bounds.values() for c in own
            )
            counts[way.__name__.lower()] += any(used)
    if (rules.eliminated or rules.retried) and best.status != "optimal":
        yield f"{best.status}, though elimination is exact"
    with following(rules):
        yield from listing_faults(problem)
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


def trees(seeds: range) -> dict[str, Any]:
    counts: Counter[str] = Counter()
    with TemporaryDirectory() as folder:
        wrong = [
            f"seed {seed}: {fault}"
            for seed in seeds
            for fault in tree_faults(seed, Path(folder, f"{seed}.json"), counts)
        ]
    return {"faults": wrong, **counts}
