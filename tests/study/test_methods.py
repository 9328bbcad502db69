"""Any method of one's own is run, timed, controlled and recorded, and costs no other result."""

import json
import os
from functools import partial
from types import ModuleType

import numpy as np
import pytest

import ubqp
from tests.study.test_experiments import QUICK, Scaled, contents, run
from ubqp import InputError, study
from ubqp._study import methods
from ubqp._study.batch.execute import run_notebook


def truncate(problem, point, seed, keep=2):
    return ubqp.Point.from_factor(point.F[:, :keep])


def ones(problem, point, seed):
    return np.ones(problem.n)


def cells_in(folder):
    return study.cells(folder).set_index("method")


@pytest.mark.parametrize("instance", ["gen-signed-20", "gen-beasley-20"])
def test_a_point_is_rounded_and_a_solution_is_scored(instance, tmp_path):
    collapse = partial(ubqp.collapse, stages=3)
    case = run(tmp_path, instance, methods={"two": truncate, "ones": ones, "collapse": collapse})
    cells, problem = cells_in(tmp_path), case.problem
    point = truncate(problem, case.sdp.point, 0)
    alone = ubqp.round_hyperplanes(problem, point, 500, int(cells.loc["two", "seed"]))
    assert cells.loc["two", ["rank", "best"]].tolist() == [2, alone.value]
    assert cells.loc["ones", "best"] == problem.value(np.ones(problem.n))
    assert cells["rank"].isna().tolist() == [False] * 5 + [True] * 2
    assert (cells["seconds"] > 0).all()
    assert cells["own"].tolist() == [False] * 4 + [True] * 3
    assert (len(case.placebos), case.spectra()[-1]["method"]) == (4, "two")
    assert case.best().value == cells["best"].max()


def test_the_controls_get_the_methods_seconds_and_its_one_thread(tmp_path, monkeypatch):
    given, threads = [], []

    def control(problem, point, seconds, seed):
        given.append(seconds)
        return ones(problem, point, seed)

    def mine(*arguments):
        threads.append(os.environ["OMP_NUM_THREADS"])
        return ones(*arguments)

    monkeypatch.setattr(methods, "CONTROLS", dict.fromkeys(methods.CONTROLS, control))
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    run(tmp_path, methods={"mine": mine})
    assert given == [cells_in(tmp_path).loc["mine", "seconds"]] * 3
    assert (threads, os.environ["OMP_NUM_THREADS"]) == (["1"], "7")


def test_compilation_is_off_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(methods, "default_timer", lambda: now[0])
    monkeypatch.setattr(methods.event, "timer", lambda: now[0])

    def work():
        with methods.event.trigger_event("numba:compiler_lock"):
            now[0] += 20
        now[0] += 3

    assert methods.timed(work)[1] == 3


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: None, "gave a NoneType"),
        (lambda *_: "text", "gave a str"),
        (lambda *_: np.ones(3), "20 variables"),
        (lambda *_: np.ones((20, 20)), "shape"),
        (lambda *_: np.full(20, 0.5), "only -1 and 1"),
        (lambda *_: ubqp.Point.from_factor(np.eye(3)), "3 rows"),
        (lambda problem: 0, "TypeError"),
    ],
)
def test_a_failure_names_the_method_and_costs_no_other_result(method, cause, tmp_path, caplog):
    run(tmp_path / "with", methods={"bad": method, "two": truncate})
    run(tmp_path / "without", methods={"two": truncate})
    assert "the method 'bad' failed" in caplog.text and cause in caplog.text
    cells = cells_in(tmp_path / "with")
    assert cells.loc["bad", "status"] == "failed"
    assert cells["best"].dropna().equals(cells_in(tmp_path / "without")["best"])


def test_a_method_is_known_by_what_it_reads():
    def folder(method):
        return study.Case("gen-signed-20", methods={"a": method}).path("", "")

    def reading(keep):
        names = {"truncate": truncate, "KEEP": np.array([keep])}
        exec("def helper(): return KEEP[0]\nf = lambda *a: truncate(*a, helper())", names)
        return names["f"]

    def closing(keep):
        return lambda *given: truncate(*given, keep)

    def importing(keep):
        helper = ModuleType("helper")
        helper.KEEP = keep
        return lambda *given: truncate(*given, helper.KEEP)

    for make in (reading, closing, importing, lambda keep: partial(truncate, keep=keep)):
        assert folder(make(2)) == folder(make(2)) != folder(make(3))


def test_no_record_replaces_one_of_other_results(tmp_path, write):
    output, hidden = tmp_path / "out", write("2")
    mine = {"mine": lambda *given: truncate(*given, int(hidden.read_text()))}
    for keep in "2321":
        hidden.write_text(keep)
        run(output, methods=mine)
    assert cells_in(output).loc["mine"].set_index("variant")["rank"].to_dict() == {1: 2, 2: 3, 3: 1}


def test_adopted_steps_and_own_cuts_are_recorded(tmp_path):
    case = run(tmp_path)
    before = contents(tmp_path)
    descent = ubqp.descend(case.problem, case.sdp.point, Scaled(5), max_iter=2)
    case.adopt(case.sdp, case.plain, {"adopted": descent})
    cut = ubqp.round_hyperplanes(case.problem, case.sdp.point, 1)
    case.record_surrogates({"one draw": cut})
    assert before.items() < contents(tmp_path).items()
    second = cells_in(tmp_path).query("variant == 2")
    assert second["own"].to_dict() == {"sdp": False, "adopted": True, "one draw": True}
    assert second.loc["one draw", "best"] == cut.value
    assert second.loc["adopted", "expected"] == ubqp.expected_value(case.problem, descent.point)


def test_a_class_gets_every_setting_that_it_accepts():
    class Defaults(Scaled):
        def __init__(self, eps=0.01, p=0.7):
            self.scale, self.p = eps, p

    def made(**settings):
        return vars(
            study.Case("gen-signed-20", surrogates={"a": Defaults}, **settings).surrogates["a"]
        )

    assert made(eps=0.3) == {"scale": 0.3, "p": 0.7}
    assert made(p=0.2) == {"scale": 0.005, "p": 0.2}


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"a": 3}, "must be a function"), ({"a": Scaled}, "surrogates"), ({"flips": ones}, "already")],
)
def test_mistakes_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        study.Case("gen-signed-20", methods=given)


def test_the_notebooks_give_a_verdict_on_whatever_the_records_hold(tmp_path):
    mine = {"two & more": truncate, "ones": ones, "bad": lambda *_: None}
    for instance in ("gen-random-20", "gen-random-22", "gen-random-24"):
        case = study.Case(instance, {}, tmp_path, methods=mine, **QUICK)
        case.record_surrogates()
        for name in ("first", "second"):
            case.record_controls({name: [1.0], "annealing": [2.0]}, 0.1)
    assert list(study.by_subject(tmp_path)).count("second") == 1
    for notebook in ("05_tables.ipynb", "06_control.ipynb"):
        folders = dict.fromkeys(("results", "output"), str(tmp_path))
        executed, error = run_notebook(notebook, folders, tmp_path)
        assert error == ""
    assert "stderr" not in json.dumps(json.loads(executed)["cells"])
    tex = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("paper/generated/*")}
    assert r"two \& more" in tex["other"] and tex["other"].count("failed") == 3
    assert tex["ones-control"].count("& worse") == 3  # a cut of 0, against any search
    assert "50.00" in tex["first-control"] and "50.00" in tex["second-control"]
