"""A real Dask scheduler on loopback, with workers that join, die, or have another version."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import psutil
import pytest

import ubqp
from ubqp._base import cluster as cluster_module
from ubqp._cli import main

PAUSING = """
import itertools, os, signal, sys, time, ubqp
from ubqp._base import cluster
from ubqp._solver.remote import Workers
address, scheduler, output = sys.argv[1:]
time.perf_counter = itertools.count(0, 2**-8).__next__  # a steady clock, as in conftest.py
cluster.SHORTEST = cluster.TIMEOUT = 600  # a busy machine is slow to connect
find = Workers.find
def pause_and_find(*arguments):
    os.kill(int(scheduler), signal.SIGSTOP)
    return find(*arguments)
Workers.find = pause_and_find
ubqp.solve(ubqp.load("gen-dense-200"), 2, gap=0, scheduler=address, output=output)
"""


class Site:
    def __init__(self, client, folder):
        self.client, self.address, self.folder = client, client.scheduler.address, folder
        self.workers = {}

    def start(self, *names, **environment):
        expected = len(self.client.nthreads()) + len(names)
        for name in names:
            (self.folder / name).mkdir(exist_ok=True)
            command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
            command += ["--name", name, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
            command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            options = {"cwd": self.folder / name, "env": os.environ | environment}
            self.workers[name] = subprocess.Popen(command, **options)
        self.client.wait_for_workers(expected, timeout=600)

    def start_outdated(self):
        package = self.folder / "outdated" / "ubqp"
        package.mkdir(parents=True)
        (package / "__init__.py").write_text("__version__ = '0.0.1'")
        self.start("outdated")

    def wait_until_running(self, count, word, future):
        while not future.done():
            tasks = [str(stacks) for stacks in self.client.call_stack().values()]
            if sum(word in text for text in tasks) == count:
                return
            time.sleep(0.02)
        pytest.fail(f"it ended too soon, with {future.result()}")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "SHORTEST", 600)  # a busy machine is slow to connect
    monkeypatch.setattr(cluster_module, "TIMEOUT", 600)
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        site = Site(client, tmp_path)
        yield site
        for worker in site.workers.values():
            worker.kill()
            worker.wait()


def records(folder):
    found = {
        path.relative_to(folder): path.read_text("utf-8") for path in folder.glob("records/*/*")
    }
    return {name: json.loads(text) for name, text in found.items()}


def test_a_batch_gives_the_local_records_although_a_worker_dies(site, tmp_path, write):
    graph = write("a b 1\nb c 2\nc d 1\nd a 3\na c 1\n")
    words = ["run", "gen-signed-30", "gen-beasley-30", str(graph), "--notebooks", "03"]
    words += ["-p", "trials", "500", "-p", "max_iter", "3"]
    assert main([*words, "--output", str(tmp_path / "local")]) == 0
    (tmp_path / "{braces}").mkdir()
    site.start("doomed", "other", TMPDIR=str(tmp_path / "{braces}"))
    with ThreadPoolExecutor(1) as thread:
        output = ["--output", str(tmp_path / "remote"), "--scheduler", site.address]
        batch = thread.submit(main, [*words, *output])
        site.wait_until_running(2, "run_job", batch)
        graph.unlink()  # what is left must be read from the bytes that the job carries
        site.workers["doomed"].kill()
        assert batch.result() == 0
    assert len(records(tmp_path / "local")) == 3
    remote, local = records(tmp_path / "remote"), records(tmp_path / "local")
    for record in (*remote.values(), *local.values()):
        for cell in record["cells"]:
            del cell["seconds"]
    assert remote == local


def test_a_worker_whose_folder_holds_the_instance_downloads_nothing(site, real, tmp_path, cli):
    real("G11")
    (tmp_path / "holder").mkdir()
    shutil.copy(Path(os.environ["UBQP_DATA"], "G11"), tmp_path / "holder")
    site.start("holder")
    options = ["--notebooks", "01", "--output", tmp_path / "out", "--scheduler", site.address]
    assert cli("run", "G11", *options)[0] == 0


def test_a_list_is_proved_on_a_worker(site, path):
    problem = ubqp.load("gen-dense-50")
    site.start("only")
    best = ubqp.solve(problem, gap=0, solutions=8, output=path, scheduler=site.address)
    assert (best.complete, best.nodes > 3) == (True, True)
    assert best.values.tolist() == ubqp.solve(problem, gap=0, solutions=8).values.tolist()
    ubqp.verify(problem, path)


def test_a_proof_survives_a_killed_worker_and_uses_one_that_joins(site, tmp_path):
    """The first worker keeps a child of the root, so the proof cannot end before the next joins."""

    def stall_below_the_root():  # nested, so that it travels whole to the worker
        from ubqp._solver import remote

        def stalling(job, *limits, explore=remote.explore):
            return keep_for_ever() if job.node.path else explore(job, *limits)

        def keep_for_ever():
            threading.Event().wait()

        remote.explore = stalling

    problem, path = ubqp.load("gen-dense-150-2"), tmp_path / "best.json"
    site.start("doomed")
    site.client.run(stall_below_the_root)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(ubqp.solve, problem, 300, gap=0, output=path, scheduler=site.address)
        site.wait_until_running(1, "keep_for_ever", run)
        site.start("other")
        site.wait_until_running(2, "explore", run)
        site.workers["doomed"].kill()
        best = run.result()
    assert (best.status, best.value) == ("optimal", ubqp.solve(problem).value)
    ubqp.verify(problem, path)


def test_workers_prove_a_problem_with_constraints(site, path):
    problem = ubqp.load("gen-dense-60").subject_to([1] * 60, 12, 12)
    site.start("only")
    best = ubqp.solve(problem, 300, gap=0, output=path, scheduler=site.address)
    assert (best.status, best.value) == ("optimal", ubqp.solve(problem, gap=0).value)
    ubqp.verify(problem, path)


def test_a_worker_of_another_version_is_named_before_work_is_sent(site, cli, tmp_path, caplog):
    with cluster_module.Cluster(site.address) as running:
        site.start_outdated()
        while "it gets no work" not in caplog.text:
            time.sleep(0.05)
        assert running.free_workers() == []
    assert "has ubqp 0.0.1" in caplog.text
    for command in ("solve", "run"):
        options = ["--scheduler", site.address, "--output", tmp_path / command]
        status, _, error = cli(command, "gen-signed-30", *options)
        assert (status, "has ubqp 0.0.1, and this is ubqp" in error) == (2, True)
    assert not (tmp_path / "solve").exists()


def test_a_lost_scheduler_is_named_and_the_work_is_kept(site, tmp_path):
    problem, path = ubqp.load("gen-dense-200"), tmp_path / "best.json"
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(ubqp.solve, problem, 100, gap=0, output=path, scheduler=site.address)
        while not (path.exists() or run.done()):
            time.sleep(0.05)
        site.client.shutdown()
        with pytest.raises(ConnectionError, match="was lost") as caught:
            run.result()
    ubqp.verify(problem, path)
    assert caught.value.best.value == json.loads(path.read_bytes())["value"]


def test_a_loss_that_the_roll_call_has_not_seen_yet_is_named_too(site, monkeypatch):
    monkeypatch.setattr(cluster_module, "ROLL_CALL", 600)
    with cluster_module.Cluster(site.address) as cluster:
        cluster._client.close()
        for send in (cluster.submit, cluster.place):
            with pytest.raises(ConnectionError, match="was lost"):
                send("any worker", print)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster_module, "TIMEOUT", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ubqp.InputError, match=f"no Dask scheduler answers at {address}"):
            ubqp.solve(ubqp.load("gen-signed-30"), gap=0, scheduler=address)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="this system cannot pause a process")
def test_a_paused_scheduler_does_not_hold_up_the_limit(tmp_path):
    """The scheduler is paused from within the run, so the test does not race it."""
    note, path = tmp_path / "scheduler.json", tmp_path / "best.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--scheduler-file", note]
    command += ["--host", "127.0.0.1", "--port", "0", "--no-dashboard"]
    with subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"]) as scheduler:
        try:
            with distributed.Client(scheduler_file=str(note), timeout=600) as client:
                site = Site(client, tmp_path)
                site.start("only")
            arguments = [site.address, str(scheduler.pid), path]
            done = subprocess.run([sys.executable, "-c", PAUSING, *arguments], timeout=600)
            assert psutil.Process(scheduler.pid).status() == psutil.STATUS_STOPPED
        finally:
            scheduler.kill()
            site.workers["only"].kill()
            site.workers["only"].wait()
    assert done.returncode == 0
    assert json.loads(path.read_bytes())["status"] == "time_limit"
