"""A batch: run what is not done, keep each job as it ends, then collect and report."""

import sys
import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ubqp._base.errors import check_integer
from ubqp._base.machine import available_cores
from ubqp._io.files import write_atomically
from ubqp._study import tables

from . import stamps
from .execute import run_notebook
from .plan import TABLES, Job, notebook
from .pools import locally, on_cluster


def run_batch(
    jobs: Sequence[Job], output: Path, count: int | None, scheduler: str | None, tabulate: bool
) -> list[str]:
    """Returns a line for each job that failed. `tabulate` also executes the tables notebook."""
    count = available_cores() if count is None else count
    check_integer("--jobs", count, 1)
    (output / "records").mkdir(parents=True, exist_ok=True)
    pending = [job for job in (stamps.remaining(output, job) for job in jobs) if job.steps]
    pending.sort(key=lambda job: job.start != "cvx")  # the longest first
    failures = {}
    outcomes: Any = on_cluster(pending, scheduler) if scheduler else locally(pending, count)
    done = len(jobs) - len(pending)
    with closing(outcomes), tqdm(total=len(jobs), initial=done, unit="job", smoothing=0) as bar:
        for job, outcome in outcomes:
            for step, files in outcome.finished.items():
                stamps.store(output, job, step, files)
            if outcome.error:
                stamps.revoke(output, job, next(s for s in job.steps if s not in outcome.finished))
                failures[job.name.label, job.start] = _failure(
                    str(job), outcome.error, outcome.failed, output
                )
            bar.update()

    runs = tables.runs(output)
    if len(runs):
        tables.write_csv(runs, output / "runs.csv")
        rows = {(job.name.label, job.start) for job in jobs} - failures.keys()
        mine = runs.set_index(["instance", "start"]).index.isin(rows) if jobs else slice(None)
        for key, cells in tables.beside_published(runs[mine]).groupby("table", sort=False):
            note = "" if key == "other" else "; the paper's numbers in brackets"
            note += "; minimised values negated" * bool((cells["sense"] == "min").any())
            print(f"\n{tables.TABLES[key]}{note}\n{tables.layout(cells).to_string()}")
    print(f"\nJobs: {len(pending) - len(failures)} run, {done} done before, {len(failures)} failed")
    lines = [*failures.values(), *(_tabulate(output) if tabulate and len(runs) else ())]
    places = {"Executed notebooks": "notebooks", "Figures": "figures", "Table": "runs.csv"}
    for what, name in places.items():
        if (output / name).exists():
            print(f"{what}: {output / name}", flush=True)
    for line in lines:
        print(f"ubqp: {line}", file=sys.stderr)
    return lines


def _failure(what: str, error: str, notebooks: dict[str, bytes], output: Path) -> str:
    kept = ""
    for name, content in notebooks.items():
        write_atomically(output / name, content)
        kept = f" (see {output / name})"
    return f"{what} failed: {' '.join(error.split())}{kept}"


def _tabulate(output: Path) -> list[str]:
    step, folder = notebook(TABLES).name, str(output.absolute())
    with tempfile.TemporaryDirectory(prefix="ubqp-", ignore_cleanup_errors=True) as scratch:
        executed, error = run_notebook(step, {"results": folder, "output": folder}, Path(scratch))
    if error:
        return [_failure(step, error, {f"notebooks/{step}": executed}, output)]
    write_atomically(output / "notebooks" / step, executed)
    return []
