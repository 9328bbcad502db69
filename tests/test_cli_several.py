"""`ubqp solve` and `ubqp verify` on a folder."""

import csv
import json
import signal
import subprocess
import sys
import time

import pytest

import ubqp


def ring(n):
    return "".join(f"{k} {(k + 1) % n}\n" for k in range(n))


def table(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    files = {"a.txt": ring(5), "a.edgelist": ring(6), "=1+1.txt": ring(7), ".hidden": "?"}
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_a_folder_is_solved_skipped_and_verified_around_a_bad_file(folder, tmp_path, cli):
    (folder / "bad.txt").write_text("3 9\n1 2 x y z\n")
    status, printed, errors = cli("solve", folder, "--output", out := tmp_path / "out")
    rows = table(out)
    assert (status, "bad.txt" in errors, printed.count("optimal")) == (1, True, 3)
    values = {"a.txt": "4.0", "a.edgelist": "6.0", "'=1+1.txt": "6.0", "bad.txt": ""}
    assert {name: row["value"] for name, row in rows.items()} == values
    assert rows["bad.txt"]["error"] in errors

    (folder / "bad.txt").unlink()
    (folder / "a.txt").write_text(ring(9))
    before = (out / "a.edgelist.json").stat()
    assert cli("solve", folder, "--output", out)[0] == 0
    assert (out / "a.edgelist.json").stat().st_ino == before.st_ino
    assert table(out)["a.edgelist"] == rows["a.edgelist"]
    assert (table(out)["a.txt"]["value"], "bad.txt" in table(out)) == ("8.0", False)
    assert json.loads((out / "a.txt.1.json").read_text())["value"] == 4

    (out / "a.txt.1.json").replace(out / "a.txt.json")
    status, printed, errors = cli("verify", folder, out)
    assert (status, "verified: 2 of 3" in printed, "another problem" in errors) == (1, True, True)


def test_namesakes_stay_apart_and_an_unfinished_proof_resumes(folder, tmp_path, cli):
    (other := tmp_path / "other").mkdir()
    (other / "a.txt").write_text(ring(4))
    problems = folder / "a.txt", other, "gen-signed-40"
    assert cli("solve", *problems, "--time-limit", 0, "--output", other)[0] == 0
    assert table(other)["gen-signed-40"]["status"] == "time_limit"
    status, printed, _ = cli("solve", *problems, "--gap", 0, "--json", "--output", other)
    found = {row["instance"]: (row["status"], len(row["x"])) for row in json.loads(printed)}
    sizes = {"in/a.txt": 5, "other/a.txt": 4, "gen-signed-40": 40}
    assert (status, found) == (0, {name: ("optimal", n) for name, n in sizes.items()})
    assert cli("verify", *problems, other)[0] == 0


def test_a_skipped_result_that_has_a_gap_is_not_called_complete(tmp_path, cli):
    command = "solve", "gen-signed-40", "gen-signed-41", "--output", tmp_path
    cli(*command, "--time-limit", 0)
    assert cli(*command, "--gap", 1)[0] == 0
    rows = table(tmp_path).values()
    assert {(row["status"], row["complete"]) for row in rows} == {("time_limit", "False")}


def test_someone_elses_table_is_not_replaced(folder, tmp_path, cli):
    (tmp_path / "results.csv").write_text("mine\n")
    status, _, errors = cli("solve", folder, "--output", tmp_path)
    assert (status, "move it away" in errors) == (2, True)
    assert (tmp_path / "results.csv").read_text() == "mine\n"


def test_sigterm_stores_what_is_running_and_starts_no_more(tmp_path):
    names = "gen-random-800", "gen-signed-600", "gen-dense-500"
    command = ["-m", "ubqp", "solve", *names, "--gap", "0", "--threads", "1", "--output", tmp_path]
    first = tmp_path / f"{names[0]}.json"
    with subprocess.Popen([sys.executable, *command], stderr=subprocess.PIPE) as process:
        while not first.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=300)[1] == b"ubqp: interrupted\n"
    assert process.returncode == 130
    assert [*tmp_path.glob("*.json")] == [first]
    ubqp.verify(ubqp.load(names[0]), first)
