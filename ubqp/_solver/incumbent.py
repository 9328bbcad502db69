"""The best solution and the best bound so far, and the result that they become."""

import math
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ubqp._base.display import History, Summary, by_name, percent
from ubqp._model.problem import Problem
from ubqp._model.spins import DualBound

from .request import Request

RESOLUTION = 0.002  # of the time so far: bounds that follow each other faster share a row


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summary):
    """The result of `solve`.

    Attributes
    ----------
    x : (n,) array
        In the order of `labels`: 0/1 for a QUBO, and -1/1 otherwise. It satisfies all constraints.
        While no such solution is known, `x` and `value` are None, and `gap` is infinite.
    labels : list
    value, bound : float
        The objective at `x`, and a value that no solution can beat.
    gap : float
        |bound - value| / max(|bound|, |value|), and 0 if both are 0.
    status : str
        "optimal" (value and bound are equal), "gap" (they are as close as was asked), "target",
        "infeasible" (that is proved, and the bound is infinite), "finished" (the work is done),
        "time_limit", "memory_limit" (the proof needs too large a factorisation) or "interrupted".
    bound_kind : {"tree", "enumeration", "cholesky", "termwise", "probabilistic"}
        The first four are proofs; the last is wrong with probability at most 1e-12.
    proved_bound : float
        The same as `bound`, unless that is probabilistic.
    seconds : float
    nodes : int
        Of the branch and bound.
    history : dict of arrays
        "seconds", "value" and "bound", whenever the value or the bound improved.
    solutions, values : (k, n) and (k,) arrays
        The best distinct solutions found, best first; row 0 is `x`.
    complete : bool
        Whether `solutions` are proved to be the best that exist.
    """

    x: np.ndarray
    labels: list[Hashable]
    value: float
    bound: float
    gap: float
    status: str
    bound_kind: str
    proved_bound: float
    seconds: float
    nodes: int
    history: History
    solutions: np.ndarray
    values: np.ndarray
    complete: bool
    _dual: DualBound

    def _rows(self) -> dict[str, object]:
        rows = {"value": self.value, "bound": self.bound, "gap": percent(self.gap)}
        if self.x is None:
            none = (
                "proved infeasible"
                if self.status == "infeasible"
                else "no feasible solution is known"
            )
            rows = {"value": none, "bound": self.bound}
        rows |= {"status": self.status, "bound_kind": self.bound_kind}
        rows |= {"proved_bound": self.proved_bound} if self.bound_kind == "probabilistic" else {}
        several = {"solutions": len(self.values), "complete": self.complete}
        rows |= several if len(self.values) > 1 else {}
        return rows if self.x is None else rows | by_name(self.x, self.labels)


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / (max(abs(bound), abs(value)) or 1)


class Incumbent:
    """Keeps the best of what is offered, from any thread. Values and bounds are maximised.

    The best `proved` bound is kept apart from a `probable` one, which decides nothing. The clock's
    `halt` is set as soon as the request is `satisfied`. Only feasible solutions are kept. Until
    there is one, the value is `nothing`, which lies below the least that the objective can take.
    """

    def __init__(
        self,
        problem: Problem,
        request: Request,
        halt: threading.Event,
        starts: Sequence[np.ndarray],
    ) -> None:
        self.problem, self.form, self.request, self.halt = problem, problem._form, request, halt
        self.began, self.nodes, self._lock = time.perf_counter(), 0, threading.RLock()
        self.proved = DualBound("termwise", self.form.attainable(self.form.termwise))
        self.probable: DualBound | None = None
        self.kept: list[tuple[Fraction, np.ndarray]] = []  # distinct, and best first
        self.listed = False  # all of the best solutions have been offered
        self._keys: set[bytes] = set()
        self._history: list[tuple[float, Fraction, Fraction]] = []
        self.nothing = self.form.least - (self.form.termwise - self.form.least or 1)
        if problem._constraints:
            starts = [*starts, np.full(problem.n, self.form.binary - 1)]  # it often fits a capacity
        for x in (*starts, self.form.invert(np.ones(self.form.size))):
            self.offer(x)

    @property
    def value(self) -> Fraction:
        return self.kept[0][0] if self.kept else self.nothing

    @property
    def x(self) -> np.ndarray | None:
        return self.kept[0][1] if self.kept else None

    @property
    def infeasible(self) -> bool:
        return self.proved.bound < self.form.least

    @property
    def reported(self) -> DualBound:
        """The lower of the two bounds; but the proved one, once that is as close as was asked."""
        if self.probable and self.probable.bound < self.proved.bound and not self.within_gap:
            return self.probable
        return self.proved

    @property
    def proved_gap(self) -> float:
        return relative_gap(float(self.value), float(self.proved.bound)) if self.kept else math.inf

    @property
    def optimal(self) -> bool:
        return self.infeasible or self.value >= self.proved.bound

    @property
    def within_gap(self) -> bool:
        return self.optimal or 0 < (self.request.gap or 0) >= self.proved_gap

    @property
    def on_target(self) -> bool:
        target = self.request.target
        return (
            target is not None and bool(self.kept) and float(self.value) >= self.form.sign * target
        )

    @property
    def last(self) -> np.ndarray | None:
        """The solution to beat, once as many are kept as are wanted."""
        return self.kept[-1][1] if len(self.kept) == self.request.solutions else None

    @property
    def all_optimal(self) -> bool:
        """Whether the bound alone shows that no solution is better than the last."""
        return self.optimal and all(value == self.value for value, _ in self.kept[-1:])

    @property
    def complete(self) -> bool:
        enough = self.last is not None and not self.request.counts
        return self.listed or (self.all_optimal and (enough or not (self.problem.n and self.kept)))

    @property
    def satisfied(self) -> bool:
        """Several solutions are sought on, unless they are the best, or a second tree follows."""
        enough = (self.request.solutions == 1 or self.request.keeps_ties) and self.within_gap
        return enough or self.on_target or (self.optimal and self.complete)

    def offer(self, x: np.ndarray) -> None:
        key, wanted = self._key(x), self.request.solutions
        rows = self.problem._constraints
        if key in self._keys or (rows and not rows.hold(x)):
            return
        value = self.form.sign * self.problem._exact_value(x)
        with self._lock:
            place = bisect_right(self.kept, -value, key=lambda entry: -entry[0])
            if place >= wanted or key in self._keys:
                return
            self._keys.add(key)
            self._keys -= {self._key(dropped) for _, dropped in self.kept[wanted - 1 :]}
            self.kept[place:] = [(value, x), *self.kept[place : wanted - 1]]
            self._note_progress()

    def offer_bound(self, dual: DualBound) -> None:
        dual = replace(dual, bound=self.form.attainable(dual.bound))
        with self._lock:
            if dual.kind == "probabilistic":
                if self.problem._constraints:  # it ignores them, and is not worth its doubt
                    return
                self.probable = min(self.probable or dual, dual, key=lambda own: own.bound)
            elif dual.bound < self.proved.bound:
                self.proved = dual
            else:
                return
            self._note_progress()

    def figures(self) -> tuple[float, float]:
        """The value and the reported bound, in the user's sense."""
        return self._in_users_sense(self.value), self._in_users_sense(self.reported.bound)

    def solution(self, status: Callable[[], str]) -> Solution:
        """The status is asked for under the lock, so that it fits the value and the bound."""
        with self._lock:
            self._check_bounds()
            (value, bound), dual, shown = self.figures(), self.reported, self._in_users_sense
            rows = [(t, shown(low), shown(max(high, dual.bound))) for t, low, high in self._history]
            return Solution(
                x=self.x,  # type: ignore[arg-type]
                labels=list(self.problem._labels),
                value=value if self.kept else None,  # type: ignore[arg-type]
                bound=bound,
                gap=relative_gap(value, bound) if self.kept else math.inf,
                status=status(),
                bound_kind=dual.kind,
                proved_bound=shown(self.proved.bound),
                seconds=time.perf_counter() - self.began,
                nodes=self.nodes,
                history=History.of(("seconds", "value", "bound"), rows),
                solutions=np.array([x for _, x in self.kept] or np.empty((0, self.problem.n), int)),
                values=np.array([shown(value) for value, _ in self.kept]),
                complete=self.complete,
                _dual=dual,
            )

    def _in_users_sense(self, maximised: Fraction) -> float:
        """The best of no values is infinitely bad."""
        return float(self.form.sign * (-math.inf if maximised < self.form.least else maximised))

    def _key(self, x: np.ndarray) -> bytes:
        return np.packbits(x == x[:1] if self.form.symmetric else x > 0).tobytes()

    def _check_bounds(self) -> None:
        for dual in filter(None, (self.proved, self.probable)):
            if self.kept and self.value > dual.bound:
                self.halt.set()
                value, bound = map(self._in_users_sense, (self.value, dual.bound))
                raise RuntimeError(
                    f"a solution of value {value!r} lies beyond the {dual.kind} bound {bound!r}. "
                    "This is a fault in ubqp; please report it with the problem"
                )

    def _note_progress(self) -> None:
        self._check_bounds()
        if self.satisfied:
            self.halt.set()
        seconds, value, bound = time.perf_counter() - self.began, self.value, self.reported.bound
        if self._history and self._history[-1][1:] == (value, bound):
            return
        if len(self._history) > 100:  # so that the history of a long proof stays short
            (before, same, _), (_, last, _) = self._history[-2:]
            if same == last == value and seconds - before < RESOLUTION * seconds:
                self._history.pop()
        self._history.append((seconds, value, bound))
