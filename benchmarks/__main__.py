"""python -m benchmarks [PART ...]: measure, and record each case as it ends.

With no PART it runs the suite. A run goes on from the records of the same commit and processor.
"""

import argparse
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ubqp._io.files import DATA
from ubqp._solver.warm_up import compile_constraint_kernels, compile_kernels
from ubqp._study.records import environment, read_record, write_record

from . import (
    constraints,
    cuts,
    levels,
    pipeline,
    proofs,
    relaxation,
    scale,
    search,
    stated,
    structure,
)
from .measure import Measure, Part

MODULES = relaxation, pipeline, search, proofs, constraints, stated, structure, cuts, levels, scale
SUITE: dict[str, Part] = {name: part for module in MODULES for name, part in module.PARTS.items()}
PARTS = SUITE | proofs.ON_REQUEST | scale.ON_REQUEST
BASELINE = DATA / "results" / "benchmarks"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    add("--output", type=Path, default=Path("ubqp-output"), help="default: %(default)s")
    add("--only", nargs="+", metavar="CASE", help="in place of each part's cases")
    add("--alone", action="store_true", help="without the peers that are installed")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    compile_kernels()
    compile_constraint_kernels()
    folder = args.output / "benchmarks"
    for name in args.parts or SUITE:
        part = PARTS[name]
        measure = part.ours if args.alone else part.side_by_side
        record(folder / f"{name}.json", measure, args.only or part.cases)
    print(beside_baseline(folder, args.parts or list(SUITE)).to_string(float_format="%.3g"))


def record(path: Path, measure: Measure, cases: Sequence[str]) -> None:
    header = {"commit": commit(), "environment": environment("dwave-samplers", "pyscipopt")}
    earlier = read_record(path) if path.exists() else {}
    rows = earlier["rows"] if header.items() <= earlier.items() else []
    for case in cases:
        if all(row["case"] != case for row in rows):
            print(path.stem, case, flush=True)
            rows += [{"case": case, **row} for row in measure(case)]
            if rows:
                write_record(path, header | {"rows": rows})


def commit() -> str:
    """With a mark if the package or the benchmarks have changes that it lacks."""

    def git(*words: str) -> str:
        home = Path(__file__).parents[1]
        return subprocess.run(["git", *words], cwd=home, capture_output=True, text=True).stdout

    changed = git("status", "--porcelain", "ubqp", "benchmarks")
    return (git("rev-parse", "--short", "HEAD").strip() or "unknown") + ", edited" * bool(changed)


def beside_baseline(folder: Path, names: Sequence[str]) -> pd.DataFrame:
    """Each part's figure beside the committed one. A ratio needs the same cases and processor."""
    table: dict[str, dict[str, Any]] = {}
    for name in names:
        paths, figure = [home / f"{name}.json" for home in (folder, BASELINE)], PARTS[name].figure
        if paths[0].exists():
            now, *before = (read_record(path) for path in paths if path.exists())
            table[name] = {"figure": figure.__doc__, "now": figure(_ours(now))}
            if before and _scope(before[0]) == _scope(now):
                baseline = figure(_ours(before[0]))
                table[name] |= {"baseline": baseline, "ratio": table[name]["now"] / baseline}
    return pd.DataFrame.from_dict(table, "index")


def _ours(record: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([row for row in record["rows"] if not row.get("peer")])


def _scope(record: dict[str, Any]) -> tuple[str, set[str]]:
    return record["environment"]["processor"], {row["case"] for row in record["rows"]}


if __name__ == "__main__":
    main()
