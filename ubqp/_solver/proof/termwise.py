"""The bound that gives each pair its best value. It closes a node with no terms or no points."""

from fractions import Fraction

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble
from ubqp._sdp.prover import rounding_noise
from ubqp._verify.files import NodeBound
from ubqp._verify.semidefinite import Semidefinite

from .components import Component
from .node import Job, Outcome, Reason, Threshold
from .terms import SCALE


def root_bound(component: Component) -> NodeBound:
    weights = assemble(component.size, *component.terms)[2] / SCALE
    noise = rounding_noise(0, 2 * len(component.terms[2]), component.mass)
    bound = component.attainable(Fraction(np.abs(weights).sum() / 2 + noise))
    return NodeBound(component.number, (), bound, Semidefinite())


def close(job: Job, clock: Clock) -> Outcome | None:
    rest = job.remainder
    if rest.empty:
        return Outcome(
            Reason.CLOSED, job.incumbent, [job.node_bound(None, Semidefinite())], nodes=1
        )
    if rest.terms[2].any() or rest.sides or isinstance(job.incumbent, Threshold):
        return None
    incumbent = job.incumbent.improved(job.component, rest.invert(np.ones(rest.size, np.int8)))
    return Outcome(Reason.CLOSED, incumbent, [job.node_bound(Fraction(0), Semidefinite())], nodes=1)
