"""A clock that can stop long computations, and how to start one aside."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import TypeVar

T = TypeVar("T")


class OutOfReach(Exception):
    """A step, such as a factorisation or an elimination, was given up."""


class OutOfTime(OutOfReach):
    """It would not end before the clock runs out."""


class OutOfMemory(OutOfReach):
    """It would be too large, however much time there is."""


@dataclass(frozen=True)
class Clock:
    """A deadline, and a flag with which any thread can stop all holders of the clock."""

    deadline: float = math.inf
    halt: threading.Event = field(default_factory=threading.Event)
    gives_way: threading.Event | None = None  # a second flag, which stops this clock alone
    show: Callable[[float], None] = lambda _: None  # told the share of a long step that is done

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        return cls(math.inf if seconds is None else time.perf_counter() + seconds)

    def left(self) -> float:
        if self.halt.is_set() or (self.gives_way and self.gives_way.is_set()):
            return 0.0
        return max(0.0, self.deadline - time.perf_counter())

    def expired(self) -> bool:
        return self.left() == 0

    def share(self, fraction: float) -> "Clock":
        """A clock that runs out after this fraction of the time left."""
        return replace(self, deadline=time.perf_counter() + fraction * self.left())


def in_background(function: Callable[[], T], *, daemon: bool = False) -> "Future[T]":
    """Call it in a new thread, which no signal reaches. Python's exit waits for no daemon."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="ubqp", daemon=daemon).start()
    return future
