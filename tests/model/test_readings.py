"""An object is read right, or refused with advice that leads to the right value."""

from collections import Counter, OrderedDict, defaultdict
from decimal import Decimal
from fractions import Fraction
from itertools import product
from types import MappingProxyType

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from ubqp import InputError, Problem, load

graph, qubo, ising = Problem.from_graph, Problem.from_qubo, Problem.from_ising


def optimum(problem):
    domain = (0, 1) if problem.kind == "qubo" else (-1, 1)
    values = [problem.value(x) for x in product(domain, repeat=problem.n)]
    return max(values) if problem.sense == "max" else min(values)


class Labelled:
    """As xarray's."""

    indexes = ("i", "j")

    def __init__(self, frame):
        self.ndim, self.to_pandas = frame.ndim, lambda: frame


class Frame:
    """As polars', which has no labels for its rows."""

    columns, shape = ("a", "b", "w"), (3, 3)

    def __array__(self, dtype=None, copy=None):
        return np.array(ENTRIES)


class Spins(dict):
    """As qubovert's QUSO."""


def path(**attributes):
    return nx.Graph([(0, 1, attributes), (1, 2, attributes)])


def with_fields(name):
    g = path(weight=1)
    g.nodes[0][name] = 5
    return g


ENTRIES = [(0, 0, -3), (0, 1, 5), (1, 1, -2)]
TRIANGLE = {(0, 1): 1, (1, 2): 1, (0, 2): 1}
PAULI = [("ZZI", 1.0), ("IZZ", 1.0), ("ZIZ", 1.0)]
TABLE = pd.DataFrame({"source": [*"abc"], "Target": [*"bcd"], "weight": [1, 2, 4], "hue": "red"})
YEARS = TABLE.rename(columns={"weight": "year"})
CROSSED = pd.DataFrame([[5, -3], [-2, 0]], ["a", "b"], ["b", "a"])
BIG = 2**53
GEAR = {"tent": 40, "stove": -30}
CASES = pd.DataFrame({"from": [*"abC"], "to": [*"bca"]})


@pytest.mark.parametrize(
    ("build", "best"),
    [
        (lambda: graph([(0, 1), (1, 2)]), 2),
        (lambda: graph(((0, 1, 2), (1, 0, 2), (2, 3, 4))), 6),
        (lambda: graph(zip((0, 1), (1, 2), strict=True)), 2),
        (lambda: graph([[0, 1], [1, 2]]), 1),
        (lambda: graph([("X", 1), ("Y", 2), ("Z", 2)]), 3),
        (lambda: graph([(0, 1), (1, 0)]), 1),
        (lambda: graph(path(Weight=3)), 6),
        (lambda: graph(path(colour="red", id=7)), 2),
        (lambda: graph(path(weight=3, year=1999)), 6),
        (lambda: graph(path(weight=3), weight=None), 2),
        (lambda: graph([[0, -7], [-7, 0]], weight=False), 1),
        (lambda: graph(TABLE), 7),
        (lambda: graph(TABLE[["Target", "source"]]), 3),
        (lambda: graph(pd.DataFrame({"from": [0, 1], "to": [1, 2]})), 2),
        (lambda: graph(pd.DataFrame([[0, 3], [3, 0]], [*"uv"], [*"uv"])), 3),
        (lambda: qubo(Labelled(CROSSED)), -3),
        (lambda: qubo(Labelled(CROSSED), Labelled(pd.Series({"b": -4, "a": 0}))), -6),
        (lambda: qubo([(-1, 0, 0, 0)] * 4), -4),
        (lambda: ising({(0, 0): 2, (5, 5): 1}, {((0, 0), (0, 1)): 1}), -4),
        (lambda: ising(dimod.BQM({(0, 1): 1, "ZZ": 2}, {}, 0, "SPIN")), -3),
        (lambda: ising({"ZZ": 1}, {("ZZ", "XX"): 1}), -2),
        (lambda: qubo([[-(10**17), 4 * 10**17], [0, 0]], [-16, 0]), -(10**17) - 16),
        *[
            (lambda kind=kind: ising(kind({0: 1}), kind(TRIANGLE)), -2)
            for kind in (Counter, OrderedDict, MappingProxyType, lambda d: defaultdict(int, d))
        ],
        (lambda: ising((m := dimod.BQM({0: 1}, TRIANGLE, 0, "SPIN")).linear, m.quadratic), -2),
    ],
)
def test_read_right(build, best):
    assert optimum(build()) == best


def as_model(g, name):
    return ising(nx.get_node_attributes(g, name), nx.get_edge_attributes(g, "weight"))


@pytest.mark.parametrize(
    ("build", "words", "followed"),
    [
        (
            lambda: qubo(ENTRIES),
            "give a dict",
            [
                (lambda: qubo({(i, j): w for i, j, w in ENTRIES}), -3),
                (lambda: qubo(np.array(ENTRIES)), -4),
            ],
        ),
        (lambda: qubo(Frame()), "numpy.array", [(lambda: qubo(np.array(Frame())), -4)]),
        (lambda: ising(None, [(0, 1), (1, 2)]), "may be entries", []),
        (lambda: ising([(0, 1, 1)]), "holds tuples", []),
        (lambda: graph([[0, 1], [1, 2], [2, 3]]), "make each a tuple", []),
        (lambda: graph([(0, 1), (1, 2, 3, 4)]), "is no edge", []),
        (
            lambda: ising(TRIANGLE),
            "terms belong in J",
            [
                (lambda: ising(None, TRIANGLE), -1),
                (lambda: ising(TRIANGLE, {(v, v): 0 for v in TRIANGLE}), -3),
            ],
        ),
        (lambda: ising({(0,): 1}, TRIANGLE), "terms belong in J", []),
        (lambda: ising(pd.Series(TRIANGLE)), "terms belong in J", []),
        (lambda: qubo({(0, 0): 1}, TRIANGLE), "terms belong in Q", []),
        (
            lambda: ising({"ZZ": 1.0}),
            "from_pauli",
            [
                (lambda: Problem.from_pauli({"ZZ": 1.0}), -1),
                (lambda: ising({"ZZ": 1.0}, {("ZZ", "ZZ"): 0}), -1),
            ],
        ),
        (
            lambda: graph(PAULI),
            "from_pauli",
            [
                (lambda: Problem.from_pauli(PAULI), -1),
                (lambda: graph([(u, v, 1) for u, v in PAULI]), 3),
            ],
        ),
        (
            lambda: ising({"0": 1, "1": 1}, {(0, 1): 3}),
            "one type",
            [(lambda: ising({0: 1, 1: 1}, {(0, 1): 3}), -3)],
        ),
        (lambda: graph([((0, 1), "a"), ("(0, 1)", "b")]), "one type", []),
        (
            lambda: graph(path(cost=3)),
            "weight='cost'.*weight=False",
            [
                (lambda: graph(path(cost=3), weight="cost"), 6),
                (lambda: graph(path(cost=3), weight=False), 2),
            ],
        ),
        (
            lambda: graph(YEARS),
            "weight='year'",
            [(lambda: graph(YEARS, weight="year"), 7), (lambda: graph(YEARS, weight=False), 3)],
        ),
        (lambda: graph(TABLE.assign(source=["a", None, "c"])), "missing end", []),
        (
            lambda: graph([("a", "b")] * 3),
            "listed 3 times",
            [(lambda: graph({("a", "b")}), 1), (lambda: graph([("a", "b", 1)] * 3), 3)],
        ),
        (
            lambda: qubo(Spins({("a", "b"): 1})),
            "as J to from_ising",
            [(lambda: ising(None, dict(Spins({("a", "b"): 1}))), -1)],
        ),
        *[
            (
                lambda gear=gear: qubo(gear),
                "as linear=, with Q={} if",
                [(lambda gear=gear: qubo(Q={}, linear=gear), -30)],
            )
            for gear in (GEAR, pd.Series(GEAR), Labelled(pd.Series(GEAR)))
        ],
        (
            lambda: ising(None, GEAR | {("tent", "stove"): 1}),
            "as h=",
            [(lambda: ising(h=GEAR, J={("tent", "stove"): 1}), -71)],
        ),
        (
            lambda: graph(CASES),
            "'C' and 'c' may be one vertex.*as tuples",
            [
                (lambda: graph(CASES.replace("C", "c")), 2),
                (lambda: graph(list(CASES.itertuples(index=False))), 3),
            ],
        ),
        (lambda: graph(CASES.replace("C", " c")), "may be one vertex", []),
        (lambda: graph(pd.DataFrame(np.eye(2), columns=[*"ab"])), "index and columns differ", []),
        (lambda: graph(pd.DataFrame(np.eye(3, 2), [*"abc"], [*"ab"])), "columns differ", []),
        (lambda: graph(CROSSED.reset_index()), "index and columns differ", []),
        (lambda: graph(TABLE[["source", "Target", "source"]]), "two columns of one name", []),
        (lambda: ising(Spins({"a": 1})), "may mean more", []),
        (
            lambda: graph(with_fields("weight")),
            "get_node_attributes.*g.edges",
            [
                (lambda: as_model(with_fields("weight"), "weight"), -7),
                (lambda: graph(with_fields("weight").edges), 2),
            ],
        ),
        (lambda: graph(with_fields("bias"), weight="bias"), "'bias' on its vertices", []),
        (lambda: graph(nx.Graph([(0, 1)], offset=3)), "has an offset", []),
        (
            lambda: qubo(dimod.BQM({"a": 16}, {"ab": 1e17}, 0, "SPIN")),
            "to from_ising",
            [(lambda: ising(dimod.BQM({"a": 16}, {"ab": 1e17}, 0, "SPIN")), -(10**17) - 16)],
        ),
        (lambda: qubo(nx.grid_2d_graph(1, 2)), "is a networkx", []),
        (lambda: ising(nx.path_graph(3)), "is a networkx", []),
        (
            lambda: ising([BIG + 1]),
            "give it as a float",
            [(lambda: ising([float(BIG + 1)]), -BIG)],
        ),
    ],
)
def test_refused_with_advice_that_holds(build, words, followed):
    with pytest.raises(InputError, match=words):
        build()
    assert [optimum(again()) for again, _ in followed] == [best for _, best in followed]


@pytest.mark.parametrize(
    "build",
    [
        lambda: qubo([[-BIG - 1, 0], [0, -BIG]]),
        lambda: qubo([[-BIG - 1, 0.5], [0, 0]]),
        lambda: qubo(np.array([[2**64 - 1]], np.uint64)),
        lambda: qubo(sparse.csr_array([[BIG + 1]])),
        lambda: qubo(pd.DataFrame({0: [BIG + 1, 0], 1: [0.5, 0]})),
        lambda: qubo({(0, 1): 10**30}),
        lambda: qubo({(0, 1): Fraction(BIG + 1), (1, 2): Decimal(1)}),
        lambda: qubo([[1]], offset=BIG + 1),
        lambda: graph([(0, 1, np.int64(BIG + 1)), (1, 2, 0.5)]),
        lambda: qubo([[-1e17, 4e17], [0, -1e17]], [-1, 0]),
        lambda: qubo([[-1e17, 4e17], [0, 0.5]], [-1, 0]),
        lambda: qubo([[0, BIG - 1], [BIG - 2, 0]]),
        lambda: qubo({(0,): 1, (0, 0): BIG}),
        lambda: ising(None, [[BIG]], offset=1),
        lambda: graph([(0, 1, BIG), (0, 1, 1)]),
        lambda: Problem.from_pauli([("ZZ", BIG), ("ZZ", 1)]),
    ],
)
def test_integers_are_never_rounded(build):
    with pytest.raises(InputError, match=r"integer.*float64"):
        build()


@pytest.mark.parametrize(
    ("header", "options", "best"),
    [
        ("row,column,weight", {}, 30),
        ("node_u,node_v,W", {}, 30),
        ("source,target,cost", {}, 30),
        ("source,target,value", {}, 30),
        ("person,friend,weight", {}, 30),
        ("from,to,Weight,cost", {}, 30),
        ("from,to,type", {}, 5),
        ("from,to,km,toll", {"weight": "Toll"}, 45),
        ("from,to,weight", {"weight": False}, 5),
        ("from,to,km", {}, "the weights may be in the column 'km'.*weight='km'.*weight=False"),
        ("from,to,cost,capacity", {}, "the column 'cost' or 'capacity'"),
        ("i,j,J", {}, "the column 'J'"),
        ("from,to,km", {"weight": "miles"}, "no column is named 'miles'"),
        ("from,to,source", {}, "name one column each"),
    ],
)
def test_a_csv_and_its_dataframe_are_read_alike(header, options, best, write):
    rows = [[f"v{k}", f"v{k + 1}", str(k + 4), "9"][: header.count(",") + 1] for k in range(5)]
    path = write("\n".join([header, *map(",".join, rows)]), "edges.csv")
    for read in (lambda: load(path, **options), lambda: graph(pd.read_csv(path), **options)):
        if isinstance(best, str):
            with pytest.raises(InputError, match=best):
                read()
        else:
            assert optimum(read()) == best


def test_large_integers_must_agree_in_both_directions():
    with pytest.raises(InputError, match="one weight per edge"):
        graph([[0, 10**13], [10**13 + 1, 0]])


@pytest.mark.parametrize("scale", [1e-300, 1, 1e15, 1e16, 1e17, 1e18, 1e100])
def test_real_weights_may_round(scale):
    Q = np.random.default_rng(0).normal(size=(40, 40)) * scale
    assert (qubo(Q, Q[0]).quadratic.toarray() == np.triu(Q + Q.T, 1)).all()


def test_ordinary_attributes_of_vertices_are_passed_over():
    assert graph(nx.karate_club_graph()).quadratic.sum() == 231
    assert optimum(graph(nx.complete_bipartite_graph(2, 3))) == 6
