"""A problem as one exact list of terms, which each step of presolve maps to the next."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ubqp._base.kernels.graph import Terms
from ubqp._model.exact import exact_sum
from ubqp._model.problem import Problem
from ubqp._model.sides import Sides
from ubqp._model.spins import SHARES

SCALE = 8  # weights are held at this times their size, so that even a subnormal one stays exact


class ExactProblem(NamedTuple):
    """Maximise constant + the sum of w s_i s_j / SCALE, with i < j.

    The spins are the `variables`, and then the anchor of the linear terms, if it is `anchored`.
    """

    variables: int
    anchored: bool
    terms: Terms
    constant: Fraction
    sides: Sides | None = None  # of the constraints, if any can fail

    @property
    def size(self) -> int:
        return self.variables + self.anchored


def exact_problem(problem: Problem) -> ExactProblem:
    terms, form = exact_terms(problem), problem._form
    all_ones = form.sign * problem._exact_value(np.ones(problem.n))
    constant = all_ones - exact_sum(terms[2]) / SCALE
    return ExactProblem(problem.n, form.extra, terms, constant, problem._sides)


def substituted(terms: Terms, literals: np.ndarray) -> tuple[Fraction, Terms]:
    """A constant and terms, once each spin has become its literal."""
    first, second = literals[terms[0]], literals[terms[1]]
    w = np.where((first ^ second) & 1, -terms[2], terms[2])
    first, second = first >> 1, second >> 1
    apart = first != second
    return exact_sum(w[~apart]) / SCALE, (first[apart], second[apart], w[apart])


def exact_terms(problem: Problem) -> Terms:
    """Those of the maximised objective. A QUBO's linear ones stay apart, as sums would round."""
    Q, n = problem.quadratic, problem.n
    pair, end, own = (SCALE * share for share in SHARES[problem.kind])
    i, j, w = np.repeat(np.arange(n), np.diff(Q.indptr)), Q.indices, Q.data * pair
    if end:
        i, w = np.hstack([i, i, j]), np.hstack([w, Q.data * end, Q.data * end])
    if problem._form.extra:
        i, w = np.hstack([i, np.arange(n)]), np.hstack([w, problem.linear * own])
    j = np.hstack([j, np.full(len(i) - len(j), n)])
    return i.astype(np.uint32), j.astype(np.uint32), problem._form.sign * w
