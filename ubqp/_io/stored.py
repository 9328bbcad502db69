"""A solution as JSON: what `ubqp solve` prints and stores, and `ubqp verify` reads."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._model.problem import Problem
from .._search.result import Solution
from .decode import decode, read_bytes
from .options import Options

FORMAT, VERSION = "ubqp-solution", 1


def summary(problem: Problem, best: Solution) -> dict[str, Any]:
    fields = ("value", "bound", "gap", "status", "bound_kind")
    return {name: getattr(best, name) for name in fields} | {
        "kind": problem.kind,
        "sense": problem.sense,
        "notes": problem.notes,
        "x": best.x.tolist(),
        "labels": best.labels,
    }


def with_certificate(problem: Problem, best: Solution, options: Options) -> dict[str, Any]:
    y = best._certificate.y
    return {
        "format": FORMAT,
        "version": VERSION,
        "problem": problem._fingerprint,
        "options": asdict(options),
        **summary(problem, best),
        "y": None if y is None else y.tolist(),
        "steps": best._certificate.steps,
    }


def read_stored(path: Path) -> tuple[dict[str, Any], Options]:
    """The record, and the options with which its problem was read."""
    try:
        record = json.loads(decode(read_bytes(path), None)[0])
        if (
            not isinstance(record, dict)
            or record.get("format") != FORMAT
            or "version" not in record
        ):
            raise InputError("this is not a file written by `ubqp solve --output`")
        if record.get("version") != VERSION:
            raise InputError(f"format version {record.get('version')!r} needs a later ubqp")
        return record, Options(**record.get("options", {}))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
