"""Which steps of a batch are done. A stamp is written last, and vouches for its step's files."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ubqp._io.files import write_atomically

from .plan import Job

HEADER = {"format": "ubqp-stamp", "version": 1}


def _path(output: Path, job: Job, step: str) -> Path:
    return output / job.name.file("stamps", job.start, f"{step[:2]}.json")


def _checksum(name: str, content: bytes) -> str:
    """Only records are checked: users may edit and save the executed notebooks."""
    return hashlib.sha256(content).hexdigest() if name.startswith("records/") else ""


def store(output: Path, job: Job, step: str, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_atomically(output / name, content)
    checksums = {name: _checksum(name, content) for name, content in files.items()}
    stamp = HEADER | {"key": job.key(step), "files": checksums}
    write_atomically(_path(output, job, step), json.dumps(stamp))


def revoke(output: Path, job: Job, step: str) -> None:
    _path(output, job, step).unlink(missing_ok=True)


def _done(output: Path, job: Job, step: str) -> bool:
    try:
        stamp = json.loads(_path(output, job, step).read_bytes())
        files = {name: _checksum(name, (output / name).read_bytes()) for name in stamp["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return bool(stamp == HEADER | {"key": job.key(step), "files": files})


def remaining(output: Path, job: Job) -> Job:
    """The job without the steps that are done."""
    steps = {step: value for step, value in job.steps.items() if not _done(output, job, step)}
    return replace(job, steps=steps)
