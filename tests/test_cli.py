"""`ubqp solve` and `ubqp verify`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import ubqp
from ubqp._sdp import cholesky
from ubqp._solver import presolve, root, warm_up

KINDS = {
    "gen-signed-60": "cholesky",
    "gen-beasley-60": "cholesky",
    "gen-glass-64": "cholesky",
    "gen-dense-12": "enumeration",
    "gen-random-50": "tree",
    "gen-dense-40": "tree",
}


def test_the_report_and_json(cli, write):
    path = write("source,target,weight\na,b,2\nb,c,3\nc,c,1\n", "edges.csv")
    status, out, _ = cli("solve", path)
    assert status == 0
    assert all(word in out for word in ("edgelist", "loops dropped: 1", "optimal"))
    result = json.loads(cli("solve", path, "--json")[1])
    assert [result[name] for name in ("value", "bound", "gap", "status")] == [5, 5, 0, "optimal"]
    assert result["labels"] == ["a", "b", "c"]
    assert json.loads(cli("solve", path, "--json", "--sense", "min")[1])["value"] == 0


def test_bad_input_gets_one_line(cli, write):
    path = write("3 2\n1 2 1\n2 3 x\n")
    assert cli("solve", path) == (2, "", f"ubqp: {path}, line 3: 'x' is not a finite number\n")
    assert "Did you mean bqp250-1" in cli("solve", "bpq250-1")[2]
    assert "can be written" in cli("solve", "gen-dense-12", "--output", path / "best.json")[2]
    assert "gap must be" in cli("solve", "gen-dense-12", "--gap", "5")[2]
    assert "would overwrite" in cli("solve", "gen-signed-9", "--output", path)[2]


@pytest.fixture(params=[*KINDS, "gen-sparse-400"])
def stored(request, cli, tmp_path, monkeypatch):
    if request.param not in KINDS:
        monkeypatch.setattr(cholesky, "MAX_ROWS", 0)
    if KINDS.get(request.param) == "cholesky":
        monkeypatch.setattr(root, "ROOT", root.Parameters(tree_work=0))
        monkeypatch.setattr(presolve, "fix_by_flows", lambda *_: [])
    path = tmp_path / "best.json"
    assert cli("solve", request.param, "--output", path)[0] == 0
    record = json.loads(path.read_text("utf-8"))
    assert record["bound_kind"] == KINDS.get(request.param, "probabilistic")
    return request.param, path, record


def test_verify_accepts_the_truth_and_rejects_each_lie(stored, cli):
    name, path, record = stored
    assert cli("verify", name, path)[0] == 0
    assert "another problem" in cli("verify", f"{name}-1", path)[2]
    problem, x = ubqp.load(name), record["x"]
    low = 0 if problem.kind == "qubo" else -1
    worse = [low + 1 - v for v in x[:5]] + x[5:]
    value = problem.value(worse)
    closed = {"x": worse, "value": value, "bound": value, "gap": 0}
    lies = [{"x": worse}, {"value": record["value"] + 1}, {"x": x[1:]}, closed]
    lies += [{"value": str(record["value"])}, {"status": "Optimal"}]
    if record["y"]:
        lies += [closed | {"y": [v / 100 for v in record["y"]]}, {"status": "optimal"}]
    for lie in lies:
        path.write_text(json.dumps(record | lie))
        status, _, error = cli("verify", name, path)
        assert (status, "is rejected" in error) == (1, True), lie


def test_verify_names_a_file_that_is_no_result(cli, write):
    assert "not valid JSON" in cli("verify", "gen-dense-12", write("{"))[2]
    later = write('{"format": "ubqp-solution", "version": 99}')
    assert "needs a later ubqp" in cli("verify", "gen-dense-12", later)[2]


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "ubqp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout
    assert "numpy" not in done.stderr


def test_an_install_with_nowhere_to_cache_works(tmp_path, write):
    """The problem needs few kernels. All of them are cached, or not, by the same code."""
    root, ignore = Path(ubqp.__file__).parents[1], shutil.ignore_patterns("__pycache__", "results")
    for folder in ("ubqp", "data"):
        shutil.copytree(root / folder, tmp_path / folder, ignore=ignore)
    for package in tmp_path.glob("ubqp/**/__init__.py"):
        package.with_name("__pycache__").touch()  # a file in the folder's place stops root too
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(write("")))
    command = [sys.executable, "-m", "ubqp", "solve", "gen-dense-12", "--json"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | blocked, capture_output=True)
    assert json.loads(done.stdout)["value"] == ubqp.solve(ubqp.load("gen-dense-12")).value
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.parametrize(("cached", "helpers"), [(True, 0), (False, 1), (None, 0)])
def test_a_run_that_compiles_has_a_helper_only_with_a_cache(cached, helpers, cli, monkeypatch):
    monkeypatch.setattr(warm_up, "_compile_once", warm_up._compile_once.__wrapped__)
    monkeypatch.setattr(warm_up, "cached", lambda _: cached)
    monkeypatch.setattr(warm_up, "available_cores", lambda: 2)
    monkeypatch.setattr(warm_up, "in_process", started := Mock(wraps=warm_up.in_process))
    assert (cli("solve", "gen-torus-36")[0], started.call_count) == (0, helpers)
