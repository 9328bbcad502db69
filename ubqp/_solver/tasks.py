"""Work in flight, on threads and on a cluster.

Tasks only compute, and offer solutions to the incumbent. The loop's own thread takes their results
in, so it alone changes the schedule and, once the root has built it, the tree.
"""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

from ubqp._base.clock import Clock
from ubqp._base.cluster import Cluster

from .proof.bounds import process
from .proof.node import Job, Outcome
from .remote import Workers

PAUSE = 0.01  # seconds between two looks at a cluster, whose workers may join or fall silent
Then = Callable[[Any, float], None]  # is called with a task's result and its seconds


class Tasks:
    """No more than `threads` of this machine ever work at once."""

    def __init__(self, threads: int, cluster: Cluster | None, clock: Clock) -> None:
        self.threads, self.clock = threads, clock
        self.executor = ThreadPoolExecutor(threads)
        self.workers = None if cluster is None else Workers(cluster)
        self._running: dict[Future[Any], int] = {}  # the threads that each is counted for
        self._ended: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._node_waits, self._threads_wanted = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Waits for the threads, but never for a cluster, which may be silent."""
        self.clock.halt.set()
        self.executor.shutdown()

    @property
    def busy(self) -> int:
        return sum(self._running.values())

    def start(self, task: Callable[[], Any], then: Then, threads: int = 1) -> None:
        began = time.perf_counter()

        def finish(future: "Future[Any]") -> None:
            del self._running[future]
            then(future.result(), time.perf_counter() - began)

        future = self.executor.submit(task)
        self._running[future] = threads
        self._when_done(future, finish)

    def start_search(self, run: Callable[[Clock], Any], then: Then, filling: bool) -> None:
        """It gives way to an elimination on all threads; if it is only `filling`, to any node."""
        gives_way = self._node_waits if filling else self._threads_wanted
        gives_way.clear()
        self.start(partial(run, replace(self.clock, gives_way=gives_way)), then)

    def start_node(self, job: Job, then: Then, threads: int) -> None:
        """A job with several `threads` has one until the tasks that are running now have ended."""
        others = list(self._running)

        def await_threads() -> None:
            self._node_waits.set()
            self._threads_wanted.set()
            wait(others)

        job = replace(job, threads=threads, await_threads=await_threads)
        self.start(partial(process, job, self.clock), then, threads)

    def send_node(self, job: Job, then: Callable[[Outcome, float], None]) -> None:
        """To the worker that was just found."""
        assert self.workers is not None
        sent = self.workers.send(job, self.clock)
        self._when_done(sent, lambda future: then(Workers.outcome(job, future), 0.0))

    def collect(self, node_waits: bool) -> None:
        """Wait for a task to end, and take its result in."""
        if node_waits:
            self._node_waits.set()
        with suppress(queue.Empty):
            self._ended.get(timeout=None if self._running and not self.workers else PAUSE)()

    def _when_done(self, future: "Future[Any]", then: Callable[["Future[Any]"], None]) -> None:
        future.add_done_callback(lambda _: self._ended.put(partial(then, future)))
