"""Relaxations kept on disk, so that the notebooks of one instance solve it once."""

import hashlib
import io
import json
from dataclasses import fields
from pathlib import Path

import numpy as np

from ubqp._io.files import write_atomically
from ubqp._model.problem import Problem
from ubqp._sdp.point import Point
from ubqp._sdp.relax import Relaxation, relax

from .naming import digest
from .settings import RESULTS_VERSION

MAGIC = b"ubqp-cache 1\n"  # then a line with a checksum, a line of JSON, and F as .npy


def cached_relax(folder: Path, problem: Problem, solver: str, tol: float, seed: int) -> Relaxation:
    """`relax`, unless an intact file holds its result for these arguments."""
    key = digest(RESULTS_VERSION, problem._fingerprint, solver, tol, seed)
    path = folder / f"{key[:24]}.sdp"

    def header(payload: bytes) -> bytes:
        return MAGIC + hashlib.sha256(key.encode() + payload).hexdigest().encode() + b"\n"

    stored = path.read_bytes() if path.is_file() else b""
    payload = stored[len(header(b"")) :]
    if stored == header(payload) + payload:
        line, _, array = payload.partition(b"\n")
        F = np.load(io.BytesIO(array), allow_pickle=False)
        return Relaxation(point=Point(F, np.zeros(len(F))), **json.loads(line))
    sdp = relax(problem, solver, tol, seed)
    scalars = {f.name: getattr(sdp, f.name) for f in fields(sdp) if f.name != "point"}
    buffer = io.BytesIO()
    buffer.write(json.dumps(scalars).encode() + b"\n")
    np.save(buffer, sdp.point.F)
    write_atomically(path, header(buffer.getvalue()) + buffer.getvalue())
    return sdp
