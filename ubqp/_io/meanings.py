"""The problem that a file's entries stand for."""

import numpy as np

from ubqp._base.errors import InputError
from ubqp._model.edges import BOTH_WAYS, DirectionsDiffer, graph_edges
from ubqp._model.problem import Problem
from ubqp._model.terms import Couplings, upper_triangle

from .indexed import mirrored
from .source import Ambiguous, Entries


def model_of(terms: Couplings, meaning: str, sense: str, constants: dict[str, float]) -> Problem:
    """The scale multiplies the offset too, as in the files that bqpjson writes."""
    scale = constants.get("scale", 1.0)
    terms, offset = (
        terms._replace(weights=scale * terms.weights),
        scale * constants.get("offset", 0),
    )
    if meaning == "ising":
        own = terms.rows == terms.cols
        fields = np.bincount(terms.rows[own], terms.weights[own], len(terms.labels))
        couplings = terms._replace(weights=terms.weights * ~own)
        return Problem.from_ising(fields, couplings, offset, sense)
    Q = mirrored(terms) if meaning == "triangle" else terms
    return Problem.from_qubo(Q, offset=offset, sense=sense)


def cut_of(entries: Entries, format: str | None, sense: str) -> Problem:
    """Whether a repeat is a second edge is for the stated `format` to say.

    In Gset's layout every line is an edge, unless the whole list is given in both directions.
    """
    terms, directed, repeats = entries.terms, format != "multigraph", 0
    if directed and entries.layout == "gset":
        forward, backward = terms.rows < terms.cols, terms.rows > terms.cols
        directed = forward.sum() == backward.sum() and not (
            (upper_triangle(terms, forward) != upper_triangle(terms, backward)).nnz
        )
    elif directed and not entries.weighted:
        terms, repeats = _without_repeats(terms)
    if repeats and not format:
        cause = f"lines with no weight are repeated ({repeats}), and may count once or each time"
        raise Ambiguous(cause, entries.layout, "multigraph")
    try:
        edges, notes = graph_edges(terms, directed=directed)
    except DirectionsDiffer as error:
        hint = "" if entries.layout == "matrix" else " (--format multigraph adds them up)"
        raise InputError(f"{error}{hint}") from None
    some = any(n.startswith(BOTH_WAYS) and n != f"{BOTH_WAYS}: {edges.nnz}" for n in notes)
    if some and entries.layout == "edgelist" and not format:
        cause = "only some edges are listed in both directions, and may count once or twice"
        raise Ambiguous(cause, "edgelist", "multigraph")
    dropped = [f"repeated lines dropped: {repeats}"] if repeats else []
    return Problem._from_edges(terms.labels, edges, dropped + notes, sense)


def _without_repeats(terms: Couplings) -> tuple[Couplings, int]:
    once = np.unique(terms.codes(directed=True), return_index=True)[1]
    proper = terms.rows != terms.cols
    kept = Couplings(terms.labels, terms.rows[once], terms.cols[once], terms.weights[once])
    return kept, int(proper.sum() - proper[once].sum())
