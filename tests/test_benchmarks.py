"""The benchmarks' own tools: fresh instances, and estimates of a tree's size."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ubqp
from benchmarks import fresh, proofs, tree_sizes


@pytest.mark.parametrize(("kind", "name"), proofs.CLASSES.items())
def test_a_fresh_instance_is_like_the_librarys(kind, name, real):
    ours, theirs = fresh.load(f"fresh {kind} 1"), real(name)
    assert (ours.kind, ours.sense, ours.n) == (theirs.kind, theirs.sense, theirs.n)
    assert ours.quadratic.nnz == pytest.approx(theirs.quadratic.nnz, rel=0.06)
    for statistic in (np.min, np.max, np.std):
        expected = statistic(theirs.quadratic.data)
        assert statistic(ours.quadratic.data) == pytest.approx(expected, rel=0.08)
    assert np.count_nonzero(ours.linear) == pytest.approx(np.count_nonzero(theirs.linear), abs=15)


def test_chances_follow_the_sizes_up_to_one():
    sizes = np.array([100.0, 10, 3, 1])
    assert tree_sizes.chances(sizes, 3) == pytest.approx([1, 1, 0.75, 0.25])
    assert tree_sizes.chances(sizes, 5) == pytest.approx([1, 1, 1, 1])


def test_the_estimates_of_a_tree_have_its_size_as_their_mean(monkeypatch):
    problem = ubqp.load("gen-dense-140")
    root = tree_sizes.root_job(problem, ubqp.solve(problem).x, seed=0)
    finish = tree_sizes.finish
    outcome_of = cache(lambda node: finish(replace(root, node=node)))
    monkeypatch.setattr(tree_sizes, "finish", lambda job: outcome_of(job.node))

    def size(node):
        return 1 + sum(map(size, outcome_of(node).open))

    nodes, rng = size(root.node), np.random.default_rng(0)
    estimates = [tree_sizes.estimate(root, 2, rng) for _ in range(1000)]
    assert max(row["sampled"] for row in estimates) < nodes
    assert np.mean([row["nodes"] for row in estimates]) == pytest.approx(nodes, rel=0.1)
