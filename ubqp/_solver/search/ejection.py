"""Annealing over ejection chains, for problems whose constraints are written as penalties.

    accept the flips 1, ..., k with probability min(1, exp((d_1 + ... + d_k) / T)), for gains d

One flip then breaks a constraint, and an annealer freezes before it sees the objective. A chain
flips a random spin and then the best spin that it has not flipped yet, again and again, which
repairs what was broken. It is accepted as soon as its total passes the Metropolis test.

The temperature has no scale to go by, so it is steered: the share of chains that are accepted
although they lose falls along a fixed schedule.

References
----------
The chains follow Lin and Kernighan's variable-depth search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.jit import (
    Rows,
    aligned_zeros,
    inline,
    kernel,
    next_random,
    routine,
    rows_of,
)
from ubqp._base.kernels.lanes import (
    PLACE_BITS,
    fill,
    fma,
    larger,
    load,
    place_of_largest,
    placed,
    store,
)

from .slack import find_slacks, without_slacks

LANES = 16
MOST_SPINS = 2**PLACE_BITS
LONGEST = 64  # flips in a chain
DETOURS = 10  # of its flips may gain nothing
GO_ON = 4  # one in so many chains goes on once it has repaired most of its loss
REPAIR = 0.6  # of the chain's loss: a flip that gains more repairs it
STEERING = 0.02  # the fall of the heat with each accepted loss
NEGLIGIBLE = 1e-13  # of the largest weight: a smaller loss is a rounding error
STAGES, COLD_STAGES = 50, 1
FULL_ROWS = 0.2  # above this density, rows are stored in full and added as vectors
SCANNED = 64  # all spins are scanned for the best flip if they are at most so many a neighbour


# The spins, what each flip would gain, NaN where a spin may not be flipped, and each slack's row't
State = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
# For the slacks: their rows, their columns, their penalties and their spans
Slacks = tuple[Rows, Rows, np.ndarray, np.ndarray]


@inline
def _miss(total: float, span: float) -> float:
    """The squared distance to the nearest of -span, -span + 2, ..., span."""
    nearest = 2 * np.rint((total + span) / 2) - span
    return (total - max(-span, min(span, nearest))) ** 2


@routine
def _flip(graph: Rows, slacks: Slacks, state: State, i: int) -> None:
    start, index, weight = graph
    spins, gains, _, sums = state
    own, factor = gains[i], 8 * spins[i]
    if start[i + 1] - start[i] == len(spins):
        for k in range(0, len(spins), LANES):
            row = load(weight, start[i] + k, LANES) * load(spins, k, LANES)
            store(gains, k, fma(factor, row, load(gains, k, LANES)))
    else:
        for e in range(start[i], start[i + 1]):
            gains[index[e]] += factor * weight[e] * spins[index[e]]
    rows, columns, penalties, spans = slacks
    for e in range(columns[0][i], columns[0][i + 1]):
        g = columns[1][e]
        old, span = sums[g], spans[g]
        sums[g] = new = old - 2 * columns[2][e] * spins[i]
        shared = _miss(new, span) - _miss(old, span)
        for f in range(rows[0][g], rows[0][g + 1]):
            step = 2 * rows[2][f] * spins[rows[1][f]]
            change = _miss(new - step, span) - _miss(old - step, span) - shared
            gains[rows[1][f]] -= penalties[g] * change
    gains[i], spins[i] = -own, -spins[i]


@routine
def _best_of_all(gains: np.ndarray, barrier: np.ndarray, scramble: int) -> int:
    """`scramble` breaks ties at random."""
    best = fill(load(gains, 0, LANES), -1e300)
    for k in range(0, len(gains), LANES):
        best = larger(placed(load(gains, k, LANES) + load(barrier, k, LANES), k, scramble), best)
    return place_of_largest(best, scramble)


@routine
def _best_nearby(graph: Rows, gains: np.ndarray, barrier: np.ndarray, chain: np.ndarray) -> int:
    start, index, _ = graph
    best, most = np.int64(chain[0]), -np.inf
    for i in chain:
        for e in range(start[i], start[i + 1]):
            if gains[index[e]] + barrier[index[e]] > most:
                best, most = np.int64(index[e]), gains[index[e]]
    return best


@routine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(0, len(source), LANES):
        store(target, k, load(source, k, LANES))


@inline
def _follow(
    graph: Rows,
    slacks: Slacks,
    state: State,
    chain: np.ndarray,
    allowed: float,
    whole: bool,
    skips: int,
    random: int,
) -> tuple[int, float]:
    """Flip chain[0] and go on, until the loss is allowed or hope ends. Return length and loss.

    A flip that would repair the chain, but not well enough, may be passed over `skips` times.
    The chain then takes the longer way round, as in Lin and Kernighan's search.
    """
    _, gains, barrier, _ = state
    i, length, skipped, detours, loss, peak = chain[0], 0, 0, 0, 0.0, 0.0
    while True:
        barrier[i] = np.nan
        if skips and length and REPAIR * loss < gains[i] < loss - allowed:
            skipped += 1
            chain[-skipped] = i
            if skipped > skips:
                break
        else:
            loss -= gains[i]
            peak, chain[length] = max(peak, loss), i
            length += 1
            _flip(graph, slacks, state, i)
            if loss <= allowed or length == LONGEST:
                break
        random, draw = next_random(random, 2**PLACE_BITS)
        if whole:
            i = _best_of_all(gains, barrier, draw)
        else:
            i = _best_nearby(graph, gains, barrier, chain[:length])
        if i >= len(gains) or barrier[i] != 0:
            break
        if gains[i] <= 0:
            detours += 1
            if detours > DETOURS or (loss < peak / 2 and draw % GO_ON):
                break
    for k in range(-skipped, length):
        barrier[chain[k]] = 0
    return length, loss


@kernel
def _walk(
    graph: Rows,
    slacks: Slacks,
    state: State,
    saved: np.ndarray,
    best: np.ndarray,
    free: np.ndarray,
    flips: int,
    heat: float,
    share: float,
    skips: int,
    seed: int,
) -> float:
    """Try chains for so many flips. Set `best` to the best spins seen, and return the heat.

    If `saved` is not empty, all spins are scanned, and a chain is undone from this copy.
    """
    spins, gains, _, sums = state
    chain, saved_sums = np.zeros(LONGEST + skips + 1, np.int64), np.zeros(len(sums))
    random, whole = np.uint64(seed), len(saved) > 0
    behind = 0.0  # the best spins seen
    _copy(gains[: len(saved)], saved)
    _copy(sums, saved_sums)
    while flips > 0:
        random, pick = next_random(random, len(free))
        random, draw = next_random(random, 2**30)
        allowed, chain[0] = -heat * np.log((draw + 1) / 2**30), free[pick]
        length, loss = _follow(graph, slacks, state, chain, allowed, whole, skips, ~random)
        flips -= length
        heat *= 1 + STEERING * (share - (NEGLIGIBLE < loss <= allowed))
        if loss <= allowed:
            if behind <= 0 < loss:  # this chain leaves the best spins
                _copy(spins, best)
                for k in range(length):
                    best[chain[k]] = -best[chain[k]]
            behind = max(0.0, behind + loss)
            _copy(gains[: len(saved)], saved)
            _copy(sums, saved_sums)
        elif whole:
            for k in range(length):
                spins[chain[k]] = -spins[chain[k]]
            _copy(saved, gains)
            _copy(saved_sums, sums)
        else:
            for k in range(length):
                _flip(graph, slacks, state, chain[k])
    if behind <= 0:
        _copy(spins, best)
    return heat


class Schedule(NamedTuple):
    """The share of chains that are accepted at a loss, at the start of a run and at its end."""

    first: float
    last: float


def _padded(count: int) -> int:
    return count + -count % LANES


class EjectionChains:
    """The problem max s'As laid out for chains, with its slack spins taken out."""

    def __init__(self, A: sparse.csr_array) -> None:
        self.size, width = A.shape[0], _padded(A.shape[0])
        self.unit = math.ldexp(1.0, math.frexp(np.abs(A.data).max(initial=0))[1])
        self.whole = A / self.unit
        self.slacks = find_slacks(self.whole)
        self.A = without_slacks(self.whole, self.slacks) if self.slacks else self.whole.copy()
        self.A.resize((width, width))
        self._graph = rows_of(self.A)
        if self.A.nnz > FULL_ROWS * self.size**2:
            starts = np.arange(width + 1, dtype=np.uint32) * np.uint32(width)
            self._graph = starts, np.zeros(0, np.uint32), self.A.toarray().ravel()

        none = sparse.csr_array((0, self.size))
        self._sums = sparse.vstack([none, *(slack.row for slack in self.slacks)], format="csr")
        self._sums.resize((_padded(len(self.slacks)), width))
        self._penalties = np.array([slack.penalty for slack in self.slacks])
        self._spans = np.array([slack.span for slack in self.slacks])
        self._free = np.flatnonzero(np.diff(self.A.indptr) + np.diff(self._sums.tocsc().indptr))

        degree = self.A.nnz / max(1, self.size)
        self._scans_all = bool(self.slacks) or self.size <= SCANNED * (degree + 8)
        entries = width / 8 if len(self._graph[1]) == 0 else degree
        slack_entries = (np.diff(self._sums.indptr) ** 2).sum() / max(1, len(self._free))
        scanned = width if self._scans_all else 30 * degree
        self.flip_cost = costs.chain_flip(entries, scanned, slack_entries)

    def anneal(
        self,
        start: np.ndarray,
        flips: float,
        schedule: Schedule,
        skips: int,
        rng: np.random.Generator,
        clock: Clock,
        report: Callable[[np.ndarray, float], None],
    ) -> np.ndarray:
        """The best spins of a run. `report` gets the best of each stage, with its value.

        The schedule follows the flips or the clock, whichever is further on.
        """
        slacks = rows_of(self._sums), rows_of(self._sums.T.tocsr()), self._penalties, self._spans
        spins, gains, barrier, seen, saved = aligned_zeros((5, self.A.shape[0]), np.float64)
        spins[: self.size], barrier[:] = start, np.nan
        barrier[self._free] = 0
        stride = int(min(flips / STAGES, costs.LONGEST_CALL / self.flip_cost)) + 1
        best, most = start, start @ self.whole @ start
        budget, progress, heat = clock.left(), 0.0, 0.0
        while len(self._free) and progress < 1 and not clock.expired():
            sums = self._refresh(spins, gains)
            heat = heat or 0.01 * float(np.median(np.abs(gains[self._free]))) + 1e-12
            share = schedule.first * (schedule.last / schedule.first) ** progress
            cold = progress >= 1 - COLD_STAGES / STAGES
            state, copy = (spins, gains, barrier, sums), saved[: len(saved) * self._scans_all]
            settings = stride, heat * (not cold), share, skips, int(rng.integers(2**62))
            heat = _walk(self._graph, slacks, state, copy, seen, self._free, *settings)
            found = self._completed(seen)
            value = found @ self.whole @ found
            report(found, value * self.unit)
            if value > most:
                best, most = found, value
            progress += stride / flips
            if 0 < budget < np.inf:
                progress = max(progress, 1 - clock.left() / budget)
        return best

    def _refresh(self, spins: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Recompute the gains, which also clears their rounding drift. Returns the slacks' sums."""
        gains[:] = -4 * spins * (self.A @ spins)
        sums, entries = self._sums @ spins, self._sums.tocoo()
        now, spans = sums[entries.row], self._spans[entries.row]
        flipped = now - 2 * entries.data * spins[entries.col]
        changes = _misses(flipped, spans) - _misses(now, spans)
        gains -= np.bincount(entries.col, self._penalties[entries.row] * changes, len(gains))
        return np.asarray(sums)

    def _completed(self, spins: np.ndarray) -> np.ndarray:
        spins = spins[: self.size].astype(np.int8)
        for slack in self.slacks:
            slack.settle(spins)
        return spins


def _misses(totals: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """`_miss`, for arrays."""
    nearest = 2 * np.rint((totals + spans) / 2) - spans
    return np.asarray((totals - np.clip(nearest, -spans, spans)) ** 2)
