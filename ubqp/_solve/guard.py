"""What keeps a long run's work: checkpoints, and a last one when the process is told to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .store import NotStored, Store

FIRST_INTERVAL, LONGEST_INTERVAL = 1.0, 30.0  # seconds; each is twice the one before


@contextmanager
def checkpoints(store: Store, halt: threading.Event) -> Iterator[None]:
    """Save from a thread of its own, which Ctrl-C cannot reach. A failure halts the run."""
    over, failures = threading.Event(), []

    def save_regularly() -> None:
        interval = FIRST_INTERVAL
        try:
            while not over.wait(interval):
                store.save("interrupted")
                interval = min(2 * interval, LONGEST_INTERVAL)
        except NotStored as failure:
            failures.append(failure)
            halt.set()

    thread = threading.Thread(target=save_regularly, name="ubqp checkpoints")
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
    if failures:
        raise failures[0]


@contextmanager
def sigterm_as_interrupt(*, pass_on: bool) -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C meanwhile. With `pass_on`, it ends the process afterwards.

    A program that handles the signal itself is left alone.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received and pass_on:
            signal.raise_signal(signal.SIGTERM)
