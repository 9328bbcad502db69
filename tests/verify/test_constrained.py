"""Forged results of problems with constraints."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from ubqp import InputError, Problem, Rejected, load, solve, verify
from ubqp._verify.identity import outline
from ubqp._verify.penalties import penalised

PAIRS = Path(__file__).parents[1] / "version-4/pairs.json"


def choice(n, most):
    return load(f"gen-dense-{n}").subject_to(np.ones(n), ub=most)


@pytest.fixture(params=[12, 22, 40], ids=["listed", "enumerated", "by a tree"])
def stored(request, tmp_path):
    problem, path = choice(request.param, request.param // 4), tmp_path / "best.json"
    assert solve(problem, gap=0, output=path).status == "optimal"

    def check(of=problem, **changes):
        forged = tmp_path / "forged.json"
        record = json.loads(path.read_text()) | changes
        forged.write_text(json.dumps({k: v for k, v in record.items() if v is not ...}))
        verify(of, forged)

    check()
    return problem, json.loads(path.read_text()), check


def test_a_proof_does_not_pass_for_other_constraints(stored, monkeypatch):
    problem, record, check = stored
    for other in (choice(problem.n, problem.n // 2), load(f"gen-dense-{problem.n}")):
        with pytest.raises(Rejected, match="the constraints differ"):
            check(other)
        with monkeypatch.context() as patch:  # as if the forger had changed every digest
            patch.setattr(Problem, "_fingerprint", record["problem"])
            with pytest.raises(
                Rejected, match=r"proves only|misses its|semidefinite|too many|ignores"
            ):
                check(other, outline=outline(other))


def test_an_infeasible_solution_is_rejected(stored):
    problem, _, check = stored
    x = np.ones(problem.n, int)
    with pytest.raises(Rejected, match="breaks a constraint"):
        check(x=x.tolist(), value=problem.value(x))


def test_a_feasible_problem_cannot_be_called_infeasible(stored):
    _, _, check = stored
    nothing = dict.fromkeys(("x", "value", "gap"))
    with pytest.raises(Rejected, match="nothing here proves the status 'infeasible'"):
        check(**nothing, bound=None, status="infeasible")
    with pytest.raises(Rejected, match="need a solution"):
        check(**nothing)
    with pytest.raises(Rejected, match="unknown"):
        check(status="infeasible")
    check(**nothing, status="time_limit")


@pytest.mark.parametrize(
    ("penalties", "cause"),
    [
        ([2.0**-20] * 2, "proves only|misses its bound|not semidefinite"),
        ([3.0] * 2, "no power of two"),
        ([-4.0] * 2, "no power of two"),
        ([2.0**-1070] * 2, "no power of two"),
        ([4.0], "do not fit"),
        (None, "malformed"),
        (..., "lacks the step"),
    ],
)
def test_other_penalties_do_not_bear_the_bound_out(penalties, cause, path):
    stored = PAIRS.with_name("rows-finished.json")
    record = json.loads(stored.read_text()) | {"penalties": penalties}
    path.write_text(json.dumps({key: own for key, own in record.items() if own is not ...}))
    with pytest.raises(Rejected, match=cause):
        verify(load(stored.with_suffix(".problem")), path)


def test_the_variables_may_come_in_another_order(tmp_path):
    def posed(labels):
        terms = {(label,): -1 - k for k, label in enumerate("abcd")}
        free = Problem.from_qubo({(label,): terms[label,] for label in labels})
        return free.subject_to({"a": 1, "b": 2, "d": 3}, ub=3)

    solve(posed("abcd"), output=tmp_path / "best.json")
    verify(posed("dacb"), tmp_path / "best.json")
    again = solve(posed("dacb"), resume=tmp_path / "best.json")
    assert (again.x.tolist(), again.value) == ([1, 0, 1, 0], -7)


@pytest.mark.parametrize(
    ("reason", "cause"),
    [
        ({"penalties": [2**70 + 1000] * 4}, "1180591620717411304424 is no number that float holds"),
        ({"penalties": [10**400] * 4}, "'penalties' is malformed"),
        ({"bound_kind": "probabilistic", "y": [99] * 9, "steps": 99}, "takes no penalties"),
        ({"proof": {"bytes": 0, "sha256": "", "data": "", "file": ""}}, "either data or a file"),
    ],
)
def test_a_reason_that_could_be_read_in_two_ways(reason, cause, path):
    problem, record = load(PAIRS.with_suffix(".problem")), json.loads(PAIRS.read_text())
    nothing = {"x": None, "value": None, "gap": None, "bound": 0, "status": "finished"}
    path.write_text(json.dumps(record | nothing | {"bound_kind": "termwise"} | reason))
    with pytest.raises(Rejected, match=cause):
        verify(problem, path)
    with pytest.raises(InputError, match=cause):
        solve(problem, resume=path)


def test_whole_floats_may_be_written_as_integers(path):
    record = json.loads(PAIRS.read_text())
    path.write_text(json.dumps(record | {"penalties": [16] * 4, "value": 20, "steps": 0.0}))
    verify(load(PAIRS.with_suffix(".problem")), path)


class Rows(SimpleNamespace):
    def __len__(self):
        return len(self.lower)


def with_rows(kind, A, lower, upper):
    """The sum of the variables, under rows that have passed no check of `Problem`."""
    A = sparse.csr_array(np.array(A, np.int64))
    n, rows = A.shape[1], Rows(A=A, lower=np.array(lower), upper=np.array(upper))
    objective = {"quadratic": sparse.csr_array((n, n)), "linear": np.ones(n), "offset": 0.0}
    return SimpleNamespace(kind=kind, sense="max", n=n, _constraints=rows, **objective)


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        ([[2**26 - 1, 1]], None),
        ([[2**26, -1]], "too large"),
        ([[2**25, 1]] * 4, "too large"),
        ([[2**32 - 1, 1]], "too large"),  # whose squared size is 0 in int64
        ([[2**61, -(2**61)]], "too large"),
        (np.ones((1, 5001)), "too long"),
        (np.ones((101, 500)), "too long"),
    ],
)
def test_penalties_are_exact_or_refused(A, cause):
    problem = with_rows("qubo", A, [1] * len(A), [1] * len(A))
    if cause:
        with pytest.raises(Rejected, match=cause):
            penalised(problem, [1.0] * len(A))
    else:
        constant, terms, _ = penalised(problem, [1.0])
        assert constant + terms.at_all_ones() == 2 - (2**26 - 1) ** 2
