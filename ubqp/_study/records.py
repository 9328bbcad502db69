"""Records: one JSON file for each experiment and notebook."""

import json
import platform
import re
from collections import Counter
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from ubqp._base.errors import InputError
from ubqp._base.machine import available_cores
from ubqp._io.files import DATA, write_atomically

from .settings import DEFAULTS, OWN

FORMAT, VERSION = "ubqp-record", 1
COMMITTED = DATA / "results"
Record = dict[str, Any]
# These depend on the clock or the machine, so they may differ where the results are the same.
CIRCUMSTANCES = {"environment", "seconds", "controls"}


def free_place(path: Path, record: Record) -> Path:
    """`path`, or else 2-NAME, 3-NAME and so on: the first that holds no record of other results."""
    place, variant, results = path, 1, _results(json.dumps(record))
    with suppress(FileNotFoundError, ValueError):  # a damaged record holds nothing to lose
        while _results(place.read_bytes()) != results:
            variant += 1
            place = path.with_name(f"{variant}-{path.name}")
    return place


def variant_at(path: Path) -> int:
    return int(found[1]) if (found := re.match(r"(\d+)-", path.name)) else 1


def _results(text: str | bytes) -> str:
    def kept(fields: Record) -> Record:
        return {k: v for k, v in fields.items() if k not in {*CIRCUMSTANCES, "format", "version"}}

    return json.dumps(json.loads(text, object_hook=kept), sort_keys=True)


def write_record(path: Path, content: Record) -> None:
    """One line for each field, and for each row of a field that is a table."""
    lines = []
    for name, value in {"format": FORMAT, "version": VERSION, **content}.items():
        text = json.dumps(value)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            text = "[\n" + ",\n".join(f"  {json.dumps(row)}" for row in value) + "\n ]"
        lines.append(f' "{name}": {text}')
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_record(path: Path) -> Record:
    try:
        record = json.loads(path.read_bytes())
    except ValueError:
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is damaged, or is not a record; delete it or run its job again")
    if record.get("version") != VERSION:
        raise InputError(f"{path}: format version {record.get('version')!r} needs a later ubqp")
    return record


def read_records(results: str | Path | None, kind: str) -> list[Record]:
    """The records of one kind in an output folder, or the committed ones, in the paper's order.

    Different problems of one name are told apart by their fingerprints. So are records of one
    experiment whose results differ, by their `variant`.
    """
    folder = Path(results or COMMITTED).expanduser() / "records"
    if not folder.is_dir():
        raise InputError(f"{folder} does not exist; give a folder that `ubqp run` has written")
    found: dict[tuple[str, str], Record] = {}
    seen = set()
    for path in sorted(folder.glob(f"*/*{kind}.json"), key=lambda path: (variant_at(path), path)):
        record = read_record(path) | {"folder": path.parent.name, "variant": variant_at(path)}
        name, results = re.sub(r"^\d+-", "", path.name), _results(path.read_bytes())
        while found.setdefault((name, repr(_order(record))), record) is not record:
            if results in seen:  # a copy in another folder
                break
            record["variant"] += 1
        seen.add(results)
    problems = Counter(
        label for label, _ in {(r["instance"], r["problem"]) for r in found.values()}
    )
    for record in found.values():
        if problems[record["instance"]] > 1:
            record["instance"] += f" [{record['problem'][:6]}]"
    return sorted(found.values(), key=_order)


def _order(record: Record) -> tuple[Any, ...]:
    """Equal for the same experiment alone."""
    label, settings = record["instance"], record["settings"]
    natural = re.sub(r"\d+", lambda digits: digits[0].zfill(12), label)
    values = [settings.get(name, default) for name, default in DEFAULTS.items()]
    own = [sorted(settings.get(kind, {}).items()) for kind in OWN]
    start, variant = settings.get("start") == "cvx", record["variant"]
    return start, natural, label, record["problem"], values, own, variant


def pack(x: np.ndarray) -> str:
    """A solution in hexadecimal: a bit is set where x is 1, first variable first."""
    return np.packbits(x > 0).tobytes().hex()


def environment(*extras: str) -> dict[str, Any]:
    """The versions and the hardware."""
    versions = {"python": platform.python_version()}
    for package in ("ubqp", "numpy", "scipy", "numba", *extras):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions | {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": available_cores(),
    }


def _processor() -> str:
    """With its family and model, since a virtual machine may give one name to all generations."""
    info = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"(?m)^(.+?)\s*: (.*)", info.read_text() if info.is_file() else ""))
    if not {"model name", "cpu family", "model"} <= fields.keys():
        return platform.processor()
    return "{model name} (family {cpu family}, model {model})".format(**fields)
