"""The state of the cutting-plane method, from which it can go on at another node."""

from dataclasses import dataclass, field, replace

import numpy as np

from ubqp._verify.sides import Products

from .inequalities import Pool


@dataclass(frozen=True, eq=False)
class Start:
    """Where the method stood: its inequalities, their multipliers' unit, V, and its threshold.

    An ill-conditioned objective also had `squares`, or with equations a `dual` vector.
    """

    hypermetrics: Pool
    cycles: Pool
    unit: float
    V: np.ndarray | None
    threshold: float = 1.0
    squares: np.ndarray | None = None
    products: Products = field(default_factory=Products)
    dual: np.ndarray | None = None

    @classmethod
    def cold(cls) -> "Start":
        return cls(Pool.of(), Pool.of(), 1.0, None)

    def tight_at(self, spins: np.ndarray) -> "Start":
        """With only the inequalities that these spins satisfy with equality."""
        hypermetrics, cycles = (
            self.hypermetrics.tight_at(spins, False),
            self.cycles.tight_at(spins, True),
        )
        return replace(self, hypermetrics=hypermetrics, cycles=cycles)

    @property
    def inequalities(self) -> int:
        return len(self.hypermetrics.multipliers) + len(self.cycles.multipliers)

    @property
    def bytes(self) -> int:
        arrays = (*self.hypermetrics, *self.cycles, *self.products, self.V, self.squares)
        return sum(array.nbytes for array in arrays if array is not None)
