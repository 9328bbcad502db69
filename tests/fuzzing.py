"""Forge and mutate true results. No false claim may verify or resume, and nothing may crash.

    python -m tests.fuzzing CASES [FIRST_SEED]

The mutations walk the JSON and the proof's lines, so they reach a new field unaided. A new kind of
certificate needs an original that has it: a sample in `tests/version-N`, or an entry of `WRITERS`.
The optima come from brute force or `scipy.optimize.milp`, which needs minutes for the largest.
"""

import base64
import hashlib
import json
import math
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import ubqp
from tests import ties, trees
from tests.soundness import exact_values
from ubqp import InputError, Problem, Rejected
from ubqp._solver.proof import flow
from ubqp._solver.store.resume import read_stored
from ubqp._verify import files

Line = tuple[Any, list[np.ndarray]]  # of a proof: its JSON, and the arrays that follow
BRUTE_FORCE, SMALL = 16, 40  # variables
RARE = 0.1  # how often a larger problem is drawn, beside a small one

INTEGERS = [0, 1, -1, 2, 3, 255, 10**400, -(10**400)]
INTEGERS += [
    s * (2**k + d) for k in (31, 32, 53, 63, 64, 70) for d in (0, 1, 1000) for s in (1, -1)
]
FLOATS = [-0.0, 0.5, 5e-324, -5e-324, 2.0**-1000, 2.0**70, 2.0**699, 1e199, 1.7e308, -1.7e308]
NO_NUMBERS = [True, False, None, "", "1", "1e999999999", math.nan, math.inf, -math.inf, [], [1], {}]


# The truth, which owes nothing to the solver or the verifier


def worth(problem: Problem, x: Any) -> Fraction | None:
    """The maximised objective; None unless x is a feasible solution."""
    low, rows, Q = low_of(problem), problem._constraints, problem.quadratic.tocoo()
    if len(x) != problem.n or not all(is_number(v) and v in (low, 1) for v in x):
        return None
    x = np.array(x, int)
    if rows and not ((rows.lower <= rows.A @ x) & (rows.A @ x <= rows.upper)).all():
        return None
    pairs = x[Q.row] != x[Q.col] if problem.kind == "cut" else x[Q.row] * x[Q.col]
    terms = np.r_[Q.data * pairs, problem.linear * x, problem.offset]
    return sign(problem) * sum(map(Fraction, terms[terms != 0].tolist()), Fraction(0))


def sign(problem: Problem) -> int:
    return 1 if problem.sense == "max" else -1


def low_of(problem: Problem) -> int:
    return 0 if problem.kind == "qubo" else -1


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < math.inf


def best_by_brute_force(problem: Problem) -> list[int] | None:
    X = np.array([*product((low_of(problem), 1), repeat=problem.n)])
    if rows := problem._constraints:
        levels = X @ rows.A.T
        X = X[((rows.lower <= levels) & (levels <= rows.upper)).all(axis=1)]
    pairs = ((X @ problem.quadratic) * X).sum(axis=1) * (-0.5 if problem.kind == "cut" else 1)
    leading = X[np.argsort(-sign(problem) * (pairs + X @ problem.linear))[:20]]
    return max(leading.tolist(), key=lambda x: worth(problem, x), default=None)


def best_by_milp(problem: Problem) -> list[int] | None:
    """Over bits b, where x = low + (1 - low) b, and a product of two bits for each coupling."""
    n, low, Q = problem.n, low_of(problem), problem.quadratic.tocoo()
    span, w = 1 - low, Q.data * (-0.5 if problem.kind == "cut" else 1)
    first, second = (sparse.eye_array(n, format="csr")[ends] for ends in (Q.row, Q.col))
    gains = np.r_[span * (problem.linear + low * w @ (first + second)), span**2 * w]
    one = sparse.eye_array(len(w))
    links = sparse.block_array([[-first, one], [-second, one], [first + second, -one]])
    constraints = [LinearConstraint(links, ub=np.repeat([0, 0, 1], len(w)))]
    if rows := problem._constraints:
        A = sparse.hstack([span * rows.A, sparse.csr_array((len(rows), len(w)))])
        base = low * rows.A.sum(axis=1)
        constraints.append(LinearConstraint(A, rows.lower - base, rows.upper - base))
    found = milp(
        -sign(problem) * gains,
        integrality=np.arange(len(gains)) < n,
        bounds=(0, 1),
        constraints=constraints,
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2), found.message
    return None if found.status else [low + span * round(bit) for bit in found.x[:n]]


# True results


@dataclass(eq=False)
class Original:
    name: str
    problem: Problem
    record: dict[str, Any]
    lines: list[Line]

    @classmethod
    def read(cls, name: str, problem: Problem, path: Path) -> "Original":
        lines: list[Line] = []

        class Recorder(files._Reader):
            def line(self) -> Any:
                lines.append((super().line(), []))
                return lines[-1][0]

            def array(self, dtype: str, *shape: int) -> np.ndarray:
                lines[-1][1].append(super().array(dtype, *shape).copy())
                return lines[-1][1][-1]

        with patch.object(files, "_Reader", Recorder):
            ubqp.verify(problem, path)
        return cls(name, problem, json.loads(path.read_text()), lines)

    @cached_property
    def ranked(self) -> list[Fraction]:
        X = np.array([*product((low_of(self.problem), 1), repeat=self.problem.n)])
        return exact_values(self.problem, X[self.problem.feasible(X)])

    @cached_property
    def best(self) -> list[int] | None:
        small = self.problem.n <= BRUTE_FORCE
        return (best_by_brute_force if small else best_by_milp)(self.problem)

    @cached_property
    def optimum(self) -> Fraction | float:
        """Maximised, and -inf if nothing is feasible."""
        return -math.inf if self.best is None else worth(self.problem, self.best)

    @cached_property
    def runner_up(self) -> list[int] | None:
        """The best of the worse solutions that are a flip or two from the optimum."""
        if self.best is None:
            return None
        x, n, low = np.array(self.best), self.problem.n, low_of(self.problem)
        flips = [{k, (k + d) % n} for k in range(n) for d in range(n if n <= BRUTE_FORCE else 2)]
        near = [np.where([k in f for k in range(n)], low + 1 - x, x).tolist() for f in flips]
        values = [(worth(self.problem, other), other) for other in near]
        worse = [pair for pair in values if pair[0] is not None and pair[0] < self.optimum]
        return max(worse, default=(None, None))[1]

    @cached_property
    def kinds(self) -> set[str]:
        record, heads = self.record, [head for head, _ in self.lines]
        present = {
            "reductions": heads and heads[0].get("removed"),
            "constrained": self.problem._constraints,
            "products": any("products" in head for head in heads),
            "penalties": "penalties" in record,
            "infeasible": record["status"] == "infeasible",
            "solutions": "solutions" in record,
            "listing": "listing" in record,
        }
        ways = {f"{head.get('way', 'semidefinite')} line" for head in heads[1:]}
        own = {f"version {record['version']}", record["bound_kind"]}
        return own | ways | {kind for kind, has in present.items() if has}


def solved(problem: Problem, *changes: Any, **options: Any) -> Callable[[Path], Problem]:
    def write(path: Path) -> Problem:
        with ExitStack() as stack:
            for change in changes:
                stack.enter_context(change)
            ubqp.solve(problem, threads=1, output=path, **options)
        return problem

    return write


def grown(problem: Problem, rules: trees.Rules) -> Callable[[Path], Problem]:
    def write(path: Path) -> Problem:
        for _ in trees.grow(problem, 0, path, rules):
            pass
        return problem

    return write


def listed(problem: Problem, count: int) -> Callable[[Path], Problem]:
    def write(path: Path) -> Problem:
        with ties.by_the_tree(trees.Rules(hasty=True, eliminated=5, listed=5)):
            return solved(problem, gap=0, solutions=count)(path)

    return write


NO_TREE = patch("ubqp._solver.run.Run.start_tree", lambda *_, **__: None)
NO_FACTOR = patch("ubqp._sdp.cholesky.MAX_ROWS", 0)
ANY_FLOW = patch.object(flow, "FLOW", flow.Parameters(0, 0, -1, 0, 99))
DENSE, SIGNED = ubqp.load("gen-dense-10"), ubqp.load("gen-signed-30")
NORMAL = np.random.default_rng(0).normal(size=(9, 8))
GLASS = Problem.from_ising(NORMAL[8], np.triu(NORMAL[:8], 1))
MAGNET = Problem.from_graph(sparse.eye_array(30, k=29) - abs(SIGNED.quadratic))
KNAPSACK = ubqp.load("gen-dense-12").subject_to(np.arange(3, 15), ub=31)
CHOICE = ubqp.load("gen-dense-12").subject_to(np.kron(np.eye(3), np.ones(4)), 1, 1)
ODD_RING = ubqp.load("gen-dense-7").subject_to(np.eye(7) + np.roll(np.eye(7), 1, 1), 1, 1)
WRITERS = {
    "enumeration": solved(GLASS, solutions=3),
    "termwise": solved(SIGNED, time_limit=0),
    "cholesky": solved(SIGNED, NO_TREE),
    "probabilistic": solved(SIGNED, NO_TREE, NO_FACTOR),
    "rows": solved(GLASS.subject_to(np.arange(8), 3, 9), solutions=2),
    "no solution": solved(DENSE.subject_to([[1] * 10, [1] * 9 + [2]], [5, 0], [10, 4])),
    "branches": grown(ubqp.load("gen-heavy-12"), trees.Rules(cycles_first=True, hasty=True)),
    "optimum": grown(GLASS, trees.Rules()),
    "elimination": grown(ubqp.load("gen-heavy-14"), trees.Rules(reduced=True, eliminated=99)),
    "pins": solved(MAGNET, ANY_FLOW),
    "products": grown(KNAPSACK, trees.Rules(hasty=True, listed=6)),
    "squares": grown(CHOICE.subject_to(np.eye(12)[0], 0, 0), trees.Rules(reduced=True)),
    "real row": grown(GLASS.subject_to(NORMAL[0], 0.5, 2), trees.Rules()),
    "penalised elimination": grown(CHOICE, trees.Rules(eliminated=99)),
    "a list": listed(GLASS, 6),
    "a list with ties": listed(Problem.from_graph(np.sign(GLASS.quadratic.toarray())), 9),
    "a list under rows": listed(KNAPSACK, 5),
    "no solution, by a tree": grown(ODD_RING, trees.Rules(hasty=True)),
}


@cache
def originals(largest: float = math.inf) -> list[Original]:
    """What the solver writes, and what releases wrote for problems of up to so many variables."""
    found = []
    with TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            path = Path(folder, f"{name}.json")
            found.append(Original.read(name, write(path), path))
    for path in sorted(Path(__file__).parent.glob("version-*/*.json")):
        saved = path.with_suffix(".problem")
        if (problem := ubqp.load(saved if saved.exists() else path.stem)).n <= largest:
            found.append(Original.read(f"{path.parent.name}/{path.stem}", problem, path))
    return found


# Forgeries


def with_false_claim(original: Original, rng: Random) -> tuple[dict[str, Any], list[Line]]:
    """The node bounds are often lowered to match, since a resumed run believes only those."""
    problem, x = original.problem, original.runner_up
    if "listing" in original.record and "values" in original.record and rng.random() < 0.7:
        place = rng.randrange(len(original.record["values"]) - 1)
        return ties.without(original.record, place), original.lines
    record = {k: v for k, v in original.record.items() if k not in ("solutions", "values")}
    if x is None or rng.random() < 0.1:  # any point, with a value that is too good
        x = [rng.choice([low_of(problem), 1]) for _ in range(problem.n)]
        value = sign(problem) * float(max(original.optimum, 0) + 1)
        lie = {"x": x, "value": value, "bound": value, "gap": 0.0, "status": "optimal"}
        return record | lie, original.lines
    value = bound = sign(problem) * float(worth(problem, x))
    if rng.random() < 0.3:
        bound = math.nextafter(sign(problem) * float(original.optimum), value)
    gap = abs(bound - value) / (max(abs(bound), abs(value)) or 1)
    lie = {"x": x, "value": value, "bound": bound, "gap": gap}
    lie["status"] = "gap" if gap else "optimal"
    if problem._constraints and rng.random() < 0.4:
        lie = dict.fromkeys(lie) | {"status": "infeasible"}
    excess = abs(Fraction(record["bound"]) - Fraction(value)) * rng.choice([0, 1, 1, 2**20])
    lines = [
        (head | {"bound": [*(Fraction(*head["bound"]) - excess).as_integer_ratio()]}, arrays)
        if "bound" in head
        else (head, arrays)
        for head, arrays in original.lines
    ]
    return record | lie, lines


class Again(str):
    """A key that a dict holds beside its equal."""

    __hash__, __eq__ = object.__hash__, object.__eq__


def other_value(value: Any, rng: Random) -> Any:
    choices = [INTEGERS, INTEGERS, FLOATS, NO_NUMBERS, [[value], [[value]], str(value)]]
    if is_number(value) and abs(value) < 1e300:
        near = [value + 1, value - 1, -value, value / 2, float(value), int(value), value + 0.5]
        near += [math.nextafter(value, 0), int(value) + 2**64, int(value) * 2**70 + 1000]
        choices += [near, near]
    return rng.choice(rng.choice(choices))


def weight(key: str, value: Any) -> int:
    """Most changes go where they are not seen at once: to numbers, and above all to their lists."""
    if key in ("version", "labels", "options", "outline", "notes"):
        return 1
    return 20 if isinstance(value, list) else 5 if is_number(value) or key in files.PROOFS else 1


def mutated(value: Any, rng: Random) -> Any:
    """A copy with one change, at any depth."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.03:
        return other_value(value, rng)
    if isinstance(value, list):
        return mutated_list(value, rng, mutated)
    weights = [weight(key, own) for key, own in value.items()]
    (key,), luck = rng.choices(list(value), weights), rng.random()
    if luck < 0.08:
        return {k: v for k, v in value.items() if k is not key}
    return value | {Again(key) if luck < 0.11 else key: mutated(value[key], rng)}


def mutated_list(items: list[Any], rng: Random, change: Callable[[Any, Random], Any]) -> list[Any]:
    """One entry is changed, missing, repeated or swapped with the next; or all are made alike."""
    k, luck = rng.randrange(len(items)), rng.random()
    if luck < 0.6:
        return [*items[:k], change(items[k], rng), *items[k + 1 :]]
    if luck < (0.85 if is_number(items[k]) else 0.65):
        return [change(items[k], rng)] * len(items)
    pair = items[k : k + 2]
    return [*items[:k], *rng.choice([pair[1:], pair[:1] + pair, pair[::-1]]), *items[k + 2 :]]


def mutated_array(array: np.ndarray, rng: Random) -> np.ndarray:
    flat, luck = array.flatten(), rng.random()
    if luck < 0.05:
        return flat.astype(rng.choice(["i1", "<u2", "<i8", "<f4", ">f8"]))
    if luck < 0.25 and flat.size:
        return flat[mutated_list([*range(flat.size)], rng, lambda k, _: k)]
    where = slice(None) if luck < 0.5 or not flat.size else rng.randrange(flat.size)
    if flat.dtype.kind == "f":
        limits = np.finfo(flat.dtype)
        edges = [math.nan, math.inf, limits.smallest_subnormal, limits.max**0.6, limits.max**0.1]
    else:
        limits = np.iinfo(flat.dtype)
        edges = [2, flat[where] ^ 1, flat[where] + 1]
    flat[where] = rng.choice([0, 1, limits.min, limits.max, -flat[where], flat[where] * 2, *edges])
    return flat


def mutated_line(line: Line, rng: Random) -> Line:
    head, arrays = line
    if arrays and rng.random() < 0.5:
        return head, mutated_list(arrays, rng, mutated_array)
    return mutated(head, rng), arrays


def sealed(record: dict[str, Any], lines: list[Line], beside: Path | None = None) -> dict[str, Any]:
    """The record with these lines as its proof, and a checksum that fits them."""
    if not lines:
        return record
    data = b"".join(
        json.dumps(head).encode() + b"\n" + b"".join(array.tobytes() for array in arrays)
        for head, arrays in lines
    )
    entry = {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}
    field = "listing" if "listing" in record else "proof"  # no original has both
    if beside is None:
        return record | {field: entry | {"data": base64.b64encode(data).decode()}}
    beside.write_bytes(data)
    return record | {field: entry | {"file": beside.name}}


def forged(original: Original, donor: Original, path: Path, rng: Random) -> Any:
    """One in four keeps its true claim. The `donor` lends fields and lines of other kinds."""
    record, lines = original.record, original.lines
    if rng.random() < 0.75:
        record, lines = with_false_claim(original, rng)
    if rng.random() < 0.15:
        reason = {key: donor.record[key] for key in ("bound_kind", "y", "steps")}
        record, lines = record | reason | {"proof": None}, []
    if rng.random() < 0.05:
        record = record | dict([rng.choice(list(donor.record.items()))])
    if lines and donor.lines and rng.random() < 0.05:
        lines = [*lines, rng.choice(donor.lines)]
    changes = rng.choice([0, *[1] * 7, 2, 3])
    while lines and changes and rng.random() < 0.75:
        with np.errstate(all="ignore"):
            lines, changes = mutated_list(lines, rng, mutated_line), changes - 1
    record = sealed(record, lines, path.with_suffix(".proof") if rng.random() < 0.1 else None)
    for _ in range(changes):
        record = mutated(record, rng)
    return record


# Verdicts


def is_true(original: Original, record: dict[str, Any]) -> bool:
    """Whether all that the record claims holds. Values and bounds are the nearest floats."""
    problem, bound = original.problem, record["bound"]
    if record["status"] == "infeasible":
        return original.best is None
    listed = [*zip(record.get("solutions", []), record.get("values", []), strict=True)]
    for x, value in listed + [(record["x"], record["value"])] * (record["x"] is not None):
        actual = worth(problem, x)
        if actual is None or not is_number(value) or sign(problem) * value != float(actual):
            return False
    if record.get("complete") and not (listed or record["x"] is None):
        listed = [(record["x"], record["value"])]
    if record.get("complete") and not are_the_best(original, [x for x, _ in listed]):
        return False
    if record["status"] == "optimal" and worth(problem, record["x"]) != original.optimum:
        return False
    return is_number(bound) and sign(problem) * bound >= float(original.optimum)


def are_the_best(original: Original, rows: list[Any]) -> bool:
    values = [worth(original.problem, x) for x in rows]
    if original.problem.n > BRUTE_FORCE:
        return set(values) == {original.optimum}
    return bool(values) and values == original.ranked[: len(values)]


def verifies_truly(original: Original, path: Path) -> bool:
    ubqp.verify(original.problem, path)
    return is_true(original, json.loads(path.read_text()))


def resumes_truly(original: Original, path: Path) -> bool:
    stored = read_stored(original.problem, path)
    feasible = all(worth(original.problem, x.tolist()) is not None for x in stored.solutions)
    if json.loads(path.read_text()).get("complete") and original.best is not None:
        feasible &= are_the_best(original, [x.tolist() for x in stored.solutions])
    return feasible and stored.certificate.bound >= original.optimum


DOORS = {"verify": (verifies_truly, Rejected), "resume": (resumes_truly, InputError)}
OUTCOMES = "rejected", "true", "FALSE", "CRASH"


def outcomes(seeds: range, pool: list[Original]) -> Iterator[tuple[int, Original, str, str, str]]:
    """For each case and door: the seed, the original, the door, the outcome, and any message."""
    weights = [1 if original.problem.n <= SMALL else RARE for original in pool]
    with TemporaryDirectory() as folder:
        for seed in seeds:
            rng, path = Random(seed), Path(folder, "best.json")
            original, donor = rng.choices(pool, weights, k=2)
            path.write_text(json.dumps(forged(original, donor, path, rng)))
            for door, (opens_truly, refusal) in DOORS.items():
                try:
                    outcome, message = "true" if opens_truly(original, path) else "FALSE", ""
                except Exception as error:
                    orderly = isinstance(error, refusal) and "enough memory" not in str(error)
                    outcome, message = "rejected" if orderly else "CRASH", repr(error)
                yield seed, original, door, outcome, message


def fuzz(seeds: range, pool: list[Original]) -> tuple[list[str], dict[str, Counter[Any]]]:
    """The faults, and for each kind of original the counts of (door, outcome)."""
    faults, counts = [], defaultdict(Counter)
    for seed, original, door, outcome, message in outcomes(seeds, pool):
        for kind in ("all", *original.kinds):
            counts[kind][door, outcome] += 1
        if outcome in ("FALSE", "CRASH"):
            faults.append(f"seed {seed}, {original.name}, {door}: {outcome} {message:.200}")
    return faults, counts


def main(cases: int, first: int = 0) -> int:
    faults, counts = fuzz(range(first, first + cases), originals())
    columns = [*product(DOORS, OUTCOMES)]
    print(f"{'':18}", *(f"{' '.join(column):>15}" for column in columns))
    for kind, own in sorted(counts.items()):
        print(f"{kind:18}", *(f"{own[column]:15,}" for column in columns))
    print(*faults, f"{len(faults):,} faults", sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
