"""The verifier's rules for constraints, each against brute force and against its forgery."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from tests import constrained, fuzzing, trees
from ubqp import Problem, Rejected, load, verify
from ubqp._verify import enumeration, sides
from ubqp._verify.enumeration import Enumeration
from ubqp._verify.files import NodeBound, Proof, read_proof, read_result
from ubqp._verify.flow import Pins
from ubqp._verify.objective import NOTHING, SCALE, Terms, spin_terms, substituted
from ubqp._verify.semidefinite import Semidefinite
from ubqp._verify.sides import COUNTED, OTHER_SIDE, Forced, Products, fixing, forced, sides_of
from ubqp._verify.tree import tree_bound


def cases(count):
    """A problem, its sides, and its feasible points as spins with the anchor."""
    for seed in range(count):
        problem, points = constrained.drawn(seed, 2, 7)
        if problem._constraints:
            spins = np.c_[np.where(points > 0, 1, -1), np.ones(len(points), int)]
            yield problem, sides_of(problem), spins


def no_terms(size):
    return Terms(size, np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def test_the_sides_hold_at_just_the_feasible_points_and_force_only_what_all_have():
    some = 0
    for problem, own, feasible in cases(200):
        spins = np.array([(*s, 1) for s in product((-1, 1), repeat=problem.n)])
        assert {*map(tuple, spins[(own @ spins.T >= 0).all(axis=0)])} == {*map(tuple, feasible)}
        signs, solvers = forced(own), problem._sides.forced(problem.n + 1)
        assert np.array_equal(signs, solvers)
        assert not len(feasible) if signs is None else (feasible[:, :-1] * signs >= 0).all()
        some += signs is not None and signs.any()
    assert some > 20


def test_the_terms_of_a_product_are_exact_and_no_feasible_point_makes_them_negative():
    rng = np.random.default_rng(0)
    for problem, own, feasible in cases(60):
        size, dense = problem.n + 1, own.toarray().astype(object)
        for counted, other in product((0, COUNTED), (False, True)):
            k, literal, g = (
                rng.integers(len(dense)),
                rng.integers(2 * size),
                np.float32(rng.random()),
            )
            named = np.uint32([k + counted]), np.uint32([OTHER_SIDE if other else literal])
            _, i, j, w = Products(*named, np.array([g], float)).added_to(no_terms(size), own)
            for s in feasible[:6]:
                total = sum(map(Fraction, (w * s[i] * s[j]).tolist())) / SCALE
                factor = dense[k ^ 1] @ s if other else 1 + (-1) ** (literal & 1) * s[literal // 2]
                assert total >= 0
                assert counted or total == Fraction(float(g)) * int(factor) * int(dense[k] @ s)


def test_a_count_is_the_most_that_fit_also_where_sums_wrap_around():
    rows = 2**56 + np.array([[1, 2, 3, 4, 5]] * 99)
    problem = Problem.from_qubo(np.eye(5)).subject_to(
        rows, ub=[3 * 2**56 + 6] * 98 + [3 * 2**56 + 5]
    )
    counts = sides._counts(sides_of(problem)).toarray()
    assert counts[[-3, -1]].tolist() == [[-1] * 5 + [2 * 3 - 5], [-1] * 5 + [2 * 2 - 5]]
    assert problem._sides.with_counts().constants[-2:].tolist() == [1, -1]


def test_an_enumeration_in_any_order_gives_the_optimum():
    rng = np.random.default_rng(0)
    for problem, own, feasible in cases(120):
        (constant, terms), n = spin_terms(problem), problem.n
        earned, terms = substituted(terms, *fixing(np.zeros(n, int)))
        [bound] = Enumeration(np.r_[rng.permutation(n), n]).bounds(terms, own)
        points = np.maximum(feasible[:, :-1], fuzzing.low_of(problem)).tolist()
        values = [fuzzing.worth(problem, x) for x in points]
        assert constant + earned + bound == max(values, default=NOTHING)


def test_an_enumeration_settles_what_floats_cannot():
    terms = Terms(3, np.array([0, 1]), np.array([2, 2]), SCALE * np.array([1, 2.0**-80]))
    problem = Problem.from_ising(np.ones(2)).subject_to([1, 1], 0)
    assert list(Enumeration(np.arange(3)).bounds(terms, sides_of(problem))) == [
        1 + Fraction(2) ** -80
    ]


PAIR = Problem.from_qubo(np.eye(3), sense="max").subject_to([1, 1, 0], ub=1)
FREE, ROOT = (
    Forced(np.zeros(3, np.int8)),
    NodeBound(0, (), Fraction(1, 2), Enumeration(np.arange(4))),
)
TRUE = Proof([], np.zeros(3, int), {0: [ROOT]}, (FREE,))


def relaxed(side, factor, multiplier=1.0):
    products = Products(np.uint32([side]), np.uint32([factor]), np.array([multiplier]))
    return TRUE._replace(
        node_bounds={0: [replace(ROOT, certificate=Semidefinite(products=products))]}
    )


def listed(*order):
    return TRUE._replace(node_bounds={0: [replace(ROOT, certificate=Enumeration(np.array(order)))]})


@pytest.mark.parametrize(
    ("proof", "cause"),
    [
        (TRUE._replace(fixed=(Forced(np.int8([0, 0, -1])),)), "do not force these"),
        (TRUE._replace(fixed=()), "lacks the step"),
        (TRUE._replace(fixed=(FREE, Pins(np.zeros(3, np.int8)))), "ignores the constraints"),
        (TRUE._replace(removed=[0], components=np.zeros(2, int)), "removes a constrained spin"),
        (TRUE._replace(components=np.array([0, 1, 0])), "a constraint joins two parts"),
        (TRUE._replace(node_bounds={0: [replace(ROOT, value=Fraction(0))]}), "misses its bound"),
        (TRUE._replace(node_bounds={0: [replace(ROOT, value=Fraction(-9))]}), "misses its bound"),
        (listed(0, 1, 1, 3), "not of these spins"),
        (listed(3, 0, 1, 2), "not of these spins"),
        (relaxed(1, 0, -1.0), "negative"),
        (relaxed(1, 0, np.nan), "negative"),
        (relaxed(2, 0), "no such side"),
        (relaxed(1, 8), "does not exist"),
    ],
)
def test_forged_steps_and_certificates(proof, cause):
    def bound(proof):
        return tree_bound(spin_terms(PAIR)[1], sides_of(PAIR), 3, Fraction(0), proof)

    assert bound(TRUE) == Fraction(1, 2)
    with pytest.raises(Rejected, match=cause):
        bound(proof)


def test_a_small_file_cannot_ask_for_huge_work(monkeypatch):
    terms, own = spin_terms(PAIR)[1], sides_of(PAIR)
    monkeypatch.setattr(enumeration, "MOST_BYTES", 20)
    with pytest.raises(Rejected, match="too many points"):
        list(ROOT.certificate.bounds(terms, own))
    monkeypatch.setattr(sides, "MOST_TERMS", 3)
    with pytest.raises(Rejected, match="too many terms"):
        list(relaxed(1, 0).node_bounds[0][0].certificate.bounds(terms, own))


def test_one_empty_component_makes_the_problem_infeasible_and_its_leaves_are_checked(path):
    ring = np.pad(np.eye(5) + np.roll(np.eye(5), 1, 1), ((0, 0), (0, 6)))
    Q = np.pad(99 * load("gen-dense-6").quadratic.toarray(), (5, 0))
    problem = Problem.from_qubo(Q).subject_to(ring, 1, 1)
    *_, store = trees.grow(problem, 0, path, trees.Rules(hasty=True, listed=0))
    assert store.run.result().status == "infeasible"
    verify(problem, path)
    proof = read_proof(read_result(path), path)
    assert len(proof.node_bounds) == 2
    feasible = Problem.from_qubo(Q).subject_to(ring, 1, [1, 1, 1, 1, 2])
    with pytest.raises(Rejected, match="misses its bound|not semidefinite"):
        tree_bound(spin_terms(feasible)[1], sides_of(feasible), 11, Fraction(0), proof)
