"""The bounding procedures. A node gets the cheapest that applies.

Each is a module whose `close` gives an outcome, or None to leave the node to the next. A module of
the verifier checks each one's certificates.
"""

from dataclasses import replace

from ubqp._base import costs
from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock

from . import elimination, enumeration, semidefinite, termwise
from .node import Job, Outcome, Reason

# The last takes any node. At the one that holds a real-valued optimum, it calls `optimum.py`.
AT_A_NODE = termwise.close, enumeration.close, elimination.close, semidefinite.close
SETBACKS = Reason.OUT_OF_TIME, Reason.OUT_OF_MEMORY  # of which the loop must hear


def process(job: Job, clock: Clock) -> Outcome:
    setup = costs.node_setup(len(job.component.terms[2]))  # which never looks at the clock
    if clock.left() < setup:
        return Outcome(Reason.OUT_OF_TIME, job.incumbent, open=[job.node])
    with serial_blas():  # some libraries have a setting for each thread
        return next(outcome for close in AT_A_NODE if (outcome := close(job, clock)))


def explore(job: Job, time_slice: float, seconds: float) -> Outcome:
    """A cluster's task: go on depth first for a time slice, and hand back what is left open."""
    clock, slice_clock = Clock.after(seconds), Clock.after(time_slice)
    total = process(job, clock)
    job = replace(job, retry=False)  # only a retry may be declined, which hands no node back
    while total.open and total.reason not in SETBACKS and not slice_clock.expired():
        outcome = process(replace(job, node=total.open.pop(), incumbent=total.incumbent), clock)
        total.reason, total.incumbent = outcome.reason, outcome.incumbent
        total.closed += outcome.closed
        total.open += outcome.open
        total.nodes += outcome.nodes
        total.work += outcome.work
    return total
