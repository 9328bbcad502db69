"""The stored result: JSON that is replaced atomically, and names the proof that it rests on."""

import contextlib
import json
import os
import re
from concurrent.futures import Future, wait
from itertools import chain
from pathlib import Path
from typing import Any

from ubqp._base.errors import InputError
from ubqp._io.files import sync_folder, write_atomically
from ubqp._model.problem import Problem
from ubqp._verify.files import RESULT_FORMAT, RESULT_VERSIONS, Proof, read_result, stored_label
from ubqp._verify.rejected import Rejected

from .incumbent import Solution
from .log import Log
from .run import Run

FIRST_INTERVAL, LONGEST_INTERVAL = 1.0, 30.0  # seconds; each is twice the one before


def summary(problem: Problem, best: Solution) -> dict[str, Any]:
    """What `--json` prints."""
    several = {"solutions": best.solutions.tolist(), "values": best.values.tolist()}
    fields = ("value", "bound", "gap", "status", "bound_kind")
    return {name: getattr(best, name) for name in fields} | {
        "kind": problem.kind,
        "sense": problem.sense,
        "notes": problem.notes,
        "x": best.x.tolist(),
        "labels": [stored_label(label) for label in best.labels],
        **(several if len(best.values) > 1 else {}),
    }


def check_output(path: Path) -> Path:
    """A long run must not end with nowhere to put its answer."""
    place = path.resolve()
    special = place.exists() and not place.is_file()
    if special or not place.parent.is_dir() or not os.access(place.parent, os.W_OK):
        raise InputError(f"the output {path} is not a file in a folder that can be written")
    return place


class Store:
    """Watches a run, and writes what it has reached to `path`. The run knows nothing of it."""

    def __init__(self, path: Path, run: Run) -> None:
        self.path, self.run, run.observed = path, run, True
        self._fingerprint = run.problem._fingerprint
        self._log: Log | None = None
        self._named = _proof_file_of(path)  # the proof that the file at `path` rests on

    def observe(self, work: "Future[None]") -> Solution:
        """Save until the work is over, and then once more. Any failure to do so ends the work."""
        interval = FIRST_INTERVAL
        try:
            while not wait([work], interval).done:
                self.save(final=False)
                interval = min(2 * interval, LONGEST_INTERVAL)
            best = self.save(final=work.exception() is None)
        except Exception as error:
            self.run.interrupt()
            wait([work])
            cause = getattr(error, "strerror", None) or repr(error)
            failure = OSError(f"{self.path} could not be written ({cause})")
            failure.errno = getattr(error, "errno", None)
            raise failure from error
        finally:
            self.close()
        work.result()
        return best

    def save(self, final: bool) -> Solution:
        best, proof = self.run.snapshot(final)
        needless = best.status == "optimal" and best.bound_kind != "tree"
        entry, y = None if proof is None or needless else self._append(proof), best._certificate.y
        record = {
            "format": RESULT_FORMAT,
            "version": RESULT_VERSIONS[-1],
            "problem": self._fingerprint,
            "options": self.run.problem._reading,
            **summary(self.run.problem, best),
            "y": None if y is None else y.tolist(),
            "steps": best._certificate.steps,
            "proof": entry,
        }
        write_atomically(self.path, json.dumps(record) + "\n")
        replaced = self._named
        self._named = self.path.with_name(entry["file"]) if entry and "file" in entry else None
        sync_folder(self.path.parent)  # or a power cut could leave the old result and no proof
        if replaced != self._named:
            _remove(replaced)
        return best

    def close(self) -> None:
        if self._log is not None:
            with contextlib.suppress(OSError):  # what a result names is on the disk already
                self._log.close()
            if self._log.path != self._named:
                _remove(self._log.path)

    def _append(self, proof: Proof) -> dict[str, Any]:
        self._log = self._log or Log(self.path, self._fingerprint, proof)
        for claim in chain.from_iterable(proof.claims.values()):
            self._log.add(claim)
        return self._log.entry()


def _proof_file_of(path: Path) -> Path | None:
    """The proof beside an earlier result at `path`, unless that is a copy of another."""
    with contextlib.suppress(Rejected, LookupError, TypeError):
        name = read_result(path)["proof"]["file"]
        if re.fullmatch(re.escape(path.name[:200]) + r"\.[0-9a-f]{8}\.proof", name):
            return path.with_name(name)
    return None


def _remove(path: Path | None) -> None:
    if path is not None:
        with contextlib.suppress(OSError):
            path.unlink()
