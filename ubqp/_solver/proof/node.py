"""A node of the tree, a job on it, and what became of that."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property

import numpy as np

from ubqp._solver.cuts.start import Start
from ubqp._verify.files import EXACT, Certificate, NodeBound, Path

from .components import Component, Remainder


@dataclass(frozen=True, eq=False)
class Node:
    """The solutions of a component that follow `path`. Its `bound` may be an ancestor's.

    `start` is numbered as at the depth `start_depth`. `estimates` are those of a paused node.
    `bytes` is its share of the memory that it holds together with its siblings.
    """

    path: Path
    bound: NodeBound
    start: Start | None = None
    start_depth: int = 0
    estimates: tuple[float, ...] = ()
    bytes: int = 0


@dataclass(frozen=True, eq=False)
class Best:
    """The best spins of a component and their value, and by how much a bound may exceed that.

    While it is `strict`, a node that is within the tolerance still tries to do without it.
    """

    spins: np.ndarray
    value: Fraction
    tolerance: Fraction = Fraction(0)
    strict: bool = False
    found: tuple[np.ndarray, ...] = ()  # above a `Threshold`

    @property
    def cutoff(self) -> Fraction:
        return self.value + self.tolerance

    def closes(self, node_bound: NodeBound) -> bool:
        return node_bound.value <= (self.value if self.strict else self.cutoff)

    def improved(self, component: Component, *best_first: np.ndarray) -> "Best":
        value = component.value(best_first[0])
        return replace(self, spins=best_first[0], value=value) if value > self.value else self


@dataclass(frozen=True, eq=False)
class Threshold(Best):
    """The incumbent of a tree that keeps ties. Its value stays, and what lies above it is `found`.

    A node that cannot be pruned closes only exactly, and hands over its `wanted` best solutions.
    To count them too, a `precision` says which share of the weights' sizes still makes a tie.
    """

    wanted: int = 1
    precision: float | None = None

    def closes(self, node_bound: NodeBound) -> bool:
        return node_bound.value <= self.value or isinstance(node_bound.certificate, EXACT)

    def improved(self, component: Component, *best_first: np.ndarray) -> "Threshold":
        return replace(self, found=(*self.found, *best_first))

    def tie(self, component: Component) -> Fraction:
        return Fraction(2 * (self.precision or 0) * component.mass)


@dataclass(frozen=True, eq=False)
class Job:
    """One slice of work on a node. It pauses after `budget` estimated seconds, at the latest.

    An elimination may take `elimination_limit` seconds. A `retry` tries that alone, on a root.
    """

    component: Component
    node: Node
    incumbent: Best
    seed: int
    budget: float
    elimination_limit: float = 0.0
    retry: bool = False
    threads: int = 1
    await_threads: Callable[[], None] | None = None  # must return before a second one is used

    @cached_property
    def remainder(self) -> Remainder:
        return self.component.remainder(self.node.path)

    def node_bound(self, bound: Fraction | None, certificate: Certificate) -> NodeBound:
        """From a bound on the terms of the remainder; None if it has no feasible point."""
        attainable = self.component.floor
        if bound is not None:
            attainable = self.component.attainable(self.remainder.constant + bound)
        return NodeBound(self.component.number, self.node.path, attainable, certificate)


class Reason(Enum):
    CLOSED = auto()
    BRANCHED = auto()
    PAUSED = auto()  # its slice is over, or its worker was lost
    DECLINED = auto()  # a retry found that elimination would `cost` too much
    OUT_OF_TIME = auto()  # it stays open, for a later run
    OUT_OF_MEMORY = auto()  # it is set aside, with the bound that it has


@dataclass
class Outcome:
    """Why a job ended, with the node bounds that are done with and the nodes that are left."""

    reason: Reason
    incumbent: Best
    closed: list[NodeBound] = field(default_factory=list)
    open: list[Node] = field(default_factory=list)
    nodes: int = 0
    work: float = 0.0
    cost: float = 0.0
    counts: Counter[Fraction] = field(default_factory=Counter)  # of the best solutions, by value
