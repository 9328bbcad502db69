"""What a run does next, in each of its states."""

from dataclasses import fields, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ubqp._solve.schedule import State, Step, next_step

TREE = State(threads=2, timed=True, open_nodes=2, waiting_nodes=1, runs=2, search_seconds=1.0)
PROOF = replace(TREE, timed=False, wants_gap=True)
FIXED = State(can_search=False, open_nodes=1, waiting_nodes=1)
REMOTE = replace(PROOF, remote=True)
CASES = {
    "the search comes first": (replace(PROOF, runs=1), Step.SEARCH),
    "then the proof that was asked for": (PROOF, Step.PROVE),
    "which leaves the search a little": (replace(PROOF, proof_seconds=25), Step.SEARCH),
    "a thread with no node fills its wait": (replace(PROOF, waiting_nodes=0), Step.FILL),
    "all threads are busy": (replace(PROOF, busy=2), Step.WAIT),
    "a root that is too dear waits": (replace(TREE, first_slice=0.1), Step.SEARCH),
    "until the search has settled": (replace(TREE, first_slice=0.1, settled=True), Step.PROVE),
    "no time for nodes leaves it to the search": (replace(TREE, can_prove=False), Step.SEARCH),
    "no time for runs leaves it to the tree": (
        replace(TREE, can_search=False, proof_seconds=9),
        Step.PROVE,
    ),
    "a gap out of reach ends it": (replace(PROOF, open_nodes=0, waiting_nodes=0), Step.STOP),
    "but not before the first bound": (State(2, wants_gap=True, bounding=True), Step.SEARCH),
    "further solutions are sought": (replace(TREE, within_gap=True), Step.SEARCH),
    "until the search settles": (replace(TREE, within_gap=True, settled=True), Step.STOP),
    "fixed work takes nodes": (FIXED, Step.PROVE),
    "one at a time": (replace(FIXED, busy=1), Step.WAIT),
    "until its budget is spent": (replace(FIXED, can_prove=False), Step.STOP),
    "a free worker gets a node": (replace(REMOTE, free_worker=True, busy=2), Step.SEND),
    "the client only searches": (REMOTE, Step.SEARCH),
    "and then rests": (replace(REMOTE, settled=True), Step.WAIT),
    "the end waits for threads": (replace(PROOF, expired=True, busy=1), Step.WAIT),
    "and not for a cluster": (replace(REMOTE, expired=True, free_worker=True), Step.STOP),
}
VALUES = {bool: st.booleans(), int: st.integers(0, 3), float: st.floats(0, 10)}


@pytest.mark.parametrize(("state", "step"), CASES.values(), ids=CASES)
def test_the_next_step(state, step):
    assert next_step(state) is step


@settings(max_examples=500)
@given(st.builds(State, **{field.name: VALUES[field.type] for field in fields(State)}))
def test_a_step_can_always_be_taken(state):
    step = next_step(state)
    if step in (Step.PROVE, Step.SEARCH, Step.FILL):
        assert state.busy < state.threads
    if step in (Step.PROVE, Step.SEND):
        assert state.waiting_nodes
    if step is Step.STOP:
        assert not state.busy
    if state.expired:
        assert step in (Step.WAIT, Step.STOP)
