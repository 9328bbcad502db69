"""From a file's content to its problem.

A file is read right, or refused with the cause and the options that settle it. A note in
`problem.notes` says what was done, and never stands for a guess that could change the answer.
"""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from ubqp._base.errors import InputError
from ubqp._model.problem import Problem
from ubqp._model.saved import is_saved

from . import readers
from .constants import Remarks, remarks, stated_constants, states_a_constant
from .formats import FOREIGN, FOREIGN_SUFFIXES, FORMATS, MEANINGS, NOT_READ, Format
from .guess import SUFFIXES, guess_layout
from .matrices import is_numpy
from .meanings import cut_of, model_of
from .numerals import fail
from .ocean import DIMOD
from .options import Options
from .source import Ambiguous, Entries, Source

DECLARING = 1_000_000  # characters at each end of a text, in which it may name its format
# What else the entries of a layout might be
ALTERNATIVES = {
    "gset": ("gset", "biqmac", "mqlib", "ising"),
    "edgelist": ("ising", "coo", "edgelist"),
    "mtx": ("mtx", "qubo"),
    "qbsolv": ("coo", "biqmac", "mqlib", "qubo"),
}
_MODEL = re.compile(r"(?i)\b(ising|qubo|spin[ -]glass)\b")
_CUT = re.compile(r"(?i)max-?[ _]?cut")


def parse(data: bytes, suffix: str, options: Options) -> Problem:
    """The problem in a file's content. `problem.notes` says how it was read."""
    source = Source(data, suffix, options)
    try:
        return _read(source)
    except Ambiguous as error:
        raise _offering(source, error) from None


def _read(source: Source) -> Problem:
    options = source.options
    given = FORMATS.get(options.format or "")
    layout, guessed = _layout(source, given)
    if options.index and layout.name != "orlib":
        raise InputError(
            f"--index picks a problem of an OR-Library file, and this is {layout.name}"
        )
    try:
        entries = getattr(readers, layout.reader)(source)
    except InputError as error:
        if guessed and layout.name in ("gset", "qbsolv") and not isinstance(error, Ambiguous):
            raise Ambiguous(error, *ALTERNATIVES[layout.name]) from None
        raise
    name = getattr(entries, "layout", "") or layout.name
    if options.weight is False and name not in ("edgelist", "gml", "graphml"):
        raise InputError(f"--no-weight is for edge lists, GML and GraphML, and this is {name}")
    if isinstance(entries, Problem):
        if options.sense not in (None, entries.sense):
            entries = entries.with_sense(str(options.sense))
        return entries._with(notes=(name, *entries.notes))
    return _problem(source, replace(entries, layout=name), given or layout)


def _problem(source: Source, entries: Entries, format: Format) -> Problem:
    meaning, sense = entries.meaning or format.meaning, source.options.sense or format.sense
    lines = [] if is_numpy(source.data) else remarks(source, entries)
    notes = [] if is_numpy(source.data) else [*source.decoded[1]]
    notes += [f"line {row.line} read as a title" for row in entries.titles] + entries.notes
    if meaning in ("cut", "multicut"):
        if not source.options.format and (cause := _sign_of_a_model(source, entries, lines)):
            raise Ambiguous(cause, *ALTERNATIVES[entries.layout])
        by_suffix = "edgelist" if source.suffix in FORMATS["edgelist"].suffixes else None
        problem = cut_of(entries, source.options.format or by_suffix, sense)
    else:
        constants = stated_constants(lines, source.options.decimal)
        notes += [f"{name} {value:.15g} applied" for name, value in constants.items()]
        problem = model_of(entries.terms, meaning, sense, constants)
    return problem._with(notes=(entries.layout, *notes, *problem.notes))


def _layout(source: Source, given: Format | None) -> tuple[Format, bool]:
    """The format whose reader takes the file, and whether that is only a guess."""
    if is_saved(source.data):
        return _borrowed(FORMATS["ubqp"], given), False
    if source.data.startswith(DIMOD):
        return _borrowed(FORMATS["bqm"], given), False
    if is_numpy(source.data):
        if given is None or given.reader not in ("matrix", "ising"):
            raise Ambiguous("this is a matrix", "graph", "qubo", "ising")
        return given, False
    if given and not given.borrows:
        return given, False
    text = source.text
    text = text if len(text) < 2 * DECLARING else f"{text[:DECLARING]}\n{text[-DECLARING:]}"
    for entry in FORMATS.values():
        if entry.declared and re.search(entry.declared, text, re.IGNORECASE):
            return _borrowed(entry, given), False
    if source.suffix in FOREIGN_SUFFIXES or any(re.search(f, text, re.IGNORECASE) for f in FOREIGN):
        raise InputError(NOT_READ)
    if given:
        return given, False
    return FORMATS[guess_layout(source, may_be_matrix=source.options.header is None)], True


def _borrowed(declared: Format, given: Format | None) -> Format:
    if given and declared.name not in (given.name, *given.borrows):
        raise InputError(f"its format is {declared.name}, which --format {given.name} cannot read")
    return declared


def _sign_of_a_model(source: Source, entries: Entries, lines: Remarks) -> InputError | None:
    """Why entries that would be read as a graph may be those of a QUBO or an Ising model."""
    if entries.layout not in ALTERNATIVES or not entries.weighted:
        return None
    for line, text in lines:
        if states_a_constant(text):
            return fail(line, "a constant or a scale is stated, and a graph's cut has none")
    if entries.of_a_graph or SUFFIXES.get(source.suffix) in ("gset", "edgelist"):
        return None
    labels, rows, cols, weights = entries.terms
    if len(loops := np.flatnonzero((rows == cols) & (weights != 0))):
        label, cause = str(labels[rows[loops[0]]]), "a diagonal entry makes this ambiguous"
        body = islice(source.table().rows(), entries.layout == "mtx", None)
        first = next((r.line for r in body if r.fields[:-1].count(label) > 1), None)
        return fail(first, cause) if first else InputError(cause)
    if not any(_CUT.search(text) for _, text in lines):
        for line, text in lines:
            if word := _MODEL.search(text):
                return fail(line, f"the word {word[0]!r} makes this ambiguous")
    return None


def _offering(source: Source, error: Ambiguous) -> InputError:
    """The refusal, with the readings that fit. A matrix that has none gets its own fault."""
    offers, failures = list(error.flags), {}
    for name in error.candidates:
        try:
            _read(replace(source, options=replace(source.options, format=name)))
        except InputError as failure:
            failures[name] = failure
        # One that only raises a further question still fits.
        if name not in failures or isinstance(failures[name], Ambiguous):
            entry = FORMATS[name]
            offers.append(f"--format {name} ({MEANINGS[entry.meaning]}, {entry.sense}imised)")
    if not offers:
        return failures["qubo"] if "graph" in failures else InputError(str(error))
    return InputError(f"{error}: give {' or '.join(offers)}")
