"""What a run does next, as a function of its state."""

from dataclasses import dataclass
from enum import Enum, auto

# The proof's share of the time: when a gap is asked for, and otherwise before and after the
# search has settled.
WITH_GAP, WHILE_SEARCHING, ONCE_SETTLED = 0.96, 0.06, 0.8
FIRST_RUNS = 2  # of the search, before any node


class Step(Enum):
    PROVE = auto()  # give a node to a thread
    SEND = auto()  # give a node to a worker of the cluster
    SEARCH = auto()  # give a run of the search to a thread
    FILL = auto()  # the same, but only until there is a node for that thread
    WAIT = auto()  # for a task to end
    STOP = auto()


@dataclass
class State:
    # What was asked for
    threads: int = 1
    timed: bool = False
    wants_gap: bool = False
    remote: bool = False  # nodes go to a cluster
    first_slice: float = 0.0  # estimated seconds of the root's first bound
    # Where the run stands
    easy: bool = False  # eliminating the whole core costs little more than the first slice
    expired: bool = False
    within_gap: bool = False
    busy: int = 0  # threads
    free_worker: bool = False
    bounding: bool = False  # the plain relaxation is being solved
    open_nodes: int = 0
    waiting_nodes: int = 0  # those of them that no one is working on
    can_prove: bool = True  # the time or the work that is left allows another node
    can_search: bool = True
    settled: bool = False  # further runs of the search are unlikely to gain
    # What it has spent, over all threads
    runs: int = 0
    search_seconds: float = 0.0
    proof_seconds: float = 0.0

    @property
    def fixed(self) -> bool:
        """Whether the size of the problem alone decides the work."""
        return not (self.timed or self.wants_gap)

    @property
    def proving(self) -> bool:
        return self.open_nodes > 0 and self.can_prove and not (self.within_gap or self.expired)


def next_step(state: State) -> Step:
    """At the end it waits for its own threads, but never for a cluster, which may be silent."""
    if state.proving and state.waiting_nodes and state.free_worker and not state.easy:
        return Step.SEND
    if state.busy < state.threads and not state.expired:
        due = state.proving and (state.easy or not state.remote) and _proof_is_due(state)
        if due and state.waiting_nodes:
            return Step.PROVE
        if _search_may_gain(state):
            return Step.FILL if due else Step.SEARCH
    return Step.WAIT if state.busy or state.proving else Step.STOP


def _proof_is_due(state: State) -> bool:
    spent = state.search_seconds + state.proof_seconds
    if state.easy or not state.can_search:
        return True
    if state.wants_gap:
        return state.runs >= FIRST_RUNS and state.proof_seconds <= WITH_GAP * spent
    if state.settled:
        return state.proof_seconds <= ONCE_SETTLED * spent
    return max(state.proof_seconds, state.first_slice) <= WHILE_SEARCHING * spent


def _search_may_gain(state: State) -> bool:
    if not state.can_search:
        return False
    if state.bounding or state.proving:  # a cluster's client rests once the search has settled
        return not (state.remote and state.proving and state.settled)
    return state.timed and not (state.within_gap and state.settled)
