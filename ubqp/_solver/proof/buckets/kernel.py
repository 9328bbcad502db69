"""The step of elimination, in blocks that stay in the cache.

Bit k of an entry's number is that of the k-th spin of the table's scope. The first of those is
the next to go, so the two entries between which it chooses lie side by side.
"""

import numpy as np

from ubqp._base.kernels.jit import inline, kernel, routine

BLOCK_BYTES = 2**13  # of one limb
SHORTEST_RUN = 16  # entries; fewer are quicker read one by one than in a loop of vectors
# The columns of `steps`: the scope's start and width; where the table lies, and where its gains
# are kept, or -1; the first table that it takes in, and the next that its own taker does, or -1;
# and the mask of this scope's spins among those of its taker's scope.
START, WIDTH, PLACE, KEPT, CHILD, SIBLING, MASK = range(7)


@routine
def _extract(bits: int, mask: int) -> int:
    """The bits under the mask, packed together."""
    packed, place = 0, 0
    while mask:
        packed |= ((bits & mask & -mask) != 0) << place
        mask, place = mask & (mask - 1), place + 1
    return packed


@routine
def _deposit(bits: int, mask: int) -> int:
    """The inverse of `_extract`."""
    spread = 0
    while mask:
        spread |= mask & -mask & -(bits & 1)
        mask, bits = mask & (mask - 1), bits >> 1
    return spread


@routine
def _runs(mask: int, size: int, sources: np.ndarray) -> int:
    """The length of the runs in which a block reads a table. Sets where each run begins."""
    run = min(size, ~mask & (mask + 1))
    run = run if run >= SHORTEST_RUN else 1
    count, stride, sources[0] = 1, run, 0
    while count * run < size:
        step = stride if mask & count * run else 0
        for k in range(count):
            sources[count + k] = sources[k] + step
        count, stride = 2 * count, stride + step
    return run


@inline
def _at(offset: int, k: int) -> np.uint64:
    """An unsigned index, which needs no test for negatives, so that loops become vectors."""
    return np.uint64(offset + k)


@inline
def _take_in(tables: np.ndarray, room: np.ndarray, limb: int, source: int, target: int) -> None:
    """Add a pair of entries: the one without the bit, and what the other gains on it."""
    without = tables[limb, _at(source, 0)]
    gain = tables[limb, _at(source, 1)] - without
    room[1, limb, _at(target, 0)] += without
    room[2, limb, _at(target, 0)] += gain


@kernel
def fill_blocks(
    steps: np.ndarray,
    tasks: np.ndarray,
    own: np.ndarray,
    couplings: np.ndarray,
    gaps: np.ndarray,
    tables: np.ndarray,
    kept: np.ndarray,
    firsts: np.ndarray,
    room: np.ndarray,
    sources: np.ndarray,
) -> None:
    """Each task is a step and a range of its blocks. All arrays of numbers have a row a limb.

    Setting the spin's bit gains `own`, the `couplings` with its scope, and what the tables that it
    takes in gain by it. `firsts` gets the gain that is taken where the scope's bits are all 0.
    """
    limbs, span, whole = len(own), room.shape[2], own.dtype.type
    for task in range(len(tasks)):
        v = tasks[task, 0]
        inner = 0
        while inner < steps[v, WIDTH] and 2 << inner <= span:
            inner += 1
        size, outer, slots = 1 << inner, steps[v, WIDTH] - inner, steps[v, START]
        for limb in range(limbs):
            room[0, limb, 0] = own[limb, v]
            for k in range(inner):
                for i in range(1 << k):
                    room[0, limb, _at(1 << k, i)] = room[0, limb, i] + couplings[limb, slots + k]
        # Blocks that read the same part of the widest table follow each other.
        shared = steps[steps[v, CHILD], MASK] >> inner if steps[v, CHILD] >= 0 else 0
        new = ~shared & (1 << outer) - 1
        repeats = _extract(new, new) + 1
        for number in range(tasks[task, 1], tasks[task, 2]):
            block = (_deposit(number, new) | _deposit(number // repeats, shared)) << inner
            for limb in range(limbs):
                bonus = 0
                for k in range(inner, inner + outer):
                    bonus += couplings[limb, slots + k] * (block >> k & 1)
                for i in range(size):
                    room[1, limb, i], room[2, limb, i] = 0, room[0, limb, i] + whole(bonus)
                c = steps[v, CHILD]
                while c >= 0:
                    run = _runs(steps[c, MASK], size, sources)
                    base = steps[c, PLACE] + 2 * _extract(block, steps[c, MASK])
                    if run == 1:
                        for i in range(size):
                            _take_in(tables, room, limb, base + 2 * sources[i], i)
                    else:
                        for k in range(size // run):
                            source, target = base + 2 * sources[k], k * run
                            for i in range(run):
                                _take_in(tables, room, limb, source + 2 * i, target + i)
                    c = steps[c, SIBLING]
            sign = 2  # the row of `room` whose first limb has the sign of the whole gain
            for limb in range(1, limbs):
                for i in range(size):
                    room[3, 0, i] = room[2, limb, i] + (room[sign, 0, i] >> gaps[limb])
                sign = 3
            for limb in range(limbs):
                target = steps[v, PLACE] + block
                for i in range(size):
                    taken = whole(room[2, limb, i] * (room[sign, 0, i] >= 0))
                    tables[limb, _at(target, i)] = room[1, limb, i] + taken
                target = steps[v, KEPT] + block
                for i in range(size if steps[v, KEPT] >= 0 else 0):
                    kept[limb, _at(target, i)] = room[2, limb, i]
                if block == 0:
                    firsts[limb, v] = room[2, limb, 0] * (room[sign, 0, 0] >= 0)
