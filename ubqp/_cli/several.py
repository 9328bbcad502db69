"""`ubqp solve` and `ubqp verify` on several problems, each in one of a few processes."""

import csv
import io
import json
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ubqp._base.errors import InputError, check_integer
from ubqp._base.files import as_cell, head_of, names_format, write_atomically
from ubqp._base.machine import available_cores
from ubqp._base.processes import in_processes, sigterm_as_interrupt
from ubqp._io.options import Options

from . import one

TABLE = "results.csv"
SHOWN = "instance", "sense", "value", "bound", "gap", "status", "seconds"
COLUMNS = *SHOWN, "bound_kind", "complete", "variables", "notes", "result", "error"
Row = dict[str, Any]


def solve(
    sources: Sequence[str], options: Options, settings: Row, folder: Path | None, as_json: bool
) -> int:
    named, cores = _named(sources), settings["threads"]
    check_integer("threads", cores := available_cores() if cores is None else cores, 1)
    settings = settings | {"threads": max(1, cores // len(named)), "progress": False}
    earlier = _earlier_rows(folder) if folder else {}
    calls = {
        name: partial(_solved, source, options, settings, folder and folder / _stored_as(name))
        for name, source in named.items()
    }
    rows: dict[str, Row] = {}
    try:
        for name, row in _as_they_end(calls, cores):
            before = earlier.get(as_cell(name), {}).get("seconds")  # stands if it is skipped
            rows[name] = {"seconds": float(before) if before else None} | row
    finally:
        ordered = [rows[name] for name in named if name in rows]
        if folder:
            _write_table(folder, earlier, ordered)
    shown = *SHOWN, *["complete"] * ((settings["solutions"] or 1) > 1)
    return _report(json.dumps(ordered) if as_json else _table(ordered, shown), ordered)


def verify(sources: Sequence[str], options: Options, folder: Path) -> int:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder of results")
    calls = {
        name: partial(_verified, source, options, folder / _stored_as(name))
        for name, source in _named(sources).items()
    }
    found = dict(_as_they_end(calls, available_cores()))
    rows = [found[name] for name in calls]
    total = f"verified: {sum('error' not in row for row in rows):,} of {len(rows):,} results"
    return _report(f"{_table(rows, SHOWN[:-1])}\n{total}", rows)


def _named(sources: Sequence[str]) -> dict[str, str]:
    """Each goes by its file's name, and by as much of its path as tells it from a namesake."""
    found = {os.path.abspath(own): own for source in sources for own in _files(source)}
    namesakes = Counter(os.path.basename(path).casefold() for path in found)
    names = {path: os.path.basename(path) for path in found}
    if shared := [path for path, name in names.items() if namesakes[name.casefold()] > 1]:
        names |= {path: os.path.relpath(path, os.path.commonpath(shared)) for path in shared}
    return {names[path]: source for path, source in found.items()}


def _files(source: str) -> list[str]:
    """Of a folder: not its folders, its hidden files, or what `ubqp solve` has stored there."""
    if not os.path.isdir(source):
        return [source]
    files = [path for path in sorted(Path(source).glob("[!.]*")) if not path.is_dir()]
    if not (problems := [str(path) for path in files if not _is_output(path)]):
        raise InputError(f"the folder {source} holds no problem")
    return problems


def _is_output(path: Path) -> bool:
    head = head_of(path) if path.is_file() else b""
    stored = any(names_format(head, name) for name in ("ubqp-solution", "ubqp-proof"))
    return stored or head.startswith(",".join(COLUMNS).encode())


def _stored_as(name: str) -> str:
    return f"{name.replace(os.sep, '+')}.json"


def _as_they_end(calls: Mapping[str, Callable[[], Row]], cores: int) -> Iterator[tuple[str, Row]]:
    from tqdm import tqdm

    with sigterm_as_interrupt(pass_on=False), closing(in_processes(calls, cores)) as ending:
        for name, future in tqdm(ending, total=len(calls), disable=None, leave=False):
            try:
                row = future.result()
            except Exception as error:
                cause = " ".join(str(error).split()) or type(error).__name__
                row = {
                    "status": "error",
                    "seconds": None,
                    "error": cause if name in cause else f"{name}: {cause}",
                }
            yield name, {"instance": name} | row


def _solved(source: str, options: Options, settings: Row, path: Path | None) -> Row:
    """A stored result that does not verify is of another problem, and `solve` keeps it aside."""
    from ubqp._io.load import read
    from ubqp._solver.signals import Interrupted
    from ubqp._solver.solve import solve
    from ubqp._verify import result
    from ubqp._verify.rejected import Rejected

    warnings.simplefilter("ignore", Interrupted)
    problem, record = read(source, options), None
    about = {"variables": problem.n, "notes": problem.notes, "result": path and path.name}
    with suppress(Rejected):
        record = result.verify(problem, path) if path else None
    if record and _answers(record, settings):
        reasons = "format", "version", "problem", "outline", "options", "y", "steps", *result.PROOFS
        claims = {name: value for name, value in record.items() if name not in reasons}
        return {"complete": record["status"] in ("optimal", "infeasible")} | claims | about
    best = solve(problem, output=path, resume=path if record else None, **settings)
    return one.as_fields(problem, best) | about | {"seconds": round(best.seconds, 3)}


def _answers(record: Row, settings: Row) -> bool:
    """Whether it proves all that is asked."""
    if record["x"] is None or record["bound_kind"] == "probabilistic":
        return bool(record["status"] == "infeasible")
    listed = len(record.get("values", [record["value"]]))
    if (wanted := settings["solutions"] or listed) > 1:
        return listed >= wanted and bool(record.get("complete"))
    return bool(record["status"] == "optimal" or 0 < (settings["gap"] or 0) >= record["gap"])


def _verified(source: str, options: Options, path: Path) -> Row:
    from ubqp._verify.rejected import Rejected

    try:
        record = one.verified(source, options, path)[1]
    except Rejected as reason:
        return {"status": "rejected", "error": f"{path} is rejected: {reason}"}
    return {name: record[name] for name in SHOWN if name in record}


def _earlier_rows(folder: Path) -> dict[object, Row]:
    folder.mkdir(parents=True, exist_ok=True)
    if not (table := folder / TABLE).exists():
        return {}
    if not _is_output(table):
        raise InputError(f"{table} is not the table that `ubqp solve` writes; move it away")
    with table.open(encoding="utf-8", errors="surrogateescape", newline="") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def _write_table(folder: Path, earlier: dict[object, Row], rows: list[Row]) -> None:
    """The stored results of other problems keep their rows."""
    cells = {name: row for name, row in earlier.items() if row["result"]}
    for row in rows:
        flat = row | {"notes": "; ".join(row.get("notes", ()))}
        cells[as_cell(row["instance"])] = {name: as_cell(value) for name, value in flat.items()}
    table = csv.DictWriter(text := io.StringIO(), COLUMNS, extrasaction="ignore")
    table.writeheader()
    table.writerows(cells.values())
    write_atomically(folder / TABLE, text.getvalue().encode(errors="surrogateescape"))


def _table(rows: list[Row], columns: Sequence[str]) -> str:
    def text(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.3g}" if name == "gap" else f"{value:.12g}"
        return "" if value is None else str(value)

    lines = [columns, *([text(name, row.get(name)) for name in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _report(text: str, rows: list[Row]) -> int:
    print(text, flush=True)
    errors = [row["error"] for row in rows if "error" in row]
    for error in errors:
        print(f"ubqp: {error}", file=sys.stderr)
    return 1 if errors else 0
