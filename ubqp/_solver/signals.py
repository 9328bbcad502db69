"""Ctrl-C. A run works in threads of its own, so no signal can stop it halfway."""

import math
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future

from ubqp._base.clock import in_background
from ubqp._base.progress import in_jupyter

from .incumbent import Solution
from .run import Run

SECOND_PRESS = 3.0  # seconds within which another Ctrl-C is meant for the program
TICK = 0.05  # seconds between two ticks; on Windows, only a wait that ends lets Ctrl-C in
_last_press = -math.inf


class Interrupted(UserWarning):
    """`solve` took a Ctrl-C for itself."""


def attend(run: Run, conduct: Callable[[], Solution], tick: Callable[[], None]) -> Solution:
    """Prepare the run, and wait for `conduct` to carry it out.

    Whatever is raised here stops the run, which still stores its result. A further Ctrl-C does
    not wait for that. A count has no best so far, and so takes no Ctrl-C for itself.
    """
    prepared = threading.Event()

    def conduct_once_prepared() -> Solution:
        prepared.wait()
        return conduct()

    result: Future[Solution] | None = None
    try:
        result = in_background(conduct_once_prepared)
        run.prepare()
        prepared.set()
        _wait(result, tick)
    except BaseException as error:
        run.interrupt()
        prepared.set()
        if result is None:  # the run had not begun
            raise
        ours = _is_ctrl_c(error) and not run.request.counts and _is_first_press()
        _wait(result, tick)
        if not ours:
            raise
        _warn(result.result())
    return result.result()


def _warn(best: Solution) -> None:
    """The seconds are in the text, so that Python shows each such warning."""
    press, stopped = ("the stop button", "cell") if in_jupyter() else ("Ctrl-C", "program")
    advice = f"press {press} again within {SECOND_PRESS:g} s to stop the {stopped}"
    message = f"solve was interrupted after {best.seconds:.3f} s, and returns its best; {advice}"
    warnings.warn(message, Interrupted, stacklevel=4)


def _wait(result: "Future[Solution]", tick: Callable[[], None]) -> None:
    """On a bare lock, since two signals in a row can break the waits that Python builds on it."""
    ended = threading.Lock()
    ended.acquire()
    result.add_done_callback(lambda _: ended.release())
    while not ended.acquire(timeout=TICK):
        tick()


def _is_ctrl_c(error: BaseException | None) -> bool:
    """In a kernel that returns a tuple, a KeyboardInterrupt becomes a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _is_first_press() -> bool:
    global _last_press
    before, _last_press = _last_press, time.monotonic()
    return _last_press - before > SECOND_PRESS
