"""The stored result: JSON that is replaced atomically, and names the proof that it rests on."""

import contextlib
import errno
import json
import logging
import math
from concurrent.futures import Future, wait
from itertools import chain
from pathlib import Path
from typing import Any

from ubqp._io.files import sync_folder, write_atomically
from ubqp._model.problem import Problem
from ubqp._solver.incumbent import Solution
from ubqp._solver.run import Run
from ubqp._verify.files import LARGEST_RESULT, RESULT_FORMAT, RESULT_VERSIONS, Proof
from ubqp._verify.identity import outline, stored_label

from .earlier import discard, discard_proof, set_aside, superseded
from .log import Log

FIRST_INTERVAL, LONGEST_INTERVAL = 1.0, 30.0  # seconds; each is twice the one before


def summary(problem: Problem, best: Solution) -> dict[str, Any]:
    """What a stored result and `--json` have in common."""
    several = {"solutions": best.solutions.tolist(), "values": best.values.tolist()}
    figures = {name: finite(getattr(best, name)) for name in ("value", "bound", "gap")}
    return figures | {
        "status": best.status,
        "bound_kind": best.bound_kind,
        "kind": problem.kind,
        "sense": problem.sense,
        "x": None if best.x is None else best.x.tolist(),
        "labels": [stored_label(label) for label in best.labels],
        **(several if len(best.values) > 1 else {}),
    }


def finite(number: float | None) -> float | None:
    """JSON has no infinity."""
    return None if number is None or math.isinf(number) else number


class Store:
    """Watches a run, and writes what it has reached to `path`. The run keeps its leaves for that.

    A file of anyone else's at that path is first set aside, and stays so until the run has a result
    that is as good.
    """

    def __init__(self, path: Path, run: Run) -> None:
        self.path, self.run, run.keeps_leaves = path, run, True
        self._fingerprint = run.problem._fingerprint
        self._logs: list[Log] = []  # of the trees that the latest save names
        self._written: tuple[int, int, int] | None = None  # the `_mark` of our last save
        self._aside: list[Path] = []

    def save_until_done(self, work: "Future[None]") -> None:
        """Save until the work is over, and then once more. Any failure to do so ends the work."""
        interval = FIRST_INTERVAL
        try:
            while not wait([work], interval).done:
                self.save()
                interval = min(2 * interval, LONGEST_INTERVAL)
            self.save()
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

    def save(self) -> None:
        best, proofs = self.run.snapshot()
        y, penalties = best._dual.y, best._dual.penalties
        logs = {field: self._appended(proof) for field, proof in proofs.items() if proof}
        record = {
            "format": RESULT_FORMAT,
            "version": RESULT_VERSIONS[-1],
            "problem": self._fingerprint,
            "outline": outline(self.run.problem),
            "options": self.run.problem._reading,
            **summary(self.run.problem, best),
            "y": None if y is None else y.tolist(),
            "steps": best._dual.steps,
            **({"penalties": penalties} if penalties else {}),
            **({"complete": best.complete} if self.run.request.solutions > 1 else {}),
            "proof": None,
            **{field: log.entry() for field, log in logs.items()},
        }
        text = json.dumps(record) + "\n"
        if len(text) > LARGEST_RESULT:
            raise OSError(errno.EFBIG, "its labels make it too large for `verify`")
        if _mark(self.path) not in (None, self._written):
            self._aside.append(set_aside(self.path))
        write_atomically(self.path, text)
        self._written = _mark(self.path)
        sync_folder(self.path.parent)  # or a power cut could leave the old result and no proof
        for log in [log for log in self._logs if log not in logs.values()]:
            self._logs.remove(log)
            _release(log)
        for earlier in [path for path in self._aside if superseded(path, self.run.problem, best)]:
            discard(earlier)
            self._aside.remove(earlier)

    def close(self) -> None:
        for earlier in self._aside:
            note = "the earlier %s is better, or of another problem, so it is kept as %s"
            logging.getLogger("ubqp").warning(note, self.path.name, earlier)
        for log in self._logs:
            _release(log)

    def _appended(self, proof: Proof) -> Log:
        if (log := next((log for log in self._logs if log.continues(proof)), None)) is None:
            self._logs.append(log := Log(self.path, self._fingerprint, proof))
        for node_bound in chain.from_iterable(proof.node_bounds.values()):
            log.add(node_bound)
        return log


def _release(log: Log) -> None:
    with contextlib.suppress(OSError):  # what a result names is on the disk already
        log.close()
    if log.path.exists():
        discard_proof(log.path)


def _mark(path: Path) -> tuple[int, int, int] | None:
    """What tells one file at a path from the next. None if there is nothing to lose."""
    if not (path.exists() and (found := path.stat()).st_size):
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size
