"""A function of this package, run in a process of its own. It talks through pipes, not files."""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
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
