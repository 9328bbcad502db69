"""Presolve for the search: spins that constraints or flows fix, and then reductions in floats."""

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble, size
from ubqp._base.kernels.jit import rows_of
from ubqp._model.problem import Problem

from .proof.flow import FixedSpins, fix_by_flows, forced_step
from .proof.steps import Chain, Step
from .proof.terms import SCALE, exact_problem
from .search.graphs import Presolved

FLOWING, REDUCING = 0.8, 0.1  # of the time
MEAGRE_ROUNDS, MEAGRE_SPINS = 3, 200_000  # rounds that remove little, on up to so many spins


class Presolve(Chain):
    """From the user's variables to the spins of the graph `reduced`, and the `sides` over those.

    The steps that fix spins are exact, and leave the graph `unfixed`. Flows are tried only if no
    constraint is left. The tree repeats the reductions exactly.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        form, sides, forced = problem._form, problem._sides, None
        if sides and (step := forced_step(problem)).signs.any():
            forced = FixedSpins(exact_problem(problem), step)
            sides = forced.after.sides
        self.fixed = [forced] if forced else []
        self.fixed += [] if sides else fix_by_flows(problem, clock.share(FLOWING), forced)
        self.unfixed, self.anchored = rows_of(form.A), bool(form.extra or self.fixed or sides)
        steps: list[Step] = [form, *self.fixed]
        if self.fixed:
            i, j, w = self.fixed[-1].after.terms
            self.unfixed = assemble(self.fixed[-1].after.size, i, j, w / (2 * SCALE))
        elif self.anchored and not form.extra:
            self.unfixed = np.append(self.unfixed[0], self.unfixed[0][-1]), *self.unfixed[1:]
            steps.append(_Anchor())

        staying = np.arange(size(self.unfixed)) >= size(self.unfixed) - self.anchored
        staying[sides.spins if sides else []] = True
        meagre = MEAGRE_ROUNDS if size(self.unfixed) <= MEAGRE_SPINS else 0  # each keeps a graph
        self.reductions = Presolved(self.unfixed, clock.share(REDUCING), staying, meagre)
        self.reduced, self.sides = self.reductions.reduced, sides
        if sides:
            kept = self.reductions.apply(np.arange(len(staying)))
            self.sides = sides._replace(spins=np.searchsorted(kept, sides.spins))
        super().__init__(*steps, self.reductions)


class _Anchor:
    """The step that gives a problem with no linear terms the anchor which its constraints need."""

    def apply(self, spins: np.ndarray) -> np.ndarray:
        return np.append(spins, np.int8(1))

    def invert(self, spins: np.ndarray) -> np.ndarray:
        return np.asarray(spins[:-1] * spins[-1])
