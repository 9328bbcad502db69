"""The state of a branch and bound: its open nodes, its bound, and each part's best spins."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ubqp._model.problem import Problem
from ubqp._model.spins import EPS, SpinForm
from ubqp._verify.files import Claim, Proof
from ubqp._verify.tree import leaves

from .node import Goal, Job, Node, Outcome
from .parts import Part, label_parts, split
from .termwise import root_claim

MEMORY = 2**29  # bytes of waiting nodes, past which the search goes depth first
ROUNDING = 16 * EPS
NEAR_ZERO = 0.01  # of the finest difference between weights: the gap allowed at a value of 0
ZERO_DELAY = 1.0  # estimated seconds of work before that gap is allowed
SAFETY = Fraction(999, 1000)  # of the allowed gap, so that rounding cannot take it past


@dataclass(eq=False)
class _Branches:
    """The open nodes of one part. `dive` is served first, last in and first out."""

    part: Part
    goal: Goal
    best_first: list[tuple[Fraction, int, Node]] = field(default_factory=list)
    dive: list[Node] = field(default_factory=list)
    taken: set[Node] = field(default_factory=set)
    leaves: list[Claim] = field(default_factory=list)  # closed, and not yet handed over
    closed: Fraction | None = None  # the largest bound of a closed leaf
    bound: Fraction = Fraction(0)
    work: float = 0.0

    @property
    def waiting(self) -> int:
        return len(self.best_first) + len(self.dive)

    def open_claims(self) -> Iterator[Claim]:
        queued = (node for *_, node in self.best_first)
        return (node.claim for node in (*queued, *self.dive, *self.taken))

    def largest_bound(self) -> Fraction:
        nodes = (*(node for *_, node in self.best_first[:1]), *self.dive, *self.taken)
        bounds = [node.claim.bound for node in nodes]
        return max(bounds if self.closed is None else [*bounds, self.closed])


class Tree:
    """It opens the roots, or the leaves of a `stored` proof. Only one thread may use it at a time.

    `x` is the best solution so far. Closed leaves are forgotten, unless it `keeps_leaves`.
    """

    def __init__(
        self, problem: Problem, x: np.ndarray, gap: float, stored: Proof | None, keeps_leaves: bool
    ) -> None:
        self.form, self.gap, self.keeps_leaves = problem._form, gap, keeps_leaves
        self.labels = label_parts(problem) if stored is None else stored.parts
        parts = split(problem, self.labels)
        self.work, self.open, self.waiting, self._bytes = 0.0, 0, 0, 0
        self._order = itertools.count()
        self._mass = sum(part.mass for part in parts)
        self._floor = Fraction(NEAR_ZERO * _finest_difference(self.form))
        all_ones = self.form.sign * problem._exact_value(np.ones(problem.n))
        self.bound = all_ones - sum(part.base for part in parts)
        self._turns: list[tuple[float, int]] = []  # parts with waiting nodes, least served first
        self._branches = [_Branches(p, Goal(np.ones(p.size, np.int8), p.base)) for p in parts]
        self._seen: np.ndarray | None = None  # a solution that no part can gain from, or give to
        self.combine(x)
        for branches in self._branches:
            part, root = branches.part, root_claim(branches.part)
            claims = [] if stored is None else stored.claims[part.number]
            for path, claim in leaves([*claims, root], part.size):
                self._add(branches, Node(path, claim))
            self._update_bound(branches)

    def combine(self, x: np.ndarray) -> np.ndarray:
        """Give each part the spins of x if they are better there, and return the best of all."""
        if x is self._seen:
            return x
        spins = self.form.encode(x)
        for branches in self._branches:
            own = branches.part.spins
            branches.goal = branches.goal.improved(branches.part, spins[own])
            best = branches.goal.spins
            spins[own] = best * best[-1] if self.form.extra else best
        self._seen = x
        return self.form.decode(spins)

    def hand_over(self) -> Proof:
        """The claims of the leaves that were closed since the last call, and of the open nodes."""
        claims = {}
        for branches in self._branches:
            claims[branches.part.number] = [*branches.leaves, *branches.open_claims()]
            branches.leaves = []
        return Proof(self.labels, claims)

    def take(self, value: Fraction, bound: Fraction, seed: int, budget: float) -> Job | None:
        """A waiting node: of the part that has had least work, the one with the highest bound.

        `value` and `bound` are the best that are known of the whole problem.
        """
        while self._turns:
            branches = self._branches[heapq.heappop(self._turns)[1]]
            node = self._pop(branches)
            goal = replace(branches.goal, allowance=self._allowance(branches.part, value, bound))
            if node.claim.bound > goal.cutoff:
                branches.taken.add(node)
                self.open += 1
                return Job(branches.part, node, goal, seed, budget)
            self._close(branches, node.claim)
        return None

    def give(self, job: Job, outcome: Outcome) -> None:
        branches = self._branches[job.part.number]
        if outcome.goal.value > branches.goal.value:
            branches.goal, self._seen = Goal(outcome.goal.spins, outcome.goal.value), None
        for claim in outcome.closed:
            self._close(branches, claim)
        branches.work += outcome.work
        for node in outcome.open:
            self._add(branches, node)
        branches.taken.remove(job.node)
        self.open -= 1
        self.work += outcome.work
        self._update_bound(branches)

    def _add(self, branches: _Branches, node: Node) -> None:
        if node.claim.bound <= branches.goal.value:
            self._close(branches, node.claim)
            return
        if not branches.waiting:
            heapq.heappush(self._turns, (branches.work, branches.part.number))
        if node.start is not None and self._bytes > MEMORY:
            branches.dive.append(node)
        else:
            heapq.heappush(branches.best_first, (-node.claim.bound, -next(self._order), node))
        self._count(node, 1)

    def _pop(self, branches: _Branches) -> Node:
        node = branches.dive.pop() if branches.dive else heapq.heappop(branches.best_first)[2]
        if branches.waiting:
            heapq.heappush(self._turns, (branches.work, branches.part.number))
        self._count(node, -1)
        return node

    def _count(self, node: Node, change: int) -> None:
        self.open += change
        self.waiting += change
        self._bytes += change * (node.start.bytes if node.start else 0)

    def _close(self, branches: _Branches, claim: Claim) -> None:
        if self.keeps_leaves:
            branches.leaves.append(claim)
        if branches.closed is None or claim.bound > branches.closed:
            branches.closed = claim.bound

    def _update_bound(self, branches: _Branches) -> None:
        bound = branches.largest_bound()
        self.bound += bound - branches.bound
        branches.bound = bound

    def _allowance(self, part: Part, value: Fraction, bound: Fraction) -> Fraction:
        """The part's share of the gap that is allowed.

        It is measured against a size that the optimum surely has, so it never shrinks, and no
        closed leaf has to be opened again. An optimum of 0 would allow nothing, and the tree
        might never end; so after a while a bound that has come close enough closes all.
        """
        stuck_at_zero = abs(value) <= ROUNDING * self._mass and self.work > ZERO_DELAY
        if stuck_at_zero and bound - value <= self._floor:
            return self._floor
        size = max(value, -bound, Fraction(0))
        return SAFETY * Fraction(self.gap * (part.mass / self._mass)) * size


def _finest_difference(form: SpinForm) -> float:
    """Between the sizes of two weights, or one and 0, rounding aside. A lattice needs none."""
    if form.lattice:
        return 0.0
    sizes = np.unique(np.r_[0, np.abs(form.A.data)])
    differences = np.diff(sizes)
    real = differences[differences > ROUNDING * sizes[1:]]
    return float(real.min()) if len(real) else 0.0
