"""Go on from a stored result."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from ubqp._base.errors import InputError
from ubqp._model.problem import Problem
from ubqp._model.spins import Certificate
from ubqp._verify import result
from ubqp._verify.files import Proof, malformed_is_rejected, read_proof, read_result
from ubqp._verify.rejected import Rejected
from ubqp._verify.tree import check_structure


@dataclass(frozen=True)
class Stored:
    """What a result holds. Only the bounds of its tree's leaves are taken on trust."""

    solutions: list[np.ndarray]
    certificate: Certificate | None
    proof: Proof | None


def read_stored(problem: Problem, path: Path) -> Stored:
    try:
        record = read_result(path)
        with malformed_is_rejected():
            result.check_problem(problem, record)
            result.check_value(problem, record)
            proof = read_proof(record, path) if record.get("proof") else None
            if proof is not None:
                check_structure(problem, proof)
            certificate = None
            if record["bound_kind"] != "tree" or proof is None:
                bound, y = result.proved_bound(problem, record, None), record["y"]
                y = None if y is None else np.array(y, float)
                if y is not None:  # keep the stored margin: another processor rounds differently
                    bound = max(bound, Fraction(problem._form.sign * record["bound"]))
                certificate = Certificate(record["bound_kind"], bound, y, record["steps"])
    except Rejected as reason:
        raise InputError(f"{path} cannot be resumed: {reason}") from None
    return Stored(list(np.array(record.get("solutions", [record["x"]]), int)), certificate, proof)
