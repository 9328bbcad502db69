"""An output belongs to one run at a time, and to none once that has ended in any way."""

import _thread
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import ubqp
from ubqp import InputError, solve, verify
from ubqp._solver import signals
from ubqp._solver.store.locks import claim

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these locks")

PROBLEM = ubqp.load("gen-signed-10")
WAITING = """
import sys, ubqp
from ubqp._solver import solve
from ubqp._solver.store import store
store.FIRST_INTERVAL = 10**6
solve.work = lambda *_: input("working\\n")
ubqp.solve(ubqp.load("gen-signed-10"), output=sys.argv[1])
"""


def is_free(path):
    with claim(path) as free:
        return free


def test_a_second_process_is_refused_and_a_killed_one_leaves_nothing(path, cli):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WAITING, path], **pipes) as first:
        assert first.stdout.readline() == b"working\n"
        status, report, error = cli("solve", "gen-signed-10", "--output", path)
        first.kill()
    assert (status, report, "another run is writing" in error) == (2, "", True)
    assert not list(path.parent.iterdir())
    solve(PROBLEM, output=path)
    assert list(path.parent.iterdir()) == [path]


def test_a_second_thread_is_refused_before_it_reads_anything(path, monkeypatch):
    (link := path.with_name("link.json")).symlink_to(path)
    absent = path.with_name("absent.json")

    def work(*_):
        monkeypatch.undo()
        for name in (path, link):
            with pytest.raises(InputError, match="another run is writing"):
                solve(PROBLEM, output=name, resume=absent, initial=absent)
        solve(PROBLEM, output=path.with_name("other.json"))

    monkeypatch.setattr("ubqp._solver.solve.work", work)
    solve(PROBLEM, output=path)
    verify(PROBLEM, path), verify(PROBLEM, path.with_name("other.json"))


def test_a_run_that_is_refused_frees_its_output(path):
    with pytest.raises(InputError, match="cannot be resumed"):
        solve(PROBLEM, output=path, resume=path)
    assert is_free(path)


def test_a_run_that_outlasts_its_call_keeps_its_output(path, monkeypatch):
    returned, before = threading.Event(), set(threading.enumerate())

    def work(run, _):
        _thread.interrupt_main()
        run.clock.halt.wait()
        _thread.interrupt_main()
        returned.wait()

    monkeypatch.setattr("ubqp._solver.solve.work", work)
    monkeypatch.setattr(signals, "_is_first_press", lambda: True)
    with pytest.raises(KeyboardInterrupt):
        solve(PROBLEM, output=path)
    held = not is_free(path)
    returned.set()
    for thread in set(threading.enumerate()) - before:
        if thread.name == "ubqp":
            thread.join()
    assert (held, is_free(path)) == (True, True)


def test_of_two_that_come_together_one_wins(path, monkeypatch):
    """Each has taken its lock, and has seen the other's, before either gives way."""
    import fcntl

    both, real, calls = threading.Barrier(2), fcntl.fcntl, []
    turn = threading.Semaphore(0)

    def in_step(*arguments):
        answer = real(*arguments)
        calls.append(threading.get_ident())
        if calls.count(threading.get_ident()) <= 3:
            both.wait()
        return answer

    def pause(_):
        if threading.get_ident() != calls[0]:
            turn.acquire()

    def contend(_):
        with claim(path) as free:
            turn.release(100)
            both.wait()
        return free

    monkeypatch.setattr(fcntl, "fcntl", in_step)
    monkeypatch.setattr("ubqp._solver.store.locks.time", type("Time", (), {"sleep": pause}))
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(contend, range(2))) == [False, True]


def test_a_copy_of_the_descriptor_as_in_a_fork_keeps_no_lock(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "close", (kept := []).append)
        assert is_free(path)
    assert is_free(path)
    os.close(*kept)
