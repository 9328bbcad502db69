"""The ways of closing a node.

Each is a module whose `close` gives an outcome, or None to leave the node to the next. The
evidence of its claims is checked by a module of the verifier.
"""

from dataclasses import replace

from ubqp._base import costs
from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock

from . import elimination, semidefinite, termwise
from .node import Job, Outcome, Reason

WAYS = termwise.close, elimination.close, semidefinite.close  # the last takes any node


def process(job: Job, clock: Clock) -> Outcome:
    if clock.left() < costs.node_setup(len(job.part.terms[2])):  # which never looks at the clock
        return Outcome(Reason.OUT_OF_TIME, job.goal, open=[job.node])
    with serial_blas():  # some libraries have a setting for each thread
        return next(outcome for way in WAYS if (outcome := way(job, clock)))


def explore(job: Job, spell: float, seconds: float) -> Outcome:
    """A cluster's task: go on depth first for a spell, and hand back what is left open."""
    clock, spell_clock = Clock.after(seconds), Clock.after(spell)
    total = process(job, clock)
    job = replace(job, review=False)  # only a review may be declined, which hands no node back
    while total.open and total.reason is not Reason.OUT_OF_TIME and not spell_clock.expired():
        outcome = process(replace(job, node=total.open.pop(), goal=total.goal), clock)
        total.reason, total.goal = outcome.reason, outcome.goal
        total.closed += outcome.closed
        total.open += outcome.open
        total.nodes += outcome.nodes
        total.work += outcome.work
    return total
