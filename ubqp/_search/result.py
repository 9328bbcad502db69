"""The best solution and the best bound so far, and the result that they become."""

import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._display import Summary
from .._model.problem import Problem
from .._model.spins import Certificate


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
        "optimal" (proved), "finished" (the work is done), "time_limit" or "interrupted".
    bound_kind : {"enumeration", "cholesky", "termwise", "probabilistic"}
        The first three are proofs; the last is wrong with probability at most 1e-12.
    seconds : float
    """

    x: np.ndarray
    labels: list[Hashable]
    value: float
    bound: float
    gap: float
    status: str
    bound_kind: str
    seconds: float
    _certificate: Certificate

    def _rows(self) -> dict[str, object]:
        rows = {"value": self.value, "bound": self.bound, "gap": f"{self.gap:.3%}"}
        return rows | {"status": self.status, "bound_kind": self.bound_kind}


class Incumbent:
    """Keeps the best of what is offered, from any thread. All values here are maximised."""

    def __init__(self, problem: Problem, closed: threading.Event) -> None:
        """`closed` is set as soon as the value meets a proved bound."""
        self.problem, self.form, self.closed = problem, problem._form, closed
        self.began, self._lock = time.perf_counter(), threading.Lock()
        x = self.form.decode(np.ones(self.form.size))
        self.best = self.form.sign * problem._exact_value(x), x
        self.certificate = Certificate("termwise", self.form.termwise)
        self._check()

    @property
    def optimal(self) -> bool:
        certificate = self.certificate
        proved = certificate.kind != "probabilistic"
        return proved and self.best[0] >= self.form.attainable(certificate.bound)

    def offer_spins(self, spins: np.ndarray) -> None:
        self.offer(self.form.decode(spins))

    def offer(self, x: np.ndarray) -> None:
        value = self.form.sign * self.problem._exact_value(x)
        with self._lock:
            if value > self.best[0]:
                self.best = value, x
            self._check()

    def offer_bound(self, certificate: Certificate) -> None:
        with self._lock:
            if self.form.attainable(certificate.bound) < self.form.attainable(
                self.certificate.bound
            ):
                self.certificate = certificate
            self._check()

    def figures(self) -> tuple[float, float]:
        """The value and the bound, in the user's sense."""
        bound = self.form.attainable(self.certificate.bound)
        return float(self.form.sign * self.best[0]), float(self.form.sign * bound)

    def solution(self, otherwise: str) -> Solution:
        value, bound = self.figures()
        return Solution(
            x=self.best[1],
            labels=list(self.problem._labels),
            value=value,
            bound=bound,
            gap=abs(bound - value) / (max(abs(bound), abs(value)) or 1),
            status="optimal" if self.optimal else otherwise,
            bound_kind=self.certificate.kind,
            seconds=time.perf_counter() - self.began,
            _certificate=self.certificate,
        )

    def _check(self) -> None:
        if self.optimal:
            self.closed.set()
