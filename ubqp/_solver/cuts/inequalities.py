"""Two families of inequalities that hold for all spins, and the pools in which they are kept.

A literal is a spin or its negative, coded as 2 * spin + (1 if negative). With literals l_k:

    hypermetric, for odd m:  (l_1 + ... + l_m)^2 >= 1
    cycle:                   l_1 l_2 + l_2 l_3 + ... + l_(m-1) l_m - l_m l_1 <= m - 2

With three literals the first is a triangle inequality, and with five a pentagonal one. Both
families hold for any list of literals, so they survive the merging of two spins.

References
----------
Barahona and Mahjoub (1986), On the cut polytope, for cycles. Gusmeroli and others (2022), BiqBin,
for hypermetric inequalities in branch and bound.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ubqp._base.kernels.graph import Terms
from ubqp._base.kernels.jit import inline, kernel

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]
# A pool's three arrays, then its penalties and room for its forces
Penalised = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
Block = tuple[np.ndarray, np.ndarray]  # literals, a row for each inequality, and multipliers
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: multiplying by it mixes bits


class Pool(NamedTuple):
    """Inequalities of one family, shortest first. Number c has literals[start[c]:start[c + 1]]."""

    start: np.ndarray
    literals: np.ndarray
    multipliers: np.ndarray

    @classmethod
    def of(cls, blocks: Sequence[Block] = ()) -> "Pool":
        lengths = [np.full(len(literals), literals.shape[1]) for literals, _ in blocks]
        start = np.cumsum(np.concatenate([[0], *lengths]))
        literals = np.concatenate([[], *(literals.ravel() for literals, _ in blocks)])
        multipliers = np.concatenate([[], *(multipliers for _, multipliers in blocks)])
        return cls(
            start.astype(np.uint32), literals.astype(np.uint32), multipliers.astype(np.float32)
        )

    def blocks(self) -> list[Block]:
        """The inequalities of each length."""
        lengths = np.diff(self.start)
        edges = [0, *(np.flatnonzero(np.diff(lengths)) + 1), len(lengths)]
        return [
            (
                self.literals[self.start[low] : self.start[high]].reshape(high - low, -1),
                self.multipliers[low:high],
            )
            for low, high in pairwise(edges)
            if low < high
        ]

    def renewed(self, found: Arrays) -> "Pool":
        """Without the inequalities whose multiplier is 0, and with those `found`, each once."""
        starts = np.concatenate([self.start, found[0][1:] + self.start[-1]])
        literals = np.concatenate([self.literals, found[1]])
        multipliers = np.concatenate([self.multipliers, found[2]])
        return Pool(*_distinct((starts, literals, multipliers), len(self.multipliers)))

    def active(self) -> "Pool":
        """A copy with only the inequalities whose multiplier is not 0, each once."""
        return Pool(*_distinct(tuple(self), len(self.multipliers)))

    def tight_at(self, spins: np.ndarray, cyclic: bool) -> "Pool":
        """A copy with only the inequalities whose slack is 0 at these spins."""
        values = np.where(self.literals & 1, -1, 1) * spins[self.literals >> 1]
        first, last = self.start[:-1].astype(np.int64), self.start[1:] - 1
        if cyclic:  # just one of the steps around it changes the sign
            following = np.roll(values, -1)
            following[last] = -values[first]
            values = values != following
        sums = np.add.reduceat(values, first, dtype=np.int64)
        return self._replace(multipliers=self.multipliers * (np.abs(sums) == 1)).active()


@inline
def sign_of(literal: int) -> float:
    return np.float32(1 - 2 * np.int32(literal & 1))


@inline
def _key(literals: np.ndarray, low: int, high: int) -> int:
    """A hash of the signed pairs around a list.

    Two hypermetrics that each repeat a spin can collide. That only loses an inequality.
    """
    key, last = np.uint64(0), np.uint64(literals[high - 1] ^ 1)
    for k in range(low, high):
        this = np.uint64(literals[k])
        ends = ((this | np.uint64(1)) + _ODD) * ((last | np.uint64(1)) + _ODD)
        pair = (ends + ((this ^ last) & np.uint64(1))) * _ODD
        key += (pair ^ (pair >> np.uint64(29))) * _ODD
        last = this
    return key


@kernel
def _distinct(pool: Arrays, tried: int) -> Arrays:
    """Merge repeats and sort by length. Of the first `tried`, those with no multiplier go."""
    start, literals, multipliers = pool
    table = np.zeros(2 * len(start), np.int64)  # open addressing: places among the kept, from 1
    keys, source = np.zeros(len(start), np.int64), np.zeros(len(start), np.int64)
    sums, kept, longest = np.zeros(len(start)), 0, 0
    for c in range(len(multipliers)):
        length = np.int64(start[c + 1] - start[c])
        if length < 3 or (c < tried and multipliers[c] == 0):
            continue
        key = np.int64(_key(literals, start[c], start[c + 1]) >> np.uint64(1))
        slot = ((key >> 31) * len(table)) >> 32
        while table[slot] and keys[table[slot]] != key:
            slot = slot + 1 if slot + 1 < len(table) else 0
        if not table[slot]:
            kept += 1
            table[slot], keys[kept], source[kept] = kept, key, c
            longest = length if length > longest else longest
        sums[table[slot]] += multipliers[c]

    # A counting sort: for each length, the next free number and the next free literal.
    number, offset = np.zeros(longest + 2, np.int64), np.zeros(longest + 2, np.int64)
    for k in range(1, kept + 1):
        number[np.int64(start[source[k] + 1] - start[source[k]]) + 1] += 1
    for length in range(longest + 1):
        offset[length + 1] = offset[length] + length * number[length + 1]
        number[length + 1] += number[length]
    starts, listed = np.zeros(kept + 1, np.uint32), np.zeros(offset[-1], np.uint32)
    weights = np.zeros(kept, np.float32)
    for k in range(1, kept + 1):
        low, high = start[source[k]], start[source[k] + 1]
        length = np.int64(high - low)
        for e in range(low, high):
            listed[offset[length]] = literals[e]
            offset[length] += 1
        weights[number[length]] = sums[k]
        number[length] += 1
        starts[number[length]] = offset[length]
    return starts, listed, weights


@kernel
def tidy_hypermetrics(start: np.ndarray, literals: np.ndarray) -> None:
    """Sort each hypermetric's literals and cancel opposite ones, in place."""
    low = end = 0
    for c in range(len(start) - 1):
        first, high = end, np.int64(start[c + 1])
        for k in range(low, high):
            literal, place = literals[k], end
            while place > first and literals[place - 1] >> 1 > literal >> 1:
                place -= 1
            if place > first and literals[place - 1] == literal ^ 1:
                end -= 1
                for e in range(place - 1, end):
                    literals[e] = literals[e + 1]
            else:
                for e in range(end, place, -1):
                    literals[e] = literals[e - 1]
                literals[place] = literal
                end += 1
        low, start[c + 1] = high, end


@kernel
def slack_terms(pool: Arrays, cyclic: bool) -> tuple[Terms, float]:
    """The sum of each multiplier times its inequality's slack, as pair terms and a constant.

    A hypermetric's slack is m - 1 plus twice the product of each pair of its literals. A cycle's is
    m - 2 less the product of each literal with the next, where -l_1 follows l_m.
    """
    start, literals, multipliers = pool
    count = 0
    for c in range(len(multipliers)):
        length = np.int64(start[c + 1] - start[c])
        count += length if cyclic else length * (length - 1) // 2
    first, second = np.empty(count, np.uint32), np.empty(count, np.uint32)
    weights, constant, count = np.empty(count), 0.0, 0
    for c in range(len(multipliers)):
        low, high, g = np.int64(start[c]), np.int64(start[c + 1]), np.float64(multipliers[c])
        constant += g * (high - low - (2 if cyclic else 1))
        for a in range(low, high):
            for b in range(a + 1, a + 2 if cyclic else high):
                this, other = literals[a], literals[b] if b < high else literals[low] ^ 1
                weight = (-g if cyclic else 2 * g) * sign_of(this ^ other)
                if this >> 1 == other >> 1:
                    constant += weight
                else:
                    first[count], second[count], weights[count] = this >> 1, other >> 1, weight
                    count += 1
    return (first[:count], second[:count], weights[:count]), constant
