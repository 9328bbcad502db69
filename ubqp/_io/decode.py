"""From bytes to clean text."""

import codecs
import re

from ubqp._base.errors import InputError

BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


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
