"""From a path to bytes, through gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ubqp._base.errors import MAX_BYTES, InputError

PIECE, KEPT = 2**16, 2**25  # bytes that a decompressor is given at a time, and may give back
PAST_PADDING = re.compile(rb"[^\0\s\x1a]")  # which may stand between streams, or after the last
Decompressor = bz2.BZ2Decompressor | lzma.LZMADecompressor


def _gzip_chunks(data: bytearray) -> Iterator[bytes]:
    with gzip.open(io.BytesIO(data)) as file:
        yield from iter(partial(file.read, KEPT), b"")


def _chunks(new: Callable[[], Decompressor], data: bytearray) -> Iterator[bytes]:
    """Of every stream. `bz2.open` and `lzma.open` silently stop at a later one that is damaged."""
    file = io.BytesIO(data)
    while file.tell() < len(data):
        stream = new()
        while not stream.eof:
            piece = file.read(PIECE) if stream.needs_input else b""
            if stream.needs_input and not piece:
                raise EOFError("it ends within a stream")
            yield stream.decompress(piece, KEPT)
        following = PAST_PADDING.search(data, file.tell() - len(stream.unused_data))
        file.seek(following.start() if following else len(data))


COMPRESSORS: dict[str, tuple[bytes, Callable[[bytearray], Iterator[bytes]]]] = {
    "gzip": (rb"\x1f\x8b", _gzip_chunks),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", partial(_chunks, bz2.BZ2Decompressor)),
    "xz": (rb"\xfd7zXZ\x00", partial(_chunks, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ))),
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
    for name, (magic, chunks) in COMPRESSORS.items():
        if re.match(magic, data):
            try:
                return _expanded(partial(chunks, data))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"the {name} file is damaged or cut short ({error})") from None
    return bytes(data)


def _expanded(chunks: Callable[[], Iterator[bytes]]) -> bytes:
    """A long content is measured first, so that no more than KEPT bytes are held in vain."""
    kept, size = [], 0
    for chunk in chunks():
        size += len(chunk)
        check_bytes(size, "expands to")
        if size <= KEPT:
            kept.append(chunk)
    return b"".join(kept if size <= KEPT else chunks())


def bare_name(path: Path) -> Path:
    """The file's name without the suffix of its compression."""
    return Path(path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name)
