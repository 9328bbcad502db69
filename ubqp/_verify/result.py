"""Each claim of a stored result, checked by one small function."""

import math
import os
from fractions import Fraction
from typing import Any

import numpy as np

from .chance import probable_bound
from .elimination import Elimination
from .enumeration import Enumeration
from .files import PROOFS, Proof, malformed_is_rejected, read_proof, read_result
from .identity import matched
from .listed import Listed
from .objective import (
    NOTHING,
    SCALE,
    anchor_summed,
    exact_sum,
    lattice_step,
    least_value,
    lowered,
    sign_of,
    spin_terms,
    substituted,
    termwise_bound,
    value_at,
)
from .penalties import penalised
from .rejected import require
from .semidefinite import Semidefinite
from .sides import feasible, fixing, forced, moved, sides_of
from .tree import tree_bound

MOST_ENUMERATED, ENUMERATED_AT_ONCE = 24, 21  # variables
UNPROVED_STATUSES = ("gap", "target", "finished", "time_limit", "memory_limit", "interrupted")


def verify(problem: Any, path: str | os.PathLike[str]) -> dict[str, Any]:
    """Raise Rejected unless the result at `path` holds for the problem. Return its fields."""
    record = read_result(path)
    with malformed_is_rejected():
        problem, _ = matched(problem, record)
        solutions = checked_solutions(problem, record)
        check_gap_and_status(record)
        proofs = [read_proof(record, path, field) for field in PROOFS]
        check_bound(problem, record, proved_bound(problem, record, solutions, *proofs))
    return record


def checked_solutions(problem: Any, record: dict[str, Any]) -> list[np.ndarray]:
    """They are feasible, have their values, start with x, are in order, and differ."""
    if record["x"] is None and problem._constraints:
        empty = record["value"] is None and not record.keys() & {"solutions", "values"}
        require(empty, "it has values and no x")
        return []
    rows, values = record.get("solutions", [record["x"]]), record.get("values", [record["value"]])
    require(("solutions" in record) == ("values" in record), "its solutions lack their values")
    first = rows[:1] == [record["x"]] and values[:1] == [record["value"]]
    require(first, "its solutions do not start with x")
    low, solutions, exact = 0 if problem.kind == "qubo" else -1, [], []
    for row, value in zip(rows, values, strict=True):
        x = np.array(row, np.int64)
        fits = x.shape == (problem.n,) and np.isin(x, (low, 1)).all()
        require(fits, f"x is not {problem.n} values of {low} or 1")
        require(feasible(problem, x), "a solution breaks a constraint")
        actual = value_at(problem, x)
        require(float(actual) == value, f"x has the value {float(actual)}, not {value!r}")
        solutions.append(x)
        exact.append(sign_of(problem) * actual)
    require(exact == sorted(exact, reverse=True), "its solutions are out of order")
    mirrored = problem.kind != "qubo" and not (problem.linear.any() or problem._constraints)
    distinct = {(x * x[:1] if mirrored else x).tobytes() for x in solutions}
    require(len(distinct) == len(solutions), "a solution is listed twice")
    return solutions


def check_gap_and_status(record: dict[str, Any]) -> None:
    value, bound = record["value"], record["bound"]
    if record["x"] is None:
        unproved = record["status"] in UNPROVED_STATUSES and bound is not None
        valid = unproved or (record["status"] == "infeasible" and bound is None)
        require(valid and record["gap"] is None, "its status, bound and gap need a solution")
        return
    gap = abs(bound - value) / (max(abs(bound), abs(value)) or 1)
    require(math.isclose(gap, record["gap"]), f"the gap is {gap}, not {record['gap']}")
    if record["status"] == "optimal":
        closed = value == bound and record["bound_kind"] != "probabilistic"
        require(closed, "nothing here proves the status 'optimal'")
    else:
        require(
            record["status"] in UNPROVED_STATUSES, f"the status {record['status']!r} is unknown"
        )


def check_bound(problem: Any, record: dict[str, Any], exact: Fraction) -> None:
    """Values and bounds are rounded to the nearest float, which keeps their order."""
    sign = sign_of(problem)
    if record["status"] == "infeasible":
        require(exact < least_value(problem), "nothing here proves the status 'infeasible'")
        return
    proved = float(exact)
    require(proved <= sign * record["bound"], f"the certificate proves only {sign * proved}")
    if record["status"] == "optimal":
        value = sign * value_at(problem, np.array(record["x"]))
        require(
            exact <= value, "x equals the bound only after rounding, so it is not proved optimal"
        )


def proved_bound(
    problem: Any,
    record: dict[str, Any],
    solutions: list[np.ndarray],
    proof: Proof | None,
    listing: Proof | None,
) -> Fraction:
    """What the record proves of the maximised objective. Its claim of `complete` must hold too.

    A tree is checked even if the bound does not rest on it, since a resumed run would.
    """
    complete = record.get("complete", False)
    by_listing = listing and _listing_bound(problem, solutions, listing, complete)
    bound = _certified_bound(problem, record, proof, by_listing)
    if "penalties" in record:  # which made the lattice finer
        constant, terms = spin_terms(problem)
        bound = lowered(bound, constant + terms.at_all_ones(), lattice_step(terms))
    if complete and not (listing and solutions):  # then nothing at all may beat the last solution
        proved = record["bound_kind"] != "probabilistic"
        if solutions:
            proved &= bound <= sign_of(problem) * value_at(problem, solutions[-1])
        else:
            proved &= bound < least_value(problem)
        require(proved, "nothing here proves that its list is complete")
    return bound


def _listing_bound(
    problem: Any, solutions: list[np.ndarray], listing: Proof, complete: bool
) -> Fraction:
    (constant, terms), sides = spin_terms(problem), problem._constraints and sides_of(problem)
    listed = Listed.of(problem, solutions, constant, terms, complete)
    return constant + tree_bound(terms, sides, problem.n, lattice_step(terms), listing, listed)


def _certified_bound(
    problem: Any, record: dict[str, Any], proof: Proof | None, by_listing: Fraction | None
) -> Fraction:
    if "penalties" in record:
        (constant, terms, variables), sides = penalised(problem, record["penalties"]), None
    else:
        (constant, terms), variables = spin_terms(problem), problem.n
        sides = sides_of(problem) if problem._constraints else None
    step, kind = lattice_step(terms), record["bound_kind"]
    some_value = constant + terms.at_all_ones()
    infeasible = record["status"] == "infeasible"
    require(kind == "probabilistic" or record["steps"] == 0, f"a {kind} bound takes no steps")
    require(
        kind in ("cholesky", "probabilistic") or record["y"] is None, f"a {kind} bound has no y"
    )
    by_tree = None if proof is None else constant + tree_bound(terms, sides, variables, step, proof)
    if kind == "tree":
        trees = [own for own in (by_tree, by_listing) if own is not None]
        require(trees, "its proof is missing")
        bound = min(trees)
    elif kind == "cholesky":  # one leaf, with no inequalities
        for quadratic in Semidefinite(np.array(record["y"], float)).bounds(anchor_summed(terms)):
            bound = lowered(constant + quadratic, some_value, step)
            if not infeasible and bound <= sign_of(problem) * record["bound"]:
                break
    elif kind == "termwise" and "penalties" in record:
        bound = constant + exact_sum(np.abs(terms.w)) / SCALE
    elif kind == "termwise":
        bound = termwise_bound(problem)
    elif kind == "enumeration" and sides is not None:
        bound = NOTHING
        if (signs := forced(sides)) is not None:
            earned, rest = substituted(terms, *fixing(signs))
            listing = Enumeration(np.arange(rest.size))
            bound = constant + earned + min(listing.bounds(rest, moved(sides, *fixing(signs))))
    elif kind == "enumeration":
        require(variables <= MOST_ENUMERATED, "there are too many variables to enumerate")
        conditioned = max(0, terms.size - ENUMERATED_AT_ONCE)
        bound = constant + min(Elimination(np.arange(terms.size), conditioned).bounds(terms))
    else:
        require(kind == "probabilistic", f"the kind of bound {kind!r} is unknown")
        require(not infeasible, "nothing here proves the status 'infeasible'")
        require("penalties" not in record, "a probabilistic bound takes no penalties")
        y, anchored = np.array(record["y"], float), terms.size > variables
        bound = constant + probable_bound(anchor_summed(terms), y, record["steps"], anchored)
    return lowered(bound, some_value, step)
