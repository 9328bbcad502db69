"""What a caller asks of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ubqp._base.errors import check_finite, check_integer, check_real


@dataclass(frozen=True)
class Request:
    """The arguments of `solve` that shape the work. Real numbers of any type become floats.

    `count_optima` gives a `precision`: the share of the weights' sizes that still makes a tie.
    """

    time_limit: float | None = None
    seed: int = 0
    threads: int = 1
    gap: float | None = None
    target: float | None = None
    solutions: int = 1
    precision: float | None = None

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0)
        check_integer("threads", self.threads, 1)
        check_integer("solutions", self.solutions, 1)
        checks: dict[str, Callable[[str, float], float]] = {
            "time_limit": partial(check_real, zero=True),
            "gap": partial(check_real, zero=True, most=1),
            "target": check_finite,
        }
        for name, check in checks.items():
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, number))

    @property
    def timed(self) -> bool:
        return self.time_limit is not None

    @property
    def wants_gap(self) -> bool:
        return self.gap is not None

    @property
    def counts(self) -> bool:
        return self.precision is not None

    @property
    def keeps_ties(self) -> bool:
        """Whether a second tree is to prove a list or a count, once the optimum is proved."""
        return self.gap == 0 and (self.solutions > 1 or self.counts)

    @property
    def deterministic(self) -> bool:
        """Whether the size of the problem alone decides the work, so that a run repeats exactly."""
        return not (self.timed or self.wants_gap)
