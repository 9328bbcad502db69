"""The command line. Heavy imports wait until a command runs, so that --help is instant."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from ubqp import __version__
from ubqp._base.errors import InputError
from ubqp._io.formats import FORMATS
from ubqp._io.options import Options

from . import one, several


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
    add("problems", nargs="+", metavar="PROBLEM", help=f"{source}; or several, or a folder")
    add("--time-limit", type=float, metavar="S", help="seconds; default: work fixed by the size")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--gap", type=float, metavar="G", help="prove a relative gap of at most G; 0 for a proof")
    add("--target", type=float, metavar="V", help="stop at a value this good")
    add("--initial", type=Path, metavar="FILE", help="start from a stored result, or from numbers")
    add("--solutions", type=int, metavar="K", help="keep the K best distinct ones")
    add("--json", action="store_true", help="print a JSON object, or a list for several")
    add("--output", type=Path, metavar="PATH", help="store the result there; a folder for several")
    add("--resume", type=Path, metavar="FILE", help="go on from a stored result")
    add("--scheduler", metavar="ADDRESS", help="prove on the workers of this Dask cluster")

    verify = commands.add_parser("verify", parents=[reading], help="recheck a stored solution")
    verify.set_defaults(command=_verify)
    verify.add_argument("problems", nargs="+", metavar="PROBLEM", help="as given to `ubqp solve`")
    verify.add_argument("result", type=Path, metavar="RESULT", help="its --output")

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


def _solve(args: argparse.Namespace) -> int:
    names = "time_limit", "seed", "threads", "gap", "target", "solutions", "scheduler"
    settings, (source, *others) = {name: getattr(args, name) for name in names}, args.problems
    if not (others or os.path.isdir(source)):
        settings |= {"initial": args.initial, "output": args.output, "resume": args.resume}
        return one.solve(source, _options(args), settings, args.json)
    if args.initial or args.resume:
        raise InputError("--initial and --resume take one problem; several resume from --output")
    return several.solve(args.problems, _options(args), settings, args.output, args.json)


def _verify(args: argparse.Namespace) -> int:
    if len(args.problems) > 1 or os.path.isdir(args.problems[0]):
        return several.verify(args.problems, _options(args), args.result)
    return one.verify(args.problems[0], _options(args), args.result)


def _run(args: argparse.Namespace) -> int:
    from ubqp._io.load import read
    from ubqp._study.batch.batch import run_batch
    from ubqp._study.batch.plan import plan

    numbers, given, output = args.notebooks.split(","), dict(args.parameter), args.output
    starts, options = args.start or [], _options(args)
    own = {"surrogates": args.surrogate, "methods": args.method}
    jobs = plan(args.instances, starts, numbers, given, own, options, output)
    for source in filter(os.path.isfile, args.instances):
        with suppress(InputError):  # its job will fail, and say why
            read(source, options)
    return 1 if run_batch(jobs, numbers, output, args.jobs, args.scheduler) else 0
