"""The Lagrangian's objective and hypermetric terms by way of the Gram matrix X = V V'.

A slack is then a sum of a few entries of X, and half the gradient is M V, where M is A plus each
force at its inequality's pairs. On few rows, or a dense A, two matrix products cost less than
adding up rows of V for each inequality.
"""

import numpy as np

from ubqp._base.kernels.jit import Rows, aligned_zeros, inline, kernel, routine
from ubqp._base.kernels.lanes import fill, fma, load, store, total

from .inequalities import Arrays, Penalised, sign_of

LANES = 16  # the matrices' rows are padded to a multiple of this
# The upper triangles of A, X and M; V'; and of the inequalities' pairs, their places in X and signs
Gram = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def gram_workspace(graph: Rows, start: np.ndarray, literals: np.ndarray, width: int) -> Gram:
    """For a pool whose inequalities have sorted literals, and a V of this width."""
    rows = len(graph[0]) - 1
    stride = LANES * (-(-rows // LANES) | 1)  # an odd multiple spreads a column over the cache
    space = aligned_zeros((3 * rows + width, stride), np.float32)
    matrices = space[: 3 * rows].reshape(3, rows, stride)
    return matrices, space[3 * rows :], *_lay_out(graph, start, literals, matrices[0])


NO_GRAM: Gram = (
    np.zeros((3, 0, 0), np.float32),
    np.zeros((0, 0), np.float32),
    np.zeros(0, np.uint32),
    np.zeros(0, np.float32),
)


@kernel
def _lay_out(
    graph: Rows, start: np.ndarray, literals: np.ndarray, A: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    first, index, weight = graph
    for i in range(len(A)):
        for e in range(first[i], first[i + 1]):
            A[i, index[e]] = weight[e] * (index[e] > i)
    count = 0
    for c in range(len(start) - 1):
        length = np.int64(start[c + 1] - start[c])
        count += length * (length - 1) // 2
    places, signs, p = np.empty(count, np.uint32), np.empty(count, np.float32), np.uint64(0)
    for c in range(len(start) - 1):
        for b in range(start[c], start[c + 1]):
            for a in range(start[c], b):
                places[p] = (literals[a] >> 1) * A.shape[1] + (literals[b] >> 1)
                signs[p] = sign_of(literals[a] ^ literals[b])
                p += np.uint64(1)
    return places, signs


@routine
def _product(A: np.ndarray, B: np.ndarray, C: np.ndarray, upper: bool) -> None:
    """C = A B, or only its blocks on and above the diagonal. Four rows stay in registers."""
    width, last = B.shape[1], len(C) - 1
    for i in range(0, len(C), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        first, second, third, fourth = A[i], A[j], A[k], A[m]
        for column in range(i // LANES * LANES * upper, width, LANES):
            a = b = c = d = fill(load(B, 0, LANES), 0)
            for inner in range(len(B)):
                row = load(B, inner * width + column, LANES)
                a, b = fma(first[inner], row, a), fma(second[inner], row, b)
                c, d = fma(third[inner], row, c), fma(fourth[inner], row, d)
            store(C, i * width + column, a)
            store(C, j * width + column, b)
            store(C, k * width + column, c)
            store(C, m * width + column, d)


@inline
def _of_one_length(
    length: int, own: Arrays, places: np.ndarray, signs: np.ndarray, X: np.ndarray, M: np.ndarray
) -> float:
    """Set these inequalities' forces, add those to M, and return their part of the value."""
    (multipliers, penalty, forces), pairs, value = own, length * (length - 1) // 2, 0.0
    for c in range(len(forces)):
        products = np.float32(0)
        for k in range(pairs):
            products += signs[np.uint64(c * pairs + k)] * X[places[np.uint64(c * pairs + k)]]
        g, rate, slack = multipliers[c], penalty[c], np.float32(length - 1) + products + products
        forces[c] = force = max(np.float32(0), g - rate * slack)
        value -= (force - g) * (force + g) / (rate + rate)
    for c in range(len(forces)):
        force = forces[c]
        for k in range(pairs):
            M[places[np.uint64(c * pairs + k)]] += force * signs[np.uint64(c * pairs + k)]
    return value


@routine
def by_gram(gram: Gram, pool: Penalised, V: np.ndarray, G: np.ndarray) -> float:
    """Set the forces and G, and return the value."""
    (matrices, transposed, places, signs), (start, _, multipliers, penalty, forces) = gram, pool
    A, X, M = matrices[0], matrices[1], matrices[2]
    for column in range(V.shape[1]):
        for i in range(len(V)):
            transposed[column, i] = V[i, column]
    _product(V, transposed, X, True)
    value, stride = 0.0, A.shape[1]
    for i in range(len(V)):
        along = fill(load(A, 0, LANES), 0)
        for at in range(i * stride + i // LANES * LANES, (i + 1) * stride, LANES):
            along = fma(load(A, at, LANES), load(X, at, LANES), along)
            store(M, at, load(A, at, LANES))
        value += 2 * total(along)

    products, pulls, first, pair = X.reshape(-1), M.reshape(-1), 0, 0
    while first < len(start) - 1:
        length, last = np.int64(start[first + 1] - start[first]), first + 1
        while last < len(start) - 1 and start[last + 1] - start[last] == length:
            last += 1
        own = multipliers[first:last], penalty[first:last], forces[first:last]
        if length == 5:  # the usual lengths are compiled apart, so that their loops are unrolled
            value += _of_one_length(5, own, places[pair:], signs[pair:], products, pulls)
        elif length == 7:
            value += _of_one_length(7, own, places[pair:], signs[pair:], products, pulls)
        else:
            value += _of_one_length(length, own, places[pair:], signs[pair:], products, pulls)
        first, pair = last, pair + (last - first) * (length * (length - 1) // 2)

    for i in range(len(V)):
        for j in range(i):
            M[i, j] = M[j, i]
    _product(M, V, G, False)
    return value
