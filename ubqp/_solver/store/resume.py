"""Go on from a stored result. Whatever is taken from it passes the verifier first."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ubqp._base.errors import InputError
from ubqp._model.problem import Problem
from ubqp._model.spins import DualBound
from ubqp._solver.incumbent import Solution
from ubqp._solver.run import Run
from ubqp._verify import result
from ubqp._verify.files import EXACT, PROOFS, Proof, malformed_is_rejected, read_proof, read_result
from ubqp._verify.identity import matched
from ubqp._verify.rejected import Rejected


@dataclass(frozen=True)
class Stored:
    """`problem` is in the stored order, as the proof is: its variable k is the user's order[k]."""

    problem: Problem
    order: np.ndarray | None
    solutions: list[np.ndarray]
    certificate: DualBound
    proof: Proof | None
    listing: Proof | None

    def restore(self, run: Run) -> None:
        """A bound through penalties keeps its proof, until a new tree is as good."""
        dual = replace(self.certificate, bound=max(self.certificate.bound, run.incumbent.nothing))
        if dual.penalties:
            run.penalised = self.proof
        if dual.penalties or dual.kind != "tree":  # a tree gives its bound once it stands
            run.incumbent.offer_bound(dual)
        proof = self.proof or (self.listing if dual.kind == "tree" else None)  # then it is finished
        if proof and not dual.penalties:
            run.start_tree(stored=proof)
        if self.listing and run.request.solutions > 1:
            run.start_listing(self._listing_for(run.incumbent.last))

    def _listing_for(self, last: np.ndarray | None) -> Proof:
        """A longer list must look again into the leaves that were listed for a shorter one."""
        assert self.listing
        sign, value = self.problem._form.sign, self.problem._exact_value
        if last is not None and any(
            sign * value(last) >= sign * value(x) for x in self.solutions[-1:]
        ):
            return self.listing
        bounds = self.listing.node_bounds.get(0, [])
        inexact = [bound for bound in bounds if not isinstance(bound.certificate, EXACT)]
        return self.listing._replace(node_bounds={0: inexact})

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
            solutions = result.checked_solutions(problem, record)
            proof, listing = (read_proof(record, path, field) for field in PROOFS)
            bound = result.proved_bound(problem, record, solutions, proof, listing)
            kind, y = record["bound_kind"], None
            if kind in ("cholesky", "probabilistic"):
                y = np.array(record["y"], float)
            if y is not None and record["status"] != "infeasible":
                # Keep the stored margin: another processor rounds differently.
                bound = max(bound, Fraction(problem._form.sign * record["bound"]))
    except Rejected as reason:
        raise InputError(f"{path} cannot be resumed: {reason}") from None
    penalties = tuple(record["penalties"]) if "penalties" in record else None
    certificate = DualBound(kind, bound, y, record["steps"], penalties)
    return Stored(problem, order, solutions, certificate, proof, listing)
