"""The state of a branch and bound, which any number of threads take nodes from and give back to."""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ubqp._model.spins import EPS, Certificate, SpinForm
from ubqp._solve.incumbent import Incumbent
from ubqp._verify.files import Claim, Proof
from ubqp._verify.tree import leaves

from .node import Goal, Node, Outcome, root_node
from .parts import Part, split

MEMORY = 2**29  # bytes of waiting nodes, past which the search goes depth first
ROUNDING = 16 * EPS
NEAR_ZERO = 0.01  # of the finest difference between weights: the gap allowed at a value of 0
PATIENCE = 1.0  # estimated seconds of work before that gap is allowed
SAFETY = Fraction(999, 1000)  # of the allowed gap, so that rounding cannot take it past


class Job(NamedTuple):
    part: Part
    node: Node
    goal: Goal


@dataclass(eq=False)
class _Branches:
    """The open nodes of one part. `dive` is served first, last in and first out."""

    part: Part
    goal: Goal
    best_first: list[tuple[Fraction, int, Node]]
    dive: list[Node]
    taken: set[Node]
    closed: Fraction | None = None  # the largest bound of a closed leaf
    bound: Fraction = Fraction(0)
    work: float = 0.0

    @property
    def waiting(self) -> int:
        return len(self.best_first) + len(self.dive)

    def largest_bound(self) -> Fraction:
        nodes = (*(node for *_, node in self.best_first[:1]), *self.dive, *self.taken)
        bounds = [node.claim.bound for node in nodes]
        return max(bounds if self.closed is None else [*bounds, self.closed])


class Tree:
    """Keeps the open nodes, and offers each better solution and bound to the incumbent.

    Closed leaves are handed to `keep` and forgotten. `lock` is held meanwhile. `stocked` is set
    while there is a node for a thread beside the one that gave the last.
    """

    def __init__(
        self, incumbent: Incumbent, labels: np.ndarray, keep: Callable[[Claim], None]
    ) -> None:
        problem = incumbent.problem
        self.incumbent, self.keep = incumbent, keep
        self.lock, self.stocked = threading.RLock(), threading.Event()
        self.parts = split(problem, labels)
        self.work, self.waiting, self._taken, self._bytes = 0.0, 0, 0, 0
        self._order = itertools.count()
        self._seen: np.ndarray | None = None  # the incumbent's x, when it was last shared out
        self._mass = sum(part.mass for part in self.parts)
        self._floor = Fraction(NEAR_ZERO * _finest_difference(incumbent.form))
        all_ones = incumbent.form.sign * problem._exact_value(np.ones(problem.n))
        self._bound = all_ones - sum(part.base for part in self.parts)
        self._turns: list[tuple[float, int]] = []  # parts with waiting nodes, least served first
        self._branches = [
            _Branches(part, Goal(np.ones(part.size, np.int8), part.base), [], [], set())
            for part in self.parts
        ]

    def plant(self, stored: Proof | None) -> None:
        """Open the roots, or the leaves of a stored proof."""
        self._share_solutions()
        for branches in self._branches:
            if stored is None:
                nodes = [root_node(branches.part)]
            else:
                claims = stored.claims[branches.part.number]
                nodes = [Node(path, claim) for path, claim in leaves(claims)]
            for node in nodes:
                self._add(branches, node)
            self._update_bound(branches)

    def offer_bound(self) -> None:
        self.incumbent.offer_bound(Certificate("tree", self._bound))

    @property
    def finished(self) -> bool:
        with self.lock:
            return not (self.waiting or self._taken)

    def open_claims(self) -> Iterator[Claim]:
        """What bounds the open nodes. Hold `lock` meanwhile."""
        for branches in self._branches:
            queued = (node for *_, node in branches.best_first)
            yield from (node.claim for node in (*queued, *branches.dive, *branches.taken))

    def take(self) -> Job | None:
        """A waiting node: of the part that has had least work, the one with the highest bound."""
        with self.lock:
            self._share_solutions()
            while self._turns:
                branches = self._branches[heapq.heappop(self._turns)[1]]
                node = self._pop(branches)
                goal = replace(branches.goal, allowance=self._allowance(branches.part))
                if node.claim.bound > goal.cutoff:
                    branches.taken.add(node)
                    self._taken += 1
                    return Job(branches.part, node, goal)
                self._close(branches, node.claim)
            return None

    def give(self, job: Job, outcome: Outcome) -> None:
        with self.lock:
            branches = self._branches[job.part.number]
            if outcome.goal.value > branches.goal.value:
                branches.goal = Goal(outcome.goal.spins, outcome.goal.value)
                self._share_solutions(improved=True)
            for claim in outcome.closed:
                self._close(branches, claim)
            branches.work += outcome.work
            for node in outcome.open:
                self._add(branches, node)
            branches.taken.remove(job.node)
            self._taken -= 1
            self.work += outcome.work
            self.incumbent.nodes += outcome.nodes
            self._update_bound(branches)
            self.offer_bound()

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
        self.waiting += change
        self._bytes += change * (node.start.bytes if node.start else 0)
        if self.waiting > 1:
            self.stocked.set()
        elif self.waiting == 0:
            self.stocked.clear()

    def _close(self, branches: _Branches, claim: Claim) -> None:
        self.keep(claim)
        if branches.closed is None or claim.bound > branches.closed:
            branches.closed = claim.bound

    def _update_bound(self, branches: _Branches) -> None:
        bound = branches.largest_bound()
        self._bound += bound - branches.bound
        branches.bound = bound

    def _allowance(self, part: Part) -> Fraction:
        """The part's share of the gap that is allowed.

        It is measured against a size that the optimum surely has, so it never shrinks, and no
        closed leaf has to be opened again. An optimum of 0 would allow nothing, and the tree
        might never end; so after a while a bound that has come close enough closes all.
        """
        value, bound = self.incumbent.value, self.incumbent.bound
        stuck_at_zero = abs(value) <= ROUNDING * self._mass and self.work > PATIENCE
        if stuck_at_zero and bound - value <= self._floor:
            return self._floor
        size = max(value, -bound, Fraction(0))
        return SAFETY * Fraction(self.incumbent.gap * (part.mass / self._mass)) * size

    def _share_solutions(self, improved: bool = False) -> None:
        """Give each part the incumbent's spins if they are better there, and the reverse."""
        x = self.incumbent.x
        if x is self._seen and not improved:
            return
        form = self.incumbent.form
        spins = form.encode(x)
        for branches in self._branches:
            own = branches.part.spins
            if x is not self._seen:
                branches.goal = branches.goal.improved(branches.part, spins[own])
            best = branches.goal.spins
            spins[own] = best * best[-1] if form.extra else best
        combined = form.decode(spins)
        self.incumbent.offer(combined)
        self._seen = combined if self.incumbent.x is combined else x


def _finest_difference(form: SpinForm) -> float:
    """Between the sizes of two weights, or one and 0, rounding aside. A lattice needs none."""
    if form.lattice:
        return 0.0
    sizes = np.unique(np.r_[0, np.abs(form.A.data)])
    differences = np.diff(sizes)
    real = differences[differences > ROUNDING * sizes[1:]]
    return float(real.min()) if len(real) else 0.0
