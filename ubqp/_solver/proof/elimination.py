"""Close a node by eliminating its spins, if that is known to cost less than bounding it."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import itemgetter

import numpy as np

from ubqp._base import costs
from ubqp._base.clock import Clock, OutOfReach, OutOfTime
from ubqp._base.kernels.graph import Terms, assemble
from ubqp._solver.cuts.tightened import least_work
from ubqp._verify.elimination import Elimination
from ubqp._verify.sides import Products

from . import ties
from .buckets.orders import find_order
from .buckets.plan import CACHED_TABLE, TYPES, Gains, Plan, memory_budget
from .buckets.tables import Tables
from .buckets.walks import best_bits
from .node import Job, Node, Outcome, Reason, Threshold
from .penalties import Penalties, expressible
from .terms import SCALE

FEW = 24  # variables, up to which any order and one type will do, so that less is compiled
FIRST_KEPT = 2**26  # bytes of gains that are kept in case the optimum is not in hand
LAST_CHANCE = 0.5  # of the time left: a root that needs more would not fit later
TRIAL, TOO_SLOW = 1.0, 1.3  # after so many seconds, it ends if it needs so many times the time left
WORTH_SHARING = 0.1  # estimated seconds; a shorter elimination waits for no further threads
# Bytes, of one and of all. The verifier is quicker on few large tables than on many small.
CHECKED_TABLE, CHECKED_TABLES = 2**24, 2**28


def close(job: Job, clock: Clock) -> Outcome | None:
    rest, keeps_ties = job.remainder, isinstance(job.incumbent, Threshold)
    if job.node.estimates:  # it was declined before its first slice
        return None
    elimination_limit = max(
        min(job.elimination_limit, job.budget), least_work(rest.size, 2 * len(rest.terms[2]))
    )
    terms, penalties = rest.terms, None
    if rest.sides:  # a root may be lucky, and have an optimum that keeps the other constraints
        if (job.node.path or keeps_ties) and not expressible(rest.sides).all():
            return _declined(job, math.inf)
        penalties = Penalties.of(rest.sides, rest.size, -float(job.component.floor))
        i, j, w = map(np.concatenate, zip(terms, penalties.terms, strict=True))
        terms = i, j, w
    plan, threads = _plan(job, terms, elimination_limit, clock), job.threads
    if plan is None or plan.seconds / threads > clock.left():
        return _declined(job, math.inf)
    seconds = plan.seconds
    last_chance = job.retry and not keeps_ties and seconds / threads > LAST_CHANCE * clock.left()
    pending = isinstance(job.node.bound.certificate, Elimination)  # only its solution is missing
    if not (seconds <= elimination_limit or last_chance or pending):
        return _declined(job, seconds)
    outcome = Outcome(Reason.CLOSED, job.incumbent, nodes=1, work=seconds + costs.NODE_OVERHEAD)
    if seconds < WORTH_SHARING:
        threads = 1
    elif threads > 1 and job.await_threads:
        job.await_threads()
    constant, products = (penalties.constant, penalties.products) if penalties else (0, Products())
    certificate = Elimination(plan.order, _conditioned_for_checking(plan, keeps_ties), products)
    try:
        if keeps_ties:
            most = ties.walk(job, plan, rest.constant + constant, outcome, threads, _paced(clock))
            return replace(outcome, closed=[job.node_bound(constant + most, certificate)])
        gain, bits, tables = _best_pass(plan, threads, _paced(clock))
        node_bound = job.node_bound(constant + plan.gains.total(gain) / SCALE, certificate)
        if node_bound.value > job.incumbent.value:
            if plan.table_bytes.sum() > memory_budget() and not (pending or penalties):
                # The walk back would take several more passes. The search may well be quicker.
                return replace(
                    outcome, reason=Reason.PAUSED, open=[Node(job.node.path, node_bound)]
                )
            spins = plan.spins_of(_traced(tables, bits, threads, clock))
            outcome.incumbent = job.incumbent.improved(job.component, rest.invert(spins))
            if node_bound.value > outcome.incumbent.value:
                return _declined(job, math.inf)
    except OutOfReach:  # the tree may still use what time there is
        if clock.expired():
            return Outcome(Reason.OUT_OF_TIME, outcome.incumbent, open=[job.node])
        return _declined(replace(job, incumbent=outcome.incumbent), math.inf)
    return replace(outcome, closed=[node_bound])


def _declined(job: Job, seconds: float) -> Outcome | None:
    """A retry says what it would have cost. Any other node goes on to the next procedure."""
    return Outcome(Reason.DECLINED, job.incumbent, cost=seconds) if job.retry else None


def _conditioned_for_checking(plan: Plan, keeping: bool) -> int:
    """As few spins as leave each of the verifier's tables small, and all that it keeps."""
    room = CHECKED_TABLE / plan.table_bytes.max(initial=1)
    if keeping:
        room = min(room, CHECKED_TABLES / plan.table_bytes.sum(initial=1))
    return max(0, plan.conditioned - max(0, int(math.log2(room))))


def _paced(clock: Clock) -> Clock:
    """A clock that gives up when the pace so far cannot meet the deadline, as on a slow machine."""
    began = time.perf_counter()

    def show(done: float) -> None:
        clock.show(done)
        spent = time.perf_counter() - began
        if spent > TRIAL and spent * (1 - done) > TOO_SLOW * clock.left() * done > 0:
            raise OutOfTime

    return replace(clock, show=show)


def _best_pass(plan: Plan, threads: int, clock: Clock) -> tuple[int, np.ndarray, Tables]:
    """The highest gain, the conditioned bits that give it, and the tables.

    Threads share the passes if the tables are small, and otherwise each table's blocks.
    """
    small = plan.table_bytes.max(initial=0) <= CACHED_TABLE
    shares = min(threads, 2**plan.conditioned) if small else 1

    def share(first: int) -> tuple[int, np.ndarray, Tables]:
        tables = Tables(plan, 0 if plan.conditioned else FIRST_KEPT, threads // shares)
        passes = tables.passes(clock, first, shares)
        return max(((gain, tables.bits.copy(), tables) for gain in passes), key=itemgetter(0))

    with ThreadPoolExecutor(shares) as pool:
        found = pool.map(share, range(shares)) if shares > 1 else [share(0)]
        return max(found, key=itemgetter(0))


def _plan(job: Job, terms: Terms, elimination_limit: float, clock: Clock) -> Plan | None:
    """Exact gains are worked out only if the order leaves hope."""
    rest, known = job.remainder, job.node.bound.certificate
    keeping = isinstance(job.incumbent, Threshold)
    if keeping and job.component.size <= FEW + 1 and job.retry:
        return Plan.of(Gains(rest.size, terms, TYPES[-1:]), np.arange(rest.size), keeping)
    if isinstance(known, Elimination) and len(known.order) == rest.size:
        order = known.order.astype(np.int64)
    else:
        graph = assemble(rest.size, *terms)
        affordable, patient = elimination_limit / costs.TABLE_BYTE, keeping and job.retry
        order, entries = find_order(graph, affordable, clock, patient=patient)
        least = entries / 2 * costs.TABLE_BYTE
        if least == math.inf or (least > elimination_limit and not job.retry):
            return None
    return Plan.of(Gains(rest.size, terms), order, keeping)


def _traced(tables: Tables, bits: np.ndarray, threads: int, clock: Clock) -> np.ndarray:
    """Complete the best pass's bits. Where too few gains were kept, the rest is filled again."""
    plan, filled = tables.plan, not tables.plan.conditioned
    while plan.tabled:
        if not filled:
            tables = Tables(plan, memory_budget(), threads)
            tables.bits[:] = bits
            tables.fill(clock)
        bits, filled = best_bits(tables, 1, clock)[0][0], False
        plan = replace(plan, tabled=tables.first_kept)
    return bits
