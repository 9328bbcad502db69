"""Go on from a stored result. Whatever is taken from it passes the verifier first."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ubqp._base.errors import InputError
from ubqp._model.problem import Problem
from ubqp._model.spins import DualBound
from ubqp._verify import result
from ubqp._verify.files import Proof, malformed_is_rejected, read_proof, read_result
from ubqp._verify.identity import matched
from ubqp._verify.rejected import Rejected

from .incumbent import Solution
from .run import Run


@dataclass(frozen=True)
class Stored:
    """`problem` is in the stored order, as the proof is: its variable k is the user's order[k]."""

    problem: Problem
    order: np.ndarray | None
    solutions: list[np.ndarray]
    certificate: DualBound
    proof: Proof | None

    def restore(self, run: Run) -> None:
        """A bound through penalties keeps its proof, until a new tree is as good."""
        dual = replace(self.certificate, bound=max(self.certificate.bound, run.incumbent.nothing))
        if dual.penalties:
            run.penalised = self.proof
        if dual.penalties or dual.kind != "tree":  # a tree gives its bound once it stands
            run.incumbent.offer_bound(dual)
        if self.proof is not None and not dual.penalties:
            run.start_tree(stored=self.proof)

    def in_users_order(self, best: Solution) -> Solution:
        if self.order is None:
            return best
        back = np.argsort(self.order)
        labels = [best.labels[k] for k in back]
        x = best.x if best.x is None else best.x[back]
        return replace(best, x=x, labels=labels, solutions=best.solutions[:, back])


def read_stored(problem: Problem, path: Path) -> Stored:
    try:
        record = read_result(path)
        with malformed_is_rejected():
            problem, order = matched(problem, record)
            solutions, proof = result.checked_solutions(problem, record), read_proof(record, path)
            kind, bound, y = record["bound_kind"], result.proved_bound(problem, record, proof), None
            if kind in ("cholesky", "probabilistic"):
                y = np.array(record["y"], float)
            if y is not None and record["status"] != "infeasible":
                # Keep the stored margin: another processor rounds differently.
                bound = max(bound, Fraction(problem._form.sign * record["bound"]))
    except Rejected as reason:
        raise InputError(f"{path} cannot be resumed: {reason}") from None
    penalties = tuple(record["penalties"]) if "penalties" in record else None
    certificate = DualBound(kind, bound, y, record["steps"], penalties)
    return Stored(problem, order, solutions, certificate, proof)
