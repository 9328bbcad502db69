"""The bound that gives each pair its best value. It closes a node that has no terms left."""

from fractions import Fraction

import numpy as np

from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import assemble
from ubqp._sdp.prover import rounding_noise
from ubqp._verify.files import Claim
from ubqp._verify.semidefinite import Semidefinite

from .core import SCALE
from .node import Job, Outcome, Reason
from .parts import Part


def root_claim(part: Part) -> Claim:
    weights = assemble(part.size, *part.terms)[2] / SCALE
    noise = rounding_noise(0, 2 * len(part.terms[2]), part.mass)
    bound = part.attainable(Fraction(np.abs(weights).sum() / 2 + noise))
    return Claim(part.number, (), bound, Semidefinite())


def close(job: Job, clock: Clock) -> Outcome | None:
    rest = job.remainder
    if rest.terms[2].any():
        return None
    goal = job.goal.improved(job.part, rest.spins_of_part(np.ones(rest.size, np.int8)))
    return Outcome(Reason.CLOSED, goal, [job.claim(Fraction(0), Semidefinite())], nodes=1)
