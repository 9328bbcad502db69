"""A dual vector from a factor, and the best certificate that it leads to in the time given.

    minimise sum(y)  subject to  Diag(y) - A positive semidefinite

is the dual of the relaxation. A factor V gives y = diag(AVV'), which is raised until feasible.

References
----------
Goemans and Williamson (1995), Improved approximation algorithms for maximum cut and satisfiability
problems using semidefinite programming.
"""

import contextlib
import hashlib
import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfReach
from ubqp._model.exact import exact_sum
from ubqp._model.spins import DualBound, SpinForm

from .prover import Prover

RISK = 1e-12  # the chance that a probabilistic bound is wrong
CHEBYSHEV_SECONDS, CHEBYSHEV_STEPS = 4.0, (400, 3000)  # estimated seconds, and the range of steps
LANCZOS_STEPS = 80


class Dual:
    """The multipliers y_i = (A V V')_ii of a factor V, and the shift that makes them feasible.

    Row i is shifted in proportion to its strength D_i, which suits weights of mixed sizes. So
    the matrix studied is M = D^(-1/2) (Diag(y) - A) D^(-1/2), and a shift t costs t sum(D).
    """

    def __init__(self, form: SpinForm) -> None:
        self.form, self.mass = form, float(form.strength.sum())
        self.root = np.sqrt(np.where(form.strength > 0, form.strength, 1))
        A = form.A
        scaled = -A.data / np.repeat(self.root, np.diff(A.indptr)) / self.root[A.indices]
        self.off = sparse.csr_array((scaled, A.indices, A.indptr), shape=A.shape)
        self.prover = Prover(A, Fraction(form.constant) + Fraction(form.error))

    def move_to(self, V: np.ndarray) -> None:
        """Take y from V; set `value` = tr(A V V') and `least`, a shift that is surely needed."""
        W = V * self.root[:, None]
        MW = self.off @ W
        self.diagonal = -np.einsum("ij,ij->i", MW, V) / self.root
        self.value = float(self.diagonal @ self.root**2)
        MW += self.diagonal[:, None] * W
        s, U = np.linalg.eigh(W.T @ W)  # Rayleigh-Ritz on the columns of W
        basis = U[:, s > 1e-9 * s[-1]] / np.sqrt(s[s > 1e-9 * s[-1]])
        ritz, Z = np.linalg.eigh(basis.T @ (W.T @ MW) @ basis)
        self.least, self._worst = max(0.0, -float(ritz[0])), W @ (basis @ Z[:, 0])
        self.spare_columns = bool(s[0] < 1e-4 * s[-1])

    def prove(self, shift: float, clock: Clock) -> DualBound | None:
        """The bound at this shift, or None if the shift is too small. May raise OutOfReach."""
        return self.prover.prove((self.diagonal + max(shift, 1e-15)) * self.form.strength, clock)

    def certify(self, clock: Clock, *, factorise: bool = True) -> DualBound:
        """The best bound to be had in the time left, wherever the ascent stopped."""
        needed = self._estimate(clock.share(0.15))
        found, shift, patience = None, 1.25 * needed + 1e-10, clock.share(0.8)
        with contextlib.suppress(OutOfReach):
            while factorise and found is None:
                found = self.prove(shift, patience)
                shift *= 4
        return self.at_most_termwise(found or self._chebyshev(needed, clock))

    def at_most_termwise(self, found: DualBound | None) -> DualBound:
        termwise = DualBound("termwise", self.form.termwise)
        return found if found and found.bound < termwise.bound else termwise

    def _estimate(self, clock: Clock) -> float:
        """The shift needed, as Lanczos estimates it: from below, so never used as a bound."""
        noise = np.random.default_rng(0).standard_normal(len(self.root))
        q = self._worst + 0.1 * noise / np.linalg.norm(noise)
        q, previous, beta = q / np.linalg.norm(q), 0 * q, 0.0
        alphas: list[float] = []
        betas: list[float] = []
        while len(alphas) < LANCZOS_STEPS and not clock.expired():
            z = self.off @ q + self.diagonal * q - beta * previous
            alphas.append(float(q @ z))
            z -= alphas[-1] * q
            beta = float(np.linalg.norm(z))
            betas.append(beta)
            if beta < 1e-10:
                break
            previous, q = q, z / beta
        if not alphas:
            return self.least
        lowest = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[:-1], -1))[0]
        return max(self.least, -float(lowest))

    def _seed(self) -> int:
        """A digest of the matrix, so that no problem can be made to suit the random vector."""
        digest = hashlib.sha256()
        for array in (self.off.indptr, self.off.indices, self.off.data, self.diagonal):
            digest.update(np.ascontiguousarray(array).data)
        return int.from_bytes(digest.digest())

    def _chebyshev(self, needed: float, clock: Clock) -> DualBound | None:
        """A bound that fails with probability at most RISK, from products with M alone.

        Map [-needed, top] to [1, -1] and apply the Chebyshev polynomial T_k to a Gaussian g.
        If the lowest eigenvalue maps to x, then |T_k g| >= T_k(x) |g'u| with u its eigenvector,
        and |g'u| < RISK has a probability below RISK. So T_k(x) <= |T_k g| / RISK.
        """
        top = float(self.diagonal.max()) + 1.001  # the off-diagonal part has norm at most 1
        centre, radius = (top - needed) / 2, (top + needed) / 2
        if radius < 1e-6:
            return None
        diagonal = centre - self.diagonal
        previous = np.random.default_rng(self._seed()).standard_normal(len(diagonal))
        current = (diagonal * previous - self.off @ previous) / radius
        affordable = CHEBYSHEV_SECONDS / costs.sweep(len(diagonal), self.off.nnz)
        steps, most = 1, np.clip(affordable, *CHEBYSHEV_STEPS)
        while steps < most and np.abs(current).max() < 1e100 and not clock.expired():
            following = (diagonal * current - self.off @ current) * (2 / radius) - previous
            previous, current, steps = current, following, steps + 1
        growth = max(1.0, 2 * float(np.linalg.norm(current)) / RISK)  # 2 is for rounding
        shift = radius * math.cosh(math.acosh(growth) / steps) - centre
        y = (self.diagonal + shift) * self.form.strength
        return DualBound("probabilistic", self.prover.constant + exact_sum(y), y, steps)
