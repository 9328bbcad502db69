"""What lies at the output's path already. No run may cost a user a file or a better result."""

import contextlib
import itertools
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from ubqp._base.errors import InputError
from ubqp._base.files import head_of, is_partial, names_format
from ubqp._io.files import sync_folder
from ubqp._model.problem import Problem
from ubqp._solver.incumbent import Solution
from ubqp._solver.store.locks import claim
from ubqp._verify.files import LARGEST_RESULT, MALFORMED, PROOFS, RESULT_FORMAT, read_result
from ubqp._verify.identity import matched
from ubqp._verify.rejected import Rejected

BYTES_PER_VALUE, BYTES_PER_VARIABLE = 4, 64  # of a stored result: in a solution; its label and y


@contextlib.contextmanager
def reserved(path: Path) -> Iterator[Path]:
    """The output, for one run alone. A long run must not end with nowhere to put its answer."""
    place = path.resolve()
    special = place.exists() and not place.is_file()
    if special or not place.parent.is_dir() or not os.access(place.parent, os.W_OK):
        raise InputError(f"the output {path} is not a file in a folder that can be written")
    if place.exists() and place.stat().st_size and not names_format(head_of(place), RESULT_FORMAT):
        raise InputError(f"the output {path} would overwrite a file that is no stored result")
    with claim(place) as free:
        if not free:
            raise InputError(f"another run is writing the output {path}; give another path")
        yield place


def check_storable(variables: int, solutions: int) -> None:
    listed = min(solutions, 2 ** min(variables, 64))
    if variables * (BYTES_PER_VALUE * listed + BYTES_PER_VARIABLE) > LARGEST_RESULT:
        raise InputError(f"{solutions:,} solutions are too many to store; ask for fewer")


def set_aside(path: Path) -> Path:
    """Copy best.json to the first free name of best.1.json, best.2.json and so on."""
    for number in itertools.count(1):
        aside = path.with_name(f"{path.stem[:200]}.{number}{path.suffix[:20]}")
        with contextlib.suppress(FileExistsError), aside.open("xb") as copy:
            with path.open("rb") as original:
                shutil.copyfileobj(original, copy)
            copy.flush()
            os.fsync(copy.fileno())
            break
    sync_folder(path.parent)
    return aside


def superseded(path: Path, problem: Problem, best: Solution) -> bool:
    """Whether the result at `path` is of this problem, and has no better bound or solution."""
    sign = 1 if problem.sense == "max" else -1
    with contextlib.suppress(Rejected, *MALFORMED):
        record = read_result(path)
        matched(problem, record)
        if best.status == "infeasible":
            return True
        values = record.get("values", [] if record["x"] is None else [record["value"]])
        proofs = best.bound_kind != "probabilistic", record["bound_kind"] != "probabilistic"
        return (
            len(best.values) >= len(values)
            and all(sign * new >= sign * old for new, old in zip(best.values, values, strict=False))
            and sign * best.bound <= sign * record["bound"]
            and proofs[0] >= proofs[1]
            and (best.complete or not record.get("complete"))
            and (best.status == "optimal") >= (record["status"] == "optimal")
        )
    return False


def discard(path: Path) -> None:
    """Remove a result, and its proofs unless they are still needed."""
    names = [_proof_name(path, field) for field in PROOFS]
    path.unlink()
    for name in names:
        if re.fullmatch(r"[^/\\]+\.[0-9a-f]{8}\.proof", name):
            discard_proof(path.with_name(name))


def discard_proof(proof: Path) -> None:
    """Remove a proof, unless a result beside it, such as a user's copy, may rest on it."""
    with contextlib.suppress(OSError):
        files = (path for path in proof.parent.iterdir() if path.is_file() and not is_partial(path))
        results = (path for path in files if RESULT_FORMAT.encode() in head_of(path))
        if not any(proof.name[-14:].encode() in path.read_bytes() for path in results):
            proof.unlink()


def _proof_name(path: Path, field: str) -> str:
    with contextlib.suppress(Rejected, LookupError, TypeError):
        return str(read_result(path)[field]["file"])
    return ""
