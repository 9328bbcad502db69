"""Presolve for the search: spins that flows fix, and then reductions, on a graph in floats."""

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble, size
from ubqp._base.kernels.jit import rows_of
from ubqp._model.penalised import Penalised
from ubqp._model.problem import Problem
from ubqp._model.steps import Chain
from ubqp._proof.flow import FixedSpins, fix_by_flows
from ubqp._proof.terms import SCALE
from ubqp._search.graphs import Presolved

FLOWING, REDUCING = 0.8, 0.1  # of the time
MEAGRE_ROUNDS, MEAGRE_SPINS = 3, 200_000  # rounds that remove little, on up to so many spins


class Presolve(Chain):
    """From the user's variables to the spins of the graph `reduced`.

    The flows are exact, and leave the graph `unfixed`. The tree repeats the reductions exactly.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        form, self.fixed = problem._form, list[FixedSpins]()
        if not isinstance(problem, Penalised):  # a flow needs one term for each pair
            self.fixed = fix_by_flows(problem, clock.share(FLOWING))
        self.unfixed, self.anchored = rows_of(form.A), form.extra or bool(self.fixed)
        if self.fixed:
            i, j, w = self.fixed[-1].after.terms
            self.unfixed = assemble(self.fixed[-1].after.size, i, j, w / (2 * SCALE))
        meagre = MEAGRE_ROUNDS if size(self.unfixed) <= MEAGRE_SPINS else 0  # each keeps a graph
        self.reductions = Presolved(self.unfixed, clock.share(REDUCING), self.anchored, meagre)
        self.reduced = self.reductions.reduced
        super().__init__(form, *self.fixed, self.reductions)
