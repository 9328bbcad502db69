"""The best solution and the best bound so far, and the result that they become."""

import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._display import History, Summary
from .._model.problem import Problem
from .._model.spins import Certificate

SMALLEST_GAP = 1e-6  # where the values lie on no lattice, a proof ends here
RESOLUTION = 0.002  # of the time so far: bounds that follow each other faster share a row


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summary):
    """The result of `solve`.

    Attributes
    ----------
    x : (n,) array
        In the order of `labels`: 0/1 for a QUBO, and -1/1 otherwise.
    labels : list
    value, bound : float
        The objective at `x`, and a value that no solution can beat.
    gap : float
        |bound - value| / max(|bound|, |value|), and 0 if both are 0.
    status : str
        "optimal" (value and bound are equal), "gap" (they are as close as was asked), "finished"
        (the work is done), "time_limit" or "interrupted".
    bound_kind : {"tree", "enumeration", "cholesky", "termwise", "probabilistic"}
        The first four are proofs; the last is wrong with probability at most 1e-12.
    seconds : float
    nodes : int
        Of the branch and bound.
    history : dict of arrays
        "seconds", "value" and "bound", whenever the value or the bound improved.
    """

    x: np.ndarray
    labels: list[Hashable]
    value: float
    bound: float
    gap: float
    status: str
    bound_kind: str
    seconds: float
    nodes: int
    history: History
    _certificate: Certificate

    def _rows(self) -> dict[str, object]:
        rows = {"value": self.value, "bound": self.bound, "gap": f"{self.gap:.3%}"}
        return rows | {"status": self.status, "bound_kind": self.bound_kind}


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / (max(abs(bound), abs(value)) or 1)


class Incumbent:
    """Keeps the best of what is offered, from any thread. `value` and `bound` are maximised.

    `done` is set as soon as the value meets a proved bound, or comes within the `gap` asked for.
    """

    def __init__(self, problem: Problem, done: threading.Event, gap: float | None = None) -> None:
        self.problem, self.form, self.done = problem, problem._form, done
        self.gap = gap or (0.0 if self.form.lattice else SMALLEST_GAP)
        self.wants_gap = gap is not None
        self.began, self.nodes, self._lock = time.perf_counter(), 0, threading.RLock()
        self.x = self.form.decode(np.ones(self.form.size))
        self.value = self.form.sign * problem._exact_value(self.x)
        self.certificate = Certificate("termwise", self.form.termwise)
        self.bound = self.form.attainable(self.form.termwise)
        self._history: list[tuple[float, float, float]] = []
        self._note_progress()

    @property
    def optimal(self) -> bool:
        return self.certificate.kind != "probabilistic" and self.value >= self.bound

    @property
    def within_gap(self) -> bool:
        proved = self.certificate.kind != "probabilistic"
        return proved and self.gap > 0 and relative_gap(*self.figures()) <= self.gap

    def offer_spins(self, spins: np.ndarray) -> None:
        self.offer(self.form.decode(spins))

    def offer(self, x: np.ndarray) -> None:
        value = self.form.sign * self.problem._exact_value(x)
        with self._lock:
            if value > self.value:
                self.value, self.x = value, x
                self._note_progress()

    def offer_bound(self, certificate: Certificate) -> None:
        bound: Fraction = self.form.attainable(certificate.bound)
        with self._lock:
            now_proved = bound == self.bound and self.certificate.kind == "probabilistic"
            if bound < self.bound or now_proved:
                self.certificate, self.bound = certificate, bound
                self._note_progress()

    def figures(self) -> tuple[float, float]:
        """The value and the bound, in the user's sense."""
        return float(self.form.sign * self.value), float(self.form.sign * self.bound)

    def solution(self, otherwise: str) -> Solution:
        with self._lock:
            value, bound = self.figures()
            return Solution(
                x=self.x,
                labels=list(self.problem._labels),
                value=value,
                bound=bound,
                gap=relative_gap(value, bound),
                status=self._status(otherwise),
                bound_kind=self.certificate.kind,
                seconds=time.perf_counter() - self.began,
                nodes=self.nodes,
                history=History.of(("seconds", "value", "bound"), self._history),
                _certificate=self.certificate,
            )

    def _status(self, otherwise: str) -> str:
        if self.optimal:
            return "optimal"
        return "gap" if self.within_gap else otherwise

    def _note_progress(self) -> None:
        seconds, (value, bound) = time.perf_counter() - self.began, self.figures()
        if len(self._history) > 100:  # so that the history of a long proof stays short
            (before, same, _), (_, last, _) = self._history[-2:]
            if same == last == value and seconds - before < RESOLUTION * seconds:
                self._history.pop()
        self._history.append((seconds, value, bound))
        if self.optimal or (self.wants_gap and self.within_gap):
            self.done.set()
