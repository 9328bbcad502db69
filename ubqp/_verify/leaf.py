"""The bound of one leaf.

1. Merge spins along the leaf's path. Terms whose two ends merge are constants.
2. Add the slacks of valid inequalities, times multipliers >= 0. That can only raise the sum.
3. For any matrix L, add |L's|^2 >= 0 too. Then bound what is left term by term.

The dual vector y only suggests L, so that L L' cancels nearly all the terms.
"""

import math
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from .factor import propose_factor
from .files import Claim
from .objective import SCALE, Terms, exact_sum
from .rejected import require

LARGEST = 1e200  # of a multiplier or an entry of y, so that no float overflows
GRID_BITS = 58  # every row's absolute sum is under 2^58 steps of the grid, so int64 holds all
LIMB_BITS = 26  # rows of integers with norms under 2^26 have exact products in float64


def leaf_bound(terms: Terms, claim: Claim, step: Fraction = Fraction(0)) -> Fraction:
    """A bound on the terms over all spins that follow the claim's path. `step` is the lattice's."""
    terms = _merged(terms, claim.path)
    added = Fraction(0)
    for family, literals, multipliers in claim.inequalities:
        g = multipliers.astype(float) * claim.unit
        slack, constant = _slacks(terms.size, family, literals, g)
        terms = Terms(terms.size, *map(np.concatenate, zip(terms[1:], slack[1:], strict=True)))
        added += constant
    inner = terms.i == terms.j
    outer = Terms(terms.size, terms.i[~inner], terms.j[~inner], terms.w[~inner])
    added += exact_sum(terms.w[inner]) / SCALE
    bound = added + _quadratic_bound(outer, claim.y, limbs=2) / SCALE
    if bound >= claim.bound + step and claim.y is not None:  # L needs more digits, which is rare
        bound = min(bound, added + _quadratic_bound(outer, claim.y, limbs=3) / SCALE)
    return bound


def _merged(terms: Terms, path: Any) -> Terms:
    """Each step (a, b, sign) sets s_b = sign * s_a, and renumbers the spins after b."""
    size, group, sign = terms.size, np.arange(terms.size), np.ones(terms.size)
    for a, b, relation in path:
        require(0 <= a < b < size and relation in (1, -1), "a branch is no merge of two spins")
        sign[group == b] *= relation
        group[group == b] = a
        group[group > b] -= 1
        size -= 1
    return Terms(size, group[terms.i], group[terms.j], terms.w * sign[terms.i] * sign[terms.j])


def _slacks(size: int, family: str, literals: np.ndarray, g: np.ndarray) -> tuple[Terms, Fraction]:
    """The sum of g times the slack of each inequality, as terms and a constant.

    A row holds m literals l, each a spin or its negative. A clique's slack is
    (l_1 + ... + l_m)^2 - 1, which is not negative since a sum of an odd number of +-1 is odd.
    A cycle's is m - 2 - (l_1 l_2 + ... + l_(m-1) l_m - l_m l_1). Its m summands have the product
    -1, so one of them is -1, and this slack is not negative either.
    """
    m, spins, signs = literals.shape[1], (literals // 2).astype(int), 1 - 2.0 * (literals % 2)
    require((spins < size).all(), "an inequality names a spin that does not exist")
    require(((g >= 0) & (g <= LARGEST)).all(), "a multiplier is negative, or out of range")
    if family == "clique":
        require(m % 2 == 1, "a clique inequality of even length is not valid")
        (a, b), factors, constant = np.triu_indices(m, 1), np.array(2.0), m - 1
    else:
        require(family == "cycle" and m >= 3, "an inequality is of no known family")
        a, b = np.arange(m), np.roll(np.arange(m), -1)
        factors, constant = np.where(b == 0, 1.0, -1.0), m - 2
    w = SCALE * g[:, None] * factors * signs[:, a] * signs[:, b]
    return Terms(size, spins[:, a].ravel(), spins[:, b].ravel(), w.ravel()), constant * exact_sum(g)


def _quadratic_bound(terms: Terms, y: np.ndarray | None, limbs: int) -> Fraction:
    """A bound on the sum of w s_i s_j, in integers on a grid."""
    n, i, j, w = terms
    if not w.any():
        return Fraction(0)
    row_sums = np.bincount(i, np.abs(w), n) + np.bincount(j, np.abs(w), n)
    if y is not None:
        require(y.shape == (n,) and (np.abs(y) <= LARGEST).all(), "y does not fit the problem")
        row_sums += 2 * SCALE * np.abs(y)
    shift = GRID_BITS - math.frexp(row_sums.max())[1]
    upper = sparse.csr_array((_rounded(w, shift), (i, j)), shape=(n, n))
    M = upper + upper.T  # s'Ms is twice the sum, on the grid
    errors = len(w)  # each weight moved by at most 1/2, and stands in M twice
    if y is None:
        return (_termwise(M) + errors) / Fraction(2) ** (shift + 1)

    # The factor's last columns are dense, and are nonzero only in the rows `core`.
    head, core, tail = propose_factor(np.ldexp(2 * SCALE * y, shift), M)
    if head.shape[1]:
        product, errors = _gram(head, errors, limbs)
        M = M + product
    inside = M[core][:, core]
    total = _termwise(M) - _termwise(inside)
    product, errors = _gram(tail, errors, limbs)
    total += _termwise(product + inside.toarray())
    return (total + errors) / Fraction(2) ** (shift + 1)


def _gram(L: Any, errors: int, limbs: int) -> tuple[Any, int]:
    """K K' in integers, for a K close to L; and `errors` plus a bound on those of its entries.

    K = (K_0 + K_1 / 2^bits + ...) / 2^shift, where the limbs hold integers. By the Cauchy-Schwarz
    inequality every partial sum of their products is below 2^53, so the products are exact.
    """
    square = _longest_row(L)
    require(square < 2.0 ** (GRID_BITS + 1), "the factor is out of range")
    shift = LIMB_BITS - 1 - math.frexp(math.sqrt(square))[1]
    bits = LIMB_BITS - L.shape[1].bit_length() // 2 - 1
    K, rest = [], L * 2.0**shift
    for _ in range(limbs):
        K.append(_entrywise(np.rint, rest))
        rest = (rest - K[-1]) * 2.0**bits
        require(_longest_row(K[-1]) < 4.0**LIMB_BITS, "a limb is too long")
    total = 0
    for a, b in combinations_with_replacement(range(limbs), 2):
        product = _rounded(K[a] @ K[b].T, -2 * shift - (a + b) * bits)
        total = total + (product if a == b else product + product.T)
        errors += product.size  # each stored entry moved by at most 1/2, and is used at most twice
    return total, errors


def _termwise(M: Any) -> int:
    """The trace plus the size of every other entry, which s'Ms cannot exceed."""
    diagonal = M.diagonal()
    return _sum(abs(M.data if sparse.issparse(M) else M)) - _sum(abs(diagonal)) + _sum(diagonal)


def _sum(integers: np.ndarray) -> int:
    """In two halves of 32 bits, so that nothing overflows."""
    return (int((integers >> 32).sum()) << 32) + int((integers & (2**32 - 1)).sum())


def _longest_row(L: Any) -> float:
    """The largest squared norm of a row; NaN if there is one."""
    return float((L * L).sum(axis=1).max(initial=0))


def _rounded(values: Any, shift: int) -> Any:
    return _entrywise(lambda x: np.rint(np.ldexp(x, shift)).astype(np.int64), values)


def _entrywise(function: Any, M: Any) -> Any:
    if sparse.issparse(M):
        M = M.tocsr()
        return sparse.csr_array((function(M.data), M.indices, M.indptr), shape=M.shape)
    return function(M)
