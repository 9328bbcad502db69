"""Each notebook runs with other parameters than its own, and says what is true of them."""

import json

import numba
import pytest

import ubqp
from ubqp._base import progress
from ubqp._study.batch.execute import run_notebook
from ubqp._study.batch.plan import notebook
from ubqp._study.records import environment, write_record

FRIENDS = "source,target,weight\nAnn,Bob,2\nAnn,Cy,3\nAnn,Dee,1.5\nBob,Cy,1\n"
QUICK = {"trials": 200, "seed": 1}
OWN = QUICK | {"max_iter": 2, "methods": {"my ones": "mine.py:ones"}}
SWEEP = QUICK | {"instances": "friends.csv gen-signed-20"}


def shown(number, parameters, folder):
    (folder / "friends.csv").write_text(FRIENDS)
    (folder / "mine.py").write_text("def ones(problem, point, seed):\n    return [1] * problem.n\n")
    executed, error = run_notebook(notebook(number).name, parameters, folder)
    assert error == ""
    return json.dumps([cell.get("outputs") for cell in json.loads(executed)["cells"]])


@pytest.mark.parametrize(
    ("number", "parameters", "words"),
    [
        ("00", {}, ["value=6.5", "Bob, Cy, Dee"]),
        ("01", {}, ["value=6.5", "Bob, Cy, Dee"]),
        ("02", QUICK, ["Bob, Cy, Dee"]),
        ("03", OWN, ["my ones", "Bob, Cy, Dee"]),
        ("04", OWN, ["my ones gave no point", "Bob, Cy, Dee"]),
        ("07", {"seed": 1}, ["W* = 6.5"]),
        ("08", {"stages": 3, "repeats": 1}, ["Collapse ended"]),
        ("11", {"seed": 1}, ["6.5"]),
        ("12", QUICK | {"cut_steps": 50}, ["friends.csv"]),
    ],
)
def test_on_a_users_file(number, parameters, words, tmp_path):
    text = shown(number, parameters | {"instance": "friends.csv"}, tmp_path)
    assert [word for word in words if word not in text] == []


def test_a_sweep_that_cannot_reach_the_idea_says_so(tmp_path):
    text = shown("14", SWEEP | {"example": "truncation", "values": [0.01, 0.1]}, tmp_path)
    assert "truncation is fixed" in text
    table = (tmp_path / "ubqp-output/paper/generated/truncation-tests.tex").read_text("utf-8")
    assert table.count("eps = 0.01") == table.count("eps = 0.1") == 6
    assert len(list(tmp_path.glob("ubqp-output/figures/truncation-*.pdf"))) == 2


def test_a_sweep_of_starts_is_labelled_by_them(tmp_path):
    text = shown("14", SWEEP | {"setting": "start", "values": ["sdplr", "cvx"]}, tmp_path)
    assert "is fixed" not in text
    assert text.count("start = cvx") == text.count("start = sdplr") > 0


def test_the_knapsacks_check_follows_its_problem(tmp_path):
    assert "all choices: infeasible" in shown("09", {"seed": 1, "capacity": -0.5}, tmp_path)


def test_the_pictures_noise_is_a_parameter(tmp_path):
    text = shown("13", {"side": 4, "noise": 0, "smoothness": 0}, tmp_path)
    assert "the value 22500 is optimal" in text


def test_a_file_in_the_folder_above_is_pointed_to(tmp_path, write, monkeypatch):
    write(FRIENDS, "friends.csv")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    with pytest.raises(ubqp.InputError, match=r"give '\.\./friends.csv'.*searched was .*notebooks"):
        ubqp.load("friends.csv")


def test_a_solution_shows_its_variables_by_name():
    problem = ubqp.Problem.from_qubo({(f"<{k}>", f"<{k}>"): 14 - k - 0.5 for k in range(30)})
    best = ubqp.solve(problem)
    assert "at 1={<14>, <15>, " in repr(best) and "&lt;25&gt; and 4 more" in best._repr_html_()
    assert "proved infeasible" in repr(ubqp.solve(problem.subject_to([1] * 30, lb=31)))


def test_compiling_is_announced_once_and_loading_is_not(caplog):
    progress._log_once.cache_clear()
    with progress.compiling():
        assert not caplog.text
        assert [numba.njit(lambda: 1)() for _ in range(2)] == [1, 1]
    assert caplog.text.count("compiling") == 1


def test_the_benchmarks_of_ones_own_folder_are_shown_alone(tmp_path):
    rows = [{"case": "G1", "solver": own, "seconds": s} for own, s in (("ubqp", 2), ("mine", 6))]
    record = {"commit": "abc1234", "environment": environment(), "rows": rows}
    write_record(tmp_path / "own" / "benchmarks" / "sdp-bound.json", record)
    text = shown("10", {"results": "own"}, tmp_path)
    assert ("mine takes 3 to 3 times as long" in text, "BiqBin" in text) == (True, False)
