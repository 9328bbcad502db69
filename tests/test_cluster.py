"""A real Dask scheduler and two workers on loopback, one of which is killed at work."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed

from ubqp._cli import main


def records(folder):
    found = {path.relative_to(folder): path.read_text() for path in folder.glob("records/*/*")}
    return {name: json.loads(text) for name, text in found.items()}


def test_the_records_equal_the_local_ones(tmp_path, write):
    graph = write("a b 1\nb c 2\nc d 1\nd a 3\na c 1\n")
    words = ["run", "gen-signed-30", "gen-beasley-30", str(graph), "--notebooks", "03"]
    words += ["-p", "trials", "500", "-p", "max_iter", "3"]
    assert main([*words, "--output", str(tmp_path / "local")]) == 0
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        address, workers = cluster.scheduler_address, {}
        try:
            for name in ("doomed", "other"):
                (tmp_path / name).mkdir()
                command = [sys.executable, "-m", "distributed.cli.dask_worker", address]
                command += ["--name", name, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
                command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
                workers[name] = subprocess.Popen(command, cwd=tmp_path / name)
            client.wait_for_workers(2, timeout=120)
            output = ["--output", str(tmp_path / "remote"), "--scheduler", address]
            batch = thread.submit(main, [*words, *output])
            while not (batch.done() or len(client.call_stack()) == 2):
                time.sleep(0.05)
            assert not batch.done()
            graph.unlink()  # what is left must be read from the bytes that the job carries
            workers["doomed"].kill()
            assert batch.result(300) == 0
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert len(records(tmp_path / "local")) == 3
    assert records(tmp_path / "remote") == records(tmp_path / "local")
