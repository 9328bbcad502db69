"""The low-rank solver: sweep until the gap that was asked for is proved, or hand over to Newton."""

import math

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfReach
from ubqp._model.spins import DualBound, SpinForm

from .certificate import Dual
from .conditioning import is_ill_conditioned
from .mixing import Ascent
from .newton import USUAL_STEPS, newton, newton_seconds
from .prover import MARGINS

SPENT = 0.98  # of the allowed gap goes to the shift, so that rounding cannot take it past
PROMISING = 0.6  # Ritz values understate the shift needed, so they must be below this share of it
QUIETER = 0.03  # the most by which one check lowers the motion that calls the next
FIRST_CHECK = 400  # sweeps, at the latest
AT_REST = 1e-29  # a motion that is only rounding
FACTORISING = 0.6  # of the time left, for one attempt
# Sweeps may spend this share of the cost of Newton's method: if ill-conditioned, and in any case.
EARLY_SHARE, BREAK_EVEN = 0.01, 1.0
LEAST_SWEEPS = 100  # before that


class StoppingRule:
    """When to try the certificate. A check costs some ten sweeps, and a factorisation far more.

    A check is due when the rows move little enough or, failing that, when the sweeps have doubled.
    """

    def __init__(self, ascent: Ascent, tol: float) -> None:
        self.ascent, self.quiet = ascent, max(tol / 3, 1e-3 * tol**0.5)
        self.earliest, self.latest = 0, FIRST_CHECK

    def check_is_due(self) -> bool:
        sweeps, moved = self.ascent.sweeps, self.ascent.moved
        return sweeps >= self.earliest and (moved <= self.quiet or sweeps >= self.latest)

    def worth_factorising(self, needed: float, shift: float) -> bool:
        """If not, the motion must fall as far as the needed shift must, before the next check."""
        self.latest = 2 * self.ascent.sweeps
        if needed <= PROMISING * shift or self.ascent.moved <= AT_REST:
            return True
        self.quiet = self.ascent.moved * max(PROMISING * shift / needed, QUIETER)
        return False

    def note_failure(self) -> None:
        self.earliest = self.ascent.sweeps * 3 // 2


class Handover:
    """When to give up the sweeps. Never, if Newton's method would take more than `seconds`."""

    def __init__(self, form: SpinForm, seconds: float) -> None:
        self.A, cost = form.A, newton_seconds(form.size)
        sweeps = cost / costs.sweep(form.size, form.A.nnz) if cost <= seconds else math.inf
        self.early, self.latest = (max(LEAST_SWEEPS, r * sweeps) for r in (EARLY_SHARE, BREAK_EVEN))

    def is_due(self, ascent: Ascent) -> bool:
        if ascent.sweeps >= self.early:
            self.early = math.inf
            if is_ill_conditioned(self.A, ascent.mixer.factor()):
                return True
        return ascent.sweeps >= self.latest


def low_rank(
    form: SpinForm,
    tol: float,
    seed: int,
    max_iter: int,
    sweeping: Clock,
    clock: Clock,
    newton_budget: float,
) -> tuple[np.ndarray, DualBound, str, int]:
    """A factor, its certificate, the status and the iterations.

    Sweeps end with the first clock. `newton_budget` is in estimated seconds.
    """
    ascent, dual = Ascent(form.A, form.strength, seed), Dual(form)
    handover = Handover(form, newton_budget)
    widest = math.sqrt(2 * form.size) + 8  # beyond the Barvinok-Pataki rank, columns add nothing
    rule, factorise, status, failures = StoppingRule(ascent, tol), True, "max_iter", 0
    while ascent.sweeps < max_iter:
        ascent.advance(max_iter - ascent.sweeps, sweeping)
        if sweeping.expired():
            status = "time_limit"
            break
        if (left := max_iter - ascent.sweeps) >= USUAL_STEPS and handover.is_due(ascent):
            V, certificate, status, steps = newton(dual, tol, left, clock)
            return V, certificate, status_of(dual, certificate, tol, status), ascent.sweeps + steps
        if not rule.check_is_due():
            continue
        V = ascent.mixer.factor()
        dual.move_to(V)
        margin = dual.prover.margin * dual.value
        shift = max(SPENT * _tolerance(dual, tol) - MARGINS * margin, margin) / dual.mass
        if not rule.worth_factorising(dual.least, shift):
            continue
        try:
            found = dual.prove(shift, clock.share(FACTORISING))
        except OutOfReach:
            factorise, status = False, "inexact"
            break
        if found:
            certificate = dual.at_most_termwise(found)
            return V, certificate, status_of(dual, certificate, tol, "inexact"), ascent.sweeps
        failures += 1
        if V.shape[1] < widest and (not dual.spare_columns or failures % 3 == 0):
            ascent.widen()
        elif ascent.moved <= AT_REST:
            status = "inexact"
            break
        rule.note_failure()
    V = ascent.mixer.factor()
    dual.move_to(V)
    certificate = dual.certify(clock, factorise=factorise)
    return V, certificate, status_of(dual, certificate, tol, status), ascent.sweeps


def status_of(dual: Dual, certificate: DualBound, tol: float, otherwise: str) -> str:
    gap = float(certificate.bound) - dual.form.constant - dual.value
    proved = certificate.kind != "probabilistic"
    return "converged" if proved and gap <= _tolerance(dual, tol) + dual.form.error else otherwise


def _tolerance(dual: Dual, tol: float) -> float:
    """The gap that `tol` allows. An offset may not make the target trivial or impossible."""
    value, quadratic = abs(dual.form.constant + dual.value), abs(dual.value)
    return tol * min(max(value, quadratic / 1000), 10 * quadratic)
