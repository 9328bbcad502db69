"""No run costs a user a file, a better result, a proof or a list of solutions."""

import json
import shutil

import pytest

import ubqp
from ubqp import InputError, solve, verify
from ubqp._solver.incumbent import Incumbent
from ubqp._solver.store import log
from ubqp._verify.files import read_result

PROBLEM = ubqp.load("gen-signed-50")


@pytest.fixture(autouse=True)
def proofs_in_files(monkeypatch):
    monkeypatch.setattr(log, "INLINE", 0)


def names(path):
    return sorted(
        file.name.replace(file.name[-15:-6], "") if file.suffix == ".proof" else file.name
        for file in path.parent.iterdir()
    )


@pytest.mark.parametrize(
    "content",
    [
        "a b 1\n",
        '{"format": "mine"}',
        'see "format": "ubqp-solution"',
        '{"format": "mine", "x": {"format": "ubqp-solution"}}',
        '{"runs": [{"format": "ubqp-solution"}]}',
        '[{"format": "ubqp-solution"}]',
        '# {"format": "ubqp-solution"}',
        '{"run": 1}\n{"format": "ubqp-solution"}',
        '{"my \\"format": "ubqp-solution"}',
    ],
)
def test_only_a_stored_result_is_replaced(content, write, cli):
    file = write(content)
    with pytest.raises(InputError, match="is no stored result"):
        solve(PROBLEM, output=file)
    assert cli("solve", "gen-signed-20", "--output", file)[0] == 2
    assert file.read_text() == content


def test_an_empty_file_is_a_place_for_a_result(path):
    path.touch()
    solve(PROBLEM, 0, output=path)
    assert names(path) == ["best.json"]


@pytest.mark.parametrize(
    ("first", "again"),
    [({"gap": 0}, {"time_limit": 0}), ({"gap": 0, "solutions": 3}, {"gap": 0})],
    ids=["a proof", "a list"],
)
def test_a_better_result_is_kept_aside(first, again, path, caplog):
    solve(PROBLEM, output=path, **first)
    before = path.read_bytes()
    solve(PROBLEM, output=path, **again)
    aside = path.with_name("best.1.json")
    assert aside.read_bytes() == before
    assert str(aside) in caplog.text
    verify(PROBLEM, aside), verify(PROBLEM, path)


def test_the_result_of_another_problem_is_kept_and_so_is_a_damaged_one(path):
    solve(ubqp.load("gen-signed-10"), output=path)
    other = path.read_bytes()
    solve(PROBLEM, gap=0, output=path)
    path.write_bytes(damaged := path.read_bytes()[:-50])
    solve(PROBLEM, gap=0, output=path)
    assert [path.with_name(f"best.{k}.json").read_bytes() for k in (1, 2)] == [other, damaged]


def test_a_result_that_is_as_good_leaves_nothing_behind(path):
    for options in ({"time_limit": 0}, {"gap": 0}, {"gap": 0}, {"gap": 0, "resume": path}):
        solve(PROBLEM, output=path, **options)
    assert names(path) == ["best.json", "best.json.proof"]


def test_a_result_that_was_laid_out_anew_is_still_one(path):
    solve(PROBLEM, 0, output=path)
    path.write_text(json.dumps(read_result(path), indent=2, sort_keys=True))
    solve(PROBLEM, gap=0, output=path)
    assert names(path) == ["best.json", "best.json.proof"]


def test_a_proof_stays_for_a_result_within_someone_elses_file(path):
    solve(PROBLEM, gap=0, output=path)
    path.with_name("notes.json").write_text(json.dumps({"kept": read_result(path)}))
    (proof,) = path.parent.glob("*.proof")
    solve(PROBLEM, gap=0, output=path)
    assert proof.exists()


def test_a_write_that_was_killed_keeps_no_proof_alive(path):
    solve(PROBLEM, gap=0, output=path)
    shutil.copy(path, path.with_name(f".{'0' * 32}.partial"))
    (proof,) = path.parent.glob("*.proof")
    solve(PROBLEM, gap=0, output=path)
    assert not proof.exists()


def test_a_file_that_appears_during_the_run_is_kept(path, monkeypatch):
    monkeypatch.setattr("ubqp._solver.solve.work", lambda *_: path.write_text("mine"))
    solve(PROBLEM, 0, output=path)
    assert path.with_name("best.1.json").read_text() == "mine"


def test_resuming_keeps_a_copys_proof_and_all_the_solutions(path):
    first = solve(PROBLEM, gap=0, solutions=20, output=path)
    shutil.copy(path, copy := path.with_name("backup"))
    again = solve(PROBLEM, gap=0, resume=path, output=path)
    verify(PROBLEM, copy)
    assert len(read_result(path)["values"]) == 20
    assert (again.values >= first.values).all()


def test_a_result_that_verify_would_refuse_for_its_size_is_not_begun(path):
    with pytest.raises(InputError, match="too many to store"):
        solve(PROBLEM, solutions=10**7, output=path)


def test_a_value_beyond_a_bound_is_never_reported(monkeypatch):
    offer = Incumbent.offer_bound

    def too_low(incumbent, certificate):
        offer(incumbent, type(certificate)(certificate.kind, incumbent.value - 1))

    monkeypatch.setattr(Incumbent, "offer_bound", too_low)
    for name in ("gen-signed-10", "gen-signed-50"):
        with pytest.raises(RuntimeError, match="lies beyond"):
            solve(ubqp.load(name), gap=0)
