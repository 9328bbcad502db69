"""How any file is written, and how one of ours is told from anyone else's."""

import json
import os
import re
import uuid
from contextlib import suppress
from pathlib import Path

HEAD = 4096  # bytes, within which a file names its format


def head_of(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(HEAD)
    return b""


def names_format(content: bytes, name: str) -> bool:
    """Whether it opens a JSON object whose own "format" is `name`. The rest may be damaged."""
    for found in re.finditer(rb'"format"\s*:\s*"%b"' % name.encode(), content[:HEAD]):
        with suppress(ValueError, RecursionError):  # one brace closes only the outermost object
            return json.loads(content[: found.end()] + b"}").get("format") == name
    return False


def is_partial(path: Path) -> bool:
    """Whether a killed `write_atomically` may have left it."""
    return re.fullmatch(r"\.[0-9a-f]{32}\.partial", path.name) is not None


def as_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") else value


def write_atomically(path: Path, content: bytes | str) -> None:
    """Readers see the old file or the whole new one, whenever the writer is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
