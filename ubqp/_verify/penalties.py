"""Constraints as penalties, through which results of version 4 prove their bounds.

Over bits b a row is l <= a'b <= u. Let slack bits t have sizes z, whose sums are 0 to u - l. At a
feasible b, some t gives (a'b - z't - l)^2 = 0. If u - l is 1, then (a'b - l)(a'b - u) is 0 with no
slack. So the objective less any multiples of these penalties takes every feasible value, and a
bound on it holds for the constrained problem. The multiples need not be trusted, and a row whose
multiple is 0 has no slack bits.

Over spins, both penalties are ((a's - z's' + c)^2 - [u - l = 1]) / 4, with c = sum(a) - l - u.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from .objective import SCALE, Terms, spin_terms
from .rejected import require

POWERS = range(-1000, 700)  # of two, by which an integer below 2^53 is multiplied exactly
# Sums over all rows: of their squared sizes, so that floats hold the penalties exactly; and of
# their squared lengths, which count the penalties' terms.
MOST_SIZE, MOST_TERMS = 2**52, 25 * 10**6


def over_bits(problem: Any) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """A, l and u. A spin is 2b - 1."""
    rows = problem._constraints
    if problem.kind == "qubo":
        return rows.A, rows.lower, rows.upper
    total = rows.A.sum(axis=1)
    return rows.A, -((-rows.lower - total) // 2), (rows.upper + total) // 2


def slack_sizes(span: int) -> list[int]:
    """1, 2, 4 and so on, and what then is left of the span."""
    doubling = [2**k for k in range(span.bit_length() - 1)]
    return [*doubling, span - sum(doubling)] if span > 1 else []


def penalised(problem: Any, penalties: Sequence[float]) -> tuple[Fraction, Terms, int]:
    """The maximised objective less each row's penalty, and the number of its variables.

    The slack bits follow the problem's own variables, and the anchor comes last, if any term has
    it. Rows with one penalty are added up, in integers below 2^53. Nothing else is, so nothing is
    rounded.
    """
    fits = problem._constraints is not None and len(penalties) == len(problem._constraints)
    require(fits, "its penalties do not fit the constraints")
    exact = all(m in (0, 0.5) and e in POWERS for m, e in map(math.frexp, penalties))
    require(exact, "a penalty is no power of two")
    entries = abs(problem._constraints.A.astype(float))  # whose squares do not wrap around
    require((entries.sum(axis=1) ** 2).sum() <= MOST_SIZE, "the rows are too large for penalties")
    lengths = np.diff(entries.indptr).astype(float)
    require((lengths**2).sum() <= MOST_TERMS, "the rows are too long for penalties")
    A, lower, upper = over_bits(problem)
    spans = np.where(np.equal(penalties, 0), 0, upper - lower)
    sizes = [slack_sizes(span) for span in spans.tolist()]
    starts = np.cumsum([0, *map(len, sizes)])
    flat = np.array([size for own in sizes for size in own], np.int64)
    slack = sparse.csr_array((flat, np.arange(len(flat)), starts), (len(sizes), len(flat)))
    constants = sparse.csr_array((A.sum(axis=1) - lower - upper)[:, None])
    B, variables = sparse.hstack([A, -slack, constants], "csr"), problem.n + len(flat)

    constant, (size, i, j, w) = spin_terms(problem)
    pieces = [(i, np.where(j == problem.n, variables, j), w)]
    for penalty in sorted(set(penalties) - {0}):
        own = np.flatnonzero(np.equal(penalties, penalty))
        square = B[own].T @ B[own]
        pairs = sparse.triu(square, 1, "coo")
        pairs.eliminate_zeros()
        pieces.append((pairs.row, pairs.col, pairs.data * (-penalty * SCALE / 2)))
        products = int(np.count_nonzero((upper - lower)[own] == 1))
        constant -= Fraction(penalty) * (sum(square.diagonal().tolist()) - products) / 4
    i, j, w = map(np.concatenate, zip(*pieces, strict=True))
    anchored = size > problem.n or bool((j == variables).any())
    return constant, Terms(variables + anchored, i, j, w), variables
