"""The command line. Heavy imports wait until a command runs, so that --help is instant."""

import argparse
import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from . import __version__
from ._base.errors import InputError
from ._io.formats import FORMATS
from ._io.options import Options

if TYPE_CHECKING:
    from ._model.problem import Problem
    from ._solve.incumbent import Solution

SHOWN = 12  # variables in the report
BOUNDS = {
    "tree": "proved by branch and bound, or by structure",
    "cholesky": "proved by a Cholesky factorisation",
    "enumeration": "proved by enumeration",
    "termwise": "proved term by term",
    "probabilistic": "not proved: wrong with probability at most 1e-12",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 1 a rejected result or a failed job, 2 bad input."""
    args = _parser().parse_args(arguments)
    logger, handler = logging.getLogger("ubqp"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("ubqp: %(message)s"))
    logger.handlers, logger.level = [handler], logging.INFO
    if hasattr(sys.stdout, "reconfigure"):  # labels may be in a script that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(args.command(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, ImportError, OSError, MemoryError) as error:
        print(f"ubqp: {' '.join(str(error).splitlines()) or 'out of memory'}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ubqp: interrupted", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    about = "Max-cut, QUBO and Ising problems: a good solution, with a bound that can be checked."
    parser = argparse.ArgumentParser(prog="ubqp", description=about)
    parser.add_argument("--version", action="version", version=f"ubqp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    source = "a file, or a name such as G1, bqp250-1 or gen-torus-400"

    reading = argparse.ArgumentParser(add_help=False)
    add = reading.add_argument_group("reading the file").add_argument
    add("--format", metavar="F", help=f"one of {', '.join(FORMATS)}; detected if possible")
    add("--sense", metavar="min|max", help="override the format's convention")
    add("--index", type=int, metavar="K", help="which problem of an OR-Library file, from 1")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="a table's first row names its columns",
    )
    add("--decimal", metavar=".|,", help="the decimal mark")
    add("--encoding", metavar="E", help="the text encoding, such as cp1251")
    add("--weight", metavar="NAME", help="the column or attribute that holds the weights")
    add("--no-weight", dest="weight", action="store_const", const=False, help="each edge weighs 1")

    solve = commands.add_parser("solve", parents=[reading], help="find a solution and a bound")
    solve.set_defaults(command=_solve)
    add = solve.add_argument
    add("problem", metavar="FILE_OR_NAME", help=source)
    add("--time-limit", type=float, metavar="S", help="seconds; default: work fixed by the size")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--gap", type=float, metavar="G", help="prove a relative gap of at most G; 0 for a proof")
    add("--target", type=float, metavar="V", help="stop at a value this good")
    add("--initial", type=Path, metavar="FILE", help="start from a stored result, or from numbers")
    add("--solutions", type=int, metavar="K", help="keep the K best distinct ones")
    add("--json", action="store_true", help="print one JSON object")
    add("--output", type=Path, metavar="FILE", help="store the solution with its proof")
    add("--resume", type=Path, metavar="FILE", help="go on from a stored result")
    add("--scheduler", metavar="ADDRESS", help="prove on the workers of this Dask cluster")

    verify = commands.add_parser("verify", parents=[reading], help="recheck a stored solution")
    verify.set_defaults(command=_verify)
    verify.add_argument("problem", metavar="PROBLEM", help=source)
    verify.add_argument("result", type=Path, metavar="RESULT", help="from `ubqp solve --output`")

    run = commands.add_parser("run", parents=[reading], help="execute notebooks over instances")
    run.set_defaults(command=_run)
    add = run.add_argument
    add(
        "instances",
        nargs="*",
        metavar="INSTANCE",
        help=f"{source}, or a range such as G1..G31; default: the built-in suite",
    )
    add(
        "--start",
        action="append",
        choices=("sdplr", "cvx"),
        help="low rank or interior point; may be repeated; default: the paper's, else sdplr",
    )
    add(
        "--notebooks",
        default="01,02,03,04,05",
        metavar="LIST",
        help="of 01, 02, 03, 04, 05, 06, 08, 11 and 12; default: %(default)s",
    )
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a notebook parameter; may be repeated",
    )
    for flag, what in ("--surrogate", "a Surrogate"), ("--method", "an f(problem, point, seed)"):
        about = f"{what} of your own, beside the paper's methods; may be repeated"
        add(flag, action="append", default=[], metavar="FILE.py:NAME", help=about)
    add(
        "--output",
        type=Path,
        default=Path("ubqp-output"),
        metavar="DIR",
        help="default: %(default)s",
    )
    add("--jobs", type=int, metavar="N", help="local jobs at once; default: one per core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    return parser


def _options(args: argparse.Namespace) -> Options:
    return Options(**{field.name: getattr(args, field.name) for field in fields(Options)})


def _load(source: str, options: Options) -> "Problem":
    from ._io.load import read

    return read(source, options)


def _solve(args: argparse.Namespace) -> int:
    from ._solve.signals import Interrupted, sigterm_as_interrupt
    from ._solve.solve import solve

    problem = _load(args.problem, _options(args))
    names = ("gap", "target", "initial", "solutions", "output", "resume", "scheduler")
    options = {name: getattr(args, name) for name in names}
    warnings.simplefilter("ignore", Interrupted)  # the report says so
    try:
        with sigterm_as_interrupt(pass_on=False):
            best = solve(problem, args.time_limit, args.seed, args.threads, **options)
    except OSError as error:
        if hasattr(error, "best"):
            print(_report(problem, error.best, args.json), flush=True)
        raise
    print(_report(problem, best, args.json), flush=True)
    return 0


def _report(problem: "Problem", best: "Solution", as_json: bool) -> str:
    from ._base.display import percent
    from ._solve.store import finite, summary

    if as_json:
        unstored = {"proved_bound": finite(best.proved_bound), "complete": best.complete}
        return json.dumps(summary(problem, best) | unstored | {"notes": problem.notes})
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


def _verify(args: argparse.Namespace) -> int:
    from ._verify.files import malformed_is_rejected, read_result
    from ._verify.rejected import Rejected, Unreadable
    from ._verify.result import verify

    try:
        with malformed_is_rejected():
            stored = Options(**read_result(args.result).get("options", {}))
        options = _stored_and_given(stored, args)
        problem = _load(args.problem, options)
        record = verify(problem, args.result)
    except Rejected as reason:
        print(f"ubqp: {args.result} is rejected: {reason}", file=sys.stderr)
        return 2 if isinstance(reason, Unreadable) else 1
    if record["status"] == "infeasible":
        claim = "no feasible solution"
    elif record["x"] is None:
        claim = f"the bound {record['bound']:.15g}, and no feasible solution is known"
    else:
        claim = f"a solution of value {record['value']:.15g}, and the bound {record['bound']:.15g}"
    subject = f"{problem.name} ({problem.kind}, {problem.sense})"
    print(f"verified: {subject} has {claim} ({BOUNDS[record['bound_kind']]})")
    if used := [f"{name} {value}" for name, value in asdict(options).items() if value is not None]:
        print(f"read with the options: {', '.join(used)}")
    return 0


def _stored_and_given(stored: Options, args: argparse.Namespace) -> Options:
    """The flags override the stored options, of which a named instance takes only the sense."""
    from ._io.load import is_file

    given = {name: value for name, value in asdict(_options(args)).items() if value is not None}
    return replace(stored if is_file(args.problem) else Options(sense=stored.sense), **given)


def _run(args: argparse.Namespace) -> int:
    from ._study.batch.batch import run_batch
    from ._study.batch.plan import plan

    numbers, given, output = args.notebooks.split(","), dict(args.parameter), args.output
    starts, options = args.start or [], _options(args)
    own = {"surrogates": args.surrogate, "methods": args.method}
    jobs = plan(args.instances, starts, numbers, given, own, options, output)
    for source in filter(os.path.isfile, args.instances):
        with suppress(InputError):  # its job will fail, and say why
            _load(source, _options(args))
    return 1 if run_batch(jobs, numbers, output, args.jobs, args.scheduler) else 0
