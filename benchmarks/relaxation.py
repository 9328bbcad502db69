"""The SDP: the time to a value within 1e-6 of the optimum, and the time with a proved bound."""

import math
import shutil
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

import ubqp
from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock
from ubqp._sdp.mixing import Ascent

from . import peers
from .measure import Part, Row, relaxed_cut, repeated, timed

GOAL = 1e-6
PATIENCE = 60  # seconds after which the mixing program is stopped short of the goal
Trace = list[tuple[float, float]]


def _optimum(graph: ubqp.Problem) -> float:
    """From a solve whose proved gap is a small part of GOAL."""
    sdp = ubqp.relax(graph, tol=1e-8)
    if sdp.bound - sdp.value > GOAL / 2 * sdp.value:
        raise RuntimeError(f"the optimum is known only to lie in [{sdp.value}, {sdp.bound}]")
    return sdp.value


def _thinned(trace: Trace, optimum: float) -> list[list[float]]:
    kept = np.unique(np.geomspace(1, len(trace), 25).round().astype(int)) - 1
    return [[float(f"{v:.3g}") for v in (trace[k][0], 1 - trace[k][1] / optimum)] for k in kept]


def value_only(name: str) -> Iterator[Row]:
    """Both solvers stop when they first reach the goal, which is tested off the clock."""
    graph = ubqp.load(name)
    optimum, form = _optimum(graph), graph._form
    goal = optimum * (1 - GOAL)

    def ours(seed: int) -> tuple[float, Trace]:
        spent, ascent = timed(lambda: Ascent(form.A, form.strength, seed))
        trace: Trace = []
        while not trace or (trace[-1][1] < goal and spent < PATIENCE):
            spent += timed(lambda: ascent.advance(10**6, Clock()))[0]
            trace.append((spent, relaxed_cut(graph, ascent.mixer.factor())))
        return spent, trace

    with serial_blas():
        times, trace = repeated(ours)
    error = 1 - trace[-1][1] / optimum
    yield {"solver": "ubqp", "n": graph.n, **times, "error": error} | {
        "trace": _thinned(trace, optimum)
    }
    if not shutil.which("mixing"):
        return
    with peers.workspace(graph) as folder:
        traces: dict[int, Trace] = {}
        default = math.ceil(math.sqrt(2 * graph.n))
        for width in (24, 16, 32, default):  # it gets the width that suits it best
            most = min([PATIENCE, *(t[-1][0] for t in traces.values())])
            traces[width] = peers.mixing_trace(folder, width, goal, most)
            if traces[width][-1][0] > PATIENCE:
                break
        width = min(traces, key=lambda k: (traces[k][-1][1] < goal, traces[k][-1][0]))
        times, V = repeated(lambda _: peers.mixing(folder, width, len(traces[width]) - 1))
    error, steps = 1 - relaxed_cut(graph, V) / optimum, _thinned(traces[width][1:], optimum)
    yield {"solver": "mixing", "n": graph.n, **times, "error": error} | {
        "settings": f"width {width}",
        "trace": steps,
    }


def with_bound(name: str) -> Iterator[Row]:
    graph = ubqp.load(name)
    optimum = _optimum(graph)

    def row(solver: str, times: Row, V: np.ndarray, settings: str = "") -> Row:
        error = 1 - relaxed_cut(graph, V) / optimum
        return {"solver": solver, "n": graph.n, **times, "error": error, "settings": settings}

    times, sdp = repeated(lambda seed: timed(lambda: ubqp.relax(graph, tol=GOAL, seed=seed)))
    yield row("ubqp", times, sdp.point.F, f"{sdp.status}, {sdp.bound_kind}")
    with peers.workspace(graph) as folder:
        if shutil.which("sdplr"):
            for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):  # the loosest that reaches the goal
                V = peers.sdplr(folder, tolerance, answer=True)[1]
                if relaxed_cut(graph, V) >= optimum * (1 - GOAL):
                    break
            times, _ = repeated(lambda _: peers.sdplr(folder, tolerance, answer=False))
            yield row("SDPLR", times, V, f"feasibility {tolerance:g}")
        if graph.n <= 1000 and shutil.which("csdp"):
            times, _ = repeated(lambda _: peers.csdp(folder, answer=False))
            yield row("CSDP", times, peers.csdp(folder, answer=True)[1])
    if graph.n <= 1000 and find_spec("sdpap"):
        yield row("SDPA", *repeated(lambda _: peers.sdpa(graph)))


PARTS: dict[str, Part] = {
    "sdp-value": (value_only, ["G1", "G11", "G14", "G22", "G55", "G81"]),
    "sdp-bound": (with_bound, ["G1", "G11", "G14", "G22", "G55"]),
}
