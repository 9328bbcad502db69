"""How a node that stays open is split. A step (a, b, sign) sets s_b = sign * s_a.

The pair has the largest (1 - |X_ab|) (w_a w_b)^1.5, where w_a sums the multipliers through a.
If one of the two is the anchor and constraints bind, the other is chosen by its share in those.

References
----------
Rendl, Rinaldi and Wiegele (2010), Solving Max-Cut to optimality by intersecting semidefinite and
polyhedral relaxations, for branching on pairs.
"""

from dataclasses import replace

import numpy as np

from ubqp._base.clock import Clock
from ubqp._solver.cuts.tightened import Tightened
from ubqp._verify.files import Path

from . import elimination
from .components import Remainder
from .node import Best, Job, Node

SCORE_POWER = 1.5
SLACK_WEIGHT = 1e-6  # slack bits are in doubt, but fixing one gains little: the others make up
# Each sure spin costs a node. That pays if there are not too many, and little is left after them.
MOST_SURE, MOST_IN_DOUBT = 250, 40
SURE_SHARE = 0.4  # of the spins of a node that cannot be pruned
SEARCHED, SEARCH_SECONDS = 23, 0.1  # spins that are set at their best, and the most that may take


def in_two(job: Job, relaxation: Tightened) -> list[Path]:
    """On two spins whose relation is in doubt, and on which many inequalities bear."""
    V, objective, weight = (
        relaxation.V,
        relaxation.objective,
        relaxation.branching_scores() ** SCORE_POWER,
    )
    if objective.squares is not None:
        weight[job.remainder.only(job.component.slack_bits)] *= SLACK_WEIGHT
    if relaxation.uses_hypermetrics or not len(objective.terms[2]):
        score = (1.001 - np.abs(V @ V.T)) * np.outer(weight, weight)
        np.fill_diagonal(score, -1)
        a, b = divmod(int(score.argmax()), len(V))
    else:  # an edge, so that the graph stays sparse
        first, second, _ = objective.terms
        products = np.einsum("ij,ij->i", V[first], V[second])
        best = ((1.001 - np.abs(products)) * weight[first] * weight[second]).argmax()
        a, b = int(first[best]), int(second[best])
    if (
        objective.pricing
        and max(a, b) == len(V) - 1
        and (shares := objective.pricing.shares()).any()
    ):
        a, b = int(((1.001 - np.abs(V[:-1] @ V[-1])) * shares).argmax()), len(V) - 1
    return [job.remainder.steps([(a, b, sign)]) for sign in (1, -1)]


class Ranking:
    """A node's spins, the surest first, each with the step that fixes it as the factor V has it.

    S is the slack of a bound, so a solution falls short of that by s'Ss >= (v's)^2 / v'S^-1 v for
    any v (Helmberg, Fixing variables in semidefinite relaxations, 2000). With v = e_i -+ e_pivot,
    that gives the `losses` of flipping each spin. They only steer: every child is a node.
    """

    def __init__(self, S: np.ndarray, V: np.ndarray, rest: Remainder) -> None:
        self.size, pivot, inverse = len(S), int(S.diagonal().argmax()), np.linalg.inv(S)
        signs = np.where(V @ V[pivot] < 0, -1, 1)
        give = inverse.diagonal() - 2 * signs * inverse[pivot] + inverse[pivot, pivot]
        spins = [spin for spin in np.argsort(give) if spin != pivot]
        self.losses = 4 / np.maximum(give[spins], np.finfo(float).tiny * 4)
        self.steps = rest.steps((pivot, spin, int(signs[spin])) for spin in spins)

    def improve(self, job: Job, clock: Clock) -> Best:
        """The incumbent, or the best solution that differs from V only in the least sure spins."""
        node = Node(self.steps[: max(0, self.size - SEARCHED)], job.node.bound)
        outcome = elimination.close(
            replace(job, node=node, elimination_limit=SEARCH_SECONDS), clock
        )
        return outcome.incumbent if outcome else job.incumbent

    def children(self, excess: float) -> list[Path]:
        """Fix the spins whose flip would lose more than the bound's `excess`, if that pays."""
        sure = int((self.losses > excess).sum())
        if not (0 < sure <= MOST_SURE and self.size - sure <= MOST_IN_DOUBT):
            return []
        return self._chain(sure)

    def towards_elimination(self) -> list[Path]:
        """Branching on spins in doubt would part the ties. This keeps them in the last child."""
        return self._chain(max(1, min(int(SURE_SHARE * self.size), self.size - SEARCHED + 1)))

    def _chain(self, sure: int) -> list[Path]:
        """A child flips one spin and fixes those before it. The last fixes all of so many."""
        steps = self.steps[:sure]
        return [*((*steps[:k], (a, b, -sign)) for k, (a, b, sign) in enumerate(steps)), steps]
