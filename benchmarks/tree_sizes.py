"""Estimates of a proof's size, from a few nodes of each level of its tree.

Each sampled node stands for `weight` nodes of its level (Knuth, Estimating the efficiency of
backtrack programs, 1975). The estimate is unbiased if the search has found the optimum, but its
distribution is skewed: a single one is more often too low than too high.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ubqp
from ubqp._base.clock import Clock
from ubqp._proof.node import Job, Node, Outcome, Reason
from ubqp._proof.ways import process
from ubqp._solve.run import Request, Run

from .measure import Part, Row

WIDTH, REPEATS, SEARCH_SECONDS = 4, 2, 2  # nodes of a level, estimates, and the search before them
# The subtree of a node is guessed to grow with this power of its bound's excess over the solution.
# A poor guess adds variance, but no bias.
GROWTH = 3


def finish(job: Job) -> Outcome:
    """Work on a node until it is closed or has branched."""
    while (outcome := process(job, Clock())).reason is Reason.PAUSED:
        job = replace(job, node=outcome.open[0], goal=outcome.goal)
    return outcome


def root_job(problem: ubqp.Problem, x: np.ndarray, seed: int) -> Job:
    """Of a problem that is all one part."""
    run = Run(problem, Request(seed=seed, gap=0), [x])
    run.plant()
    while (job := run.take(math.inf)) and job.review:
        pass
    assert job is not None and run.take(math.inf) is None
    return job


def chances(sizes: np.ndarray, width: int) -> np.ndarray:
    """Of being sampled: in proportion to `sizes`, but at most 1, and `width` in all."""
    sure = np.zeros(len(sizes), bool)
    while not sure.all():
        shares = sizes * (width - sure.sum()) / sizes[~sure].sum()
        if not (shares[~sure] >= 1).any():
            return np.where(sure, 1, shares)
        sure |= shares >= 1
    return np.ones(len(sizes))


def estimate(root: Job, width: int, rng: np.random.Generator) -> Row:
    """The nodes and the processor seconds of the tree below `root`."""
    level: list[tuple[Node, float]] = [(root.node, 1.0)]
    nodes, seconds, sampled = 0.0, 0.0, 0
    while level:
        children = []
        for node, weight in level:
            began, outcome = time.thread_time(), finish(replace(root, node=node))
            seconds += weight * (time.thread_time() - began)
            nodes, sampled = nodes + weight, sampled + 1
            children += [(child, weight) for child in outcome.open]
        level = _thinned(children, root, width, rng)
    return {"nodes": round(nodes), "processor": round(seconds), "sampled": sampled}


def _thinned(
    level: list[tuple[Node, float]], root: Job, width: int, rng: np.random.Generator
) -> list[tuple[Node, float]]:
    """Systematic sampling: equal steps through the summed chances, from a random start."""
    excess = np.array([float(node.claim.bound - root.goal.value) for node, _ in level])
    own = chances(np.array([weight for _, weight in level]) * excess**GROWTH, width)
    taken = np.diff(np.floor(rng.random() + np.r_[0, own.cumsum()])) > 0
    return [(level[k][0], level[k][1] / own[k]) for k in np.flatnonzero(taken)]


def tree_size(name: str) -> Iterator[Row]:
    problem = ubqp.load(name)
    best = ubqp.solve(problem, SEARCH_SECONDS, progress=False)
    for seed in range(REPEATS):
        row = estimate(root_job(problem, best.x, seed), WIDTH, np.random.default_rng(seed))
        yield row | {"seed": seed, "value": best.value}


# Those that `proof-long` proves are the control.
PARTS: dict[str, Part] = {"proof-estimates": (tree_size, [f"bqp500-{k}" for k in range(1, 11)])}
