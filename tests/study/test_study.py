"""The protocol's parts, and the committed records against a fresh computation."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ubqp
from benchmarks.measure import value
from ubqp import study
from ubqp._io.options import Options
from ubqp._study import cache, control, latex, tables
from ubqp._study.batch.execute import run_job
from ubqp._study.batch.plan import plan
from ubqp._study.naming import name_of
from ubqp._study.records import COMMITTED, read_records
from ubqp._study.settings import RESULTS_VERSION


def test_the_cache_is_used_while_it_is_intact(tmp_path, monkeypatch):
    calls, problem = [], ubqp.load("gen-signed-40")
    monkeypatch.setattr(cache, "relax", lambda *args: calls.append(1) or ubqp.relax(*args))
    first = cache.cached_relax(tmp_path, problem, "lowrank", 1e-6, 0)
    (path,) = tmp_path.iterdir()
    intact = path.read_bytes()
    for content in (intact, intact[:-1] + b"\0", intact[:200], b""):
        path.write_bytes(content)
        again = cache.cached_relax(tmp_path, problem, "lowrank", 1e-6, 0)
        assert (again.bound, again.point.F.tolist()) == (first.bound, first.point.F.tolist())
    assert len(calls) == 4


def test_a_file_is_never_taken_for_the_instance_of_its_name(write):
    assert name_of("G1", {"sense": "max"}) == ("G1", "G1")
    assert name_of("G1", {"sense": "min"}).label == "G1 (min)"
    assert name_of(str(write("", "G1")), {}).label == "G1 (file)"


def test_awkward_names_stay_text(tmp_path):
    cells = pd.DataFrame({"instance": "=a_b%&", "start": "sdplr", "method": ["sdp", "singular"]})
    cells = tables.beside_published(cells.assign(rank=[3, 2], best=[-5.0, -4.0]))
    tables.write_latex(cells, tmp_path / "t.tex")
    assert r"=a\_b\%\&, sdplr & 3 & -5 & 2 & \textbf{-4} \\" in (tmp_path / "t.tex").read_text(
        "utf-8"
    )
    tables.write_csv(cells[["instance", "best"]], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8") == "instance,best\n'=a_b%&,-5\n'=a_b%&,-4\n"
    assert "=a_b%&amp;" in tables.to_html(cells)
    assert latex.typeset("-2 to 1e-43") == r"\ensuremath{-}2 to \ensuremath{10^{-43}}"
    assert latex.escape("\\{") == r"\textbackslash{}\{"


def test_the_paired_test_is_scipys_on_the_means_of_instances():
    index = pd.Index(list("aabcd"), name="instance")
    found = control.paired(pd.Series([1.0, 3, 0, -1, 4], index))
    truth = stats.ttest_1samp([2, 0, -1, 4], 0)
    assert (found["wins"], found["ties"], found["losses"]) == (3, 1, 1)
    assert (found["low"], found["high"]) == pytest.approx(tuple(truth.confidence_interval()))
    assert found["p"] == pytest.approx(truth.pvalue)


def test_runs_csv_holds_all_the_papers_cells_from_this_code(tmp_path):
    runs = tables.runs(None)
    assert len(runs) == len(runs.merge(tables.published(), on=tables.CELL)) == 288
    assert runs["seed"].is_unique
    tables.write_csv(runs, tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text("utf-8") == (COMMITTED / "runs.csv").read_text("utf-8")
    for kind in ("surrogates", "spectra", "collapse", "sweep"):
        assert {record["results_version"] for record in read_records(None, kind)} == {
            RESULTS_VERSION
        }


def test_every_stored_solution_has_its_recorded_value(real):
    for record in read_records(None, "surrogates") + read_records(None, "collapse"):
        problem = real(record["instance"])
        assert problem._fingerprint == record["problem"]
        for cell in record["cells"] + record.get("placebo", []):
            bits = np.unpackbits(np.frombuffer(bytes.fromhex(cell["x"]), np.uint8))[: problem.n]
            assert (
                value(problem, bits if problem.kind == "qubo" else 2.0 * bits - 1) == cell["best"]
            )


@pytest.mark.parametrize("row", ["G18 sdplr", "G22 sdplr", "bqp250-4 cvx"])
def test_a_sample_of_the_records_is_recomputed(row, real, tmp_path):
    """By the notebook that wrote them, run as a batch runs it."""
    name, start = row.split()
    real(name)
    if start == "cvx":
        pytest.importorskip("sdpap", reason="needs SDPA")
    found = read_records(None, "surrogates")
    (record,) = (r for r in found if (r["instance"], r["settings"]["start"]) == (name, start))
    (job,) = plan([name], [start], ["03"], {}, {}, Options(), tmp_path)
    (files,), error = run_job(job)
    assert error == ""
    written = json.loads(files[f"records/{name}/{start}-surrogates.json"])
    assert written["settings"] == record["settings"]
    assert [cell["seed"] for cell in written["placebo"]] == [c["seed"] for c in record["placebo"]]
    for fresh, stored in zip(written["cells"], record["cells"], strict=True):
        exact = ("method", "steps", "status", "seed")
        assert [fresh[key] for key in exact] == [stored[key] for key in exact]
        # Whether multiply and add are fused changes the start's last digits, and so the draws.
        # The best of many varies by about a third of one rounding's deviation.
        sigma, trials = stored["std"], record["settings"]["trials"]
        assert fresh["rank"] == pytest.approx(stored["rank"], rel=0.05, abs=1)
        assert fresh["best"] == pytest.approx(stored["best"], abs=1.5 * sigma)
        assert fresh["mean"] == pytest.approx(stored["mean"], abs=6 * sigma / trials**0.5)
        assert fresh["expected"] == pytest.approx(stored["expected"], abs=3 * sigma / trials**0.5)
        assert fresh["objective"] == pytest.approx(stored["objective"], rel=2e-6)


def test_a_rank_that_only_the_narrowed_start_fits_is_unexplained():
    cells = pd.DataFrame({"method": ["fits", "narrowed", "neither"], "rank_paper": [11, 9, 8]})
    cells = cells.assign(instance="G1", start="sdplr", table="gset-sdplr", rank=10)
    ranks_from = {"1e-03": 12, "1e-08": 10, "narrower": 9}
    record = {"instance": "G1", "sense": "max", "settings": {"start": "sdplr"}}
    record["spectra"] = [{"method": method, "ranks": [10] * 9} for method in cells["method"]]
    record["starts"] = [
        {"method": method, "accuracy": accuracy, "rank": rank}
        for method in cells["method"]
        for accuracy, rank in ranks_from.items()
    ]
    explained = study.explain_ranks(cells, [record])
    assert explained["reason"].tolist() == ["start", "unexplained", "unexplained"]
    assert explained["narrowed"].tolist() == [False, True, False]
