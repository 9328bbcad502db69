"""The problem, kept in the user's own terms."""

import hashlib
import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
from scipy import sparse

from ubqp._base.display import Summary
from ubqp._base.errors import InputError, check_choice, check_path

from .constraints import Constraints, Row, WholeRow, is_symmetric, whole_rows
from .edges import Weight, edges_of
from .exact import exact_sum
from .foreign import OTHERS, type_name
from .frozen import UNCHANGING, FrozenList, FrozenMatrix, frozen
from .ocean import constrained_model, dimod_terms
from .pauli import pauli_terms
from .reals import check_sums, real_array
from .rows import given_rows
from .saved import read_saved, save
from .sides import Sides
from .solutions import checked, exact_values
from .spins import SpinForm, spin_form
from .terms import Couplings, added_up, upper_triangle, with_linear


class Problem(Summary):
    """Maximise x'Ax over x in {-1, 1}^n.

    The class methods build cuts, QUBOs and Ising models, and `subject_to` adds constraints. No
    argument is changed or kept, and a problem cannot be changed.

    Parameters
    ----------
    A : (n, n) array, sparse matrix, DataFrame, or dict keyed by pairs
        Taken as written: A[i, j] and A[j, i] both count, and the diagonal is a constant.

    Attributes
    ----------
    kind : {"spin", "cut", "qubo"}
    sense : {"max", "min"}
    n : int
    labels : list
        The variables, in the order of every `x`.
    quadratic : (n, n) sparse array, strictly upper triangular
    linear : (n,) array
    offset : float
        The objective is ``x @ quadratic @ x + linear @ x + offset``; for a cut it is the sum of
        the entries of `quadratic` whose ends differ.
    name : str
    notes : tuple of str
        How the input was read: its format, and what was merged or dropped.

    Examples
    --------
    >>> Problem([[0, -1], [-1, 0]]).value([1, -1])
    2.0
    """

    kind: str
    sense: str
    offset: float
    name: str = ""
    notes: tuple[str, ...] = ()
    _instance: str = ""  # the name, if it was loaded by one
    _reading: dict[str, Any]  # the options of `load`, which a stored result repeats
    _labels: Sequence[Hashable]
    _quadratic: sparse.csr_array
    _linear: np.ndarray
    _form: SpinForm  # of the objective alone
    _batches: tuple[tuple[WholeRow, ...], ...] = ()  # of rows, each shorter than the one before

    def __init__(self, A: Any) -> None:
        self._set_quadratic("spin", A, None, 0.0, "max", ("A", ""))

    @classmethod
    def from_graph(cls, g: Any, sense: str = "max", *, weight: Weight = "weight") -> Self:
        """Max-cut: maximise the weight of the edges ij with x_i != x_j, x in {-1, 1}^n.

        Parameters
        ----------
        g : networkx graph, adjacency matrix, dict keyed by pairs, or list or table of edges
            An edge in a list is a tuple (u, v) or (u, v, weight). Loops are dropped and parallel
            edges add up. Except in an undirected networkx graph, u-v and v-u are one edge; if
            both occur they must agree.
        sense : {"max", "min"}
        weight : str or False
            The attribute or column that holds an edge's weight. With False or None, every edge
            weighs 1. So does an edge that lacks it, unless it has other numbers: that is refused.

        Examples
        --------
        >>> Problem.from_graph({("a", "b"): 2, ("b", "c"): 3}).value([1, -1, 1])
        5.0
        """
        terms, edges, notes = edges_of(g, weight)
        return cls._from_edges(terms.labels, edges, notes, sense)

    @classmethod
    def from_qubo(cls, Q: Any, linear: Any = None, offset: float = 0.0, sense: str = "min") -> Self:
        """Optimise x'Qx + linear'x + offset over x in {0, 1}^n.

        Parameters
        ----------
        Q : (n, n) array, sparse matrix, DataFrame, dict keyed by pairs, or dimod model
            Taken as written: Q[i, j] and Q[j, i] both count. A dict may also have the keys
            (i,) for a linear term and () for a constant.
        linear : (n,) array or dict, optional
        offset : float
        sense : {"min", "max"}

        Examples
        --------
        >>> Problem.from_qubo([[-3, 2], [0, -3]], offset=10).value([1, 1])
        6.0
        """
        if hasattr(Q, "vartype"):
            return cls._from_dimod(Q, "BINARY", linear, offset, sense)
        problem = cls.__new__(cls)
        problem._set_quadratic("qubo", Q, linear, offset, sense, ("Q", "linear"))
        return problem

    @classmethod
    def from_ising(cls, h: Any, J: Any = None, offset: float = 0.0, sense: str = "min") -> Self:
        """Minimise h's + s'Js + offset over s in {-1, 1}^n, as dimod does.

        Parameters
        ----------
        h : (n,) array, dict, None, or a dimod model (then without `J`)
        J : (n, n) array, sparse matrix, DataFrame, or dict keyed by pairs
            Taken as written: J[i, j] and J[j, i] both count, and J[i, i] is a constant.
        offset : float
        sense : {"min", "max"}

        Examples
        --------
        >>> Problem.from_ising({"a": 1}, {("a", "b"): -2}).value([-1, -1])
        -3.0
        """
        if hasattr(h, "vartype"):
            return cls._from_dimod(h, "SPIN", J, offset, sense)
        if isinstance(h, tuple) and any(isinstance(part, Mapping) for part in h):
            raise InputError("h is a tuple; give its parts one by one, a constant as offset=")
        problem = cls.__new__(cls)
        problem._set_quadratic("spin", {} if J is None else J, h, offset, sense, ("J", "h"))
        return problem

    @classmethod
    def from_pauli(cls, terms: Any, sense: str = "min") -> Self:
        """Minimise a Hamiltonian of I and Z, as an Ising model whose x[k] is the Z of qubit k.

        So x[k] = 1 is the bit 0, and x[k] = -1 is the bit 1.

        Parameters
        ----------
        terms : (label, coefficient) pairs, a dict of them, or an object with ``to_list()``
            Such as Qiskit's SparsePauliOp. The last letter of a label is qubit 0. A label has at
            most two Z, and its coefficient is real.
        sense : {"min", "max"}

        Examples
        --------
        >>> Problem.from_pauli([("ZZ", 1), ("IZ", 0.5), ("II", 2)]).value([-1, 1])
        0.5
        """
        n, products = pauli_terms(terms)
        return cls.from_ising(np.zeros(n), products, sense=sense)

    def subject_to(
        self, A: Any, lb: Any = -math.inf, ub: Any = math.inf, names: Any = None
    ) -> Self:
        """A new problem that also has the constraints lb <= A x <= ub. Calls add up.

        Parameters
        ----------
        A : (m, n) array or sparse matrix, or a vector for one row
            Over the problem's own variables: 0 and 1 in a QUBO, and otherwise -1 and 1. A
            DataFrame, a dict or Series for one row, or a list of them, is matched by label, and
            may leave variables out. Integers, Fractions and decimals of up to nine digits are
            exact, so 0.1 + 0.2 <= 0.3 holds. A row with other floats holds to within 1e-11 of the
            sum of its numbers' sizes, or 1e-7 for float32.
        lb, ub : float or (m,) array
            Equal ones give an equation. A dict or Series goes by the index of `A`, or by `names`.
        names : list, optional
            Of the rows, for messages.

        Examples
        --------
        >>> pair = Problem.from_qubo({("a",): -3, ("b",): -2}).subject_to({"a": 1, "b": 1}, ub=1)
        >>> pair.feasible([1, 0]), pair.feasible([1, 1])
        (True, False)
        """
        return self._with_rows(given_rows(A, lb, ub, names, self.n, lambda: self._places))

    def with_sense(self, sense: str) -> Self:
        """A new problem with the same coefficients and constraints, to "min" or "max".

        Examples
        --------
        >>> Problem.from_qubo([[-3, 2], [0, -3]]).with_sense("max").sense
        'max'
        """
        parts = self.kind, self._labels, self._quadratic, self._linear, self.offset
        same = self._of(*parts, sense)._under(self._whole_rows)
        reading = self._reading and self._reading | {"sense": sense}
        return same._with(name=self.name, notes=self.notes, reading=reading)

    def feasible(self, x: Any) -> Any:
        """Whether `x` satisfies all constraints. It takes what `value` takes."""
        x, rows = checked(x, self.kind, self._labels, "x"), self._constraints
        holds = rows.hold(x) if rows else np.ones(x.shape[:-1], bool)
        return holds if x.ndim > 1 else bool(holds)

    def value(self, x: Any) -> Any:
        """The objective at `x`, summed exactly and rounded once.

        Parameters
        ----------
        x : one solution, or a batch
            A solution is a vector in the order of `labels`, or a dict or Series keyed by them. A
            batch is a list of solutions, a (k, n) array, a DataFrame, or dimod's SampleSet.
            A string of bits is read as Qiskit writes it: the last is variable 0, and for spins
            the bit 0 is 1. So the keys of a dict of counts are a batch.

        Returns
        -------
        float, or a (k,) array for a batch. A SampleSet's are in the order of its ``record``.

        Examples
        --------
        >>> Problem.from_qubo([[-3, 2], [0, -3]]).value([[0, 1], [1, 1]]).tolist()
        [-3.0, -4.0]
        """
        x = checked(x, self.kind, self._labels, "x")
        if x.ndim == 1:
            return float(self._exact_value(x))
        return exact_values(x, self.kind, self._quadratic, self._linear, self.offset)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one exact file that `load` reads, with the name, labels, sense and constraints.

        A label that is no number, text or tuple is stored as its text, and refused if that may
        differ between runs. An existing file is replaced only if it is a saved problem, or empty.
        """
        save(self, check_path("path", path))

    @property
    def n(self) -> int:
        return len(self._linear)

    @cached_property
    def labels(self) -> list[Hashable]:
        return FrozenList(self._labels)

    @property
    def quadratic(self) -> sparse.csr_array:
        return FrozenMatrix.over(self._quadratic)

    @property
    def linear(self) -> np.ndarray:
        return self._linear.view()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot assign {name}: {UNCHANGING}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name}: {UNCHANGING}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Takes the arrays into bytes of its own, also after pickle and copy."""
        Q = state["_quadratic"]
        Q = sparse.csr_array(tuple(map(frozen, (Q.data, Q.indices, Q.indptr))), Q.shape)
        Q.has_canonical_format = True
        vars(self).update(state, _quadratic=Q, _linear=frozen(state["_linear"]))
        vars(self).pop("labels", None)

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: k for k, label in enumerate(self._labels)}

    @cached_property
    def _constraints(self) -> Constraints | None:
        return Constraints.of(self._whole_rows, self.n) if self._batches else None

    @cached_property
    def _sides(self) -> Sides | None:
        return Sides.of(self._constraints, self._form.binary) if self._constraints else None

    @property
    def _whole_rows(self) -> list[WholeRow]:
        return [row for batch in self._batches for row in batch]

    def _vector(self, x: Any, name: str) -> np.ndarray:
        """One solution, checked and in the order of `labels`."""
        x = checked(x, self.kind, self._labels, name)
        if x.ndim != 1:
            raise InputError(f"{name} has shape {x.shape}; the problem has {self.n} variables")
        return np.asarray(x, int)

    def _exact_value(self, x: Any) -> Fraction:
        x, Q = self._vector(x, "x").astype(np.int8), self._quadratic
        left, right = np.repeat(x, np.diff(Q.indptr)), x[Q.indices]
        active = left != right if self.kind == "cut" else left * right
        return exact_sum(Q.data * active) + exact_sum(self._linear * x) + Fraction(self.offset)

    @property
    def _fingerprint(self) -> str:
        """SHA-256 of the mathematics: kind, sense, coefficients and rows, not names or labels."""
        digest = hashlib.sha256(f"{self.kind} {self.sense} {self.n} {self.offset!r}".encode())
        Q = self.quadratic
        for part in (Q.indptr, Q.indices, Q.data, self.linear):
            digest.update((part.astype("<f8") + 0.0).tobytes())
        if self._constraints:
            digest.update(self._constraints.digest.encode())
        return digest.hexdigest()

    def _with(
        self,
        *,
        name: str | None = None,
        notes: Iterable[str] | None = None,
        reading: Mapping[str, Any] | None = None,
        instance: str | None = None,
    ) -> Self:
        """A copy with other metadata, which shares the coefficients."""
        problem = object.__new__(type(self))
        vars(problem).update(
            vars(self),
            name=self.name if name is None else name,
            notes=self.notes if notes is None else tuple(notes),
            _reading=dict(self._reading if reading is None else reading),
            _instance=self._instance if instance is None else instance,
        )
        return problem

    def _with_rows(self, rows: Iterable[Row]) -> Self:
        return self._under(whole_rows(rows, sum(map(len, self._batches)), self._form.binary))

    def _under(self, rows: Iterable[WholeRow]) -> Self:
        """A copy that also has these rows. It is no longer the instance that has its name.

        Batches of like length are joined, so that rows which come one by one are seldom copied.
        """
        if not (new := tuple(rows)):
            return self
        problem, form, batches = self._with(instance=""), self._form, list(self._batches)
        if form.symmetric and not all(is_symmetric(row, form.binary) for row in new):
            form = replace(form, symmetric=False)
        while batches and len(batches[-1]) <= 2 * len(new):
            new = batches.pop() + new
        vars(problem).update(_batches=(*batches, new), _form=form)
        for cached in ("_constraints", "_sides"):
            vars(problem).pop(cached, None)
        return problem

    def _reordered(self, order: Sequence[int] | np.ndarray) -> Self:
        """The same problem, whose variable k is this one's variable order[k]."""
        order, Q = np.asarray(order, int), self._quadratic.tocoo()
        place, labels = np.argsort(order), [self._labels[k] for k in order.tolist()]
        moved = upper_triangle(Couplings(labels, place[Q.row], place[Q.col], Q.data), Q.row < Q.col)
        problem = self._of(self.kind, labels, moved, self._linear[order], self.offset, self.sense)
        rows = [
            row._replace(coefficients={place[k]: a for k, a in row.coefficients.items()})
            for row in self._whole_rows
        ]
        return problem._under(rows)._with(
            name=self.name, notes=self.notes, reading=self._reading, instance=self._instance
        )

    @classmethod
    def _of(cls, *parts: Any) -> Self:
        """From the arguments of `_set`, which were checked."""
        problem = cls.__new__(cls)
        problem._set(*parts)
        return problem

    @classmethod
    def _from_saved(cls, content: bytes) -> Self:
        problem: Self = read_saved(content, cls._of)
        return problem

    @classmethod
    def _from_edges(
        cls, labels: Sequence[Hashable], edges: sparse.csr_array, notes: list[str], sense: str
    ) -> Self:
        return cls._of("cut", labels, edges, np.zeros(len(labels)), 0.0, sense)._with(notes=notes)

    @classmethod
    def _from_dimod(cls, model: Any, vartype: str, other: Any, offset: float, sense: str) -> Self:
        terms, offset = dimod_terms(model, vartype, other, offset)
        if vartype == "SPIN":
            return cls.from_ising(None, terms, offset, sense)
        return cls.from_qubo(terms, None, offset, sense)

    def _set_quadratic(
        self, kind: str, matrix: Any, linear: Any, offset: float, sense: str, names: tuple[str, str]
    ) -> None:
        terms, places, weights = with_linear(matrix, linear, names)
        constant = real_array(offset, "offset")
        if constant.ndim:
            raise InputError(f"offset must be one number, got shape {constant.shape}")
        n, loops = len(terms.labels), terms.rows == terms.cols
        # x_i^2 = x_i is linear, and s_i^2 = 1 is a constant, whose place is n.
        own = terms.rows[loops] if kind == "qubo" else np.full(loops.sum(), n)
        places, weights = np.r_[places, own, n], np.r_[weights, terms.weights[loops], constant]
        vector = added_up(places[places < n], weights[places < n], n)
        constants = weights[places == n]
        total = float(exact_sum(constants))
        check_sums(constants, np.zeros(len(constants), int), np.array([total]))
        self._set(kind, terms.labels, upper_triangle(terms, ~loops), vector, total, sense)

    def _set(
        self,
        kind: str,
        labels: Sequence[Hashable],
        quadratic: sparse.csr_array,
        linear: np.ndarray,
        offset: float,
        sense: str,
    ) -> None:
        check_choice("sense", sense, ("min", "max"))
        quadratic.sort_indices()
        labels = labels if isinstance(labels, range) else tuple(labels)
        form = spin_form(kind, quadratic, linear, offset, 1 if sense == "max" else -1)
        vars(self).update(kind=kind, sense=sense, offset=offset, _labels=labels, _reading={})
        self.__setstate__({"_quadratic": quadratic, "_linear": linear, "_form": form})

    def _rows(self) -> dict[str, object]:
        rows = {
            "name": self.name,
            "kind": self.kind,
            "sense": self.sense,
            "variables": self.n,
            "edges" if self.kind == "cut" else "couplings": self.quadratic.nnz,
            "constraints": len(self._constraints) if self._constraints else "",
            "read as": "; ".join(self.notes),
        }
        return {name: value for name, value in rows.items() if value != ""}


def as_problem(problem: Any, *, constrained: bool = False) -> Problem:
    """The argument of a solver. A dimod model is accepted, since it has only one meaning.

    Constraints are refused, unless the caller says that it respects them.
    """
    problem = _converted(problem)
    if problem._constraints and not constrained:
        raise InputError(
            f"the problem has constraints, such as {problem._constraints.names[0]}, which this "
            "call cannot respect; solve, count_optima, verify and relax do"
        )
    return problem


def _converted(problem: Any) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if found := constrained_model(problem):
        binary, quadratic, linear, offset, rows = found
        if binary:
            return Problem.from_qubo(quadratic, linear, offset)._with_rows(rows)
        return Problem.from_ising(linear, quadratic, offset)._with_rows(rows)
    if hasattr(problem, "vartype"):
        vartype = getattr(problem.vartype, "name", "")
        return Problem._from_dimod(problem, vartype, None, 0.0, "min")
    raise InputError(
        f"expected a ubqp.Problem, got a {type_name(problem)}; build one with ubqp.load, "
        f"Problem.from_graph, from_qubo, from_ising or from_pauli. {OTHERS}"
    )
