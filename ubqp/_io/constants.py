"""The constant and the scale that a file states in its comments or its title."""

import re

from ubqp._base.errors import InputError

from .numerals import Marks, fail
from .source import Entries, Source

_NAME = r"(?:(?:energy|objective|qubo|ising)[ _]?)?(offset|const(?:ant)?|scal(?:e|ing))"
_STATED = re.compile(
    rf"(?i)\b{_NAME}(?:[ _](?:term|factor|value))?(?: is)?([ \t\"':=]++)"
    r"([-+\u2212]?(?:[.,]?[0-9](?:[^\s,;}]|,[0-9])*|nan\b|inf\b))"
)
_COMMENT = re.compile(r"[#%/](?<!\S.)(.*)")
_LETTERED = re.compile(r"(?m)^[ \t]*[#%/cC](.*)")  # in qbsolv's files
_SETTING = re.compile(r"""\w+["']?[ \t]*[:=][ \t]*\S+""")  # such as seed=1
_VARTYPE = re.compile(r"(?i)vartype[ \t]*[:=][ \t]*[\w.]+")
_METADATA = re.compile(r'\s*[^\s:"{][^:"{]* : (\{.*\}|\[.*\]|".*")\s*')  # a key, and JSON

Remarks = list[tuple[int, str]]  # lines, and their text


def remarks(source: Source, entries: Entries) -> Remarks:
    """The titles and the comments."""
    found = [(row.line, " ".join(row.fields)) for row in entries.titles]
    pattern = _LETTERED if entries.layout == "qbsolv" else _COMMENT
    text, line, counted = source.text, 1, 0
    if pattern is _LETTERED or any(mark in text for mark in "#%/"):  # far quicker than a search
        for comment in pattern.finditer(text):
            line, counted = line + text.count("\n", counted, comment.start()), comment.start()
            found.append((line, comment[1]))
    if pattern is _LETTERED or source.suffix == ".qubo":  # as QUBOTools and bqpjson write them
        return [(line, text) for line, text in found if not _is_metadata(text)]
    return found


def _is_metadata(text: str) -> bool:
    return bool(_METADATA.fullmatch(text)) and not _STATED.match(text.strip())


def stated_constants(lines: Remarks, decimal: str | None) -> dict[str, float]:
    """The "offset" and the "scale", from lines that hold nothing else. Prose states nothing."""
    stated: dict[str, float] = {}
    marks = Marks(decimal, semicolons=False)
    for line, text in lines:
        for word, link, number in _STATED.findall(text):
            name = "scale" if word.lower().startswith("scal") else "offset"
            if re.search(r"\w", rest := _VARTYPE.sub("", _STATED.sub("", text))):
                among_settings = not re.search(r"\w", _SETTING.sub("", rest))
                if among_settings or link.strip(" \t\"'") or "ObjectiveOffset" in text:
                    advice = f"state it alone, as '{name}: {number}', or remove it"
                    raise fail(line, f"the {name} {number} may or may not apply; {advice}")
                continue
            value = marks.number(number, line)
            if stated.setdefault(name, value) != value:
                raise fail(line, f"the {name} is stated as {stated[name]:g} and as {value:g}")
    marks.check()
    if stated.get("scale", 1) <= 0:
        raise InputError(f"the scale {stated['scale']:g} is not positive")
    return stated


def states_a_constant(text: str) -> bool:
    """Whether a remark on a graph has an offset or a scale; "scale 16" is a generator's size."""
    return any(
        link.strip(" \t\"'") or (word.lower() == "offset" and _STATED.fullmatch(text.strip()))
        for word, link, _ in _STATED.findall(text)
    )
