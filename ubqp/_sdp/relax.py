"""Solve the semidefinite relaxation and prove its bound."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock, OutOfReach
from ubqp._base.display import Summary
from ubqp._base.errors import InputError, check_choice, check_integer, check_real, check_switch
from ubqp._base.progress import working
from ubqp._model.problem import Problem, as_problem
from ubqp._model.spins import DualBound, SpinForm

from .certificate import Dual
from .interior import interior_point
from .lowrank import low_rank, status_of
from .point import Point, principal_axes, trace_product

SOLVERS = ("lowrank", "cvxpy")
SWEEPING = 0.5  # of the time; the rest is for the certificate
PLAIN_TOL, PLAIN_SHARE = 1e-4, 0.3  # the accuracy and the time of the solve that cuts start from


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Summary):
    """The result of `relax`.

    Attributes
    ----------
    value, bound : float
        The objective at `point`, and a bound that no point and no solution can beat.
    point : Point
    status : str
        "converged" (the gap is proved to be within `tol`), "max_iter", "time_limit", or
        "inexact" (the solver has finished, but so small a gap could not be proved).
    bound_kind : {"cholesky", "termwise", "probabilistic"}
        The first two are proofs; the last is wrong with probability at most 1e-12.
    iterations : int
        The sweeps that "lowrank" made, and its steps with Newton's method or `cuts`; 0 for "cvxpy".
        The work of proving the bound is not counted.
    y : (N,) array or None
        The dual vector, with an entry for each row of `point`. To within rounding, sum(y) is
        `bound`, and Diag(y) - M is positive semidefinite (negative, if the sense is "min").
        None with `cuts` or constraints, whose multipliers belong to another matrix; and for a
        QUBO's "termwise" bound or a problem with no rows, where there may be no such vector.

    Notes
    -----
    The objective is z'Mz over spins z. With S = (quadratic + quadratic') / 2 and h = linear,
    M is (offset / N) I plus

    - for a cut, (Diag(S 1) - S) / 2, a quarter of the Laplacian;
    - for spins, S; with fields, [[S, h / 2], [h' / 2, 0]];
    - for a QUBO, T'(S + Diag(h))T with T = [I, 1] / 2.

    So for ``Problem(A)`` with a symmetric A, M is A with each diagonal entry replaced by their
    mean: a problem keeps only the trace.
    """

    value: float
    bound: float
    point: Point
    status: str
    bound_kind: str
    iterations: int
    y: np.ndarray | None = None

    def _rows(self) -> dict[str, object]:
        return {
            "value": f"{self.value:.6g}",
            "bound": f"{self.bound:.6g}",
            "bound_kind": self.bound_kind,
            "rank": self.point.rank(),
            "status": self.status,
        }


def relax(
    problem: Problem,
    solver: str = "lowrank",
    tol: float = 1e-6,
    seed: int = 0,
    *,
    max_iter: int = 100_000,
    time_limit: float | None = None,
    cuts: bool = False,
) -> Relaxation:
    """Maximise tr(AX) over positive semidefinite X with a unit diagonal.

    Parameters
    ----------
    problem : Problem
        Constraints enter as in `solve`, by their products with the variables. `solver` then gives
        only the bound without them, which stands if theirs is no better. The bound holds for all
        feasible solutions, and the point satisfies the constraints approximately.
    solver : {"lowrank", "cvxpy"}
        Burer-Monteiro by coordinate ascent, or an interior-point method (SDPA if installed).
        Where penalties stall the ascent, "lowrank" goes on with an interior-point method of its
        own, up to 4,000 rows.
    tol : float
        The gap between value and bound at which to stop, relative to the value.
    seed : int
    max_iter, time_limit
        Limits on the iterations and seconds of "lowrank". The bound holds wherever it stops.
    cuts : bool
        Tighten the relaxation by triangle, pentagonal and cycle inequalities, until they stop
        paying or a limit is reached. The point satisfies them only approximately.

    Examples
    --------
    >>> triangle = Problem.from_graph([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    >>> round(relax(triangle).bound, 4)
    2.25
    >>> round(relax(triangle, cuts=True).bound, 2)
    2.0
    """
    problem = as_problem(problem, constrained=True)
    form = problem._form
    check_choice("solver", solver, SOLVERS)
    check_real("tol", tol, most=1)
    check_integer("seed", seed, 0)
    check_integer("max_iter", max_iter, 0)
    if time_limit is not None:
        time_limit = check_real("time_limit", time_limit, zero=True)
        if solver == "cvxpy":
            raise InputError('time_limit needs solver="lowrank"')
    check_switch("cuts", cuts)
    if cuts and solver == "cvxpy":
        raise InputError('cuts needs solver="lowrank"')
    if tightened := cuts or bool(problem._sides):
        from ubqp._solver.cuts.tightened import warm_up_cuts

        warm_up_cuts(constrained=bool(problem._sides))
    clock = Clock.after(time_limit)
    if form.vanishes:
        return replace(_termwise(form), y=None if tightened else _dual_vector(problem, None))
    with serial_blas(), working("relaxation"):
        if tightened:
            return _tightened(problem, solver, tol, seed, max_iter, cuts, clock)
        if solver == "cvxpy":
            V, certificate, status, sweeps = _through_cvxpy(form, tol)
        else:
            V, certificate, status, sweeps = _plain(form, tol, seed, max_iter, clock)
        # Eigenvalues far below the accuracy asked for, of which a barrier leaves n, would only
        # slow every later step.
        point = Point.from_factor(principal_axes(V, min(tol, 1e-6) * min(1, len(V) / 500))[0])
        found = _result(form, point, certificate, status, sweeps)
        return replace(found, y=_dual_vector(problem, certificate.y))


def with_dual(problem: Problem, sdp: Relaxation) -> Relaxation | None:
    """A result stored without `y`, completed from its point; None if that misses its bound."""
    form = problem._form
    if sdp.bound_kind == "termwise":
        return replace(sdp, y=_dual_vector(problem, None))
    with serial_blas(), suppress(OutOfReach):
        dual = Dual(form)
        dual.move_to(sdp.point.F)
        room = form.sign * sdp.bound - dual.prover.bound_for(dual.value)
        if room > 0 and (found := dual.prove(dual.prover.less_margins(room) / dual.mass, Clock())):
            return replace(sdp, y=_dual_vector(problem, found.y))
    return None


def _dual_vector(problem: Problem, y: np.ndarray | None) -> np.ndarray | None:
    """A certificate's y in the user's sense, plus the diagonal of M, which holds the constant.

    A termwise certificate has no y. Over spins it is Gershgorin's bound, but a QUBO's may be
    tighter than the relaxation itself.
    """
    form, Q, h = problem._form, problem.quadratic, problem.linear
    if not form.size or (y is None and problem.kind == "qubo"):
        return None
    diagonal = np.full(form.size, problem.offset / form.size)
    if problem.kind == "cut":
        diagonal += (Q.sum(axis=0) + Q.sum(axis=1)) / 4
    elif problem.kind == "qubo":
        diagonal += np.append(h, Q.sum() + h.sum()) / 4
    return np.asarray(form.sign * (form.strength if y is None else y) + diagonal)


def _plain(
    form: SpinForm, tol: float, seed: int, max_iter: int, clock: Clock
) -> tuple[np.ndarray, DualBound, str, int]:
    return low_rank(form, tol, seed, max_iter, clock.share(SWEEPING), clock, clock.left())


def _termwise(form: SpinForm) -> Relaxation:
    value, bound = form.in_user_units(form.A.sum()), float(form.sign * form.termwise)
    status = "converged" if value == bound else "inexact"
    return Relaxation(
        value, bound, Point.from_factor(np.ones((form.size, 1))), status, "termwise", 0
    )


def _result(
    form: SpinForm, point: Point, certificate: DualBound, status: str, iterations: int
) -> Relaxation:
    bound = float(certificate.bound)
    value = min(form.constant + trace_product(form.A, point.F), bound)  # it may round past
    value, bound = form.sign * value + 0.0, form.sign * bound + 0.0
    return Relaxation(value, bound, point, status, certificate.kind, iterations)


def _tightened(
    problem: Problem, solver: str, tol: float, seed: int, max_iter: int, cuts: bool, clock: Clock
) -> Relaxation:
    """By inequalities or by constraints, after a rough solve of the plain relaxation."""
    from ubqp._solver.cuts.converge import converge, converge_under

    form, sides, rough = problem._form, problem._sides, max(tol, PLAIN_TOL)
    if solver == "cvxpy":
        V, certificate, _, sweeps = _through_cvxpy(form, rough)
    else:
        V, certificate, _, sweeps = _plain(
            form, rough, seed, max_iter // 2, clock.share(PLAIN_SHARE)
        )
    steps, status = 0, "time_limit"
    if not clock.expired():
        limits = tol, seed, max_iter - sweeps
        V, tighter, status, steps = (
            converge_under(sides, form, *limits, cuts, clock)
            if sides
            else converge(form, V, *limits, clock)
        )
        certificate = min(certificate, tighter or certificate, key=lambda found: found.bound)
    point = Point.from_factor(V)
    objective = trace_product(form.A, point.F)
    most = max(0.0, float(certificate.bound) - form.constant)
    if objective > most and not sides:  # by violations, which a step toward the identity lessens
        kept = most / objective
        point = Point(point.F * math.sqrt(kept), np.full(form.size, 1 - kept))
    elif status == "inexact" and certificate.kind != "probabilistic":
        status = "converged" if most - objective <= tol * objective else status
    return _result(form, point, certificate, status, sweeps + steps)


def _through_cvxpy(form: SpinForm, tol: float) -> tuple[np.ndarray, DualBound, str, int]:
    """The solver's X, and our own proof for its multipliers."""
    X, y = interior_point(form.A, tol)
    V, dual = Point.from_dense(X).F, Dual(form)
    dual.move_to(V)
    dual.diagonal, dual.least = np.where(form.strength > 0, y, 0) / dual.root**2, 0.0
    certificate = dual.certify(Clock())
    return V, certificate, status_of(dual, certificate, tol, "inexact"), 0
