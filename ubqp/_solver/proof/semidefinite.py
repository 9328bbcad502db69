"""Tighten a node's relaxation until it is closed, or must branch or pause."""

import math
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import itemgetter

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfMemory, OutOfTime
from ubqp._base.kernels.graph import climb
from ubqp._model.spins import EPS, DualBound
from ubqp._sdp.prover import Prover
from ubqp._solver.cuts.bound import Fixed
from ubqp._solver.cuts.equations import objective_under
from ubqp._solver.cuts.products import PRODUCTS
from ubqp._solver.cuts.tightened import ASCENT, Tightened
from ubqp._solver.search.tabu import Manner, Tabu
from ubqp._verify.files import NodeBound, Path

from .branching import Ranking, in_two
from .node import Job, Outcome, Reason
from .optimum import optimum_bound
from .starts import certificate_of, inherited_start, waiting_node
from .terms import SCALE


@dataclass(frozen=True)
class Parameters:
    # What the root gains serves the whole tree, so its patience grows for each expected level.
    root_patience: float = 1.23
    most_levels: int = 24
    least_rounds: int = 2  # below the root
    most_rounds: int = 40
    failures: int = 6  # attempts to close a node, after which it branches
    bottom: float = 1e6  # times the floor: an estimate so low shows multipliers that run away
    forgetting: float = 0.6  # by which the loss of a failed attempt fades in each round
    # An attempt costs several rounds. It waits while the headroom, the target less the estimate, is
    # under `ample` row norms and a round still adds the share `growing` to it.
    ample: float = 0.3
    growing: float = 0.05
    # It has polishing * sqrt(rows / headroom) inner iterations, with the headroom in row norms.
    polishing: float = 0.12
    most_polishing: int = 6
    # The first shift tried is a share of the excess or of a row norm, and more for many rows.
    first_shift: float = 0.25
    shift_per_row: float = 1e-3
    # With less headroom than this share of the value, the exact leaf is tried first. After
    # `slowdown` failures, rounds then take as many times the steps.
    fine: float = 2e-6
    slowdown: int = 3
    # Every so many rounds, hyperplanes and passes of single flips look for a solution.
    rounding_every: int = 4
    hyperplanes: int = 4
    climbs: int = 10
    hopeless: float = 1e4  # the stiffest while nothing is feasible, since the bound has far to fall
    repairs: int = 2  # with constraints: the flips of a tabu search, for each spin
    # Estimated seconds between two proved bounds of a node, and the rounds' worth kept for the last
    shortest_slice: float = 0.3
    longest_slice: float = 5.0
    reserve: float = 10


NODE = Parameters()


def close(job: Job, clock: Clock) -> Outcome:
    work = _Work(job, clock)
    try:
        outcome = work.run()
    except OutOfTime:
        outcome = Outcome(Reason.OUT_OF_TIME, work.incumbent, open=[job.node])
    except OutOfMemory:
        outcome = Outcome(Reason.OUT_OF_MEMORY, work.incumbent, closed=[job.node.bound])
    outcome.work = work.relaxation.work + costs.NODE_OVERHEAD
    return outcome


class _Work:
    """Estimates, targets and dual values leave out `constant`, the sum of the merged terms."""

    def __init__(self, job: Job, clock: Clock) -> None:
        component, node, rest = job.component, job.node, job.remainder
        self.job, self.component, self.node = job, component, node
        self.incumbent, self.clock = job.incumbent, clock
        stream = [job.seed, component.number, len(node.estimates), hash(node.path) % 2**32]
        terms = *rest.terms[:2], rest.terms[2] / SCALE
        start = inherited_start(job)
        self.objective = objective_under(rest.size, terms, rest.sides, start)
        self.relaxation = Tightened(self.objective, start, stream)
        self.relaxation.estimates += node.estimates
        self.constant, self.rounds, self.failures = rest.constant, 0, 0
        self.bound = node.bound  # the lowest so far
        self.last_dual: tuple[Prover, DualBound] | None = None  # the last in this slice
        self.loss = 0.0  # by how much the provable bound was last seen to exceed the estimate
        self._tabu = rest.sides and Tabu(self.objective.graph, rest.sides)
        self.began = time.perf_counter()

    @property
    def estimates(self) -> list[float]:
        return self.relaxation.estimates

    def run(self) -> Outcome:
        for _ in self.relaxation.rounds(self._stalled):
            self.rounds += 1
            if self.clock.expired():
                raise OutOfTime
            if len(self.estimates) == 1:  # a further family of inequalities gets new attempts
                self.failures = 0
            if len(self.estimates) % NODE.rounding_every == 0:
                self._round()
            hopeless = self.incumbent.value == self.component.floor
            self.relaxation.stiffness.most = NODE.hopeless if hopeless else PRODUCTS.stiffest
            if proved := self._try_to_close():
                return Outcome(Reason.CLOSED, self.incumbent, closed=[proved], nodes=1)
            if self._slice_is_over() and not self._stalled():
                return self._conclude(Reason.PAUSED)
        return self._conclude(Reason.BRANCHED)

    def _try_to_close(self) -> NodeBound | None:
        if self.incumbent.closes(self.bound):  # thanks to a better solution
            return self.bound
        headroom = self._target() - self.estimates[-1]
        if headroom <= self.loss:
            self.loss *= NODE.forgetting
            return None
        if self._headroom_will_grow(headroom):
            return None
        fixed = self.relaxation.fix(self._inner_iterations(headroom), self.clock)
        self.loss = max(fixed.least - self.estimates[-1], headroom)
        self.failures += 1
        fine = self._headroom_is_fine()
        slow = fine and self.failures >= NODE.slowdown
        self.relaxation.round_steps = ASCENT.steps * (NODE.slowdown if slow else 1)
        if fine and (
            proved := optimum_bound(self.job, self.incumbent, self.relaxation, self.clock)
        ):
            return proved
        proved = (
            self._prove(fixed, self._target(self.incumbent.value))
            if self.incumbent.strict
            else None
        )
        proved = proved or self._prove(fixed, self._target())
        if proved and proved.value < self.bound.value:
            self.bound = proved
        return self.bound if self.incumbent.closes(self.bound) else None

    def _headroom_will_grow(self, headroom: float) -> bool:
        return headroom < NODE.ample * self.relaxation.row_norm and self._is_falling(headroom)

    def _is_falling(self, headroom: float) -> bool:
        """Whether the estimate falls steadily. That of a deflated or a fine node is too erratic."""
        if self.objective.ill_conditioned or self._headroom_is_fine():
            return False
        return (
            len(self.estimates) < 2
            or self.estimates[-2] - self.estimates[-1] > NODE.growing * headroom
        )

    def _inner_iterations(self, headroom: float) -> int:
        """Less headroom and more rows need better multipliers, and one good attempt beats many.

        But once the estimate is at rest, success is more a matter of chance.
        """
        if not self._is_falling(headroom):
            return 1 + self.failures // 2
        needed = NODE.polishing * math.sqrt(
            self.relaxation.size * self.relaxation.row_norm / headroom
        )
        return round(min(max(1, needed) + self.failures, NODE.most_polishing))

    def _headroom_is_fine(self) -> bool:
        """Whether float32 can hardly steer a bound to within one step, or the tolerance."""
        step, value = self.component.step, float(self.incumbent.value)
        if step and self.objective.ill_conditioned:  # the penalties take no digits
            value = self.estimates[-1] - self.objective.lift
        return self.incumbent.tolerance + step < NODE.fine * value

    def _stalled(self) -> bool:
        """Whether branching promises more than further rounds."""
        estimates, excess = self.estimates, self.estimates[-1] - self._target()
        patience: float = self.objective.patience
        if self.failures >= NODE.failures or not excess > NODE.bottom * self.component.floor:
            return True
        crawling = self.objective.crawling or self.relaxation.stiffness.crawling
        if crawling and len(estimates) < NODE.most_rounds:
            return False
        if self.node.path:
            if not NODE.least_rounds < len(estimates) <= NODE.most_rounds:
                return len(estimates) > NODE.most_rounds
            return excess >= 0 and patience * (estimates[-2] - estimates[-1]) <= excess
        if len(estimates) <= ASCENT.root_rounds or excess < 0:
            return False
        recent, level = len(estimates) // 3, self.relaxation.row_norm
        rate = (estimates[-1 - recent] - estimates[-1]) / recent
        patience *= NODE.root_patience ** min(excess / level, NODE.most_levels)
        return patience * rate <= min(excess, level)

    def _slice_is_over(self) -> bool:
        """Each slice is as long as all before it, so that the proofs between them cost little."""
        work, seconds = self.relaxation.work, time.perf_counter() - self.began
        if work > self.job.budget or self.clock.left() < NODE.reserve * seconds / self.rounds:
            return True
        earlier = len(self.node.estimates) * work / self.rounds
        length = min(max(NODE.shortest_slice, earlier), NODE.longest_slice)
        return self.rounds >= ASCENT.root_rounds and work >= length

    def _target(self, cutoff: Fraction | None = None) -> float:
        """The highest bound that comes within the cutoff, by default that of the incumbent."""
        cutoff = self.incumbent.cutoff if cutoff is None else cutoff
        highest = self.component.attainable(cutoff) + self.component.step - self.constant
        return float(highest) - 2 * EPS * abs(float(highest)) - math.ulp(0)

    def _round(self) -> None:
        """Look for a better solution near the relaxed one."""
        V, graph = self.relaxation.V, self.objective.graph
        planes = self.relaxation.rng.standard_normal((NODE.hyperplanes, V.shape[1]), np.float32)
        planes[0] = V[-1]  # the anchor, if there is one
        candidates = np.where(planes @ V.T < 0, np.int8(-1), np.int8(1))
        if self._tabu:
            flips, rng = NODE.repairs * len(V), self.relaxation.rng
            runs = (
                self._tabu.run(spins, flips, Manner.drawn(len(V), rng), rng, self.clock)
                for spins in candidates[::2]
            )
            found = [(value / 2, spins) for value, spins in runs]
        else:
            found = [(climb(graph, spins, NODE.climbs) / 2, spins) for spins in candidates]
        value, spins = max(found, key=itemgetter(0))
        if value > float(self.incumbent.value - self.constant):
            spins = self.job.remainder.invert(spins)
            self.incumbent = self.incumbent.improved(self.component, spins)

    def _prove(self, fixed: Fixed, bound: float) -> NodeBound | None:
        if dual := fixed.prove(bound, self.clock):
            self.last_dual = fixed.prover, dual
            certificate = certificate_of(dual.y, self.relaxation.state(), self.objective.equations)
            return self.job.node_bound(dual.bound, certificate)
        return None

    def _best_bound(self) -> NodeBound:
        """Try ever larger shifts, until one factorises or the inherited bound is as good."""
        inherited, iterations = self.bound, 1 if self.node.path else 2
        fixed = self.relaxation.fix(iterations, self.clock.share(0.4))
        excess = abs(fixed.least - self._target())
        usual = self.relaxation.row_norm * max(
            NODE.first_shift, NODE.shift_per_row * self.relaxation.size
        )
        shift = max(min(NODE.first_shift * excess, usual), fixed.prover.noise, math.ulp(0))
        ceiling = math.inf if self.incumbent.found else inherited.value - self.constant  # to rank
        while fixed.least + shift < ceiling:
            if proved := self._prove(fixed, fixed.least + shift):
                return min(inherited, proved, key=lambda own: own.value)
            shift *= 3
        return inherited

    def _conclude(self, reason: Reason) -> Outcome:
        """Prove what has been reached. Then the node branches, or waits for its next slice."""
        self._round()
        path, proved = self.node.path, self._best_bound()
        if self.incumbent.closes(proved):
            return Outcome(Reason.CLOSED, self.incumbent, closed=[proved], nodes=1)
        node = waiting_node(path, proved, self.relaxation.state(), proved is not self.bound)
        if reason is Reason.PAUSED:
            return Outcome(
                reason, self.incumbent, open=[replace(node, estimates=tuple(self.estimates))]
            )
        branches = self._branches()
        node = replace(node, bytes=node.bytes // len(branches))
        children = [replace(node, path=(*path, *steps)) for steps in branches]
        return Outcome(reason, self.incumbent, open=children, nodes=1)

    def _branches(self) -> list[Path]:
        """In two, unless many spins are sure and can be fixed at once.

        A deflated root is often nearly a linear programme, which leaves few spins in doubt. A node
        that holds a solution above a threshold cannot be pruned, and must shrink to be eliminated.
        """
        rest, paths = self.job.remainder, []
        linear = self.objective.ill_conditioned and not (self.node.path or rest.sides)
        if self.last_dual and (linear or self.incumbent.found):
            prover, dual = self.last_dual
            ranking = Ranking(prover.slack(dual), self.relaxation.V, rest)
            if self.incumbent.found:
                return ranking.towards_elimination()
            self.incumbent = ranking.improve(
                replace(self.job, incumbent=self.incumbent), self.clock
            )
            paths = ranking.children(float(dual.bound) - self._target())
        return paths or in_two(self.job, self.relaxation)
