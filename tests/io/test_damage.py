"""What the libraries that read for us would pass over, or crash on."""

import bz2
import gzip
import json
import lzma
import struct
import subprocess
import sys

import dimod
import pytest

from ubqp import InputError, load, solve
from ubqp._io import streams

HALVES = b"a b 1\nb c 2\n", b"c d 3\nd e 4\n"


@pytest.mark.parametrize("padding", [b"", bytes(4), bytes(2**17)])
@pytest.mark.parametrize("kind", [gzip, bz2, lzma])
def test_every_stream_is_read(kind, padding, write, monkeypatch):
    first, second = map(kind.compress, HALVES)
    for kept in (streams.KEPT, 5):
        monkeypatch.setattr(streams, "KEPT", kept)
        for content in (first + padding + second, first + second + padding):
            assert load(write(content)).quadratic.sum() == 10


@pytest.mark.parametrize("kind", [gzip, bz2, lzma])
def test_no_damage_to_a_later_stream_loses_edges(kind, write):
    first, second = map(kind.compress, HALVES)
    damaged = [*(second[:k] for k in range(1, len(second))), *one_bit_flipped(second)]
    refused = 0
    for content in damaged:
        try:
            assert streams.read_bytes(write(first + content)) == b"".join(HALVES)
        except InputError:
            refused += 1
    assert refused > 0.75 * len(damaged)  # a few bits, such as a date's, do not matter


def one_bit_flipped(data):
    for k in range(8 * len(data)):
        yield data[: k // 8] + bytes([data[k // 8] ^ 1 << k % 8]) + data[k // 8 + 1 :]


LOAD_EACH = """
import pathlib, sys, ubqp
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.bqm")):
    try:
        print(ubqp.load(path).quadratic.toarray().tolist())
    except ubqp.InputError:
        print("refused")
"""


def loaded_elsewhere(contents, folder):
    """In a process of its own, which a crash or a hang would end."""
    for k, content in enumerate(contents):
        (folder / f"{k}.bqm").write_bytes(content)
    command = [sys.executable, "-c", LOAD_EACH, folder]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=600).stdout


MODEL = dimod.BQM({"a": 1, "b": -2, "c": 0}, {"ab": 3, "bc": -1}, 0.5, "SPIN")


def test_no_flipped_bit_crashes_dimod_or_changes_a_coupling(tmp_path):
    answers = loaded_elsewhere(one_bit_flipped(MODEL.to_file().read()), tmp_path)
    couplings = str([[0.0, 3.0, 0.0], [0.0, 0.0, -1.0], [0.0, 0.0, 0.0]])
    assert set(answers.splitlines()) == {"refused", couplings}


def test_rows_that_start_out_of_order_are_named(write):
    data = bytearray(MODEL.to_file().read())
    second_start = data.index(struct.pack("<id", 1, -2.0))
    data[second_start] = 4
    with pytest.raises(InputError, match="rows are out of order"):
        load(write(bytes(data)))


def test_a_model_that_is_cut_short_is_named(write):
    with pytest.raises(InputError, match="it is cut short"):
        load(write(MODEL.to_file().read().partition(b"VARS")[0][:-8]))


def test_a_wrong_index_in_dimods_json_is_refused(tmp_path):
    changes = [{"quadratic_head": [index, 1]} for index in (-1, 3, 2**31 - 1, 0.5, None)]
    changes += [{"quadratic_tail": [1, -7]}, {"quadratic_tail": [1]}, {"linear_biases": [1, 2]}]
    contents = [json.dumps(MODEL.to_serializable() | change).encode() for change in changes]
    assert loaded_elsewhere(contents, tmp_path).split() == ["refused"] * len(changes)


def graphml(key, more=""):
    edge = '<node id="a"/><node id="b"/><edge source="a" target="b"/>'
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        f'<key id="w" {key} attr.name="weight" attr.type="double"><default>2.5</default></key>'
        f'<graph edgedefault="undirected">{edge}{more}</graph></graphml>'
    )


@pytest.mark.parametrize(
    ("key", "weight"), [('for="edge"', 2.5), ('for="all"', 2.5), ("", 2.5), ('for="node"', 1)]
)
def test_the_default_of_a_graphml_key(key, weight, write):
    assert solve(load(write(graphml(key)))).value == weight


INNER = '<graph edgedefault="undirected"><node id="c"/><node id="d"/><edge source="c" target="d"/>'


@pytest.mark.parametrize("more", [f'<node id="n">{INNER}</graph></node>', f"</graph>{INNER}"])
def test_a_nested_or_second_graph_is_refused(more, write):
    with pytest.raises(InputError, match="nested or second graph.*1 of its 2 edges"):
        load(write(graphml("", more)))


def test_two_edges_with_one_id_are_refused(write):
    with pytest.raises(InputError, match="share an id"):
        load(write(graphml("", '<edge id="e" source="a" target="c"/>' * 2)))


def test_deeply_nested_groups_end_in_one_line(write, cli):
    groups = "".join(f'<node id="{k}" yfiles.foldertype="group"><graph>' for k in range(5000))
    status, _, error = cli("solve", write(graphml("", groups + "</graph></node>" * 5000)))
    assert (status, error.count("\n")) == (2, 1)


def test_gml_keeps_its_numbers_and_its_labels(write):
    nodes = 'node [ id 0 label "run 1e5 x" ] node [ id 1 label "b" ] # 1e5 \n'
    problem = load(write(f"graph [\n{nodes}edge [ source 0 target 1 weight\n1e-05 ] ]"))
    assert (problem.labels, problem.quadratic.sum()) == (["run 1e5 x", "b"], 1e-5)
