"""A Dask cluster as a set of places for tasks, on workers that run this version of ubqp.

Each task is tied to the worker that was free for it. So none reaches a worker that has not been
checked, and the caller hears at once of the tasks that a lost worker held.
"""

import contextlib
import logging
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any, Self

from ubqp import __version__

from .errors import InputError, import_extra

TIMEOUT = 15  # seconds, for reaching the scheduler
ROLL_CALL = 0.5  # seconds between two looks at the list of workers
LOG = logging.getLogger("ubqp")


class Lost(Exception):
    """The worker left before its task was done."""


class Cluster:
    """Raises InputError, before any work is sent, if the scheduler or a worker is not usable."""

    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "dask")
        if not isinstance(address, str) or not address:
            raise InputError(f"scheduler must be an address such as tcp://HOST:8786: {address!r}")
        try:
            self._client = self._distributed.Client(address, timeout=TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
        self.address = address
        self.threads: dict[str, int] = {}  # of each worker that can be used
        self._refused: set[str] = set()
        self._tasks: dict[Future[Any], tuple[str, Any]] = {}  # each one's worker and tag
        self._load: Counter[str] = Counter()
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        try:
            if complaints := self._call_the_roll():
                raise InputError(f"{complaints[0]}; install the same ubqp on every worker")
        except BaseException:
            self._client.close()
            raise
        if not self.threads:
            LOG.warning("waiting for workers to join %s", address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close(timeout=TIMEOUT)  # the scheduler then forgets our tasks

    def free_workers(self, depth: int = 1) -> list[str]:
        """Those with fewer than `depth` tasks for each thread, the least loaded first."""
        load = {worker: self._load[worker] / count for worker, count in self.threads.items()}
        return sorted((worker for worker in load if load[worker] < depth), key=load.__getitem__)

    def place(self, worker: str, value: Any) -> Any:
        """Send a value once. The handle may be an argument of that worker's tasks."""
        return self._client.submit(lambda kept: kept, value, workers=[worker], pure=False)

    def submit(self, worker: str, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        future = self._client.get_executor(workers=[worker], pure=False).submit(
            function, *arguments
        )
        self._tasks[future] = worker, tag
        self._load[worker] += 1
        future.add_done_callback(self._done.put)

    def finished(self, patience: float) -> Iterator[tuple[Any, Any]]:
        """The tag and the result of each task that has ended; or its exception, such as Lost."""
        if time.monotonic() > self._next_roll_call:
            for complaint in self._call_the_roll():
                LOG.warning("%s; it gets no work", complaint)
        with contextlib.suppress(queue.Empty):
            future = self._done.get(timeout=patience)
            while True:
                worker, tag = self._tasks.pop(future)
                self._load[worker] -= 1
                yield tag, self._result(future)
                future = self._done.get_nowait()

    def _result(self, future: "Future[Any]") -> Any:
        try:
            return future.result()
        except (CancelledError, self._distributed.KilledWorker):
            return Lost("its worker died")
        except Exception as error:
            return error

    def _call_the_roll(self) -> list[str]:
        """Note who left and who joined. Returns a complaint for each newcomer that is refused."""
        self._next_roll_call = time.monotonic() + ROLL_CALL
        try:
            if self._client.status != "running":
                raise ConnectionResetError
            present = self._client.nthreads()
            newcomers = list(present.keys() - self.threads.keys() - self._refused)
            versions = self._versions(newcomers) if newcomers else {}
            for future, (worker, _) in self._tasks.items():
                if worker not in present:
                    future.cancel()
        except (OSError, RuntimeError) as error:
            raise ConnectionError(f"the Dask scheduler at {self.address} was lost") from error
        others = {worker: found for worker, found in versions.items() if found != __version__}
        self._refused |= others.keys()
        usable = (self.threads.keys() | versions.keys()) - self._refused
        self.threads = {worker: count for worker, count in present.items() if worker in usable}
        return [
            f"the worker {worker} has {f'ubqp {found}' if found else 'no ubqp'}, "
            f"and this is ubqp {__version__}"
            for worker, found in others.items()
        ]

    def _versions(self, workers: list[str]) -> dict[str, str | None]:
        def version() -> str | None:  # nested, so that it travels whole and needs no ubqp there
            try:
                return str(__import__("ubqp").__version__)
            except ImportError:
                return None

        answers = self._client.run(version, workers=workers, on_error="return")
        return {worker: found for worker, found in answers.items() if isinstance(found, str | None)}
