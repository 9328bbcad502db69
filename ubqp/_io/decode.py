"""From a path to bytes, and from bytes to clean text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ubqp._base.errors import MAX_BYTES, InputError

KEPT = 2**25
COMPRESSORS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def check_bytes(size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file {verb} more than the limit of {MAX_BYTES:,} bytes")


def read_bytes(path: Path) -> bytes:
    """The content, decompressed if it is gzip, bzip2 or xz."""
    check_bytes(path.stat().st_size, "holds")
    with path.open("rb") as file:  # a pipe has no size, so it is counted as it comes
        data = bytearray()
        while chunk := file.read(2**24):
            data += chunk
            check_bytes(len(data), "holds")
    for name, (magic, opener) in COMPRESSORS.items():
        if re.match(magic, data):
            try:
                return _expanded(data, opener)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"the {name} file is damaged or cut short ({error})") from None
    return bytes(data)


def _expanded(data: bytearray, opener: Callable[[io.BytesIO], Any]) -> bytes:
    """A long content is measured first, so that no more than KEPT bytes are held in vain."""
    with opener(io.BytesIO(data)) as stream:
        content = stream.read(KEPT)
        while stream.read(KEPT):
            check_bytes(stream.tell(), "expands to")
        check_bytes(stream.tell(), "expands to")
        if stream.tell() > len(content):
            stream.seek(0)
            content = stream.read()
    return bytes(content)


def bare_name(path: Path) -> Path:
    """The file's name without the suffix of its compression."""
    return Path(path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name)


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Text with plain newlines and spaces, and a note if the encoding had to be assumed."""
    chosen = encoding or next((name for bom, name in BOMS.items() if data.startswith(bom)), None)
    if not chosen and 4 * (head := data[:4096]).count(0) > len(head):  # UTF-16 with no mark
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = data.decode(chosen or "utf-8")
        text = text.replace("\u00a0", " ").replace("\ufeff", "").replace("\u200b", "")
    except LookupError:
        raise InputError(f"encoding {encoding!r} is not known") from None
    except UnicodeError as error:
        if chosen:
            raise InputError(f"the text is not valid {chosen}: {error}") from None
        lenient = data.decode("utf-8", "replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            cause = "a byte here is not UTF-8, though the rest is; mend it, or give --encoding"
            raise InputError(f"line {line}: {cause}") from None
        text = "".join(bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(256))
        text = codecs.charmap_decode(data, "strict", text)[0]
        notes = ["not UTF-8, so read as Windows-1252 (--encoding overrides)"]
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # DOS marks the end of a file so
    if found := re.search("[\x00-\x08\x0e-\x1f]", text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: control character {found[0]!r}; this is not a text file")
    return text, notes
