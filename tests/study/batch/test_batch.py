"""`ubqp run` with real kernels: resuming, failing and being killed."""

import json
import pickle
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from tests.study.test_experiments import MINE
from ubqp._io.options import Options
from ubqp._study.batch import plan
from ubqp._study.batch.execute import run_job

QUICK = ["--notebooks", "03", "-p", "trials", "500", "-p", "max_iter", "3"]
GRAPH = "a b 1\nb c 2\nc d 1\nd a 3\na c 1\n"


def test_a_batch_resumes_and_survives_a_failed_job(cli, write, tmp_path):
    good, bad, out = write(GRAPH, "=a_b%&$.txt"), write("3 2\n1 2 1\n"), tmp_path / "out"
    status, report, errors = cli("run", bad, good, *QUICK, "--output", out)
    assert (status, "1 run, 0 done before, 1 failed" in report) == (1, True)
    assert "the header promises 2 entries" in errors.splitlines()[-1]
    (failed,) = out.glob("notebooks/problem.txt-*/*.ipynb")
    assert json.loads(failed.read_text("utf-8"))["metadata"]["papermill"]["exception"]
    runs = pd.read_csv(out / "runs.csv")
    assert (set(runs["instance"]), set(runs["best"]), len(runs)) == ({"'=a_b%&$.txt"}, {7}, 4)

    def redone(*more):
        status, report, _ = cli("run", good, *QUICK, "--output", out, *more)
        assert status == 0
        return "1 run" in report

    assert not redone()
    assert not redone("-p", "eps", "0.005")  # the default
    next(out.glob("records/*/*.json")).write_text("{")
    assert redone()
    good.write_text(GRAPH.replace("3", "4"))
    assert redone()
    assert set(pd.read_csv(out / "runs.csv")["best"]) == {7, 8}


def test_what_makes_a_step_out_of_date(tmp_path, monkeypatch):
    def keys(**given):
        jobs = plan.plan(["gen-torus-9"], [], ["01", "02", "03"], given, {}, Options(), tmp_path)
        return [step.key for job in jobs for step in job.steps]

    before = keys()
    assert [a == b for a, b in zip(before, keys(eps="0.1"), strict=True)] == [True, True, False]
    monkeypatch.setattr(plan, "RESULTS_VERSION", 0)
    assert set(keys()).isdisjoint(before)


def test_two_experiments_with_a_surrogate_of_ones_own(cli, write, tmp_path):
    mine, out = write(MINE, "mine.py"), tmp_path / "out"
    words = ["gen-signed-20", *QUICK, "--surrogate", f"{mine}:Logarithm", "--output", out]

    def ran(eps, *more):
        status, report, _ = cli("run", *words, "-p", "eps", eps, *more)
        assert (status, "Logarithm" in report) == (0, True)
        return "1 run" in report

    assert [ran(0.05), ran(0.005, "--notebooks", "03,05")] == [True, True]
    tables = (out / "notebooks/05_tables.ipynb").stat().st_mtime_ns
    assert [ran(0.05, "--notebooks", "03,05"), ran(0.005)] == [False, False]
    assert (out / "notebooks/05_tables.ipynb").stat().st_mtime_ns == tables
    mine.write_text(MINE.replace("0.01", "0.02"))
    assert ran(0.05)
    own = pd.read_csv(out / "runs.csv").query("method == 'Logarithm'")
    assert (sorted(own["eps"]), own["surrogates"].nunique()) == ([0.005, 0.05, 0.05], 2)


def test_a_job_carries_its_files(write, tmp_path):
    graph, mine = write(GRAPH), write(MINE, "mine.py")
    other = write("def ones(problem, *_):\n    return [1] * problem.n\n", "other.py")
    given = {"trials": "500", "max_iter": "3"}
    own = {"surrogates": [f"{mine}:Logarithm"], "methods": [f"{other}:ones"]}
    (job,) = plan.plan([str(graph)], [], ["03"], given, own, Options(), tmp_path)
    graph.unlink(), other.unlink(), mine.write_text("another file of that name")
    (files,), error = run_job(pickle.loads(pickle.dumps(job)))
    (record,) = (json.loads(files[name]) for name in files if name.startswith("records/"))
    assert (error, record["code"][0]["source"]) == ("", MINE)
    assert [cell["best"] for cell in record["cells"][-2:]] == [7, 0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-p", "epss", "0.1"], "epss is not a parameter.* Did you mean eps"),
        (["-p", "eps", "0"], "eps must be"),
        (["-p", "p", "1.5"], "p must be"),
        (["--notebooks", "13"], "--notebooks must be"),
        (["--surrogate", "none.py:A"], "No such file"),
        (["--surrogate", "a.py:A", "--surrogate", "b.py:A"], "two surrogates are called A"),
        (["--surrogate", "a.py:A", "--notebooks", "08"], "needs notebook 03 or 04"),
        (["gen-torrus-400"], "Did you mean gen-torus-400"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(words, cause, cli, tmp_path):
    status, _, error = cli("run", *words, "--output", tmp_path / "out")
    assert status == 2
    assert pd.Series([error]).str.contains(cause).all()
    assert not (tmp_path / "out").exists()


def test_a_file_with_constraints_is_refused_before_any_job(cli, write, tmp_path):
    model = write("Maximize\n a + 2 b\nSubject To\n a + b <= 1\nBinary\n a b\nEnd\n", "model.lp")
    status, _, error = cli("run", "gen-signed-20", model, "--output", tmp_path / "out")
    assert (status, f"{model} has constraints" in error, "ubqp solve" in error) == (2, True, True)
    assert not (tmp_path / "out").exists()
    assert json.loads(cli("solve", model, "--json")[1])["value"] == 2


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="this system has no SIGKILL")
def test_a_killed_batch_keeps_its_finished_jobs(cli, tmp_path):
    words = ["run", "gen-signed-20..21", "--notebooks", "01", "--jobs", "1", "--output", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "ubqp", *words]) as batch:
        while batch.poll() is None and not list(tmp_path.glob("stamps/*/*.json")):
            time.sleep(0.02)
        batch.kill()
    assert batch.returncode == -signal.SIGKILL
    kept = len(list(tmp_path.glob("stamps/*/*.json")))
    assert f"{2 - kept} run, {kept} done before, 0 failed" in cli(*words)[1]
    assert kept >= 1


def test_a_row_of_the_papers_tables(real, cli, tmp_path):
    pytest.importorskip("sdpap", reason="needs SDPA")
    real("bqp250-1")
    status, report, _ = cli("run", "bqp250-1", "--notebooks", "03,04,05", "--output", tmp_path)
    assert status == 0
    assert "6 (6)" in report
    assert "(45369)" in report
    assert (tmp_path / "figures/bqp250-1/cvx-spectra.png").exists()
    assert "45369" in (tmp_path / "paper/generated/beasley-250.tex").read_text("utf-8")


def test_a_method_that_fails_is_named_and_the_others_are_kept(cli, write, tmp_path):
    code = "def ones(problem, *_):\n    return [1] * problem.n\ndef bad(*_):\n    return 1 / 0\n"
    mine, out = write(code, "mine.py"), tmp_path / "out"
    own = ["--method", f"{mine}:bad", "--method", f"{mine}:ones"]
    status, report, errors = cli("run", "gen-signed-20", *QUICK, *own, "--output", out)
    assert (status, "ones" in report) == (1, True)
    assert "the method 'bad' failed: ZeroDivisionError" in errors
    runs = pd.read_csv(out / "runs.csv", index_col="method")
    assert (runs.loc["ones", "best"], runs["best"].count(), len(runs)) == (0, 5, 6)
    assert not list(out.glob("stamps/*/*"))


def test_a_step_keeps_a_record_of_other_results(tmp_path):
    (job,) = plan.plan(["gen-torus-9"], [], ["03"], {}, {}, Options(), tmp_path)
    for best, seconds in (1, 1), (2, 1), (2, 5):
        record = json.dumps({"best": best, "seconds": seconds}).encode()
        job.steps[0].store(tmp_path, {"records/a/b.json": record}, done=True)
    assert sorted(path.name for path in tmp_path.glob("records/a/*")) == ["2-b.json", "b.json"]
    assert job.steps[0].is_done(tmp_path)
