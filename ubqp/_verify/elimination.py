"""The exact maximum of a leaf, by eliminating one spin after another.

Number the spins by the order, and let a bit say whether a spin differs from the last. The sum is
then its value at all ones, plus own[v] for each bit v that is set, plus coupling[v][u] for each
two. Step v adds up all that depends on bit v, and leaves the better of the two sums as a table
over later bits. The maximum is the sum of what each step gains where those bits are 0.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from typing import Any, Self

import numpy as np

from .limbs import Limbs
from .objective import SCALE, Terms, whole_weights
from .rejected import require
from .sides import Products, Sides

MOST_CONDITIONED, LARGEST_TABLE = 44, 2**32  # spins, and bytes
BLOCK_BYTES = 2**20  # so much of a table is added up at a time, in the cache
Gains = list[tuple[list[int], np.ndarray]]  # of each step: its scope, and what its bit gains there


@dataclass(frozen=True, eq=False)
class Elimination:
    """The `conditioned` spins before the last get no tables: each of their settings is tried.

    The maximum is over all points. Constraints enter only through their `products`.
    """

    order: np.ndarray
    conditioned: int
    products: Products = field(default_factory=Products)

    def bounds(self, terms: Terms, sides: Sides | None = None) -> Iterator[Fraction]:
        buckets, base, unit = self._buckets(terms, sides)
        yield base + unit * max(map(buckets.most, buckets.settings()))

    def count_above(self, level: Fraction, most: int, terms: Terms, sides: Sides | None) -> int:
        """The points whose sum exceeds the level, or any number over `most` if there are more."""
        buckets, base, unit = self._buckets(terms, sides)
        count, needed = 0, math.floor((level - base) / unit) + 1
        for bits in buckets.settings():
            kept: Gains = []
            count += buckets.count(kept, buckets.most(bits, kept) - needed, most - count)
        return count

    def _buckets(self, terms: Terms, sides: Sides | None) -> tuple["_Buckets", Fraction, Fraction]:
        """With the sum at all ones, and the unit of its gains."""
        size, tabled = terms.size, terms.size - 1 - self.conditioned
        require(np.array_equal(np.sort(self.order), range(size)), "an order is not of these spins")
        require(
            0 <= self.conditioned <= MOST_CONDITIONED and tabled >= 0, "it fixes too many spins"
        )
        terms = self.products.added_to(terms, sides)
        whole, unit = whole_weights(terms.w)
        ends = np.sort(np.argsort(self.order)[np.array([terms.i, terms.j])], axis=0)
        gains: Counter[tuple[int, int]] = Counter()  # of a pair whose bits differ, in two units
        for v, u, weight in zip(*ends.tolist(), whole, strict=True):
            gains[v, u] -= weight * (v != u)
        buckets = _Buckets(size, {pair: gain for pair, gain in gains.items() if gain}, tabled)
        return buckets, terms.at_all_ones(), 2 * unit / SCALE

    def stored(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        fields = {"way": "elimination", "spins": len(self.order), "conditioned": self.conditioned}
        count, products = self.products.stored()
        return fields | count, [self.order.astype("<u4"), *products]

    @classmethod
    def read(cls, head: dict[str, Any], array: Callable[..., np.ndarray]) -> Self:
        return cls(array("<u4", head["spins"]), head["conditioned"], Products.read(head, array))


class _Buckets:
    """A table has an axis for the limbs, and one for each bit of its scope, the latest first."""

    def __init__(self, size: int, gains: dict[tuple[int, int], int], tabled: int) -> None:
        self.limbs, self.tabled = Limbs(gains), tabled
        self.own = np.zeros((size, len(self.limbs.places)), np.int64)
        self.coupling: list[dict[int, np.ndarray]] = [{} for _ in range(size)]
        for (v, u), gain in gains.items():  # bits a and b differ by a + b - 2ab
            digits = self.limbs.split(gain)
            self.own[v] += digits
            self.own[u] += digits
            self.coupling[v][u] = -2 * digits

    def settings(self) -> Iterator[list[int]]:
        """Of the spins that have no tables."""
        for bits in product((0, 1), repeat=len(self.own) - 1 - self.tabled):
            yield [0] * self.tabled + [*bits, 0]

    def most(self, bits: list[int], kept: Gains | None = None) -> int:
        """The highest gain under this setting."""
        total = held = 0
        waiting: defaultdict[int, list[tuple[list[int], np.ndarray]]] = defaultdict(list)
        for v, coupling in enumerate(self.coupling):
            own = self.own[v] + sum(w for u, w in coupling.items() if bits[u])
            if v >= self.tabled:
                total += bits[v] * self.limbs.join(own)
                continue
            inputs = waiting.pop(v, None) or [([], np.zeros(len(own), self.limbs.dtype))]
            later = {u for u in coupling if u < self.tabled}
            scope = sorted(later.union(*(axes[:-1] for axes, _ in inputs)), reverse=True)
            held = (self.limbs.bytes << len(scope)) + (0 if kept is None else held)
            require(held <= LARGEST_TABLE, "a table is too large")
            views = [_spread(table, axes, [*scope, v]) for axes, table in inputs]
            gains = (
                None if kept is None else np.empty((len(own), *[2] * len(scope)), self.limbs.dtype)
            )
            table, first_gain = self._step(
                own, [coupling.get(u, 0 * own) for u in scope], views, gains
            )
            if kept is not None and gains is not None:
                kept.append((scope, gains))
            total += first_gain
            if scope:
                waiting[scope[-1]].append((scope, table))
        return total

    def count(self, kept: Gains, spare: int, most: int) -> int:
        """The settings that lose at most `spare` against the best, until they are over `most`.

        Going back, each bit's scope is set before it. Its worse value loses the size of its gain.
        Any partial setting can be completed at no further loss.
        """
        if spare < 0:
            return 0
        bits, spares = np.zeros((1, self.tabled), np.int8), np.array([spare], object)
        for v, (scope, table) in reversed([*enumerate(kept)]):
            places = bits[:, scope] @ (1 << np.arange(len(scope)))[::-1]
            gains = self.limbs.join(table.reshape(len(table), -1)[:, places])
            bits[:, v] = gains > 0
            if (both := spares >= abs(gains)).any():
                others = bits[both] ^ (np.arange(self.tabled) == v)
                bits, spares = np.vstack([bits, others]), np.r_[spares, (spares - abs(gains))[both]]
            if len(bits) > most:
                break
        return len(bits)

    def _step(
        self,
        own: np.ndarray,
        couplings: list[np.ndarray],
        views: list[np.ndarray],
        gains: np.ndarray | None,
    ) -> tuple[np.ndarray, int]:
        """The table, block by block, and the gain that is taken at its first entry."""
        limbs, width = self.limbs, len(couplings)
        outer = max(0, width - (BLOCK_BYTES // limbs.bytes).bit_length() + 1)
        fields = own.astype(limbs.dtype)[:, None]
        for w in reversed(couplings[outer:]):
            fields = np.concatenate([fields, fields + w.astype(limbs.dtype)[:, None]], axis=1)
        table = np.empty((len(own), *[2] * width), limbs.dtype)
        for block in product((1, 0), repeat=outer):  # the first entry's block comes last
            here: Any = (slice(None), *block)
            parts = [view[here].reshape(len(own), -1) for view in views]
            unset, is_set = limbs.unzip(sum(parts[1:], parts[0]))
            bonus = sum((w for w, bit in zip(couplings, block, strict=False) if bit), 0 * own)
            gain = is_set - unset
            gain += fields
            gain += bonus.astype(limbs.dtype)[:, None]
            if gains is not None:
                gains[here] = gain.reshape(gains[here].shape)
            gain &= ~limbs.negative(gain)
            np.add(unset, gain, out=table[here].reshape(fields.shape))
        return table, limbs.join(gain[:, 0])


def _spread(table: np.ndarray, axes: list[int], wanted: list[int]) -> np.ndarray:
    """The same table as one over more bits."""
    shape = [2 if u in axes else 1 for u in wanted]
    return np.broadcast_to(table.reshape(-1, *shape), (len(table), *[2] * len(wanted)))
