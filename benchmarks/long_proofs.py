"""A proof in resumed pieces, proofs on a Dask cluster, and a simulation of larger clusters."""

import heapq
import json
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import ubqp
from ubqp._proof.ways import process
from ubqp._solve import loop
from ubqp._verify.files import read_result

from .measure import Part, Row, timed, value

FOLDER = Path("ubqp-output", "proofs")  # the proof stays here, so that a later run goes on from it
PIECE = 3600  # seconds; each further piece first checks the whole proof so far
MOST = float(os.environ.get("UBQP_PROOF_SECONDS", 7200))
CLUSTER_LIMIT = 600  # seconds for a proof on the cluster; each should end well within it
WORKERS = (1, 2, 16, 64, 256, 1024)
# Assumed seconds for each task: its way there and back, and what the client spends on it
LATENCY, CLIENT = 0.02, 0.005
Steps = tuple[tuple[int, ...], ...]


def _piece(problem: ubqp.Problem, path: Path) -> Row:
    """One more piece of the proof, with the processor seconds of each node."""
    times = []

    def timed_process(*arguments: Any) -> Any:
        began, outcome = time.thread_time(), process(*arguments)
        times.append((arguments[0].node.path, round(time.thread_time() - began, 3)))
        return outcome

    with patch.object(loop, "process", timed_process):
        resume = path if path.exists() else None
        best = ubqp.solve(problem, PIECE, gap=0, output=path, resume=resume, progress=False)
    row = {"seconds": round(best.seconds, 1), "nodes": best.nodes, "value": value(problem, best.x)}
    return row | {"bound": best.bound, "status": best.status, "times": times}


def simulated(times: dict[Steps, float], workers: int) -> float:
    """The seconds of a tree if each node is a task, and starts when its parent's result is in."""
    children = defaultdict(list)
    for path in times.keys() - {()}:
        parent = path[:-1]
        while parent not in times:
            parent = parent[:-1]
        children[parent].append(path)
    ready: list[tuple[int, Steps]] = [(0, ())]
    running: list[tuple[float, Steps]] = []
    now = 0.0
    while ready or running:
        while ready and len(running) < workers:
            _, path = heapq.heappop(ready)
            now += CLIENT
            heapq.heappush(running, (now + LATENCY + times[path], path))
        end, path = heapq.heappop(running)
        now = max(now, end)
        for child in children[path]:
            heapq.heappush(ready, (len(child), child))
    return now


def long_proof(name: str) -> Iterator[Row]:
    problem, path, diary = ubqp.load(name), FOLDER / f"{name}.json", FOLDER / f"{name}.pieces"
    FOLDER.mkdir(parents=True, exist_ok=True)
    pieces = json.loads(diary.read_bytes()) if diary.exists() else []
    while sum(piece["seconds"] for piece in pieces) < MOST and not (
        pieces and pieces[-1]["status"] == "optimal"
    ):
        pieces.append(_piece(problem, path))
        diary.write_text(json.dumps(pieces), encoding="utf-8")
        if pieces[-1]["status"] == "interrupted":
            raise KeyboardInterrupt
    times: dict[Steps, float] = defaultdict(float)
    for piece in pieces:
        piece["processor"] = round(sum(seconds for _, seconds in piece["times"]), 1)
        for steps, seconds in piece.pop("times"):
            times[tuple(map(tuple, steps))] += seconds
        yield {"what": "piece", **piece}
    checking = timed(lambda: ubqp.verify(problem, path))[0]
    size, depth = read_result(path)["proof"]["bytes"], max(map(len, times))
    yield {"what": "verified", "seconds": round(checking, 1), "bytes": size, "depth": depth}
    for workers in WORKERS:
        seconds = round(simulated(times, workers), 1)
        yield {"what": "simulated", "workers": workers, "seconds": seconds}


def on_cluster(name: str) -> Iterator[Row]:
    """Client, scheduler and workers share this machine. Workers load their kernels beforehand."""
    import distributed

    problem, options = ubqp.load(name), {"host": "127.0.0.1", "dashboard_address": None}
    for workers in (1, 2):
        with distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, **options
        ) as cluster:
            address = cluster.scheduler_address
            ubqp.solve(ubqp.load("gen-signed-100"), 3, gap=0, scheduler=address)
            for seed in range(3):
                best = ubqp.solve(
                    problem, CLUSTER_LIMIT, seed, 1, gap=0, scheduler=address, progress=False
                )
                row = {"workers": workers, "seed": seed, "seconds": round(best.seconds, 2)}
                yield row | {"nodes": best.nodes, "status": best.status}


PARTS: dict[str, Part] = {
    "proof-cluster": (on_cluster, ["bqp250-8", "be200.8.4"]),
    "proof-long": (long_proof, ["bqp500-3", "bqp500-10", "bqp500-2"]),
}
