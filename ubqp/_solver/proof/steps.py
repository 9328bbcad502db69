"""A chain of transformations, each to an equivalent problem, as in cvxpy's reductions."""

from typing import Protocol

import numpy as np


class Step(Protocol):
    def apply(self, solution: np.ndarray) -> np.ndarray:
        """A solution of the new problem that is at least as good."""

    def invert(self, solution: np.ndarray) -> np.ndarray:
        """A solution of the original problem that is as good."""


class Chain:
    """Several steps in turn, which is a step again."""

    def __init__(self, *steps: Step) -> None:
        self.steps = steps

    def apply(self, solution: np.ndarray) -> np.ndarray:
        for step in self.steps:
            solution = step.apply(solution)
        return solution

    def invert(self, solution: np.ndarray) -> np.ndarray:
        for step in reversed(self.steps):
            solution = step.invert(solution)
        return solution
