"""The cost model: estimated seconds of one core for each kind of step.

The rates were measured on a server core of about 3 GHz with 256-bit vector units, and rounded up.
They decide whether a step still fits in the time left, and they size the work of a run that has
no time limit, which therefore does not depend on the machine. No bound depends on them.
"""

DENSE_FLOPS = 3e10  # operations a second, in a dense factorisation
CACHED_SPINS = 100_000
LONGEST_FACTORISATION = 30.0  # of the largest matrix that memory allows


def dense_cholesky(rows: int) -> float:
    return rows**3 / (3 * DENSE_FLOPS)


def relaxation_setup(rows: int, entries: int) -> float:
    """Ordering and scaling the matrix, and one dual vector."""
    return 3e-6 * rows + 4e-8 * entries


def lagrangian_step(rows: int, entries: int, literals: int, width: int) -> float:
    """One step with inequalities. Each literal reads one row of the factor and writes another."""
    return width * (8e-10 * rows + 3e-11 * entries + 1e-10 * literals)


def clique_search(rows: int, trials: int) -> float:
    """Forming X, and scanning some thirty of its rows in each trial."""
    return 2e-9 * rows**2 + trials * (3e-7 + 1.5e-9 * rows)


def cycle_search(edges: int) -> float:
    """Dijkstra's search along this many edges."""
    return 2e-8 * edges


def annealing_sweep(rows: int, entries: int) -> float:
    """Of all replicas at once."""
    return 1e-9 * (entries + 8 * rows + 1)


def shortest_run(rows: int, entries: int) -> float:
    """Setting up the replicas, and a few sweeps. Replicas that outgrow the cache cost more."""
    uncached = 1 - CACHED_SPINS / max(rows, CACHED_SPINS)
    return (3e-8 + 1.6e-7 * uncached) * entries


def chains_setup(entries: int) -> float:
    return 2e-7 * entries


def chain_flip(entries: float, scanned: float, slack_entries: float) -> float:
    """One flip of a chain: updating its neighbours and its slacks, and choosing the next."""
    return 6e-8 + 2e-9 * entries + 2e-10 * scanned + 8e-9 * slack_entries


LONGEST_CALL = 0.01  # of a kernel, between two looks at the clock
ROUND_OVERHEAD = 1e-4  # what Python adds to a round of inequalities
NODE_OVERHEAD = 1e-3  # and to a node of the tree
