"""Draw and score many sign vectors at once: one bit per trial, and bit-sliced adders."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from scipy import sparse

from .._kernels.jit import aligned_zeros, inline, kernel
from .._kernels.lanes import fill, fma, less_bits, load, store
from .._model.exact import integer_scale

WORDS = 4
BLOCK = 64 * WORDS  # trials scored together
GROUP = 16  # edges added together
Scorer = Callable[[np.ndarray], np.ndarray]


def draw_signs(
    F: np.ndarray, spread: np.ndarray, blocks: int, rng: np.random.Generator
) -> np.ndarray:
    """Blocks of BLOCK trials of z = F g + spread h, in float32, keeping only the signs.

    Row 2i of a block says where z_i is negative, and row 2i + 1 is its complement. g comes from
    the Box-Muller transform, which vectorises as NumPy's own Gaussians do not.
    """
    u, v = rng.random((2, blocks * BLOCK * F.shape[1] // 2), np.float32)
    radius, angle = np.sqrt(-2 * np.log(1 - u)), np.float32(2 * np.pi) * v
    G = aligned_zeros((2, len(u)), np.float32)
    G[0], G[1] = radius * np.cos(angle), radius * np.sin(angle)
    return np.asarray(_signs(F, spread, G, blocks, rng))


@kernel
def _signs(
    F: np.ndarray, spread: np.ndarray, G: np.ndarray, blocks: int, rng: np.random.Generator
) -> np.ndarray:
    """h is drawn only where it could change a sign: beyond 7 sigma the chance is 1e-12."""
    n, rank = F.shape
    bits = np.empty((blocks, 2 * n, WORDS), np.uint64)
    held = np.zeros(64, np.float32)
    zero, one = load(held, 0, 64), np.uint64(1)
    for block in range(blocks):
        for word in range(WORDS):
            first = (block * WORDS + word) * rank
            for i in range(n):
                z = zero
                for k in range(rank):
                    z = fma(F[i, k], load(G, 64 * (first + k), 64), z)
                negative = less_bits(z, zero)
                if spread[i] > 0:
                    near = less_bits(z * z, fill(z, 49 * spread[i] ** 2))
                    store(held, 0, z)
                    while near:
                        trial = trailing_zeros(near)
                        near &= near - one
                        noisy = held[trial] + spread[i] * rng.standard_normal()
                        negative ^= np.uint64((noisy < 0) != (held[trial] < 0)) << np.uint64(trial)
                bits[block, 2 * i, word], bits[block, 2 * i + 1, word] = negative, ~negative
    return bits


def spins_of(bits: np.ndarray) -> np.ndarray:
    """The (n, BLOCK) signs of one block."""
    octets = bits[::2].astype("<u8").view(np.uint8)
    return 1 - 2 * np.unpackbits(octets, axis=1, bitorder="little").view(np.int8)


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
def _count(bits: np.ndarray, ends: np.ndarray, starts: np.ndarray, depth: int) -> np.ndarray:
    """Per trial, the sum over p of 2^p times the pairs of plane p whose bits differ."""
    counter = np.zeros((depth + 4, WORDS), np.uint64)  # row p holds bit p of every sum
    for plane in range(len(starts) - 1):
        at = plane * WORDS
        ones, twos = load(counter, at, WORDS), load(counter, at + WORDS, WORDS)
        fours, eights = load(counter, at + 2 * WORDS, WORDS), load(counter, at + 3 * WORDS, WORDS)
        for group in range(starts[plane], starts[plane + 1], GROUP):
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
            for level in range(plane + 4, depth):
                held = load(counter, level * WORDS, WORDS)
                store(counter, level * WORDS, held ^ carry)
                carry = held & carry
        store(counter, at, ones)
        store(counter, at + WORDS, twos)
        store(counter, at + 2 * WORDS, fours)
        store(counter, at + 3 * WORDS, eights)
    sums = np.zeros(BLOCK, np.int64)
    for level in range(depth):
        for word in range(WORDS):
            held_bits = np.int64(counter[level, word])
            for bit in range(64):
                sums[64 * word + bit] += ((held_bits >> bit) & 1) << level
    return sums


@kernel
def _count_blocks(bits: np.ndarray, ends: np.ndarray, starts: np.ndarray, depth: int) -> np.ndarray:
    sums = np.empty((len(bits), BLOCK), np.int64)
    for block in range(len(bits)):
        sums[block] = _count(bits[block], ends, starts, depth)
    return sums


def scorer(n: int, i: np.ndarray, j: np.ndarray, w: np.ndarray) -> Scorer:
    """From the blocks of `draw_signs` to the sum of w s_i s_j in each trial.

    Integer weights are counted bit plane by bit plane. Others take a sparse product.
    """
    scale = integer_scale(w)
    if not scale or not len(w):
        upper = sparse.csr_array((w, (i, j)), shape=(n, n))
        return lambda bits: np.concatenate(
            [np.einsum("ij,ij->j", S, upper @ S) for S in (1.0 * spins_of(b) for b in bits)]
        )
    sizes = np.abs(w * scale).astype(np.int64)
    divisor = max(1, int(np.gcd.reduce(sizes)))
    sizes //= divisor
    unit, most = divisor / scale, int(sizes.sum())
    # An edge loses twice its size when its ends differ, or agree if its weight is negative.
    ends = (WORDS * np.column_stack([2 * i, 2 * j + (w < 0)])).astype(np.uint32)
    planes = [ends[(sizes >> p) & 1 == 1] for p in range(int(sizes.max()).bit_length())]
    planes = [np.pad(plane, ((0, -len(plane) % GROUP), (0, 0))) for plane in planes]
    layout = np.concatenate(planes), np.cumsum([0, *map(len, planes)]), most.bit_length()
    return lambda bits: unit * (most - 2 * _count_blocks(bits, *layout).ravel())
