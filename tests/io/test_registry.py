"""Named instances: generated, found, or downloaded from a server on loopback."""

import hashlib
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import networkx as nx
import pytest

from ubqp import InputError, load
from ubqp._io.generators import FAMILIES
from ubqp._io.registry import registry
from ubqp._study.tables import published

CONTENT = b"3 2\n1 2 1\n2 3 1\n"
ENTRY = {"file": "toy", "sha256": hashlib.sha256(CONTENT).hexdigest(), "url": ""}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body = self.server.first.pop() if self.server.first else self.server.answer
        self.server.together.wait(600)
        self.send_response(status)
        self.send_header("Content-Length", str(max(len(body), len(CONTENT))))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setitem(registry(), "toy", ENTRY)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answer, server.together = (200, CONTENT), threading.Barrier(1)
        server.first = []
        monkeypatch.setenv("UBQP_MIRROR", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_download_is_cached_and_a_damaged_copy_replaced(server, tmp_path):
    assert load("toy").n == 3
    (tmp_path / "cache" / "toy").write_bytes(b"2 1\n1 2 1\n")
    assert load("toy").n == 3
    server.answer = 500, b""
    assert load("toy").n == 3


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, CONTENT[:5]), "connection was cut"),
        ((200, CONTENT.replace(b"1", b"2")), "wrong SHA-256"),
        ((200, b"<html>Please sign in to this network</html>"), "wrong SHA-256"),
        ((404, b"<html>No such file here</html>"), "answered 404"),
    ],
)
def test_a_failed_download_leaves_nothing(answer, cause, server, tmp_path):
    server.answer = answer
    with pytest.raises(InputError, match=cause):
        load("toy")
    assert list((tmp_path / "cache").iterdir()) == []


def test_a_busy_server_is_asked_again(server, monkeypatch):
    monkeypatch.setattr("ubqp._io.registry.PAUSE", 0)
    server.first = [(503, CONTENT)] * 7
    with pytest.raises(InputError, match="answered 503"):
        load("toy")
    assert load("toy").n == 3


def test_a_tls_error_is_named(server, monkeypatch):
    monkeypatch.setenv("UBQP_MIRROR", f"https://127.0.0.1:{server.server_port}")
    with pytest.raises(InputError, match="TLS error"):
        load("toy")


def fetch(_):
    registry()["toy"] = ENTRY
    return load("toy").n


def test_two_processes_download_at_once(server, tmp_path):
    server.together = threading.Barrier(2)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(fetch, range(2))) == [3, 3]
    assert [path.read_bytes() for path in (tmp_path / "cache").iterdir()] == [CONTENT]


def test_with_no_network_the_error_says_which_file_to_put_where(monkeypatch):
    monkeypatch.delenv("UBQP_DATA", raising=False)
    with pytest.raises(InputError, match="no connection.* as .*bqp250-1.sparse.*UBQP_DATA"):
        load("bqp250-1")


def test_another_graph_under_a_known_name_is_refused(monkeypatch, write):
    monkeypatch.setenv("UBQP_DATA", str(write(CONTENT, "G23").parent))
    with pytest.raises(InputError, match="is not G23.*checksum"):
        load("G23")


def test_the_projects_tables_hold_the_reference_facts(reference):
    columns = ["instance", "start", "method", "rank", "best"]
    ours, theirs = published()[columns], reference("published_tables")[columns]
    assert sorted(ours.to_numpy().tolist()) == sorted(theirs.to_numpy().tolist())
    for name, _, sha256, url in reference("downloads").itertuples(index=False):
        assert (registry()[name]["sha256"], registry()[name]["url"]) == (sha256, url)
    for name, value, _ in reference("best_known").itertuples(index=False):
        assert float(registry()[name]["best_known"]) == value


def test_a_file_wins_over_a_name_and_keeps_its_own_sense(real, monkeypatch, write):
    assert (real("be100.1").sense, real("g05_60.0").kind) == ("max", "cut")
    monkeypatch.chdir(write(CONTENT, "g05_60.0").parent)
    assert load("g05_60.0").n == 3


@pytest.mark.parametrize("family", FAMILIES)
def test_generators_are_seeded(family):
    first, again, other = (load(f"gen-{family}-64{seed}") for seed in ("", "-0", "-1"))
    assert first.n == 64
    assert first._fingerprint == again._fingerprint != other._fingerprint


def test_the_torus_is_one():
    graph = nx.from_scipy_sparse_array(load("gen-torus-25").quadratic)
    assert nx.is_isomorphic(graph, nx.grid_2d_graph(5, 5, periodic=True))
