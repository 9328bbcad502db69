"""python -m benchmarks [PART ...]: measure, and record each case as it ends.

A run resumes where it stopped. Delete a part's record to measure it again.
"""

import argparse
import shutil
from pathlib import Path

from ubqp._solve.warm_up import compile_kernels
from ubqp._study.records import environment, read_record, write_record

from . import (
    constraints,
    long_proofs,
    pipeline,
    proofs,
    relaxation,
    scale,
    search,
    soundness,
    structure,
    tree_sizes,
    trees,
)
from .measure import OUTPUT, Part

PARTS: dict[str, Part] = {
    name: part
    for module in (
        relaxation,
        pipeline,
        search,
        constraints,
        proofs,
        structure,
        scale,
        soundness,
        trees,
        long_proofs,
        tree_sizes,
    )
    for name, part in module.PARTS.items()
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--output", type=Path, default=Path("ubqp-output"), help="%(default)s")
    parser.add_argument("--only", nargs="+", metavar="CASE", help="in place of each part's cases")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    for program in ("mixing", "sdplr", "csdp", "MQLib", "biqbin"):
        if not shutil.which(program):
            print(f"{program} is not on PATH, so it does not take part")
    OUTPUT.set(args.output)
    compile_kernels()
    for name in args.parts or PARTS:
        path, (measure, cases) = args.output / "benchmarks" / f"{name}.json", PARTS[name]
        rows = read_record(path)["rows"] if path.exists() else []
        for case in args.only or cases:
            if all(row["case"] != case for row in rows):
                print(name, case, flush=True)
                rows += [{"case": case, **row} for row in measure(case)]
                machine = environment("cvxpy", "sdpa-python", "dwave-samplers", "pyscipopt")
                write_record(path, {"environment": machine, "rows": rows})


if __name__ == "__main__":
    main()
