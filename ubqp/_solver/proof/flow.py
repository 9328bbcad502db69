"""Presolve by minimum cuts: fix the spins that roof duality settles.

Give each spin two nodes, one for each of its values. A coupling w s_i s_j joins the pairs of values
that satisfy it, by two edges of capacity |w|. A field h supplies |h| at the value that it favours,
and takes as much at the other. After a maximum flow, the values that the supplies still reach are
those of some optimum.

A connected component is *balanced* if flipping some of its spins makes all couplings attractive.
Its two copies are then apart, one of them suffices, and the cut fixes every spin. The flow is the
certificate: see `_verify/flow.py`.

References
----------
Hammer, Hansen and Simeone (1984), Roof duality, complementation and persistency in quadratic 0-1
optimization. Boros, Hammer and Tavares (2006), Preprocessing of unconstrained quadratic binary
optimization.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfTime
from ubqp._base.kernels.graph import assemble, matrix_of, signed_components
from ubqp._base.kernels.jit import Rows, rows_of
from ubqp._model.exact import as_integers, common_divisor
from ubqp._model.problem import Problem
from ubqp._model.sides import fixing
from ubqp._verify.files import Step
from ubqp._verify.flow import Flow, Pins
from ubqp._verify.sides import Forced

from .maxflow import BITS, max_flow
from .terms import ExactProblem, exact_problem, substituted
from .warm_flow import warm_flow


@dataclass(frozen=True)
class Parameters:
    """Where a flow is worth its time."""

    # A balanced component needs so many spins and this mean degree: elimination takes the others.
    least_spins: int = 25
    least_degree: float = 2.4
    # Among the spins of frustrated components, this share must have a field of at least `strong`
    # times their couplings, and the mean degree may be at most so high.
    least_share: float = 0.01
    strong: float = 0.5
    most_degree: float = 30


FLOW = Parameters()


class FixedSpins:
    """The step that merges the spins which a certificate fixes into the anchor."""

    def __init__(self, before: ExactProblem, certificate: Step) -> None:
        self.certificate, self._anchored = certificate, before.anchored
        self._signs, (i, j, _), n = certificate.signs, before.terms, before.variables
        self._leaders = np.full(n, n)  # the spin relative to which each one's value is taken
        if isinstance(certificate, Pins):
            edges = sparse.coo_array(
                (np.ones(np.count_nonzero(j < n)), (i[j < n], j[j < n])), (n, n)
            )
            count, component = connected_components(edges, directed=False)
            pins, pin_of = np.flatnonzero(self._signs), np.full(count, n)
            pin_of[component[pins]] = pins
            self._leaders = pin_of[component]
        literals, size = fixing(self._signs)
        constant, (i, j, w) = substituted(before.terms, literals)
        terms, sides = (np.minimum(i, j), np.maximum(i, j), w), before.sides
        sides = sides and sides.moved(literals, size).or_none()
        self.after = ExactProblem(size - 1, True, terms, before.constant + constant, sides)

    def apply(self, spins: np.ndarray) -> np.ndarray:
        spins = spins if self._anchored else np.append(spins, np.int8(1))
        relative = spins[:-1] * spins[self._leaders]
        return np.append(relative[self._signs == 0], np.int8(1))

    def invert(self, spins: np.ndarray) -> np.ndarray:
        whole = np.append(self._signs, np.int8(1))
        whole[whole == 0] = spins[:-1] * spins[-1]
        return whole if self._anchored else whole[:-1]


def forced_step(problem: Problem) -> Forced:
    """Of a problem whose constraints do not contradict each other outright."""
    signs = problem._sides and problem._sides.forced(problem.n + 1)
    assert isinstance(signs, np.ndarray)
    return Forced(signs)


def fix_by_flows(
    problem: Problem, clock: Clock, forced: FixedSpins | None = None
) -> list[FixedSpins]:
    """The steps after any that constraints have `forced`. None, if a look shows that none helps."""
    graph, variables, steps = rows_of(problem._form.A), problem.n, list[FixedSpins]()
    if forced:
        graph, variables = assemble(forced.after.size, *forced.after.terms), forced.after.variables
    if clock.left() < costs.max_flow(len(graph[1])) or not (
        variables and _may_help(graph, variables)
    ):
        return []
    exact = forced.after if forced else exact_problem(problem)
    survey = _Survey.of(exact)  # anew, since a tiny weight may have vanished from the floats
    with suppress(OutOfTime):
        for find in FLOWS:
            certificate = find(exact, survey, clock) if exact.variables else None
            if certificate is not None and certificate.signs.any():
                steps.append(FixedSpins(exact, certificate))
                exact = steps[-1].after
                survey = _Survey.of(exact)
    return steps if any(isinstance(step.certificate, Flow) for step in steps) else []


def _may_help(graph: Rows, variables: int) -> bool:
    survey = _Survey(graph, variables)
    if len(hubs := survey.hubs()):
        survey = _Survey(graph, variables, hubs)
    return survey.large_balanced or survey.strong_fields


class _Survey:
    """The components of the variables, once the `pinned` ones have joined the anchor."""

    def __init__(self, graph: Rows, variables: int, pinned: np.ndarray | None = None) -> None:
        self.graph, fixed = graph, np.arange(len(graph[0]) - 1) >= variables
        if pinned is not None:
            fixed[pinned] = True
        found = [array[:variables] for array in signed_components(graph, fixed)]
        self.component, self.gauge, frustrated, self.field, self.strength = found
        self.degree, self.free = np.diff(graph[0][: variables + 1]), ~fixed[:variables]
        self.frustrated = np.bincount(self.component, frustrated)[self.component] > 0

    @classmethod
    def of(cls, exact: ExactProblem) -> Self:
        return cls(assemble(exact.size, *exact.terms), exact.variables)

    @property
    def large_balanced(self) -> bool:
        own = self.free & ~self.frustrated
        spins = np.bincount(self.component[own])
        ends = np.bincount(self.component[own], (self.degree - (self.field != 0))[own])
        return bool(((spins >= FLOW.least_spins) & (ends >= FLOW.least_degree * spins)).any())

    @property
    def strong_fields(self) -> bool:
        own = self.frustrated
        strong = np.count_nonzero(np.abs(self.field[own]) >= FLOW.strong * self.strength[own])
        sparse_enough = self.degree[own].sum() <= FLOW.most_degree * own.sum()
        return bool(sparse_enough and strong > FLOW.least_share * own.sum())

    def hubs(self) -> np.ndarray:
        """Of each component with no field, its spin of the highest degree."""
        has_field, n = np.bincount(self.component, self.field != 0) > 0, len(self.component)
        spins, best = np.flatnonzero(~has_field[self.component]), np.zeros(len(has_field), np.int64)
        np.maximum.at(best, self.component[spins], (self.degree[spins] + 1) * np.int64(n) + spins)
        return np.asarray(best[best > 0] % n)

    def layout(self) -> tuple[np.ndarray, np.ndarray]:
        """An order that keeps neighbours close in memory, and each variable's place in it."""
        n = len(self.component)
        order = reverse_cuthill_mckee(matrix_of(self.graph)[:n, :n], symmetric_mode=True)
        return order, np.argsort(order).astype(np.int32)


def _pins(exact: ExactProblem, survey: _Survey, clock: Clock) -> Pins | None:
    """Such a component is symmetric and has no flow. Its hub's couplings become fields."""
    (i, j, w), n, component = exact.terms, exact.variables, survey.component
    if not len(hubs := survey.hubs()):
        return None
    own = (j == n) & np.isin(component, component[hubs])[i]
    fields = np.zeros(n, object)  # a sum that is 0 in floats may not be
    np.add.at(fields, i[own], as_integers(w[own], common_divisor(w[own])))
    signs = np.zeros(n, np.int8)
    signs[hubs[~np.isin(component[hubs], component[fields != 0])]] = 1
    return Pins(signs)


def _roof_dual(exact: ExactProblem, survey: _Survey, clock: Clock) -> Flow | None:
    """One flow on the leading bits of the weights.

    Each node loses a unit for each of its terms that was rounded, so what this flow fixes holds for
    the exact weights too. With real weights that is nearly all of a balanced component.
    """
    (i, j, w), n = exact.terms, exact.variables
    coupling = j < n
    rounded = np.abs(w).max(initial=0) >= 2.0 ** (BITS - 2) * common_divisor(w)
    active = np.where(survey.frustrated, survey.strong_fields, rounded)
    if not active.any():
        return None
    sizes = np.bincount(i[~coupling], np.abs(w[~coupling]), n)
    largest = max(sizes.max(), np.abs(w).max())
    unit = max(math.ldexp(1.0, math.frexp(largest)[1] - BITS + 1), math.ulp(0))
    whole = np.trunc(w / unit)
    inexact = whole * unit != w
    loss = np.bincount(i, inexact, n) + np.bincount(j, inexact, n + 1)[:n]
    field = np.bincount(i[~coupling], whole[~coupling], n)

    order, node = survey.layout()
    first, second = node[i[coupling]], node[j[coupling]]
    weights = (whole * active[i])[coupling].astype(np.int64)
    field, loss = (field * active)[order], (loss * active)[order]
    start = warm_flow(first, second, weights, field, clock)

    # Node k stands for s_k = 1, and node n + k for s_k = -1.
    opposed = np.int32(n) * (weights < 0)
    limbs, places, reached = max_flow(
        np.r_[first, first + n],
        np.r_[second + opposed, second + n - opposed],
        np.tile(abs(weights), 2),
        np.r_[field - loss, -field - loss].astype(np.int64),
        np.r_[start, -start],
        clock,
    )
    signs = reached[node].astype(np.int8) - reached[n + node]
    own = np.arange(len(first)) + len(first) * (signs[i[coupling]] < 0)  # the copy that was reached
    return Flow(signs, unit, places, limbs[:, own])


def _minimum_cut(exact: ExactProblem, survey: _Survey, clock: Clock) -> Flow | None:
    """An exact flow in the balanced components, which fixes all their spins, ties included."""
    (i, j, w), n = exact.terms, exact.variables
    coupling = j < n
    active, gauge = ~survey.frustrated, survey.gauge
    if not (active.any() and coupling.any()):
        return None
    w = np.where(active[i], w, 0)
    unit = common_divisor(w)
    small = np.abs(w).sum() < 2.0**61 * unit
    whole = (
        (w / unit).astype(np.int64)
        if small and np.abs(w).max() < 2.0**53 * unit
        else as_integers(w, unit)
    )
    supply = np.zeros(n, whole.dtype)
    np.add.at(supply, i[~coupling], whole[~coupling])

    order, node = survey.layout()
    ends, field = (
        (node[i[coupling]], node[j[coupling]]),
        (gauge * np.bincount(i[~coupling], w[~coupling], n))[order],
    )
    start = warm_flow(*ends, abs(w[coupling]), field, clock)
    capacity = abs(whole[coupling])
    limbs, places, reached = max_flow(*ends, capacity, (supply * gauge)[order], start, clock)
    side = np.where(reached[node], np.int8(1), np.int8(-1))
    return Flow(gauge * side * active, unit, places, limbs * side[i[coupling]])


FLOWS = _pins, _roof_dual, _minimum_cut
