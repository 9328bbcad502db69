"""In Jupyter, one line that says what a long cell is doing. It goes when the work ends.

The line is an update of an empty display, so a stored notebook holds no trace of how long a cell
took, and nbval has nothing to compare.
"""

import logging
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

DELAY, INTERVAL = 1.0, 0.5  # seconds
COMPILING = "compiling for this processor; later runs start at once"
T = TypeVar("T")


class _Steps(threading.local):
    def __init__(self) -> None:
        self.texts: list[str] = []  # of this thread's steps in progress, the outermost first


_steps = _Steps()


def in_jupyter() -> bool:
    return type(sys.stdout).__module__.startswith("ipykernel")


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """Show `text` and the seconds while a block runs. Yields a function that changes the text.

    Blocks may be nested, and then share the line.
    """
    texts, done = _steps.texts, threading.Event()
    depth = len(texts)
    texts.append(text)
    painter = None
    if depth == 0 and in_jupyter():
        painter = threading.Thread(target=_paint, args=(texts, done), name="ubqp", daemon=True)
        painter.start()

    def say(text: str) -> None:
        texts[depth:] = [text]

    try:
        yield say
    finally:
        del texts[depth:]
        done.set()
        if painter:
            painter.join()


def progress(items: Collection[T], text: str) -> Iterator[T]:
    """The items, with a count of them on the line.

    >>> sum(progress(range(4), "term"))
    6
    """
    with working(text) as say:
        for count, item in enumerate(items, 1):
            say(f"{text} {count} of {len(items)}")
            yield item


@contextmanager
def compiling() -> Iterator[None]:
    """Say so if numba compiles in this block, and does not just load from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: object) -> None:
            say(COMPILING)
            if not in_jupyter():
                _log_once(COMPILING)

        def on_end(self, _: object) -> None:
            pass

    with working("loading") as say, event.install_listener("numba:compile", Announcer()):  # type: ignore[no-untyped-call,unused-ignore]
        yield


@cache
def _log_once(text: str) -> None:
    logging.getLogger("ubqp").warning(text)


def _paint(texts: list[str], done: threading.Event) -> None:
    from IPython.display import display

    began = time.monotonic()
    if done.wait(DELAY):
        return
    line = display({}, raw=True, display_id=True)  # type: ignore[no-untyped-call,unused-ignore]
    while not done.is_set():
        text = f"{time.monotonic() - began:.0f} s: {', '.join(texts)}"
        line.update({"text/plain": text}, raw=True)
        done.wait(INTERVAL)
    line.update({}, raw=True)
