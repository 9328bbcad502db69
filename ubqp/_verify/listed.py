"""The claim that a list is complete: no feasible solution but its own is better than its last."""

from bisect import bisect_left
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from .flow import has_field
from .objective import Terms, sign_of, termwise_bound, value_at


class Listed(NamedTuple):
    """The solutions above the `level`, as spins relative to the anchor, which is left out.

    The level is the last solution's value, less the objective's constant.
    """

    spins: np.ndarray
    level: Fraction
    complete: bool

    @classmethod
    def of(
        cls,
        problem: Any,
        solutions: list[np.ndarray],
        constant: Fraction,
        terms: Terms,
        complete: bool,
    ) -> Self:
        """They are in order. Each stands for its opposite too, if the problem is symmetric."""

        def worth(x: np.ndarray) -> Fraction:
            return sign_of(problem) * value_at(problem, x)

        last = worth(solutions[-1]) if solutions else termwise_bound(problem)
        above = (
            np.array(solutions[: bisect_left(solutions, True, key=lambda x: worth(x) <= last)]) > 0
        )
        spins = np.where(np.reshape(above, (len(above), problem.n)), np.int8(1), np.int8(-1))
        if _symmetric(problem, terms):
            spins = np.vstack([spins, -spins])
        return cls(spins, last - constant, complete)

    def without(self, signs: np.ndarray) -> Self:
        """The spins that the constraints force, as every feasible solution has them."""
        return self._replace(spins=self.spins[:, signs == 0])

    def count_within(self, group: np.ndarray, sign: np.ndarray) -> int:
        """Those in which each spin k is sign[k] times the spin group[k], up to a flip of all."""
        anchor = np.ones((len(self.spins), len(group) - self.spins.shape[1]), np.int8)
        signed = np.hstack([self.spins, anchor]) * sign
        merged = signed[:, np.unique(group, return_index=True)[1]]
        inside = merged[(merged[:, group] == signed).all(axis=1)]
        return len({(row * row[0]).tobytes() for row in inside})


def _symmetric(problem: Any, terms: Terms) -> bool:
    """Whether no spin has a field, and the middle of each constraint's range is that of its sum."""
    if rows := problem._constraints:
        middles = rows.A.sum(axis=1) * (problem.kind == "qubo")
        if (rows.lower + rows.upper != middles).any():
            return False
    return not has_field(terms, problem.n).any()
