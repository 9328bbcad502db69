"""Read a stored result and its proof. docs/proofs.md describes both formats."""

import base64
import hashlib
import json
import math
import mmap
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from .elimination import Elimination
from .enumeration import Enumeration
from .fields import Table, converted, listed, nested, only, optional, real, row, text, whole
from .flow import Flow, Pins
from .objective import Terms
from .optimum import Optimum
from .rejected import Rejected, Unreadable, require
from .semidefinite import Semidefinite
from .sides import Forced, Sides

RESULT_FORMAT, RESULT_VERSIONS = "ubqp-solution", (1, 2, 3, 4, 5)
PROOF_FORMAT, PROOF_VERSIONS = "ubqp-proof", (1, 2, 3, 4)
PROOFS = "proof", "listing"  # a result's fields: the tree of its bound, and one that keeps ties
EXACT = Elimination | Enumeration  # the certificates that can also count the points above a level
LARGEST_RESULT = 2**30  # bytes; a proof beside it has no limit
MALFORMED = (LookupError, TypeError, ValueError, ArithmeticError, AttributeError, RecursionError)
Path = tuple[tuple[int, int, int], ...]
Step = Forced | Flow | Pins  # each fixes spins


class Certificate(Protocol):
    """What a way of closing a node gives as its reason."""

    def bounds(self, terms: Terms, sides: Sides | None = None) -> Iterator[Fraction]:
        """Bounds on the sum of the terms at feasible points. The later ones cost more."""

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        """Its fields in the node bound's line, and the arrays that follow."""


RESULT: Table = {
    **dict.fromkeys(("format", "problem", "kind", "sense", "status", "bound_kind"), text),
    **dict.fromkeys(("value", "bound", "gap"), optional(real)),
    "version": whole,
    "outline": nested(offset=real, couplings=whole, linear=text, constraints=optional(text)),
    "labels": only(list),
    "options": only(dict),
    "x": optional(listed(whole)),
    "solutions": listed(listed(whole)),
    "values": listed(real),
    "y": optional(listed(real)),
    "steps": whole,
    "penalties": listed(real),
    "complete": only(bool),
    **dict.fromkeys(PROOFS, optional(nested(bytes=whole, sha256=text, data=text, file=text))),
}
EARLIER_RESULT = RESULT | {"notes": listed(text)}  # before version 4
HEADER: Table = {"format": text, "version": whole, "problem": text, "fixed": whole}
HEADER |= {"removed": listed(whole), "parts": listed(whole)}
STEP: Table = {"way": text, "variables": whole}
NODE: Table = {"way": text, "part": whole, "path": listed(row(whole, whole, whole))}
NODE |= {"bound": row(whole, whole)}
RELAXED = NODE | {"rows": whole, "unit": real, "inequalities": listed(row(text, whole, whole))}
RELAXED |= {"products": whole}
ORDERED = NODE | {"spins": whole}

# By way: the inverse of its `stored`, and the fields of its line
STEPS: dict[str, tuple[Callable[..., Step], Table]] = {
    "forced": (Forced.read, STEP),
    "flow": (Flow.read, STEP | {"couplings": whole, "unit": real, "places": listed(whole)}),
    "pins": (Pins.read, STEP),
}
BOUNDS: dict[str, tuple[Callable[..., Certificate], Table]] = {
    "semidefinite": (Semidefinite.read, RELAXED),
    "optimum": (Optimum.read, RELAXED),
    "elimination": (Elimination.read, ORDERED | {"conditioned": whole, "products": whole}),
    "enumeration": (Enumeration.read, ORDERED),
}


@dataclass(frozen=True, eq=False)
class NodeBound:
    """No spins of the component that follow `path` have a value above this `value`."""

    component: int
    path: Path
    value: Fraction
    certificate: Certificate


class Proof(NamedTuple):
    removed: list[int]  # the variables that the reductions remove, in turn
    components: np.ndarray  # the component of each variable that is left
    node_bounds: dict[int, list[NodeBound]]  # by component
    fixed: tuple[Step, ...] = ()  # the steps that fix spins, before the reductions


@contextmanager
def malformed_is_rejected() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except MALFORMED as error:
        raise Rejected(f"it is malformed ({error!r:.200})") from None
    except MemoryError:
        raise Rejected("there is not enough memory to check it") from None


def read_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            oversize = os.fstat(file.fileno()).st_size > LARGEST_RESULT
            content = b"" if oversize else file.read(LARGEST_RESULT + 1)
    except OSError as error:
        raise Unreadable(f"it cannot be read ({error.strerror})") from None
    if oversize or len(content) > LARGEST_RESULT:
        raise Unreadable(f"it is over the limit of {LARGEST_RESULT:,} bytes for a result")
    try:
        record = json.loads(content, object_pairs_hook=_each_field_once)
    except (ValueError, RecursionError) as error:
        ours = RESULT_FORMAT.encode() in content[:100]
        reason = f"it is {'cut short or damaged: ' * ours}not valid JSON ({error})"
        raise (Rejected if ours else Unreadable)(reason) from None
    if not isinstance(record, dict) or record.get("format") != RESULT_FORMAT:
        raise Unreadable("it is not a file written by `ubqp solve --output`")
    with malformed_is_rejected():
        if (version := record.get("version")) not in RESULT_VERSIONS:
            raise Unreadable(f"its format version {version!r:.60} needs a later ubqp")
        return converted(record, EARLIER_RESULT if version < 4 else RESULT)


def _each_field_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Another reader could take the other one."""
    fields = dict(pairs)
    require(len(fields) == len(pairs), "it gives a field twice")
    return fields


def read_proof(
    record: dict[str, Any], path: str | os.PathLike[str], field: str = "proof"
) -> Proof | None:
    """A proof of the result that was read from `path`, if any. Its arrays stay on the disk."""
    if (entry := record.get(field)) is None:
        return None
    require(("data" in entry) != ("file" in entry), "its proof needs either data or a file")
    data = _proof_bytes(entry, os.path.dirname(os.path.realpath(path)))
    require(len(data) >= entry["bytes"], f"its proof is cut short: {len(data):,} bytes are left")
    intact = hashlib.sha256(memoryview(data)[: entry["bytes"]]).hexdigest() == entry["sha256"]
    require(intact, "its proof is damaged, or belongs to another result: the checksum differs")
    reader = _Reader(data)
    header = reader.line()
    require(header["format"] == PROOF_FORMAT, "its proof is of an unknown format")
    require(header["version"] in PROOF_VERSIONS, "its proof needs a later ubqp")
    header = converted(header, HEADER)
    require(header["problem"] == record["problem"], "its proof belongs to another problem")
    fixed = tuple(reader.fixed_spins() for _ in range(header.get("fixed", 0)))
    node_bounds: defaultdict[int, list[NodeBound]] = defaultdict(list)
    while reader.place < entry["bytes"]:
        node_bound = reader.node_bound()
        if isinstance(node_bound.certificate, EXACT) and not node_bound.path:
            node_bounds[node_bound.component].clear()  # it is exact, and replaces their tree
        node_bounds[node_bound.component].append(node_bound)
    require(reader.place == entry["bytes"], "its proof runs past its stated end")
    components = np.array(header["parts"], np.int64)
    return Proof(header.get("removed", []), components, dict(node_bounds), fixed)


def _proof_bytes(entry: dict[str, Any], folder: str) -> bytes | mmap.mmap:
    if "data" in entry:
        return base64.b64decode(entry["data"])
    name = os.path.basename(entry["file"])
    try:
        with open(os.path.join(folder, name), "rb") as file:
            empty = os.fstat(file.fileno()).st_size == 0
            return b"" if empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except FileNotFoundError:
        raise Rejected(f"its proof is missing: the file {name} must lie beside it") from None
    except OSError as error:
        raise Rejected(f"its proof {name} cannot be read ({error.strerror})") from None


class _Reader:
    """Lines of JSON, each followed by the arrays that it announces."""

    def __init__(self, data: bytes | mmap.mmap) -> None:
        self.data, self.place = data, 0

    def line(self) -> Any:
        begin, self.place = self.place, self.data.find(b"\n", self.place) + 1
        return json.loads(self.data[begin : self.place], object_pairs_hook=_each_field_once)

    def array(self, dtype: str, *shape: int) -> np.ndarray:
        require(min(shape) > 0, "its proof announces an empty array")
        array = np.frombuffer(self.data, dtype, math.prod(shape), self.place)
        self.place += array.nbytes
        return array.reshape(shape)

    def fixed_spins(self) -> Step:
        head = self.line()
        read, table = STEPS[head["way"]]
        return read(converted(head, table), self.array)

    def node_bound(self) -> NodeBound:
        head = self.line()
        read, table = BOUNDS[head.get("way", "semidefinite")]
        head = converted(head, table)
        path, value = tuple(head["path"]), Fraction(*head["bound"])
        return NodeBound(head["part"], path, value, read(head, self.array))
