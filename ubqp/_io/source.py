"""What a reader is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property

from ubqp._base.errors import InputError
from ubqp._model.terms import Couplings

from .decode import decode
from .numerals import fail
from .options import Options
from .table import Row, Table


class Ambiguous(InputError):
    """The content allows several readings.

    The refusal will offer the `flags`, and those of the formats in `candidates` that fit.
    """

    def __init__(self, cause: object, *candidates: str, flags: tuple[str, ...] = ()) -> None:
        super().__init__(str(cause))
        self.candidates, self.flags = candidates, flags


@dataclass
class Source:
    """A file's content. It is decoded and split only if a reader asks for that."""

    data: bytes
    suffix: str
    options: Options

    @cached_property
    def decoded(self) -> tuple[str, list[str]]:
        return decode(self.data, self.options.encoding)

    @property
    def text(self) -> str:
        return self.decoded[0]

    def table(self) -> Table:
        table = Table(self.text, self.options.decimal)
        if not table.head:
            raise fail(self.text.count("\n") + 1, "the file holds no data")
        return table


@dataclass
class Entries:
    """The numbers of a file, before they are given a meaning.

    `layout` names what was read, by default as the format does. `meaning` is set where the file
    itself overrules its format. `of_a_graph` says that the content states a graph, and `titles`
    are the rows passed over.
    """

    terms: Couplings
    layout: str = ""
    notes: list[str] = field(default_factory=list)
    meaning: str | None = None
    weighted: bool = True
    of_a_graph: bool = False
    titles: list[Row] = field(default_factory=list)
