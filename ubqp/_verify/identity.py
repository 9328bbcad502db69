"""Whether a stored result is of this problem, whose variables may come in another order."""

import hashlib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .rejected import Rejected, require


def stored_label(label: Any, version: int = 4) -> Any:
    """A label as JSON holds it, or else its text; null if that may differ between runs."""
    if type(label) is int or isinstance(label, str | bool):  # the usual cases, and the quickest
        return label
    if isinstance(label, numbers.Integral):
        return int(label)
    if isinstance(label, tuple):
        return [stored_label(item, version) for item in label]
    if isinstance(label, float) and math.isfinite(label):
        return float(label)
    steady = not (isinstance(label, frozenset) or " at 0x" in str(label))
    return str(label) if steady and version >= 4 else None


def outline(problem: Any) -> dict[str, Any]:
    """Enough to say in which part two problems differ."""
    linear = hashlib.sha256((problem.linear.astype("<f8") + 0.0).tobytes()).hexdigest()
    rows = problem._constraints and problem._constraints.digest
    couplings = problem.quadratic.nnz
    return {"offset": problem.offset, "couplings": couplings, "linear": linear, "constraints": rows}


def _order_of(labels: Iterable[Any], record: dict[str, Any]) -> np.ndarray | None:
    """The place among `labels` of each of the record's variables; None if that is their own."""
    own, stored = (
        [stored_label(label, record["version"]) for label in labels],
        record["labels"],
    )
    if stored == own:
        return None
    require(len(stored) == len(own), f"it has {len(stored):,} variables, and this one {len(own):,}")
    place, texts = {label_text(label): k for k, label in enumerate(own)}, [*map(label_text, stored)]
    distinct = len(place) == len(set(texts)) == len(own)
    require(distinct, "the labels differ, and their text does not tell the variables apart")
    if foreign := [text for text in texts if text not in place]:
        lacking = min(place.keys() - texts, key=place.__getitem__)
        raise Rejected(
            f"the labels differ: it has {foreign[0]!r:.60}, and this one {lacking!r:.60}"
        )
    return np.array([place[text] for text in texts])


def label_text(label: Any) -> str:
    """Of a stored label, as a file of a graph would have it."""
    return str(with_tuples(label))


def with_tuples(label: Any) -> Any:
    """JSON gives a tuple back as a list."""
    return tuple(map(with_tuples, label)) if isinstance(label, list) else label


def matched(problem: Any, record: dict[str, Any]) -> tuple[Any, np.ndarray | None]:
    """The problem in the record's order, and that order. Raises Rejected with what differs."""
    try:
        for name in ("kind", "sense"):
            _same(name, record[name], getattr(problem, name))
        if (order := _order_of(problem.labels, record)) is not None:
            problem = problem._reordered(order)
        if "outline" in record:
            stored, own = record["outline"], outline(problem)
            _same("offset", stored["offset"], own["offset"])
            _same("number of couplings", stored["couplings"], own["couplings"])
            require(stored["linear"] == own["linear"], "the linear terms differ")
            require(stored["constraints"] == own["constraints"], "the constraints differ")
        part = "couplings" if "outline" in record else "coefficients"
        require(record["problem"] == problem._fingerprint, f"the {part} differ")
    except Rejected as difference:
        raise Rejected(f"it belongs to another problem: {difference}") from None
    return problem, order


def _same(name: str, stored: Any, own: Any) -> None:
    require(stored == own, f"its {name} is {stored!r:.60}, and this one's {own!r}")
