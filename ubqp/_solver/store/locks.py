"""A lock on a name in a folder. It needs no file, so a killed process leaves nothing behind.

Linux locks ranges of bytes for an open file, even past its end. A name stands for one byte of its
folder. A folder takes only shared locks, so a claimant takes one and then looks for another's.
"""

import hashlib
import os
import secrets
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

FLOCK = struct.Struct("hhqqi0q")  # C's struct flock: type, whence, start, length and process
ATTEMPTS = 8


@contextmanager
def claim(path: Path) -> Iterator[bool]:
    """False if another thread or process holds it. True where the system has no such locks."""
    with ExitStack() as stack:
        free = True
        if sys.platform == "linux":
            with suppress(OSError):
                free = _take(path, stack)
        yield free


def _take(path: Path, stack: ExitStack) -> bool:
    import fcntl

    place = int.from_bytes(hashlib.sha256(os.fsencode(path.name)).digest()[:7])
    folder = os.open(path.parent, os.O_RDONLY)
    stack.callback(os.close, folder)

    def ask(command: int, kind: int) -> int:
        return FLOCK.unpack(fcntl.fcntl(folder, command, FLOCK.pack(kind, 0, place, 1, 0)))[0]

    for _ in range(ATTEMPTS):
        ask(fcntl.F_OFD_SETLK, fcntl.F_RDLCK)
        if ask(fcntl.F_OFD_GETLK, fcntl.F_WRLCK) == fcntl.F_UNLCK:
            stack.callback(ask, fcntl.F_OFD_SETLK, fcntl.F_UNLCK)  # a fork may keep `folder` open
            return True
        ask(fcntl.F_OFD_SETLK, fcntl.F_UNLCK)
        time.sleep(secrets.randbelow(100) / 10_000)  # two that came together now come apart
    return False
