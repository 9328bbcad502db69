"""Coordinate ascent on tr(A V V') over unit rows: the mixing method, with momentum.

    u_i = normalise(sum_j A_ij v_j),   v_i <- normalise(u_i + momentum (u_i - v_i))

References
----------
Wang, Chang and Kolter (2017), The mixing method, arXiv:1706.00476.
"""

import math

import numpy as np
from scipy import sparse

from ubqp._base.clock import Clock
from ubqp._base.kernels.jit import Rows, aligned_zeros, inline, kernel, rows_of
from ubqp._base.kernels.lanes import fill, fma, load, prefetch, store, total

from .point import unit_rows

LANES = 8  # widths are padded to a multiple of this
# Up to so many rows, so many columns to start with. The largest problems are short of memory.
WIDTHS = (1200, 16), (3500, 24), (100_000, 32), (math.inf, 16)
LONGEST_CALL = 200_000_000  # multiply-adds between two looks at the clock
MOST_MOMENTUM = 0.999  # nearer 1, float32 errors in the length of a row grow from sweep to sweep
CACHED, AHEAD = 2**23, 8  # a factor of more bytes is fetched this many rows before it is needed


@inline
def _neighbour_sum(rows: Rows, V: np.ndarray, i: int, g: np.ndarray) -> None:
    """g = (A V)[i], up to 64 columns at a time, each block held in registers."""
    start, index, weight = rows
    width, column = V.shape[1], 0
    while column + 64 <= width:  # a node's factor is so wide
        low = high = fill(load(g, 0, 32), 0)
        for e in range(start[i], start[i + 1]):
            at, w = index[e] * width + column, weight[e]
            low, high = fma(w, load(V, at, 32), low), fma(w, load(V, at + 32, 32), high)
        store(g, column, low)
        store(g, column + 32, high)
        column += 64
    while column < width:
        a = b = c = d = fill(load(g, 0, 8), 0)
        block = min(32, width - column)
        for e in range(start[i], start[i + 1]):
            at, w = index[e] * width + column, weight[e]
            a = fma(w, load(V, at, 8), a)
            if block > 8:
                b = fma(w, load(V, at + 8, 8), b)
            if block > 16:
                c = fma(w, load(V, at + 16, 8), c)
            if block > 24:
                d = fma(w, load(V, at + 24, 8), d)
        store(g, column, a)
        store(g, column + 8, b)
        store(g, column + 16, c)
        store(g, column + 24, d)
        column += 32


@kernel
def sweep_rows(
    rows: Rows, V: np.ndarray, sweeps: int, beta: float, grip: np.ndarray, pull: np.ndarray
) -> float:
    """Sweep in place; return the last sweep's sum of |g_i| |change of v_i|^2.

    With u the normalised neighbour sum g, v <- normalise(u + beta (u - v)). If `pull` is not
    empty, g_k gains grip[i] pull[k] v_k.
    """
    n, width = V.shape
    real = V.dtype.type
    g = np.zeros(width + 32, V.dtype)
    zero = moved = fill(load(g, 0, 8), 0)
    back, ahead = real(beta), real(1 + beta)
    start, index, _ = rows
    far = n - AHEAD if V.size * V.itemsize > CACHED else 0
    for _ in range(sweeps):
        moved = zero
        for i in range(n):
            if i < far:
                for e in range(start[i + AHEAD], start[i + AHEAD + 1]):
                    for k in range(0, width, 64 // V.itemsize):
                        prefetch(V, index[e] * width + k)
            _neighbour_sum(rows, V, i, g)
            gg = gv = zero
            for k in range(0, width, 8):
                gk, vk = load(g, k, 8), load(V, i * width + k, 8)
                if len(pull):
                    gk = fma(grip[i], load(pull, k, 8) * vk, gk)
                    store(g, k, gk)
                gg, gv = fma(gk, gk, gg), fma(gk, vk, gv)
            square = total(gg)
            if square < 1e-30:
                continue
            norm = np.sqrt(square)
            # |(1 + beta) g - beta |g| v|^2, using |v| = 1
            length = square + real(2) * ahead * back * (square - norm * total(gv))
            scale = real(1) / np.sqrt(length)
            for k in range(0, width, 8):
                vk = load(V, i * width + k, 8)
                new = fma(ahead * scale, load(g, k, 8), vk * (-back * norm * scale))
                store(V, i * width + k, new)
                moved = fma(norm, (new - vk) * (new - vk), moved)
    return float(total(moved))


def sweep_freely(rows: Rows, V: np.ndarray, sweeps: int, beta: float) -> None:
    no_pull = np.zeros(0, V.dtype)
    sweep_rows(rows, V, sweeps, beta, no_pull, no_pull)


@kernel
def _colours(start: np.ndarray, index: np.ndarray) -> np.ndarray:
    """A greedy colouring."""
    n = len(start) - 1
    colour, taken = np.empty(n, np.int32), np.zeros(n + 1, np.int32)
    for i in range(n):
        for e in range(start[i], start[i + 1]):
            if index[e] < i:
                taken[colour[index[e]]] = i + 1
        colour[i] = 0
        while taken[colour[i]] == i + 1:
            colour[i] += 1
    return colour


class Mixer:
    """A matrix laid out for fast sweeps, and the factor V that they improve.

    Rows are ordered by colour, then degree: consecutive updates are then independent and of
    equal length, so the processor overlaps them. Each row of A is scaled to unit absolute sum,
    which changes no update and lets float32 hold weights of any size.
    """

    def __init__(self, A: sparse.csr_array, strength: np.ndarray, V: np.ndarray) -> None:
        start, index, _ = rows_of(A)
        degree = np.diff(A.indptr)
        self.order = np.arange(len(V))
        if A.nnz < 100 * len(V):  # long rows gain nothing from an order
            self.order = np.lexsort((degree, _colours(start, index)))
            A = A[self.order]
            place = np.empty(len(V), np.int32)
            place[self.order] = np.arange(len(V))
            A.indices = place[A.indices]
        weights = A.data / np.repeat(strength[self.order], degree[self.order])
        self.A = sparse.csr_array((weights, A.indices, A.indptr), shape=A.shape)
        self._rows = rows_of(self.A, np.float32)
        self.assign(V[self.order], np.float32)

    def assign(self, V: np.ndarray, dtype: type) -> None:
        """Take the rows of V, in sweep order, normalised and padded."""
        if self._rows[2].dtype != dtype:
            self._rows = rows_of(self.A, dtype)
        self.V = aligned_zeros((len(V), LANES * math.ceil(V.shape[1] / LANES)), dtype)
        self.V[:, : V.shape[1]] = unit_rows(V)

    def sweep(
        self,
        count: int,
        beta: float,
        grip: np.ndarray | None = None,
        pull: np.ndarray | None = None,
    ) -> float:
        """Run `count` sweeps; return how far a row moved in the last (a weighted mean square)."""
        weights = np.zeros(0 if pull is None else self.V.shape[1], self.V.dtype)
        if pull is not None:
            weights[: len(pull)] = pull
        grip = weights if grip is None else grip.astype(self.V.dtype, copy=False)
        return float(sweep_rows(self._rows, self.V, count, beta, grip, weights)) / len(self.V)

    @property
    def work(self) -> int:
        """The cost of one sweep, in multiply-adds."""
        return int((self.A.nnz + 8 * len(self.V)) * self.V.shape[1])

    def factor(self) -> np.ndarray:
        """V in float64 with unit rows, in the problem's order."""
        V = np.empty(self.V.shape)
        V[self.order] = self.V
        return unit_rows(V)


class Ascent:
    """A `Mixer` that chooses its own momentum and precision.

    Momentum makes a sweep successive over-relaxation, so Young's relation between the observed
    rate and the best factor applies (Hageman and Young, Applied Iterative Methods, chapter 9).
    """

    def __init__(self, A: sparse.csr_array, strength: np.ndarray, seed: int) -> None:
        n = A.shape[0]
        self.rng = np.random.default_rng(seed)
        width = next(columns for rows, columns in WIDTHS if n <= rows)
        self.mixer = Mixer(A, strength, self.rng.random((n, width), np.float32) - np.float32(0.5))
        self.beta, self.sweeps, self.moved = 0.6, 0, math.inf

    def advance(self, most: int, clock: Clock) -> None:
        """Run up to `most` sweeps: enough to measure the rate of convergence."""
        moves: list[float] = []
        count = min(max(4, self.sweeps // 8), most)
        stride = max(1, min(count // 2, LONGEST_CALL // self.mixer.work))
        while len(moves) < max(1, count // stride) and not clock.expired():
            moves.append(self.mixer.sweep(stride, self.beta))
            self.sweeps, self.moved = self.sweeps + stride, moves[-1]
        if len(moves) > 1 and moves[0] > 0:
            rate = (moves[-1] / moves[0]) ** (0.5 / (stride * (len(moves) - 1)))
            if self.beta**0.75 < rate < 1:
                jacobi = (rate + self.beta) / ((1 + self.beta) * math.sqrt(rate))
                best = 2 / (1 + math.sqrt(max(0.0, 1 - jacobi**2))) - 1
                self.beta = min(best, 1 - 3.5 / (self.sweeps + 10), MOST_MOMENTUM)
            elif rate < self.beta ** (1 / 1.05):  # past the best factor, the rate is beta itself
                self.beta **= 1.15
        if self.mixer.V.dtype == np.float32 and self.moved < 1e-13 / (1 - self.beta):
            self.mixer.assign(self.mixer.V.astype(float), np.float64)

    def widen(self) -> None:
        """Add small random columns: Burer and Monteiro's rank increment."""
        V = self.mixer.V
        new = 1e-2 * self.rng.standard_normal((len(V), LANES * max(1, V.shape[1] // 32)))
        self.mixer.assign(np.hstack([V, new]), np.float32)
        self.moved = math.inf
