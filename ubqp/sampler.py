"""`ubqp.solve` as a dimod sampler. Needs the extra `dimod`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._base.errors import check_integer, import_extra
from ._model.exact import integer_scale
from ._solve.solve import solve

if TYPE_CHECKING:
    import dimod
else:
    dimod = import_extra("dimod", "dimod")

__all__ = ["UBQPSampler"]

PARAMETERS = ("time_limit", "seed", "threads", "gap")
DIMOD_PARAMETERS = ("num_reads", "initial_states", "energy_threshold")


class UBQPSampler(dimod.Sampler):
    """Returns the best solutions found, with a lower bound on the energy in `info`.

    Examples
    --------
    >>> samples = UBQPSampler().sample_ising({"a": 1}, {("a", "b"): -2})
    >>> float(samples.first.energy), samples.info["bound"], samples.info["status"]
    (-3.0, -3.0, 'optimal')
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*PARAMETERS, *DIMOD_PARAMETERS)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: "dimod.BinaryQuadraticModel",
        time_limit: float | None = None,
        seed: int | None = 0,
        threads: int | None = None,
        *,
        gap: float | None = None,
        num_reads: int | None = None,
        initial_states: Any = None,
        energy_threshold: float | None = None,
        **unknown: Any,
    ) -> "dimod.SampleSet":
        """Minimise a model. Other samplers' options, such as `num_sweeps`, draw dimod's warning.

        Parameters
        ----------
        time_limit, seed, threads, gap
            As in `solve`.
        num_reads : int, optional
            How many distinct samples to return, if the model has so many. By default one.
        initial_states : samples-like, optional
            Samples to start from, as bits or as spins. The best sample is never worse.
        energy_threshold : float, optional
            Stop at an energy this low.
        """
        self.remove_unknown_kwargs(**unknown)
        count = 1 if num_reads is None else num_reads
        check_integer("num_reads", count, 1)
        options = {"gap": gap, "target": energy_threshold, "initial": _samples(initial_states, bqm)}
        best = solve(bqm, time_limit, seed or 0, threads, solutions=count, **options)
        info = {
            name: getattr(best, name)
            for name in ("bound", "bound_kind", "gap", "status", "complete")
        }
        info["bound"] -= _rounding(bqm)
        return dimod.SampleSet.from_samples_bqm((best.solutions, best.labels), bqm, info=info)


def _samples(states: Any, bqm: "dimod.BinaryQuadraticModel") -> Any:
    """Bits become spins, or spins bits, as the model needs."""
    if states is None or isinstance(states, dimod.SampleSet):
        return states
    rows, labels = dimod.as_samples(states)
    if np.isin(rows, (0, 1)).all() or np.isin(rows, (-1, 1)).all():
        rows = np.where(rows > 0, 1, min(bqm.vartype.value))
    return [dict(zip(labels, row, strict=True)) for row in rows]


def _rounding(bqm: "dimod.BinaryQuadraticModel") -> float:
    """The most by which dimod's sum of an energy, in the model's own precision, can err."""
    biases = np.array([*bqm.linear.values(), *bqm.quadratic.values(), bqm.offset], float)
    eps = float(np.finfo(bqm.dtype if bqm.dtype == np.float32 else float).eps)
    mass, scale = float(np.abs(biases).sum()), integer_scale(biases)
    exact = scale is not None and mass * scale * eps < 1
    return 0.0 if exact else (len(biases) + 1) * eps * mass
