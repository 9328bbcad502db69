"""The walk back from an elimination that keeps ties: to the best few, or to their number."""

import math
from fractions import Fraction
from heapq import nlargest
from operator import itemgetter

import numpy as np

from ubqp._base.clock import Clock

from .buckets.plan import Plan
from .buckets.tables import Tables
from .buckets.walks import best_bits, count_best
from .node import Job, Outcome, Threshold
from .terms import SCALE


def walk(
    job: Job, plan: Plan, constant: Fraction, outcome: Outcome, threads: int, clock: Clock
) -> Fraction:
    """Fill in the outcome's solutions and counts, and return the highest sum of the plan's terms.

    That sum plus `constant` is the component's value. May raise OutOfReach.
    """
    threshold, gains = job.incumbent, plan.gains
    assert isinstance(threshold, Threshold)

    def hand_over(rows: list[np.ndarray]) -> None:
        spins = (job.remainder.invert(plan.spins_of(row)) for row in rows)
        outcome.incumbent = threshold.improved(job.component, *spins)

    level = math.floor((SCALE * (threshold.value - constant) - gains.base) / gains.unit)
    tie = int(SCALE * threshold.tie(job.component) / gains.unit)
    ties = None if threshold.precision is None else _ties(job, plan, threshold.precision)
    tables, most, leading = Tables(plan, math.inf, threads), 0, list[tuple[int, np.ndarray]]()
    for number, gain in enumerate(tables.passes(clock)):
        most = gain if number == 0 else max(most, gain)
        if gain <= level:
            continue
        if gain == most and threshold.wanted > 1:  # should the time end on the way to the others
            hand_over([*best_bits(tables, 1, clock)[0]])
        bits, losses = best_bits(tables, threshold.wanted, clock)
        found = [own for own in zip(gain - losses, bits, strict=True) if own[0] > level]
        leading = nlargest(threshold.wanted, leading + found, key=itemgetter(0))
        if ties is not None:
            outcome.counts[constant + gains.total(gain) / SCALE] += count_best(tables, ties)
            level = max(level, most - tie - 1)
        elif len(leading) == threshold.wanted:
            level = leading[-1][0]
    hand_over([row for _, row in leading])
    return gains.total(most) / SCALE


def _ties(job: Job, plan: Plan, precision: float) -> list[int]:
    """What each step's choice may lose and still tie: a share of the sizes of its spin's terms.

    A weak spin is given the median's, since its terms may be nothing but noise.
    """
    i, j, w = job.remainder.terms
    sizes = np.bincount(np.r_[i, j], np.tile(np.abs(w), 2), len(plan.order))[plan.order]
    allowed = 2 * precision * np.maximum(sizes, np.median(sizes))
    return [int(Fraction(own) / plan.gains.unit) for own in allowed.tolist()]
