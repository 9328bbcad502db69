"""The tightened relaxation of a whole problem, solved until the inequalities stop paying."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import sparse

from ubqp._base.clock import Clock, OutOfReach
from ubqp._model.sides import Sides
from ubqp._model.spins import EPS, DualBound, SpinForm
from ubqp._sdp.certificate import Dual
from ubqp._sdp.newton import MOST_STEPS, newton
from ubqp._sdp.point import principal_axes, unit_rows

from .bound import Fixed
from .equations import objective_under
from .lagrangian import BLOCK
from .objective import objective_of
from .start import Start
from .tightened import Tightened

LEAST_ROUNDS = 15
# It has stalled when the last third of the rounds gave this share of their whole gain. With
# cycles alone that leads on to hypermetrics.
STALLED, STALLED_CYCLES = 0.005, 0.03
STALLED_UNDER = 1e-4  # constraints, whose first rounds gain much
TIGHTENING = 0.75  # of the time; the rest is for the proof
INNER_ITERATIONS = 4  # before the proof


def converge(
    form: SpinForm, V: np.ndarray, tol: float, seed: int, max_iter: int, clock: Clock
) -> tuple[np.ndarray, DualBound, str, int]:
    """From the plain relaxation's factor: a factor, its certificate, the status and the steps."""
    i, j, w = form.edges
    objective = objective_of(form.size, (i.view(np.uint32), j.view(np.uint32), w))
    start = Start.cold()
    if not objective.ill_conditioned:
        start = replace(start, V=principal_axes(V)[0][:, :BLOCK])
    relaxation = Tightened(objective, start, [seed])
    status = _tighten(relaxation, tol, STALLED, max_iter, clock.share(TIGHTENING))
    steps = relaxation.steps
    fixed = relaxation.fix(INNER_ITERATIONS, clock.share(0.4))
    dual = _dual_of(form, fixed)
    if objective.ill_conditioned:  # its factor is only as feasible as the deflated penalties ask
        V, certificate, _, _ = newton(dual, tol, MOST_STEPS, clock)
        return V, certificate, status, steps
    dual.move_to(fixed.V)
    return unit_rows(relaxation.V.astype(float)), dual.certify(clock), status, steps


def converge_under(
    sides: Sides, form: SpinForm, tol: float, seed: int, max_iter: int, cuts: bool, clock: Clock
) -> tuple[np.ndarray, DualBound | None, str, int]:
    """The same under constraints, which need an anchor. With no time for a proof there is none."""
    i, j, w = form.edges
    size, terms = form.size + (not form.extra), (i.view(np.uint32), j.view(np.uint32), w)
    sides = sides.only(np.diff(sides.start) > 0)  # a side that never holds has no direction
    objective = objective_under(size, terms, sides.or_none(), Start.cold())
    relaxation, tightening = (
        Tightened(objective, Start.cold(), [seed], cuts),
        clock.share(TIGHTENING),
    )
    status = _tighten(relaxation, tol, STALLED_UNDER, max_iter, tightening)
    fixed, certificate = relaxation.fix(INNER_ITERATIONS, clock.share(0.4)), None
    shift = max(tol * abs(form.constant + fixed.least) / 2, fixed.prover.noise, math.ulp(0))
    with suppress(OutOfReach):
        while not (dual := fixed.prove(fixed.least + shift, clock)):
            shift *= 2
        bound = dual.bound + Fraction(form.constant) + Fraction(form.error)
        certificate = replace(dual, bound=bound)
    return unit_rows(relaxation.V[: form.size].astype(float)), certificate, status, relaxation.steps


def _tighten(relaxation: Tightened, tol: float, share: float, max_iter: int, clock: Clock) -> str:
    """Returns why it stopped."""
    stalled = partial(_stalled, relaxation, tol, share)
    if max_iter > 0:
        for _ in relaxation.rounds(stalled):
            if clock.expired() or relaxation.steps >= max_iter:
                break
    if stalled() and not relaxation.can_escalate:
        return "inexact"
    return "time_limit" if clock.expired() else "max_iter"


def _stalled(relaxation: Tightened, tol: float, share: float) -> bool:
    estimates, share = relaxation.estimates, STALLED_CYCLES if relaxation.can_escalate else share
    if len(estimates) < LEAST_ROUNDS:
        return False
    recent_gain = estimates[2 * len(estimates) // 3] - estimates[-1]
    return recent_gain <= max(share * (max(estimates) - estimates[-1]), tol * abs(estimates[-1]))


def _dual_of(form: SpinForm, fixed: Fixed) -> Dual:
    """With its multipliers fixed, this is a plain relaxation of another matrix."""
    A, constant = sparse.csr_array(fixed.prover.A), form.constant + float(fixed.prover.constant)
    error = form.error + fixed.prover.noise + EPS * abs(constant)
    strength = np.asarray(abs(A).sum(axis=1))
    return Dual(replace(form, A=A, strength=strength, constant=constant, error=error))
