"""From a file's content to its problem, with one rule for doubt.

If another reading is likely, the file is refused, and the readings that fit are offered. If
something that could change the answer is dropped or guessed, its note is a `Doubt`.
"""

import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ubqp._base.errors import Doubt, InputError
from ubqp._model.problem import Problem

from . import readers
from .formats import FOREIGN, FORMATS, MEANINGS, Foreign, Format
from .guess import SUFFIXES, Ambiguous, guess_layout
from .matrices import NPY, NPZ
from .meanings import problem_of
from .numerals import fail
from .ocean import DIMOD
from .options import Options
from .remarks import named_model, unused_constants
from .source import Entries, Source

DECLARING = 1_000_000  # characters at each end of a text, in which it may name its format
# What else the entries of a failed or doubtful guess might be
ALTERNATIVES = {
    "gset": ("gset", "biqmac", "mqlib", "ising"),
    "edgelist": ("ising", "coo", "edgelist"),
    "qbsolv": ("coo", "biqmac", "mqlib", "qubo"),
}


class Offer(InputError):
    """A refusal that names the readings that fit."""


def parse(data: bytes, suffix: str, options: Options) -> Problem:
    """The problem in a file's content. `problem.notes` says how it was read."""
    source = Source(data, suffix, options)
    if foreign := _foreign_by_magic(source):
        raise _not_read(foreign)
    try:
        return _read(source)
    except InputError as error:
        refusal = _offering(source, error) if isinstance(error, Ambiguous) else error
        foreign = None if isinstance(refusal, Offer) else _foreign_by_text_or_suffix(source)
        raise (_not_read(foreign) if foreign else refusal) from None


def _read(source: Source) -> Problem:
    given = FORMATS.get(source.options.format or "")
    layout, guessed = _layout(source, given)
    if source.options.index and layout.name != "orlib":
        raise InputError(
            f"--index picks a problem of an OR-Library file, and this is {layout.name}"
        )
    try:
        entries = getattr(readers, layout.reader)(source)
    except InputError as error:
        if guessed and layout.name != "edgelist" and layout.name in ALTERNATIVES:
            raise Ambiguous(error, *ALTERNATIVES[layout.name]) from None
        raise
    if isinstance(entries, Problem):
        return _as_stated(entries, layout, source)
    if guessed and entries.first_loop and source.suffix not in SUFFIXES:
        cause = fail(entries.first_loop, "a diagonal entry makes this ambiguous")
        raise Ambiguous(cause, *ALTERNATIVES[layout.name])
    entries.layout = entries.layout or layout.name
    meaning = entries.meaning or (given or layout).meaning
    problem = problem_of(entries, meaning, source.options.sense or (given or layout).sense)
    notes = [] if _is_binary(source) else source.decoded[1]
    notes = [*notes, *entries.notes, *problem.notes, *_doubts(source, entries, problem)]
    problem.notes = (entries.layout, *notes)
    return problem


def _layout(source: Source, given: Format | None) -> tuple[Format, bool]:
    """The format whose reader takes the file, and whether that is only a guess."""
    if source.data.startswith(DIMOD):
        return _borrowed(FORMATS["bqm"], given), False
    if _is_binary(source):
        if given is None or given.reader != "matrix":
            raise Ambiguous("this is a matrix", "graph", "qubo")
        return given, False
    if given and not given.borrows:
        return given, False
    text = _ends(source.text)
    for entry in FORMATS.values():
        if entry.declared and re.search(entry.declared, text, re.IGNORECASE):
            return _borrowed(entry, given), False
    if given:
        return given, False
    clauses = (f for f in FOREIGN if f.looks_like_edges and source.suffix in f.suffixes)
    if foreign := _foreign_by_text(source) or next(clauses, None):
        raise _not_read(foreign)
    return FORMATS[guess_layout(source, may_be_matrix=source.options.header is None)], True


def _borrowed(declared: Format, given: Format | None) -> Format:
    if given and declared.name not in (given.name, *given.borrows):
        raise InputError(f"its format is {declared.name}, which --format {given.name} cannot read")
    return declared


def _as_stated(problem: Problem, layout: Format, source: Source) -> Problem:
    if source.options.sense not in (None, problem.sense):
        problem = problem._with_sense(str(source.options.sense))
    problem.notes = (layout.name, *problem.notes)
    return problem


def _doubts(source: Source, entries: Entries, problem: Problem) -> list[str]:
    """What the comments say that was not used, and loops that could have been something else."""
    text = "" if _is_binary(source) else _ends(source.text)
    doubts = unused_constants(text, entries, problem.kind == "cut")
    if problem.kind == "cut" and not source.options.format:
        labels, rows, cols, weights = entries.terms
        looped = len(np.unique(rows[rows == cols]))
        others = "--format qubo" if entries.layout == "mtx" else "--format ising or --format coo"
        if looped and ((weights != 1).any() or (looped == len(labels) and entries.layout != "mtx")):
            doubts.append(f"its loops were dropped; for fields or linear terms, see {others}")
        elif word := named_model(text, entries):
            doubts.append(f"read as a max-cut, though the file says {word!r}; see {others}")
    return [Doubt(doubt) for doubt in dict.fromkeys(doubts)]


def _offering(source: Source, error: Ambiguous) -> InputError:
    """The refusal, with the readings that succeed. A matrix that has none gets its own fault."""
    offers, failures = [], {}
    for name in error.candidates:
        try:
            _read(replace(source, options=replace(source.options, format=name)))
        except InputError as failure:
            failures[name] = failure
        else:
            entry = FORMATS[name]
            offers.append(f"--format {name} ({MEANINGS[entry.meaning]}, {entry.sense}imised)")
    if not offers:
        return failures["qubo"] if "graph" in failures else InputError(str(error))
    return Offer(f"{error}: give {' or '.join(offers)}")


def _is_binary(source: Source) -> bool:
    return source.data.startswith((NPY, NPZ))


def _ends(text: str) -> str:
    return text if len(text) < 2 * DECLARING else f"{text[:DECLARING]}\n{text[-DECLARING:]}"


def _foreign_by_magic(source: Source) -> Foreign | None:
    data, suffix = source.data, None
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        suffix = ".tar"
    elif data.startswith(NPZ):
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if not all(name.endswith(".npy") for name in names):
                suffix = ".xlsx" if {"xl/workbook.xml", "content.xml"} & set(names) else ".zip"
    binary = any(byte < 9 for byte in data[:4096])
    matches = (f for f in FOREIGN if suffix in f.suffixes or (binary and data.startswith(f.magic)))
    return next(matches, None)


def _foreign_by_text(source: Source) -> Foreign | None:
    with suppress(InputError):
        text = _ends(source.text)
        if not re.search(FORMATS["bqm"].declared, text):
            found = (
                f for f in FOREIGN if f.declared and re.search(f.declared, text, re.IGNORECASE)
            )
            return next(found, None)
    return None


def _foreign_by_text_or_suffix(source: Source) -> Foreign | None:
    """For a file that could not be read. A suffix is believed only if no format was given."""
    by_suffix = (f for f in FOREIGN if source.suffix in f.suffixes)
    return _foreign_by_text(source) or (None if source.options.format else next(by_suffix, None))


def _not_read(foreign: Foreign) -> InputError:
    cause = f"this is {foreign.name}, which ubqp does not read; {foreign.advice}"
    if foreign.looks_like_edges:
        cause += " (or if it is a graph, give --format edgelist)"
    return InputError(cause)
