"""A reader for each entry of `formats.py`. It gives the file's entries, or its whole problem."""

import re

import numpy as np

from ubqp._base.errors import Doubt, InputError
from ubqp._model.terms import Terms

from . import indexed
from .columns import names_a_graph
from .edgelist import read_edges
from .fields import fields_as_loops
from .formats import OFFSET, VARTYPE
from .guess import guess_layout
from .libraries import gml, graphml
from .matrices import NPY, NPZ, blame_a_column, read_binary, read_dense
from .numerals import fail
from .ocean import dimod_model
from .programs import lp, mps
from .qplib import qplib
from .source import Entries, Source
from .table import COUNT, Table

__all__ = ["dimod_model", "gml", "graphml", "lp", "mps", "qplib"]  # these have files of their own

# Loops on this share of a list's labels suggest fields; among negative weights, fewer do.
MANY_LOOPS, SOME_LOOPS = 0.5, 0.05


def counted(source: Source, widths: tuple[int, ...] = (3,)) -> Entries:
    table = source.table()
    terms, header = indexed.read_counted(table, widths)
    titles = [f"line {row.line} read as a title" for row in table.head if row.line < header.line]
    entries = Entries("", terms, titles)
    if 2 in widths and len(loops := np.flatnonzero(terms.rows == terms.cols)):
        entries.first_loop = table.line_of(header, loops[0] + 1)
    return entries


def gset(source: Source) -> Entries:
    entries = counted(source, (3, 2))
    entries.layout = "gset"
    return entries


def qoblib(source: Source) -> Entries:
    entries, found = counted(source), re.search(OFFSET, source.text, re.IGNORECASE)
    if found:
        line = source.text.count("\n", 0, found.start()) + 1
        entries.offset = source.table().number(found[1], line)
    return entries


def orlib(source: Source) -> Entries:
    terms, which = indexed.read_orlib(source.table(), source.options.index)
    return Entries("orlib", terms, [which])


def market(source: Source) -> Entries:
    as_qubo = source.options.format in ("qubo", "coo")
    return Entries("mtx", indexed.read_market(source.table(), mirror=as_qubo))


def dimacs(source: Source) -> Entries:
    multigraph = source.options.format == "multigraph"
    return Entries("dimacs", *indexed.read_dimacs(source.text, source.options.decimal, multigraph))


def qbsolv(source: Source) -> Entries:
    terms = indexed.read_qbsolv(source.text, source.options.decimal)
    pairs = np.sort([terms.rows, terms.cols], axis=0).astype(np.int64)
    repeats = len(terms.rows) - len(np.unique(pairs[0] * len(terms.labels) + pairs[1]))
    doubt = Doubt(f"repeated couplers or nodes, which qbsolv forbids, were added up: {repeats}")
    return Entries("qbsolv", terms, [doubt] if repeats else [])


def matrix(source: Source) -> Entries:
    binary = source.data.startswith((NPY, NPZ))
    return Entries("matrix", read_binary(source.data) if binary else read_dense(source.table()))


def _listed(table: Table, source: Source, multigraph: bool) -> tuple[Terms, list[str]]:
    if top := indexed.lone_count(table):
        return indexed.read_below_count(table, top, multigraph, bool(source.options.format))
    return read_edges(table, source.options, multigraph=multigraph)


def edge_list(source: Source) -> Entries:
    table, multigraph = source.table(), source.options.format == "multigraph"
    try:
        terms, notes = _listed(table, source, multigraph)
    except InputError:
        if not (source.options.format or "{" in table.text):  # those are edges' attributes
            blame_a_column(table)
        raise
    entries, loops = Entries("edgelist", terms, notes), terms.rows == terms.cols
    looped = len(np.unique(terms.rows[loops]))
    if (terms.weights < 0).any():
        enough = SOME_LOOPS * len(terms.labels)
    else:
        enough = max(2, MANY_LOOPS * len(terms.labels))
    suspect = looped >= enough and (terms.weights != 1).any()
    of_a_graph = any(names_a_graph(row) or row.fields[-1].startswith("{") for row in table.head)
    if suspect and not of_a_graph:
        lines = (row.line for row in table.rows() if len(set(row.fields[:2])) == 1)
        entries.first_loop = next(lines, table.head[0].line)
    return entries


def any_graph(source: Source) -> Entries:
    layout = guess_layout(source, may_be_matrix=False)
    if layout not in ("gset", "edgelist", "mtx", "dimacs"):
        raise InputError(f"its format is {layout}, which --format multigraph cannot read")
    return {"gset": gset, "edgelist": edge_list, "mtx": market, "dimacs": dimacs}[layout](source)


def _coefficients(table: Table, source: Source, layout: str) -> Entries:
    if len(table.head[-1].fields) < 3:
        raise fail(table.head[-1].line, "expected two labels and a coefficient")
    return Entries(layout, *_listed(table, source, multigraph=True))


def _vartype(source: Source) -> str | None:
    found = re.search(VARTYPE, source.text, re.IGNORECASE)
    vartype = found[1].rstrip(".").rpartition(".")[2].upper() if found else None
    if vartype not in (None, "SPIN", "BINARY"):
        raise InputError(f"its vartype is {vartype}; only SPIN and BINARY variables are solved")
    return vartype


def coo(source: Source) -> Entries:
    if _vartype(source) != "SPIN":
        return _coefficients(source.table(), source, "coo")
    entries = ising(source)
    entries.layout, entries.meaning = "coo of spins", "ising"
    return entries


def _couplings(table: Table, source: Source) -> Entries:
    top = indexed.first_numbers(table)
    if top and len(top.fields) == 2 and all(map(COUNT.fullmatch, top.fields)):
        return Entries("ising", indexed.read_qubist(table, top))
    return _coefficients(table, source, "ising")


def ising(source: Source) -> Entries:
    if _vartype(source) == "BINARY":
        raise InputError("its vartype is BINARY, so it is no Ising model; give --format coo")
    table = source.table()
    try:
        entries = _couplings(table, source)
    except InputError:
        if not (rewritten := fields_as_loops(table)):
            raise
        entries = _coefficients(rewritten[0], source, "ising")
        entries.notes.append(rewritten[1])
    _, rows, cols, _ = entries.terms
    codes = np.minimum(rows, cols).astype(np.int64) << 32 | np.maximum(rows, cols)
    if both := len(np.intersect1d(codes[rows < cols], codes[rows > cols])):
        entries.notes.append(Doubt(f"couplings listed in both directions count twice: {both}"))
    return entries
