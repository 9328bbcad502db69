"""Walk back through filled tables: to the best solutions, or to the number of optima.

In reverse order, each spin's scope is set before it. Its table then says which bit is better,
and exactly what the other one loses.
"""

import numpy as np

from ubqp._base.clock import Clock, OutOfTime

from .kernel import MASK
from .orders import WIDEST
from .tables import Tables

POWERS = 1 << np.arange(WIDEST)


def best_bits(tables: Tables, count: int, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """The `count` best settings of the kept steps, and what each loses against the best.

    A partial setting can always be completed at no further loss, so only `count` need be followed.
    For more than one, it may raise OutOfTime.
    """
    bits, losses = tables.bits[None].astype(np.int8), np.zeros(1, object)
    for step in reversed(range(tables.first_kept, tables.plan.tabled)):
        scope = tables.plan.scope(step)
        gains = tables.gains_at(step, bits[:, scope] @ POWERS[: len(scope)])
        bits[:, step] = gains > 0
        if count == 1:
            continue
        if clock.expired():
            raise OutOfTime
        rivals = losses + abs(gains)
        if len(losses) == count and rivals.min() >= losses.max():
            continue
        held, both = len(losses), np.concatenate([losses, rivals])
        ranked = np.argsort(both, kind="stable")
        winners, losers = ranked[:count], ranked[count:]
        entering, leaving = winners[winners >= held], losers[losers < held]
        flipped = bits[entering - held]
        flipped[:, step] ^= 1
        replacing = len(leaving)
        bits[leaving], losses[leaving] = flipped[:replacing], both[entering[:replacing]]
        if len(entering) > replacing:
            bits = np.vstack([bits, flipped[replacing:]])
            losses = np.concatenate([losses, both[entering[replacing:]]])
    return bits, losses


def count_best(tables: Tables, ties: list[int]) -> int:
    """The number of settings in which no step loses more than its entry of `ties`.

    Only entries on the way to one are visited.
    """
    plan, start = tables.plan, np.zeros(1, np.int64)
    settings = {step: start for step in range(plan.tabled) if not plan.widths[step]}
    roots, choices, links = list(settings), {}, {}
    for step in reversed(range(plan.tabled)):
        own = settings.pop(step)
        gains = tables.gains_at(step, own)
        rows, bits = np.nonzero(np.column_stack([gains <= ties[step], gains >= -ties[step]]))
        choices[step] = rows
        for child in tables.children[step]:
            mask, below = int(tables.steps[child, MASK]), bits.copy()
            for place, k in enumerate((k for k in range(mask.bit_length()) if mask >> k & 1), 1):
                below |= (own[rows] >> k & 1) << place
            settings[child], links[child] = np.unique(below, return_inverse=True)
    counts: dict[int, np.ndarray] = {}
    for step in range(plan.tabled):
        ways = np.ones(len(choices[step]), object)
        for child in tables.children[step]:
            ways *= counts.pop(child)[links.pop(child)]
        firsts = np.flatnonzero(np.diff(choices.pop(step), prepend=-1))
        counts[step] = np.add.reduceat(ways, firsts)
    return int(np.prod([counts[root][0] for root in roots], dtype=object))
