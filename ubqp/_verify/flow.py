"""Spins that a flow fixes: some optimum has them, whatever the other spins are.

Take the anchor as 1, and let x be the proposed values of some spins. Changing any set U of them
gains at most twice the sum of

- minus the field terms of U, at x;
- minus the size of each term that x satisfies, and that has just one end in U;
- the size of each other term at U: one that x violates, or whose far end is free.

Let f be a flow along the satisfied terms, of at most their size. Those that leave U have at least
the size of U's net outflow. So nothing is gained if each spin's field term, less its other terms'
sizes, is at least its own net outflow. That is one sum for each spin, in integers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .objective import Terms
from .rejected import require
from .sides import Fixing

HIGHEST_PLACE, MOST_LIMBS = 2200, 400  # floats span fewer bits, and a limb holds several


@dataclass(frozen=True, eq=False)
class Flow(Fixing):
    """`signs` is x.

    `limbs` has a column for each term between two variables. The flow from its i to its j is `unit`
    times the sum of the limbs, each times 2^place.
    """

    way = "flow"
    unit: float
    places: list[int]
    limbs: np.ndarray

    def applied(self, terms: Terms) -> tuple[Fraction, Terms]:
        x, (_, i, j, w) = self.signs, terms
        coupling = j < len(x)
        require(self.limbs.shape == (len(self.places), coupling.sum()), "a flow does not fit")
        valid = all(0 <= place <= HIGHEST_PLACE for place in self.places)
        require(valid and len(self.places) <= MOST_LIMBS, "a flow's limbs are out of range")
        require(self.unit > 0, "a flow's unit is out of range")
        result = super().applied(terms)
        whole = _integers(np.r_[w, self.unit])
        weights, unit = whole[:-1], whole[-1]
        spare = _sums(len(x), i[~coupling], weights[~coupling]) * x

        i, j, sizes = i[coupling], j[coupling], abs(weights[coupling])
        satisfied = w[coupling] * x[i] * x[j] > 0
        flow = np.zeros(satisfied.sum(), object)
        for limb, place in zip(self.limbs, self.places, strict=True):
            flow += limb[satisfied].astype(object) * (unit << place)
        require((abs(flow) <= sizes[satisfied]).all(), "a flow exceeds a capacity")
        np.subtract.at(spare, i[satisfied], flow)
        np.add.at(spare, j[satisfied], flow)
        for ends in (i, j):
            np.subtract.at(spare, ends[~satisfied], sizes[~satisfied])
        require((spare[x != 0] >= 0).all(), "the flow does not fix a spin")
        return result

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        fields, arrays = super().stored()
        fields |= {"couplings": self.limbs.shape[1], "unit": self.unit, "places": self.places}
        return fields, [*arrays, np.asarray(self.limbs, "<i4")]

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        signs, places = array("i1", head["variables"]), head["places"]
        return cls(signs, head["unit"], places, array("<i4", len(places), head["couplings"]))


class Pins(Fixing):
    """A connected component with no field keeps its value when all its spins change.

    So one of its spins may be given either value.
    """

    way = "pins"

    def applied(self, terms: Terms) -> tuple[Fraction, Terms]:
        n, (_, i, j, _), result = len(self.signs), terms, super().applied(terms)
        graph = sparse.coo_array((np.ones((j < n).sum()), (i[j < n], j[j < n])), shape=(n, n))
        count, component = connected_components(graph, directed=False)
        pins = np.bincount(component[self.signs != 0], minlength=count)
        allowed = pins.max() <= 1 and not pins[component[has_field(terms, n)]].any()
        require(allowed, "a spin is pinned where no symmetry allows it")
        return result


def has_field(terms: Terms, variables: int) -> np.ndarray:
    """For each variable, whether its terms with the anchor add up to anything but 0."""
    anchored = terms.j == variables
    return np.asarray(_sums(variables, terms.i[anchored], _integers(terms.w[anchored])) != 0)


def _integers(numbers: np.ndarray) -> np.ndarray:
    """As Python's integers, in a common unit."""
    fractions, exponents = np.frexp(numbers)
    whole = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return np.asarray(whole << (exponents - exponents.min(initial=0)).astype(object))


def _sums(count: int, places: np.ndarray, integers: np.ndarray) -> np.ndarray:
    sums = np.zeros(count, object)
    np.add.at(sums, places, integers)
    return sums
