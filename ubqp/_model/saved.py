"""A problem as one JSON file. Python prints the digits that give each float back, bit for bit."""

import hashlib
import json
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import MAX_BYTES, InputError, check_choice, check_size
from ubqp._base.files import head_of, names_format, write_atomically
from ubqp._verify.identity import label_text, stored_label, with_tuples

from .constraints import matrix_rows
from .reals import real_array

FORMAT, VERSION = "ubqp-problem", 1
FIELDS = {"format", "version", "checksum", "name", "kind", "sense", "offset", "labels"}
FIELDS |= {"linear", "rows", "columns", "weights", "constraints"}


def is_saved(content: bytes) -> bool:
    return names_format(content, FORMAT)


def save(problem: Any, path: Path) -> None:
    labels, Q = [_stored(label) for label in problem._labels], problem.quadratic.tocoo()
    if len(set(labels)) < problem.n:
        raise InputError("two labels have the same text; use numbers, texts or tuples as labels")
    for label, kept in zip(problem._labels, labels, strict=True):
        if kept is not label and label_text(stored_label(kept)) != label_text(stored_label(label)):
            cause = f"the label {label!r:.60} has no text by which a stored result would know it"
            raise InputError(f"{cause}; use Python's numbers, texts or tuples of them as labels")
    record = {
        "format": FORMAT,
        "version": VERSION,
        "checksum": _checksum(problem, labels),
        **{field: getattr(problem, field) for field in ("name", "kind", "sense", "offset")},
        "labels": labels,
        "linear": problem.linear.tolist(),
        "rows": Q.row.tolist(),
        "columns": Q.col.tolist(),
        "weights": Q.data.tolist(),
    }
    if rows := problem._constraints:
        parts = {"starts": rows.A.indptr, "columns": rows.A.indices, "coefficients": rows.A.data}
        parts |= {"lower": rows.lower, "upper": rows.upper, "names": np.array(rows.names)}
        record["constraints"] = {name: part.tolist() for name, part in parts.items()}
    content = json.dumps(record, separators=(",", ":")) + "\n"
    if len(content) > MAX_BYTES:
        raise InputError(f"the file would be over the {MAX_BYTES:,} bytes that load reads")
    try:
        if path.exists() and not _replaceable(path):
            raise InputError(f"{path} exists and is not a saved problem; give another path")
        write_atomically(path.resolve(), content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def read_saved(content: bytes, build: Callable[..., Any]) -> Any:
    """`build` takes the problem's kind, labels, couplings, linear terms, offset and sense."""
    try:
        record = json.loads(content)
        if record["version"] != VERSION:
            found = f"the saved problem has version {record['version']!r:.20}"
            raise InputError(f"{found}, and this ubqp reads version {VERSION}; upgrade ubqp")
        if unknown := sorted(record.keys() - FIELDS):
            raise InputError(f"the saved problem has the unknown field {unknown[0]!r:.60}")
        return _problem(record, build)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the saved problem lacks the field {error}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"the saved problem is damaged or cut short: {error!s:.200}") from None


def _problem(record: dict[str, Any], build: Callable[..., Any]) -> Any:
    check_choice("kind", record["kind"], ("cut", "qubo", "spin"))
    labels = [with_tuples(label) for label in record["labels"]]
    linear, weights, offset = (real_array(record[k], k) for k in ("linear", "weights", "offset"))
    n, rows, columns = len(labels), np.array(record["rows"], int), np.array(record["columns"], int)
    check_size(n, len(weights))
    if len(set(labels)) < n or linear.shape != (n,) or offset.ndim:
        raise ValueError("it needs one offset, and a label and a linear term for each variable")
    if record["kind"] == "cut" and (offset or linear.any()):
        raise ValueError("a cut has no offset and no linear terms")
    if ((rows < 0) | (rows >= columns) | (columns >= n)).any():
        raise ValueError("a coupling lies outside the upper triangle")
    Q = sparse.csr_array((weights, (rows.astype(np.int32), columns.astype(np.int32))), (n, n))
    if np.count_nonzero(Q.data) < len(weights):
        raise ValueError("a coupling is zero or repeated")
    problem = build(record["kind"], labels, Q, linear, float(offset), record["sense"])
    if "constraints" in record:
        problem = problem._with_rows(_rows(n, **record["constraints"]))
    problem = problem._with(name=str(record["name"]))
    if record["checksum"] != _checksum(problem, labels):
        raise ValueError("its checksum does not match")
    return problem


def _rows(
    n: int, starts: Any, columns: Any, coefficients: Any, lower: Any, upper: Any, names: Any
) -> Any:
    layout = tuple(np.array(part, np.int64) for part in (coefficients, columns, starts))
    A = sparse.csr_array(layout, (len(names), n))
    A.check_format()
    return matrix_rows(A, map(int, lower), map(int, upper), map(str, names))


def _replaceable(path: Path) -> bool:
    """If it is empty, or holds a saved problem and nothing else."""
    if path.is_file() and is_saved(head_of(path)):
        with suppress(ValueError, RecursionError):
            return json.loads(path.read_bytes())["format"] == FORMAT
    return path.is_file() and not path.stat().st_size


def _checksum(problem: Any, labels: list[Hashable]) -> str:
    content = json.dumps([problem._fingerprint, problem.name, labels])
    return hashlib.sha256(content.encode()).hexdigest()


def _stored(label: Any) -> Hashable:
    """An equal label of a type that JSON holds, or else its text. A float32 is what it prints."""
    if isinstance(label, tuple):
        return tuple(map(_stored, label))
    if isinstance(label, np.number | np.bool_):
        label = float(str(label)) if isinstance(label, np.floating) else label.item()
    held = label is None or isinstance(label, str | int | float)
    return label if held and label == label else str(label)  # NaN equals nothing
