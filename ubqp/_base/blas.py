"""Run BLAS on one thread for a while, and leave the process as it was.

One thread is faster on thin matrices, and gives the same bits on any number of cores. Most BLAS
libraries have one setting for the whole process, so overlapping callers share one change of it.
threadpoolctl reserves that setting for the first living thread that touches it; so it is only
touched from threads that end at once.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

Counts = list[tuple[Any, int]]  # libraries, and their numbers of threads

_lock = threading.Lock()
_callers: list[Counts] = []  # each holds what the first of them found


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _parallel() -> Counts:
    counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
    return [(library, count) for library, count in counts if count > 1]


def _set(counts: Counts, serial: bool) -> None:
    for library, count in counts:
        if serial or library.get_num_threads() == 1:  # or else someone has set it meanwhile
            library.set_num_threads(1 if serial else count)


def _set_from_a_brief_thread(counts: Counts, serial: bool) -> None:
    if counts:
        thread = threading.Thread(target=_set, args=(counts, serial))
        thread.start()
        thread.join()


@contextmanager
def serial_blas() -> Iterator[None]:
    with _lock:
        _callers.append(_callers[0] if _callers else _parallel())
        if len(_callers) == 1:
            _set_from_a_brief_thread(_callers[0], serial=True)
        own = _parallel()  # those with a setting for each thread, or one that this thread holds
        _set(own, serial=True)
    try:
        yield
    finally:
        with _lock:
            _set(own, serial=False)
            shared = _callers.pop()
            if not _callers:
                _set_from_a_brief_thread(shared, serial=False)
