"""What comes before the nodes: a glance at the structure, the plain relaxation, and the tree."""

from typing import TYPE_CHECKING

import numpy as np

from ubqp._base import costs
from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import size
from ubqp._base.machine import return_freed_memory
from ubqp._proof.buckets.orders import find_order
from ubqp._proof.buckets.plan import entry_bytes
from ubqp._proof.elimination import FIRST_ROOM
from ubqp._sdp import cholesky
from ubqp._sdp.cuts.tightened import least_work
from ubqp._sdp.lowrank import low_rank
from ubqp._search.graphs import Peeled

if TYPE_CHECKING:
    from .run import Run

TOLERANCE = 1e-5  # of the plain relaxation: far below the gap that it leaves
SWEEPING, BOUNDING = 0.2, 0.7  # its shares of the time left: for its sweeps, and in all
FIXED_SWEEPING, SWEEPS = 0.2, (40, 3000)  # its sweeps' estimated seconds, and their range
FIXED_NEWTON = 1.5  # estimated seconds for Newton's method, where the work is fixed
LEEWAY = 4  # by which an easy problem's parts may cost more than the glance said
MUCH_SMALLER = 0.5  # a core of this share of the spins may be factorised where the whole was not
REDUCING = 0.6  # of the time left, at most, goes to repeating the reductions exactly
HUGE = 10**6  # entries, from which building and peeling leave hundreds of megabytes behind


class Groundwork:
    """`credit` is what eliminating a part may take. It is 0 unless the problem was found easy.

    An easy problem `needs_no_search` if its tables are small enough to keep for the walk back.
    """

    def __init__(self, run: "Run", peeled: Peeled, clock: Clock) -> None:
        self.run, self.form, self.peeled, self.clock = run, run.incumbent.form, peeled, clock
        self.spins, self.edges = size(peeled.core), len(peeled.core[1]) // 2
        self.first_slice, self.credit = least_work(self.spins, 2 * self.edges), 0.0
        self.needs_no_search = False

    def lay(self) -> None:
        """For a run with a time limit or a gap. Elimination is the first resort, and the last."""
        self.plant_if_easy(self.first_slice)
        self.relax()
        self.plant(self.clock.left())
        self.plant_if_easy(self.clock.left())

    def plant_if_easy(self, seconds: float) -> None:
        """Start a tree if the core's tables take at most so long, as far as a glance shows."""
        if self.run.tree:
            return
        removed, steps = self.form.size - self.spins, costs.TABLE_STEP * self.spins
        reducing = costs.exact_reductions(removed, self.form.A.nnz // 2 - self.edges)
        spare = REDUCING * self.clock.left() - reducing - steps
        if spare <= 0:
            return
        entry = entry_bytes(self.form)
        affordable = min(seconds, spare) / (costs.TABLE_BYTE * entry)
        entries = find_order(self.peeled.core, affordable, self.clock)[1] if self.edges else 0
        if entries <= affordable:
            self.credit = LEEWAY * (seconds + steps)
            self.needs_no_search = entries * entry / 2 <= FIRST_ROOM  # a fixed spin halves them
            self._plant()

    def relax(self) -> None:
        run, form, clock = self.run, self.form, self.clock
        if (
            run.tree
            or form.vanishes
            or clock.left() <= costs.relaxation_setup(form.size, form.A.nnz)
        ):
            return
        run.stage = "bounding"
        if form.A.nnz > HUGE:
            return_freed_memory()
        sweeps = int(np.clip(FIXED_SWEEPING / costs.sweep(form.size, form.A.nnz), *SWEEPS))
        limits = clock.share(SWEEPING), clock.share(BOUNDING), self._newton_budget()
        with serial_blas():
            certificate = low_rank(form, TOLERANCE, run.request.seed, sweeps, *limits)[1]
        run.incumbent.offer_bound(certificate)

    def _newton_budget(self) -> float:
        """Unless a gap was asked for, the search must not lose much to it."""
        if self.run.incumbent.wants_gap:
            return BOUNDING * self.clock.left()
        timed = self.run.request.time_limit is not None
        return SWEEPING * self.clock.left() if timed else FIXED_NEWTON

    def plant(self, seconds: float) -> None:
        """Start a tree, if its nodes can be factorised and its root's first slice fits the time."""
        incumbent = self.run.incumbent
        if self.run.tree or incumbent.within_gap or self.clock.expired() or self.form.vanishes:
            return
        whole_failed = incumbent.certificate.kind == "probabilistic"
        most = min(cholesky.MAX_ROWS, (MUCH_SMALLER if whole_failed else 1) * self.form.size)
        seconds = min(seconds, self.clock.left() - costs.tree_setup(self.edges))
        if self.spins <= most and self.first_slice <= seconds:
            self._plant()

    def _plant(self) -> None:
        self.run.stage = "reducing"
        self.run.plant(self.peeled.removed(), clock=self.clock.share(REDUCING))
        self.run.stage = "proving"
