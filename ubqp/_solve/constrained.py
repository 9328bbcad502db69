"""A run on a problem with constraints: rounds of a penalised problem, with ever larger penalties.

Each round is an ordinary run. It passes its feasible solutions on, and its proved bounds, which
hold whatever the penalties are. A round is *blocked* while its best point is infeasible and beats
all feasible ones, since no bound can then meet the incumbent.
"""

import logging
import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ubqp._model.penalised import Penalised, lazy_penalties
from ubqp._model.problem import Problem
from ubqp._model.spins import DualBound
from ubqp._proof.node import Job, Outcome
from ubqp._verify.constraints import MOST_LISTED, feasible, least_value
from ubqp._verify.files import Proof

from .incumbent import Incumbent, Solution
from .request import Request
from .run import Run


class FeasibleIncumbent(Incumbent):
    """It takes feasible solutions only. Until it has one, its value lies below all that can be."""

    def __init__(
        self,
        problem: Problem,
        request: Request,
        done: threading.Event,
        starts: Sequence[np.ndarray],
    ) -> None:
        self.least = least_value(problem)
        self._below_all = self.least - (problem._form.termwise - self.least or 1)
        none = np.full(problem.n, 0 if problem._form.binary else -1)  # it often fits a capacity
        super().__init__(problem, request, done, [*starts, none])

    @property
    def value(self) -> Fraction:
        return self.kept[0][0] if self.kept else self._below_all

    @property
    def infeasible(self) -> bool:
        return self.proved.bound < self.least

    @property
    def within_gap(self) -> bool:
        return super().within_gap if self.kept else self.infeasible

    @property
    def complete(self) -> bool:
        return super().complete if self.kept else self.infeasible

    @property
    def reached(self) -> str | None:
        return super().reached if self.kept else "infeasible" if self.infeasible else None

    @property
    def satisfied(self) -> bool:
        return super().satisfied if self.kept else self.infeasible

    def offer(self, x: np.ndarray) -> None:
        if feasible(self.problem, x):
            super().offer(x)

    def solution(self, stop_reason: str) -> Solution:
        with self._lock:
            best = super().solution(stop_reason)
            if self.kept:
                return best
            bound = self._in_users_sense(self.proved.bound)
            return replace(best, value=None, gap=math.inf, bound=bound, proved_bound=bound)  # type: ignore[arg-type]

    def _in_users_sense(self, maximised: Fraction) -> float:
        """The best of no values is infinitely bad."""
        nothing = maximised < self.least
        return -self.form.sign * math.inf if nothing else super()._in_users_sense(maximised)

    def _check_bounds(self) -> None:
        if self.kept:
            super()._check_bounds()


class RoundIncumbent(Incumbent):
    """Of the penalised problem. It sets the slack bits itself, and tells the `outer` incumbent."""

    problem: Penalised

    def __init__(
        self, problem: Penalised, request: Request, done: threading.Event, outer: Incumbent
    ) -> None:
        self.outer = outer
        self.blocker: tuple[Fraction, np.ndarray] | None = None  # for which the round was ended
        super().__init__(problem, request, done, [problem.apply(x) for _, x in outer.kept])
        self.offer_bound(self.proved)

    @property
    def blocked(self) -> bool:
        return self.value > self.outer.value

    @property
    def within_gap(self) -> bool:
        return super().within_gap if self.outer.kept else self.optimal

    @property
    def satisfied(self) -> bool:
        return self.outer.satisfied or (self.within_gap and self.blocked)

    def end_if_blocked(self, searched: bool = True) -> None:
        """Until enough was `searched`, only for a row that was left out: nothing keeps x to that.

        The point is kept, since a task that is still running may yet beat it.
        """
        with self._lock:
            if self.blocked and (searched or self.problem.unheeded(self.x).any()):
                self.blocker = self.kept[0]
                self.done.set()

    def offer(self, x: np.ndarray) -> None:
        own = self.problem.invert(x)
        self.outer.offer(own)
        super().offer(self.problem.apply(own))
        self._end_if_satisfied()

    def offer_bound(self, dual: DualBound) -> None:
        if dual.kind != "probabilistic":
            bound, penalties = self.form.attainable(dual.bound), self.problem.penalties
            self.outer.offer_bound(replace(dual, bound=bound, penalties=penalties))
        super().offer_bound(dual)
        self._end_if_satisfied()


class Round(Run):
    """It shares the deadline, the lock and the interruption of the `outer` run."""

    problem: Penalised
    incumbent: RoundIncumbent

    def __init__(self, outer: Run, problem: Penalised, request: Request) -> None:
        self.outer = outer
        super().__init__(problem, request, [problem.apply(x) for x in outer.starts])
        self.clock = replace(self.clock, deadline=outer.clock.deadline)
        self._lock, self._interrupted = outer._lock, outer._interrupted

    def _new_incumbent(self) -> Incumbent:
        return RoundIncumbent(self.problem, self.request, self.clock.halt, self.outer.incumbent)

    def give(self, job: Job, outcome: Outcome) -> None:
        super().give(job, outcome)
        self.outer.incumbent.nodes += outcome.nodes


class ConstrainedRun(Run):
    """Its proof is that of the round with the best bound, which may be an earlier one."""

    def __init__(self, problem: Problem, request: Request, starts: Sequence[np.ndarray]) -> None:
        super().__init__(problem, request, starts)
        self.tiny = problem.n <= MOST_LISTED
        self._rounds: list[Round] = []
        assert problem._constraints is not None
        if impossible := problem._constraints.impossible:
            logging.getLogger("ubqp").warning("the constraint %s can never hold", impossible[0])

    def _new_incumbent(self) -> Incumbent:
        return FeasibleIncumbent(self.problem, self.request, self.clock.halt, self.starts)

    @property
    def current(self) -> Run:
        return self._rounds[-1] if self._rounds else self

    def first_round(self) -> Round:
        """That of a stored proof, if there is one."""
        return self._rounds[-1] if self._rounds else self.start_round(lazy_penalties(self.problem))

    def next_round(self) -> Round | None:
        """None unless the last one was blocked, or closed its tree on an infeasible point."""
        last, incumbent = self._rounds[-1], self.incumbent
        last.incumbent.end_if_blocked()
        closed = not incumbent.kept and last.tree is not None and last.tree.within_tolerance()
        if not (last.incumbent.blocker or closed) or incumbent.within_gap or self.clock.expired():
            return None
        value, spins = last.incumbent.blocker or last.incumbent.kept[0]
        excess = value - incumbent.value if incumbent.kept else Fraction(0)
        return self.start_round(last.problem.raised(spins, excess))

    def start_round(self, penalties: tuple[float, ...]) -> Round:
        new = Round(self, Penalised(self.problem, penalties), replace(self.request, target=None))
        new.keeps_leaves = self.keeps_leaves
        with self._lock:
            self._rounds = [*filter(None, [self._round_of(self.incumbent.proved)]), new]
        if self.clock.halt.is_set():
            new.clock.halt.set()
        return new

    def interrupt(self) -> None:
        super().interrupt()
        self.current.clock.halt.set()

    def snapshot(self) -> tuple[Solution, Proof | None]:
        with self._lock:
            best = self.result()
            own = self._round_of(best._dual)
            return best, own.tree.hand_over() if own and own.tree else None

    def _round_of(self, dual: DualBound) -> Round | None:
        return next((own for own in self._rounds if own.problem.penalties == dual.penalties), None)
