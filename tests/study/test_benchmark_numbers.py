"""The numbers that the report takes from the benchmarks' records."""

import re

from ubqp import study
from ubqp._study.records import environment, write_record


def numbers_of(part, rows, folder):
    record = {"environment": environment(), "rows": rows}
    write_record(folder / "benchmarks" / f"{part}.json", record)
    study.Benchmarks(folder, folder).close()
    text = (folder / "paper" / "generated" / "benchmark-numbers.tex").read_text()
    return dict(re.findall(r"\\newcommand\{\\(\w+)\}\{(.*)\}", text))


def test_the_race_keeps_fresh_instances_apart_from_the_librarys(tmp_path):
    peer = {"a": 4, "b": 16, "fresh a 1": 2, "fresh b 1": 8}
    rows = [{"case": case, "solver": "ubqp", "seconds": 0.5} for case in peer]
    rows += [{"case": case, "solver": "BiqBin", "seconds": peer[case]} for case in peer]
    numbers = numbers_of("proof-race", rows, tmp_path)
    assert (numbers["LibraryRange"], numbers["LibraryMean"]) == ("8 to 32", "16")
    assert (numbers["FreshRange"], numbers["FreshMean"]) == ("4 to 16", "8")
    assert (numbers["RaceRange"], numbers["RaceCount"]) == ("4 to 32", "4")


def test_only_a_finished_proof_counts_and_with_all_its_pieces(tmp_path):
    rows = [
        {"case": "done", "what": "piece", "seconds": 600, "status": "time_limit"},
        {"case": "done", "what": "piece", "seconds": 120, "status": "optimal"},
        {"case": "done", "what": "verified", "seconds": 7},
        {"case": "open", "what": "piece", "seconds": 600, "status": "time_limit"},
        {"case": "open", "what": "verified", "seconds": 30},
    ]
    numbers = numbers_of("proof-long", rows, tmp_path)
    assert numbers["LongProved"] == "done"
    assert (numbers["LongMinutes"], numbers["LongVerified"]) == ("12 to 12", "7 to 7")
