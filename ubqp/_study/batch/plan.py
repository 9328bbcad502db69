"""From a command line to jobs, with every name and parameter checked before anything runs."""

import ast
import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ubqp import __version__
from ubqp._base.errors import InputError, check_choice, nearest
from ubqp._io.files import NOTEBOOKS
from ubqp._io.generators import SUITE
from ubqp._io.load import is_file, read
from ubqp._io.options import Options
from ubqp._io.registry import locate, registry
from ubqp._io.streams import check_bytes
from ubqp._study.naming import Place, digest, name_of, place_of
from ubqp._study.own import digests, own_ideas, split
from ubqp._study.settings import CHECKS, OWN, PROTOCOL, RESULTS_VERSION, checked
from ubqp._study.tables import published

from .steps import Step

PER_INSTANCE = ("01", "02", "03", "04", "08", "11", "12")
SUMMARIES = ("05", "06")  # each runs once, over all the records


@dataclass(frozen=True)
class Job:
    """Notebooks to execute in turn, with all that another machine needs."""

    title: str
    steps: Sequence[Step]
    files: Mapping[str, bytes]  # the instance and the user's code, as the parameters name them
    results_version: int = RESULTS_VERSION

    def remaining(self, output: Path) -> "Job":
        return replace(self, steps=[step for step in self.steps if not step.is_done(output)])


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
    references: Mapping[str, Sequence[str]],
    options: Options,
    output: Path,
) -> list[Job]:
    """One job for each instance and start, and one for its notebooks that have no start.

    `references` has the user's "surrogates" and "methods", each as FILE.py:NAME.
    """
    for number in numbers:
        check_choice("--notebooks", number, sorted(PER_INSTANCE + SUMMARIES))
    paths = [notebook(number) for number in PER_INSTANCE if number in numbers]
    defaults = {path.name: parameters(path) for path in paths}
    declared = {name for step in defaults.values() for name in step}
    settings = _settings(given, declared)
    starts = [settings.pop("start"), *starts] if "start" in settings else starts
    ideas = {kind: _by_name(kind, own) for kind, own in references.items() if own}
    for kind in ideas.keys() - declared:
        raise InputError(f"--{kind[:-1]} needs notebook 03 or 04 among --notebooks")
    code = digests(own_ideas(ideas, PROTOCOL | settings))
    scripts = [split(reference)[0] for own in ideas.values() for reference in own.values()]
    sources = {str(path): path.read_bytes() for path in scripts}
    reading = {name: value for name, value in asdict(options).items() if value is not None}

    jobs = {}
    for word in _expanded(instances or SUITE):
        instance, files, problem = _source(word, options)
        name, content = name_of(instance, reading), sha256(files.get(instance, b"")).hexdigest()
        for start in (None, *(starts or _papers_starts(name.label))):
            chosen = settings | {"instance": instance, "reading": reading, "start": start}
            steps = []
            for step, usual in defaults.items():
                if ("start" in usual) == (start is not None):
                    values = {k: chosen.get(k, v) for k, v in usual.items() if k not in OWN}
                    own = code if "surrogates" in usual else {}
                    experiment = {k: v for k, v in values.items() if k in CHECKS} | own
                    place = place_of(output, name, problem, experiment)
                    key = digest(RESULTS_VERSION, content, values | own)
                    steps.append(Step(step, values | (ideas if own else {}), place, key))
            if steps:
                title = f"{name.label}, {start}" if start else name.label
                jobs[name, start] = Job(title, steps, files | sources)
    return list(jobs.values())


def summaries(numbers: Sequence[str], output: Path) -> list[Job]:
    """A job for each notebook that reads all the records. It is done until one of them changes."""
    records = sorted(sha256(p.read_bytes()).hexdigest() for p in output.glob("records/*/*.json"))
    folders = dict.fromkeys(("results", "output"), str(output.absolute()))
    names = [notebook(number).name for number in SUMMARIES if number in numbers and records]
    key = digest(__version__, records)
    return [Job(name, [Step(name, folders, Place("", None), key)], {}) for name in names]


def _by_name(kind: str, references: Sequence[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for path, name in map(split, references):
        reference = f"{path.absolute()}:{name}"
        if named.setdefault(name, reference) != reference:
            raise InputError(f"two {kind} are called {name}; rename one")
    return named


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


def _source(word: str, options: Options) -> tuple[str, dict[str, bytes], str]:
    """The instance, its bytes if it has a file, and its fingerprint.

    A bad name is refused now, and so are constraints. A bad file fails in its job, so that it does
    not stop the others.
    """
    if not is_file(path := Path(word).expanduser()):
        fingerprint = read(word, options)._fingerprint
        return word, {word: locate(word).read_bytes()} if word in registry() else {}, fingerprint
    check_bytes(path.stat().st_size, f"{word} holds")
    instance, content = str(path.absolute()), path.read_bytes()
    try:
        problem = read(path, options)
    except InputError:
        return instance, {instance: content}, ""
    if problem._constraints:
        raise InputError(f"{word} has constraints, which the study cannot respect; use ubqp solve")
    return instance, {instance: content}, problem._fingerprint


def _papers_starts(label: str) -> list[str]:
    """The starts that the paper used for this instance, as far as they can be run here."""
    starts = list(published().query("instance == @label")["start"].unique())
    if "cvx" in starts and not find_spec("sdpap"):
        note = '%s: the cvx start needs SDPA (pip install ".[sdpa]"); using sdplr alone'
        logging.getLogger("ubqp").warning(note, label)
        return ["sdplr"]
    return starts or ["sdplr"]
