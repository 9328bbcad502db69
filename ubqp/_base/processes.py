"""A function of this package, run in a process of its own."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]


def can_start_python() -> bool:
    """Not in a frozen or embedded program, whose executable is no interpreter."""
    return Path(sys.executable or "").name.lower().startswith(("python", "pypy"))


@contextmanager
def start_python(
    module: str, function: str, *arguments: Path, errors: Any = subprocess.DEVNULL
) -> Iterator["subprocess.Popen[bytes]"]:
    """The process finds modules as this one does, prints nothing, and ends with the block."""
    search_path = [*map(str, sys.path), str(PACKAGE.parent)]
    program = f"import sys; sys.path[:] = {search_path!r}; import {module}; {module}.{function}()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=errors) as process:
        try:
            yield process
        finally:
            process.kill()
