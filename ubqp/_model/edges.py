"""Graphs as users have them, and the edges of a cut."""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
from scipy import sparse

from ubqp._base.errors import InputError

from .headers import Weight as Weight
from .headers import WeightsInDoubt, edge_columns, ends_of
from .reals import EXACT
from .terms import Couplings, are_pauli_labels, has_tuples, matrix_terms, pair_terms, upper_triangle

BOTH_WAYS = "edges listed in both directions, counted once"
AS_TUPLES = " (for a list of edges, make each a tuple)"
FIELDS = ("weight", "bias", "field", "linear", "h")  # as attributes of vertices


def edges_of(g: Any, weight: Weight) -> tuple[Couplings, sparse.csr_array, list[str]]:
    """What a networkx graph, a list, a table, a matrix or a dict gives, its edges, and notes."""
    directed = True
    if type(g).__module__.startswith("networkx") and callable(g):  # a view that hides the weights
        terms, directed = _listed(g(data=True), weight), type(g).__name__.startswith(("Out", "In"))
    elif hasattr(g, "is_directed") and hasattr(g, "edges"):
        if weight:
            _refuse_a_model(g, weight)
        terms, directed = _listed(g.edges(data=True), weight, g.nodes), g.is_directed()
    else:
        terms = _table(g, weight) or _list_or_matrix(g, weight)
    return terms, *graph_edges(terms, directed=directed)


def _refuse_a_model(g: Any, weight: str) -> None:
    """A cut has no fields and no constant."""
    held = [f"an {key}" for key, value in g.graph.items() if str(key).lower() == "offset" and value]
    held += ["a vartype"] * (hasattr(g, "vartype") or "vartype" in g.graph)
    for _, attributes in g.nodes(data=True):
        for key, value in attributes.items():
            if (
                str(key).lower() in (*FIELDS, str(weight).lower())
                and _looks_like_a_number(value)
                and value
            ):
                held = [f"{key!r} on its vertices"]
    if held:
        raise InputError(
            f"the graph has {held[0]}, and a cut has not. For a model, call Problem.from_ising("
            "h, J, offset) or from_qubo(J, h, offset), with h = networkx.get_node_attributes(g, "
            "name) and J = networkx.get_edge_attributes(g, name); for the cut of its edges alone, "
            "call Problem.from_graph(g.edges)"
        )


def _table(g: Any, weight: Weight) -> Couplings | None:
    """Of a DataFrame that lists edges, by the rules for a file. Its integers ascend."""
    if not _lists_edges(g):
        return None
    names = list(map(str, g.columns))
    if len(set(names)) < len(names):
        raise InputError("the table has two columns of one name; keep one")
    cells = [g[column].to_list() for column in g.columns]
    chosen: Weight = None if weight == "weight" else str(weight) if weight else False
    try:
        places = edge_columns(names, lambda k: map(str, cells[k]), chosen)
    except WeightsInDoubt as error:
        raise InputError(f"{error}: give weight={error.found[0]!r} or weight=False") from None
    ends = cells[places[0]] + cells[places[1]]
    if any(end is None or str(end) in ("nan", "<NA>") for end in ends):
        raise InputError("the table has an edge with a missing end")
    if cause := twins(dict.fromkeys(end for end in ends if isinstance(end, str))):
        raise InputError(f"{cause}: give the edges as tuples (u, v) or (u, v, weight)")
    labels = sorted(set(ends)) if all(isinstance(end, int) for end in ends) else ()
    return _listed(zip(*(cells[k] for k in places), strict=True), weight, labels, multigraph=False)


def _lists_edges(g: Any) -> bool:
    """Not if its rows are labelled as its columns, or if it is square and names no ends."""
    if not (hasattr(g, "columns") and hasattr(g, "dtypes")):
        return False
    columns, index = list(g.columns), set(getattr(g, "index", ()))
    if len(columns) < 2 or set(columns) == index:
        return False
    if len(g) == len(columns) - 1 and set(map(str, g[columns[0]])) == set(map(str, columns[1:])):
        return False
    named = all(isinstance(column, str) and column not in index for column in columns)
    return bool(ends_of(list(map(str, columns)))) or (named and len(g) != len(columns))


def spelling(label: str) -> str:
    """What is left of a label without the differences that a typist overlooks."""
    return normalize("NFKC", label).casefold().strip().rstrip(".")


def twins(labels: Iterable[str]) -> str:
    """The start of a refusal if two labels of a table nearly agree, or else an empty text."""
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(spelling(label), label)) != label:
            return f"{twin!r} and {label!r} may be one vertex; spell them alike, or if they are two"
    return ""


def _list_or_matrix(g: Any, weight: Weight) -> Couplings:
    """Tuples are edges; lists and arrays are the rows of a matrix."""
    listed = isinstance(g, Iterable) and not isinstance(g, Mapping) and not hasattr(g, "shape")
    rows = list(g) if listed else []
    if has_tuples(rows):
        if odd := [r for r in rows if not isinstance(r, tuple | list) or len(r) not in (2, 3)]:
            raise InputError(f"{odd[0]!r:.60} is no edge; give tuples (u, v) or (u, v, weight)")
        for side in (0, 1):
            paired = all(len(r) == 2 and isinstance(r[side], numbers.Number) for r in rows)
            if paired and are_pauli_labels([row[1 - side] for row in rows]):
                advice = "give (label, coefficient) to Problem.from_pauli, or (u, v, 1) for edges"
                raise InputError(f"these pairs may be Pauli terms; {advice}")
        return _listed(rows, weight, multigraph=False)
    try:
        terms = matrix_terms(g, "the adjacency matrix")
    except InputError as error:
        short = rows and all(isinstance(row, list) and len(row) in (2, 3) for row in rows)
        raise InputError(f"{error}{AS_TUPLES if short else ''}") from None
    return terms if weight else terms._replace(weights=np.abs(np.sign(terms.weights)))


def _listed(
    edges: Iterable[Any], weight: Weight, labels: Iterable[Any] = (), *, multigraph: bool = True
) -> Couplings:
    """Each edge is its two ends, and perhaps a weight or a dict of attributes."""
    attributes, entries, bare = Attributes(weight), [], []
    for u, v, *rest in edges:
        found = attributes.found
        if rest and isinstance(rest[0], Mapping):
            value = attributes.weight_in(rest[0])
            stated = attributes.found > found
        else:
            stated = bool(rest and weight)
            value = rest[0] if stated else 1
        entries.append(((u, v), value))
        if not (stated or multigraph):
            bare.append((u, v))
    attributes.check()
    terms = pair_terms(entries, "the graph", labels)
    for (u, v), count in Counter(bare).items():
        if count > 1 and u != v:
            raise InputError(
                f"the edge {u!r:.60} - {v!r:.60} is listed {count} times with no weight; drop the "
                "repeats to count it once, or give each a weight of 1 to add them up"
            )
    return terms


def _looks_like_a_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(value, bool)


class Attributes:
    """Finds the weights among edges' attributes, in any letter case."""

    def __init__(self, name: Weight) -> None:
        if name is True:
            raise InputError("weight must be the name of an attribute, or False")
        self.name, self.found, self.lacking = name, 0, 0
        self.others: set[str] = set()

    def weight_in(self, attributes: Mapping[Any, Any]) -> Any:
        if not self.name:
            return 1
        alike = (key for key in attributes if str(key).lower() == str(self.name).lower())
        if (name := self.name if self.name in attributes else next(alike, None)) is not None:
            self.found += 1
            return attributes[name]
        self.lacking += 1
        for key, value in attributes.items():
            naming = str(key).lower() in ("id", "key", "label", "name", "_igraph_index")
            if _looks_like_a_number(value) and not naming:
                self.others.add(str(key))
        return 1

    def check(self) -> None:
        """Refuses edges that would count as 1, though their weights may have another name."""
        others = sorted(self.others)
        known = f"; they have {', '.join(map(repr, others))}" if others else ""
        if self.lacking and not self.found and self.name != "weight":
            raise InputError(f"no edge has the attribute {self.name!r}{known}")
        if others:
            raise InputError(
                f"{self.lacking} edges have no {self.name!r}{known}. Give weight={others[0]!r} "
                "(--weight) to use that, or weight=False (--no-weight) to count each edge as 1"
            )


class DirectionsDiffer(InputError):
    """An edge has one weight from u to v and another from v to u."""


def graph_edges(terms: Couplings, *, directed: bool) -> tuple[sparse.csr_array, list[str]]:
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
        integers = (terms.weights == np.rint(terms.weights).clip(-EXACT, EXACT)).all()
        tolerance = 0 if integers else 1e-12
        unequal = (abs(edges - back) > tolerance * abs(edges)).multiply(both).nonzero()
        if len(unequal[0]):
            i, j = unequal[0][0], unequal[1][0]
            raise DirectionsDiffer(
                f"the edge {terms.labels[i]!r} - {terms.labels[j]!r} weighs {edges[i, j]:.16g} "
                f"one way and {back[i, j]:.16g} the other; a cut needs one weight per edge"
            )
        edges = sparse.csr_array(edges + (back - back.multiply(both)))
        counts[BOTH_WAYS] = both.nnz
    else:
        edges = upper_triangle(terms, proper)
        listed = edges.nnz
    counts["repeated edges added up"] = int(np.count_nonzero(terms.weights[proper])) - listed
    return edges, [f"{what}: {count}" for what, count in counts.items() if count]
