"""Each claim of a stored result, checked by one small function."""

import math
import os
from fractions import Fraction
from typing import Any

import numpy as np

from .chance import probable_bound
from .enumeration import MOST_VARIABLES, enumerated_bound
from .files import Claim, Proof, malformed_is_rejected, read_proof, read_result, stored_label
from .leaf import leaf_bound
from .objective import lattice_step, lowered, sign_of, spin_terms, termwise_bound, value_at
from .rejected import Rejected, require
from .tree import tree_bound

UNPROVED_STATUSES = ("gap", "target", "finished", "time_limit", "interrupted")


def verify(problem: Any, path: str | os.PathLike[str]) -> dict[str, Any]:
    """Raise Rejected unless the result at `path` holds for the problem. Return its fields."""
    record = read_result(path)
    with malformed_is_rejected():
        check_problem(problem, record)
        check_value(problem, record)
        check_gap_and_status(record)
        check_bound(problem, record, read_proof(record, path) if record.get("proof") else None)
    return record


def check_problem(problem: Any, record: dict[str, Any]) -> None:
    require(record["problem"] == problem._fingerprint, "it belongs to another problem")
    require(record["kind"] == problem.kind, "its kind is not this problem's")
    require(record["sense"] == problem.sense, "its sense is not this problem's")
    labels = [stored_label(label) for label in problem.labels]
    require(record["labels"] == labels, "the labels are not this problem's")


def check_value(problem: Any, record: dict[str, Any]) -> None:
    """Of the solution, and of the further ones if there are any."""
    low = 0 if problem.kind == "qubo" else -1
    further = zip(record.get("solutions", []), record.get("values", []), strict=True)
    for listed, value in [(record["x"], record["value"]), *further]:
        x = np.array(listed, float)
        fits = x.shape == (problem.n,) and np.isin(x, (low, 1)).all()
        require(fits, f"x is not {problem.n} values of {low} or 1")
        actual = float(value_at(problem, x))
        require(actual == value, f"x has the value {actual}, not {value!r}")


def check_gap_and_status(record: dict[str, Any]) -> None:
    value, bound = record["value"], record["bound"]
    gap = abs(bound - value) / (max(abs(bound), abs(value)) or 1)
    require(math.isclose(gap, record["gap"]), f"the gap is {gap}, not {record['gap']}")
    if record["status"] == "optimal":
        closed = value == bound and record["bound_kind"] != "probabilistic"
        require(closed, "nothing here proves the status 'optimal'")
    else:
        require(
            record["status"] in UNPROVED_STATUSES, f"the status {record['status']!r} is unknown"
        )


def check_bound(problem: Any, record: dict[str, Any], proof: Proof | None) -> None:
    """Values and bounds are rounded to the nearest float, which keeps their order."""
    sign, exact = sign_of(problem), proved_bound(problem, record, proof)
    proved = float(exact)
    require(proved <= sign * record["bound"], f"the certificate proves only {sign * proved}")
    if record["status"] == "optimal":
        value = sign * value_at(problem, np.array(record["x"], float))
        require(
            exact <= value, "x equals the bound only after rounding, so it is not proved optimal"
        )


def proved_bound(problem: Any, record: dict[str, Any], proof: Proof | None) -> Fraction:
    """What the record's certificate proves of the maximised objective."""
    constant, terms = spin_terms(problem)
    step, kind = lattice_step(problem, terms), record["bound_kind"]
    if kind == "tree":
        if proof is None:
            raise Rejected("its proof is missing")
        bound = constant + tree_bound(terms, problem.n, step, proof)
    elif kind == "cholesky":  # one leaf, with no inequalities
        claimed = Fraction(sign_of(problem) * record["bound"]) - constant
        whole = Claim(part=0, path=(), bound=claimed, y=np.array(record["y"], float))
        bound = constant + leaf_bound(terms, whole, step)
    elif kind == "termwise":
        bound = termwise_bound(problem)
    elif kind == "enumeration":
        require(problem.n <= MOST_VARIABLES, "there are too many variables to enumerate")
        bound = constant + enumerated_bound(terms)
    else:
        require(kind == "probabilistic", f"the kind of bound {kind!r} is unknown")
        y, anchored = np.array(record["y"], float), terms.size > problem.n
        bound = constant + probable_bound(terms, y, record["steps"], anchored)
    return lowered(bound, constant + terms.at_all_ones(), step)
