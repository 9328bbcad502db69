"""Score many sign vectors at once: one bit per trial, and bit-sliced adders."""

from typing import Any

import numpy as np

from .._kernels.jit import inline, kernel
from .._kernels.lanes import fill, less_bits, load, store
from .._model.exact import integer_scale

WORDS = 4
BLOCK = 64 * WORDS  # trials scored together
GROUP = 16  # edges added together


@kernel
def _pack(Z: np.ndarray, bits: np.ndarray) -> None:
    """Row 2i of `bits` says where Z[i] is negative; row 2i + 1 is its complement."""
    zero = fill(load(Z, 0, 64), 0)
    for i in range(len(Z)):
        for word in range(WORDS):
            bits[2 * i, word] = less_bits(load(Z, i * BLOCK + 64 * word, 64), zero)
            bits[2 * i + 1, word] = ~bits[2 * i, word]


@inline
def _add(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """A full adder in every bit: the sum and the carry."""
    return a ^ b ^ c, (a & b) | ((a ^ b) & c)


@inline
def _add_two(ones: Any, bits: np.ndarray, ends: np.ndarray, e: int) -> tuple[Any, Any]:
    first = load(bits, ends[e, 0], WORDS) ^ load(bits, ends[e, 1], WORDS)
    second = load(bits, ends[e + 1, 0], WORDS) ^ load(bits, ends[e + 1, 1], WORDS)
    return _add(ones, first, second)


@kernel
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


class PackedScorer:
    """The sum of w s_i s_j over edges with integer weights, for BLOCK sign vectors at a time."""

    def __init__(self, n: int, i: np.ndarray, j: np.ndarray, w: np.ndarray, scale: int) -> None:
        sizes = np.abs(w * scale).astype(np.int64)
        divisor = max(1, int(np.gcd.reduce(sizes)))
        sizes //= divisor
        self.unit, self.most = divisor / scale, int(sizes.sum())
        # An edge loses twice its size when its ends differ, or agree if its weight is negative.
        ends = (WORDS * np.column_stack([2 * i, 2 * j + (w < 0)])).astype(np.uint32)
        planes = [ends[(sizes >> p) & 1 == 1] for p in range(int(sizes.max()).bit_length())]
        planes = [np.pad(plane, ((0, -len(plane) % GROUP), (0, 0))) for plane in planes]
        self.ends, self.starts = np.concatenate(planes), np.cumsum([0, *map(len, planes)])
        self.bits = np.zeros((2 * n, WORDS), np.uint64)

    @classmethod
    def if_suited(
        cls, n: int, i: np.ndarray, j: np.ndarray, w: np.ndarray
    ) -> "PackedScorer | None":
        scale = integer_scale(w)
        return cls(n, i, j, w, scale) if scale and len(w) else None

    def __call__(self, Z: np.ndarray) -> np.ndarray:
        """The scores of the signs of the columns of Z, an (n, BLOCK) float32 array."""
        _pack(Z, self.bits)
        lost = _count(self.bits, self.ends, self.starts, self.most.bit_length())
        return np.asarray(self.unit * (self.most - 2 * lost))
