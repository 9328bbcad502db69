"""The best few and the number of optima, where the tree must find them."""

import json
import math
import signal
from dataclasses import replace

import numpy as np
import pytest

import ubqp
from tests import ties, trees
from ubqp import Problem, Rejected, count_optima, solve
from ubqp._solver.proof import tree
from ubqp._solver.proof.node import Threshold
from ubqp._solver.run import Run
from ubqp._verify.files import read_proof, read_result


def glass(n, real=False, seed=0):
    rng = np.random.default_rng(seed)
    J = rng.normal(size=(n, n)) if real else rng.choice([-1, 1], (n, n))
    return Problem.from_ising(None, np.triu(J, 1))


def stopping_after(nodes, monkeypatch):
    """The time ends once so many nodes of the second tree are in."""
    give, given = Run.give, []

    def counting(run, job, outcome):
        give(run, job, outcome)
        given.extend([job] * (isinstance(job.incumbent, Threshold) and not job.retry))
        if len(given) >= nodes:
            given.clear()
            run.clock.halt.set()

    monkeypatch.setattr(Run, "give", counting)


def test_small_problems_agree_with_brute_force():
    faults, counts = ties.compare(range(70))
    assert faults == []
    assert min(counts["branched"], counts["ties"], counts["forgeries"]) > 15


@pytest.mark.parametrize("real", [False, True])
def test_the_tree_agrees_with_elimination(real, path, monkeypatch):
    problem = glass(28, real)
    whole = solve(problem, solutions=30)
    monkeypatch.setattr("ubqp._solver.listing.QUICK_SECONDS", 0)
    monkeypatch.setattr("ubqp._solver.bounding.NODE_SECONDS", 0)
    monkeypatch.setattr(tree, "TREE", replace(tree.TREE, first_retry=99))
    best = solve(problem, gap=0, solutions=30, output=path)
    assert (whole.complete, whole.nodes <= 1, best.complete, best.nodes > 3) == (True,) * 4
    assert best.values.tolist() == whole.values.tolist()
    assert count_optima(problem) == np.count_nonzero(whole.values == whole.value)
    ubqp.verify(problem, path)


def test_a_clique_has_its_number_of_bisections_beside_a_glass():
    """Each of the glass's optima goes with each of the clique's, and with its opposite."""
    own, J = glass(44), np.zeros((60, 60))
    J[:44, :44], J[44:, 44:] = own.quadratic.toarray(), np.triu(np.ones((16, 16)), 1)
    assert count_optima(Problem.from_ising(None, J)) == count_optima(own) * math.comb(16, 8)


def test_a_count_under_constraints_has_its_closed_form():
    pairs = Problem.from_qubo(np.zeros((80, 80))).subject_to(np.kron(np.eye(40), [1, 1]), 1, 1)
    assert count_optima(pairs) == 2**39  # opposites count as one
    assert count_optima(pairs.subject_to([1, 1] + [0] * 78, 2, 2)) == 0


def test_a_count_that_is_not_proved_raises_and_says_what_was_found(monkeypatch):
    with pytest.raises(TimeoutError, match="time limit: it had found 1 with the best value so far"):
        count_optima(ubqp.load("gen-random-800"), time_limit=0.01)
    stopping_after(3, monkeypatch)
    with pytest.raises(ubqp.InputError, match=r"it had found \d+ with the optimal value"):
        count_optima(glass(50), time_limit=1e6)


def test_a_count_passes_ctrl_c_on(monkeypatch):
    def press(*_):
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("ubqp._solver.count.work", lambda run: (press(), run.clock.halt.wait(60)))
    with pytest.raises(KeyboardInterrupt):
        count_optima(glass(50))


def test_an_unfinished_list_verifies_and_goes_on_from_where_it_was(path, monkeypatch):
    problem, pieces = glass(50, real=True), 1
    whole = solve(problem, threads=1, gap=0, solutions=10)
    stopping_after(8, monkeypatch)
    best = solve(problem, threads=1, gap=0, solutions=10, output=path)
    assert (best.status, best.complete) == ("optimal", False)
    while not best.complete:
        ubqp.verify(problem, path)
        record = read_result(path)
        assert record["complete"] is False
        (claim := path.with_name("claim.json")).write_text(json.dumps(record | {"complete": True}))
        with pytest.raises(Rejected, match="nothing here proves that its list is complete"):
            ubqp.verify(problem, claim)
        best, pieces = solve(problem, threads=1, gap=0, resume=path, output=path), pieces + 1
        assert pieces < whole.nodes / 3
    assert best.values.tolist() == whole.values.tolist()
    ubqp.verify(problem, path)


def test_a_list_that_the_bound_proves_needs_no_finished_tree(path, monkeypatch):
    """Ties are all that is asked for, and the second tree has to find them."""
    J = np.zeros((46, 46))
    J[:40, :40] = glass(40).quadratic.toarray()
    monkeypatch.setattr("ubqp._solver.solve.explore_neighbours", lambda *_: None)
    best = solve(problem := Problem.from_ising(None, J), gap=0, solutions=40, output=path)
    assert (best.complete, len(set(best.values)), len(best.values)) == (True, 1, 40)
    assert "listing" not in read_result(path)
    ubqp.verify(problem, path)


def test_a_tiny_list_grows_on_resuming(path):
    solve(problem := glass(12, real=True), solutions=3, output=path)
    grown = solve(problem, solutions=10, resume=path, output=path)
    assert (grown.complete, [*grown.values]) == (True, [*solve(problem, solutions=10).values])
    ubqp.verify(problem, path)


def test_a_complete_list_resumes_as_it_is_or_grows(path):
    problem = glass(40)
    longer, _ = solve(problem, gap=0, solutions=25), solve(problem, gap=0, solutions=5, output=path)
    again = solve(problem, 0, resume=path, output=path)
    assert (again.complete, again.nodes, read_result(path)["complete"]) == (True, 0, True)
    cut_short = solve(problem, 0, gap=0, solutions=25, resume=path, output=path)
    assert (cut_short.status, cut_short.complete) == ("optimal", False)
    assert read_result(path.with_name("best.1.json"))["complete"]
    ubqp.verify(problem, path)
    grown = solve(problem, gap=0, solutions=25, resume=path, output=path)
    assert (grown.complete, grown.values.tolist()) == (True, longer.values.tolist())
    ubqp.verify(problem, path)


def test_a_tree_after_presolve_proves_no_list(path):
    """The reductions leave nothing of triangles, so their tree has no leaf that could object."""
    triangles = Problem.from_graph([(k, k + 1 - 3 * (k % 3 == 2)) for k in range(60)])
    best, record = solve(triangles, gap=0, output=path), read_result(path)
    assert read_proof(record, path).removed
    rows = [best.x.tolist(), [1] * 60]
    lie = {"solutions": rows, "values": [40, 0], "complete": True, "listing": record["proof"]}
    path.write_text(json.dumps(record | lie))
    with pytest.raises(Rejected, match="loses solutions to presolve"):
        ubqp.verify(triangles, path)
    path.write_text(json.dumps(record | lie | {"listing": None}))
    with pytest.raises(Rejected, match="nothing here proves that its list is complete"):
        ubqp.verify(triangles, path)


def test_an_opposite_of_the_same_value_must_be_listed_unless_all_have_it(path):
    problem = Problem.from_ising([1, -1, 0], {(0, 1): -9, (1, 2): -9})
    best = solve(problem, solutions=4, output=path)
    assert best.solutions[1].tolist() == (-best.x).tolist()
    path.write_text(json.dumps(ties.without(read_result(path), 1)))
    assert not trees.accepted(problem, path)


def test_the_other_sense_keeps_the_rows_and_the_names():
    low = Problem.from_qubo({("a",): 1, ("b",): 2, ("c",): 4}).subject_to([1, 1, 1], 1, 2)
    high = low.with_sense("max")
    assert (solve(low).value, solve(high).value, high.labels) == (1, 6, low.labels)
    with pytest.raises(ubqp.InputError, match="sense"):
        low.with_sense("up")


def test_qiskits_bit_strings_are_scored_as_its_hamiltonian_is():
    Z, one = np.array([1, -1]), np.ones(2)
    diagonal = 2 * np.kron(Z, np.kron(Z, one)) + 0.5 * np.kron(one, np.kron(one, Z))
    problem = Problem.from_pauli([("ZZI", 2), ("IIZ", 0.5)])
    counts = {f"{state:03b}": 1 for state in range(8)}
    for batch in (counts.keys(), list(counts), np.array(list(counts))):
        assert problem.value(batch).tolist() == diagonal.tolist()
    assert problem.value("10 1") == diagonal[5]
    assert Problem.from_qubo(np.diag([1, 2, 4])).value("011") == 3
    for wrong in ("01", "0x1", "012"):
        with pytest.raises(ubqp.InputError, match="no string of 3 bits"):
            problem.value(wrong)
