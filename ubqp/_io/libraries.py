"""Formats that another library reads for us."""

import io
import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ubqp._base.errors import InputError, check_size, import_extra
from ubqp._model.edges import edges_of
from ubqp._model.problem import Problem, as_problem

from .source import Source

DIMOD = b"DIMODBQM"


def _through(library: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any type
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{library} cannot read it ({type(error).__name__}: {cause})") from None


def dimod_model(source: Source) -> Problem:
    dimod = import_extra("dimod", "dimod")

    def read() -> Any:
        if not source.data.startswith(DIMOD):
            return dimod.BinaryQuadraticModel.from_serializable(json.loads(source.text))
        header = dimod.serialization.fileview.read_header(io.BytesIO(source.data), DIMOD)
        check_size(*header.data["shape"])
        if 4 * sum(header.data["shape"]) > len(source.data):
            raise InputError("the header promises more than the file holds; it is cut short")
        return dimod.BinaryQuadraticModel.from_file(source.data)

    return as_problem(_through("dimod", read))


def graphml(source: Source) -> Problem:
    networkx = import_extra("networkx", "networkx")
    wide = b"\0" in source.data[:99]  # saved again as UTF-16, whatever it declares
    content = re.sub(r"<\?xml.*?\?>", "", source.text, count=1).encode() if wide else source.data
    graph = _through("networkx", lambda: networkx.read_graphml(io.BytesIO(content)))
    for *_, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    return _cut(graph, source)


def gml(source: Source) -> Problem:
    """Vertices are named by their labels, if each has one of its own."""
    networkx = import_extra("networkx", "networkx")
    # networkx would read 1e-05 as 1, followed by a key e.
    text = re.sub(r"(?m)(\w[ \t]+[-+]?[0-9]+)(?=[eE][-+]?[0-9]+[\s\]])", r"\1.0", source.text)
    graph = _through("networkx", lambda: networkx.parse_gml(text, label="id"))
    labels = {v: label for v, label in graph.nodes(data="label") if isinstance(label, str | int)}
    if len(set(labels.values())) == len(graph):
        graph = networkx.relabel_nodes(graph, labels)
    return _cut(graph, source)


def _cut(graph: Any, source: Source) -> Problem:
    weight = source.options.weight or "weight"
    for *_, attributes in graph.edges(data=True):
        if isinstance(attributes.get(weight), str):  # editors often declare numbers as text
            with suppress(ValueError):
                attributes[weight] = float(attributes[weight])
    terms, edges, notes = edges_of(graph, weight)
    return Problem._from_edges(terms.labels, edges, notes, "max")
