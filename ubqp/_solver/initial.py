"""Solutions to start from, in any of the forms that users have them in."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ubqp._base.errors import InputError, check_path
from ubqp._io.decode import decode
from ubqp._io.streams import read_bytes
from ubqp._model.problem import Problem
from ubqp._verify.identity import label_text, stored_label

from .incumbent import Solution


def initial_solutions(problem: Problem, initial: Any) -> list[np.ndarray]:
    """Each as a vector in the order of the problem's labels."""
    if isinstance(initial, str | os.PathLike):
        return _from_file(problem, check_path("initial", initial))
    rows: list[Any]
    if isinstance(initial, Solution):
        rows = [dict(zip(initial.labels, x, strict=True)) for x in initial.solutions]
    elif hasattr(initial, "change_vartype"):  # dimod's samples
        values = np.where(initial.record.sample > 0, 1, 0 if problem.kind == "qubo" else -1)
        rows = [dict(zip(initial.variables, x, strict=True)) for x in values]
    elif hasattr(initial, "iterrows"):
        rows = [row for _, row in initial.iterrows()]
    elif _is_sequence(initial):
        rows = list(initial)
        if any(map(_is_solution, rows)):
            return [x for row in rows for x in initial_solutions(problem, row)]
        rows = [rows]
    else:
        rows = [initial]
    return [problem._vector(row, "initial") for row in rows]


def _is_sequence(item: Any) -> bool:
    return (
        isinstance(item, Iterable) and not hasattr(item, "items") and getattr(item, "ndim", 1) > 0
    )


def _is_solution(item: Any) -> bool:
    """Rather than the value of one variable."""
    if isinstance(item, str | bytes):
        return os.path.isfile(item)
    return _is_sequence(item) or hasattr(item, "items") or isinstance(item, Solution | os.PathLike)


def _from_file(problem: Problem, path: Path) -> list[np.ndarray]:
    """A stored result, other JSON, or a line of numbers for each solution."""
    try:
        text = decode(read_bytes(path), None)[0].strip()
        if not text.startswith(("{", "[")):
            rows = [re.split(r"[\s,;]+", line.strip(",; \t")) for line in text.splitlines()]
            numbers = [[float(word) for word in row] for row in rows if row != [""]]
            column = all(len(row) == 1 for row in numbers) and problem.n > 1
            return initial_solutions(problem, np.ravel(numbers) if column else numbers)
        content = json.loads(text)
        if isinstance(content, dict) and isinstance(content.get("labels"), list):
            return _from_result(problem, content)
        by_text = {str(label): label for label in problem.labels}  # JSON's keys are strings
        if isinstance(content, dict):
            content = {by_text.get(key, key): value for key, value in content.items()}
        return initial_solutions(problem, content)
    except OSError as error:
        raise InputError(f"the initial solution {path} cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(f"{path} holds no solution of this problem: {error}") from None


def _from_result(problem: Problem, record: dict[str, Any]) -> list[np.ndarray]:
    """It may be that of another problem with the same variables."""
    rows = record.get("solutions", [] if record["x"] is None else [record["x"]])
    own = [*map(stored_label, problem.labels)]
    if record["labels"] != own:
        by_text = dict(zip(map(label_text, own), problem.labels, strict=True))
        labels = [by_text.get(text, text) for text in map(label_text, record["labels"])]
        rows = [dict(zip(labels, row, strict=True)) for row in rows]
    return [problem._vector(row, "initial") for row in rows]
