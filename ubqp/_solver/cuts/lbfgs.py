"""The method of multipliers, with a few steps of preconditioned L-BFGS between its updates."""

import numpy as np

from ubqp._base.kernels.jit import Rows, kernel, next_random, routine
from ubqp._base.kernels.lanes import fill, fma, load, store, total

from .gram import Gram
from .inequalities import Penalised
from .lagrangian import BLOCK, evaluate
from .products import Priced

MEMORY = 2
WORKSPACE = 4 + 2 * MEMORY  # arrays of the shape of V
BACKTRACKS, SHORTER = 4, 0.3
ROUNDING = 1e-6  # a relative fall of the value that float32 cannot tell from none
LONGEST = 5.0  # the most by which the preconditioned gradient is stretched


@routine
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    sums = fill(load(a, 0, BLOCK), 0)
    for at in range(0, a.size, BLOCK):
        sums = fma(load(a, at, BLOCK), load(b, at, BLOCK), sums)
    return np.float64(total(sums))


@routine
def _add(base: np.ndarray, factor: float, step: np.ndarray, out: np.ndarray) -> None:
    for at in range(0, base.size, BLOCK):
        store(out, at, fma(factor, load(step, at, BLOCK), load(base, at, BLOCK)))


@routine
def _scale_rows(rows: np.ndarray, factor: float, scales: np.ndarray, out: np.ndarray) -> None:
    width = rows.shape[1]
    for i in range(len(rows)):
        for at in range(i * width, (i + 1) * width, BLOCK):
            store(out, at, load(rows, at, BLOCK) * (factor * scales[i]))


@routine
def _retract(V: np.ndarray, length: float, direction: np.ndarray, out: np.ndarray) -> None:
    """out = V + length * direction, with its rows normalised."""
    width = V.shape[1]
    for i in range(len(V)):
        square = fill(load(V, 0, BLOCK), 0)
        for at in range(i * width, (i + 1) * width, BLOCK):
            moved = fma(length, load(direction, at, BLOCK), load(V, at, BLOCK))
            store(out, at, moved)
            square = fma(moved, moved, square)
        scale = np.sqrt(total(square)) / total(square)  # NaN, not 0, after an overflow
        for at in range(i * width, (i + 1) * width, BLOCK):
            store(out, at, load(out, at, BLOCK) * scale)


@kernel
def perturb(
    V: np.ndarray, size: float, noise: np.ndarray, seed: int, workspace: np.ndarray
) -> None:
    """Add to each block of V a random stretch of the table `noise`, times `size`."""
    state = np.uint64(seed)
    for at in range(0, V.size, BLOCK):
        state, offset = next_random(state, len(noise) - BLOCK)
        store(workspace, at, load(noise, offset, BLOCK))
    _retract(V, size, workspace, V)


@kernel
def ascend(
    graph: Rows,
    gram: Gram,
    hypermetrics: Penalised,
    cycles: Penalised,
    products: Priced,
    V: np.ndarray,
    scales: np.ndarray,
    steps: int,
    workspace: np.ndarray,
) -> float:
    """Take `steps` steps on V, then update the multipliers. Return the augmented Lagrangian.

    `scales` is the preconditioner, a number for each row.
    """
    here, gradient, there, following, direction = (
        V,
        workspace[0],
        workspace[1],
        workspace[2],
        workspace[3],
    )
    curvatures, shares = np.zeros(MEMORY), np.zeros(MEMORY)
    value, stretch, pairs = (
        evaluate(graph, gram, hypermetrics, cycles, products, here, gradient),
        1.0,
        0,
    )
    for _ in range(steps):
        # The two-loop recursion. Pair k has its move in workspace[4 + k], and the change of the
        # gradient in workspace[4 + MEMORY + k].
        oldest, source = max(0, pairs - MEMORY), gradient
        for age in range(pairs - 1, oldest - 1, -1):
            k = age % MEMORY
            shares[k] = _dot(workspace[4 + k], source) / curvatures[k]
            _add(source, -shares[k], workspace[4 + MEMORY + k], direction)
            source = direction
        _scale_rows(source, stretch, scales, direction)
        for age in range(oldest, pairs):
            k = age % MEMORY
            share = shares[k] - _dot(workspace[4 + MEMORY + k], direction) / curvatures[k]
            _add(direction, share, workspace[4 + k], direction)

        length, accepted, reached = 1.0, False, value
        for _ in range(BACKTRACKS):
            _retract(here, length, direction, there)
            reached = evaluate(graph, gram, hypermetrics, cycles, products, there, following)
            accepted = reached >= value - ROUNDING * abs(value)
            if accepted:
                break
            length *= SHORTER
        if not accepted:  # also after an overflow; the forces must be those of `here` again
            value = evaluate(graph, gram, hypermetrics, cycles, products, here, gradient)
            stretch, pairs = length * stretch, 0
            continue

        k = pairs % MEMORY
        move, change = workspace[4 + k], workspace[4 + MEMORY + k]
        _add(there, -1.0, here, move)
        _add(gradient, -1.0, following, change)
        _scale_rows(change, 1.0, scales, direction)
        curvatures[k], steepness = _dot(move, change), _dot(change, direction)
        if curvatures[k] > 1e-12 and steepness > 0:
            stretch, pairs = min(curvatures[k] / steepness, LONGEST), pairs + 1
        else:  # curving upward, as near a saddle: go faster
            stretch, pairs = min(2 * length * stretch, LONGEST), 0
        here, there, gradient, following, value = there, here, following, gradient, reached
    _retract(here, 0.0, here, V)
    for multipliers, _, forces in (hypermetrics[2:], cycles[2:], products[4:]):
        for c in range(len(forces)):
            multipliers[c] = forces[c]
    return value
