"""That the node bounds of a proof cover every solution, and the bound that they give together."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction

import numpy as np
from scipy import sparse

from .files import EXACT, NodeBound, Path, Proof
from .listed import Listed
from .objective import NOTHING, SCALE, Terms, exact_sum, lowered, substituted
from .reductions import reduced
from .rejected import require
from .sides import Forced, Sides, fixing, forced, moved

MOST_STEPS = 8  # each is a pass over all terms


def tree_bound(
    terms: Terms,
    sides: Sides | None,
    variables: int,
    step: Fraction,
    proof: Proof,
    listed: Listed | None = None,
) -> Fraction:
    """What presolve earns, plus the largest bound of a leaf of each independent component.

    It is NOTHING if a component has no feasible point. A tree that is to bear out a list may leave
    out no feasible point.
    """
    lossy = proof.removed or proof.components.any() or len(proof.fixed) > (sides is not None)
    require(listed is None or not lossy, "the tree of its list loses solutions to presolve")
    total, empty = Fraction(0), False
    require(len(proof.fixed) <= MOST_STEPS, "it fixes spins in too many steps")
    for fixed in proof.fixed:
        require(len(fixed.signs) == variables, "the fixed spins do not fit the problem")
        require(isinstance(fixed, Forced) == (sides is not None), "a step ignores the constraints")
        if isinstance(fixed, Forced):
            sides = left if (left := fixed.left_of(sides)).nnz else None
        earned, terms = fixed.applied(terms)
        total, variables = total + earned, terms.size - 1
        listed = listed and listed.without(fixed.signs)
    earned, rest = reduced(terms, variables, proof.removed)
    total += earned
    if sides is not None:
        require(proof.fixed, "it lacks the step that the constraints force")
        require(not sides[:, proof.removed].nnz, "a reduction removes a constrained spin")
        sides = sides[:, np.delete(np.arange(terms.size), proof.removed)]
    components = list(_components(rest, sides, variables - len(proof.removed), proof.components))
    require(
        proof.node_bounds.keys() <= set(range(len(components))), "a bound belongs to no component"
    )
    for number, (component, own) in enumerate(components):
        ends = leaves(proof.node_bounds.get(number, []), component.size)
        node_bounds = {node_bound: None for _, node_bound in ends}
        highest = _checked(node_bounds, component, own, step)
        if listed:
            _check_listed(node_bounds, component, own, listed._replace(level=listed.level - total))
        empty |= own is not None and highest < -exact_sum(np.abs(component.w)) / SCALE
        total += highest
    return NOTHING if empty else total


def _checked(
    node_bounds: Collection[NodeBound], component: Terms, sides: Sides | None, step: Fraction
) -> Fraction:
    """The largest of these bounds, all of which must follow from their certificates."""
    some_value = component.at_all_ones()
    for node_bound in node_bounds:
        if node := _node(component, sides, node_bound.path):  # or else it is empty
            constant, terms, own, _ = node
            bounds = (constant + bound for bound in node_bound.certificate.bounds(terms, own))
            holds = any(lowered(bound, some_value, step) <= node_bound.value for bound in bounds)
            require(holds, f"a leaf at depth {len(node_bound.path)} misses its bound")
    return max(node_bound.value for node_bound in node_bounds)


def _check_listed(
    node_bounds: Iterable[NodeBound], component: Terms, sides: Sides | None, listed: Listed
) -> None:
    """A leaf above the level is exact, and has no more points above it than are listed in it.

    An unfinished tree may have other leaves too, which a resumed run opens again.
    """
    for node_bound in node_bounds:
        certificate, path = node_bound.certificate, node_bound.path
        if node_bound.value > listed.level and (node := _node(component, sides, path)):
            constant, terms, own, (group, sign) = node
            if isinstance(certificate, EXACT):
                known = listed.count_within(group, sign)
                count = certificate.count_above(listed.level - constant, known, terms, own)
                require(
                    count <= known, "its list leaves out a solution that is better than its last"
                )
            else:
                require(not listed.complete, "nothing here proves that its list is complete")


def leaves(node_bounds: Iterable[NodeBound], size: int) -> Iterator[tuple[Path, NodeBound]]:
    """The ends of the tree that the bounds' paths span, each with the lowest bound above it.

    Two spins are equal or opposite, so the two children of a node share its solutions between
    them. A bound holds for all below its node; a child with none of its own uses one above.
    """
    waiting: list[tuple[Path, list[NodeBound], NodeBound | None]] = [((), list(node_bounds), None)]
    while waiting:
        path, below, lowest = waiting.pop()
        children = defaultdict(list)
        for node_bound in below:
            if len(node_bound.path) > len(path):
                children[node_bound.path[len(path)]].append(node_bound)
            elif lowest is None or node_bound.value <= lowest.value:
                lowest = node_bound
        if children:
            a, b, sign = next(iter(children))
            valid = 0 <= a < b < size - len(path) and sign in (1, -1)
            require(valid, "a branch is no merge of two spins")
            branches = (a, b, sign), (a, b, -sign)  # an empty child is last, and so never waits
            require(children.keys() <= set(branches), "a node branches in two different ways")
            waiting += [((*path, branch), children[branch], lowest) for branch in branches]
        else:
            require(lowest is not None, "the leaves do not cover every solution")
            assert lowest is not None
            yield path, lowest


def _node(
    terms: Terms, sides: Sides | None, path: Path
) -> tuple[Fraction, Terms, Sides | None, tuple[np.ndarray, np.ndarray]] | None:
    """A constant, the terms, the sides and each spin's literal below a path. None if it is empty.

    Each step (a, b, sign) sets s_b = sign * s_a, and renumbers the spins after b. With constraints,
    the anchor then moves to the last place, and the spins that are forced join it.
    """
    group, sign, size = np.arange(terms.size), np.ones(terms.size, int), terms.size - len(path)
    for a, b, relation in path:
        sign[group == b] *= relation
        group[group == b] = a
        group[group > b] -= 1
    if sides is not None:
        anchor = group == group[-1]
        sign[anchor] *= sign[-1]
        group = np.where(anchor, size - 1, group - (group > group[-1]))
        if (signs := forced(moved(sides, group, sign, size))) is None:
            return None
        onward, flip, size = fixing(signs)
        group, sign = onward[group], sign * flip[group]
        sides = moved(sides, group, sign, size)
    return *substituted(terms, group, sign, size), sides, (group, sign)


def _components(
    terms: Terms, sides: Sides | None, variables: int, labels: np.ndarray
) -> Iterator[tuple[Terms, Sides | None]]:
    """The terms and sides of each component, over its variables in their order and then the anchor.

    The maximum of a sum is at most the sum of the maxima. Each term and each side must lie in one
    component.
    """
    count = len(np.unique(labels))
    fits = labels.shape == (variables,) and ((labels >= 0) & (labels < count)).all()
    require(fits, "the parts do not fit the problem")
    owner, anchored = labels[terms.i], terms.j == variables
    require((labels[terms.j[~anchored]] == owner[~anchored]).all(), "a term joins two parts")
    homes = np.full(0 if sides is None else sides.shape[0], -1)  # the component of each side
    if sides is not None:
        entries = sides[:, :-1].tocoo()
        homes[entries.row] = labels[entries.col]
        require((homes[entries.row] == labels[entries.col]).all(), "a constraint joins two parts")
    place = np.zeros(variables + 1, int)
    groups = zip(_grouped(labels, count), _grouped(owner, count), strict=True)
    for number, (members, own) in enumerate(groups):
        place[members], place[variables] = np.arange(len(members)), len(members)
        size, own_sides = len(members) + terms.size - variables, None
        if sides is not None and number in homes:
            chosen = sparse.diags_array(homes == number, dtype=np.int64) @ sides
            own_sides = sparse.csr_array(chosen[:, np.r_[members, variables]])
        yield Terms(size, place[terms.i[own]], place[terms.j[own]], terms.w[own]), own_sides


def _grouped(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """For each label from 0 to count - 1, the places that hold it, in order."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends)[:count]
