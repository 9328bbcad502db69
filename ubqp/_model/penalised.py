"""A problem with constraints as one without: its objective less a penalty for each row.

The verifier's own code builds the terms, since the proof is about just those. See there why a bound
for them holds whatever the penalties are.

References
----------
Gusmeroli and Wiegele (2022), EXPEDIS: an exact penalty method over discrete sets.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.kernels.graph import climb
from ubqp._base.kernels.jit import rows_of
from ubqp._verify.constraints import least_value, over_bits, penalised, slack_sizes
from ubqp._verify.objective import SCALE, Terms, lattice_step

from .exact import exact_sum
from .problem import Problem
from .spins import EPS, SpinForm

# First penalties, in typical gains of a flip: of an equation, a product, and a row with slack. A
# large square tightens the relaxation. A product can be negative there, and so loosens it.
FIRST = 16.0, 0.5, 4.0
SHORT = 4  # variables: such an equation counts as a product, since triangles enforce it as well
GROWTH = 4  # of a penalty that has proved too small, at least
CLIMBS = 10  # passes of single flips, towards a local optimum
SMALLEST = 2.0**-1000


class Penalised(Problem):
    """Over spins: those of the `original`, and then the slack bits.

    It has only what the solver reads. Its `terms` are not added up, so they are exact.
    """

    original: Problem
    penalties: tuple[float, ...]
    terms: Terms
    constant: Fraction

    def __init__(self, original: Problem, penalties: tuple[float, ...]) -> None:
        constant, terms, n = penalised(original, penalties)
        vars(self).update(original=original, penalties=penalties, terms=terms, constant=constant)
        vars(self).update(kind="spin", sense=original.sense, _labels=range(n))
        vars(self).update(_form=_spin_form(original._form, constant, terms, n))

    @property
    def n(self) -> int:
        return len(self._labels)

    @cached_property
    def _over_bits(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        return over_bits(self.original)

    @cached_property
    def _slack_sizes(self) -> dict[int, list[int]]:
        """Of the rows that have slack bits."""
        _, lower, upper = self._over_bits
        sizes = map(slack_sizes, (upper - lower).tolist())
        return {row: own for row, own in enumerate(sizes) if own and self.penalties[row]}

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The spins of x, with the slack bits at their best."""
        (A, lower, upper), bits = self._over_bits, (x > 0).tolist()
        levels = np.clip(A @ (x > 0).astype(np.int64), lower, upper) - lower
        for row, sizes in self._slack_sizes.items():
            level = int(levels[row])
            last = level > sum(sizes[:-1])
            rest = level - last * sizes[-1]
            bits += [*(rest & size > 0 for size in sizes[:-1]), last]
        return np.where(bits, 1, -1)

    def invert(self, spins: np.ndarray) -> np.ndarray:
        return np.where(spins[: self.original.n] > 0, 1, 0 if self.original._form.binary else -1)

    def misses(self, spins: np.ndarray) -> np.ndarray:
        """By how much each row, over bits, misses its range."""
        A, lower, upper = self._over_bits
        levels = A @ (spins[: self.original.n] > 0).astype(np.int64)
        return np.asarray(np.abs(levels - np.clip(levels, lower, upper)), float)

    def unheeded(self, spins: np.ndarray) -> np.ndarray:
        """Which rows are broken, and have no penalty."""
        return np.equal(self.penalties, 0) & (self.misses(spins) > 0)

    def raised(self, spins: np.ndarray, excess: Fraction) -> tuple[float, ...]:
        """Penalties under which an infeasible point loses at least `excess` more.

        Unheeded rows come first, and just get their first penalties. Rows that are alike have one
        penalty, and keep it.
        """
        penalties, misses = np.array(self.penalties), self.misses(spins)
        if (unheeded := self.unheeded(spins)).any():
            first = np.array(first_penalties(self.original))
            alike = (penalties == 0) & np.isin(first, first[unheeded])
            return tuple(np.where(alike, first, penalties).tolist())
        factor = _power_above(max(GROWTH, 2 * float(excess) / float(penalties @ misses**2)))
        alike = np.isin(penalties, penalties[misses > 0])
        return tuple(np.where(alike, factor * penalties, penalties).tolist())

    def _exact_value(self, x: Any) -> Fraction:
        (_, i, j, w), spins = self.terms, self._form.apply(x)
        return self._form.sign * (self.constant + exact_sum(w * (spins[i] * spins[j])) / SCALE)


def first_penalties(problem: Problem) -> tuple[float, ...]:
    """For each row, about what a typical flip gains for each unit by which it moves that row.

    None is below the step between the objective's values, so that bounds still round to it.
    """
    form, (A, lower, upper) = problem._form, over_bits(problem)
    gains = 4 * np.sqrt((form.A**2).sum(axis=1)[: problem.n])
    gain = float(np.median(gains[gains > 0])) if gains.any() else 1.0
    lengths = np.diff(A.indptr)
    sizes = np.maximum(abs(A).sum(axis=1) / np.maximum(lengths, 1), 1)
    wanted = np.take(FIRST, np.clip(upper - lower, lengths <= SHORT, 2)) * gain / sizes
    step = float(form.lattice[1]) if form.lattice else 0.0
    return tuple(_power_above(max(own, step)) for own in wanted.tolist())


def lazy_penalties(problem: Problem) -> tuple[float, ...]:
    """The first, but none for a row with slack bits that a local optimum of the objective keeps.

    Such bits slow a proof, and the row may not bind. A row that never holds needs no other.
    """
    form, (A, lower, upper) = problem._form, over_bits(problem)
    if (never := np.diff(A.indptr) == 0).any():
        spread = float(form.termwise - least_value(problem) + exact_sum(form.strength))
        return tuple((never * _power_above(4 * spread or 1)).tolist())
    spins = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), form.size)
    climb(rows_of(form.A), spins, CLIMBS)
    levels = A @ (form.invert(spins) > 0).astype(np.int64)
    idle = (upper - lower > 1) & (lower <= levels) & (levels <= upper)
    return tuple(np.where(idle, 0.0, first_penalties(problem)).tolist())


def _power_above(number: float) -> float:
    return 2.0 ** math.ceil(math.log2(max(number, SMALLEST)))


def _spin_form(original: SpinForm, constant: Fraction, terms: Terms, n: int) -> SpinForm:
    size, i, j, w = terms
    half = sparse.coo_array((w / (2 * SCALE), (i, j)), (size, size)).tocsr()
    A = sparse.csr_array(half + half.T)
    A.eliminate_zeros()
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    mass, step = exact_sum(np.abs(w)) / SCALE, lattice_step(terms)
    most_terms = int(np.bincount(i, minlength=1).max())  # that are added up for one pair
    return SpinForm(
        A=A,
        strength=np.asarray(abs(A).sum(axis=1)),
        constant=float(constant),
        sign=original.sign,
        extra=size > n,
        binary=False,
        error=EPS * (abs(float(constant)) + (most_terms + 2) * float(mass)) + len(w) * 1e-320,
        termwise=constant + mass,
        lattice=(constant + exact_sum(w) / SCALE, step) if step else None,
        whole=original.whole and step > 0,
        symmetric=size == n,
        slack_bits=range(original.size - original.extra, n),
    )
