"""The cost model: estimated seconds of one core for each kind of step.

The rates were measured on a server core of about 3 GHz with wide vector units, and rounded up. They
decide whether a step still fits in the time left, and they size the work of a run that has no
time limit, which therefore does not depend on the machine. No bound depends on them.

An "entry" is a stored number of a sparse symmetric matrix, so an edge is two.
"""

# Seconds for each entry, in a pass over a matrix
STREAM = 1e-9  # by a kernel that adds one vector for each
GATHER = 1.5e-8  # by SciPy, which picks rows and columns and builds a new matrix
REBUILD = 5e-8  # by several such steps: presolve, contracting, or a round of elimination
ANALYSE = 2e-7  # by the search for slack bits

DENSE_FLOPS = 3e10  # operations a second, in a dense factorisation
ROW_ENTRIES = 8  # a row's own update costs as much as so many entries
CACHED_SPINS = 100_000  # whose replicas fit in the cache

TABLE_BYTE = 1e-10  # seconds to fill a byte of a table, in the elimination of a spin
TABLE_STEP = 3e-5  # and what Python adds for each spin, to lay it out and to walk back

WALK_STEP = 1e-9  # for an entry of a side, in the enumeration of feasible points

LONGEST_CALL = 0.01  # of a kernel, between two looks at the clock
ROUND_OVERHEAD = 1e-4  # what Python adds to an update of the multipliers
NODE_OVERHEAD = 1e-3  # and to a node of the tree


def dense_cholesky(rows: int) -> float:
    return rows**3 / (3 * DENSE_FLOPS)


def dense_elimination(pivots: int, rows: int) -> float:
    return pivots * rows**2 / DENSE_FLOPS


def relaxation_setup(rows: int, entries: int) -> float:
    """Colouring, ordering and scaling the matrix, and one dual vector."""
    return 3e-6 * rows + 4e-8 * entries


def sweep(rows: int, entries: int) -> float:
    """Of the mixing method with one block of columns, or of all the annealer's replicas."""
    return STREAM * (entries + ROW_ENTRIES * rows + 1)


def shortest_anneal(rows: int, entries: int) -> float:
    """Setting up the replicas, and a few sweeps. Replicas that outgrow the cache cost more."""
    uncached = 1 - CACHED_SPINS / max(rows, CACHED_SPINS)
    return (3e-8 + 1.6e-7 * uncached) * entries


def chain_flip(entries: float, scanned: float, slack_entries: float) -> float:
    """One flip of a chain: updating its neighbours and its slacks, and choosing the next."""
    return 6e-8 + 2e-9 * entries + 2e-10 * scanned + 8e-9 * slack_entries


def tabu_flip(spins: int, entries: float) -> float:
    """Choosing a spin, and updating its neighbours and its sides."""
    return 5e-8 + 1e-9 * spins + 1.5e-9 * entries


def point_value(spins: int) -> float:
    return 2e-9 * spins + 2 * spins**2 / DENSE_FLOPS


def lagrangian_step(rows: int, entries: int, literals: int, width: int) -> float:
    """One step with inequalities. Each literal reads one row of the factor and writes another."""
    return width * (8e-10 * rows + 3e-11 * entries + 1e-10 * literals)


def deflation(rows: int, literals: int) -> float:
    """Adding the inequalities to a dense matrix, and a few products with it."""
    return 4e-4 + 4e-8 * rows**2 + 5e-8 * literals


def newton_step(rows: int) -> float:
    """An inverse, three products and about a dozen factorisations, all dense."""
    return 4e-4 + 12 * rows**3 / DENSE_FLOPS


def hypermetric_search(rows: int, trials: int) -> float:
    """Forming X, and scanning some thirty of its rows in each trial."""
    return 2e-9 * rows**2 + trials * (3e-7 + 1.5e-9 * rows)


def product_search(pairs: int) -> float:
    """Each of these pairs of a side and a spin."""
    return 1e-4 + 4e-9 * pairs


def cycle_search(edges: int) -> float:
    """Dijkstra's search along this many edges."""
    return 2e-8 * edges


def max_flow(entries: int) -> float:
    """With the exact terms and the networks that it needs, if the flow stays local."""
    return 1e-6 * entries


def trial_order(spins: int, edges: int) -> float:
    """Sorting the spins, and working out the scopes of their tables."""
    return 1e-4 + 4e-7 * spins + 2e-8 * edges


def tree_setup(edges: int) -> float:
    """Listing the exact terms, of which a QUBO has three for an edge, and splitting them up."""
    return 1.5e-6 * edges


def node_setup(terms: int) -> float:
    """Merging a part's terms along a path, and assembling them."""
    return 2e-7 * terms


def exact_reductions(removed: int, terms: int) -> float:
    """In Python's integers."""
    return 5e-6 * removed + 2e-6 * terms
