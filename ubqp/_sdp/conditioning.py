"""Recognise an ill-conditioned relaxation, and deflate it.

A penalty -P (e's)^2 gives the dual slack S = Diag(y) - A an eigenvalue near P |e|^2. Steps along
a gradient must be short for the sake of that direction, and then make no headway in the others.

Adding squares |L's|^2 can only raise the objective, so a bound for A + L L' is one for A. Its
slack is S - L L', and L is chosen to cut the large eigenvalues of S down to the size of the rest.
If y is optimal, that loses nothing. Choosing L anew as y improves is the method of multipliers.
"""

import math

import numpy as np
from scipy import sparse

from .point import row_squares

# The classic benchmarks have an `overlap` of 0.3 to 1.6. Choosing one of k by a penalty has k - 1.
ILL_CONDITIONED = 1.8
# Times the median eigenvalue: what the largest must reach for deflation to pay, and from where
# the others may then be cut down too.
WORTH_IT, OUTLIER = 14, 3
# Those that are cut down still add this share to the trace of the rest. Few may thus stay high,
# which speeds up the multipliers, and many must be low, for the sake of the steps.
KEPT_SHARE = 0.4
LEAST_CEILING = 3  # times the mean of the rest
ROUNDING = 1e-13  # of the largest eigenvalue: smaller ones cannot be told from 0


def is_ill_conditioned(A: sparse.csr_array, V: np.ndarray) -> bool:
    return overlap(A, V) > ILL_CONDITIONED


def overlap(A: sparse.csr_array, V: np.ndarray) -> float:
    """To how many other rows of S a row is parallel, where V has had a few sweeps.

    That is the sum of its squared correlations S_ij^2 / (S_ii S_jj). Rows count by their S_ii.
    """
    weights = A.data / np.abs(A.data).max()
    y = np.sqrt(row_squares(sparse.csr_array((weights, A.indices, A.indptr), A.shape) @ V))
    y = np.maximum(y, ROUNDING)
    own = np.repeat(y, np.diff(A.indptr))
    return float(np.minimum(1, weights**2 / (own * y[A.indices])) @ own / y.sum())


def squares_for(S: np.ndarray, earlier: np.ndarray | None = None) -> np.ndarray:
    """An L that leaves S - L L' no eigenvalue far above the others, and keeps it semidefinite.

    The large eigenvalues are sought in the span of an `earlier` L, if there is one. The heaviest
    row is left out of that: it is mostly the anchor, which V never has to move.
    """
    others = np.delete(np.arange(len(S)), S.diagonal().argmax())
    span = None if earlier is None else earlier[others]
    values, vectors = _large_eigenpairs(S[others][:, others], span)
    columns = S[:, others] @ (vectors / np.sqrt(values))  # of a Cholesky factor in that basis
    rest = np.abs(S.diagonal() - row_squares(columns))[others]
    level = rest.sum() / max(1, len(others) - len(values))
    ceiling = level * max(LEAST_CEILING, KEPT_SHARE * len(others) / max(1, len(values)))
    if ceiling <= ROUNDING * values.max(initial=0):  # a penalty alone: it hides nothing
        return columns[:, :0]
    above = values > ceiling
    return np.asarray(columns[:, above] * np.sqrt(1 - ceiling / values[above]))


def _large_eigenpairs(S: np.ndarray, span: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    if span is None:
        values, vectors = np.linalg.eigh(S)
        median = np.median(np.abs(values))
        least = OUTLIER * median if values[-1] > WORTH_IT * median else math.inf
    else:  # Rayleigh-Ritz
        basis = np.linalg.qr(span)[0]
        values, rotation = np.linalg.eigh(basis.T @ S @ basis)
        vectors, least = basis @ rotation, 0.0
    large = values > max(least, ROUNDING * values.max(initial=0))
    return values[large], vectors[:, large]
