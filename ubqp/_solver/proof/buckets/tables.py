"""Carry out a plan: lay its tables out in memory, and fill them.

A table's first entry is the sum of the first entries that it takes in, plus what its spin gains
there. So the optimum is the sum of those gains, and no table's entries need to be exact.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfMemory, OutOfTime, in_background

from .kernel import BLOCK_BYTES, CHILD, KEPT, MASK, PLACE, SIBLING, START, WIDTH, fill_blocks
from .plan import Plan, memory_budget

SHARED = 0.1  # of the longest call: a step that takes more is shared among threads
MOST_WAITING = 3  # times the largest table that is allowed, for all that are held at once


class Tables:
    """What each spin's bit gains is kept for the last steps, from `first_kept` on, in `room` bytes.

    Arrays of bits are in the order of the plan. May raise OutOfMemory.
    """

    def __init__(self, plan: Plan, room: float, threads: int = 1) -> None:
        self.plan, self.bits = plan, np.zeros(len(plan.order), np.int64)
        gains, sizes = plan.gains, 1 << plan.widths
        limbs, span = len(gains.places), BLOCK_BYTES // np.dtype(gains.dtype).itemsize
        self.first_kept = int((np.cumsum(plan.table_bytes[::-1]) > room).sum())
        self.steps = np.full((plan.tabled, MASK + 1), -1)
        self.steps[:, START], self.steps[:, WIDTH] = plan.scopes[0][:-1], plan.widths
        kept = sizes[self.first_kept :]
        self.steps[self.first_kept :, KEPT] = np.cumsum(kept) - kept
        self.children: list[list[int]] = [[] for _ in sizes]
        sequence = self._link()
        length = self._place(sequence, sizes.tolist())
        if length * gains.entry_bytes > MOST_WAITING * memory_budget():
            raise OutOfMemory
        self._calls = _calls(sequence, sizes, span, gains.entry_bytes, threads)
        self._set_weights()
        self._gaps = np.minimum(np.diff([0, *gains.places]), 63)
        self._tables = np.empty((limbs, length), gains.dtype)
        self._kept = np.empty((limbs, kept.sum()), gains.dtype)
        self._firsts = np.zeros((limbs, plan.tabled), gains.dtype)
        self._rooms = [
            (np.empty((4, limbs, span), gains.dtype), np.empty(span, np.int64))
            for _ in range(threads)
        ]

    def passes(self, clock: Clock, first: int = 0, stride: int = 1) -> Iterator[int]:
        """The highest gain under each setting of the conditioned spins. May raise OutOfTime."""
        count, tabled = self.plan.conditioned, self.plan.tabled
        for number in range(first, 2**count, stride):
            self.bits[tabled:-1] = number >> np.arange(count) & 1
            yield self.fill(clock, (number - first) / 2**count, stride / 2**count)

    def fill(self, clock: Clock, done: float = 0.0, share: float = 1.0) -> int:
        """The highest gain, with `bits` as they are for the spins that are not tabled."""
        gains, tabled, (earlier, later, doubled) = self.plan.gains, self.plan.tabled, self._given
        own = self._own.copy()
        np.subtract.at(own.T, earlier, (doubled * self.bits[later]).T)
        weights = np.ascontiguousarray(own[:, :tabled], gains.dtype), self._couplings, self._gaps
        arrays = *weights, self._tables, self._kept, self._firsts
        for number, shares in enumerate(self._calls):
            if clock.expired():
                raise OutOfTime
            clock.show(done + share * number / len(self._calls))
            own_call, *others = (
                partial(fill_blocks, self.steps, tasks, *arrays, *room)
                for tasks, room in zip(shares, self._rooms, strict=False)
            )
            helpers = [in_background(call) for call in others]
            own_call()
            for helper in helpers:
                helper.result()
        taken = np.hstack([self._firsts, own[:, tabled:] * self.bits[tabled:]])
        return sum(sum(row) << k for row, k in zip(taken.tolist(), gains.places, strict=True))

    def gains_at(self, step: int, settings: np.ndarray) -> np.ndarray:
        """What setting this step's bit gains at best, for each setting of its scope."""
        return self.plan.gains.joined(self._kept[:, self.steps[step, KEPT] + settings])

    def _set_weights(self) -> None:
        """A pair gains g (a + b - 2ab). The product falls to the earlier of its two steps."""
        plan, digits = self.plan, self.plan.gains.digits
        size, (_, scopes) = len(plan.order), plan.scopes
        earlier, later = np.sort(np.argsort(plan.order)[plan.gains.ends], axis=0)
        self._own = np.zeros((len(digits), size), np.int64)
        for ends in (earlier, later):
            np.add.at(self._own.T, ends, digits.T)
        given = later >= plan.tabled
        self._given = earlier[given], later[given], 2 * digits[:, given]
        slots = np.repeat(np.arange(plan.tabled), plan.widths) * size + scopes
        self._couplings = np.zeros((len(digits), len(slots)), plan.gains.dtype)
        places = np.searchsorted(slots, (earlier * size + later)[~given])
        self._couplings[:, places] = -2 * digits[:, ~given]

    def _link(self) -> list[tuple[int, int]]:
        """Give each table to the first step of its scope. Returns the steps, with their depths.

        In that sequence each step directly follows all that it depends on.
        """
        start, scopes = (array.tolist() for array in self.plan.scopes)
        roots, links = [], []
        for step in np.argsort(self.plan.widths, kind="stable").tolist():
            scope = scopes[start[step] : start[step + 1]]
            if not scope:
                roots.append((step, 0))
                continue
            above, others = scopes[start[scope[0]] : start[scope[0] + 1]], self.children[scope[0]]
            mask = sum(1 << above.index(spin) for spin in scope[1:])
            links.append((step, others[-1] if others else -1, mask))
            others.append(step)
        self.steps[:, CHILD] = [own[-1] if own else -1 for own in self.children]  # the widest
        step, sibling, mask = np.array(links, np.int64).reshape(-1, 3).T
        self.steps[step, SIBLING], self.steps[step, MASK] = sibling, mask
        sequence = []
        while roots:
            sequence.append(roots.pop())
            step, depth = sequence[-1]
            roots += [(child, depth + 1) for child in self.children[step][::-1]]
        return sequence[::-1]

    def _place(self, sequence: list[tuple[int, int]], sizes: list[int]) -> int:
        """Returns the entries needed. Tables lie on two stacks that grow towards each other.

        They take turns by depth, so a step's inputs are on top of one as it writes to the other.
        """
        heights, length, places = [0, 0], 0, [0] * len(sizes)
        for step, depth in sequence:
            side = depth % 2
            places[step] = -heights[1] - sizes[step] if side else heights[0]
            heights[side] += sizes[step]
            length = max(length, sum(heights))
            heights[1 - side] -= sum(sizes[child] for child in self.children[step])
        self.steps[:, PLACE] = np.mod(places, length or 1)
        return length


def _calls(
    sequence: list[tuple[int, int]], sizes: np.ndarray, span: int, entry_bytes: int, threads: int
) -> list[list[np.ndarray]]:
    """The tasks between two looks at the clock, for each thread that takes part.

    Short steps are gathered, and a long one is cut into pieces that the threads share.
    """
    most = max(1, int(costs.LONGEST_CALL / (costs.TABLE_BYTE * entry_bytes * span)))  # blocks
    blocks = np.maximum(1, sizes // span).tolist()
    gathered: list[tuple[int, int, int]] = []
    calls, count = [], 0
    for step, _ in sequence:
        long = blocks[step] > most * SHARED
        if gathered and (long or count > most):
            calls.append([np.array(gathered)])
            gathered, count = [], 0
        if long:
            pieces = threads * math.ceil(blocks[step] / (threads * most))
            edges = [blocks[step] * k // pieces for k in range(pieces + 1)]
            tasks = [np.array([(step, *piece)]) for piece in pairwise(edges)]
            calls += [tasks[first : first + threads] for first in range(0, pieces, threads)]
        else:
            gathered.append((step, 0, blocks[step]))
            count += blocks[step]
    return [*calls, [np.array(gathered)]] if gathered else calls
