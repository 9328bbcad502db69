"""SciPy's maximum flow. It holds the GIL and heeds no clock, so a large one gets a process."""

from concurrent.futures import wait
from contextlib import suppress

from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ubqp._base.clock import Clock
from ubqp._base.processes import can_start_python, in_process

# From so many arcs, or arcs times depth, a flow may take far longer than starting Python.
LARGE, LONG = 200_000, 5 * 10**7
PAUSE = 0.02  # seconds between two looks at the clock


def flow_in(network: sparse.csr_array, clock: Clock) -> sparse.csr_array | None:
    """From the last node but one to the last. None if the clock runs out."""
    brief = network.nnz < LARGE and network.nnz * _depth(network) < LONG
    if not brief and can_start_python():
        with suppress(OSError), in_process(_flow, network) as flow:  # or else it runs here
            while not (flow.done() or clock.expired()):
                wait([flow], PAUSE)
            return flow.result() if flow.done() and not flow.exception() else None
    return None if clock.expired() else _flow(network)


def _depth(network: sparse.csr_array) -> int:
    """The most arcs between the source and a node. Dinic's method may need a phase for each."""
    order, parent = breadth_first_order(network, network.shape[0] - 2)
    node, depth = order[-1], 0
    while (node := parent[node]) >= 0:
        depth += 1
    return depth


def _flow(network: sparse.csr_array) -> sparse.csr_array:
    size = network.shape[0]
    return sparse.csr_array(maximum_flow(network, size - 2, size - 1).flow)
