"""Numbers as people write them. Whether a comma or a point marks decimals is decided here alone."""

import re

from ubqp._base.errors import InputError
from ubqp._model.reals import EXACT, LARGEST

# Fortran's exponent D needs a sign or a point, since 1d2 is more likely a label.
NUMBER = re.compile(
    r"[-+\u2212]?(?:[0-9]*[.,][0-9]+[dD][0-9]+|[0-9]+[.,][dD][0-9]+"
    r"|(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:(?:[eE][-+]?|[dD][-+])[0-9]+)?)"
)
_AS_PYTHON_HAS_IT = str.maketrans(",\u2212dD", ".-ee")
_GROUPED = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # could be either
_THOUSANDS = re.compile(
    r"[-+\u2212]?[1-9][0-9]{0,2}([., '])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?"
)
_LONG_INTEGER = re.compile(r"(?<![^\s+*:=<>\[-])([0-9]{16,150})(?:\.0*)?(?![^\s\]])")


def fail(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")


def check_integers(text: str, line: int = 1) -> None:
    """Refuse a whole number that would be rounded. `line` is the one on which the text starts."""
    for found in _LONG_INTEGER.finditer(text):
        if (whole := int(found[1])) != float(whole):
            cause = f"float64 cannot hold {found[1]}; to have it rounded, write {whole:.16e}"
            raise fail(line + text.count("\n", 0, found.start()), cause)


class Marks:
    """Reads the numbers of one file, and keeps what they show about its decimal mark.

    Semicolons between fields come from sheets that write a thousand as 1.000. So there a comma
    is taken for decimals, and a point needs evidence; elsewhere it is the reverse.
    """

    def __init__(self, decimal: str | None, semicolons: bool) -> None:
        self.decimal, self.usual = decimal, decimal or ("," if semicolons else ".")
        self._first: dict[str, tuple[int, str]] = {}  # the first number with each mark
        self._sure: set[str] = set()  # the marks that cannot be thousands separators
        self._separators: set[str] = set()  # the marks that were seen between thousands

    def plain(self, text: str) -> bool:
        """Whether a fast reader, which takes every point for decimals, is right about this text."""
        return self.usual == "." or "." not in text

    def number(self, field: str, line: int) -> float:
        if not NUMBER.fullmatch(field):
            grouped = _THOUSANDS.fullmatch(field)
            if not grouped or grouped[1] == self.decimal:
                raise fail(line, f"{field[:40]!r} is not a finite number")
            self._separators.add(grouped[1])
            field = field.replace(grouped[1], "")
        mark = next((mark for mark in ",." if mark in field), None)
        if mark and self.decimal and mark != self.decimal:
            if not _GROUPED.fullmatch(field):
                raise fail(line, f"{field!r} does not have the decimal mark {self.decimal!r}")
            field = field.replace(mark, "")
        elif mark and mark not in self._sure:
            self._first.setdefault(mark, (line, field))
            if not _GROUPED.fullmatch(field):
                self._sure.add(mark)
        value = float(written := field.translate(_AS_PYTHON_HAS_IT))
        if abs(value) > LARGEST:
            raise fail(line, f"{field[:40]} is beyond the limit of {LARGEST:g}")
        if abs(value) >= EXACT:
            check_integers(written, line)
        return value

    def check(self) -> None:
        """Refuse if a comma or a point in the numbers read so far could separate thousands."""
        doubtful = [mark for mark in self._first if mark in self._separators]
        if len(self._first) == 2:
            doubtful.append("." if "," in self._sure else ",")
        doubtful += [mark for mark in self._first if mark not in (self.usual, *self._sure)]
        if doubtful and not self.decimal:
            line, field = self._first[doubtful[0]]
            raise fail(line, f"{field!r} may mark decimals or thousands; say which with --decimal")
