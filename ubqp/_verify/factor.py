"""Propose a Cholesky factor. Nothing here is trusted: the bound holds for any L."""

import numpy as np
from scipy import sparse

from .rejected import Rejected, require

DENSE_ROWS, DENSE_FILL = 600, 0.1  # elimination turns dense at this size, or this share of entries
NUDGE = 2.0**-50  # of the largest y, added to all so that rows of zeros and of noise factorise
MOST_ENTRIES, MOST_DENSE_ROWS = 14_000_000, 11_000  # somewhat more than the solver allows itself
TOO_LARGE = "its factorisation is larger than any that a proof may ask for"
NOT_SEMIDEFINITE = "Diag(y) - A is not semidefinite"


def propose_factor(
    y: np.ndarray, M: sparse.csr_array
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Diag(y) - M as L L': the sparse columns of L, the rows of its dense ones, and those."""
    n, core = len(y), np.arange(len(y))
    S = sparse.csr_array(sparse.diags_array(y + NUDGE * y.max() + 4 * n**0.5) - M)
    columns = [sparse.csr_array((n, 0))]
    while len(core) > DENSE_ROWS and S.nnz < DENSE_FILL * len(core) ** 2:
        diagonal = S.diagonal()
        require((diagonal > 0).all(), NOT_SEMIDEFINITE)
        require(S.nnz <= MOST_ENTRIES, TOO_LARGE)
        pivots = _pivots(S)
        if pivots.sum() * len(core) ** 2 < 100 * S.nnz:
            break  # dense arithmetic is now the cheaper way to remove these rows
        L = (S[:, pivots] @ sparse.diags_array(diagonal[pivots] ** -0.5)).tocsr()
        entries = L.tocoo()
        placed = entries.data, (core[entries.row], entries.col)
        columns.append(sparse.csr_array(placed, shape=(n, L.shape[1])))
        S, core = S[~pivots][:, ~pivots] - L[~pivots] @ L[~pivots].T, core[~pivots]
    require(len(core) <= MOST_DENSE_ROWS, TOO_LARGE)
    try:
        return sparse.hstack(columns, format="csr"), core, np.linalg.cholesky(S.toarray())
    except np.linalg.LinAlgError:
        raise Rejected(NOT_SEMIDEFINITE) from None


def _pivots(S: sparse.csr_array) -> np.ndarray:
    """A mask of rows of low degree, no two of them adjacent. Every row holds its diagonal."""
    degree, starts = np.diff(S.indptr), S.indptr[:-1]
    key = degree + np.random.default_rng(0).permutation(len(degree)) / len(degree)
    free, pivots = degree <= np.median(degree), np.zeros(len(degree), bool)
    for _ in range(3):
        least_nearby = np.minimum.reduceat(np.where(free, key, np.inf)[S.indices], starts)
        pivots |= free & (key == least_nearby)
        free &= ~np.logical_or.reduceat(pivots[S.indices], starts)
    return pivots
