"""What is on disk always verifies, and a run goes on from it."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import networkx as nx
import pytest

import ubqp
from ubqp import InputError, solve, verify
from ubqp._solve import guard, log, store
from ubqp._verify.files import read_proof, read_result

VERSION_1 = Path(__file__).parents[1] / "version-1"
NAME, HARDER, ENDLESS = "gen-dense-150", "gen-dense-150-2", "gen-dense-300"
PROBLEM = ubqp.load(NAME)
LIBRARY = f"""
import sys, ubqp
from ubqp._solve import guard
guard.FIRST_INTERVAL = guard.LONGEST_INTERVAL = 0.05
ubqp.solve(ubqp.load({NAME!r}), gap=0, threads=1, output=sys.argv[1])
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "best.json"


def leaves(path):
    record = read_result(path) if path.exists() else {}
    try:
        return len(read_proof(record, path).claims[0]) if record.get("proof") else 0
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


def test_a_killed_run_is_resumed_to_a_verified_optimum(path):
    assert stopped(["-c", LIBRARY], path, "SIGKILL", 4)[0] < 0
    verify(PROBLEM, path)
    before = read_result(path)
    assert before["status"] == "interrupted"
    assert solve(PROBLEM, 0, resume=path, output=path).bound <= before["bound"]

    moved = shutil.copytree(path.parent, path.parent / "elsewhere") / path.name
    best = solve(PROBLEM, gap=0, threads=2, resume=moved, output=moved)
    assert (best.status, best.value) == ("optimal", solve(PROBLEM, 1).value)
    verify(PROBLEM, moved)
    assert len(list(moved.parent.glob("*.proof"))) == 1
    again = solve(PROBLEM, gap=0, resume=moved)
    assert (again.status, again.nodes) == ("optimal", 0)


def test_sigterm_stores_the_result_and_still_ends_a_program(path):
    program = LIBRARY.replace("LONGEST_INTERVAL = 0.05", "LONGEST_INTERVAL = 0.3")
    assert stopped(["-c", program], path, "SIGTERM", 1)[0] == -signal.SIGTERM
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
    monkeypatch.setattr(guard, "FIRST_INTERVAL", 0.05)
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
    solve(PROBLEM, 1, gap=0, output=path)
    before = path.read_bytes()
    monkeypatch.setattr(store.Store, "plant", Mock(side_effect=KeyboardInterrupt))
    assert solve(PROBLEM, gap=0, resume=path, output=path).status == "interrupted"
    assert path.read_bytes() == before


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


def test_ctrl_c_just_after_the_last_write_leaves_the_proof(path, monkeypatch):
    write = store.write_atomically

    def write_and_stop(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(log, "INLINE", 0)
    monkeypatch.setattr(store, "write_atomically", write_and_stop)
    problem = ubqp.Problem.from_graph(nx.karate_club_graph())
    with pytest.raises(KeyboardInterrupt):
        solve(problem, gap=0, output=path)
    assert "file" in read_result(path)["proof"]
    verify(problem, path)
