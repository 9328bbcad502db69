"""Every way to a bound, in the order in which a run tries them. The verifier has a rule for each.

A run starts from the *termwise* bound, which gives each term of the problem its best value.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ubqp._base import costs
from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock
from ubqp._base.machine import return_freed_memory
from ubqp._model.spins import DualBound
from ubqp._sdp.lowrank import low_rank

from .listing import list_at_the_root
from .proof.bounds import AT_A_NODE
from .proof.flow import FLOWS
from .run import Run


@dataclass(frozen=True)
class Parameters:
    """Of the plain relaxation."""

    tolerance: float = 1e-5  # far below the gap that it leaves
    # Shares of the time left: for its sweeps, and for all of it
    sweeping: float = 0.2
    relaxing: float = 0.7
    # Estimated seconds: for the sweeps, and in fixed work for Newton's method
    sweep_work: float = 0.2
    newton_work: float = 1.5
    sweeps: tuple[int, int] = (40, 3000)  # the least and the most


PLAIN = Parameters()
HUGE = 10**6  # entries, from which building and presolve leave hundreds of megabytes behind


def contradiction(run: Run) -> None:
    """Nothing is feasible if propagation alone makes a constraint fail."""
    rows, sides = run.problem._constraints, run.problem._sides
    if rows and sides and sides.forced(run.problem.n + 1) is None:
        for name in rows.impossible[:1]:
            logging.getLogger("ubqp").warning("the constraint %s can never hold", name)
        run.incumbent.offer_bound(DualBound("enumeration", run.incumbent.nothing))


def plain_relaxation(run: Run, clock: Clock) -> None:
    """Proved by a factorisation, or else probabilistic. A tree that has started needs neither."""
    form = run.problem._form
    if run.tree or form.vanishes or clock.left() <= costs.relaxation_setup(form.size, form.A.nnz):
        return
    run.stage = "bounding"
    if form.A.nnz > HUGE:
        return_freed_memory()
    sweeps = int(np.clip(PLAIN.sweep_work / costs.sweep(form.size, form.A.nnz), *PLAIN.sweeps))
    share = PLAIN.relaxing if run.request.wants_gap else PLAIN.sweeping
    newton = PLAIN.newton_work if run.request.deterministic else share * clock.left()
    limits = clock.share(PLAIN.sweeping), clock.share(PLAIN.relaxing), newton
    with serial_blas():
        bound = low_rank(form, PLAIN.tolerance, run.request.seed, sweeps, *limits)[1]
    run.incumbent.offer_bound(bound)


class Bounds(NamedTuple):
    """`proof/` goes through `FLOWS` and `AT_A_NODE` by itself, so add to those two there."""

    at_once: tuple[Callable[[Run], None], ...]  # called by `solve.work`, on the whole problem
    in_presolve: tuple[
        Callable[..., object], ...
    ]  # by `Presolve`; they fix spins, and need no leaf
    at_the_root: tuple[Callable[[Run, Clock], None], ...]  # by `Root`
    at_a_node: tuple[Callable[..., object], ...]  # by `proof.bounds.process`, until one applies


BOUNDS = Bounds(
    at_once=(contradiction, list_at_the_root),
    in_presolve=FLOWS,  # pins, roof duality, a minimum cut
    at_the_root=(plain_relaxation,),
    at_a_node=AT_A_NODE,  # termwise, enumeration, elimination, and the relaxation or its exact leaf
)
