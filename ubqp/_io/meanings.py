"""The problem that a file's entries stand for."""

import numpy as np

from ubqp._base.errors import Doubt, InputError
from ubqp._model.edges import BOTH_WAYS, DirectionsDiffer, graph_edges
from ubqp._model.problem import Problem
from ubqp._model.terms import upper_triangle

from .indexed import mirrored
from .source import Entries


def problem_of(entries: Entries, meaning: str, sense: str) -> Problem:
    """`meaning` is a key of `formats.MEANINGS`."""
    terms, offset = entries.terms, entries.offset or 0.0
    if meaning == "triangle":
        return Problem.from_qubo(mirrored(terms), offset=offset, sense=sense)
    if meaning == "qubo":
        return Problem.from_qubo(terms, offset=offset, sense=sense)
    if meaning == "ising":
        own = terms.rows == terms.cols
        fields = np.bincount(terms.rows[own], terms.weights[own], len(terms.labels))
        couplings = terms._replace(weights=terms.weights * ~own)
        return Problem.from_ising(fields, couplings, offset, sense)
    return _cut(entries, meaning == "multicut", sense)


def _cut(entries: Entries, every_line: bool, sense: str) -> Problem:
    """In Gset's layout every line is an edge, unless the whole list is given in both directions."""
    terms, directed = entries.terms, not every_line
    forward, backward = terms.rows < terms.cols, terms.rows > terms.cols
    if directed and entries.layout == "gset":
        directed = forward.sum() == backward.sum() and not (
            (upper_triangle(terms, forward) != upper_triangle(terms, backward)).nnz
        )
    try:
        edges, notes = graph_edges(terms, directed=directed)
    except DirectionsDiffer as error:
        hint = "" if entries.layout == "matrix" else " (--format multigraph adds them up)"
        raise InputError(f"{error}{hint}") from None
    for k, note in enumerate(notes):
        # If only some edges are listed both ways, counting them twice would change the best cut.
        if note.startswith(BOTH_WAYS) and note != f"{BOTH_WAYS}: {edges.nnz}":
            notes[k] = Doubt(f"{note} of {edges.nnz} (--format multigraph adds them up)")
    return Problem._from_edges(terms.labels, edges, notes, sense)
