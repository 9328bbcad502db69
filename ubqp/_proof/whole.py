"""Elimination on a whole problem. Reductions would keep one optimum, and lose the others."""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble
from ubqp._model.problem import Problem
from ubqp._verify.elimination import Elimination
from ubqp._verify.files import NodeBound, Proof

from .buckets.orders import find_order
from .buckets.plan import TYPES, Gains, Plan
from .buckets.tables import Tables
from .buckets.walks import best_bits, count_best
from .elimination import bound_of, certificate_of
from .enumeration import FEW_CONSTRAINED
from .terms import exact_terms

FEW = 24  # variables, up to which any order and one type will do, so that less is compiled
MOMENT = 0.025  # estimated seconds


def has_few(problem: Problem) -> bool:
    """Whether it is solved whole in a moment. Constraints must be few as well."""
    if rows := problem._constraints:
        return problem.n <= FEW_CONSTRAINED and 2**problem.n * rows.A.nnz * costs.WALK_STEP < MOMENT
    return problem.n <= FEW


class Whole:
    """`plan` is None where it would take more than `seconds`. `width` is then still known."""

    def __init__(
        self, problem: Problem, seconds: float, clock: Clock, *, patient: bool = False
    ) -> None:
        self.form, self.plan, self.width = problem._form, None, math.inf
        size = problem.n if self.form.symmetric else self.form.size  # an idle anchor would count
        i, j, w = exact_terms(problem)
        terms, few = (i[j < size], j[j < size], w[j < size]), has_few(problem)
        self._terms, order, entries = terms, np.arange(size), 0.0
        if not few:
            graph, affordable = assemble(size, *terms), seconds / costs.TABLE_BYTE
            order, entries = find_order(graph, affordable, clock, patient=patient)
        if entries < math.inf:
            gains = Gains(size, terms, TYPES[-1:] if few else TYPES)
            plan = Plan.of(gains, order, keeping=True)
            if plan and (few or plan.seconds <= seconds):
                self.plan = plan
            else:
                self.width = Plan(gains, order, size).widths.max()

    def best(self, count: int, clock: Clock) -> Iterator[np.ndarray]:
        """Solutions among which are the `count` best. May raise OutOfTime.

        Afterwards, `proof` bears out the best of them.
        """
        assert self.plan is not None
        tables, leading = Tables(self.plan, math.inf), list[int]()
        for most in tables.passes(clock):
            if len(leading) < count or most > leading[-1]:
                if count > 1:  # so that the optimum is in hand, should the time end on the way
                    yield self._decoded(best_bits(tables, 1, clock)[0][0])
                bits, losses = best_bits(tables, count, clock)
                least = leading[-1] if len(leading) == count else -math.inf
                leading = sorted([*leading, *(most - losses)], reverse=True)[:count]
                for row in np.argsort(losses, kind="stable"):
                    if most - losses[row] > least:
                        yield self._decoded(bits[row])
        self._most = leading[0]

    def count(self, clock: Clock, precision: float) -> int:
        """A choice ties if it loses at most this share of the sizes of its spin's terms.

        A weak spin is given the median's, since its terms may be nothing but noise.
        """
        assert self.plan is not None
        plan, (i, j, w) = self.plan, self._terms
        sizes = np.bincount(np.r_[i, j], np.tile(np.abs(w), 2), len(plan.order))[plan.order]
        allowed = 2 * precision * np.maximum(sizes, np.median(sizes))
        ties = [int(Fraction(own) / plan.gains.unit) for own in allowed.tolist()]
        tables, tie = Tables(plan, math.inf), sum(ties[plan.tabled : -1])
        best, counts = 0, Counter[int]()  # by the highest gain of a pass
        for most in tables.passes(clock):
            best = max(best, most)
            if most >= best - tie:
                counts[most] += count_best(tables, ties)
        return sum(count for most, count in counts.items() if most >= best - tie)

    def _decoded(self, bits: np.ndarray) -> np.ndarray:
        assert self.plan is not None
        spins = self.plan.spins_of(bits)
        return self.form.invert(np.append(spins, [1] * (self.form.size - len(spins))))

    def proof(self) -> Proof:
        assert self.plan is not None
        certificate, bound = certificate_of(self.plan), bound_of(self.plan, self._most)
        order = np.r_[np.arange(len(self.plan.order), self.form.size), certificate.order]
        node_bound = NodeBound(0, (), bound, Elimination(order, certificate.conditioned))
        return Proof([], np.zeros(self.form.size - self.form.extra, np.int64), {0: [node_bound]})
