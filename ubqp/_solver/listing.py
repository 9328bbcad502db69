"""The best few solutions, or the number of optima: at the root, from neighbours, or by a tree."""

import math
from dataclasses import replace

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._model.problem import Problem
from ubqp._sdp import cholesky

from .incumbent import Incumbent
from .proof.bounds import process
from .run import GRACE, Run

# The root may take this share of the time limit, which leaves the search time if it fails; or with
# no limit, so many estimated seconds. A count has nothing else to show, and gets more.
LISTING_SHARE, LISTING_SECONDS, COUNTING_SECONDS = 0.5, 20.0, 120.0
QUICK_TREE, QUICK_SECONDS = 100, 0.1  # on up to so many variables, a tree beats a longer root
MOST_PAIRED = 2000  # variables, up to which constrained neighbours include pairs of flips
KEEPING = 3  # times the estimate, which tables take if they are all kept in fresh memory


def list_at_the_root(run: Run) -> None:
    """Eliminate or enumerate the whole problem: a small one, or for ties any that is in reach.

    That is the root of the second tree, which is dropped again if it stays open.
    """
    problem, request, clock = run.problem, run.request, run.overtime()
    wanted = run.enumerable or request.solutions > 1 or request.counts
    if not wanted or run.incumbent.complete:
        return
    seconds = math.inf
    if not run.tiny:
        if clock.left() <= GRACE:
            return
        clock, seconds = clock.share(LISTING_SHARE), clock.left() * LISTING_SHARE / KEEPING
        if not request.timed:
            seconds = COUNTING_SECONDS if request.counts else LISTING_SECONDS
        if request.keeps_ties and problem.n <= QUICK_TREE:
            seconds = min(seconds, QUICK_SECONDS)
    if costs.TABLE_STEP * problem.n + costs.tree_setup(problem.quadratic.nnz) > seconds:
        return
    resumed = run.listing
    if job := (resumed or run.start_listing()).root(seconds):
        threads = request.threads if request.counts else 1
        run.give(job, process(replace(job, threads=threads), clock))
    if not run.incumbent.listed:
        run.listing = resumed


def needs_a_second_tree(run: Run) -> bool:
    """Whether a list or a count is still to be proved, now that the optimum is."""
    incumbent = run.incumbent
    if run.tiny or incumbent.complete or incumbent.on_target or run.problem.n >= cholesky.MAX_ROWS:
        return False
    wanted = run.request.keeps_ties or run.enumerable
    return wanted and (incumbent.optimal or run.within_tolerance())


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
