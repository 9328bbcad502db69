"""The open nodes of one component."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ubqp._verify.files import NodeBound

from .components import Component
from .node import Best, Node

_arrivals = itertools.count()


@dataclass(eq=False)
class Branches:
    """`dive` is served first, last in and first out. Then comes the highest bound."""

    component: Component
    incumbent: Best
    root: NodeBound
    next_retry: float  # the work after which eliminating the root is tried again
    best_first: list[tuple[Fraction, int, Node]] = field(default_factory=list)
    dive: list[Node] = field(default_factory=list)
    taken: set[Node] = field(default_factory=set)
    leaves: list[NodeBound] = field(default_factory=list)  # closed, and not yet handed over
    closed: Fraction | None = None  # the largest bound of a closed leaf
    counts: Counter[Fraction] = field(default_factory=Counter)  # of the closed leaves' solutions
    abandoned: bool = False  # a leaf was set aside, for want of memory
    bound: Fraction = Fraction(0)
    work: float = 0.0
    strict_work: float = 0.0  # that share of it which went to nodes within the tolerance
    elimination_seconds: float = math.inf  # of the root, as the last retry estimated them

    @property
    def waiting(self) -> int:
        return len(self.best_first) + len(self.dive)

    def push(self, node: Node, dive: bool) -> None:
        if dive:
            self.dive.append(node)
        else:
            heapq.heappush(self.best_first, (-node.bound.value, -next(_arrivals), node))

    def pop(self) -> Node:
        return self.dive.pop() if self.dive else heapq.heappop(self.best_first)[2]

    def open_bounds(self) -> Iterator[NodeBound]:
        queued = (node for *_, node in self.best_first)
        return (node.bound for node in (*queued, *self.dive, *self.taken))

    def largest_bound(self) -> Fraction:
        nodes = (*(node for *_, node in self.best_first[:1]), *self.dive, *self.taken)
        bounds = [node.bound.value for node in nodes]
        return max(bounds if self.closed is None else [*bounds, self.closed])
