"""Recheck a stored solution and its bound in plain NumPy and SciPy, sharing no solver's code."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

EPS, RISK = 2.0**-52, 1e-12


class Rejected(Exception):
    """A claim of the record does not hold."""


def require(condition: Any, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def verify(problem: Any, record: dict[str, Any]) -> None:
    """Raise Rejected unless the record's value, bound, gap and status hold for the problem."""
    Q, h, n, kind = problem.quadratic.tocoo(), problem.linear, problem.n, problem.kind
    i, j, w, sign = Q.row, Q.col, Q.data, 1 if problem.sense == "max" else -1

    def objective(x: np.ndarray) -> list[float]:
        return [*(w * (x[i] != x[j] if kind == "cut" else x[i] * x[j])), *(h * x), problem.offset]

    x, low = np.array(record["x"], dtype=float), 0 if kind == "qubo" else -1
    value, bound, how = record["value"] + 0.0, record["bound"] + 0.0, record["bound_kind"]
    require(record["labels"] == problem.labels, "the labels are not this problem's")
    require(x.shape == (n,) and np.isin(x, (low, 1)).all(), f"x is not {n} values of {low} or 1")
    require((actual := math.fsum(objective(x))) == value, f"x has the value {actual}, not {value}")
    require(sign * value <= sign * bound, "the bound is on the wrong side of the value")
    gap = abs(bound - value) / (max(abs(bound), abs(value)) or 1)
    require(math.isclose(gap, record["gap"]), f"the gap is {gap}, not {record['gap']}")
    proved = value == bound and how != "probabilistic"
    statuses = ["finished", "time_limit", "interrupted"] + ["optimal"] * proved
    require(record["status"] in statuses, f"nothing here proves the status {record['status']!r}")

    # Over 0/1 variables b, the maximised objective is base + linear'b + the sum of pair b_i b_j.
    both = (Q + Q.T).tocsr()
    rows = np.split(both.data, both.indptr[1:-1])[:n]
    own, shared, pair = {"cut": (0, 1, -2), "qubo": (1, 0, 1), "spin": (2, -2, 4)}[kind]
    linear_terms = ([own * h[k], *(shared * r)] for k, r in enumerate(rows))
    base = sign * _exact(objective(np.full(n, low)))

    if how == "enumeration":
        require(n <= 24, "enumeration is claimed for more than 24 variables")
        M = np.frompyfunc(Fraction, 1, 1)(sign * pair * Q.toarray())
        M[np.diag_indices(n)] = [sign * _exact(terms) for terms in linear_terms]
        most = float(base + _largest(M))
        require(most <= sign * bound, f"a solution has the value {sign * most}")
        return
    if how == "termwise":
        best = np.abs(np.r_[w, h]) if kind == "spin" else np.maximum(sign * np.r_[w, h], 0)
        top = _exact([*best, sign * problem.offset])
    else:  # over spins s, the maximised objective is mean + s'As
        halves = {"cut": w / 2, "qubo": np.r_[w / 4, h / 2], "spin": []}[kind]
        A = both * (sign * pair / 8)
        if kind == "qubo" or h.any():
            sums = [math.fsum([h[k] / 4, *(r / 8)]) for k, r in enumerate(rows)]
            edge = sign * sparse.csr_array([sums if kind == "qubo" else h / 2])
            A = sparse.block_array([[A, edge.T], [edge, None]], format="csr")
        y = np.array(record["y"], dtype=float)
        require(y.shape == A.shape[:1] and np.isfinite(y).all(), "y does not fit the problem")
        margin = Fraction((len(y) + 2) ** 2 * EPS if how == "cholesky" else 0)
        require(_semidefinite(y, A, how, record["steps"]), "Diag(y) - A is not semidefinite")
        top = sign * _exact([*halves, problem.offset]) + _exact(list(y)) * (1 + margin)

    for scale in (2**k for k in range(9)):  # whole weights allow only a lattice of values
        scaled = np.r_[w, h] * scale
        if (scaled == np.rint(scaled)).all() and abs(scaled).sum() < 2**53:
            linear = np.array([math.fsum(terms) for terms in linear_terms])
            step = Fraction(math.gcd(*map(int, np.r_[linear, pair * w] * scale)), scale)
            top = base + step * math.floor((top - base) / step) if step else base
            break
    require(float(top) <= sign * bound, f"the certificate proves only {sign * float(top)}")


def _exact(terms: list[float]) -> Fraction:
    """The sum with no rounding: take off its nearest float until nothing is left."""
    total = Fraction(0)
    while part := math.fsum(terms):
        total, terms = total + Fraction(part), [*terms, -part]
    return total


def _largest(M: np.ndarray) -> Fraction:
    """max b'Mb over 0/1 vectors, for upper-triangular M: exactly, 32 bits at a time."""
    k, unit = len(M) // 2, max((v.denominator for v in M.flat), default=1)
    a, b = (np.arange(2**m)[:, None] >> np.arange(m) & 1 for m in (k, len(M) - k))
    whole, most, behind = abs(M) * unit // 1, 0, np.zeros(1)
    for shift in reversed(range(0, max(whole.flat, default=0).bit_length(), 32)):
        D = (np.sign(M) * (whole >> shift & 2**32 - 1)).astype(float)
        first, second = (a @ D[:k, :k] * a).sum(axis=1), (b @ D[k:, k:] * b).sum(axis=1)
        table = behind * 2**32 + (first[:, None] + a @ D[:k, k:] @ b.T + second)
        most = most * 2**32 + int(table.max())
        behind = np.maximum(table - table.max(), -1024)  # the bits to come cannot make up for more
    return Fraction(most, unit)


def _semidefinite(y: np.ndarray, A: Any, how: str, steps: int) -> bool:
    strength = abs(A).sum(axis=1)
    y = np.where((strength == 0) & (y == 0), 1, y)  # a variable that nothing touches
    S = sparse.diags_array(y) - A
    if how == "cholesky" and len(y) <= 10_000:
        return bool(linalg.lapack.dpotrf(S.toarray().T, overwrite_a=True)[1] == 0)
    if how == "cholesky":
        lu = splu(S.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())
    require(how == "probabilistic" and 0 < steps <= 10_000, "the kind of bound is unknown")
    # A Chebyshev polynomial that is at most 1 on [low, high] is huge below 0. It would blow a
    # fresh Gaussian vector up, unless that is all but orthogonal to the offending eigenvector.
    root = sparse.diags_array(np.where(strength > 0, strength, np.abs(y)) ** -0.5)
    S, steps, growth = root @ S @ root, 2 * steps, 10 * len(y) ** 0.5 / RISK
    high, at_zero = abs(S.diagonal()).max() + 1.001, math.cosh(math.acosh(growth) / steps)
    radius = high / (1 + at_zero)
    previous = np.random.default_rng().standard_normal(len(y))
    current = at_zero * previous - S @ previous / radius
    with np.errstate(all="ignore"):
        for _ in range(steps - 1):
            previous, current = current, 2 * (at_zero * current - S @ current / radius) - previous
        return bool(np.linalg.norm(current) < growth * RISK)
