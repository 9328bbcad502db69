"""How the verifier says no."""

from typing import Any


class Rejected(Exception):
    """A stored result does not prove what it claims. The message gives the reason."""


class Unreadable(Rejected):
    """The file is missing, or is no result at all."""


def require(condition: Any, reason: str) -> None:
    if not condition:
        raise Rejected(reason)
