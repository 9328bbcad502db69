"""`python -m ubqp` is the command `ubqp`."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
