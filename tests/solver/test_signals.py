"""Ctrl-C ends a call, and a second signal ends the program."""

import _thread
import signal
import subprocess
import sys

import pytest

import ubqp
from ubqp._solver import signals
from ubqp._verify.files import read_result

PROBLEM = ubqp.load("gen-signed-100")
# A run that hears nothing, and says when it has begun and when the first signal has come
DEAF = """
import signal, sys, threading, ubqp
from ubqp._solver import solve
signal.signal(signal.SIGINT, signal.default_int_handler)
def work(run, cluster):
    print(flush=True)
    run.clock.halt.wait()
    print(flush=True)
    threading.main_thread().join()
solve.work = work
ubqp.solve(ubqp.load("gen-signed-20"), gap=0, output=sys.argv[1])
"""


@pytest.fixture
def pressed_in_each_call(monkeypatch):
    def press(own, cluster):
        _thread.interrupt_main()
        own.clock.halt.wait(600)

    monkeypatch.setattr("ubqp._solver.solve.work", press)


def test_a_second_ctrl_c_ends_a_loop_over_solve(pressed_in_each_call, monkeypatch, path):
    monkeypatch.setattr(signals, "SECOND_PRESS", 600)
    with pytest.warns(UserWarning, match="press Ctrl-C again") as caught:
        assert ubqp.solve(PROBLEM).status == "interrupted"
    assert caught[0].filename == __file__
    with pytest.raises(KeyboardInterrupt):
        ubqp.solve(PROBLEM, output=path)
    assert read_result(path)["status"] == "interrupted"


def test_a_later_ctrl_c_ends_only_its_call(pressed_in_each_call, monkeypatch):
    monkeypatch.setattr(signals, "SECOND_PRESS", 0)
    with pytest.warns(UserWarning, match="interrupted") as caught:
        assert [ubqp.solve(PROBLEM).status for _ in range(3)] == ["interrupted"] * 3
    assert len(caught) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="this system cannot send these signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_second_signal_ends_a_run_that_hears_nothing(name, path):
    number = getattr(signal, name)
    with subprocess.Popen([sys.executable, "-c", DEAF, path], stdout=subprocess.PIPE) as process:
        try:
            for _ in range(2):
                process.stdout.readline()
                process.send_signal(number)
            assert process.wait(600) == -number
        finally:
            process.kill()
