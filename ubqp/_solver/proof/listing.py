"""The tree that keeps ties, to list the best few solutions or to count the optima.

It prunes against a threshold: the last of the best few, or a value just below the best. A node that
cannot be pruned branches until it can be eliminated or enumerated. Flows and reductions would lose
ties, and components would have to combine theirs, so the whole problem is one component.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ubqp._model.spins import SpinForm
from ubqp._verify.files import Proof

from .branches import Branches
from .flow import FixedSpins
from .node import Best, Job, Threshold
from .reductions import Reductions
from .tree import Tree

BELOW = Fraction(1, 2**30)  # of the weights' sizes: how far below, where values have no lattice


class Goal(NamedTuple):
    """So many solutions, or a count to this `precision`. `x` is the last of them so far, if any."""

    solutions: int
    precision: float | None
    x: np.ndarray | None


class ListingTree(Tree):
    def __init__(
        self,
        form: SpinForm,
        fixed: Sequence[FixedSpins],
        reduced: Reductions,
        goal: Goal,
        stored: Proof | None,
        keeps_leaves: bool,
    ) -> None:
        twice = form.symmetric and reduced.anchored  # then x and its opposite are two points here
        self._goal, self._mirrors = goal, 1 + twice
        super().__init__(form, fixed, reduced, goal.x, 0.0, stored, keeps_leaves)

    @property
    def complete(self) -> bool:
        return not (self.open or self.abandoned)

    @property
    def count(self) -> int:
        """Of the solutions in closed leaves that tie with the best of all that is known."""
        for own in self._branches:
            assert isinstance(own.incumbent, Threshold)
            least = own.component.value(own.incumbent.spins) - own.incumbent.tie(own.component)
            counts = [*own.counts.items()]  # a copy, since the progress bar asks from its thread
            return sum(n for value, n in counts if value >= least) // self._mirrors
        return 1  # the constraints force every spin

    def root(self, seconds: float) -> Job | None:
        """A job that closes the root exactly, if that takes at most so long."""
        return None if self.complete else self._retry(self._branches[0], 0, math.inf, seconds)

    def combine(self, x: np.ndarray | None, value: Fraction) -> np.ndarray | None:
        """Raise the threshold to x. Returns the only solution, if no spin is left to choose."""
        if x is not self._seen:
            self._seen, _ = x, self._take_in(x)
        return None if self._branches else self._chain.invert(np.ones(1, np.int8))

    def _label_components(self) -> np.ndarray:
        return np.zeros(self.reduced.variables, np.int64)

    def _take_in(self, x: np.ndarray | None) -> np.ndarray:
        spins = np.ones(len(self.reduced.kept), np.int8) if x is None else self._chain.apply(x)
        wanted, precision = self._goal.solutions * self._mirrors, self._goal.precision
        for branches in self._branches:
            own = branches.component
            threshold = Threshold(spins, own.floor, wanted=wanted, precision=precision)
            if x is not None:
                # A count must keep what ties with x, so its value is lower than that of its spins.
                below = threshold.tie(own) + (own.step or BELOW * Fraction(own.mass) or 1)
                value = own.value(spins) - (0 if precision is None else below)
                threshold = replace(threshold, value=max(value, own.floor))
            branches.incumbent = threshold
        return spins

    def _incumbent(self, branches: Branches) -> Best:
        return branches.incumbent
