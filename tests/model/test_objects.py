"""Hamiltonians, other libraries' arrays, and objects that allow two readings."""

import array
from collections import deque
from functools import reduce
from types import SimpleNamespace

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ubqp import InputError, InputWarning, Problem, solve
from ubqp.sampler import UBQPSampler

pytestmark = pytest.mark.filterwarnings("error::ubqp.InputWarning")

TERMS = [("ZZI", 1), ("IZZ", 1), ("ZIZ", 1), ("IIZ", 0.5), ("III", 2)]
COMPLEX = [(label, np.complex128(w)) for label, w in TERMS]
Q = [[-3.0, 5.0], [0.0, -2.0]]


@pytest.mark.parametrize(
    "terms", [TERMS, dict(TERMS), SimpleNamespace(to_list=lambda: COMPLEX), [*map(list, TERMS)]]
)
def test_a_hamiltonian(terms):
    best = solve(Problem.from_pauli(terms))
    assert (best.value, best.x[0], best.labels) == (0.5, -1, [0, 1, 2])
    assert solve(Problem.from_pauli(terms, "max")).value == 5.5


LABELS = st.text("IZ", min_size=4, max_size=4).filter(lambda label: label.count("Z") <= 2)


@given(st.lists(st.tuples(LABELS, st.integers(-9, 9)), min_size=1))
def test_the_values_are_the_diagonal_of_the_kronecker_products(terms):
    """The state k has the bit of qubit q at the place 2^q."""
    letters = {"I": [1, 1], "Z": [1, -1]}
    diagonal = sum(w * reduce(np.kron, [letters[c] for c in label]) for label, w in terms)
    spins = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    problem = Problem.from_pauli(terms)
    assert [problem.value(x) for x in spins] == diagonal.tolist()


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ([("ZI", 1), ("XI", 1)], "'XI' has the letter 'X'"),
        ([("ZZZ", 1)], "'ZZZ' has 3 Z"),
        ([("ZZ", 1j)], "coefficient of 'ZZ' is complex"),
        ([("ZZ", np.nan)], "coefficient of 'ZZ' holds NaN"),
        ([("ZZ", [1, 2])], "one number"),
        ([("ZZ", 1), ("Z", 1)], "'Z' has 1 letters, and the first 2"),
        ([("ZZ", [0, 1], 1.0)], "from_sparse_list"),
        ([(1.0, "ZZ")], "no Pauli term"),
        ((SimpleNamespace(to_list=None), 2.0), "the operator alone"),
        ("ZZ", "terms is a str"),
    ],
)
def test_what_is_no_ising_hamiltonian_is_named(terms, cause):
    with pytest.raises(InputError, match=cause):
        Problem.from_pauli(terms)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Problem.from_graph([("ZZI", 1.0), ("IZZ", 1.0), ("ZIZ", 1.0)]), "from_pauli"),
        (lambda: Problem.from_graph(COMPLEX), "from_pauli"),
        (lambda: Problem.from_ising(dict(TERMS)), "from_pauli"),
        (lambda: Problem.from_ising(dict(TERMS), {}), "from_pauli"),
        (lambda: Problem.from_qubo(Labelled(Q)), "labels of Q were ignored"),
        (lambda: Problem.from_qubo(Q, Labelled([1, 2])), "labels of linear were ignored"),
        (lambda: Problem.from_graph(Labelled([[0, 1], [1, 0]])), "labels of the graph were"),
        (lambda: Problem.from_qubo(Frame([[0, 0, -3.5], [0, 1, 5], [1, 1, -2]])), "of entries"),
        (lambda: Problem.from_graph(Frame([[0, 1, 2], [1, 0, 0], [2, 0, 0]])), "of entries"),
        (lambda: Problem.from_ising({"0": 1, "1": 1}, {(0, 1): 3}), "0 and '0' are two"),
        (lambda: Problem.from_qubo({(0, "0"): 3}), "0 and '0' are two"),
        (lambda: Problem.from_graph([((0, 1), "a"), ("(0, 1)", "b")]), "are two variables"),
        (lambda: Problem.from_qubo([(0, 0, -3), (0, 1, 5), (1, 1, -2)]), "list of entries"),
        (lambda: Problem.from_ising(None, [(0, 1, 1), (1, 2, 1), (0, 2, 1)]), "list of entries"),
        (lambda: Problem([(0, 1, 1), (1, 2, 1), (0, 2, 1)]), "list of entries"),
    ],
)
def test_a_likely_other_reading_draws_a_warning(build, words):
    with pytest.warns(InputWarning, match=words) as warned:
        build()
    assert [warning.filename for warning in warned] == [__file__]


def test_their_plain_neighbours_draw_none():
    assert Problem.from_graph([("X", 1), ("Y", 2), ("Z", 2)]).n == 5
    assert Problem.from_ising({"0": 1}, {(1, 2): 3}).n == 3
    assert Problem.from_qubo([(-1, 0, 3), (0, 1, 5), (1, 1, 2)]).n == 3
    assert Problem.from_qubo([[0, 0, -3], [0, 1, 5], [1, 1, -2]]).n == 3


class Tensor:
    """As torch's: its size is a method, and NumPy is denied one that needs gradients."""

    def __init__(self, values, requires_grad=False):
        self.values, self.shape, self.requires_grad = values, np.shape(values), requires_grad

    def size(self):
        return self.shape

    def tolist(self):
        return self.values

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("this tensor needs gradients")
        return np.array(self.values)


class Labelled(Tensor):
    """As xarray's."""

    indexes, to_pandas = ("i", "j"), None


class Frame(Tensor):
    """As polars'."""

    columns, to_pandas = ("i", "j", "w"), None


class Bare:
    def __array__(self, dtype=None, copy=None):
        return np.array(Q)


@pytest.mark.parametrize(
    "matrix",
    [
        Tensor(Q),
        Tensor(Q, requires_grad=True),
        [Tensor(row, requires_grad=True) for row in Q],
        Bare(),
        memoryview(np.array(Q)),
        deque(array.array("d", row) for row in Q),
    ],
)
def test_whatever_numpy_can_make_a_matrix_of(matrix):
    problem = Problem.from_qubo(matrix, Tensor([1, 0], requires_grad=True), Tensor(4, True))
    assert problem._fingerprint == Problem.from_qubo(Q, [1, 0], 4)._fingerprint


def test_what_cannot_be_a_label():
    element = type("Tensor", (), {"__module__": "torch"})
    for edges in ([(element(), element())], [("ZZ", [0, 1], 1.0)]):
        with pytest.raises(InputError, match="a label must be"):
            Problem.from_graph(edges)


def test_a_matrix_too_large_to_hold_is_refused_before_it_is_made():
    huge = Tensor(Q)
    huge.shape = 10**5, 10**5
    with pytest.raises(InputError, match="limit"):
        Problem.from_qubo(huge)


def test_sympys_and_xarrays_own():
    sympy, xarray = pytest.importorskip("sympy"), pytest.importorskip("xarray")
    assert Problem.from_qubo(sympy.Matrix([[sympy.sqrt(2)]])).linear[0] == 2**0.5
    labelled = xarray.DataArray(Q, coords={"i": ["a", "b"], "j": ["b", "a"]})
    with pytest.warns(InputWarning, match="to_pandas"):
        Problem.from_qubo(labelled)
    assert Problem.from_qubo(labelled.to_pandas()).linear.tolist() == [5, 0]


def test_torchs_own_tensors():
    torch = pytest.importorskip("torch")
    plain = torch.tensor(Q)
    for matrix in (plain, plain.clone().requires_grad_(), plain.bfloat16(), plain.to_sparse()):
        assert Problem.from_qubo(matrix)._fingerprint == Problem.from_qubo(Q)._fingerprint
    edge = torch.tensor([[0.0, 2], [2, 0]], requires_grad=True)
    assert solve(Problem.from_graph(edge), initial=torch.ones(2)).value == 2
    with pytest.raises(InputError, match="tolist"):
        Problem.from_graph([(a, b) for a, b in torch.tensor([[0, 1], [1, 2]])])


@pytest.mark.parametrize("call", [solve, Problem, Problem.from_graph, Problem.from_qubo])
def test_an_unknown_object_gets_its_full_name(call):
    with pytest.raises(InputError, match=r"a types\.SimpleNamespace; (give|build)"):
        call(SimpleNamespace())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("low", [0, -1])
def test_a_start_in_either_domain(vartype, low, monkeypatch):
    starts = []

    def watched(*arguments, initial, **options):
        starts.extend(initial)
        return solve(*arguments, initial=initial, **options)

    monkeypatch.setattr("ubqp.sampler.solve", watched)
    model = dimod.BQM({"a": 1}, {"ab": -2}, 0, vartype)
    UBQPSampler().sample(model, initial_states=([[low, 1]], ["a", "b"]))
    assert starts == [{"a": min(model.vartype.value), "b": 1}]
    with pytest.raises(InputError, match="must hold only"):
        UBQPSampler().sample(model, initial_states=[{"a": 2, "b": 0}])
