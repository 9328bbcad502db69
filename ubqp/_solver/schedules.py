"""The schedules. Each loop has one, whose only job is to name the next task, if one can start."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from .bounding import Bounding
from .heuristics import Heuristics

Task = Callable[[], None]  # a call that starts it


@dataclass(frozen=True)
class Shares:
    """The tree's share of the measured time."""

    with_gap: float = 0.96
    while_searching: float = 0.06  # with no gap, until the search has settled
    once_settled: float = 0.8
    doubt: float = 6  # times the search's usual time, while a constrained one has no best for sure
    first_runs: int = 2  # of the search, before any node of a proof that was asked for


SHARES = Shares()


class Schedule(Protocol):
    bounding: Bounding

    def next_task(self) -> Task | None: ...


@dataclass
class Seeded:
    """With no limit and no gap: one task at a time, so that a seed fixes the answer."""

    bounding: Bounding
    heuristics: Heuristics

    def next_task(self) -> Task | None:
        """The seeded runs come before the tree, unless elimination finds the optimum by itself."""
        bounding = self.bounding
        if bounding.tasks.busy:
            return None
        if self.heuristics.owes_seeded_runs and not (
            bounding.has_nodes and bounding.needs_no_search
        ):
            return self.heuristics.make_seeded_runs
        return bounding.start_node if bounding.waiting else None


@dataclass
class Timed:
    """With a limit or a gap: a free thread serves the side that is behind its share."""

    bounding: Bounding
    heuristics: Heuristics

    def next_task(self) -> Task | None:
        bounding, heuristics, tasks = self.bounding, self.heuristics, self.bounding.tasks
        due = bounding.has_nodes and (bounding.remote or self._tree_is_behind())
        if bounding.can_start() and due:
            return partial(bounding.start_node, heuristics.seconds)
        if tasks.busy >= tasks.threads:
            return None
        if self._search_may_gain():  # if a node is due and none waits, only until one does
            return partial(heuristics.start_timed_run, filling=due and not bounding.remote)
        if heuristics.owes_seeded_runs and not (tasks.busy or bounding.has_nodes):
            return heuristics.make_seeded_runs  # after a proof that left a gap
        return None

    def _tree_is_behind(self) -> bool:
        """The search has settled once its runs agree."""
        bounding, heuristics = self.bounding, self.heuristics
        if bounding.easy or not heuristics.has_time:
            return True
        spent = heuristics.seconds / (SHARES.doubt if heuristics.in_doubt else 1) + bounding.seconds
        if bounding.run.request.wants_gap:
            begun = heuristics.runs >= SHARES.first_runs
            return begun and bounding.seconds <= SHARES.with_gap * spent
        if heuristics.settled:
            return bounding.seconds <= SHARES.once_settled * spent
        spent = heuristics.seconds + bounding.seconds
        return max(bounding.seconds, bounding.first_slice) <= SHARES.while_searching * spent

    def _search_may_gain(self) -> bool:
        bounding, heuristics, run = self.bounding, self.heuristics, self.bounding.run
        if not heuristics.has_time:
            return False
        if bounding.at_root:
            return True
        if bounding.has_nodes:  # a cluster's client rests once the search has settled
            return not (bounding.tasks.workers and heuristics.settled)
        close_enough = run.incumbent.within_gap or run.within_tolerance()
        return run.request.timed and not (close_enough and heuristics.settled)


@dataclass
class NodesAlone:
    """For the second tree. The optimum is proved, and a good threshold is in hand."""

    bounding: Bounding

    def next_task(self) -> Task | None:
        return self.bounding.start_node if self.bounding.can_start() else None
