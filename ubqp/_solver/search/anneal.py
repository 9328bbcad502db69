"""Simulated annealing of sixteen replicas at once, one in each lane of a vector.

A flip that gains d is accepted with probability min(1, exp(d / T)), while the temperature T falls.

References
----------
Kirkpatrick, Gelatt and Vecchi (1983), Optimization by simulated annealing.
"""

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import row_norms, size
from ubqp._base.kernels.jit import Rows, aligned_zeros, kernel, next_random
from ubqp._base.kernels.lanes import fill, fma, less_bits, load, store, where_less

REPLICAS = 16
TABLE = 4096  # exponential variates
STAGES = 32
HOT, COLD = 0.38, 0.07  # the range of heats, in units of a typical local field


@kernel
def _fields(rows: Rows, spins: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Set fields = A spins, and return s'As of each replica."""
    start, index, weight = rows
    values = np.zeros(REPLICAS)
    for i in range(len(spins)):
        field = fill(load(spins, 0, REPLICAS), 0)
        for e in range(start[i], start[i + 1]):
            field = fma(weight[e], load(spins, index[e] * REPLICAS, REPLICAS), field)
        store(fields, i * REPLICAS, field)
        for k in range(REPLICAS):
            values[k] += fields[i, k] * spins[i, k]
    return values


@kernel
def _metropolis(
    rows: Rows,
    spins: np.ndarray,
    fields: np.ndarray,
    heats: np.ndarray,
    logs: np.ndarray,
    seed: int,
) -> None:
    """One sweep per heat: flip where s_i field_i < heat times an exponential variate."""
    start, index, weight = rows
    state, zero = np.uint64(seed), fill(load(logs, 0, REPLICAS), 0)
    for heat in heats:
        for i in range(len(spins)):
            state, place = next_random(state, TABLE)
            allowed = load(logs, place, REPLICAS) * heat
            spin = load(spins, i * REPLICAS, REPLICAS)
            loss = spin * load(fields, i * REPLICAS, REPLICAS)
            if less_bits(loss, allowed):
                change = where_less(loss, allowed, spin * -2, zero)
                store(spins, i * REPLICAS, spin + change)
                for e in range(start[i], start[i + 1]):
                    at = index[e] * REPLICAS
                    store(fields, at, fma(weight[e], change, load(fields, at, REPLICAS)))


class _Replicas:
    """Spins and their local fields, in float32 and in units of a typical row norm."""

    def __init__(self, graph: Rows, rng: np.random.Generator) -> None:
        shape, norms = (size(graph), REPLICAS), row_norms(graph)
        self.live, self.rng = norms > 0, rng
        unit, high = np.quantile(norms[self.live], (0.5, 0.8)) if self.live.any() else (1.0, 1.0)
        unit = max(unit, 1e-30 * norms.max())
        self.spread = max(1.0, high / unit)  # how far the heavy rows outweigh the typical one
        self.rows = graph[0], graph[1], (graph[2] * (1 / unit)).astype(np.float32)
        self.spins, self.fields = aligned_zeros(shape, np.float32), aligned_zeros(shape, np.float32)
        self.spins[:] = 2 * rng.integers(2, size=shape, dtype=np.int8) - 1
        self.logs = rng.standard_exponential(TABLE + REPLICAS, np.float32)
        self.ranked()

    def ranked(self) -> np.ndarray:
        """The replicas, best first. Recomputing the fields also clears their rounding drift."""
        return np.argsort(-_fields(self.rows, self.spins, self.fields), kind="stable")

    def sweep(self, heats: np.ndarray) -> None:
        seed = int(self.rng.integers(2**62))
        _metropolis(self.rows, self.spins, self.fields, heats.astype(np.float32), self.logs, seed)

    def select(self, count: int) -> None:
        """Replace the worst replicas by copies of the best."""
        order = self.ranked()
        for array in (self.spins, self.fields):
            array[:, order[-count:]] = array[:, order[:count]]

    def typical_field(self) -> float:
        """At most 1. Less where large weights cancel at a local optimum, as penalties do."""
        sample = self.fields[self.live][:: 1 + len(self.live) // 4096]
        return min(1.0, float(np.median(np.abs(sample).mean(axis=1)))) if len(sample) else 1.0


def anneal(
    graph: Rows, sweeps: int, select: int, rng: np.random.Generator, clock: Clock
) -> np.ndarray:
    """The spins of the replicas, one in each row, best first.

    Cooling follows the sweeps or the clock, whichever is further on, so a run that is short of
    time still ends cold. At each stage the `select` best replicas replace the worst.
    """
    replicas, budget = _Replicas(graph, rng), clock.left()
    for _ in range(3):
        if not clock.expired():
            replicas.sweep(np.zeros(1))
    scale = replicas.typical_field()
    longest = int(costs.LONGEST_CALL / 2 / costs.sweep(size(graph), len(graph[1])))
    stride = max(1, min(sweeps // STAGES, longest))
    progress, stage = 0.0, 0
    while progress < 1 and not clock.expired():
        along = np.minimum(progress + np.arange(stride) / sweeps, 1)
        heats = scale * np.interp(along, (0, 0.96, 1), (HOT, COLD, 0))
        replicas.sweep(heats * replicas.spread ** (1 - along))
        progress += stride / sweeps
        if 0 < budget < np.inf:
            progress = max(progress, 1 - clock.left() / budget)
        if select and progress * min(STAGES, sweeps // 16) >= stage + 1:
            replicas.select(select)
            stage = int(progress * min(STAGES, sweeps // 16))
    return np.asarray(replicas.spins.astype(np.int8).T[replicas.ranked()])
