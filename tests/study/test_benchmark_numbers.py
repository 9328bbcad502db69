"""The numbers that the report takes from the benchmarks' records."""

import re

import matplotlib.pyplot as plt
import pandas as pd

from ubqp import study
from ubqp._study.records import environment, write_record

OURS = [{"case": "g05_60.0", "solver": "ubqp", "seconds": 0.5}]
PEERS = [{"case": case, "solver": "BiqBin", "seconds": 4} for case in ("g05_60.0", "other")]


def store(folder, part, rows, processor="ours", commit="abc1234"):
    record = {"commit": commit, "environment": environment() | {"processor": processor}}
    write_record(folder / "benchmarks" / f"{part}.json", record | {"rows": rows})


def numbers_in(folder):
    study.Benchmarks(folder, folder).close()
    text = (folder / "paper" / "generated" / "benchmark-numbers.tex").read_text()
    return dict(re.findall(r"\\newcommand\{\\(\w+)\}\{(.*)\}", text))


def test_a_folders_own_peers_join_ours_on_the_same_cases(tmp_path):
    store(tmp_path, "proof-race", OURS)
    store(tmp_path, "peers/proof-race", PEERS)
    bench = study.Benchmarks(tmp_path, tmp_path)
    assert bench.ratios(bench["proof-race"])["BiqBin / ours"].to_dict() == {"g05_60.0": 8}


def test_times_of_another_processor_are_not_joined(tmp_path, capsys):
    store(tmp_path, "proof-race", OURS)
    store(tmp_path, "peers/proof-race", PEERS, "theirs")
    assert list(study.Benchmarks(tmp_path, tmp_path)["proof-race"]["solver"]) == ["ubqp"]
    assert "left out, since they ran on theirs and ubqp on ours" in capsys.readouterr().out


def test_no_ratio_is_quoted_without_peers(tmp_path):
    store(tmp_path, "proof-race", OURS)
    store(tmp_path, "descent", [OURS[0] | {"case": "G1", "method": "m", "line_search": False}])
    assert numbers_in(tmp_path) == {}


def test_the_machine_names_each_processor_and_commit(tmp_path):
    store(tmp_path, "million", OURS, "newer", "def5678")
    for part in ("scale", "start-up"):
        store(tmp_path, part, OURS)
    usual, other = study.Benchmarks(tmp_path, tmp_path).machine.splitlines()
    assert re.fullmatch(r"ours, \d+ cores, commit abc1234", usual)
    assert re.fullmatch(r"million: newer, \d+ cores, commit def5678", other)


def test_the_race_keeps_fresh_instances_apart_from_the_librarys(tmp_path):
    peer = {"a": 4, "b": 16, "fresh a 1": 2, "fresh b 1": 8}
    rows = [{"case": case, "solver": "ubqp", "seconds": 0.5} for case in peer]
    store(tmp_path, "proof-race", rows)
    rows = [{"case": case, "solver": "BiqBin", "seconds": peer[case]} for case in peer]
    store(tmp_path, "peers/proof-race", rows)
    numbers = numbers_in(tmp_path)
    assert (numbers["LibraryRange"], numbers["LibraryMean"]) == ("8 to 32", "16")
    assert (numbers["FreshRange"], numbers["FreshMean"]) == ("4 to 16", "8")
    assert (numbers["RaceRange"], numbers["RaceCount"]) == ("4 to 32", "4")


def test_dots_show_each_column_and_name_each_row():
    index = pd.MultiIndex.from_tuples([("$a", 1), ("b", 2)])
    table = pd.DataFrame({"ubqp": [0.0, 1.0], "peer": [2.0, 30.0]}, index)
    figure = study.Benchmarks.dots(table, "percent", linear_below=0.1)
    (axes,) = figure.axes
    assert {line.get_label(): list(line.get_xdata()) for line in axes.lines} == table.to_dict(
        "list"
    )
    assert [label.get_text() for label in axes.get_yticklabels()] == ["$a, 1", "b, 2"]
    assert axes.get_xlim()[0] < 0 and axes.get_xlim()[1] > 30
    plt.close(figure)


def test_only_a_finished_proof_counts_and_its_processor_is_named(tmp_path):
    rows = [
        {"case": "long", "seconds": 720, "verify": 90, "status": "optimal"},
        {"case": "open", "seconds": 600, "verify": 30, "status": "time_limit"},
        {"case": "brief", "seconds": 60, "verify": 6, "status": "optimal"},
    ]
    store(tmp_path, "proof-long", rows, "newer")
    numbers = numbers_in(tmp_path)
    assert (numbers["LongProved"], numbers["LongProcessor"]) == ("long and brief", "newer")
    assert (numbers["LongMinutes"], numbers["LongVerified"]) == ("12 and 1", "1.5 and 0.1")
