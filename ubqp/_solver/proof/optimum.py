"""Close the node that holds the best solution x exactly, also where the weights are real.

Take only the inequalities that x satisfies with equality, so that adding them keeps its value.
With D_i = x_i (A(g) x)_i, every solution s then falls short of x by at least s'(Diag(D) - A(g))s.
x is a null vector of that matrix. If it is positive definite without its last row and column,
no s can do better. Nothing is left to round, so errors need only stay below its eigenvalues.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ubqp._base.clock import Clock
from ubqp._sdp.prover import Prover, rounding_noise
from ubqp._solver.cuts.tightened import Tightened
from ubqp._verify.files import NodeBound
from ubqp._verify.optimum import Optimum

from .node import Best, Job
from .starts import certificate_of

ROOM = 8  # margins of the largest D_i are left for the factorisations, ours and a checker's


def optimum_bound(
    job: Job, incumbent: Best, relaxation: Tightened, clock: Clock
) -> NodeBound | None:
    """May raise OutOfReach."""
    x = job.remainder.apply(incumbent.spins)
    if x is None or incumbent.value == job.component.floor:
        return None
    if incumbent.value != job.component.value(incumbent.spins):  # a count's threshold lies lower
        return None
    state = relaxation.state().tight_at(x)
    objective, sides = relaxation.objective, job.remainder.sides
    if objective.pricing and sides:
        if sides.widths[np.isin(sides.numbers, objective.equations.sides)].any():
            return None  # the square of a narrow range does not vanish at x
        state = replace(state, products=objective.pricing.tight_at(state.products, x))
    total = objective.with_equations(relaxation.with_slacks(state))
    D, prover = x * (total.A @ x), Prover(total.A[:-1, :-1], Fraction(0))
    room = ROOM * prover.margin * D.max() + 2 * rounding_noise(0, total.terms, total.mass)
    if not (D.min() >= 0 and (dual := prover.prove(D[:-1] - room, clock))):
        return None
    assert dual.y is not None
    if not (dual.y < D[:-1] - room / 2).all():  # the prover raises entries that are tiny
        return None
    certificate = Optimum(x, certificate_of(np.r_[dual.y, 0], state, objective.equations))
    return NodeBound(job.component.number, job.node.path, incumbent.value, certificate)
