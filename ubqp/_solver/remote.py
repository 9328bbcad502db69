"""Nodes on the workers of a Dask cluster. The tree itself stays with the client."""

import time
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from ubqp._base.clock import Clock
from ubqp._base.cluster import Cluster, Lost

from .proof.bounds import explore
from .proof.components import Component
from .proof.node import Job, Outcome, Reason
from .warm_up import compile_kernels

# While nodes are scarce a task is one node, so that its children are shared out at once. When
# they are plenty it lasts for a share of the time so far, and a second one waits behind it.
PLENTY = 3  # waiting nodes for each thread
TASK_SHARE, LONGEST_TASK = 0.01, 2.0
TRAVEL = 0.1  # seconds that a result is given to come back before a deadline


class Workers:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self._began = cluster, time.perf_counter()
        self._compiling: dict[str, Future[None]] = {}
        self._placed: dict[tuple[str, int], Any] = {}
        self._free: list[str] = []
        self._plenty = False

    def find(self, waiting_nodes: int) -> bool:
        """Whether a worker has its kernels, and room for a task."""
        for worker in self.cluster.threads.keys() - self._compiling.keys():
            self._compiling[worker] = self.cluster.submit(worker, compile_kernels)
        ready = {worker for worker, future in self._compiling.items() if future.done()}
        self._plenty = waiting_nodes >= PLENTY * sum(self.cluster.threads.values())
        self._free = [w for w in self.cluster.free_workers(1 + self._plenty) if w in ready]
        return bool(self._free)

    def send(self, job: Job, clock: Clock) -> "Future[Outcome]":
        """To the worker that was just found. Each gets a component only once."""
        worker, component = self._free[0], job.component
        if (worker, component.number) not in self._placed:
            self._placed[worker, component.number] = self.cluster.place(worker, component)
        time_slice = (
            min(LONGEST_TASK, TASK_SHARE * (time.perf_counter() - self._began)) * self._plenty
        )
        bare = replace(job, component=None)  # type: ignore[arg-type]
        arguments = self._placed[worker, component.number], bare, time_slice, clock.left() - TRAVEL
        return self.cluster.submit(worker, _explore_in, *arguments)

    @staticmethod
    def outcome(job: Job, future: "Future[Outcome]") -> Outcome:
        try:
            return Cluster.result(future)
        except Lost:
            return Outcome(Reason.PAUSED, job.incumbent, open=[job.node])


def _explore_in(component: Component, bare: Job, time_slice: float, seconds: float) -> Outcome:
    return explore(replace(bare, component=component), time_slice, seconds)
