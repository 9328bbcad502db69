"""The state of one run: its clock, its incumbent and its tree. `solve.py` drives it."""

import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._model.problem import Problem
from ubqp._model.spins import DualBound
from ubqp._verify.files import Proof

from .incumbent import Incumbent, Solution
from .proof.elimination import FEW
from .proof.enumeration import FEW_CONSTRAINED
from .proof.flow import FixedSpins, forced_step
from .proof.listing import Goal, ListingTree
from .proof.node import Job, Outcome, Reason, Threshold
from .proof.reductions import Reductions
from .proof.terms import exact_problem
from .proof.tolerance import SMALLEST_GAP
from .proof.tree import Tree
from .request import Request
from .warm_up import compile_constraint_kernels, compile_kernels, compile_small_kernels

GRACE = 0.1  # seconds past a limit, which let most small problems and further solutions finish
MOMENT = 0.025  # estimated seconds


class Run:
    """A lock guards the tree, and keeps the incumbent's bound in step with it."""

    def __init__(
        self, problem: Problem, request: Request, starts: Sequence[np.ndarray] = ()
    ) -> None:
        self.problem, self.request, self.starts = problem, request, starts
        self.clock = replace(Clock.after(request.time_limit), show=self._show_elimination)
        # The verifier can go through all solutions of an `enumerable` problem, and needs no proof.
        # A `tiny` one takes only a moment, and gets no search and no branching.
        rows = problem._constraints
        self.enumerable = problem.n <= (FEW_CONSTRAINED if rows else FEW)
        walk = 2**problem.n * rows.A.nnz * costs.WALK_STEP if rows and self.enumerable else 0
        self.tiny = self.enumerable and walk < MOMENT
        self.incumbent = Incumbent(problem, request, self.clock.halt, starts)
        self.tree: Tree | None = None
        self._given_up: Tree | None = None
        self.listing: ListingTree | None = None
        self.penalised: Proof | None = None  # of a result of version 4, which no tree continues
        self.keeps_leaves = False  # for `snapshot`
        self.stage, self.done = "starting", 0.0  # for the progress bar
        self.working = False  # a result that is stored meanwhile was interrupted, if it is the last
        self.too_large = False  # for a tree
        self._lock, self._interrupted = threading.Lock(), threading.Event()

    def prepare(self) -> None:
        """Compile or load the kernels, off the clock."""
        if not self.clock.halt.is_set():
            began = time.perf_counter()
            compile_small_kernels() if self.tiny else compile_kernels()
            if self.problem._constraints:
                compile_constraint_kernels(self.tiny)
            paused = time.perf_counter() - began
            self.incumbent.began += paused
            self.clock = replace(self.clock, deadline=self.clock.deadline + paused)

    def overtime(self) -> Clock:
        """A clock that runs a little longer, and that only an interruption halts."""
        return replace(self.clock, deadline=self.clock.deadline + GRACE, halt=self._interrupted)

    def restart_clock(self) -> None:
        """For the second tree, after the first has halted the clock."""
        self.clock = replace(self.clock, halt=threading.Event())
        if self._interrupted.is_set():
            self.clock.halt.set()

    def interrupt(self) -> None:
        self._interrupted.set()
        self.clock.halt.set()

    def result(self) -> Solution:
        return self.incumbent.solution(self.status)

    def status(self) -> str:
        """What the best solution and the proved bound bear out, or else why the run stopped."""
        incumbent, request = self.incumbent, self.request
        if incumbent.optimal:
            return "infeasible" if incumbent.infeasible else "optimal"
        if incumbent.on_target:
            return "target"
        if incumbent.within_gap:
            return "gap"
        if self.working or self._interrupted.is_set():
            return "interrupted"
        if self.within_tolerance():
            return "gap"
        if request.timed:  # it is over, or what is left of it is too short for another step
            return "time_limit"
        short = self.tree.abandoned if self.tree else self.too_large and request.wants_gap
        return "memory_limit" if short else "finished"

    def snapshot(self) -> tuple[Solution, dict[str, Proof | None]]:
        """The result so far, and the trees that bear it out, less the leaves of earlier calls."""
        with self._lock:
            best, incumbent = self.result(), self.incumbent
            trees = filter(None, (self.tree, self._given_up))
            tree, listing = min(trees, key=attrgetter("bound"), default=None), self.listing
            by_tree = best.bound_kind == "tree"
            if incumbent.listed or (incumbent.optimal and not by_tree):
                tree = None  # the finished second tree proves the bound too, or no tree need do so
            if best.complete and incumbent.all_optimal and not (incumbent.listed and by_tree):
                listing = None  # the bound alone proves the list
            proof, second = (own.hand_over() if own else None for own in (tree, listing))
            proof = self.penalised if best._dual.penalties else proof
            return best, {"proof": proof, "listing": second}

    def give_up_tree(self) -> None:
        """It still bears out the bound, until another is as good."""
        with self._lock:
            self._given_up, self.tree = self.tree, None

    def within_tolerance(self) -> bool:
        """Whether the proof has come as close as ties among real weights may allow."""
        close = self.incumbent.proved_gap <= SMALLEST_GAP
        return close and self.tree is not None and self.tree.within_tolerance()

    def start_tree(
        self,
        removed: Sequence[int] = (),
        fixed: Sequence[FixedSpins] = (),
        *,
        stored: Proof | None = None,
        clock: Clock | None = None,
    ) -> None:
        """On what is left when these spins are fixed and those removed, or from a stored proof.

        The reductions end early if `clock` runs out.
        """
        fixed, reduced = self._presolved(removed, fixed, stored, clock or Clock())
        gap, incumbent = self.request.gap or 0.0, self.incumbent
        tree = Tree(incumbent.form, fixed, reduced, incumbent.x, gap, stored, self.keeps_leaves)
        with self._lock:
            self.tree = tree
            self._exchange(tree)

    def start_listing(self, stored: Proof | None = None) -> ListingTree:
        """The second tree. Only the spins that constraints force are taken out."""
        request, incumbent = self.request, self.incumbent
        goal = Goal(request.solutions, request.precision, incumbent.last)
        steps = self._presolved((), (), stored, Clock())
        listing = ListingTree(incumbent.form, *steps, goal, stored, self.keeps_leaves)
        with self._lock:
            self.listing = listing
            self._exchange(listing)
        return listing

    def take(
        self,
        budget: float,
        elimination_limit: float = 0.0,
        searched: float = 0.0,
        tree: Tree | None = None,
    ) -> Job | None:
        """A job, if a node waits; by default of the first tree. `budget` is that of all nodes."""
        tree = tree or self.tree
        assert tree is not None
        with self._lock:
            self._exchange(tree)
            job = tree.take(self.request.seed, budget - tree.work, elimination_limit, searched)
            self._note_the_list(tree)
            return job

    def give(self, job: Job, outcome: Outcome) -> None:
        tree = self.listing if isinstance(job.incumbent, Threshold) else self.tree
        assert tree is not None
        for x in tree.found(outcome):
            self.incumbent.offer(x)
            if self.overtime().expired():  # its leaf may not close with a solution left out
                outcome = Outcome(Reason.OUT_OF_TIME, job.incumbent, open=[job.node])
                break
        with self._lock:
            tree.give(job, outcome)
            self.incumbent.nodes += 0 if job.retry and self.enumerable else outcome.nodes
            self._exchange(tree)

    def _presolved(
        self,
        removed: Sequence[int],
        fixed: Sequence[FixedSpins],
        stored: Proof | None,
        clock: Clock,
    ) -> tuple[Sequence[FixedSpins], Reductions]:
        exact = fixed[-1].after if fixed else exact_problem(self.problem)
        if stored is not None:
            removed = stored.removed
            for certificate in stored.fixed:
                fixed = [*fixed, FixedSpins(exact, certificate)]
                exact = fixed[-1].after
        if exact.sides and not fixed:
            fixed = [FixedSpins(exact, forced_step(self.problem))]
            exact = fixed[-1].after
        return fixed, Reductions(exact, removed, clock)

    def _note_the_list(self, tree: Tree) -> None:
        if self.listing is tree and self.listing.complete:
            kind = "enumeration" if self.enumerable and not self.incumbent.nodes else "tree"
            self.incumbent.listed = True
            self.incumbent.offer_bound(DualBound(kind, self.incumbent.value))

    def _exchange(self, tree: Tree) -> None:
        """The tree and the incumbent each take what is better in the other."""
        incumbent = self.incumbent
        value, x = incumbent.kept[0] if incumbent.kept else (incumbent.nothing, None)
        if (x := tree.combine(incumbent.last if tree is self.listing else x, value)) is not None:
            incumbent.offer(x)
        if tree is self.listing:
            self._note_the_list(tree)
            return
        incumbent.offer_bound(DualBound("tree", incumbent.nothing if tree.empty else tree.bound))
        tree.tolerance.value, tree.tolerance.bound = incumbent.value, incumbent.proved.bound

    def _show_elimination(self, share: float) -> None:
        self.stage, self.done = "eliminating", share
