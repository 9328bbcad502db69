"""A batch: run what is not done, keep each job as it ends, then collect and report."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ubqp._base.errors import check_integer
from ubqp._base.machine import available_cores
from ubqp._study import tables

from .execute import Outcome, run_job
from .plan import Job, summaries
from .pools import locally, on_cluster


def run_batch(
    jobs: Sequence[Job],
    numbers: Sequence[str],
    output: Path,
    count: int | None,
    address: str | None,
) -> list[str]:
    """Returns a line for each job that failed. `numbers` are the notebooks that were asked for."""
    count = available_cores() if count is None else count
    check_integer("--jobs", count, 1)
    (output / "records").mkdir(parents=True, exist_ok=True)
    pending = [rest for job in jobs if (rest := job.remaining(output)).steps]
    pending.sort(key=lambda job: job.steps[0].place.start != "cvx")  # the longest first
    outcomes: Any = on_cluster(pending, address) if address else locally(pending, count)
    done = len(jobs) - len(pending)
    with closing(outcomes):
        bar = tqdm(outcomes, total=len(jobs), initial=done, unit="job", smoothing=0)
        failures = _keep(bar, output)

    _print_tables(jobs, output)
    print(f"\nJobs: {len(pending) - len(failures)} run, {done} done before, {len(failures)} failed")
    last = [job.remaining(output) for job in summaries(numbers, output)]
    failures += _keep(((job, run_job(job)) for job in last), output)
    places = {"Executed notebooks": "notebooks", "Figures": "figures", "Table": "runs.csv"}
    for what, name in places.items():
        if (output / name).exists():
            print(f"{what}: {output / name}", flush=True)
    for line in failures:
        print(f"ubqp: {line}", file=sys.stderr)
    return failures


def _keep(outcomes: Iterable[tuple[Job, Outcome]], output: Path) -> list[str]:
    """Store each job's files as it ends. Returns a line for each that failed."""
    failures = []
    for job, (written, error) in outcomes:
        errors = []
        for step, files in zip(job.steps, written, strict=False):
            failed = _failed_methods(files)
            step.store(output, files, done=not (failed or (error and files is written[-1])))
            errors += failed
        if error:
            kept = f" (see {output / next(iter(written[-1]))})" if written else ""
            errors.append(error + kept)
        if errors:
            failures.append(f"{job.title} failed: {' '.join('; '.join(errors).split())}")
    return failures


def _failed_methods(files: Mapping[str, bytes]) -> list[str]:
    records = [json.loads(files[name]) for name in files if name.startswith("records/")]
    return [cell["error"] for r in records for cell in r.get("cells", ()) if "error" in cell]


def _print_tables(jobs: Sequence[Job], output: Path) -> None:
    """Write all the folder's cells to runs.csv, and print those of these jobs."""
    runs = tables.runs(output)
    if runs.empty:
        return
    tables.write_csv(runs, output / "runs.csv")
    if jobs:
        places = {step.place for job in jobs for step in job.steps if step.notebook[:2] == "03"}
        runs = runs[runs.set_index(["folder", "start"]).index.isin(places)]
    for key, cells in tables.beside_published(runs).groupby("table", sort=False):
        note = "" if key == "other" else "; the paper's numbers in brackets"
        note += "; minimised values negated" * bool((cells["sense"] == "min").any())
        print(f"\n{tables.caption(key, cells)}{note}\n{tables.layout(cells).to_string()}")
