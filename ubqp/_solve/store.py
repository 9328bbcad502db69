"""The stored result: JSON that is replaced atomically, and names the proof that it rests on."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ubqp._base.errors import InputError
from ubqp._io.files import write_atomically
from ubqp._model.problem import Problem
from ubqp._verify.files import (
    RESULT_FORMAT,
    RESULT_VERSIONS,
    Claim,
    Proof,
    read_result,
    stored_label,
)
from ubqp._verify.rejected import Rejected

from .incumbent import Incumbent, Solution
from .log import Log

if TYPE_CHECKING:  # importing it would load numba
    from ubqp._proof.tree import Tree


class NotStored(OSError):
    """The result could not be written. `best` is what the run had found."""

    best: Solution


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
    """Writes the incumbent to `path`, with the tree that it plants. With no path, it forgets."""

    def __init__(self, path: Path | None, incumbent: Incumbent) -> None:
        self.path, self.incumbent = path, incumbent
        self.held = False  # while set, the file has more than the incumbent, and stays
        self.tree: Tree | None = None
        self._log: Log | None = None
        self._fingerprint = incumbent.problem._fingerprint if path else ""
        self._proof_file = _proof_file_of(path) if path else None  # the one that `path` names

    def plant(self, stored: Proof | None = None) -> "Tree":
        """Start a tree, or take up a stored one, and keep its closed leaves from now on."""
        from ubqp._proof.parts import label_parts
        from ubqp._proof.tree import Tree

        labels = label_parts(self.incumbent.problem) if stored is None else stored.parts
        if self.path is not None:
            self._log = Log(self.path, self._fingerprint, labels)
        tree = Tree(self.incumbent, labels, self._keep)
        tree.plant(stored)
        self.tree = tree  # only a whole tree is saved, and only a saved one gives its bound
        tree.offer_bound()
        return tree

    def _keep(self, claim: Claim) -> None:
        if self._log is not None:
            with self._writing():
                self._log.add(claim)

    def save(self, status: str) -> None:
        if self.path is not None and not self.held:
            with self._writing():
                self._write(self.path, status)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = f"{self.path} could not be written ({error.strerror}), and is left as it was"
            failure = NotStored(reason)
            failure.errno, failure.best = error.errno, self.incumbent.solution("interrupted")
            raise failure from error

    def _write(self, path: Path, status: str) -> None:
        best, proof = self._snapshot(status)
        y = best._certificate.y
        record = {
            "format": RESULT_FORMAT,
            "version": RESULT_VERSIONS[-1],
            "problem": self._fingerprint,
            "options": self.incumbent.problem._reading,
            **summary(self.incumbent.problem, best),
            "y": None if y is None else y.tolist(),
            "steps": best._certificate.steps,
            "proof": proof,
        }
        write_atomically(path, json.dumps(record) + "\n")
        replaced = self._proof_file
        self._proof_file = self._log.path if self._log and proof and "file" in proof else None
        if replaced not in (None, self._proof_file):
            _remove(replaced)

    def close(self) -> None:
        """Remove the log unless the file on disk names it, which Ctrl-C can leave unknown."""
        if self._log is not None and self.path is not None:
            self._log.close()
            named = _proof_file_of(self.path)
            if self._log.path not in (self._proof_file, named):
                _remove(self._log.path)

    def _snapshot(self, status: str) -> tuple[Solution, dict[str, Any] | None]:
        """The incumbent, and a proof that is at least as far on. The incumbent is read first."""
        best = self.incumbent.solution(status)
        tree, log = self.tree, self._log
        if tree is None or log is None or (best.status == "optimal" and best.bound_kind != "tree"):
            return best, None
        with tree.lock:
            for claim in tree.open_claims():
                log.add(claim)
            return best, log.entry()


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
