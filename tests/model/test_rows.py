"""The arguments of `subject_to`, and what becomes of the rows."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from ubqp import InputError, Problem, load
from ubqp._model import constraints

FREE = Problem.from_qubo({("a",): 1, ("b",): 2, ("c",): 3})
POINTS = np.array(list(product((0, 1), repeat=3)))
A = np.array([[0.1, 0.2, 0.3], [1, 0, -1]])
HOLDS = [a + 2 * b + 3 * c <= 3 and a - c >= 0 for a, b, c in POINTS]
TABLE = pd.DataFrame(A, ["budget", "order"], list("abc"))
LB, UB = [-np.inf, 0], [0.3, np.inf]


@pytest.mark.parametrize(
    "tied",
    [
        lambda: FREE.subject_to(A, LB, UB),
        lambda: FREE.subject_to(A.astype(np.float32), LB, UB),
        lambda: FREE.subject_to(A, np.float32(LB), np.float32([0.3, np.inf])),
        lambda: FREE.subject_to(sparse.csc_matrix(A), LB, UB),
        lambda: FREE.subject_to(sparse.dok_array(A), LB, UB),
        lambda: FREE.subject_to(TABLE[list("cab")], LB, pd.Series({"order": 9, "budget": 0.3})),
        lambda: FREE.subject_to(TABLE.iloc[0][::-1], ub=0.3).subject_to({"c": -1, "a": 1}, 0),
        lambda: FREE.subject_to([{"c": 3, "a": 1, "b": 2}, {"a": 1, "c": -1}], LB, [3, 5]),
        lambda: FREE.subject_to(A, {"y": 0, "x": -1}, UB, names=["x", "y"]),
        lambda: FREE.subject_to([1 / 3, 2 / 3, 1], ub=1).subject_to([2e-9, 0, -2e-9], -1e-9),
        lambda: FREE.subject_to(A, LB, UB).subject_to(np.zeros((0, 3))).subject_to({}, 0, 0),
    ],
)
def test_each_way_of_writing_gives_the_same_points(tied):
    assert tied().feasible(POINTS).tolist() == HOLDS
    assert FREE.feasible([1, 1, 1]) is True and tied().feasible(dict.fromkeys("abc", 1)) is False


def test_rows_are_over_the_problems_own_spins():
    tied = Problem.from_ising(np.ones(3)).subject_to([1, 1, 1], 0, 2)
    assert tied.feasible(2 * POINTS - 1).tolist() == (POINTS.sum(axis=1) == 2).tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 1], 0, 1), r"shape \(1, 2\); the problem has 3"),
        (({"a": 1, "d": 1}, 0, 1), "label 'd'"),
        ((pd.DataFrame(A), 0, 1), "label 0"),
        (([1, np.nan, 1], 0, 1), "A holds NaN"),
        ((A, np.nan), "lb holds NaN"),
        ((A, 0, [1, 2, 3]), "ub has shape"),
        ((A, None), "lb holds None"),
        ((TABLE, 0, {"budget": 1}), "each row's name"),
        ((A, 0, 1, ["one"]), "1 names for 2 rows"),
        (("a + b", 0, 1), "A is a str"),
        (({"row": {"a": 1}}, 0, 1), "A holds"),
        (([[1, 1, 1], [1, 2**61, 1]], 0, 2), "number 2 is exact, and its numbers span too many"),
        (([1, 1e-30, 1], 0, 1, "cap"), "'cap' is exact"),
        (([[1, 1, 1], [1, 1]], 0, 1), "the problem has 3"),
        (([1, "1", 1], 0, 1), "A holds '1'"),
        (([1, np.inf, 1], 0, 1), "A holds infinity"),
        ((np.array([1, 1j, 1]), 0, 1), "A is complex"),
        (([1, 1, 1], "0"), "lb holds '0'"),
    ],
)
def test_bad_rows_are_refused_with_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        FREE.subject_to(*arguments)


def test_a_row_that_always_holds_leaves_the_problem_as_it_is():
    assert FREE.subject_to([np.pi, np.e, 1], 0, 7)._fingerprint == FREE._fingerprint


def test_rows_outlast_saving_copying_and_another_sense(tmp_path):
    tied, path = FREE.subject_to(TABLE, LB, UB), tmp_path / "p.json"
    tied.save(path)
    for copy in (load(path), pickle.loads(pickle.dumps(tied)), load(path, sense="max")):
        assert copy.feasible(POINTS).tolist() == HOLDS and "constraints=2" in repr(copy)
    path.write_text(path.read_text().replace('"upper":[3,', '"upper":[4,'))
    with pytest.raises(InputError, match="checksum"):
        load(path)


@pytest.mark.parametrize("row", [dict.fromkeys(range(3), np.float32(0.3)), [[np.float32(0.3)] * 3]])
@pytest.mark.parametrize("ub", [0.9, [np.float32(0.9)], {0: np.float32(0.9)}])
def test_a_float32_is_its_decimal_in_any_container(row, ub):
    assert Problem.from_qubo(np.eye(3)).subject_to(row, ub=ub).feasible([1, 1, 1])


def test_what_is_missing_gets_advice():
    problem = Problem.from_qubo(np.eye(3))
    with pytest.raises(InputError, match="leave it out"):
        problem.subject_to([1, 1, 1], None, 2)
    with pytest.raises(InputError, match="fillna"):
        problem.subject_to(pd.DataFrame([{0: 1, 1: 1}, {2: 1}]), ub=1)
    with pytest.raises(InputError, match=r"give A\.to_pandas"):
        problem.subject_to(type("Table", (), {"columns": [0, 1, 2]})(), ub=1)
    with pytest.raises(InputError, match=r"give A\.collect\(\)\.to_pandas"):
        problem.subject_to(type("LazyFrame", (), {"columns": [], "collect": None})(), ub=1)


def test_labelled_rows_in_a_list_are_matched_by_label():
    rows = [pd.Series({"c": 1, "b": 0, "a": 0}), np.ones(3), {"b": 1}]
    assert FREE.subject_to(rows, ub=[0, 3, 1]).feasible(POINTS).tolist() == [True, False] * 4


def test_rows_that_come_one_by_one_are_read_once_and_seldom_copied(monkeypatch):
    rows, read, copied = np.random.default_rng(0).integers(1, 9, (512, 20)), [], 0
    original = constraints.multiples
    monkeypatch.setattr(constraints, "multiples", lambda row: read.append(row) or original(row))
    free = tied = Problem.from_qubo(np.eye(20))
    for row in rows:
        tied = tied.subject_to(row, ub=30)
        copied += len(tied._batches[-1])
    assert len(read) == 512 and copied < 512 * 20
    assert tied._fingerprint == free.subject_to(rows, ub=30)._fingerprint
