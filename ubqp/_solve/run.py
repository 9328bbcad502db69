"""One run: what was asked for, and the incumbent and the tree that it improves."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.cluster import Cluster
from ubqp._base.errors import check_finite, check_integer, check_real
from ubqp._model.problem import Problem
from ubqp._model.spins import Certificate
from ubqp._proof.core import Core
from ubqp._proof.node import Job, Outcome
from ubqp._proof.tolerance import SMALLEST_GAP
from ubqp._proof.tree import Tree
from ubqp._proof.whole import FEW, Whole, has_few
from ubqp._sdp.cholesky import OutOfTime
from ubqp._verify.files import Proof

from .incumbent import Incumbent, Solution, relative_gap
from .loop import Loop
from .neighbours import explore_neighbours
from .warm_up import compile_kernels, compile_small_kernels

GRACE = 0.1  # seconds past a limit, which let most small problems and further solutions finish
# For several solutions, eliminating a whole problem may take this share of the time limit, which
# leaves the search time if it fails; or with no limit, so many estimated seconds.
LISTING_SHARE, LISTING_SECONDS = 0.5, 20.0
KEEPING = 3  # times the estimate, which tables take if they are all kept in fresh memory


@dataclass(frozen=True)
class Request:
    """The arguments of `solve` that shape the work. Real numbers of any type become floats."""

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
        checks: dict[str, Callable[[str, float], float]] = {
            "time_limit": partial(check_real, zero=True),
            "gap": partial(check_real, zero=True, most=1),
            "target": check_finite,
        }
        for name, check in checks.items():
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, number))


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
        self.clock = replace(Clock.after(request.time_limit), show=self._show_elimination)
        self.few = has_few(problem)  # then it is eliminated whole, with no search and no tree
        self.lock = threading.Lock()
        wishes = request.gap, request.target, request.solutions
        self.incumbent = Incumbent(problem, self.clock.halt, *wishes, starts)
        self.tree: Tree | None = None
        self.observed = False  # whether closed leaves are kept for `snapshot`
        self.stage, self.done = "starting", 0.0  # for the progress bar
        self._interrupted = threading.Event()

    def prepare(self) -> None:
        """Compile or load the kernels, off the clock."""
        if not self.clock.halt.is_set():
            began = time.perf_counter()
            compile_small_kernels() if self.few else compile_kernels()
            paused = time.perf_counter() - began
            self.incumbent.began += paused
            self.clock = replace(self.clock, deadline=self.clock.deadline + paused)

    def work(self) -> None:
        several = self.request.solutions > 1
        if self.problem.n and (self.few or (several and not self.clock.expired())):
            with suppress(OutOfTime):
                self._list_the_best()
        if self.few or (self.incumbent.complete and self.incumbent.optimal):
            return
        if not self.clock.halt.is_set():
            Loop(self).work()
        if several and not self.incumbent.complete:
            explore_neighbours(self.incumbent, self._overtime())

    def interrupt(self) -> None:
        self._interrupted.set()
        self.clock.halt.set()

    def result(self, final: bool = True) -> Solution:
        if self._interrupted.is_set() or not final:
            return self.incumbent.solution("interrupted")
        if self.tolerable():
            return self.incumbent.solution("gap")
        timed = self.request.time_limit is not None
        return self.incumbent.solution("time_limit" if timed else "finished")

    def tolerable(self) -> bool:
        """Whether the proof has come as close as ties among real weights may allow."""
        close = relative_gap(*self.incumbent.figures()) <= SMALLEST_GAP
        return close and self.tree is not None and self.tree.within_tolerance()

    def plant(
        self, removed: Sequence[int] = (), stored: Proof | None = None, clock: Clock | None = None
    ) -> None:
        """Start a tree on what is left when these spins are removed, or take up a stored one.

        The reductions end early if `clock` runs out.
        """
        core = Core(self.problem, removed if stored is None else stored.removed, clock or Clock())
        incumbent = self.incumbent
        tree = Tree(incumbent.form, core, incumbent.x, incumbent.gap, stored, self.observed)
        with self.lock:
            self.tree = tree
            self._exchange(tree)

    def take(self, budget: float, credit: float = 0.0, searched: float = 0.0) -> Job | None:
        """A job, if a node waits. `budget` is that of the whole tree."""
        assert self.tree is not None
        with self.lock:
            self._exchange(self.tree)
            return self.tree.take(self.request.seed, budget - self.tree.work, credit, searched)

    def give(self, job: Job, outcome: Outcome) -> None:
        assert self.tree is not None
        with self.lock:
            self.tree.give(job, outcome)
            self.incumbent.nodes += outcome.nodes
            self._exchange(self.tree)

    def snapshot(self, final: bool) -> tuple[Solution, Proof | None]:
        """The result so far, and the claims that bear it out, less the leaves of earlier calls."""
        with self.lock:
            return self.result(final), self.tree.hand_over() if self.tree else None

    def _exchange(self, tree: Tree) -> None:
        incumbent = self.incumbent
        value, x = incumbent.kept[0]
        incumbent.offer(tree.combine(x, value))
        incumbent.offer_bound(Certificate("tree", tree.bound))
        tree.tolerance.value, tree.tolerance.bound = incumbent.value, incumbent.bound

    def _show_elimination(self, share: float) -> None:
        self.stage, self.done = "eliminating", share

    def _overtime(self) -> Clock:
        return replace(self.clock, deadline=self.clock.deadline + GRACE, halt=self._interrupted)

    def _list_the_best(self) -> None:
        """By eliminating the whole problem, if that is within reach. May raise OutOfTime."""
        overtime = self._overtime()
        clock = overtime if self.few else overtime.share(LISTING_SHARE)
        seconds = LISTING_SECONDS if self.request.time_limit is None else clock.left() / KEEPING
        if self.problem.n > max(FEW, seconds / costs.TABLE_STEP):
            return
        whole = Whole(self.problem, seconds, clock)
        if whole.plan is None:
            return
        for x in whole.best(self.request.solutions, clock):
            self.incumbent.offer(x)
            if overtime.expired():
                return
        self.incumbent.listed = True
        if self.few:
            self.incumbent.offer_bound(Certificate("enumeration", self.incumbent.value))
        elif self.tree is None:
            self.plant(stored=whole.proof())
