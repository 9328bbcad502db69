"""A node of the tree, a job on it, and what became of that."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property

import numpy as np

from ubqp._sdp.cuts.tightened import Start
from ubqp._verify.files import Claim, Evidence, Path

from .parts import Part, Remainder


@dataclass(frozen=True, eq=False)
class Node:
    """The solutions of a part that follow `path`. `claim` bounds them; it may be an ancestor's.

    `start` is numbered as at the depth `start_depth`. `estimates` are those of a paused node.
    `bytes` is its share of the memory that it holds together with its siblings.
    """

    path: Path
    claim: Claim
    start: Start | None = None
    start_depth: int = 0
    estimates: tuple[float, ...] = ()
    bytes: int = 0


@dataclass(frozen=True, eq=False)
class Goal:
    """The best spins of a part and their value, and by how much a bound may exceed that.

    While it is `strict`, a node that is within the allowance still tries to do without it.
    """

    spins: np.ndarray
    value: Fraction
    allowance: Fraction = Fraction(0)
    strict: bool = False

    @property
    def cutoff(self) -> Fraction:
        return self.value + self.allowance

    def closes(self, claim: Claim) -> bool:
        return claim.bound <= (self.value if self.strict else self.cutoff)

    def improved(self, part: Part, spins: np.ndarray) -> "Goal":
        value = part.value(spins)
        return replace(self, spins=spins, value=value) if value > self.value else self


@dataclass(frozen=True, eq=False)
class Job:
    """One slice of work on a node. It pauses after `budget` estimated seconds, at the latest.

    An elimination may take `credit` seconds. A `review` asks for that alone, on a part's root.
    """

    part: Part
    node: Node
    goal: Goal
    seed: int
    budget: float
    credit: float = 0.0
    review: bool = False
    threads: int = 1

    @cached_property
    def remainder(self) -> Remainder:
        return self.part.remainder(self.node.path)

    def claim(self, bound: Fraction, evidence: Evidence) -> Claim:
        """From a bound on the terms of the remainder."""
        attainable = self.part.attainable(self.remainder.constant + bound)
        return Claim(self.part.number, self.node.path, attainable, evidence)


class Reason(Enum):
    CLOSED = auto()
    BRANCHED = auto()
    PAUSED = auto()  # its slice is over, or its worker was lost
    DECLINED = auto()  # a review found that elimination would `cost` too much
    OUT_OF_TIME = auto()  # it stays open, for a later run
    OUT_OF_MEMORY = auto()  # it is set aside, with the bound that it has


@dataclass
class Outcome:
    """Why a job ended, with the claims that are done with and the nodes that are left."""

    reason: Reason
    goal: Goal
    closed: list[Claim] = field(default_factory=list)
    open: list[Node] = field(default_factory=list)
    nodes: int = 0
    work: float = 0.0
    cost: float = 0.0
