"""Decide by Cholesky factorisation whether a sparse symmetric matrix is positive definite."""

from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfMemory, OutOfTime

MAX_ROWS = 100_000
MAX_FILL = 12_000_000
MAX_CORE = 9_000  # rows of the dense remainder: 650 MB
DENSE_ROWS, DENSE_FILL = 300, 0.25  # elimination turns dense at this size, or share of entries
GOLDEN = 0.6180339887  # its multiples, modulo 1, order equal degrees evenly
PANEL, SMALL = 128, 600  # rows of a dense panel, and of a matrix that is factorised in one call
Matrix: TypeAlias = np.ndarray | sparse.csr_array


def positive_definite(diagonal: np.ndarray, off: Matrix, clock: Clock) -> bool:
    """Whether Cholesky runs to completion on Diag(diagonal) + off.

    Pivots of low degree that share no entry are eliminated together, round after round, which
    is a minimum-degree ordering. The dense remainder goes to LAPACK. The factor is not kept.
    """
    if len(diagonal) > MAX_ROWS:
        raise OutOfMemory
    if isinstance(off, np.ndarray):
        return dense_factor(np.diag(diagonal) + off) is not None
    while len(diagonal) > DENSE_ROWS and off.nnz < DENSE_FILL * len(diagonal) ** 2:
        if off.nnz > MAX_FILL:
            raise OutOfMemory
        if clock.left() <= costs.REBUILD * off.nnz:
            raise OutOfTime
        pivots = _pivots(off)
        if costs.dense_elimination(pivots.sum(), len(diagonal)) < costs.GATHER * off.nnz:
            break  # dense arithmetic is now the cheaper way to remove these rows
        if not (diagonal[pivots] > 0).all():
            return False
        rest = off[~pivots]
        L = rest[:, pivots]
        L.data /= np.sqrt(diagonal[pivots])[L.indices]
        off = rest[:, ~pivots] - L @ L.T
        diagonal = diagonal[~pivots] + off.diagonal()
        off.data[off.indices == np.repeat(np.arange(len(diagonal)), np.diff(off.indptr))] = 0
        off.eliminate_zeros()
    if len(diagonal) > MAX_CORE:
        raise OutOfMemory
    if costs.dense_cholesky(len(diagonal)) > clock.left():
        raise OutOfTime
    S = off.toarray()
    np.fill_diagonal(S, diagonal)
    return _dense(S, clock)


def _pivots(off: sparse.csr_array) -> np.ndarray:
    """A mask of rows of low degree, no two of them adjacent."""
    n, degree = off.shape[0], np.diff(off.indptr)
    low = np.flatnonzero(degree <= max(4, np.partition(degree, n // 2)[n // 2]))
    place = np.empty(n, np.int32)
    place[np.lexsort((np.arange(n) * GOLDEN % 1, degree))] = np.arange(n)
    pivots = degree == 0
    low = low[degree[low] > 0]
    for _ in range(3):  # take every candidate that precedes the candidates next to it
        if not len(low):
            break
        rows, key = off[low], np.full(n, n, np.int32)
        key[low] = place[low]
        first_nearby = np.minimum.reduceat(key[rows.indices], rows.indptr[:-1])
        pivots[low[place[low] < first_nearby]] = True
        beside_a_pivot = np.logical_or.reduceat(pivots[rows.indices], rows.indptr[:-1])
        low = low[~pivots[low] & ~beside_a_pivot]
    return np.asarray(pivots)


def _dense(S: np.ndarray, clock: Clock) -> bool:
    """Left-looking Cholesky in place, a panel at a time so that the clock is heard."""
    for j in range(0, len(S), PANEL):
        if clock.expired():
            raise OutOfTime
        end = min(j + PANEL, len(S))
        panel = S[j:, j:end] - S[j:, :j] @ S[j:end, :j].T
        L = dense_factor(panel[: end - j])
        if L is None:
            return False
        if end < len(S):
            S[end:, j:end] = blas.dtrsm(1.0, L, panel[end - j :].T, lower=True, overwrite_b=True).T
    return True


def dense_factor(S: np.ndarray) -> np.ndarray | None:
    """LAPACK may report success on a NaN, so the factor is checked."""
    try:
        L = np.linalg.cholesky(S)
    except np.linalg.LinAlgError:
        return None
    return L if np.isfinite(L.diagonal()).all() else None
