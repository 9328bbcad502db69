"""`ubqp run` with real kernels: resuming, failing and being killed."""

import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from ubqp._io.options import Options
from ubqp._study.batch import plan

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
    assert set(pd.read_csv(out / "runs.csv")["best"]) == {8}


def test_what_makes_a_step_out_of_date():
    def keys(**given):
        jobs = plan.plan(["gen-torus-9"], [], ["01", "02", "03"], given, Options())
        return jobs, [job.key(step) for job in jobs for step in job.steps]

    jobs, before = keys()
    assert [a == b for a, b in zip(before, keys(eps="0.1")[1], strict=True)] == [True, True, False]
    later = plan.Job(jobs[0].name, None, jobs[0].steps, results_version=0)
    assert later.key("01_data.ipynb") != before[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-p", "epss", "0.1"], "epss is not a parameter.* Did you mean eps"),
        (["-p", "eps", "0"], "eps must be"),
        (["-p", "p", "1.5"], "p must be"),
        (["--notebooks", "13"], "--notebooks must be"),
        (["gen-torrus-400"], "Did you mean gen-torus-400"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(words, cause, cli, tmp_path):
    status, _, error = cli("run", *words, "--output", tmp_path / "out")
    assert status == 2
    assert pd.Series([error]).str.contains(cause).all()
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="this system has no SIGKILL")
def test_a_killed_batch_keeps_its_finished_jobs(cli, tmp_path):
    words = ["run", "gen-signed-20..22", "--notebooks", "01", "--jobs", "1", "--output", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "ubqp", *words]) as batch:
        while batch.poll() is None and not list(tmp_path.glob("stamps/*/*.json")):
            time.sleep(0.02)
        batch.kill()
    assert batch.returncode == -signal.SIGKILL
    kept = len(list(tmp_path.glob("stamps/*/*.json")))
    assert f"{3 - kept} run, {kept} done before, 0 failed" in cli(*words)[1]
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
