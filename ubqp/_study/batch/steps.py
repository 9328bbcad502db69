"""One notebook's run, and the stamp that marks it as done. It is written after the run's files."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ubqp._io.files import write_atomically
from ubqp._study.naming import Place
from ubqp._study.records import free_place

HEADER = {"format": "ubqp-stamp", "version": 1}


@dataclass(frozen=True)
class Step:
    notebook: str  # its file's name
    parameters: Mapping[str, Any]
    place: Place
    key: str  # changes exactly when the step must be redone

    def is_done(self, output: Path) -> bool:
        try:
            stamp = json.loads(self._stamp(output).read_bytes())
            files = {name: (output / name).read_bytes() for name in stamp["files"]}
        except (OSError, ValueError, KeyError, TypeError):
            return False
        return bool(stamp == self._vouching_for(files))

    def store(self, output: Path, files: Mapping[str, bytes], done: bool) -> None:
        self._stamp(output).unlink(missing_ok=True)
        stored = {}
        for name, content in files.items():
            path = output / name
            if name.startswith("records/"):
                path = free_place(path, json.loads(content))
            write_atomically(path, content)
            stored[path.relative_to(output).as_posix()] = content
        if done:
            write_atomically(self._stamp(output), json.dumps(self._vouching_for(stored)))

    def _stamp(self, output: Path) -> Path:
        return output / self.place.file("stamps", f"{self.notebook[:2]}.json")

    def _vouching_for(self, files: Mapping[str, bytes]) -> dict[str, Any]:
        """Only records have a checksum: users may edit and save the executed notebooks."""
        checksums = {
            name: hashlib.sha256(content).hexdigest() if name.startswith("records/") else ""
            for name, content in files.items()
        }
        return HEADER | {"key": self.key, "files": checksums}
