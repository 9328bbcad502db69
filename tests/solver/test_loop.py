"""How the loop shares its threads, and why it says that it stopped."""

import threading
import time
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import ubqp
from tests import families
from ubqp import Problem, solve, verify
from ubqp._sdp import cholesky
from ubqp._solver.heuristics import Heuristics
from ubqp._solver.proof import elimination, semidefinite, tree
from ubqp._solver.run import Run
from ubqp._solver.search.runs import TimedRuns


def test_a_probabilistic_bound_does_not_hide_a_proved_one(path, monkeypatch):
    """The whole is too large to factorise, and the dense core that presolve leaves is not."""
    monkeypatch.setattr(cholesky, "MAX_ROWS", 500)
    monkeypatch.setattr(semidefinite, "NODE", replace(semidefinite.NODE, shortest_slice=0))
    core = nx.complete_graph(120)
    signs = np.random.default_rng(0).choice([-1, 1], len(core.edges))
    leaves = {(k % 120, 120 + k): 0.001 for k in range(1000)}
    problem = Problem.from_graph(dict(zip(core.edges, signs, strict=True)) | leaves)

    loose = solve(problem, 0.5)
    assert loose.value <= loose.bound <= loose.proved_bound
    monkeypatch.setattr("ubqp._solver.bounds.low_rank", lambda *_: (None, nearly_exact))
    nearly_exact = replace(loose._dual, kind="probabilistic", bound=int(1.05 * loose.value))
    best = solve(problem, 600, gap=0.3, output=path)
    assert (best.status, best.bound_kind, best.proved_bound) == ("gap", "tree", best.bound)
    assert best.history["bound"].min() == best.bound > nearly_exact.bound
    verify(problem, path)


def test_a_node_that_is_given_up_for_memory_is_the_reason_to_stop(path, monkeypatch):
    def too_large(*_):
        raise cholesky.OutOfMemory

    monkeypatch.setattr(semidefinite._Work, "run", too_large)
    problem = ubqp.load("gen-signed-200")
    assert solve(problem, gap=0, output=path).status == "memory_limit"
    verify(problem, path)


@pytest.mark.parametrize("threads", [2, 3])
def test_an_elimination_on_all_threads_waits_for_the_other_tasks(threads, monkeypatch):
    working, beside = set(), []

    def watched(function):
        def slowly(*arguments):
            working.add(threading.get_ident())
            try:
                time.sleep(0.1)
                return function(*arguments)
            finally:
                working.discard(threading.get_ident())

        return slowly

    def counted(plan, own, clock, best_pass=elimination._best_pass):
        if own > 1:
            beside.append(own + len(working))
        return best_pass(plan, own, clock)

    monkeypatch.setattr(TimedRuns, "run", watched(TimedRuns.run))
    monkeypatch.setattr(semidefinite._Work, "run", watched(semidefinite._Work.run))
    monkeypatch.setattr(elimination, "_best_pass", counted)
    monkeypatch.setattr(elimination, "WORTH_SHARING", 0)
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, break_even=0.05))
    best = solve(families.generated("wishart 0.1 28", 0), threads=threads, gap=0)
    assert (best.status, set(beside)) == ("optimal", {threads})


def test_the_search_comes_before_the_first_node_of_a_proof(monkeypatch):
    events = []

    def noting(home, name):
        function = getattr(home, name)
        monkeypatch.setattr(home, name, lambda *a, **k: events.append(name) or function(*a, **k))

    noting(Heuristics, "start_timed_run"), noting(Run, "take")
    assert solve(ubqp.load("gen-signed-90"), threads=1, gap=0).status == "optimal"
    assert events[:3] == ["start_timed_run", "start_timed_run", "take"]


def test_several_solutions_within_the_gap_are_sought_until_the_search_settles():
    best = solve(ubqp.load("gen-signed-200"), 600, gap=0.5, solutions=5)
    assert (best.status, len(best.values)) == ("gap", 5)


def test_many_components_are_proved_where_the_whole_cannot_be_factorised(monkeypatch):
    monkeypatch.setattr(cholesky, "MAX_ROWS", 100)
    piece = ubqp.load("gen-random-50")
    problem = Problem.from_graph(sparse.block_diag([piece.quadratic] * 3))
    best = solve(problem, gap=0)
    assert (best.status, best.value) == ("optimal", 3 * solve(piece, gap=0).value)
