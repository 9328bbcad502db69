"""A seeded share of `tests/fuzzing.py`, and proof that it would see a fault."""

import json
import math

import pytest

from tests import fuzzing
from ubqp import Rejected
from ubqp._verify import fields, files

LARGEST = 30  # variables, up to which the optimum is quickly known


@pytest.fixture(scope="module")
def pool():
    return fuzzing.originals(LARGEST)


def test_the_originals_are_true_and_of_every_kind(pool):
    assert all(fuzzing.is_true(original, original.record) for original in pool)
    kinds = {"tree", "cholesky", "termwise", "enumeration", "probabilistic", "reductions"}
    kinds |= {"constrained", "penalties", "products", "infeasible", "solutions", "listing"}
    kinds |= {f"{way} line" for way in files.BOUNDS | files.STEPS}
    kinds |= {f"version {version}" for version in files.RESULT_VERSIONS}
    assert set().union(*(original.kinds for original in pool)) == kinds


def test_no_false_claim_verifies_or_resumes(pool):
    faults, counts = fuzzing.fuzz(range(1000), pool)
    assert faults == []
    for door in fuzzing.DOORS:
        assert 0 < counts["all"][door, "true"] < counts["all"][door, "rejected"]


def test_penalties_that_are_not_converted_are_found_out(pool, monkeypatch):
    monkeypatch.setitem(files.RESULT, "penalties", fields.only(list))
    faults, _ = fuzzing.fuzz(range(600), [own for own in pool if own.name == "version-4/pairs"])
    for door in fuzzing.DOORS:
        assert any(f"{door}: FALSE" in fault for fault in faults)


def test_a_crash_is_found_out(pool, monkeypatch):
    monkeypatch.setattr(files, "MALFORMED", ())
    assert any("CRASH" in fault for fault in fuzzing.fuzz(range(100), pool)[0])


def test_a_proof_that_is_not_checked_is_found_out(pool, monkeypatch):
    monkeypatch.setattr("ubqp._verify.tree.require", lambda *_: None)
    faults, _ = fuzzing.fuzz(range(100), [own for own in pool if own.name == "branches"])
    for door in fuzzing.DOORS:
        assert any(f"{door}: FALSE" in fault for fault in faults)


def test_a_list_that_is_not_checked_is_found_out(pool, monkeypatch):
    monkeypatch.setattr("ubqp._verify.tree._check_listed", lambda *_: None)
    faults, _ = fuzzing.fuzz(range(100), [own for own in pool if own.name == "a list"])
    for door in fuzzing.DOORS:
        assert any(f"{door}: FALSE" in fault for fault in faults)


def spoiled(value):
    """Copies in which one number is no number, or is no float. A list stands for its first few."""
    if isinstance(value, dict):
        for key in value.keys() - {"labels", "options"}:
            yield from (value | {key: other} for other in spoiled(value[key]))
    elif isinstance(value, list):
        for k, item in enumerate(value[:3]):
            yield from ([*value[:k], other, *value[k + 1 :]] for other in spoiled(item))
    elif fuzzing.is_number(value):
        yield from (bool(value), str(value), [value], math.nan, math.inf)
        yield 2**70 + 1000 if isinstance(value, float) else 0.5


def test_every_stored_number_is_converted_where_it_is_read(pool, path):
    def read(record):
        path.write_text(json.dumps(record))
        for field in files.PROOFS:
            files.read_proof(files.read_result(path), path, field)

    seen = set()
    for original in pool:
        if original.kinds <= seen:
            continue
        seen |= original.kinds
        record, lines = original.record, original.lines
        read(fuzzing.sealed(record, lines))
        records = list(spoiled(record))
        for k, (head, arrays) in enumerate(lines[:3]):
            changed = ([*lines[:k], (other, arrays), *lines[k + 1 :]] for other in spoiled(head))
            records += [fuzzing.sealed(record, others) for others in changed]
        for other in records:
            with pytest.raises(Rejected, match=r"is no number|needs a later ubqp"):
                read(other)
