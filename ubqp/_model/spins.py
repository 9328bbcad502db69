"""Every problem as: maximise constant + s'As over spins s (the paper's appendix)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from .exact import exact_sum, exact_unit

EPS = float(np.finfo(float).eps)
# The one conversion to spins. A coupling's shares go to s_i s_j, and to each of its spins times the
# anchor s_n; a field's goes to its spin times the anchor. The rest is a constant.
SHARES = {
    "cut": (-1 / 2, 0, 0),  # an edge is cut by (1 - s_i s_j) / 2
    "qubo": (1 / 4, 1 / 4, 1 / 2),  # x_i = (1 + s_i s_n) / 2
    "spin": (1, 0, 1),  # x_i = s_i s_n
}


@dataclass(frozen=True, eq=False)
class DualBound:
    """A maximised bound and the reason that it holds.

    `kind` is "cholesky" (proved by factorising Diag(y) - A), "probabilistic" (the same claim,
    tested by `steps` Chebyshev steps), "termwise" (Gershgorin's bound), "enumeration", or "tree"
    (branch and bound, whose leaves are kept elsewhere). With `penalties`, it is taken over from a
    result of version 4, and the reason is about the penalised problem.
    """

    kind: str
    bound: Fraction
    y: np.ndarray | None = None
    steps: int = 0
    penalties: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class SpinForm:
    """The maximised form of a problem.

    `A` is symmetric with a zero diagonal. If `extra`, its last spin carries the linear terms.
    The user's objective is `sign * (constant + s'As)`, to within `error`.
    """

    A: sparse.csr_array
    strength: np.ndarray  # the absolute row sums of A
    constant: float
    sign: int
    extra: bool
    binary: bool
    error: float
    termwise: Fraction  # the bound that gives every term its best value, maximised
    least: Fraction  # and the sum of their worst values
    lattice: tuple[Fraction, Fraction] | None  # maximised values lie in base + step * integers
    whole: bool  # all weights are multiples of 1/256
    symmetric: bool  # flipping all of the user's variables surely keeps the value

    @property
    def size(self) -> int:
        return int(self.A.shape[0])

    @property
    def vanishes(self) -> bool:
        """Whether A is zero, or so near underflow that only the termwise bound is safe."""
        return bool(self.strength.max(initial=0) < 1e-300)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs i < j with weights w, such that s'As = sum of w s_i s_j."""
        rows = np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.A.indptr))
        upper = rows < self.A.indices
        return rows[upper], self.A.indices[upper], 2 * self.A.data[upper]

    def in_user_units(self, quadratic: float) -> float:
        return float(self.sign * (self.constant + quadratic)) + 0.0

    def invert(self, spins: np.ndarray) -> np.ndarray:
        """The user's variables for a vector of spins."""
        x = np.where(spins > 0, 1, -1)
        if self.extra:
            x = x[:-1] * x[-1]
        return (x + 1) // 2 if self.binary else x

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Spins for the user's variables; the extra one is 1."""
        spins = np.ones(self.size, np.int8)
        spins[: len(x)] = np.where(x > 0, 1, -1)
        return spins

    def attainable(self, bound: Fraction) -> Fraction:
        """A maximised bound, lowered to a value that the objective could take."""
        if self.lattice is None:
            return bound
        base, step = self.lattice
        return base + step * math.floor((bound - base) / step) if step else min(base, bound)


def spin_form(kind: str, Q: sparse.csr_array, h: np.ndarray, offset: float, sign: int) -> SpinForm:
    """Convert a cut, a QUBO or a spin model with upper-triangular couplings Q and fields h."""
    n, w = len(h), Q.data
    both = sparse.csr_array(Q + Q.T)
    degree = np.asarray(both.sum(axis=1))
    total, magnitude, base = exact_sum(w), exact_sum(np.abs(w)), Fraction(offset)
    field, field_magnitude = exact_sum(h), exact_sum(np.abs(h))
    termwise = sign * base + (magnitude + field_magnitude + sign * (total + field)) / 2
    spread = magnitude + field_magnitude  # between the terms' best values and their worst
    if kind == "spin":
        termwise, spread = sign * base + spread, 2 * spread

    pair, end, own = SHARES[kind]
    at_all_ones = base + (total + field) * (kind != "cut")
    constant = at_all_ones - Fraction(pair + 2 * end) * total - Fraction(own) * field
    column = h * (own / 2) + degree * (end / 2) if kind == "qubo" or h.any() else None
    A = both * (sign * pair / 2)
    if column is not None:
        border = sparse.csr_array(sign * column[:, None])
        corner = sparse.csr_array((1, 1))
        A = sparse.block_array([[A, border], [border.T.tocsr(), corner]], format="csr")
    A.eliminate_zeros()
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)

    mirrored = column is None
    weights = np.concatenate([w, h])
    lattice, unit = None, exact_unit(weights)
    if unit:
        both.data /= unit
        fields, sums = h / unit, np.asarray(both.sum(axis=1))
        # The objective's coefficients over bits b, where s = 1 - 2b
        linear = sums if kind == "cut" else fields if kind == "qubo" else 2 * (fields + sums)
        divisors = [int(np.gcd.reduce(part.astype(np.int64))) for part in (linear, w / unit)]
        step = math.gcd(divisors[0], int(4 * abs(pair)) * divisors[1]) * Fraction(unit)
        lattice = sign * (at_all_ones if kind == "spin" else base), step
        mirrored |= kind == "qubo" and not (2 * fields + sums).any()
    # Only the constant, a QUBO's row sums and products that underflow are rounded above.
    error = EPS * abs(float(constant)) + (len(w) + n) * 1e-320 * bool(magnitude + field_magnitude)
    scale = Fraction(unit).denominator if unit else math.inf
    whole = scale <= 256 and (magnitude + field_magnitude) * scale < 2**53
    if kind == "qubo" and not whole:
        error += EPS * (n + 2) * float(magnitude + field_magnitude)
    return SpinForm(
        A=A,
        strength=np.asarray(abs(A).sum(axis=1)),
        constant=sign * float(constant),
        sign=sign,
        extra=column is not None,
        binary=kind == "qubo",
        error=error,
        termwise=termwise,
        least=termwise - spread,
        lattice=lattice,
        whole=whole,
        symmetric=mirrored,
    )
