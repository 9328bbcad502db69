"""Functions of this package, run in processes of their own. They talk through pipes, not files."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed, wait
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any, TypeVar

from .clock import in_background

PACKAGE = Path(__file__).parents[1]
MARK = b"\0the answer\0"  # it follows whatever the process prints
TIE = """
import ctypes, os, sys
ctypes.CDLL(None).prctl(1, 9)  # PR_SET_PDEATHSIG, SIGKILL
if os.getppid() != int(sys.argv[1]):
    sys.exit("its caller has ended")
os.execvp(sys.argv[2], sys.argv[2:])
"""
T = TypeVar("T")
_busy = _stopped = False  # in a worker of `in_processes`


def can_start_python() -> bool:
    """Not in a frozen or embedded program, whose executable is no interpreter."""
    return Path(sys.executable or "").name.lower().startswith(("python", "pypy"))


def tied(command: list[str]) -> list[str]:
    """The same command, which Linux kills when the thread that starts it ends in any way."""
    tie = [sys.executable, "-I", "-S", "-c", TIE, str(os.getpid())]
    return [*tie, *command] if sys.platform == "linux" else command


@contextmanager
def in_process(function: Callable[..., T], *arguments: Any) -> Iterator["Future[T]"]:
    """The process finds modules as this one does, prints nothing, and ends with the block.

    If it fails, the future holds a RuntimeError with the cause.
    """
    search_path = [*map(str, sys.path), str(PACKAGE.parent)]
    program = f"import sys; sys.path[:] = {search_path!r}; from {__name__} import serve; serve()"
    command, call = tied([sys.executable, "-c", program]), pickle.dumps((function, arguments))
    with Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        answer = in_background(lambda: _ask(process, call))
        try:
            yield answer
        finally:
            process.kill()
            wait([answer])


def _ask(process: "Popen[bytes]", call: bytes) -> Any:
    if sys.platform != "win32":  # the caller may have chosen to die of a broken pipe
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    output, errors = process.communicate(call)
    if process.returncode:
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(cause or "it was killed")
    return pickle.loads(output.partition(MARK)[2])


def serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    sys.stdout.buffer.write(MARK + pickle.dumps(function(*arguments)))
    sys.stdout.flush()


def in_processes(
    calls: Mapping[str, Callable[[], T]], count: int
) -> Generator[tuple[str, "Future[T]"], None, None]:
    """Each call's name and future, as it ends. Closing this sends the busy calls a Ctrl-C.

    A process that dies takes the pool with it. The calls that were running are then repeated one by
    one, so that only the one that kills its process fails.
    """
    context, others = multiprocessing.get_context("spawn"), multiprocessing.active_children()
    lost = set()
    with ProcessPoolExecutor(min(count, len(calls)), context, _start_worker) as pool:
        names = {pool.submit(_until_stopped, call): name for name, call in calls.items()}
        try:
            for future in as_completed(names):
                if len(calls) > 1 and isinstance(future.exception(), BrokenExecutor):
                    lost.add(names[future])
                else:
                    yield names[future], future
        except BaseException:
            for worker in set(multiprocessing.active_children()) - set(others):
                worker.terminate()
            pool.shutdown(cancel_futures=True)
            raise
    left = [name for name in calls if name in lost]
    for part in filter(None, [*([name] for name in left[:count]), left[count:]]):
        yield from in_processes({name: calls[name] for name in part}, count)


def _start_worker() -> None:
    def stop(*_: object) -> None:
        global _stopped
        first, _stopped = not _stopped, True
        if first and _busy:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # as in TIE


def _until_stopped(call: Callable[[], T]) -> T:
    global _busy
    try:
        _busy = True
        if _stopped:
            raise KeyboardInterrupt
        return call()
    finally:
        _busy = False


@contextmanager
def sigterm_as_interrupt(*, pass_on: bool) -> Iterator[None]:
    """Treat one SIGTERM as Ctrl-C; with `pass_on`, it ends the process afterwards.

    A second one ends the process at once. A program that handles the signal itself is left alone.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        received = signal.signal(signal.SIGTERM, signal.SIG_DFL) == signal.SIG_DFL
        if received and pass_on:
            signal.raise_signal(signal.SIGTERM)
