"""One run: what was asked for, and the incumbent and the tree that it improves.

The modules that load numba are imported only by the runs that need them.
"""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.cluster import Cluster
from ubqp._base.errors import check_finite, check_integer, check_real
from ubqp._model.problem import Problem
from ubqp._model.spins import Certificate
from ubqp._proof.enumeration import MAX_ENUMERATED, enumerate_best
from ubqp._verify.files import Proof

from .incumbent import Incumbent, Solution
from .neighbours import explore_neighbours

if TYPE_CHECKING:
    from ubqp._proof.node import Job, Outcome
    from ubqp._proof.tree import Tree

GRACE = 0.1  # seconds past a limit, which let most enumerations and further solutions finish


@dataclass(frozen=True)
class Request:
    """The arguments of `solve` that shape the work."""

    time_limit: float | None = None
    seed: int = 0
    threads: int = 1
    gap: float | None = None
    target: float | None = None
    solutions: int = 1

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0)
        check_integer("threads", self.threads, 1)
        check_integer("solutions", self.solutions, 1)
        if self.time_limit is not None:
            check_real("time_limit", self.time_limit, zero=True)
        if self.gap is not None:
            check_real("gap", self.gap, zero=True, most=1)
        if self.target is not None:
            check_finite("target", self.target)


class Run:
    """`lock` guards the tree, and keeps the incumbent's bound in step with it."""

    def __init__(
        self,
        problem: Problem,
        request: Request,
        starts: Sequence[np.ndarray] = (),
        cluster: Cluster | None = None,
    ) -> None:
        self.problem, self.request, self.starts, self.cluster = problem, request, starts, cluster
        self.clock, self.lock = Clock.after(request.time_limit), threading.Lock()
        wishes = request.gap, request.target, request.solutions
        self.incumbent = Incumbent(problem, self.clock.halt, *wishes, starts)
        self.tree: Tree | None = None
        self.observed = False  # whether closed leaves are kept for `snapshot`
        self.stage, self.done = "starting", 0.0  # for the progress bar
        self._interrupted = threading.Event()

    def prepare(self) -> None:
        """Compile or load the kernels, off the clock."""
        if self.problem.n > MAX_ENUMERATED and not self.clock.halt.is_set():
            began = time.perf_counter()
            from .warm_up import compile_kernels

            compile_kernels()
            paused = time.perf_counter() - began
            self.incumbent.began += paused
            self.clock = replace(self.clock, deadline=self.clock.deadline + paused)

    def work(self) -> None:
        if self.problem.n <= MAX_ENUMERATED:
            self._enumerate()
            return
        if not self.clock.halt.is_set():
            from .loop import Loop

            Loop(self).work()
        if self.request.solutions > 1:
            explore_neighbours(self.incumbent, self._overtime(GRACE))

    def interrupt(self) -> None:
        self._interrupted.set()
        self.clock.halt.set()

    def result(self, final: bool = True) -> Solution:
        if self._interrupted.is_set() or not final:
            return self.incumbent.solution("interrupted")
        timed = self.request.time_limit is not None
        return self.incumbent.solution("time_limit" if timed else "finished")

    def plant(self, stored: Proof | None = None) -> None:
        """Start a tree, or take up a stored one."""
        from ubqp._proof.parts import provable
        from ubqp._proof.tree import Tree

        if not provable(self.problem):
            return
        tree = Tree(self.problem, self.incumbent.x, self.incumbent.gap, stored, self.observed)
        with self.lock:
            self.tree = tree
            self._exchange(tree)

    def take(self, budget: float) -> "Job | None":
        """A node to work on, if one waits. `budget` is that of the whole tree."""
        assert self.tree is not None
        with self.lock:
            self._exchange(self.tree)
            known = self.incumbent.value, self.incumbent.bound
            return self.tree.take(*known, self.request.seed, budget - self.tree.work)

    def give(self, job: "Job", outcome: "Outcome") -> None:
        assert self.tree is not None
        with self.lock:
            self.tree.give(job, outcome)
            self.incumbent.nodes += outcome.nodes
            self._exchange(self.tree)

    def snapshot(self, final: bool) -> tuple[Solution, Proof | None]:
        """The result so far, and the claims that bear it out, less the leaves of earlier calls."""
        with self.lock:
            return self.result(final), self.tree.hand_over() if self.tree else None

    def _exchange(self, tree: "Tree") -> None:
        self.incumbent.offer(tree.combine(self.incumbent.x))
        self.incumbent.offer_bound(Certificate("tree", tree.bound))

    def _overtime(self, seconds: float) -> Clock:
        return Clock(self.clock.deadline + seconds, self._interrupted)

    def _enumerate(self) -> None:
        best, complete = enumerate_best(self.problem, self.request.solutions, self._overtime(GRACE))
        for x in best:
            self.incumbent.offer(x)
            if self._overtime(2 * GRACE).expired():
                break
        if complete:
            self.incumbent.offer_bound(Certificate("enumeration", self.incumbent.value))
