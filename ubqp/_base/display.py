"""How results show themselves, in a terminal and in Jupyter."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

MOST_NAMES = 12


def percent(gap: float) -> str:
    """Only a gap of 0 is shown as 0."""
    return f"{100 * gap:.1e}%" if 0 < gap < 1e-5 else f"{gap:.3%}"


def by_name(x: np.ndarray, labels: Sequence[Hashable]) -> dict[str, object]:
    """The variables at 1, and any at -1."""
    rows: dict[str, object] = {}
    for value in (1, -1) if (x < 0).any() else (1,):
        places = np.flatnonzero(x == value)
        names = ", ".join(f"{labels[k]!s:.40}" for k in places[:MOST_NAMES])
        more = len(places) - MOST_NAMES
        rows[f"at {value}"] = "{" + names + f" and {more:,} more" * (more > 0) + "}"
    return rows


class Summary:
    """Displays as the few rows that `_rows` gives, and never as a wall of arrays."""

    def _rows(self) -> dict[str, object]:
        raise NotImplementedError

    def _cells(self) -> list[tuple[str, str]]:
        return [
            (name, f"{value:.12g}" if isinstance(value, float) else str(value))
            for name, value in self._rows().items()
        ]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in self._cells())})"

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>"
            for k, v in self._cells()
        )
        return f"<table><caption {left}>{type(self).__name__}</caption>{rows}</table>"


@dataclass(frozen=True, eq=False, repr=False)
class Answer(Summary):
    x: np.ndarray
    labels: Sequence[Hashable]
    value: float

    def _rows(self) -> dict[str, object]:
        return {"value": self.value} | by_name(self.x, self.labels)


class History(dict[str, Any]):
    """Named arrays of equal length. ``pandas.DataFrame(history)`` makes a table of them."""

    @classmethod
    def of(cls, names: Sequence[str], rows: Sequence[Sequence[float]]) -> "History":
        return cls({name: np.array([row[k] for row in rows]) for k, name in enumerate(names)})

    def __repr__(self) -> str:
        return f"History({', '.join(self)}; {len(next(iter(self.values())))} rows)"
