"""A feasible point of the relaxation, stored as a factor and a diagonal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.display import Summary
from ubqp._base.errors import InputError, check_memory, check_real
from ubqp._base.kernels.jit import kernel
from ubqp._base.kernels.lanes import fill, fma, load, total
from ubqp._model.problem import Problem
from ubqp._model.terms import real_array

EXACT_SPECTRUM = 4000  # rows up to which `spectrum` may use a dense decomposition


@dataclass(frozen=True, eq=False, repr=False)
class Point(Summary):
    """X = F F' + diag(d) with d >= 0 and a unit diagonal, so positive semidefinite.

    A QUBO, or an Ising model with fields, has one row more than it has variables: the last.

    Attributes
    ----------
    F : (n, r) array
    d : (n,) array

    Examples
    --------
    >>> Point.from_dense([[1, -1], [-1, 1]]).rank()
    1
    """

    F: np.ndarray
    d: np.ndarray

    def __post_init__(self) -> None:
        F, d = real_array(self.F, "F"), real_array(self.d, "d")
        if F.ndim != 2 or d.shape != F.shape[:1]:
            raise InputError(f"F and d must have shapes (n, r) and (n,), got {F.shape}, {d.shape}")
        if (d < 0).any() or (np.abs(row_squares(F) + d - 1) > 1e-6).any():
            raise InputError("a point needs d >= 0 and a unit diagonal in F F' + diag(d)")
        F.flags.writeable = d.flags.writeable = False
        object.__setattr__(self, "F", F)
        object.__setattr__(self, "d", d)

    @classmethod
    def from_factor(cls, V: Any) -> "Point":
        """The point V V', after scaling each row of the (n, r) array V to unit length."""
        V = real_array(V, "V")
        if V.ndim != 2:
            raise InputError(f"V must have shape (n, r), got {V.shape}")
        V = unit_rows(V)
        return cls(principal_axes(V)[0], np.zeros(len(V)))

    @classmethod
    def from_dense(cls, X: Any) -> "Point":
        """The point of a symmetric matrix, less the negative eigenvalues that solvers leave."""
        X = real_array(X, "X")
        if X.ndim != 2 or X.shape[0] != X.shape[1]:
            raise InputError(f"X must be square, got shape {X.shape}")
        s, U = np.linalg.eigh((X + X.T) / 2)
        if s.min(initial=0) < -1e-3 or (np.abs(np.diag(X) - 1) > 1e-3).any():
            raise InputError("X must be positive semidefinite with a unit diagonal, to within 1e-3")
        keep = s > 1e-10
        return cls.from_factor(U[:, keep] * np.sqrt(s[keep]))

    def rank(self, tol: float = 1e-4) -> int:
        """The number of eigenvalues above `tol`, from the inertia of an r x r matrix."""
        check_real("tol", tol)
        return count_above(self.F, self.d, tol)

    def spectrum(self) -> np.ndarray:
        """All n eigenvalues, which are also the singular values, largest first.

        With d > 0 and over 4,000 rows they are estimated, each to within max(d), as Ritz values
        on the columns of F followed by entries of d. `rank` is exact at every size.
        """
        n = len(self.d)
        if self.d.any() and n <= EXACT_SPECTRUM:
            return np.maximum(np.linalg.eigvalsh(self.dense())[::-1], 0)
        U, s, _ = np.linalg.svd(self.F, full_matrices=False)
        leading = np.linalg.eigvalsh(np.diag(s**2) + U.T @ (self.d[:, None] * U))
        rest = np.sort(self.d)[len(s) // 2 :][: n - len(s)]
        return np.maximum(np.sort(np.concatenate([leading, rest]))[::-1], 0)

    def dense(self) -> np.ndarray:
        """X as an (n, n) array."""
        n = len(self.d)
        check_memory(f"a dense {n:,} x {n:,} matrix", 8 * n * n)
        X = self.F @ self.F.T
        np.fill_diagonal(X, 1)
        return np.asarray(X)

    def _rows(self) -> dict[str, object]:
        return {"rows": len(self.d), "rank": self.rank()}


def count_above(F: np.ndarray, d: np.ndarray, tol: float) -> int:
    """The eigenvalues of F F' + diag(d) above `tol`, by Haynsworth's inertia formula."""
    shifted = d - tol
    shifted[np.abs(shifted) < 1e-9 * tol] = -1e-9 * tol
    small = np.eye(F.shape[1]) + F.T @ (F / shifted[:, None])
    return int((shifted > 0).sum() + (np.linalg.eigvalsh(small) < 0).sum())


@kernel
def _row_products(F: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    width, out = F.shape[1], np.empty(len(rows))
    for e in range(len(rows)):
        product = fill(load(F, 0, 4), 0)
        for k in range(0, width, 4):
            product = fma(load(F, rows[e] * width + k, 4), load(F, cols[e] * width + k, 4), product)
        out[e] = total(product)
    return out


def row_products(F: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """The entries (F F')[rows, cols], for int32 indices."""
    padded = np.zeros((len(F), F.shape[1] + -F.shape[1] % 4))
    padded[:, : F.shape[1]] = F
    return np.asarray(_row_products(padded, rows.view(np.uint32), cols.view(np.uint32)))


def row_squares(V: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", V, V))


def unit_rows(V: np.ndarray) -> np.ndarray:
    """V with every row normalised; a zero row becomes the first axis."""
    norms = np.sqrt(row_squares(V))
    V = V / np.where(norms > 0, norms, 1)[:, None]
    V[norms == 0, :1] = 1
    return V


def principal_axes(V: np.ndarray, least: float = 1e-13) -> tuple[np.ndarray, np.ndarray]:
    """V rotated to orthogonal columns, and their squared norms, those above `least` only.

    Signs are fixed by the first rows, so that equal matrices V V' round alike under one seed.
    """
    s, Z = np.linalg.eigh((V.T @ V).astype(float))
    s, Z = s[::-1], Z[:, ::-1]
    s, Z = s[s > least], Z[:, s > least]
    Z = Z * np.where(np.cos(np.arange(len(V[:64]))) @ V[:64] @ Z < 0, -1, 1)
    return V @ Z.astype(V.dtype), s


def trace_product(A: sparse.csr_array, F: np.ndarray) -> float:
    """tr(A X) for X = F F' + diag(d); A has a zero diagonal."""
    return float(np.vdot(A @ F, F))


def check_point(problem: Problem, point: object) -> None:
    if not isinstance(point, Point):
        raise InputError(
            f"expected a Point such as relax(problem).point, got {type(point).__name__}"
        )
    if len(point.d) != problem._form.size:
        raise InputError(
            f"the point has {len(point.d)} rows, and this problem's relaxation {problem._form.size}"
        )
