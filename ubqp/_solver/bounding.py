"""The dual side of a run: root processing, and then the nodes of the tree."""

import math
from functools import partial

from ubqp._base.clock import Clock
from ubqp._solver.proof.node import Job, Outcome, Reason

from .presolve import Presolve
from .root import Root
from .run import Run
from .tasks import Tasks


class Bounding:
    def __init__(self, run: Run, presolve: Presolve, clock: Clock) -> None:
        self.run, self.root = run, Root(run, presolve, clock)
        self.at_root, self.seconds = True, 0.0  # the seconds are those of nodes, over all threads
        self._budget = math.inf  # estimated seconds for the whole tree
        self._has_time, self._gave_up_a_node = True, False

    @property
    def easy(self) -> bool:
        """Whether elimination is to close the roots."""
        return not self.at_root and self.root.elimination_limit > 0

    @property
    def has_nodes(self) -> bool:
        """Whether open nodes are left that are needed, and for which there is time."""
        tree = self.run.tree
        if self.at_root or tree is None or self.run.incumbent.within_gap:
            return False
        return tree.open > 0 and self._has_time and tree.work < self._budget

    @property
    def waiting(self) -> int:
        """Those of them on which no one works."""
        return self.run.tree.waiting if self.run.tree and self.has_nodes else 0

    @property
    def out_of_memory(self) -> bool:
        """Whether a factorisation that the proof needs was too large."""
        if self.run.tree is None:
            return self.root.too_large and self.run.request.wants_gap
        return self._gave_up_a_node

    def start_root(self, tasks: Tasks) -> None:
        tasks.start(self.root.process, self._leave_root)

    def start_node(self, tasks: Tasks, searched: float, remotely: bool = False) -> None:
        """A retry of the root has all threads, since it may leave the others nothing to do."""
        if job := self.run.take(self._budget, self.root.elimination_limit, searched):
            then = partial(self._take_in, job)
            if remotely:
                tasks.send_node(job, then)
            else:
                shared = job.retry and not self.run.request.deterministic
                tasks.start_node(job, then, tasks.threads if shared else 1)

    def _leave_root(self, *_: object) -> None:
        self.at_root, self.run.stage = False, "proving" if self.run.tree else "searching"
        if self.run.request.deterministic:
            self._budget = self.root.elimination_limit or self.root.tree_work

    def _take_in(self, job: Job, outcome: Outcome, seconds: float) -> None:
        if not self.run.request.deterministic:  # fixed work goes by the estimates alone
            outcome.work = max(outcome.work, seconds)
        self.run.give(job, outcome)
        self.run.stage = "proving"
        self.seconds += seconds
        self._has_time &= outcome.reason is not Reason.OUT_OF_TIME
        self._gave_up_a_node |= outcome.reason is Reason.OUT_OF_MEMORY
