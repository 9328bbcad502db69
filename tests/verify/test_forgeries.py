"""Stored results with a changed structure, and a checksum to match: `verify` and `resume` agree."""

import base64
import hashlib
import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pytest
from hypothesis import event, example, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import ubqp
from tests import trees
from ubqp import InputError, Problem, Rejected, solve, verify
from ubqp._solver.incumbent import relative_gap
from ubqp._verify import factor
from ubqp._verify.files import NodeBound, Proof, read_proof, read_result
from ubqp._verify.semidefinite import Semidefinite

PROBLEM, PARTS = ubqp.load("gen-signed-40"), np.zeros(40, int)
SQUARE = Problem.from_graph(nx.cycle_graph(4))
RULES = [trees.Rules(True, True), trees.Rules(True, True, reduced=True, eliminated=20)]
CAPPED = """
import resource, sys, networkx, ubqp
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
for path in sys.argv[1:]:
    large = "gen-" in path and ubqp.load(path.rpartition("/")[2])
    try:
        ubqp.verify(large or ubqp.Problem.from_graph(networkx.cycle_graph(4)), path)
    except ubqp.Rejected as reason:
        print(reason)
"""


def edit(path, **fields):
    path.write_text(json.dumps(read_result(path) | fields))


def refused_by_both(problem, path, reason):
    with pytest.raises(Rejected, match=reason):
        verify(problem, path)
    with pytest.raises(InputError, match=f"cannot be resumed: .*{reason}"):
        solve(problem, gap=0, resume=path)


def test_a_false_proof_beside_a_true_bound(path):
    assert solve(PROBLEM, 0, output=path).bound_kind == "termwise"
    trees.rewrite(path, Proof([], PARTS, {0: [NodeBound(0, (), Fraction(0), Semidefinite())]}))
    refused_by_both(PROBLEM, path, "misses its bound")


@pytest.mark.parametrize(
    ("fields", "reason"),
    [({"path": ((0, 999, 1),)}, "no merge"), ({"component": 1}, "no component")],
)
def test_a_claim_that_no_leaf_uses(fields, reason, path):
    solve(PROBLEM, 0, output=path)
    root = NodeBound(0, (), Fraction(100), Semidefinite())
    trees.rewrite(path, Proof([], PARTS, {0: [root, replace(root, value=Fraction(200), **fields)]}))
    refused_by_both(PROBLEM, path, reason)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (lambda rows: [rows[0], rows[1], rows[1]], "listed twice"),
        (lambda rows: [rows[0], -rows[0]], "listed twice"),
        (lambda rows: [rows[0], rows[-1], rows[1]], "out of order"),
        (lambda rows: rows[1:], "do not start with x"),
        (lambda rows: [], "do not start with x"),
    ],
)
def test_further_solutions_are_distinct_and_in_order(rows, reason, path):
    problem = ubqp.load("gen-heavy-12")
    listed = rows(solve(problem, solutions=5, output=path).solutions)
    edit(path, solutions=[x.tolist() for x in listed], values=[problem.value(x) for x in listed])
    refused_by_both(problem, path, reason)


def with_claim(path, line, arrays=b""):
    """A result of the square whose proof is one node bound, given as it is stored."""
    solve(SQUARE, output=path)
    header = {"format": "ubqp-proof", "version": 1, "problem": SQUARE._fingerprint}
    node_bound = {"part": 0, "path": [], "bound": [2, 1]}
    if "way" not in line:
        node_bound |= {"rows": 0, "unit": 1, "inequalities": []}
    lines = header | {"parts": [0] * 4}, node_bound | line
    data = "".join(json.dumps(line) + "\n" for line in lines).encode() + arrays
    entry = {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}
    edit(path, bound_kind="tree", proof=entry | {"data": base64.b64encode(data).decode()})
    return path


def relabelled(path, **fields):
    """A probabilistic bound that passes itself off as a proof."""
    problem = ubqp.load(path.name)
    solve(problem, 0, output=path)
    y = 2 * problem._form.strength
    edit(path, bound_kind="cholesky", y=y.tolist(), **fields)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_small_files_cannot_ask_for_huge_work(tmp_path):
    clique = {"inequalities": [["clique", 1, 40_001]]}, bytes(2 * 40_001 + 4)
    cases = {
        with_claim(tmp_path / "a", {"bound": ["1e999999999", None]}): "no number",
        with_claim(tmp_path / "b", *clique): "more than 15 literals",
        with_claim(tmp_path / "c", {"path": [[0, 1, 1]] * 20_000}): "do not cover",
        with_claim(tmp_path / "d", {"inequalities": [["cycle", "a", 10**10]]}): "no number",
        with_claim(tmp_path / "e", {"way": "elimination", "spins": 10**12}): "malformed",
        relabelled(tmp_path / "gen-sparse-40000", steps=400): "takes no steps",
        relabelled(tmp_path / "gen-heavy-40000"): factor.TOO_LARGE,
    }
    command = [sys.executable, "-c", CAPPED, *cases]
    reasons = subprocess.check_output(command, text=True, timeout=600).splitlines()
    for words, reason in zip(cases.values(), reasons, strict=True):
        assert words in reason


def test_a_dense_factorisation_has_a_limit_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(factor, "MOST_DENSE_ROWS", 99)
    path = relabelled(tmp_path / "gen-dense-100")
    refused_by_both(ubqp.load(path.name), path, factor.TOO_LARGE)


def test_a_bound_in_text_is_refused_before_it_is_read(path):
    solve(SQUARE, output=path)
    edit(path, bound="1e999999999")
    with pytest.raises(InputError, match="no number"):
        solve(SQUARE, resume=path)


@cache
def unfinished(number):
    """Two independent components of a few levels each: the problem, its file, and its optimum."""
    rng = np.random.default_rng(number)
    blocks = [np.triu(rng.integers(-9, 10, (22, 22)), 1) for _ in range(2)]
    blocks[0][:2, 4:] = 0  # two spins for the reductions
    fields = rng.integers(-9, 10, (2, 22)) * (number % 2)
    halves = [Problem.from_ising(h, J) for h, J in zip(fields, blocks, strict=True)]
    problem = Problem.from_ising(fields.ravel(), block_diag(*blocks))
    with TemporaryDirectory() as folder:
        for store in trees.grow(problem, 0, Path(folder, "best.json"), RULES[number // 2]):
            if store.run.tree and store.run.tree.open:
                store.save()
                stored = read_result(store.path)
    value = problem.value(np.ones(44))  # so that the optimum is not known from the start
    gap = relative_gap(value, stored["bound"])
    lost = {"x": [1] * 44, "value": value, "gap": gap}
    return problem, stored | lost, sum(solve(half).value for half in halves)


def mutated(node_bound, rng):
    """What takes the place of a node bound."""
    step = (*sorted(rng.integers(-1, 25, 2).tolist()), int(rng.choice([-1, 1, 1, 0])))
    certificate, shift = node_bound.certificate, [-20, -2, 2, 10**400][rng.integers(4)]
    if not isinstance(certificate, Semidefinite):
        other = rng.choice(list(trees.DAMAGES.values()))(node_bound, rng)
        return [other] if other else []
    if rng.random() < 0.1:  # a weaker node bound below it, which no leaf uses
        below = (*node_bound.path, (0, int(rng.choice([5, 30, 999])), 1))
        return [node_bound, replace(node_bound, path=below, value=node_bound.value + 2)]
    blocks = certificate.inequalities
    changed = [
        {"component": node_bound.component + int(rng.integers(-1, 2))},
        {"path": (*node_bound.path, step)},
        {"path": (step, *node_bound.path[1:])},
        {"path": node_bound.path[:-1]},
        {"path": node_bound.path[::-1]},
        {"value": node_bound.value + shift},
        {"certificate": Semidefinite(), "value": node_bound.value + 999},
        *(
            {"certificate": replace(certificate, **fields), "value": node_bound.value + room}
            for room in (0, 10**60)
            for fields in (
                {"unit": certificate.unit * float(rng.choice([-1, 0, 1e-300, 1e30]))},
                {"y": None},
                {"inequalities": blocks[::-1] + blocks},
                {"inequalities": [(name, rows + 2, g) for name, rows, g in blocks]},
                {"inequalities": [(name, 0 * rows, g) for name, rows, g in blocks]},
                {"inequalities": [(name, rows[:, :1], g) for name, rows, g in blocks]},
                {"inequalities": [("cycle", np.tile(rows, 9), g) for _, rows, g in blocks]},
                {
                    "y": None,
                    "inequalities": [
                        (n, rows, np.float32(1e20) * np.minimum(g, 1e10)) for n, rows, g in blocks
                    ],
                },
            )
        ),
    ]
    of_paths = [fields for fields in changed if "path" in fields]
    false_bounds = [{"value": node_bound.value - 200}]
    kind = [of_paths, false_bounds, changed][rng.choice(3, p=[0.35, 0.1, 0.55])]
    other = replace(node_bound, **rng.choice(kind))
    return [[], [other], [other], [node_bound, other]][rng.integers(4)]


@settings(max_examples=300)
@given(st.integers(0, 3), st.integers(0, 10**6))
@example(2, 3600)  # no node bound is left
def test_a_mutated_proof_is_rejected_or_resumes_to_the_optimum(number, seed):
    (problem, record, optimum), rng = unfinished(number), np.random.default_rng(seed)
    with TemporaryDirectory() as folder:
        path = Path(folder, "best.json")
        path.write_text(json.dumps(record))
        proof = read_proof(record, path)
        node_bounds = [node_bound for own in proof.node_bounds.values() for node_bound in own]
        for _ in range(rng.integers(1, 4)):
            # A resumed run works on the open leaves, which are the deepest.
            deepest = max(
                range(len(node_bounds)),
                key=lambda k: (len(node_bounds[k].path), node_bounds[k].value),
            )
            place = rng.choice([deepest, rng.integers(len(node_bounds))])
            node_bounds[place : place + 1] = mutated(node_bounds[place], rng)
            if not node_bounds:
                break
        components = [
            proof.components,
            1 - proof.components,
            0 * proof.components,
            2 * proof.components,
        ]
        removed = [proof.removed, proof.removed[::-1], [*proof.removed[1:], int(rng.integers(46))]]
        header = (
            removed[rng.choice(3, p=[0.8, 0.1, 0.1])],
            components[rng.choice(4, p=[0.85] + [0.05] * 3)],
        )
        trees.rewrite(path, Proof(*header, {0: node_bounds}))
        accepted = trees.accepted(problem, path)
        try:
            best = solve(problem, 60, gap=0, threads=1, resume=path, output=path)
        except InputError:
            event("rejected")
            assert not accepted
        else:
            event("resumed")
            assert (best.status, best.value) == ("optimal", optimum)
            verify(problem, path)
