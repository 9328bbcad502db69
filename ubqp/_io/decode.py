"""From bytes to clean text."""

import re

import chardet

from ubqp._base.errors import InputError

from .formats import NOT_READ

UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp932", "gb18030")
DECLARED = re.compile(rb"[\\*] ?ENCODING=([-\w]+)")  # on the first line of CPLEX's files
CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Text with plain newlines and spaces, and a note if a code page was detected."""
    chosen = (
        encoding
        or chardet.detect(
            data,
            max_bytes=len(data) + 1,
            include_encodings=UNICODE + CODE_PAGES,
            compat_names=False,
        )["encoding"]
    )
    if not encoding and chosen not in UNICODE and (declared := DECLARED.match(data)):
        chosen = declared[1].decode()  # CPLEX also writes the line above names that are in UTF-8
    if chosen is None:
        raise InputError(NOT_READ)
    try:
        text = data.decode(chosen)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"it cannot be read as {chosen} ({error}); give --encoding") from None
    text = text.replace("\u00a0", " ").replace("\ufeff", "").replace("\u200b", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # DOS marks the end of a file so
    if places := [place for place in map(text.find, CONTROLS) if place >= 0]:
        line = text.count("\n", 0, first := min(places)) + 1
        raise InputError(f"line {line}: control character {text[first]!r}; {NOT_READ}")
    return text, [f"text in {chosen}"] if chosen in CODE_PAGES else []
