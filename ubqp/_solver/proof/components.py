"""The reduced problem's independent components, each a sum of exact terms w s_i s_j."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ubqp._base.kernels.graph import Terms, assemble, matrix_of
from ubqp._model.exact import exact_sum
from ubqp._model.sides import Sides, fixing
from ubqp._model.spins import SpinForm
from ubqp._solver.search.slack import find_slacks
from ubqp._verify.files import Path

from .reductions import Reductions
from .terms import SCALE, substituted

SMALLEST = 24  # variables: smaller components are bundled
MOST_COMPONENTS = 2000


@dataclass(frozen=True, eq=False)
class Remainder:
    """What is left of a component below a path, and the literal that each spin has become.

    `merged` are the literals after the path's own steps. With constraints, the anchor then moves to
    the last place, and the spins that are forced join it. `sides` are those that can still fail.
    """

    size: int
    constant: Fraction
    terms: Terms
    literals: np.ndarray
    merged: np.ndarray
    sides: Sides | None = None
    empty: bool = False  # the constraints leave no point

    def steps(self, merges: Iterable[tuple[int, int, int]]) -> Path:
        """Those onwards from the path that set s_b = sign * s_a, for pairs of these spins."""
        own = np.empty(self.size, np.uint32)
        own[self.literals >> 1] = self.merged ^ (self.literals & 1)
        if self.constrained:  # a forced spin cannot stand for the anchor
            own[-1] = self.merged[-1]
        steps = []
        for a, b, sign in merges:
            low, high = sorted(own[[a, b]].tolist())
            steps.append((low >> 1, high >> 1, -sign if (low ^ high) & 1 else sign))
            own = literal_map(len(self.merged), (steps[-1],))[own]
        return tuple(steps)

    @property
    def constrained(self) -> bool:
        """Whether the component has constraints, even if none can still fail."""
        return self.merged is not self.literals

    def invert(self, spins: np.ndarray) -> np.ndarray:
        return np.where(self.literals & 1, -spins[self.literals >> 1], spins[self.literals >> 1])

    def only(self, mask: np.ndarray) -> np.ndarray:
        """Which spins stand for none but those of the component's that are in the mask."""
        return np.bincount(self.literals[~mask] >> 1, minlength=self.size) == 0

    def apply(self, spins: np.ndarray) -> np.ndarray | None:
        """The inverse; None if these spins of the component do not follow the path."""
        own = np.empty(self.size, np.int8)
        own[self.literals >> 1] = np.where(self.literals & 1, -spins, spins)
        return own if np.array_equal(self.invert(own), spins) else None


@dataclass(frozen=True, eq=False)
class Component:
    """Some of the spins, and the terms among them, at SCALE times their size.

    `spins` are their numbers in the reduced problem. If that has a spin for its linear terms, the
    anchor, it comes last in each. Values differ by multiples of `step`, unless that is 0.
    """

    number: int
    spins: np.ndarray
    terms: Terms
    step: Fraction
    sides: Sides | None = None

    @property
    def size(self) -> int:
        return len(self.spins)

    @cached_property
    def base(self) -> Fraction:
        return exact_sum(self.terms[2]) / SCALE

    @cached_property
    def mass(self) -> float:
        return float(np.abs(self.terms[2]).sum()) / SCALE

    @cached_property
    def floor(self) -> Fraction:
        """Below all its values. It stands for the value, and the bound, of no feasible point."""
        return Fraction(-1.01 * self.mass - 1e-320 if self.terms[2].any() else -1)

    @cached_property
    def slack_bits(self) -> np.ndarray:
        """A mask of the spins that only take up the slack of a penalised inequality."""
        mask = np.zeros(self.size, bool)
        for slack in find_slacks(matrix_of(assemble(self.size, *self.terms))):
            mask[slack.spins] = True
        return mask

    def value(self, spins: np.ndarray) -> Fraction:
        if self.sides and not self.sides.hold(spins):
            return self.floor
        i, j, w = self.terms
        return exact_sum(w * (spins[i] * spins[j])) / SCALE

    def attainable(self, bound: Fraction) -> Fraction:
        if not self.step:
            return bound
        return self.base + self.step * math.floor((bound - self.base) / self.step)

    def remainder(self, path: Path) -> Remainder:
        size, literals, merged, sides, empty = self._below(path)
        return Remainder(size, *substituted(self.terms, literals), literals, merged, sides, empty)

    def literals(self, path: Path) -> np.ndarray:
        return self._below(path)[1]

    def _below(self, path: Path) -> tuple[int, np.ndarray, np.ndarray, Sides | None, bool]:
        size, merged = self.size - len(path), literal_map(self.size, path)[::2]
        if self.sides is None:
            return size, merged, merged, None, False
        anchor, spins = merged[-1], merged >> 1
        others = np.where(spins > anchor >> 1, merged - 2, merged)
        literals = np.where(spins == anchor >> 1, 2 * size - 2 + (merged ^ anchor), others)
        sides = self.sides.moved(literals, size)
        if (signs := sides.forced(size)) is not None and signs.any():
            onward, size = fixing(signs)
            literals, sides = onward[literals >> 1] ^ (literals & 1), sides.moved(onward, size)
        return size, literals, merged, sides.or_none(), signs is None


def literal_map(size: int, path: Path) -> np.ndarray:
    """What each literal of `size` spins becomes. A step (a, b, sign) sets s_b = sign * s_a."""
    literals = np.arange(2 * size, dtype=np.uint32)
    for a, b, sign in path:
        spins = literals >> 1
        literals[spins == b] ^= np.uint32(2 * (a ^ b) + (sign < 0))
        literals[spins > b] -= 2
    return literals


def label_components(reduced: Reductions) -> np.ndarray:
    """For each variable, the number of its connected component, or of a bundle of small ones."""
    (i, j, _), n = reduced.terms, reduced.variables
    i, j = i[j < n], j[j < n]
    if sides := reduced.sides:  # each joins its first spin to the others
        i, j = np.r_[i, sides.spins[sides.start[sides.owners]]], np.r_[j, sides.spins]
    edges = sparse.coo_array((np.ones(len(i)), (i, j)), shape=(n, n))
    _, components = connected_components(edges, directed=False)
    sizes = np.bincount(components)
    bundle = max(SMALLEST, n // MOST_COMPONENTS)
    small = sizes < bundle
    group = np.where(small, -1 - np.cumsum(sizes * small) // bundle, np.arange(len(sizes)))
    return np.unique(group, return_inverse=True)[1][components]


def split(reduced: Reductions, labels: np.ndarray, form: SpinForm) -> list[Component]:
    step = form.lattice[1] if form.lattice else Fraction(0)
    (i, j, w), n, count = reduced.terms, reduced.variables, labels.max(initial=-1) + 1
    anchor, place = np.arange(n, len(reduced.kept)), np.zeros(n + 1, np.uint32)
    components: list[Component] = []
    homes = labels[reduced.sides.spins[reduced.sides.start[:-1]]] if reduced.sides else labels
    for members, own in zip(_places(labels, count), _places(labels[i], count), strict=True):
        spins = np.r_[members, anchor]
        place[spins] = np.arange(len(spins))
        terms = place[i[own]], place[j[own]], w[own]
        sides = reduced.sides and reduced.sides.only(homes == len(components)).or_none()
        sides = sides and sides.moved(2 * place, len(spins))
        components.append(Component(len(components), spins, terms, step, sides))
    return components


def _places(labels: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(1, count)))[:count]
