"""A reader for each entry of `formats.py`. It gives the file's entries, or its whole problem."""

import re
from dataclasses import replace

from ubqp._base.errors import InputError
from ubqp._model.headers import ends_of, names_a_graph
from ubqp._model.problem import Problem

from . import indexed
from .edgelist import read_edges
from .fields import fields_as_loops
from .formats import VARTYPE
from .guess import SUFFIXES, guess_layout
from .indexed import counted, dimacs, gset, market, orlib, qbsolv
from .libraries import gml, graphml
from .matrices import is_numpy, read_binary, read_dense
from .numerals import fail
from .ocean import dimod_model
from .programs import lp, mps
from .qplib import qplib
from .source import Ambiguous, Entries, Source
from .table import COUNT, Table

# These have files of their own.
__all__ = ["counted", "dimod_model", "gml", "graphml", "lp", "mps", "orlib", "qbsolv", "qplib"]

_COEFFICIENT = r"[-+(]*[.0-9][-+.,0-9ej)]*"
_PAULI = re.compile(
    rf"[IXYZ]+ {_COEFFICIENT}|{_COEFFICIENT} (\* )?[IXYZ]+|Z\d+ Z\d+ {_COEFFICIENT}"
)


def saved(source: Source) -> Problem:
    return Problem._from_saved(source.data)


def matrix(source: Source) -> Entries:
    if is_numpy(source.data):
        return Entries(read_binary(source.data), "matrix")
    return read_dense(source.table(), source.options.header)


def edge_list(source: Source) -> Entries:
    table, format = source.table(), source.options.format
    headed = any(names_a_graph(row.fields) for row in table.head)
    stated = format or SUFFIXES.get(source.suffix) or headed
    if not stated and all(
        _PAULI.fullmatch(" ".join(r.fields)) for r in table.head[1:] or table.head
    ):
        cause = "these may be Pauli terms, which Problem.from_pauli takes; if they are edges"
        raise Ambiguous(fail(table.head[0].line, cause), "edgelist")
    if top := indexed.lone_count(table):
        if source.options.weight is False:
            raise fail(top.line, "--no-weight needs a list with no count above it")
        return indexed.read_below_count(table, top, surely_a_list=bool(format))
    return read_edges(table, source)


def any_graph(source: Source) -> Entries:
    layout = guess_layout(source, may_be_matrix=False)
    if layout not in ("gset", "edgelist", "mtx", "dimacs"):
        raise InputError(f"its format is {layout}, which --format multigraph cannot read")
    return {"gset": gset, "edgelist": edge_list, "mtx": market, "dimacs": dimacs}[layout](source)


def _coefficients(table: Table, source: Source, layout: str) -> Entries:
    if len(table.head[-1].fields) < 3:
        raise fail(table.head[-1].line, "expected two labels and a coefficient")
    if top := indexed.lone_count(table):
        used = {label for row in table.rows(top) for label in row.fields[:-1]}
        if layout == "coo" or len(used) != float(top.fields[0]):
            advice = f"write a constant as '# offset: {top.fields[0]}', or remove the line"
            raise fail(top.line, f"this may be a constant or a count; {advice}")
        return replace(indexed.read_below_count(table, top, surely_a_list=True), layout=layout)
    entries = read_edges(table, replace(source, options=replace(source.options, format=layout)))
    if not entries.weighted:
        raise fail(table.head[0].line, "no column holds the coefficients")
    return replace(entries, layout=layout)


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
    top = None if ends_of(table.head[0].fields) else indexed.first_numbers(table)
    if top and len(top.fields) == 2 and all(map(COUNT.fullmatch, top.fields)):
        titles = [row for row in table.head if row.line < top.line]
        return replace(indexed.read_qubist(table, top), layout="ising", titles=titles)
    return _coefficients(table, source, "ising")


def ising(source: Source) -> Entries:
    if is_numpy(source.data):
        return Entries(read_binary(source.data), "matrix", ["J[i, j] and J[j, i] both count"])
    if (vartype := _vartype(source)) == "BINARY":
        raise InputError("its vartype is BINARY, so it is no Ising model; give --format coo")
    table = source.table()
    try:
        entries = _couplings(table, source)
    except Ambiguous:
        raise
    except InputError:
        if not (rewritten := fields_as_loops(table)):
            raise
        entries = _coefficients(rewritten[0], source, "ising")
        entries.notes.append(rewritten[1])
    both = len(entries.terms.both_ways())
    if both and not vartype and source.options.format != "ising-sum":  # dimod adds them up
        cause = (
            f"couplings are listed in both directions ({both}); list each once, or to count both"
        )
        raise Ambiguous(cause, flags=("--format ising-sum",))
    return entries
