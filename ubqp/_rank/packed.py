"""Score many sign vectors at once: one bit per trial, and bit-sliced adders."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from scipy import sparse

from ubqp._base.kernels.jit import inline, kernel
from ubqp._base.kernels.lanes import fill, load, store
from ubqp._model.exact import exact_unit

from .signs import BLOCK, WORDS, spins_of

GROUP = 16  # edges added together
COMMON = 48  # a weight that this many edges share is counted once, not in each of its bit planes
Scorer = Callable[[np.ndarray], np.ndarray]


@inline
def _add(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """A full adder in every bit: the sum and the carry."""
    return a ^ b ^ c, (a & b) | ((a ^ b) & c)


@inline
def _add_two(ones: Any, bits: np.ndarray, ends: np.ndarray, e: int) -> tuple[Any, Any]:
    first = load(bits, ends[e, 0], WORDS) ^ load(bits, ends[e, 1], WORDS)
    second = load(bits, ends[e + 1, 0], WORDS) ^ load(bits, ends[e + 1, 1], WORDS)
    return _add(ones, first, second)


@inline
def _count(bits: np.ndarray, ends: np.ndarray, first: int, last: int, counter: np.ndarray) -> int:
    """Count, per trial, the pairs whose bits differ. Return how many rows of `counter` that takes.

    Row p of a counter holds bit p of every trial's number.
    """
    ones = twos = fours = eights = zero = fill(load(counter, 0, WORDS), 0)
    depth = 4
    while (last - first) >> depth:
        store(counter, depth * WORDS, zero)
        depth += 1
    for group in range(first, last, GROUP):
        carry = previous = ones
        for e in range(group, group + GROUP, 8):  # Harley and Seal's tree of adders
            ones, a = _add_two(ones, bits, ends, e)
            ones, b = _add_two(ones, bits, ends, e + 2)
            twos, c = _add(twos, a, b)
            ones, a = _add_two(ones, bits, ends, e + 4)
            ones, b = _add_two(ones, bits, ends, e + 6)
            twos, d = _add(twos, a, b)
            previous = carry
            fours, carry = _add(fours, c, d)
        eights, carry = _add(eights, previous, carry)
        for level in range(4, depth):
            held = load(counter, level * WORDS, WORDS)
            store(counter, level * WORDS, held ^ carry)
            carry = held & carry
    store(counter, 0, ones)
    store(counter, WORDS, twos)
    store(counter, 2 * WORDS, fours)
    store(counter, 3 * WORDS, eights)
    return depth


@kernel
def _weighted_counts(
    blocks: np.ndarray, ends: np.ndarray, starts: np.ndarray, weights: np.ndarray, depth: int
) -> np.ndarray:
    """Per trial, the sum over buckets of the weight times the pairs whose bits differ."""
    sums = np.zeros((len(blocks), BLOCK), np.int64)
    counter, total = np.zeros((64, WORDS), np.uint64), np.zeros((64, WORDS), np.uint64)
    zero = load(counter, 0, WORDS)
    for block in range(len(blocks)):
        bits, total[:] = blocks[block], 0
        for bucket, weight in enumerate(weights):
            rows = _count(bits, ends, starts[bucket], starts[bucket + 1], counter)
            while weight:  # long multiplication
                shift, weight, carry = np.int64(trailing_zeros(weight)), weight & (weight - 1), zero
                for level in range(depth - shift):
                    term = load(counter, level * WORDS, WORDS) if level < rows else zero
                    held, carry = _add(load(total, (level + shift) * WORDS, WORDS), term, carry)
                    store(total, (level + shift) * WORDS, held)
        for level in range(depth):
            for word in range(WORDS):
                held_bits = np.int64(total[level, word])
                for bit in range(64):
                    sums[block, 64 * word + bit] += ((held_bits >> bit) & 1) << level
    return sums


def scorer(n: int, i: np.ndarray, j: np.ndarray, w: np.ndarray) -> Scorer:
    """From the blocks of `Signs.draw` to the sum of w s_i s_j in each trial.

    Multiples of a unit are counted in buckets, by value or bit plane. Others take a sparse product.
    """
    unit = exact_unit(w)
    if not unit or not len(w):
        upper = sparse.csr_array((w, (i, j)), shape=(n, n))
        return lambda bits: np.concatenate(
            [np.einsum("ij,ij->j", S, upper @ S) for S in (1.0 * spins_of(b) for b in bits)]
        )
    sizes = np.abs(w / unit).astype(np.int64)
    most = int(sizes.sum())
    # An edge loses twice its size when its ends differ, or agree if its weight is negative.
    ends = (WORDS * np.column_stack([2 * i, 2 * j + (w < 0)])).astype(np.uint32)
    layout = *_buckets(ends, sizes), most.bit_length()
    return lambda bits: unit * (most - 2 * _weighted_counts(bits, *layout).ravel())


def _buckets(ends: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends by bucket, each padded to whole groups; where the buckets start; their weights."""
    _, kind, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    common = counts[kind] >= COMMON
    rare = np.where(common, 0, sizes)
    planes = [np.flatnonzero((rare >> p) & 1) for p in range(int(rare.max()).bit_length())]
    edges = np.concatenate([np.flatnonzero(common), *planes])
    parts = np.concatenate(
        [sizes[common], *(np.full(len(e), 1 << p) for p, e in enumerate(planes))]
    )
    weights, counts = np.unique(parts, return_counts=True)
    padding = -counts % GROUP
    starts = np.r_[0, np.cumsum(counts + padding)]
    places = np.arange(len(edges)) + np.repeat(np.cumsum(padding) - padding, counts)
    padded = np.zeros((starts[-1], 2), np.uint32)
    padded[places] = ends[edges[np.argsort(parts, kind="stable")]]
    return padded, starts, weights
