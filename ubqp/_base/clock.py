"""A clock that can stop long computations, and how to wait for them."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from typing import Any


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
