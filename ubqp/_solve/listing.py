"""The best few solutions: exactly, by eliminating the whole problem, or else from neighbours."""

import math
from contextlib import suppress

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._model.problem import Problem
from ubqp._model.spins import DualBound
from ubqp._proof.enumeration import LONGEST, Walk, best_of
from ubqp._proof.terms import exact_terms
from ubqp._proof.whole import FEW, Whole
from ubqp._sdp.cholesky import OutOfTime

from .incumbent import Incumbent
from .run import Run

# The elimination may take this share of the time limit, which leaves the search time if it fails;
# or with no limit, so many estimated seconds.
LISTING_SHARE, LISTING_SECONDS = 0.5, 20.0
MOST_PAIRED = 2000  # variables, up to which constrained neighbours include pairs of flips
KEEPING = 3  # times the estimate, which tables take if they are all kept in fresh memory


def list_the_best(run: Run) -> None:
    """If elimination is within reach. There is no presolve, which would keep only one optimum."""
    incumbent, overtime = run.incumbent, run.overtime()
    clock = overtime if run.tiny else overtime.share(LISTING_SHARE)
    seconds = clock.left() / KEEPING if run.request.timed else LISTING_SECONDS
    if not 0 < run.problem.n <= max(FEW, seconds / costs.TABLE_STEP):
        return
    whole = Whole(run.problem, seconds, clock)
    if whole.plan is None:
        return
    with suppress(OutOfTime):
        for x in whole.best(run.request.solutions, clock):
            incumbent.offer(x)
            if overtime.expired():
                return
        incumbent.listed = True
        if run.tiny:
            incumbent.offer_bound(DualBound("enumeration", incumbent.value))
        elif run.tree is None:
            run.start_tree(stored=whole.proof())


def list_the_feasible(run: Run) -> None:
    """Of a problem with constraints and few variables, unless that takes too long."""
    problem, incumbent, form = run.problem, run.incumbent, run.problem._form
    assert problem._sides
    walk, seconds = Walk(problem._sides, problem.n + 1), math.inf
    if not run.tiny:
        worth = LISTING_SECONDS if run.request.solutions > 1 else LONGEST
        seconds = min(worth, LISTING_SHARE * run.clock.left())
    if walk.estimate(seconds) > seconds or (points := walk.points(2 * seconds)) is None:
        return
    count = run.request.solutions * (2 if form.symmetric else 1)
    for _, spins in best_of(points, exact_terms(problem), count):
        incumbent.offer(form.invert(spins[: form.size]))
    incumbent.listed = True
    incumbent.offer_bound(DualBound("enumeration", incumbent.value))


def explore_neighbours(incumbent: Incumbent, clock: Clock) -> None:
    """Best first, until no kept solution has a neighbour that would be kept too."""
    form, expanded = incumbent.form, set()
    while not clock.expired():
        fresh = [(value, x) for value, x in incumbent.kept if x.tobytes() not in expanded]
        if not fresh:
            return
        value, x = fresh[0]
        expanded.add(x.tobytes())
        spins = form.apply(x)
        gains, moves = _moves(incumbent.problem, spins)
        for k in np.argsort(-gains, kind="stable"):
            full = len(incumbent.kept) == incumbent.request.solutions
            if (full and gains[k] <= incumbent.kept[-1][0] - value) or clock.expired():
                break
            spins[moves[k]] *= -1
            incumbent.offer(form.invert(spins))
            spins[moves[k]] *= -1


def _moves(problem: Problem, spins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their gains, and the one or two spins that each flips. An equation allows only pairs."""
    form, rows, n = problem._form, problem._constraints, problem.n
    gains, singles = -4 * spins * (form.A @ spins), np.arange(form.size)
    if rows is None or n > MOST_PAIRED:
        return gains, singles
    allowed = np.triu(np.ones((n, n), bool))
    changes = rows.A * (-spins[:n] * (1 if form.binary else 2))
    for change, level, lower, upper in zip(
        changes.tocsr(), rows.A @ form.invert(spins), rows.lower, rows.upper, strict=True
    ):
        own, dense = change.indices, change.toarray().ravel()
        after = level + dense[own, None] + dense * (own[:, None] != singles[:n])
        holds = (lower <= after) & (after <= upper)
        allowed[own] &= holds
        allowed[:, own] &= holds.T
    i, j = np.nonzero(allowed)
    joint = 8 * spins[i] * spins[j] * form.A[:n, :n].toarray()[i, j]
    return gains[i] + (i != j) * gains[j] + joint, np.c_[i, j]
