"""The search's exact reductions, against brute force."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests import soundness
from ubqp._base.clock import Clock
from ubqp._base.kernels.graph import climb, size
from ubqp._base.kernels.jit import rows_of
from ubqp._solver.search import graphs
from ubqp._solver.search.recombine import recombine


def best_spins(graph):
    spins = np.array(list(product((-1, 1), repeat=size(graph))), np.int8)
    return max(spins, key=lambda s: climb(graph, s, 0))


@given(st.integers(0, 10**6))
def test_peeling_keeps_the_optimum_and_recombining_loses_nothing(seed):
    graph, rng = rows_of(soundness.random_problem(seed)._form.A), np.random.default_rng(seed)
    slack = 1e-12 * np.abs(graph[2]).sum()
    presolved = graphs.Presolved(graph, Clock())
    found = climb(graph, presolved.invert(best_spins(presolved.reduced)), 0)
    assert found >= climb(graph, best_spins(graph), 0) - slack
    parents = rng.choice([-1, 1], (3, size(graph))).astype(np.int8)
    child = recombine(graph, parents, 20, rng, Clock())
    assert climb(graph, child, 0) >= climb(graph, parents[0], 0) - slack
