"""From a command line to jobs, with every name and parameter checked before anything runs."""

import ast
import hashlib
import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ubqp._base.errors import InputError, check_choice, nearest
from ubqp._io.files import NOTEBOOKS
from ubqp._io.generators import SUITE
from ubqp._io.load import is_file, load
from ubqp._io.options import Options
from ubqp._io.registry import locate, registry
from ubqp._io.streams import check_bytes
from ubqp._study.naming import Name, digest, name_of
from ubqp._study.settings import CHECKS, RESULTS_VERSION, checked
from ubqp._study.tables import published

PER_INSTANCE = ("01", "02", "03", "04", "08", "11", "12")
TABLES = "05"  # runs once, over all the records


@dataclass(frozen=True)
class Job:
    """Notebooks to execute in turn on one instance, with all that another machine needs."""

    name: Name
    start: str | None
    steps: Mapping[str, dict[str, Any]]  # each notebook's file name, and its parameters
    content: bytes | None = None  # the instance's file, if it has one
    results_version: int = RESULTS_VERSION

    def key(self, step: str) -> str:
        """Changes exactly when the step must be redone."""
        content = hashlib.sha256(self.content or b"").hexdigest()
        return digest(self.results_version, content, self.steps[step])

    def __str__(self) -> str:
        return self.name.label + (f", {self.start}" if self.start else "")


def notebook(number: str) -> Path:
    return next(NOTEBOOKS.glob(f"{number}_*.ipynb"))


def parameters(path: Path) -> dict[str, Any]:
    """The defaults in a notebook's cell tagged "parameters"."""
    cells = json.loads(path.read_bytes())["cells"]
    (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
    lines: list[Any] = ast.parse("".join(cell["source"])).body
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}


def plan(
    instances: Sequence[str],
    starts: Sequence[str],
    numbers: Sequence[str],
    given: Mapping[str, str],
    options: Options,
) -> list[Job]:
    """One job for each instance and start, and one for its notebooks that have no start."""
    for number in numbers:
        check_choice("--notebooks", number, sorted((*PER_INSTANCE, TABLES)))
    paths = [notebook(number) for number in PER_INSTANCE if number in numbers]
    defaults = {path.name: parameters(path) for path in paths}
    settings = _settings(given, {name for step in defaults.values() for name in step})
    starts = [settings.pop("start"), *starts] if "start" in settings else starts
    reading = {name: value for name, value in asdict(options).items() if value is not None}
    jobs = {}
    for word in _expanded(instances or SUITE):
        instance, content = _source(word, reading)
        name = name_of(instance, reading)
        for start in (None, *(starts or _papers_starts(name.label))):
            chosen = settings | {"instance": instance, "reading": reading, "start": start}
            steps = {
                step: {key: chosen.get(key, default) for key, default in declared.items()}
                for step, declared in defaults.items()
                if ("start" in declared) == (start is not None)
            }
            if steps:
                jobs[name, start] = Job(name, start, steps, content)
    return list(jobs.values())


def _settings(given: Mapping[str, str], declared: set[str]) -> dict[str, Any]:
    known = [name for name in CHECKS if name in declared]
    values = {}
    for name, text in given.items():
        if name not in known:
            hint = nearest(name, known) or f" They take {', '.join(known) or 'none'}."
            raise InputError(f"{name} is not a parameter that -p can set in these notebooks.{hint}")
        try:
            values[name] = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError):
            values[name] = text
    return checked(values)


def _expanded(words: Sequence[str]) -> list[str]:
    """G1..G3 and G1..3 both stand for G1, G2 and G3."""
    names = []
    for word in words:
        found = re.fullmatch(r"(.*?)([0-9]{1,4})\.\.(?:\1)?([0-9]{1,4})", word)
        if found and not is_file(word) and int(found[2]) <= int(found[3]):
            names += [f"{found[1]}{k}" for k in range(int(found[2]), int(found[3]) + 1)]
        else:
            names.append(word)
    return names


def _source(word: str, reading: dict[str, Any]) -> tuple[str, bytes | None]:
    """A name is checked now. A file is read by its job, so a bad one does not stop the others."""
    if is_file(path := Path(word).expanduser()):
        check_bytes(path.stat().st_size, f"{word} holds")
        return str(path.absolute()), path.read_bytes()
    load(word, **reading)
    return word, locate(word).read_bytes() if word in registry() else None


def _papers_starts(label: str) -> list[str]:
    """The starts that the paper used for this instance, as far as they can be run here."""
    starts = list(published().query("instance == @label")["start"].unique())
    if "cvx" in starts and not find_spec("sdpap"):
        note = '%s: the cvx start needs SDPA (pip install ".[sdpa]"); using sdplr alone'
        logging.getLogger("ubqp").warning(note, label)
        return ["sdplr"]
    return starts or ["sdplr"]
