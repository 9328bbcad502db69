"""The dual side of a run: root processing, and then the nodes of a tree."""

import math
from functools import partial

from .proof.listing import ListingTree
from .proof.node import Job, Outcome, Reason
from .proof.tree import Tree
from .root import Root
from .run import Run
from .tasks import Tasks

NODE_SECONDS = 0.01  # for eliminating a node of the second tree, which saves all levels below it


class Bounding:
    """On the run's first tree, once the root has started that; or on the second, `listing`.

    The root says what `easy`, `needs_no_search` and `first_slice` mean.
    """

    def __init__(self, run: Run, tasks: Tasks, listing: ListingTree | None = None) -> None:
        self.run, self.tasks, self._listing = run, tasks, listing
        self.at_root, self.easy, self.needs_no_search, self.first_slice = False, False, False, 0.0
        self.seconds = 0.0  # of nodes, over all threads
        self._budget = math.inf  # estimated seconds for the whole tree
        self._elimination_limit, self._has_time = NODE_SECONDS, True

    @property
    def tree(self) -> Tree | None:
        return self._listing or self.run.tree

    @property
    def remote(self) -> bool:
        """Whether nodes go to a cluster. Easy roots are eliminated here."""
        return self.tasks.workers is not None and not self.easy

    @property
    def has_nodes(self) -> bool:
        """Whether open nodes are left that are needed, and for which there is time."""
        tree, incumbent = self.tree, self.run.incumbent
        enough = incumbent.complete if self._listing else incumbent.within_gap
        if self.at_root or tree is None or enough:
            return False
        return tree.open > 0 and self._has_time and tree.work < self._budget

    @property
    def waiting(self) -> int:
        """Those of them on which no one works."""
        return self.tree.waiting if self.tree and self.has_nodes else 0

    def can_start(self) -> bool:
        """Whether a node waits, and has a place. Workers are looked after even while none does."""
        found = self.tasks.workers is not None and self.tasks.workers.find(self.waiting)
        return self.waiting > 0 and (found if self.remote else self.tasks.busy < self.tasks.threads)

    def start_root(self, root: Root) -> None:
        self.at_root = True
        self.tasks.start(root.process, lambda *_: self._leave(root))

    def start_node(self, searched: float = 0.0) -> None:
        """A retry of the root has all threads, since it may leave the others nothing to do."""
        if job := self.run.take(self._budget, self._elimination_limit, searched, self.tree):
            then = partial(self._finish_node, job)
            if self.remote:
                self.tasks.send_node(job, then)
            else:
                shared = job.retry and not self.run.request.deterministic
                self.tasks.start_node(job, then, self.tasks.threads if shared else 1)

    def _leave(self, root: Root) -> None:
        self.at_root, self.run.stage = False, "proving" if self.run.tree else "searching"
        self.easy, self._elimination_limit = root.elimination_limit > 0, root.elimination_limit
        self.needs_no_search, self.first_slice = root.needs_no_search, root.first_slice
        if self.run.request.deterministic:
            self._budget = root.elimination_limit or root.tree_work

    def _finish_node(self, job: Job, outcome: Outcome, seconds: float) -> None:
        if not self.run.request.deterministic:  # fixed work goes by the estimates alone
            outcome.work = max(outcome.work, seconds)
        self.run.give(job, outcome)
        self.run.stage = "proving"
        self.seconds += seconds
        self._has_time &= outcome.reason is not Reason.OUT_OF_TIME
