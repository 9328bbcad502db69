"""`ubqp.solve` as a dimod sampler. Needs the extra `dimod`."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ._base.errors import check_integer, import_extra
from ._model.exact import exact_unit
from ._model.ocean import fixed_variables
from ._model.problem import as_problem
from ._solver.incumbent import Solution
from ._solver.solve import solve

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
        starts = _samples(initial_states, min(bqm.vartype.value), mixed=False)
        best = _solve(bqm, time_limit, seed, threads, gap, num_reads, starts, energy_threshold)
        info = _info(best, bqm)
        return dimod.SampleSet.from_samples_bqm((best.solutions, best.labels), bqm, info=info)

    def sample_cqm(
        self,
        cqm: "dimod.ConstrainedQuadraticModel",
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
        """Minimise a model of bits or spins under linear constraints, with the options of `sample`.

        All samples are feasible. If there are none, `info["status"]` says whether that is proved.
        """
        self.remove_unknown_kwargs(**unknown)
        problem = as_problem(cqm, constrained=True)
        fixed = fixed_variables(cqm)
        mixed = len({cqm.vartype(label) is dimod.SPIN for label in problem.labels}) > 1
        if fixed and initial_states is not None:
            rows, labels = dimod.as_samples(initial_states)
            free = [k for k, label in enumerate(labels) if label not in fixed]
            initial_states = rows[:, free], [labels[k] for k in free]
        starts = _samples(initial_states, 0 if problem.kind == "qubo" else -1, mixed)
        best = _solve(problem, time_limit, seed, threads, gap, num_reads, starts, energy_threshold)
        low = [-1 if cqm.vartype(label) is dimod.SPIN else 0 for label in best.labels]
        own = np.where(best.solutions > 0, 1, np.array(low, int))
        constants = np.tile([*fixed.values()], (len(own), 1))
        samples = (np.c_[own, constants] if fixed else own), [*best.labels, *fixed]
        return dimod.SampleSet.from_samples_cqm(samples, cqm, info=_info(best, cqm.objective))


def _solve(
    problem: Any,
    time_limit: float | None,
    seed: int | None,
    threads: int | None,
    gap: float | None,
    num_reads: int | None,
    initial: Any,
    target: float | None,
) -> Solution:
    count = 1 if num_reads is None else num_reads
    check_integer("num_reads", count, 1)
    options = {"gap": gap, "target": target, "initial": initial}
    return solve(problem, time_limit, seed or 0, threads, solutions=count, **options)


def _info(best: Solution, objective: Any) -> dict[str, Any]:
    info = {name: getattr(best, name) for name in ("bound_kind", "gap", "status", "complete")}
    return {"bound": best.bound - _rounding(objective), **info}


def _samples(states: Any, low: int, mixed: bool) -> Any:
    """Bits become spins, or spins bits, as the model needs. Only a `mixed` one may have both."""
    if states is None or isinstance(states, dimod.SampleSet):
        return states
    rows, labels = dimod.as_samples(states)
    kinds = [(-1, 0, 1)] if mixed else [(0, 1), (-1, 1)]
    if any(np.isin(rows, values).all() for values in kinds):
        rows = np.where(rows > 0, 1, low)
    return [dict(zip(labels, row, strict=True)) for row in rows]


def _rounding(bqm: Any) -> float:
    """The most by which dimod's sum of an energy, in the model's own precision, can err."""
    biases = np.array([*bqm.linear.values(), *bqm.quadratic.values(), bqm.offset], float)
    eps = float(np.finfo(bqm.dtype if bqm.dtype == np.float32 else float).eps)
    mass, unit = float(np.abs(biases).sum()), exact_unit(biases)
    exact = unit is not None and Fraction(mass * eps) * Fraction(unit).denominator < 1
    return 0.0 if exact else (len(biases) + 1) * eps * mass
