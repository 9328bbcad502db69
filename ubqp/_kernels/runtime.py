"""What long computations share: a clock that can stop them, and their threads."""

import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

from .._machine import available_cores


@dataclass(frozen=True)
class Clock:
    """A deadline, and a flag with which any thread can stop all holders of the clock."""

    deadline: float = math.inf
    halt: threading.Event = field(default_factory=threading.Event)
    tick: Callable[[], None] = lambda: None  # called on every look at the clock
    gives_way: threading.Event | None = None  # a second flag, which stops this clock alone

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        return cls(math.inf if seconds is None else time.perf_counter() + seconds)

    def left(self) -> float:
        if self.halt.is_set() or (self.gives_way and self.gives_way.is_set()):
            return 0.0
        return max(0.0, self.deadline - time.perf_counter())

    def expired(self) -> bool:
        self.tick()
        return self.left() == 0

    def share(self, fraction: float) -> "Clock":
        """A clock that runs out after this fraction of the time left."""
        return replace(self, deadline=time.perf_counter() + fraction * self.left())


def result_of(future: "Future[Any]", clock: Clock) -> Any:
    """Wait in short spells, so that progress is shown and Ctrl-C is heard."""
    while not wait([future], timeout=0.05).done:
        clock.tick()
    return future.result()


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused `error`. In a kernel that returns a tuple, it becomes a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def library_threads() -> int:
    """All cores, unless OMP_NUM_THREADS asks numerical libraries for fewer."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(available_cores(), int(asked) if asked.isdigit() and int(asked) else 2**16)
