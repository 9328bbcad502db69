"""The state of a branch and bound: its open nodes, its bound, and each part's best spins.

What a part's tree will cost is unknown, and what eliminating it would cost is known. So the tree
goes first, and the root is reviewed as the work grows. Once the work has reached a share of that
cost, the root is eliminated, and its claim takes the place of all others.
"""

import heapq
import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ubqp._base.machine import available_memory
from ubqp._model.spins import SpinForm
from ubqp._verify.files import Claim, Proof
from ubqp._verify.tree import leaves

from .branches import Branches
from .core import Core
from .node import Goal, Job, Node, Outcome, Reason
from .parts import label_parts, split
from .termwise import root_claim
from .tolerance import Tolerance

MEMORY_SHARE = 0.2  # of the machine's is for waiting nodes; past that the search goes depth first
RENT = 0.5  # of an elimination's cost is spent on the tree first
REVIEW_GROWTH = (1.2, 4.0)  # of the work from one review to the next: the least and the most
# Nodes within the tolerance get as much work again as all others, and at least so many seconds.
LEAST_STRICT_WORK = 0.3
EXACT_REACH = 20.0  # estimated seconds of elimination, which is then preferred to any tolerance


class Tree:
    """It opens the roots, or the leaves of a `stored` proof. Only one thread may use it at a time.

    `x` is the best solution so far. Closed leaves are forgotten, unless it `keeps_leaves`.
    """

    def __init__(
        self,
        form: SpinForm,
        core: Core,
        x: np.ndarray,
        gap: float,
        stored: Proof | None,
        keeps_leaves: bool,
    ) -> None:
        self.form, self.core, self.keeps_leaves = form, core, keeps_leaves
        self.labels = label_parts(core) if stored is None else stored.parts
        parts = split(core, self.labels, form.lattice[1] if form.lattice else Fraction(0))
        self.tolerance = Tolerance(form, gap, sum(part.mass for part in parts))
        self.bound, self.work, self.open, self.waiting, self._bytes = core.constant, 0.0, 0, 0, 0
        self._turns: list[tuple[float, int]] = []  # parts with waiting nodes, least served first
        self._branches = [
            Branches(part, Goal(np.ones(part.size, np.int8), part.base), root_claim(part))
            for part in parts
        ]
        self._seen: np.ndarray | None = None  # a solution that no part can gain from, or give to
        self._take_in(x)
        for branches in self._branches:
            claims = [] if stored is None else stored.claims[branches.part.number]
            for path, claim in leaves([*claims, branches.root], branches.part.size):
                self._add(branches, Node(path, claim))
            self._update_bound(branches)

    def combine(self, x: np.ndarray, value: Fraction) -> np.ndarray:
        """Give each part the spins of x if they are better there, and return the best of all."""
        if x is self._seen:
            return x
        self._seen, spins = x, self._take_in(x)
        best = self.core.constant + sum(branches.goal.value for branches in self._branches)
        return self.form.decode(self.core.extend(spins)) if best > value else x

    def hand_over(self) -> Proof:
        """The claims of the leaves that were closed since the last call, and of the open nodes."""
        claims = {}
        for branches in self._branches:
            claims[branches.part.number] = [*branches.leaves, *branches.open_claims()]
            branches.leaves = []
        return Proof(self.core.removed, self.labels, claims)

    def within_tolerance(self) -> bool:
        return all(own.bound <= self._goal(own).cutoff for own in self._branches)

    def take(self, seed: int, budget: float, credit: float, searched: float) -> Job | None:
        """A waiting node, or a review, of the part that has had least work.

        The seconds that were `searched` count towards a review, since it may end the search too.
        """
        while self._turns:
            branches = self._branches[heapq.heappop(self._turns)[1]]
            if not branches.waiting:  # its root was eliminated meanwhile
                continue
            part, goal = branches.part, self._goal(branches)
            spent = branches.work + searched / len(self._branches)
            if spent >= branches.next_review:
                branches.next_review = math.inf
                self._give_a_turn(branches)
                root = Node((), branches.root)
                return Job(part, root, goal, seed, budget, spent / RENT, review=True)
            node = self._pop(branches)
            if not goal.closes(node.claim):
                branches.taken.add(node)
                self.open += 1
                return Job(part, node, goal, seed, budget, credit)
            self._close(branches, node.claim)
        return None

    def give(self, job: Job, outcome: Outcome) -> None:
        branches = self._branches[job.part.number]
        if outcome.goal.value > branches.goal.value:
            branches.goal, self._seen = Goal(outcome.goal.spins, outcome.goal.value), None
        if job.review and not outcome.nodes:
            if outcome.reason is Reason.DECLINED:  # one that was lost or cut short knows no cost
                branches.elimination_seconds = outcome.cost
            earliest, latest = (growth * job.credit for growth in REVIEW_GROWTH)
            branches.next_review = RENT * min(max(outcome.cost, earliest), latest)
            return
        if job.review:
            self._clear(branches)
        elif job.node in branches.taken:
            branches.taken.remove(job.node)
            self.open -= 1
        else:  # its root was eliminated meanwhile
            return
        self.work += outcome.work
        branches.work += outcome.work
        branches.strict_work += outcome.work * (job.node.claim.bound <= job.goal.cutoff)
        for claim in outcome.closed:
            self._close(branches, claim)
        for node in outcome.open:
            self._add(branches, node)
        self._update_bound(branches)

    @cached_property
    def _most_bytes(self) -> float:
        return MEMORY_SHARE * available_memory()

    def _take_in(self, x: np.ndarray) -> np.ndarray:
        """Improve the parts' goals by x. Returns the best spins of the core."""
        spins = self.form.encode(x)[self.core.kept]
        for branches in self._branches:
            own = branches.part.spins
            branches.goal = branches.goal.improved(branches.part, spins[own])
            best = branches.goal.spins
            spins[own] = best * best[-1] if self.form.extra else best
        return spins

    def _goal(self, branches: Branches) -> Goal:
        allowance = self.tolerance.of_part(branches.part.mass, branches.goal.value, self.work)
        has_work_left = branches.strict_work < max(LEAST_STRICT_WORK, branches.work / 2)
        in_reach = branches.elimination_seconds <= EXACT_REACH / len(self._branches)
        strict = allowance > 0 and (has_work_left or in_reach) and not self.tolerance.asked
        return replace(branches.goal, allowance=allowance, strict=strict)

    def _give_a_turn(self, branches: Branches) -> None:
        heapq.heappush(self._turns, (branches.work, branches.part.number))

    def _add(self, branches: Branches, node: Node) -> None:
        if node.claim.bound <= branches.goal.value:
            self._close(branches, node.claim)
            return
        if not branches.waiting:
            self._give_a_turn(branches)
        branches.push(node, dive=node.start is not None and self._bytes > self._most_bytes)
        self._count(node, 1)

    def _pop(self, branches: Branches) -> Node:
        node = branches.pop()
        if branches.waiting:
            self._give_a_turn(branches)
        self._count(node, -1)
        return node

    def _clear(self, branches: Branches) -> None:
        """Forget all nodes and leaves of a part."""
        while branches.waiting:
            self._count(branches.pop(), -1)
        self.open -= len(branches.taken)
        branches.taken, branches.leaves, branches.closed = set(), [], None

    def _count(self, node: Node, change: int) -> None:
        self.open += change
        self.waiting += change
        self._bytes += change * node.bytes

    def _close(self, branches: Branches, claim: Claim) -> None:
        if self.keeps_leaves:
            branches.leaves.append(claim)
        if branches.closed is None or claim.bound > branches.closed:
            branches.closed = claim.bound

    def _update_bound(self, branches: Branches) -> None:
        bound = branches.largest_bound()
        self.bound += bound - branches.bound
        branches.bound = bound
