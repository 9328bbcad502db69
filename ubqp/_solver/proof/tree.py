"""The state of a branch and bound: its open nodes, its bound, and each component's best spins.

What a component's tree will cost is unknown, and what eliminating it costs is known. So the tree
goes first, and the root is retried as the work grows. Once the work has reached a share of that
cost, the root is eliminated, and its node bound takes the place of all others.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ubqp._base.machine import available_memory
from ubqp._model.spins import SpinForm
from ubqp._verify.files import NodeBound, Proof
from ubqp._verify.tree import leaves

from .branches import Branches
from .components import label_components, split
from .flow import FixedSpins
from .node import Best, Job, Node, Outcome, Reason
from .reductions import Reductions
from .steps import Chain
from .termwise import root_bound
from .tolerance import Tolerance


@dataclass(frozen=True)
class Parameters:
    memory_share: float = 0.2  # of the machine's, for waiting nodes; past it the search dives
    # Eliminating a root is first retried after so many estimated seconds, and then whenever the
    # work has grown by between these factors. It is done once the tree has cost `break_even` of it.
    first_retry: float = 0.25
    retry_growth: tuple[float, float] = 1.2, 4.0
    break_even: float = 0.5
    # Nodes within the tolerance get as much work again as all others, and at least so many seconds.
    least_strict_work: float = 0.3
    exact_reach: float = 20.0  # estimated seconds of elimination, which then beats any tolerance


TREE = Parameters()


class Tree:
    """It opens the roots, or the leaves of a `stored` proof. Only one thread may use it at a time.

    `x` is the best solution so far, if any. Closed leaves are forgotten, unless it `keeps_leaves`.
    """

    def __init__(
        self,
        form: SpinForm,
        fixed: Sequence[FixedSpins],
        reduced: Reductions,
        x: np.ndarray | None,
        gap: float,
        stored: Proof | None,
        keeps_leaves: bool,
    ) -> None:
        self.reduced, self.keeps_leaves = reduced, keeps_leaves
        self._chain, self._fixed = Chain(form, *fixed, reduced), fixed
        self.labels = self._label_components() if stored is None else stored.components.copy()
        components = split(reduced, self.labels, form)
        self.tolerance = Tolerance(form, gap, sum(component.mass for component in components))
        self.bound, self.work, self.open, self.waiting, self._bytes = reduced.constant, 0.0, 0, 0, 0
        self._turns: list[tuple[float, int]] = []  # waiting components, least served first
        self._branches = []
        for own in components:
            ones = np.ones(own.size, np.int8)
            best = Best(ones, own.value(ones) if own.sides else own.base)
            self._branches.append(Branches(own, best, root_bound(own), TREE.first_retry))
        self.empty = False  # a component is proved to have no feasible point
        self._seen: np.ndarray | None = None  # a solution that no component can gain from
        self._take_in(x)
        for branches in self._branches:
            node_bounds = [] if stored is None else stored.node_bounds[branches.component.number]
            for path, node_bound in leaves([branches.root, *node_bounds], branches.component.size):
                self._add(branches, Node(path, node_bound))
            self._update_bound(branches)

    @property
    def abandoned(self) -> bool:
        """Whether a leaf was set aside, for want of memory."""
        return any(branches.abandoned for branches in self._branches)

    def combine(self, x: np.ndarray | None, value: Fraction) -> np.ndarray | None:
        """Give each component the spins of x if they are better there. Returns the best of all."""
        if x is self._seen and x is not None:
            return x
        self._seen, spins = x, self._take_in(x)
        best = self.reduced.constant + sum(branches.incumbent.value for branches in self._branches)
        return self._chain.invert(spins) if best > value and self._all_feasible() else x

    def found(self, outcome: Outcome) -> Iterator[np.ndarray]:
        """The solutions that a node has found above a threshold."""
        return map(self._chain.invert, outcome.incumbent.found)

    def hand_over(self) -> Proof:
        """The bounds of the leaves that were closed since the last call, and of the open nodes."""
        node_bounds = {}
        for branches in self._branches:
            node_bounds[branches.component.number] = [*branches.leaves, *branches.open_bounds()]
            branches.leaves = []
        fixed = tuple(step.certificate for step in self._fixed)
        return Proof(self.reduced.removed, self.labels, node_bounds, fixed)

    def within_tolerance(self) -> bool:
        return all(own.bound <= self._incumbent(own).cutoff for own in self._branches)

    def take(
        self, seed: int, budget: float, elimination_limit: float, searched: float
    ) -> Job | None:
        """A waiting node, or a retry, of the component that has had least work.

        The seconds that were `searched` count towards a retry, since it may end the search too.
        """
        while self._turns:
            branches = self._branches[heapq.heappop(self._turns)[1]]
            if not branches.waiting:  # its root was eliminated meanwhile
                continue
            component, incumbent = branches.component, self._incumbent(branches)
            spent = branches.work + searched / len(self._branches)
            if spent >= branches.next_retry:
                branches.next_retry = math.inf
                self._give_a_turn(branches)
                return self._retry(branches, seed, budget, spent / TREE.break_even)
            node = self._pop(branches)
            if not incumbent.closes(node.bound):
                branches.taken.add(node)
                self.open += 1
                return Job(component, node, incumbent, seed, budget, elimination_limit)
            self._close(branches, node.bound)
        return None

    def give(self, job: Job, outcome: Outcome) -> None:
        branches = self._branches[job.component.number]
        if outcome.incumbent.value > branches.incumbent.value:
            branches.incumbent, self._seen = (
                Best(outcome.incumbent.spins, outcome.incumbent.value),
                None,
            )
        if job.retry and not outcome.nodes:
            if outcome.reason is Reason.DECLINED:  # one that was lost or cut short knows no cost
                branches.elimination_seconds = outcome.cost
            earliest, latest = (growth * job.elimination_limit for growth in TREE.retry_growth)
            branches.next_retry = TREE.break_even * min(max(outcome.cost, earliest), latest)
            return
        if job.retry:
            self._clear(branches)
        elif job.node in branches.taken:
            branches.taken.remove(job.node)
            self.open -= 1
        else:  # its root was eliminated meanwhile
            return
        self.work += outcome.work
        branches.counts += outcome.counts
        branches.abandoned |= outcome.reason is Reason.OUT_OF_MEMORY
        branches.work += outcome.work
        branches.strict_work += outcome.work * (job.node.bound.value <= job.incumbent.cutoff)
        for node_bound in outcome.closed:
            self._close(branches, node_bound)
        for node in outcome.open:
            self._add(branches, node)
        self._update_bound(branches)

    @cached_property
    def _most_bytes(self) -> float:
        return TREE.memory_share * available_memory()

    def _label_components(self) -> np.ndarray:
        return label_components(self.reduced)

    def _retry(self, branches: Branches, seed: int, budget: float, limit: float) -> Job:
        root, incumbent = Node((), branches.root), self._incumbent(branches)
        return Job(branches.component, root, incumbent, seed, budget, limit, retry=True)

    def _all_feasible(self) -> bool:
        return all(own.incumbent.value > own.component.floor for own in self._branches)

    def _take_in(self, x: np.ndarray | None) -> np.ndarray:
        """Improve each component's incumbent by x. Returns the reduced problem's best spins."""
        spins = np.ones(len(self.reduced.kept), np.int8) if x is None else self._chain.apply(x)
        for branches in self._branches:
            own = branches.component.spins
            branches.incumbent = branches.incumbent.improved(branches.component, spins[own])
            best = branches.incumbent.spins
            spins[own] = best * best[-1] if self.reduced.anchored else best
        return spins

    def _incumbent(self, branches: Branches) -> Best:
        if branches.incumbent.value == branches.component.floor:  # only a proof of none will do
            return branches.incumbent
        tolerance = self.tolerance.of_component(
            branches.component.mass, branches.incumbent.value, self.work
        )
        has_work_left = branches.strict_work < max(TREE.least_strict_work, branches.work / 2)
        in_reach = branches.elimination_seconds <= TREE.exact_reach / len(self._branches)
        strict = tolerance > 0 and (has_work_left or in_reach) and not self.tolerance.asked
        return replace(branches.incumbent, tolerance=tolerance, strict=strict)

    def _give_a_turn(self, branches: Branches) -> None:
        heapq.heappush(self._turns, (branches.work, branches.component.number))

    def _add(self, branches: Branches, node: Node) -> None:
        if branches.incumbent.closes(node.bound):
            self._close(branches, node.bound)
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
        """Forget all nodes and leaves of a component."""
        while branches.waiting:
            self._count(branches.pop(), -1)
        self.open -= len(branches.taken)
        branches.taken, branches.leaves, branches.closed = set(), [], None
        branches.counts, branches.abandoned = Counter(), False

    def _count(self, node: Node, change: int) -> None:
        self.open += change
        self.waiting += change
        self._bytes += change * node.bytes

    def _close(self, branches: Branches, node_bound: NodeBound) -> None:
        if self.keeps_leaves:
            branches.leaves.append(node_bound)
        if branches.closed is None or node_bound.value > branches.closed:
            branches.closed = node_bound.value

    def _update_bound(self, branches: Branches) -> None:
        bound = branches.largest_bound()
        self.bound += bound - branches.bound
        branches.bound = bound
        self.empty |= bound <= branches.component.floor
