"""What an instance is called in tables, and where an experiment's files go."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ubqp._base.errors import InputError
from ubqp._io.load import is_file
from ubqp._io.registry import registry
from ubqp._io.streams import bare_name
from ubqp._model.problem import Problem

from .records import read_record
from .settings import departures


class Name(NamedTuple):
    label: str
    folder: str


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def name_of(instance: str, reading: Mapping[str, Any]) -> Name:
    """Only a registered instance in its own sense is labelled as one, so tables cannot mix them."""
    path = Path(instance).expanduser()
    given = {key: value for key, value in reading.items() if value is not None}
    if not is_file(path) and instance in registry() and given.get("sense") == "max":
        del given["sense"]
    label = bare_name(path).name
    marks = [str(given[key]) for key in ("index", "sense") if key in given]
    if is_file(path) and not marks and label in registry():
        marks = ["file"]
    label += f" ({', '.join(marks)})" if marks else ""
    folder = _as_folder(label)
    if is_file(path):  # two files may share a name
        folder += f"-{digest(str(path.resolve()), given)[:6]}"
    return Name(label, folder)


def name_of_problem(problem: Problem) -> Name:
    """One that was loaded by name is called as its name is. Any other may share its label."""
    if problem._instance and problem._instance == problem.name:
        return name_of(problem.name, problem._reading)
    label = (problem.name or "problem") + " (file)" * (problem.name in registry())
    return Name(label, f"{_as_folder(label)}-{problem._fingerprint[:6]}")


def _as_folder(label: str) -> str:
    return re.sub(r"[^\w.-]+", "-", label).strip("-.")[:60]


def as_file(name: str) -> str:
    """A user's text as a file's name. A key keeps apart those that had to be changed."""
    return name if _as_folder(name) == name else f"{digest(name)[:4]}-{_as_folder(name[-55:])}"


class Place(NamedTuple):
    """Where one experiment's files lie in an output folder."""

    folder: str
    start: str | None

    def file(self, group: str, name: str) -> Path:
        """Such as records/G1/sdplr-spectra.json."""
        return Path(group, self.folder, f"{self.start}-{name}" if self.start else name)


def place_of(output: Path, name: Name, problem: str, settings: Mapping[str, Any]) -> Place:
    """An experiment's folder is the instance's name and a key of the problem and the settings.

    The name alone serves for the defaults, or for the settings that its records store. It is never
    used if they store others, or are of another problem, such as a file before an edit.
    """
    start, own = settings.get("start"), departures(settings)
    keyed = Place(f"{name.folder}-{digest(problem, own)[:10]}", start)
    at_home = not own
    for path in (output / "records" / name.folder).glob("*.json"):
        with suppress(InputError):  # a damaged record holds nothing to lose
            record = read_record(path)
            stored = record["settings"]
            if record["problem"] != problem:
                return keyed
            if stored.get("start") == start:
                if any(stored[key] != settings[key] for key in stored.keys() & settings.keys()):
                    return keyed
                at_home |= own.keys() <= stored.keys()
    return Place(name.folder, start) if at_home else keyed
