"""What an instance is called in tables, and where its files go in an output folder."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ubqp._io.load import is_file
from ubqp._io.registry import registry
from ubqp._io.streams import bare_name


class Name(NamedTuple):
    label: str
    folder: str

    def file(self, group: str, start: str | None, name: str) -> Path:
        """Such as records/G1/sdplr-spectra.json, relative to the output folder."""
        return Path(group, self.folder, f"{start}-{name}" if start else name)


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
    folder = re.sub(r"[^\w.-]+", "-", label).strip("-.")[:60]
    if is_file(path):  # two files may share a name
        folder += f"-{digest(str(path.resolve()), given)[:6]}"
    return Name(label, folder)
