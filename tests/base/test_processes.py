"""The processes that the package starts answer without files, and never outlive their caller."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor
from functools import partial

import psutil
import pytest

from ubqp._base.processes import in_process, in_processes, tied

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a process to another")

# It says who it is, and then holds the GIL for good, as a long flow does.
STUCK = """
import ctypes, os
with open({pipe!r}, "w") as pipe:
    pipe.write(str(os.getpid()))
ctypes.PyDLL(None).pause()
"""
FUNCTION = """
import sys
from ubqp._base.processes import in_process
with in_process(exec, sys.argv[1], {}) as answer:
    answer.result()
"""
NOTEBOOK = """
import pathlib, sys, nbformat
from ubqp._study.batch import execute
execute.NOTEBOOKS = execute.tempfile.tempdir = folder = pathlib.Path(sys.argv[2])
kernel = {"name": "python3", "display_name": "Python", "language": "python"}
cells = [nbformat.v4.new_code_cell(sys.argv[1])]
nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), "one.ipynb")
execute.run_notebook("one.ipynb", {}, folder)
"""


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@linux
@pytest.mark.parametrize("program", [FUNCTION, NOTEBOOK], ids=["a function", "a notebook"])
def test_a_killed_caller_leaves_no_orphan(program, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    command = [sys.executable, "-c", program, STUCK.format(pipe=str(pipe)), tmp_path]
    with subprocess.Popen(command, cwd=tmp_path) as caller:
        child = psutil.Process(int(pipe.read_text()))
        caller.kill()
    for _ in range(30_000):  # only a failure waits for long
        if has_ended(child):
            return
        time.sleep(0.02)
    child.kill()
    pytest.fail("the process outlived its caller")


@linux
def test_a_process_whose_caller_died_before_the_tie_does_not_begin(monkeypatch):
    monkeypatch.setattr(os, "getpid", os.getppid)
    done = subprocess.run(tied([sys.executable, "-c", "print('begun')"]), capture_output=True)
    assert (done.returncode, done.stdout) == (1, b"")


def test_an_answer_comes_through_whatever_is_printed_and_a_failure_names_its_cause():
    with in_process(eval, "print('noise', flush=True) or bytes(10**6)") as answer:
        assert answer.result() == bytes(10**6)
    with in_process(int, "x") as answer, pytest.raises(RuntimeError, match="invalid literal"):
        answer.result()


@linux
def test_a_process_ends_with_the_block_and_its_broken_pipe_harms_no_one():
    heard = []
    before = signal.signal(signal.SIGPIPE, lambda *_: heard.append(True))
    try:
        with in_process(time.sleep, bytes(10**7)) as answer:
            pass
    finally:
        signal.signal(signal.SIGPIPE, before)
    assert (type(answer.exception()), heard) == (RuntimeError, [])


def test_a_call_that_kills_its_process_costs_no_other():
    calls = {str(k): partial(abs, -k) for k in range(5)} | {"1": partial(os._exit, 1)}
    ended = dict(in_processes(calls, 2))
    assert isinstance(ended.pop("1").exception(), BrokenExecutor)
    assert {name: own.result() for name, own in ended.items()} == {"0": 0, "2": 2, "3": 3, "4": 4}
