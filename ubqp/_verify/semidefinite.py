"""The semidefinite bound of a leaf.

1. Add the slacks of valid inequalities and the products of constraints, times multipliers >= 0.
   That can only raise the sum at a feasible point.
2. For any matrix L, add |L's|^2 >= 0 too. Then bound what is left term by term.

The dual vector y only suggests L, so that L L' cancels nearly all the terms.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
from scipy import sparse

from .factor import propose_factor
from .objective import LARGEST, SCALE, Terms, exact_sum, symmetric
from .rejected import require
from .sides import Products, Sides

LONGEST_CLIQUE = 15  # since its terms grow with the square of its length
GRID_BITS = 58  # every row's absolute sum is under 2^58 steps of the grid, so int64 holds all
LIMB_BITS = 26  # rows of integers with norms under 2^26 have exact products in float64


@dataclass(frozen=True, eq=False)
class Semidefinite:
    """With no `y`, L is 0.

    Each entry of `inequalities` is a family, a row of literals for each inequality, and their
    multipliers in units of `unit`.
    """

    y: np.ndarray | None = None
    inequalities: list[tuple[str, np.ndarray, np.ndarray]] = field(default_factory=list)
    unit: float = 1.0
    products: Products = field(default_factory=Products)

    def bounds(self, terms: Terms, sides: Sides | None = None) -> Iterator[Fraction]:
        added, (n, i, j, w) = self.with_slacks(terms, sides)
        if not w.any():
            yield added
            return
        shift = grid_shift(Terms(n, i, j, w), self.y)
        M = symmetric(n, i, j, rounded(w, shift))  # s'Ms is twice the sum, on the grid
        errors = len(w)  # each weight moved by at most 1/2, and stands in M twice
        for diagonal, others in residuals(M, self.y, shift):
            yield added + (_sum(diagonal) + others + errors) / Fraction(2) ** (shift + 1) / SCALE

    def with_slacks(self, terms: Terms, sides: Sides | None) -> tuple[Fraction, Terms]:
        """A constant, and terms between different spins, whose sum no feasible point lowers."""
        require(self.unit > 0, "the multipliers' unit is out of range")
        added, pieces = Fraction(0), [self.products.added_to(terms, sides)[1:]]
        for family, literals, multipliers in self.inequalities:
            g = multipliers.astype(float) * self.unit
            slack, constant = _slacks(terms.size, family, literals, g)
            pieces.append(slack[1:])
            added += constant
        terms = Terms(terms.size, *map(np.concatenate, zip(*pieces, strict=True)))
        inner = terms.i == terms.j
        outer = Terms(terms.size, terms.i[~inner], terms.j[~inner], terms.w[~inner])
        return added + exact_sum(terms.w[inner]) / SCALE, outer

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        rows, arrays = (0, []) if self.y is None else (len(self.y), [np.asarray(self.y, "<f8")])
        for _, literals, multipliers in self.inequalities:
            arrays += [np.asarray(literals, _literal_type(rows)), np.asarray(multipliers, "<f4")]
        blocks = [(family, *literals.shape) for family, literals, _ in self.inequalities]
        fields = {"rows": rows, "unit": self.unit, "inequalities": blocks}
        count, products = self.products.stored()
        return fields | count, arrays + products

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        y = array("<f8", head["rows"]) if head["rows"] else None
        inequalities = [
            (family, array(_literal_type(head["rows"]), count, length), array("<f4", count))
            for family, count, length in head["inequalities"]
        ]
        return cls(y, inequalities, head["unit"], Products.read(head, array))


def _literal_type(rows: int) -> str:
    return "<u2" if rows <= 2**15 else "<u4"


def _slacks(size: int, family: str, literals: np.ndarray, g: np.ndarray) -> tuple[Terms, Fraction]:
    """The sum of g times the slack of each inequality, as terms and a constant.

    A row holds m literals l, each a spin or its negative. Files call a hypermetric inequality a
    clique. Its slack is
    (l_1 + ... + l_m)^2 - 1, which is not negative since a sum of an odd number of +-1 is odd.
    A cycle's is m - 2 - (l_1 l_2 + ... + l_(m-1) l_m - l_m l_1). Its m summands have the product
    -1, so one of them is -1, and this slack is not negative either.
    """
    m, spins, signs = literals.shape[1], (literals // 2).astype(int), 1 - 2.0 * (literals % 2)
    require((spins < size).all(), "an inequality names a spin that does not exist")
    require(((g >= 0) & (g <= LARGEST)).all(), "a multiplier is negative, or out of range")
    if family == "clique":
        require(m % 2 == 1, "a clique inequality of even length is not valid")
        require(m <= LONGEST_CLIQUE, f"a clique has more than {LONGEST_CLIQUE} literals")
        (a, b), factors, constant = np.triu_indices(m, 1), np.array(2.0), m - 1
    else:
        require(family == "cycle" and m >= 3, "an inequality is of no known family")
        a, b = np.arange(m), np.roll(np.arange(m), -1)
        factors, constant = np.where(b == 0, 1.0, -1.0), m - 2
    w = SCALE * g[:, None] * factors * signs[:, a] * signs[:, b]
    return Terms(size, spins[:, a].ravel(), spins[:, b].ravel(), w.ravel()), constant * exact_sum(g)


def grid_shift(terms: Terms, y: np.ndarray | None) -> int:
    """The power of two that brings the weights and y to the grid."""
    n, i, j, w = terms
    row_sums = np.bincount(i, np.abs(w), n) + np.bincount(j, np.abs(w), n)
    if y is not None:
        require(y.shape == (n,) and (np.abs(y) <= LARGEST).all(), "y does not fit the problem")
        row_sums += 2 * SCALE * np.abs(y)
    return GRID_BITS - math.frexp(row_sums.max())[1]


def residuals(M: Any, y: np.ndarray | None, shift: int) -> Iterator[tuple[np.ndarray, int]]:
    """The diagonal of M + L L', and a bound on the sizes of its other entries and of all errors.

    L is taken to ever more digits. It has the sparse columns `head`, and `tail` in the rows `core`.
    """
    if y is None:
        yield M.diagonal(), _off_diagonal(M)
        return
    head, core, tail = propose_factor(np.ldexp(2 * SCALE * y, shift), M)
    increasing = (np.diff(core, prepend=-1) > 0).all()  # a repeated row would count twice
    require(increasing and len(tail) == len(core), "the factor does not fit the problem")
    for limbs in (2, 3):
        product, head_errors = _gram(head, limbs) if head.shape[1] else (0, 0)
        R = M + product
        inside, diagonal = R[core][:, core], R.diagonal()
        product, tail_errors = _gram(tail, limbs)
        diagonal[core] += product.diagonal()
        others = (
            _off_diagonal(R) - _off_diagonal(inside) + _off_diagonal(product + inside.toarray())
        )
        yield diagonal, others + head_errors + tail_errors


def _gram(L: Any, limbs: int) -> tuple[Any, int]:
    """K K' in integers, for a K close to L; and a bound on the errors of its entries.

    K = (K_0 + K_1 / 2^bits + ...) / 2^shift, where the limbs hold integers. By the Cauchy-Schwarz
    inequality every partial sum of their products is below 2^53, so the products are exact.
    """
    square = _longest_row(L)
    require(square < 2.0 ** (GRID_BITS + 1), "the factor is out of range")
    shift = LIMB_BITS - 1 - math.frexp(math.sqrt(square))[1]
    bits = LIMB_BITS - L.shape[1].bit_length() // 2 - 1
    K, rest = [], L.astype(float) * 2.0**shift
    for _ in range(limbs):
        K.append(_entrywise(np.rint, rest))
        rest = (rest - K[-1]) * 2.0**bits
        require(_longest_row(K[-1]) < 4.0**LIMB_BITS, "a limb is too long")
    total = errors = 0
    for a, b in combinations_with_replacement(range(limbs), 2):
        product = rounded(K[a] @ K[b].T, -2 * shift - (a + b) * bits)
        total = total + (product if a == b else product + product.T)
        errors += product.size  # each stored entry moved by at most 1/2, and is used at most twice
    return total, errors


def _off_diagonal(M: Any) -> int:
    """The sum of the sizes of the entries off the diagonal."""
    return _sum(abs(M.data if sparse.issparse(M) else M)) - _sum(abs(M.diagonal()))


def _sum(integers: np.ndarray) -> int:
    """In two halves of 32 bits, so that nothing overflows."""
    return (int((integers >> 32).sum()) << 32) + int((integers & (2**32 - 1)).sum())


def _longest_row(L: Any) -> float:
    """The largest squared norm of a row; NaN if there is one."""
    return float((L * L).sum(axis=1).max(initial=0))


def rounded(values: Any, shift: int) -> Any:
    return _entrywise(lambda x: np.rint(np.ldexp(x, shift)).astype(np.int64), values)


def _entrywise(function: Any, M: Any) -> Any:
    if sparse.issparse(M):
        M = M.tocsr()
        return sparse.csr_array((function(M.data), M.indices, M.indptr), shape=M.shape)
    return function(M)
