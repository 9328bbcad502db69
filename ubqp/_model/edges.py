"""Graphs as users have them, and the edges of a cut."""

import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from ubqp._base.errors import Doubt, InputError

from .doubts import entries_as_matrix
from .foreign import refuse_foreign
from .pauli import like_a_hamiltonian
from .terms import Terms, matrix_terms, pair_terms, upper_triangle

BOTH_WAYS = "edges listed in both directions, counted once"
MATRIX = "the adjacency matrix"
Edges = tuple[Terms, sparse.csr_array, list[str]]  # what was given, the edges, and notes


def edges_of(g: Any, weight: str | None) -> Edges:
    """Of a networkx graph, a list of edges, a matrix or a dict."""
    library = type(g).__module__.partition(".")[0]
    refuse_foreign(g, but="networkx")
    if library == "networkx" and callable(g):  # a view of the edges, which hides their weights
        directed = type(g).__name__.startswith(("Out", "In"))
        return _with_edges(*_listed(g(data=True), weight), directed=directed)
    if hasattr(g, "is_directed") and hasattr(g, "edges"):
        terms, notes = _listed(g.edges(data=True), weight, g.nodes)
        return _with_edges(terms, notes, directed=g.is_directed())
    if isinstance(g, Mapping | np.ndarray | str) and not isinstance(g, Set):
        return _with_edges(matrix_terms(g, MATRIX), [])
    rows = list(g) if isinstance(g, Iterable) and not hasattr(g, "shape") else []
    if not rows or not all(isinstance(row, tuple) and len(row) in (2, 3) for row in rows):
        return _matrix(g, rows)
    return _matrix_or_list(rows, weight)


def _matrix(g: Any, rows: list[Any]) -> Edges:
    """Lists of two or three items may have been meant as edges."""
    if not rows or not all(isinstance(row, list) and len(row) in (2, 3) for row in rows):
        terms = matrix_terms(g, MATRIX)
        return _with_edges(terms, entries_as_matrix(g, "the table"))
    advice = "for a list of edges, make each a tuple"
    try:
        terms = matrix_terms(g, MATRIX)
        loops = (terms.rows == terms.cols).any()
        doubt = Doubt(f"read as a matrix, whose diagonal was dropped; {advice}")
        return _with_edges(terms, [doubt] if loops else [])
    except InputError as error:
        raise InputError(f"{error} ({advice})") from None


def _matrix_or_list(rows: list[tuple[Any, ...]], weight: str | None) -> Edges:
    """Two pairs or three triples of numbers are both. They are a matrix if they can be one."""
    square = all(len(row) == len(rows) and all(map(_is_number, row)) for row in rows)
    if not square:
        terms, notes = _listed(rows, weight)
        return _with_edges(terms, notes + like_a_hamiltonian(rows, "edges"))
    advice = "give a NumPy array for a matrix, or a dict keyed by pairs for edges"
    try:
        doubt = Doubt(f"read as a matrix, though it is also a list of edges; {advice}")
        return _with_edges(matrix_terms(rows, MATRIX), [doubt])
    except DirectionsDiffer:
        doubt = Doubt(f"read as a list of edges, since it is no symmetric matrix; {advice}")
        return _with_edges(_listed(rows, weight)[0], [doubt])


def _with_edges(terms: Terms, notes: list[str], directed: bool = True) -> Edges:
    edges, merged = graph_edges(terms, directed=directed)
    return terms, edges, notes + merged


def _listed(
    edges: Iterable[tuple[Any, ...]], weight: str | None, labels: Iterable[Any] = ()
) -> tuple[Terms, list[str]]:
    """Each edge is its two ends, and perhaps a weight or a dict of attributes."""
    attributes = Attributes(weight)

    def weigh(data: Any = 1) -> Any:
        if isinstance(data, Mapping):
            return attributes.weight_in(data)
        return 1 if weight is None else data

    terms = pair_terms((((u, v), weigh(*rest)) for u, v, *rest in edges), "the graph", labels)
    return terms, attributes.notes()


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _looks_like_a_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(value, bool)


class Attributes:
    """Finds the weights among edges' attributes, and notes the numbers that it passes over."""

    def __init__(self, name: str | None) -> None:
        self.name, self.found, self.lacking = name, 0, 0
        self.others: set[str] = set()

    def weight_in(self, attributes: Mapping[Any, Any]) -> Any:
        if self.name is not None and self.name in attributes:
            self.found += 1
            return attributes[self.name]
        self.lacking += 1
        for key, value in attributes.items():
            weighty = _looks_like_a_number(value) or str(key).lower() == str(self.name).lower()
            if weighty and key not in ("id", "key", "label", "name", "_igraph_index"):
                self.others.add(str(key))
        return 1

    def notes(self) -> list[str]:
        others = sorted(self.others)
        if self.name is None or not self.lacking:
            return []
        if not self.found and self.name != "weight":
            known = f"; they have {', '.join(map(repr, others))}" if others else ""
            raise InputError(f"no edge has the attribute {self.name!r}{known}")
        if not others:
            return []
        ignored = f"{self.lacking} edges have no {self.name!r} and count as 1"
        named = ", ".join(map(repr, others))
        advice = f"give weight={others[0]!r}, or --weight in a shell"
        return [Doubt(f"{ignored}, though they have {named}; {advice}")]


class DirectionsDiffer(InputError):
    """An edge has one weight from u to v and another from v to u."""


def graph_edges(terms: Terms, *, directed: bool) -> tuple[sparse.csr_array, list[str]]:
    """The edges of a graph, with notes on what was merged or dropped.

    Repeats add up. If `directed`, u-v and v-u are two listings of one edge and must agree.
    """
    proper = terms.rows != terms.cols
    counts = {"loops dropped": int((~proper).sum())}
    if directed:
        edges, back = (
            upper_triangle(terms, side)
            for side in (terms.rows < terms.cols, terms.rows > terms.cols)
        )
        listed = edges.nnz + back.nnz
        both = (edges != 0).multiply(back != 0)
        unequal = (abs(edges - back) > 1e-12 * abs(edges)).multiply(both).nonzero()
        if len(unequal[0]):
            i, j = unequal[0][0], unequal[1][0]
            raise DirectionsDiffer(
                f"the edge {terms.labels[i]!r} - {terms.labels[j]!r} weighs {edges[i, j]:g} one "
                f"way and {back[i, j]:g} the other; a cut needs one weight per edge"
            )
        edges = sparse.csr_array(edges + (back - back.multiply(both)))
        counts[BOTH_WAYS] = both.nnz
    else:
        edges = upper_triangle(terms, proper)
        listed = edges.nnz
    counts["repeated edges added up"] = int(np.count_nonzero(terms.weights[proper])) - listed
    return edges, [f"{what}: {count}" for what, count in counts.items() if count]
