import itertools
import math
import os
import signal
import socket
import time
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import ubqp
from ubqp._cli import main
from ubqp._io.registry import registry

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# A shell starts its background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

INSTANCES = Path(os.environ["UBQP_DATA"]).resolve() if os.environ.get("UBQP_DATA") else None


@pytest.fixture(autouse=True, scope="session")
def steady_clock():
    """The solver's time passes only as it looks at its clock, by about 0.1 ms each time.

    So its limits, and the shares that it measures, do not depend on the machine's speed or load.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "perf_counter", itertools.count(0, 2**-13).__next__)
        yield


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """An empty cache, and downloads aimed at a loopback port of our own that refuses them."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("UBQP_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("UBQP_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        if INSTANCES:
            monkeypatch.setenv("UBQP_DATA", str(INSTANCES))
        yield


@pytest.fixture(autouse=True)
def no_earlier_ctrl_c(monkeypatch):
    monkeypatch.setattr("ubqp._solver.signals._last_press", -math.inf)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "best.json"


@pytest.fixture
def beside():
    """A file by its path from the parent of UBQP_DATA, or a skip."""

    def find(name):
        if not INSTANCES or not (INSTANCES.parent / name).exists():
            pytest.skip(f"needs {name.split('/')[0]}/ beside the folder UBQP_DATA")
        return INSTANCES.parent / name

    return find


@pytest.fixture
def reference(beside):
    return lambda name: pd.read_csv(beside(f"reference/{name}.csv"))


@pytest.fixture
def real():
    """A Gset or Beasley instance, or a skip."""

    def load(name):
        if name in registry() and not (
            INSTANCES and (INSTANCES / registry()[name]["file"]).exists()
        ):
            pytest.skip("needs the Gset and Beasley files in the folder UBQP_DATA")
        return ubqp.load(name)

    return load


@pytest.fixture
def write(tmp_path):
    def write(content, name="problem.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: its exit status, output and errors."""
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())
