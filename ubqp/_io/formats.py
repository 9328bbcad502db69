"""Which format a file is in, and what problem its entries mean."""

import re
from itertools import islice

import numpy as np

from .._errors import InputError
from .._model.problem import Problem
from .._model.terms import DirectionsDiffer, Terms, graph_edges, upper_triangle
from . import indexed
from .decode import decode
from .edgelist import read_edges
from .matrices import NPY, NPZ, looks_square, read_binary, read_dense
from .options import Options
from .table import COUNT, Row, Table, fail, is_word, numeric

SUFFIXES = {
    ".sparse": "biqmac",
    ".mc": "gset",
    ".rud": "gset",
    ".gset": "gset",
    ".mtx": "mtx",
    ".edgelist": "edgelist",
    ".edges": "edgelist",
}
SPINS = "coo of spins"
MATRIX_HINT = "say what it means with --format graph or --format qubo"


def parse(data: bytes, suffix: str, options: Options) -> Problem:
    """The problem in a file's content. `problem.notes` says how it was read."""
    meaning = options.format
    notes: list[str] = []
    if data.startswith((NPY, NPZ)):
        layout, terms = "matrix", read_binary(data)
        if meaning not in ("graph", "qubo"):
            raise InputError(f"this is a matrix; {MATRIX_HINT}")
    else:
        text, notes = decode(data, options.encoding)
        layout, terms, more = _read_text(text, suffix, options)
        notes += more
    if options.index and layout != "orlib":
        raise InputError(f"--index picks a problem of an OR-Library file, and this is {layout}")
    if layout in ("qbsolv", "coo", SPINS) and meaning in ("graph", "multigraph"):
        raise InputError(f"this is a {layout} model, which --format {meaning} cannot read")
    if layout in ("biqmac", "mqlib", "orlib"):
        default = "min" if layout == "biqmac" else "max"
        problem = Problem.from_qubo(indexed.mirrored(terms), sense=options.sense or default)
    elif layout == SPINS:  # dimod lists the fields on the diagonal
        own = terms.rows == terms.cols
        fields = np.bincount(terms.rows[own], terms.weights[own], len(terms.labels))
        couplings = terms._replace(weights=terms.weights * ~own)
        problem = Problem.from_ising(fields, couplings, sense=options.sense or "min")
    elif layout in ("qbsolv", "coo") or meaning in ("qubo", "coo"):
        problem = Problem.from_qubo(terms, sense=options.sense or "min")
    else:
        problem = _graph(layout, terms, meaning, options.sense or "max")
    problem.notes = (layout, *notes, *problem.notes)
    return problem


def _read_text(text: str, suffix: str, options: Options) -> tuple[str, Terms, list[str]]:
    layout = options.format
    if layout in (None, "graph", "qubo", "coo", "multigraph"):
        layout = _declared(text) or layout or ("dimacs" if suffix in (".col", ".clq") else None)
    if layout == "qbsolv":
        return layout, indexed.read_qbsolv(text, options.decimal), []
    if layout == "dimacs":
        return layout, *indexed.read_dimacs(text, options.decimal)
    table = Table(text, options.decimal)
    if not table.head:
        raise fail(text.count("\n") + 1, "the file holds no data")
    if layout in (None, "multigraph"):
        layout = _guess(table, suffix, matrix=layout is None and options.header is None)
    if layout == "mtx":
        return layout, indexed.read_market(table, mirror=options.format in ("qubo", "coo")), []
    if layout in ("graph", "qubo"):
        return "matrix", read_dense(table), []
    if layout in ("coo", SPINS):
        if len(table.head[-1].fields) < 3:
            raise fail(table.head[-1].line, "expected two labels and a coefficient")
        return layout, *read_edges(table, options.header, multigraph=True)
    if layout == "edgelist":
        return layout, *read_edges(table, options.header, multigraph=options.format == "multigraph")
    if layout == "orlib":
        terms, which = indexed.read_orlib(table, options.index)
        return layout, terms, [which]
    terms, header = indexed.read_counted(table, (3, 2) if layout == "gset" else (3,))
    loops = np.flatnonzero(terms.rows == terms.cols)
    if len(loops) and options.format is None and suffix not in SUFFIXES:
        raise fail(
            table.line_of(header, loops[0] + 1),
            "a diagonal entry makes this ambiguous: give --format gset (a graph with loops), "
            "--format biqmac (a QUBO, minimised) or --format mqlib (a QUBO, maximised)",
        )
    return (
        layout,
        terms,
        [f"line {r.line} read as a title" for r in table.head if r.line < header.line],
    )


def _declared(text: str) -> str | None:
    """The format that the text names itself."""
    if re.search(r"(?mi)^[ \t]*%%MatrixMarket", text[:9999]):
        return "mtx"
    if found := re.search(r"(?mi)^#[ \t]*vartype[ \t]*[:=][ \t]*(spin|binary)\b", text[:9999]):
        return SPINS if found[1].lower() == "spin" else "coo"
    head = text[:1_000_000]
    if re.search(r"(?mi)^[ \t]*p[ \t]+qubo[ \t]+\S+[ \t]", head):
        return "qbsolv"
    if re.search(r"(?mi)^[ \t]*p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]", head):
        return "dimacs"
    return None


def _guess(table: Table, suffix: str, *, matrix: bool) -> str:
    """The format that the layout and the extension imply. Two readings are refused."""
    top = indexed.first_numbers(table)
    below = [row.fields for row in table.head if top and row.line > top.line]
    blocks = below and len(below[0]) == 2 and numeric(below[0]) and {*map(len, below)} <= {2, 3}
    if top and blocks and COUNT.fullmatch(" ".join(top.fields)):
        return "orlib"
    if suffix == ".qubo":
        raise fail(1, "there is no 'p qubo' line; name another layout with --format")
    if suffix in SUFFIXES:
        return SUFFIXES[suffix]
    if (
        top
        and len(top.fields) > 1
        and all(map(is_word, top.fields[2:]))
        and all(map(COUNT.fullmatch, top.fields[:2]))
    ):
        n, m = (float(field) for field in top.fields[:2])
        if (not below and m == 0) or (below and len(below[0]) == 3 and numeric(below[0])):
            return "gset"
        if _counts_its_rows(table, top, n, m):
            raise fail(
                top.line,
                "this may be a header 'n m' or an edge; give --format gset or --format edgelist",
            )
    if matrix and looks_square(table):
        also = ", or --format edgelist" if len(table.head[-1].fields) in (2, 3) else ""
        raise fail(table.head[0].line, f"this looks like a square matrix; {MATRIX_HINT}{also}")
    return "edgelist"


def _counts_its_rows(table: Table, top: Row, n: float, m: float) -> bool:
    """Whether exactly m rows follow `top`, with no number above n."""
    rows = (
        list(islice(table.rows(top), 1, int(min(m, 1e9)) + 2))
        if m <= table.text.count("\n")
        else []
    )
    fits = (COUNT.fullmatch(v) and float(v) <= n for row in rows for v in row.fields[:2])
    return len(rows) == m > 0 and all(fits)


def _graph(layout: str, terms: Terms, meaning: str | None, sense: str) -> Problem:
    """In Gset's layout every line is an edge, unless the whole list is given in both directions."""
    directed = meaning != "multigraph"
    if directed and layout == "gset":
        forward, backward = (terms.rows < terms.cols), (terms.rows > terms.cols)
        directed = forward.sum() == backward.sum() and not (
            (upper_triangle(terms, forward) != upper_triangle(terms, backward)).nnz
        )
    try:
        return Problem._from_edges(terms.labels, *graph_edges(terms, directed=directed), sense)
    except DirectionsDiffer as error:
        hint = "" if layout == "matrix" else " (--format multigraph adds them up)"
        raise InputError(f"{error}{hint}") from None
