"""Root processing: the cheapest bound that may settle the problem comes first.

1. If a width estimate shows that elimination is cheap, the tree starts at once, and its roots are
   eliminated.
2. So it does if flows have fixed most spins. Otherwise the plain relaxation gives a first bound.
3. The tree starts if its nodes can be factorised, and its root's first slice fits the time.
4. Failing that, it starts if elimination fits the time at all.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble, matrix_of, size
from ubqp._base.kernels.jit import rows_of
from ubqp._sdp import cholesky

from .bounds import BOUNDS
from .cuts.tightened import least_work
from .presolve import Presolve
from .proof.buckets.orders import find_order
from .proof.buckets.plan import entry_bytes
from .proof.elimination import FIRST_KEPT
from .proof.enumeration import FEW_CONSTRAINED
from .proof.penalties import Penalties, expressible
from .run import Run


@dataclass(frozen=True)
class Parameters:
    reducing: float = 0.6  # of the time left, for the reductions
    tree_work: float = 0.45  # estimated seconds for the whole tree, in fixed work
    # Under constraints the tree gets so many times its first slice, up to these seconds.
    slices: float = 4
    constrained_work: float = 2.0
    leeway: float = 4  # by which an elimination may cost more than the width estimate said


ROOT = Parameters()


class Root:
    """What root processing finds out.

    `first_slice` is the estimated seconds of the root's first bound with inequalities, and
    `tree_work` those of the whole tree in fixed work.
    `elimination_limit` is what eliminating a component may take: 0, unless the problem is easy.
    An easy one `needs_no_search` if its tables are small enough to keep for the walk back.
    """

    def __init__(self, run: Run, presolve: Presolve, clock: Clock) -> None:
        self.run, self.form, self.presolve, self.clock = run, run.problem._form, presolve, clock
        self.spins, self.edges = size(presolve.reduced), len(presolve.reduced[1]) // 2
        self.first_slice = least_work(self.spins, 2 * self.edges, presolve.sides)
        self.tree_work = ROOT.tree_work
        if presolve.sides:  # only the tree's bound knows of them
            wanted = min(ROOT.slices * self.first_slice, ROOT.constrained_work)
            self.tree_work = (
                max(wanted, ROOT.tree_work) if run.problem.n > FEW_CONSTRAINED else math.inf
            )
        self.elimination_limit, self.needs_no_search = 0.0, False

    def process(self) -> None:
        deterministic, stored = self.run.request.deterministic, self.run.tree
        if stored and size(self.presolve.unfixed) <= stored.reduced.size / 2:
            self.run.give_up_tree()  # its run had no time for the flows
        self._try_elimination(ROOT.tree_work if deterministic else self.first_slice)
        if not self.run.tree and size(self.presolve.unfixed) <= self.form.size / 2:
            self._start_tree()
        for bound in BOUNDS.at_the_root:
            bound(self.run, self.clock)
        self._try_branching(self.tree_work if deterministic else self.clock.left())
        if not deterministic:
            self._try_elimination(self.clock.left())

    def _try_elimination(self, seconds: float) -> None:
        graph, sides, unfixed = self.presolve.reduced, self.presolve.sides, self.presolve.unfixed
        if self.run.tree or (sides and not expressible(sides).all()):
            return
        removed, steps = size(unfixed) - self.spins, costs.TABLE_STEP * self.spins
        reducing = costs.exact_reductions(removed, len(unfixed[1]) // 2 - self.edges)
        spare = ROOT.reducing * self.clock.left() - reducing - steps
        if spare <= 0:
            return
        entry = max(entry_bytes(self.form), 4 * bool(sides))  # penalties need room
        affordable = min(seconds, spare) / (costs.TABLE_BYTE * entry)
        if sides:
            links = matrix_of(assemble(self.spins, *Penalties.of(sides, self.spins, 1).terms))
            graph = rows_of(abs(matrix_of(graph)) + abs(links))
        entries = find_order(graph, affordable, self.clock)[1] if len(graph[1]) else 0
        if entries <= affordable and entries < math.inf:
            self.elimination_limit = ROOT.leeway * (seconds + steps)
            self.needs_no_search = entries * entry / 2 <= FIRST_KEPT  # a fixed spin halves them
            self._start_tree()

    def _try_branching(self, seconds: float) -> None:
        incumbent = self.run.incumbent
        idle = self.form.vanishes and not self.presolve.sides
        if self.run.tree or incumbent.within_gap or self.clock.expired() or idle:
            return
        # Where the whole could not be factorised, only a much smaller problem may be.
        most = self.form.size / 2 if incumbent.probable else self.form.size
        most = min(most, cholesky.MAX_ROWS)
        if self.first_slice > min(seconds, self.clock.left() - costs.tree_setup(self.edges)):
            return
        self.run.too_large = self.spins > most and self._largest_component() > most
        if not self.run.too_large:
            self._start_tree()

    def _largest_component(self) -> int:
        variables = slice(self.spins - self.presolve.anchored)  # the anchor joins none
        graph = matrix_of(self.presolve.reduced)[variables, variables]
        return int(np.bincount(connected_components(graph, directed=False)[1]).max(initial=0))

    def _start_tree(self) -> None:
        self.run.stage = "reducing"
        removed, clock = self.presolve.reductions.removed(), self.clock.share(ROOT.reducing)
        self.run.start_tree(removed, self.presolve.fixed, clock=clock)
