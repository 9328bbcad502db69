"""Hamiltonians, and other libraries' arrays."""

import array
from collections import deque
from functools import reduce
from types import SimpleNamespace

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ubqp import InputError, Problem, solve
from ubqp.sampler import UBQPSampler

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
    assert Problem.from_qubo(labelled).linear.tolist() == [5, 0]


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
    for wrong in (2, -1):
        with pytest.raises(InputError, match="must hold only"):
            UBQPSampler().sample(model, initial_states=[{"a": wrong, "b": 0}])
