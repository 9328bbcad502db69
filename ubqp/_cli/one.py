"""`ubqp solve` and `ubqp verify` on one problem."""

import json
import sys
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ubqp._base.processes import sigterm_as_interrupt
from ubqp._io.options import Options

if TYPE_CHECKING:
    from ubqp._model.problem import Problem
    from ubqp._solver.incumbent import Solution

SHOWN = 12  # variables in the report
BOUNDS = {
    "tree": "proved by branch and bound, or by structure",
    "cholesky": "proved by a Cholesky factorisation",
    "enumeration": "proved by enumeration",
    "termwise": "proved term by term",
    "probabilistic": "not proved: wrong with probability at most 1e-12",
}


def solve(source: str, options: Options, settings: dict[str, Any], as_json: bool) -> int:
    from ubqp._io.load import read
    from ubqp._solver.signals import Interrupted
    from ubqp._solver.solve import solve

    problem = read(source, options)
    warnings.simplefilter("ignore", Interrupted)  # the report says so
    try:
        with sigterm_as_interrupt(pass_on=False):
            best = solve(problem, **settings)
    except OSError as error:
        if hasattr(error, "best"):
            print(_report(problem, error.best, as_json), flush=True)
        raise
    print(_report(problem, best, as_json), flush=True)
    return 0


def as_fields(problem: "Problem", best: "Solution") -> dict[str, Any]:
    from ubqp._solver.store.store import finite, summary

    unstored = {"proved_bound": finite(best.proved_bound), "complete": best.complete}
    return summary(problem, best) | unstored | {"notes": problem.notes}


def _report(problem: "Problem", best: "Solution", as_json: bool) -> str:
    from ubqp._base.display import percent

    if as_json:
        return json.dumps(as_fields(problem, best))
    nodes = f" and {best.nodes:,} node{'s' * (best.nodes > 1)}" if best.nodes else ""
    nothing = "no solution is feasible" if best.status == "infeasible" else "nothing feasible found"
    rows = {
        **problem._rows(),
        "value": f"none: {nothing}" if best.x is None else f"{best.value:.15g}",
        "bound": f"{best.bound:.15g} ({BOUNDS[best.bound_kind]})",
        **({} if best.x is None else {"gap": percent(best.gap)}),
        "status": f"{best.status}, after {best.seconds:.2f} s{nodes}",
    }
    if best.x is not None:
        shown = " ".join(
            f"{name}={v}" for name, v in zip(best.labels[:SHOWN], best.x, strict=False)
        )
        rows["x"] = shown + " ... (--json or --output gives all)" * (problem.n > SHOWN)
    if best.bound_kind == "probabilistic":
        rows["bound"] = f"{rows['bound']}; {best.proved_bound:.15g} is proved"
    if len(best.values) > 1:
        values = " ".join(f"{value:.15g}" for value in best.values[:SHOWN])
        rows["solutions"] = f"{len(best.values)}: {values}{' ...' * (len(best.values) > SHOWN)}"
        rows["complete"] = "yes: none is better" if best.complete else "no: better ones may exist"
    width = max(10, *map(len, rows))
    return "\n".join(f"{name:<{width}} {text}" for name, text in rows.items())


def verified(source: str, given: Options, path: Path) -> tuple["Problem", dict[str, Any], Options]:
    """The flags override the stored options, of which a named instance takes only the sense."""
    from ubqp._io.load import is_file, read
    from ubqp._verify import result
    from ubqp._verify.files import malformed_is_rejected, read_result

    with malformed_is_rejected():
        stored = Options(**read_result(path).get("options", {}))
    flags = {name: value for name, value in asdict(given).items() if value is not None}
    options = replace(stored if is_file(source) else Options(sense=stored.sense), **flags)
    problem = read(source, options)
    return problem, result.verify(problem, path), options


def verify(source: str, given: Options, path: Path) -> int:
    from ubqp._verify.rejected import Rejected, Unreadable

    try:
        problem, record, options = verified(source, given, path)
    except Rejected as reason:
        print(f"ubqp: {path} is rejected: {reason}", file=sys.stderr)
        return 2 if isinstance(reason, Unreadable) else 1
    if record["status"] == "infeasible":
        claim = "no feasible solution"
    elif record["x"] is None:
        claim = f"the bound {record['bound']:.15g}, and no feasible solution is known"
    else:
        claim = f"a solution of value {record['value']:.15g}, and the bound {record['bound']:.15g}"
    subject = f"{problem.name} ({problem.kind}, {problem.sense})"
    print(f"verified: {subject} has {claim} ({BOUNDS[record['bound_kind']]})")
    if record.get("complete") and "values" in record:
        print(f"its {len(record['values']):,} solutions are the best that exist")
    if used := [f"{name} {value}" for name, value in asdict(options).items() if value is not None]:
        print(f"read with the options: {', '.join(used)}")
    return 0
