"""The benchmarks' own tools: fresh instances, records and ratios."""

import numpy as np
import pytest

from benchmarks import __main__ as suite
from benchmarks import fresh, proofs
from benchmarks.measure import Part
from ubqp._study.records import read_record, write_record


@pytest.mark.parametrize(("kind", "name"), proofs.CLASSES.items())
def test_a_fresh_instance_is_like_the_librarys(kind, name, real):
    ours, theirs = fresh.load(f"fresh {kind} 1"), real(name)
    assert (ours.kind, ours.sense, ours.n) == (theirs.kind, theirs.sense, theirs.n)
    assert ours.quadratic.nnz == pytest.approx(theirs.quadratic.nnz, rel=0.06)
    for statistic in (np.min, np.max, np.std):
        expected = statistic(theirs.quadratic.data)
        assert statistic(ours.quadratic.data) == pytest.approx(expected, rel=0.08)
    assert np.count_nonzero(ours.linear) == pytest.approx(np.count_nonzero(theirs.linear), abs=15)


def test_a_run_goes_on_only_from_records_of_its_own_commit(tmp_path, monkeypatch):
    measured, path = [], tmp_path / "part.json"
    for commit, cases in (("a", ["x"]), ("a", ["x", "y"]), ("b", ["y"])):
        monkeypatch.setattr(suite, "commit", lambda commit=commit: commit)
        suite.record(path, lambda case: measured.append(case) or [{"seconds": 1}], cases)
    assert (measured, read_record(path)["commit"]) == (["x", "y", "y"], "b")


def test_the_peers_follow_us_in_one_record_and_stay_out_of_our_figure(tmp_path):
    part = Part(["x", "y"], lambda _: [{"seconds": 2}], None, lambda _: [{"seconds": 50}])
    suite.record(path := tmp_path / "start-up.json", part.side_by_side, part.cases)
    assert [row["seconds"] for row in read_record(path)["rows"]] == [2, 50, 2, 50]
    assert suite.beside_baseline(tmp_path, ["start-up"])["now"].item() == pytest.approx(2)


def test_a_ratio_joins_only_times_of_one_processor(tmp_path, monkeypatch):
    def write(folder, processor, seconds):
        rows = [{"case": case, "seconds": own} for case, own in zip("xy", seconds, strict=True)]
        record = {"environment": {"processor": processor}, "rows": rows}
        write_record(tmp_path / folder / "start-up.json", record)

    monkeypatch.setattr(suite, "BASELINE", tmp_path / "before")
    write("before", "one", (1, 16)), write("same", "one", (1, 4)), write("other", "two", (1, 4))
    assert suite.beside_baseline(tmp_path / "same", ["start-up"])["ratio"].item() == pytest.approx(
        0.5
    )
    assert "ratio" not in suite.beside_baseline(tmp_path / "other", ["start-up"])
