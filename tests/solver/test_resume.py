"""What is on disk always verifies, and a run goes on from it."""

import _thread
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import ubqp
from ubqp import InputError, solve, verify
from ubqp._solver import run
from ubqp._solver.store import log, store
from ubqp._verify.files import read_proof, read_result

VERSION_1 = Path(__file__).parents[1] / "version-1"
NAME, HARDER, ENDLESS = "gen-dense-150", "gen-dense-150-2", "gen-dense-300"
PROBLEM = ubqp.load(NAME)
# It waits for a checkpoint after each node. With four leaves stored, it goes on only storing them.
LIBRARY = f"""
import pathlib, sys, threading, ubqp
from ubqp._solver import run
from ubqp._solver.store import log, store
from ubqp._verify.files import read_proof, read_result
store.FIRST_INTERVAL = store.LONGEST_INTERVAL = 0.01
log.INLINE = 0
path, saved = pathlib.Path(sys.argv[1]), threading.Event()
save, give = store.Store.save, run.Run.give
def give_and_wait(*arguments):
    give(*arguments)
    saved.clear(), saved.wait()
    record = read_result(path)
    if record["proof"] and len(read_proof(record, path).node_bounds[0]) >= 4:
        threading.Event().wait()
store.Store.save, run.Run.give = lambda own: save(own) or saved.set(), give_and_wait
ubqp.solve(ubqp.load({NAME!r}), gap=0, threads=1, output=path)
"""


def leaves(path):
    record = read_result(path) if path.exists() else {}
    try:
        return len(read_proof(record, path).node_bounds[0]) if record.get("proof") else 0
    except ubqp.Rejected:
        pytest.fail("a checkpoint did not hold")


def stopped(command, path, name, least_leaves):
    if not hasattr(signal, name) or sys.platform == "win32":
        pytest.skip(f"this system cannot send {name}")
    with subprocess.Popen([sys.executable, *command, path], stdout=subprocess.PIPE) as process:
        while process.poll() is None and leaves(path) < least_leaves:
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        report = process.communicate()[0].decode()
    return process.returncode, report


def test_a_killed_run_is_resumed_to_a_verified_optimum(path, monkeypatch):
    monkeypatch.setattr(log, "INLINE", 0)  # a file for the proof, however small its tree turns out
    assert stopped(["-c", LIBRARY], path, "SIGKILL", 4)[0] < 0
    verify(PROBLEM, path)
    before = read_result(path)
    assert before["status"] == "interrupted"
    assert solve(PROBLEM, 0, resume=path, output=path).bound <= before["bound"]

    moved = shutil.copytree(path.parent, path.parent / "elsewhere") / path.name
    best = solve(PROBLEM, gap=0, threads=2, resume=moved, output=moved)
    assert (best.status, best.value) == ("optimal", solve(PROBLEM).value)
    verify(PROBLEM, moved)
    assert len(list(moved.parent.glob("*.proof"))) == 1
    again = solve(PROBLEM, gap=0, resume=moved)
    assert (again.status, again.nodes) == ("optimal", 0)


def test_sigterm_stores_the_result_and_still_ends_a_program(path):
    """There are no checkpoints, so only the handler can have written the file."""
    program = f"""
import os, signal, sys, ubqp
from ubqp._solver import run
from ubqp._solver.store import store
store.FIRST_INTERVAL, give = 600, run.Run.give
def give_and_terminate(*arguments):
    run.Run.give = give
    give(*arguments)
    os.kill(os.getpid(), signal.SIGTERM)
run.Run.give = give_and_terminate
ubqp.solve(ubqp.load({NAME!r}), gap=0, output=sys.argv[1])
"""
    assert stopped(["-c", program], path, "SIGTERM", math.inf)[0] == -signal.SIGTERM
    assert read_result(path)["status"] == "interrupted"
    verify(PROBLEM, path)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_the_command_stores_what_it_reports_when_it_is_stopped(name, path):
    command = ["-m", "ubqp", "solve", ENDLESS, "--gap", "0", "--json", "--output"]
    status, report = stopped(command, path, name, 1)
    assert (status, json.loads(report)["status"]) == (0, "interrupted")
    assert read_result(path)["bound"] == json.loads(report)["bound"]
    verify(ubqp.load(ENDLESS), path)


def test_leaves_closed_at_a_wider_gap_are_opened_again(path):
    problem = ubqp.load("gen-signed-90")
    assert solve(problem, gap=0.06, output=path).status == "gap"
    assert solve(problem, gap=0, resume=path, output=path).status == "optimal"
    verify(problem, path)


def test_a_full_disk_ends_the_run_and_leaves_the_last_checkpoint(path, monkeypatch):
    resource = pytest.importorskip("resource")
    problem = ubqp.load(HARDER)
    solve(problem, 0.3, output=path)
    monkeypatch.setattr(store, "FIRST_INTERVAL", 0.05)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2 * log.INLINE, limits[1]))
    try:
        with pytest.raises(OSError, match="could not be written") as caught:
            solve(problem, gap=0, resume=path, output=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.best.value == problem.value(caught.value.best.x)
    verify(problem, path)
    assert not list(path.parent.glob(".*"))


def test_ctrl_c_while_resuming_loses_nothing(path, monkeypatch):
    shutil.copy(VERSION_1.with_name("version-2") / "gen-signed-70.json", path)
    problem = ubqp.load("gen-signed-70")
    before, start_tree = read_result(path), run.Run.start_tree

    def press_and_plant(own, *, stored):
        _thread.interrupt_main()
        own.clock.halt.wait(600)
        start_tree(own, stored=stored)

    monkeypatch.setattr(run.Run, "start_tree", press_and_plant)
    with pytest.warns(UserWarning, match="interrupted"):
        assert solve(problem, gap=0, resume=path, output=path).status == "interrupted"
    assert read_result(path)["bound"] == before["bound"]
    verify(problem, path)


def test_a_result_of_version_1_serves_as_a_start(path):
    shutil.copy(VERSION_1 / "gen-signed-30.json", path)
    problem, before = ubqp.load("gen-signed-30"), read_result(path)
    kept = solve(problem, 0, resume=path, output=path)
    assert (kept.value, kept.bound) == (before["value"], before["bound"])
    verify(problem, path)
    assert solve(problem, gap=0, resume=path).status == "optimal"


def test_another_problems_file_is_refused_and_left_as_it_is(path, cli):
    solve(ubqp.load("gen-signed-30"), output=path)
    before = path.read_bytes()
    status, _, error = cli("solve", "gen-signed-30-1", "--resume", path, "--output", path)
    assert (status, "belongs to another problem" in error) == (2, True)
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="cannot be resumed: it cannot be read"):
        solve(PROBLEM, resume=path.with_name("absent.json"))


def test_a_bound_that_was_edited_is_not_believed(path):
    problem = ubqp.load("gen-signed-200")
    for limit in (0.02, None):  # with a plain certificate, and with a tree
        honest = solve(problem, limit, output=path)
        path.write_text(json.dumps(read_result(path) | {"bound": honest.value}))
        assert solve(problem, 0, resume=path).bound == honest.bound


def test_numpys_integers_among_the_options_are_stored(path, write):
    problem = ubqp.load(write("2\n2 1\n1 2 3\n2 1\n1 1 5\n"), "orlib", index=np.int64(2))
    assert solve(problem, output=path).value == 5
    assert read_result(path)["options"]["index"] == 2


@pytest.mark.parametrize(("name", "interval"), [(ENDLESS, 0.05), ("gen-signed-30", 600)])
def test_no_failure_of_the_store_loses_the_result(name, interval, path, monkeypatch):
    """Neither at a checkpoint nor at the end."""
    monkeypatch.setattr(store, "FIRST_INTERVAL", interval)
    monkeypatch.setattr(store, "write_atomically", Mock(side_effect=TypeError("odd")))
    problem = ubqp.load(name)
    with pytest.raises(OSError, match="could not be written .*odd") as caught:
        solve(problem, 60, gap=0, output=path)
    assert caught.value.best.value == problem.value(caught.value.best.x)
    store.write_atomically.assert_called_once()
    assert (name == ENDLESS) == (caught.value.best.status == "interrupted")


def test_a_failed_checkpoint_ends_the_work(path, monkeypatch):
    """Or a long run would go on to its limit, with nothing stored and nothing said."""
    halted = []
    monkeypatch.setattr(
        "ubqp._solver.solve.work", lambda own, _: halted.append(own.clock.halt.wait(600))
    )
    monkeypatch.setattr(store, "FIRST_INTERVAL", 0.05)
    monkeypatch.setattr(store, "write_atomically", Mock(side_effect=TypeError("odd")))
    with pytest.raises(OSError, match="could not be written"):
        solve(PROBLEM, gap=0, output=path)
    assert halted == [True]


@pytest.mark.skipif(sys.platform == "win32", reason="this system cannot remove an open file")
def test_a_proof_that_is_removed_during_the_run_is_not_passed_over(path, monkeypatch):
    monkeypatch.setattr(log, "INLINE", 0)
    monkeypatch.setattr(log, "sync_folder", lambda folder: next(folder.glob("*.proof")).unlink())
    with pytest.raises(OSError, match="its proof .* was removed") as caught:
        solve(ubqp.load("gen-signed-60"), gap=0, output=path)
    assert caught.value.best.status == "optimal"


@pytest.mark.skipif(sys.platform == "win32", reason="this system cannot sync a folder")
def test_the_folder_is_synced_before_the_old_proof_goes(path, monkeypatch):
    monkeypatch.setattr(log, "INLINE", 0)
    monkeypatch.setattr(store, "FIRST_INTERVAL", 600)
    problem, fsync, seen = ubqp.load("gen-signed-60"), os.fsync, []
    solve(problem, gap=0, output=path)
    (old,) = path.parent.glob("*.proof")

    def watched(descriptor):
        if os.path.samestat(os.fstat(descriptor), path.parent.stat()):
            replaced = read_result(path)["proof"]["file"] != old.name
            seen.append((replaced, len(list(path.parent.glob("*.proof")))))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    solve(problem, gap=0, output=path)
    assert seen == [(False, 2), (False, 2), (True, 2)]  # the new proof, the old result, the new
    assert not old.exists()
