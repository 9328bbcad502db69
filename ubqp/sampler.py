"""`ubqp.solve` as a dimod sampler. Needs the extra `dimod`."""

from typing import TYPE_CHECKING, Any

from ._errors import import_extra
from ._solve.solve import solve

if TYPE_CHECKING:
    import dimod
else:
    dimod = import_extra("dimod", "dimod")

__all__ = ["UBQPSampler"]


class UBQPSampler(dimod.Sampler):
    """Returns the best solution found, with a lower bound on the energy in `info`.

    Examples
    --------
    >>> samples = UBQPSampler().sample_ising({"a": 1}, {("a", "b"): -2})
    >>> float(samples.first.energy), samples.info["bound"], samples.info["status"]
    (-3.0, -3.0, 'optimal')
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"time_limit": [], "seed": [], "threads": []}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: "dimod.BinaryQuadraticModel",
        time_limit: float | None = None,
        seed: int | None = 0,
        threads: int | None = None,
        **unknown: Any,
    ) -> "dimod.SampleSet":
        """Minimise a model. Other samplers' options, such as `num_reads`, draw dimod's warning."""
        self.remove_unknown_kwargs(**unknown)
        best = solve(bqm, time_limit, 0 if seed is None else seed, threads)
        info = {name: getattr(best, name) for name in ("bound", "bound_kind", "gap", "status")}
        return dimod.SampleSet.from_samples_bqm((best.x[None], best.labels), bqm, info=info)
