"""A problem from a name or a path."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal

from ubqp._base.errors import InputError, nearest
from ubqp._model.foreign import type_name
from ubqp._model.problem import Problem

from .detect import parse
from .generators import FAMILIES, SUITE, generate
from .options import Options
from .registry import locate, registry
from .streams import bare_name, read_bytes


def load(
    source: str | os.PathLike[str],
    format: str | None = None,
    sense: str | None = None,
    *,
    index: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
) -> Problem:
    """Read a file, a Gset or Biq Mac instance by name, or a generated instance.

    Parameters
    ----------
    source : str or path
        A file (also under gzip, bzip2 or xz); a name such as "G1" or "bqp250-1", which is looked
        up in the folder UBQP_DATA, then in the cache, then downloaded; or a name such as
        "gen-torus-400".
    format : str, optional
        Such as "gset", "edgelist", "qubo" or "ising"; `ubqp solve --help` lists them all. Needed
        only where a file allows two readings.
    sense : {"min", "max"}, optional
        Overrides the convention of the format.
    index : int, optional
        Which problem of an OR-Library file, from 1.
    header : bool, optional
        Whether the first row of a table names its columns.
    decimal : {".", ","}, optional
    encoding : str, optional
    weight : str or False, optional
        The column or the edges' attribute that holds the weights. With False, each edge weighs 1.

    Returns
    -------
    Problem
        Its `notes` say how the source was read.

    Raises
    ------
    InputError
        If the source is damaged, or allows two readings. The message names the option to give.

    Examples
    --------
    >>> load("gen-torus-400").n
    400
    """
    return read(source, Options(format, sense, index, header, decimal, encoding, weight))


def read(source: str | os.PathLike[str], options: Options) -> Problem:
    """`load`, with its options as one object."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"load takes a name or a path, got a {type_name(source)}; for objects, use "
            "Problem.from_graph, from_qubo, from_ising or from_pauli"
        )
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if not is_file(path) and (problem := _named(name)):
        if replace(options, sense=None) != Options():
            raise InputError(f"{name} is a named instance; of the options, only sense applies")
        if options.sense not in (None, problem.sense):
            problem = problem.with_sense(str(options.sense))
        return problem._with(instance=name, reading=asdict(options))
    if not os.path.exists(path):
        beside = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        known = [*registry(), *SUITE, *(f"gen-{family}-1000" for family in FAMILIES), *beside]
        hint = _where(path) or nearest(path.name, known)
        searched = "" if path.is_absolute() else f" The folder searched was {Path.cwd()}."
        raise InputError(f"{name}: no such file or instance.{hint}{searched}")
    return _read(path, options)


def _where(path: Path) -> str:
    """A notebook runs in its own folder, and a file is often saved in the one above."""
    above = ".." / path
    return f" There is one in the folder above: give {str(above)!r}." if is_file(above) else ""


def is_file(path: str | Path) -> bool:
    """Whether a source is a file rather than a name. A pipe counts."""
    return os.path.exists(path) and not os.path.isdir(path)


def _read(path: Path, options: Options) -> Problem:
    bare = bare_name(path)
    try:
        problem = parse(read_bytes(path), bare.suffix.lower(), options)
    except InputError as error:
        raise InputError(
            f"{path}{', ' if str(error).startswith('line ') else ': '}{error}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return problem._with(name=bare.name, reading=asdict(options))


def _named(name: str) -> Problem | None:
    if name not in registry():
        return generate(name)
    problem = _read(locate(name), Options())
    if problem.kind == "qubo":  # Biq Mac negates its QUBOs; their makers and the paper maximise
        notes = (*problem.notes, "negated and maximised, as its makers posed it")
        negated = -problem.quadratic, 0.0 - problem.linear, 0.0 - problem.offset
        problem = Problem._of("qubo", problem._labels, *negated, "max")._with(notes=notes)
    return problem._with(name=name)
