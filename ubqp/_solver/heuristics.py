"""The primal side of a run: runs of the local search, which always stay on this machine."""

import numpy as np

from .presolve import Presolve
from .run import Run
from .search.pool import POOL, Search
from .search.runs import TimedRuns, fixed_runs
from .search.tabu import Tabu
from .search.tabu_runs import TabuRuns
from .tasks import Tasks


class Heuristics:
    """Timed runs share the threads with the tree. Seeded runs are the same on any machine.

    A run with no time limit `owes_seeded_runs`, so that asking for a gap never costs a solution.
    """

    def __init__(self, run: Run, presolve: Presolve, tasks: Tasks) -> None:
        request = run.request
        self.run, self.graph, self.tasks, self.clock = run, presolve.reduced, tasks, tasks.clock
        self._chain = presolve
        first = -np.ones(run.problem.n) if (x := run.incumbent.x) is None else x
        self._starts = first, *run.starts[:POOL]
        self._timed: TimedRuns | TabuRuns
        if self._chain.sides:
            self._timed = self._new_tabu_runs()
        else:
            self._search = self._new_search()
            self._timed = TimedRuns(self._search, request.wants_gap or request.target is not None)
        self.has_time, self.owes_seeded_runs = True, not request.timed
        self.runs, self.seconds = 0, 0.0  # the seconds are the timed runs', over all threads

    @property
    def settled(self) -> bool:
        """Whether further runs are unlikely to gain."""
        return self._timed.settled

    @property
    def in_doubt(self) -> bool:
        """Whether a search under constraints has yet to find its best value a second time."""
        return isinstance(self._timed, TabuRuns) and not self._timed.confirmed

    def start_timed_run(self, filling: bool) -> None:
        self.tasks.start_search(self._timed.run, self._count_run, filling)

    def make_seeded_runs(self) -> None:
        """They use all threads, and the loop waits for them."""
        self.run.stage, self.owes_seeded_runs = "searching", False
        if self._chain.sides:
            runs = self._new_tabu_runs().fixed_runs(self.tasks.executor, self.clock)
        else:
            search = self._search if self.run.request.deterministic else self._new_search()
            runs = fixed_runs(search, self.tasks.executor)
        for share in runs:
            self.run.done, self.runs = share, self.runs + 1
            if self.clock.expired():
                break

    def _count_run(self, has_time: bool, seconds: float) -> None:
        self.has_time &= has_time
        self.runs += 1
        self.seconds += seconds

    def _new_tabu_runs(self) -> TabuRuns:
        chain, offer = self._chain, self.run.incumbent.offer
        assert chain.sides
        tabu, starts = Tabu(self.graph, chain.sides), [*map(chain.apply, self._starts)]
        return TabuRuns(tabu, self.run.request.seed, starts, lambda own: offer(chain.invert(own)))

    def _new_search(self) -> Search:
        request, incumbent, chain = self.run.request, self.run.incumbent, self._chain
        search = Search(
            self.graph,
            request.seed,
            self.clock,
            report=lambda spins: incumbent.offer(chain.invert(spins)),
            report_all=request.solutions > 1,
        )
        for x in self._starts:
            search.add(chain.apply(x).copy())
        return search
