"""The reduced problem's independent components, each a sum of exact terms w s_i s_j."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ubqp._base.kernels.graph import Terms, assemble, matrix_of
from ubqp._model.exact import exact_sum
from ubqp._model.spins import SpinForm
from ubqp._search.slack import find_slacks
from ubqp._verify.files import Path

from .reductions import Reductions
from .terms import SCALE

SMALLEST = 24  # variables: smaller components are bundled
MOST_COMPONENTS = 2000


@dataclass(frozen=True, eq=False)
class Remainder:
    """What is left of a component below a path, and the literal that each spin has become."""

    size: int
    constant: Fraction
    terms: Terms
    literals: np.ndarray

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
    stated_slack: np.ndarray  # a mask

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
    def slack_bits(self) -> np.ndarray:
        """A mask of the spins that only take up the slack of a penalised inequality."""
        if self.stated_slack.any():
            return self.stated_slack
        mask = np.zeros(self.size, bool)
        for slack in find_slacks(matrix_of(assemble(self.size, *self.terms))):
            mask[slack.spins] = True
        return mask

    def value(self, spins: np.ndarray) -> Fraction:
        i, j, w = self.terms
        return exact_sum(w * (spins[i] * spins[j])) / SCALE

    def attainable(self, bound: Fraction) -> Fraction:
        if not self.step:
            return bound
        return self.base + self.step * math.floor((bound - self.base) / self.step)

    def remainder(self, path: Path) -> Remainder:
        (i, j, w), literals = self.terms, literal_map(self.size, path)
        first, second = literals[2 * i], literals[2 * j]
        w = np.where((first ^ second) & 1, -w, w)
        first, second = first >> 1, second >> 1
        apart = first != second
        terms = first[apart], second[apart], w[apart]
        return Remainder(self.size - len(path), exact_sum(w[~apart]) / SCALE, terms, literals[::2])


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
    edges = sparse.coo_array((np.ones(np.count_nonzero(j < n)), (i[j < n], j[j < n])), shape=(n, n))
    _, components = connected_components(edges, directed=False)
    sizes = np.bincount(components)
    bundle = max(SMALLEST, n // MOST_COMPONENTS)
    small = sizes < bundle
    group = np.where(small, -1 - np.cumsum(sizes * small) // bundle, np.arange(len(sizes)))
    return np.unique(group, return_inverse=True)[1][components]


def split(reduced: Reductions, labels: np.ndarray, form: SpinForm) -> list[Component]:
    step = form.lattice[1] if form.lattice else Fraction(0)
    slack = np.isin(reduced.kept, form.slack_bits)
    (i, j, w), n, count = reduced.terms, reduced.variables, labels.max(initial=-1) + 1
    anchor, place = np.arange(n, len(reduced.kept)), np.zeros(n + 1, np.uint32)
    components: list[Component] = []
    for members, own in zip(_places(labels, count), _places(labels[i], count), strict=True):
        spins = np.r_[members, anchor]
        place[spins] = np.arange(len(spins))
        terms = place[i[own]], place[j[own]], w[own]
        components.append(Component(len(components), spins, terms, step, slack[spins]))
    return components


def _places(labels: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(1, count)))[:count]
