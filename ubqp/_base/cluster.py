"""A Dask cluster as a set of places for tasks, on workers that run this version of ubqp.

Each task is tied to the worker that was free for it. So none reaches a worker that has not been
checked, and the caller hears at once of the tasks that a lost worker held. Every call that waits
for the scheduler is made by one thread, so a silent scheduler holds up no one else.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from ubqp import __version__

from .clock import in_background
from .errors import InputError, import_extra

TIMEOUT = 15  # seconds, for reaching the scheduler, and before its silence is reported
SHORTEST = 3  # seconds for reaching it, however short the caller's time limit
ROLL_CALL = 0.5  # seconds between two looks at the list of workers
FAREWELL = 0.5  # seconds that leaving may take, before it goes on in the background
LOG = logging.getLogger("ubqp")
T = TypeVar("T")


class Lost(Exception):
    """The worker left before its task was done."""


class Cluster:
    """Raises InputError, before any work is sent, if the scheduler or a worker is not usable."""

    def __init__(self, address: str, time_limit: float | None = None) -> None:
        self._distributed = import_extra("distributed", "dask")
        if not isinstance(address, str) or not address:
            raise InputError(f"scheduler must be an address such as tcp://HOST:8786: {address!r}")
        self.address = address
        self._patience = min(TIMEOUT, max(time_limit or TIMEOUT, SHORTEST))
        self.threads: dict[str, int] = {}  # of each worker that can be used
        self._refused: set[str] = set()
        self._tasks: dict[Future[Any], str] = {}  # each one's worker
        self._heard, self._leaving = time.monotonic(), threading.Event()

    def __enter__(self) -> Self:
        try:
            complaints = in_background(self._connect, daemon=True).result(self._patience)
        except (OSError, ValueError) as error:
            cause = str(error) or f"after {self._patience:g} s"
            raise InputError(f"no Dask scheduler answers at {self.address} ({cause})") from None
        self._attending = in_background(self._attend, daemon=True)
        if complaints:
            self.__exit__()
            raise InputError(f"{complaints[0]}; install the same ubqp on every worker")
        if not self.threads:
            LOG.warning("waiting for workers to join %s", self.address)
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        wait([self._attending], FAREWELL)

    def free_workers(self, depth: int = 1) -> list[str]:
        """Those with fewer than `depth` tasks for each thread, the least loaded first."""
        if self._attending.done():
            self._attending.result()
        if time.monotonic() > self._heard + TIMEOUT:
            LOG.warning("the Dask scheduler at %s does not answer", self.address)
            self._heard = float("inf")
        self._tasks = {task: worker for task, worker in self._tasks.items() if not task.done()}
        tasks = Counter(self._tasks.values())
        load = {worker: tasks[worker] / count for worker, count in self.threads.items()}
        return sorted((worker for worker in load if load[worker] < depth), key=load.__getitem__)

    def place(self, worker: str, value: Any) -> Any:
        """Send a value once. The handle may be an argument of that worker's tasks."""
        with self._naming_a_loss():
            return self._client.submit(lambda kept: kept, value, workers=[worker], pure=False)

    def submit(self, worker: str, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        with self._naming_a_loss():
            executor = self._client.get_executor(workers=[worker], pure=False)
            task: Future[T] = executor.submit(function, *arguments)
        self._tasks[task] = worker
        return task

    @staticmethod
    def result(task: "Future[T]") -> T:
        from distributed import KilledWorker

        try:
            return task.result()
        except (CancelledError, KilledWorker):
            raise Lost("its worker died") from None

    @contextmanager
    def _naming_a_loss(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a closed client raises no narrower type
            if self._client.status == "running" and not isinstance(error, OSError | RuntimeError):
                raise
            raise ConnectionError(f"the Dask scheduler at {self.address} was lost") from error

    def _connect(self) -> list[str]:
        self._client = self._distributed.Client(self.address, timeout=TIMEOUT, set_as_default=False)
        return self._call_the_roll()

    def _attend(self) -> None:
        try:
            while not self._leaving.wait(ROLL_CALL):
                for complaint in self._call_the_roll():
                    LOG.warning("%s; it gets no work", complaint)
        finally:
            self._client.close(timeout=TIMEOUT)  # the scheduler then forgets our tasks

    def _call_the_roll(self) -> list[str]:
        """Note who left and who joined. Returns a complaint for each newcomer that is refused."""
        with self._naming_a_loss():
            if self._client.status != "running":
                raise ConnectionResetError
            present = self._client.nthreads()
            newcomers = list(present.keys() - self.threads.keys() - self._refused)
            versions = self._versions(newcomers) if newcomers else {}
            for task, worker in self._tasks.copy().items():
                if worker not in present:
                    task.cancel()
        others = {worker: found for worker, found in versions.items() if found != __version__}
        self._refused |= others.keys()
        usable = (self.threads.keys() | versions.keys()) - self._refused
        self.threads = {worker: count for worker, count in present.items() if worker in usable}
        self._heard = time.monotonic()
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
