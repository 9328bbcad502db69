"""Maximum flows of any precision, from SciPy's, whose capacities have 30 bits."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ubqp._base.clock import Clock, OutOfTime

from .networks import flow_in

BITS = 30  # larger capacities silently give a flow of 0


def max_flow(
    i: np.ndarray,
    j: np.ndarray,
    capacity: np.ndarray,
    supply: np.ndarray,
    start: np.ndarray,
    clock: Clock,
) -> tuple[np.ndarray, list[int], np.ndarray]:
    """Over distinct undirected edges ij, from the nodes with a supply to those with a demand.

    `start` is a flow to begin with, in shares of the capacities. Returns `limbs`, `places` and
    `reached`. The flow along each edge is the sum of its limbs, each times 2^place. The nodes that
    are reached from a supply that is left form a minimum cut.

    The numbers are integers, of NumPy's or Python's. This is capacity scaling (Edmonds and Karp,
    1972): each phase sends the leading bits of what may still flow, which is at most the residual
    capacity of the last phase's cut. May raise OutOfTime.
    """
    n, edges, place = len(supply), len(i), _place(2 * capacity)
    nodes, source, sink = np.arange(n), np.full(n, n), np.full(n, n + 1)
    tails = np.concatenate([i, j, source, nodes], dtype=np.int32)
    heads = np.concatenate([j, i, nodes, sink], dtype=np.int32)
    limbs = {place: np.rint((capacity >> place).astype(float) * start).astype(np.int32)}
    residual = _residual(i, j, capacity, supply, limbs[place], place)
    reached = _reached(tails, heads, residual > 0, n + 2)
    most = int(residual.max()) if reached[n + 1] else 0
    while most:
        useful = np.minimum(residual, most)
        place = _place(useful)
        sent = _phase(tails, heads, (useful >> place).astype(np.int32), n + 2, clock)
        residual = residual - (sent.astype(residual.dtype) << place)
        limbs[place] = limbs.get(place, 0) + sent[:edges]
        reached = _reached(tails, heads, residual >= 1 << place, n + 2)
        if reached[n + 1]:
            raise RuntimeError("SciPy's maximum_flow gave no maximum flow")
        most = int(residual[reached[tails] & ~reached[heads]].sum())
    return np.array(list(limbs.values())), list(limbs), reached[:n]


def _place(integers: np.ndarray) -> int:
    """Of the last of their leading bits."""
    return max(0, int(integers.max(initial=0)).bit_length() - BITS)


def _residual(
    i: np.ndarray,
    j: np.ndarray,
    capacity: np.ndarray,
    supply: np.ndarray,
    limb: np.ndarray,
    place: int,
) -> np.ndarray:
    """What a flow leaves along the edges, against them, from the source, and to the sink."""
    flow, left = limb.astype(capacity.dtype) << place, supply.copy()
    np.subtract.at(left, i, flow)
    np.add.at(left, j, flow)
    return np.r_[capacity - flow, capacity + flow, np.maximum(left, 0), np.maximum(-left, 0)]


def _phase(
    tails: np.ndarray, heads: np.ndarray, capacity: np.ndarray, size: int, clock: Clock
) -> np.ndarray:
    """The net flow along each arc. The last two nodes are the source and the sink."""
    used = capacity > 0
    network = sparse.csr_array((capacity[used], (tails[used], heads[used])), (size, size))
    if (flow := flow_in(network, clock)) is None:
        raise OutOfTime
    return np.ravel(flow[tails, heads])


def _reached(tails: np.ndarray, heads: np.ndarray, free: np.ndarray, size: int) -> np.ndarray:
    arcs = sparse.csr_array((np.ones(free.sum()), (tails[free], heads[free])), (size, size))
    reached = np.zeros(size, bool)
    reached[breadth_first_order(arcs, size - 2, return_predecessors=False)] = True
    return reached
