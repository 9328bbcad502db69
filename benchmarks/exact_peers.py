"""The other solvers that prove optimality. Each runs on one thread."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

from ubqp import Problem

from .measure import timed
from .peers import workspace


def as_cut(problem: Problem) -> Problem:
    """The max-cut of the problem's spins. The instances here give it integer weights."""
    i, j, w = problem._form.edges
    return Problem.from_graph(sparse.coo_array((-2 * w, (i, j)), shape=problem._form.A.shape))


def biqbin(problem: Problem) -> tuple[float, int, np.ndarray]:
    """Its own seconds, nodes and solution, with the `params` that lie beside the program."""
    graph, program = as_cut(problem), Path(str(shutil.which("biqbin"))).resolve()
    command = [str(program), "graph", str(program.with_name("params"))]
    with workspace(graph) as folder:
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        text = subprocess.check_output(command, cwd=folder, env=one_thread, text=True)
    seconds = float(re.findall(r"Wall clock time = (\S+)", text)[-1])
    nodes = int(re.findall(r"Nodes = (\d+)", text)[-1])
    chosen = np.array(re.findall(r"Solution = \(([^)]*)\)", text)[-1].split(), int) - 1
    return seconds, nodes, problem._form.invert(np.isin(np.arange(graph.n), chosen))


def biqcrunch(problem: Problem, limit: float) -> tuple[float, int, np.ndarray] | None:
    """Its own seconds, nodes and solution for a QUBO, or None if it has no proof within the limit.

    This is its `generic` program, with the default parameters that lie beside it.
    """
    program = Path(str(shutil.which("biqcrunch"))).resolve()
    command = [str(program), "model.bc", str(program.with_name("biq_crunch.param"))]
    with TemporaryDirectory() as folder:
        Path(folder, "model.bc").write_text(_as_bc(problem))
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        try:
            text = subprocess.check_output(
                command, cwd=folder, env=one_thread, text=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            return None
    seconds = float(re.findall(r"CPU time = (\S+)", text)[-1])
    nodes = int(re.findall(r"Nodes = (\d+)", text)[-1])
    chosen = np.array(re.findall(r"Solution = \{([^}]*)\}", text)[-1].split(), int) - 1
    return seconds, nodes, np.isin(np.arange(problem.n), chosen).astype(int)


def _as_bc(problem: Problem) -> str:
    """With each equation also times each variable, and an excluded pair as a product.

    BiqCrunch takes values to be whole, so real weights are scaled to a million and rounded.
    """
    Q, rows, n = problem.quadratic.tocoo(), problem._constraints, problem.n
    assert rows is not None
    weights = np.r_[Q.data, problem.linear]
    if (weights % 1).any():
        weights = np.rint(weights * 1e6 / np.abs(weights).max())
    objective = list(zip(np.r_[Q.row, :n], np.r_[Q.col, [n] * n], weights, strict=True))
    stated = []  # terms, where variable n is 1; the right side; and 1 for <=, -1 for >=, 0 for =
    for k, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
        own = slice(*rows.A.indptr[k : k + 2])
        columns, a = rows.A.indices[own], rows.A.data[own]
        terms = [(i, n, w) for i, w in zip(columns, a, strict=True)]
        if a.tolist() == [1, 1] and (lower, upper) == (0, 1):
            stated.append(([(*columns, 1)], 0, 0))
        elif lower == upper:
            stated.append((terms, lower, 0))
            stated += [
                ([*((i, j, w) for i, _, w in terms), (j, n, -lower)], 0, 0) for j in range(n)
            ]
        else:
            stated += [(terms, upper, 1)] * int(upper < a[a > 0].sum())
            stated += [(terms, lower, -1)] * int(lower > a[a < 0].sum())
    slacks = [(k, sense) for k, (*_, sense) in enumerate(stated, 1) if sense]
    lines: list[object] = [1 if problem.sense == "max" else -1, len(stated), 1 + bool(slacks)]
    lines += [f"{n + 1}, -{len(slacks)}" if slacks else n + 1, " ".join(str(c[1]) for c in stated)]
    places = {k: f"{k} 2 {m} {m} {sense}" for m, (k, sense) in enumerate(slacks, 1)}
    for k, terms in enumerate([objective, *(terms for terms, *_ in stated)]):
        lines += [
            f"{k} 1 {min(i, j) + 1} {max(i, j) + 1} {w / (1 + (i != j))}" for i, j, w in terms if w
        ]
        lines += [places[k]] if k in places else []
    return "\n".join(map(str, lines)) + "\n"


def scip(problem: Problem, limit: float) -> tuple[float, float, np.ndarray]:
    """Seconds, bound and solution, for the 0/1 quadratic objective as a user would type it."""
    from pyscipopt import Model, quicksum

    model, Q = Model(), problem.quadratic.tocoo()
    model.hideOutput()
    model.setParam("limits/time", limit)
    x = [model.addVar(vtype="B") for _ in range(problem.n)]
    entries = zip(Q.row.tolist(), Q.col.tolist(), Q.data.tolist(), strict=True)
    if problem.kind == "cut":
        objective = quicksum(w * (x[i] + x[j] - 2 * x[i] * x[j]) for i, j, w in entries)
    else:
        objective = quicksum(w * x[i] * x[j] for i, j, w in entries)
        objective += quicksum(h * own for h, own in zip(problem.linear.tolist(), x, strict=True))
    level = model.addVar(lb=None)  # SCIP takes a quadratic objective only as a constraint
    objective, maximised = objective + problem.offset, problem.sense == "max"
    model.addCons(level <= objective if maximised else level >= objective)
    model.setObjective(level, "maximize" if maximised else "minimize")
    seconds = timed(model.optimize)[0]
    bits = np.array([round(model.getVal(own)) for own in x])
    return seconds, model.getDualbound(), bits if problem.kind == "qubo" else 2 * bits - 1
