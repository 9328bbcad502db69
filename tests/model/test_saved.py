"""A saved problem comes back as it was, or not at all."""

import json
from fractions import Fraction

import numpy as np
import pytest

from ubqp import InputError, Problem, load, solve, verify
from ubqp._model.saved import is_saved

Q = np.random.default_rng(0).normal(size=(4, 4)) * [5e-324, 1, 1e140, 0.1]
LABELS = [7, "Zoë", 0.1, True, None, (1, ("a", 2.5)), (), np.int64(9), np.float32(0.3), 10**30]


@pytest.fixture
def path(tmp_path):
    Problem.from_qubo({("a", "b"): 2.5, ("b",): -1}, offset=3).save(tmp_path / "p.json")
    return tmp_path / "p.json"


@pytest.mark.parametrize(
    "problem",
    [
        Problem(np.zeros((0, 0))),
        Problem.from_qubo(Q, Q[0], 0.1, "max")._with(name="mine"),
        Problem.from_ising(Q[1], Q, -1 / 3),
        Problem.from_graph([("hub", label, 0.1) for label in LABELS], "min"),
    ],
)
def test_round_trip(problem, path):
    problem.save(path)
    back = Problem._from_saved(path.read_bytes())
    for field in ("name", "kind", "sense", "offset", "labels"):
        assert getattr(back, field) == getattr(problem, field)
    assert back.linear.tobytes() == problem.linear.tobytes()
    assert back.quadratic.toarray().tobytes() == problem.quadratic.toarray().tobytes()
    assert load(path)._fingerprint == problem._fingerprint


def test_other_labels_become_their_text(path):
    Problem.from_graph([(Fraction(1, 3), b"b")]).save(path)
    assert load(path).labels == ["1/3", "b'b'"]
    alike = type("Alike", (), {"__str__": lambda _: "same"})
    with pytest.raises(InputError, match="same text"):
        Problem.from_graph([(alike(), alike())]).save(path)


@pytest.mark.parametrize("label", [*LABELS, np.True_, np.nan, np.inf, Fraction(1, 3), b"b", 1j])
def test_a_result_verifies_against_the_saved_problem(label, path):
    problem = Problem.from_graph([("hub", label), ("hub", "rim")])
    problem.save(path)
    solve(problem, output=path.with_name("best.json"))
    verify(load(path), path.with_name("best.json"))


@pytest.mark.parametrize(
    "label",
    [frozenset("ab"), (1, frozenset("ab")), object(), (1, np.True_)],
    ids=["a set", "a set in a tuple", "an address", "NumPy's truth in a tuple"],
)
def test_a_label_that_a_result_would_not_know_again_is_refused(label, path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="has no text by which"):
        Problem.from_graph([("hub", label)]).save(path)
    assert path.read_bytes() == before


def test_no_other_file_is_replaced(path):
    problem = load(path)
    saved = path.read_text()
    nested = f'{{"format": "mine", "x": {saved}}}', f'{{"x": {saved}}}', f"[{saved}]"
    for content in ("0 1\n", '{"format": "ubqp-result"}', *nested, saved * 2, saved + "my notes"):
        path.write_text(content)
        for target in (path, path.parent):
            with pytest.raises(InputError, match="not a saved problem"):
                problem.save(target)
        assert path.read_text() == content
    path.write_text("")
    problem.save(str(path))
    assert is_saved(path.read_bytes())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2, "constraints": []}, "version 2.*upgrade"),
        ({"cubic": []}, "unknown field 'cubic'"),
        ({"constraints": []}, "damaged"),
        ({"weights": [2.6]}, "checksum"),
        ({"labels": ["b", "a"]}, "checksum"),
        ({"labels": ["a", "a"]}, "a label"),
        ({"labels": [{}, 1]}, "damaged"),
        ({"columns": [5]}, "outside"),
        ({"rows": [10**30]}, "damaged"),
        ({"weights": [1, 2]}, "damaged"),
        ({"offset": float("nan")}, "NaN"),
        ({"kind": "cut"}, "a cut has no"),
        ({"sense": "up"}, "sense must be"),
    ],
)
def test_a_changed_file_is_refused(path, change, cause):
    with pytest.raises(InputError, match=cause):
        Problem._from_saved(json.dumps(json.loads(path.read_bytes()) | change).encode())


def test_every_truncation_is_refused(path):
    content = path.read_bytes().strip()
    for size in range(len(content)):
        with pytest.raises(InputError, match="cut short"):
            Problem._from_saved(content[:size])
