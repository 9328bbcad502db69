"""The process behind the command `ubqp`, and `python -m ubqp`."""

import gc
import sys

from ._cli import main


def run() -> None:
    # Importing numba makes many lasting objects. Searching them for cycles, meanwhile and again
    # at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    run()
