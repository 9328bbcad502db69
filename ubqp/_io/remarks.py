"""What a file says about itself in words, and its reading does not use."""

import re

from .numerals import NUMBER, as_float
from .source import Entries

_COMMENT = re.compile(r"(?m)^[ \t]*(?:[#%]|//).*")
_LETTERED_COMMENT = re.compile(r"(?mi)^[ \t]*(?:[#%]|//|c\b).*")  # in qbsolv's and DIMACS files
_CONSTANT = re.compile(
    rf"(?i)(offset|constant|scal(?:e|ing))(?: (?:term|factor|value|is))?"
    rf"([ \t\"':=]++)({NUMBER.pattern})"
)
_MODEL = re.compile(r"(?i)\b(ising|qubo|spin[ -]glass)\b")
_GRAPH = re.compile(r"(?i)max-?[ _]?cut")
_COUPLING = re.compile(r"(?m)^\W*[iu]\W+[jv]\W+([JQ])(?:_?ij)?\W*$")  # a header such as i,j,J


def unused_constants(text: str, entries: Entries, is_cut: bool) -> list[str]:
    """The factor 1 and the constant 0 change nothing. A graph's must be stated with : or =."""
    comments = _LETTERED_COMMENT if entries.layout in ("qbsolv", "dimacs") else _COMMENT
    doubts = []
    for word, link, number in _CONSTANT.findall("\n".join(comments.findall(text))):
        name = "scale" if word.lower().startswith("scal") else word.lower()
        value = as_float(number)
        stated = not is_cut or name == "offset" or link.strip(" \t\"'")
        if stated and value != (1 if name == "scale" else entries.offset or 0):
            doubts.append(f"a comment gives the {name} {number}, which is not applied")
    return doubts


def named_model(text: str, entries: Entries) -> str | None:
    """A word in the comments, the title or the header that speaks of a model and not of a cut."""
    titles = sum(note.endswith(("as a title", "as a header")) for note in entries.notes)
    top = [line for line in text[:9999].splitlines() if line.strip() and not _COMMENT.match(line)]
    words = "\n".join([*_COMMENT.findall(text), *top[:titles]])
    found = _MODEL.search(words) or _COUPLING.search(words)
    return found[1] if found and not _GRAPH.search(words) else None
