"""Find the slack bits of penalised inequalities, so that the search can set them exactly.

A penalty -P (a's + b't)^2, whose slack spins s occur nowhere else, gives them rows that are
multiples of each other. If the sizes a count through a range, as 1, 2, 4, ... do, then the best
s for given t is a rounding, and what is left of the penalty is a function of b't alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

TOLERANCE = 1e-11  # relative: above rounding errors, and far below an objective beside its penalty
WHOLE = 1e-7  # by which a ratio of two sizes may miss an integer


@dataclass(frozen=True, eq=False)
class Slack:
    """The term -penalty (sizes's + row't)^2, with s = `spins`. The sizes are whole numbers."""

    spins: np.ndarray
    sizes: np.ndarray
    penalty: float
    row: sparse.csr_array  # 1 x n, and 0 at `spins`

    @property
    def span(self) -> float:
        """sizes's runs from -span to span, in steps of 2."""
        return float(np.abs(self.sizes).sum())

    def settle(self, spins: np.ndarray) -> None:
        """Give the slack spins their best values, the largest first."""
        wanted = np.clip(np.rint((self.span - (self.row @ spins)[0]) / 2), 0, self.span)
        for k in np.argsort(-np.abs(self.sizes)):
            used = abs(self.sizes[k]) <= wanted
            wanted -= used * abs(self.sizes[k])
            spins[self.spins[k]] = np.sign(self.sizes[k]) * (1 if used else -1)


def find_slacks(A: sparse.csr_array) -> list[Slack]:
    """The groups of slack spins in s'As, the widest first. No two of them interact."""
    _, groups = connected_components(_twins(A), directed=False)
    crowded = np.flatnonzero(np.bincount(groups)[groups] > 1)
    ordered = crowded[np.argsort(groups[crowded], kind="stable")]
    members = np.split(ordered, np.flatnonzero(np.diff(groups[ordered])) + 1)
    found = filter(None, (_as_slack(A, spins) for spins in members if len(spins)))
    chosen, touched, room = [], np.zeros(A.shape[0], bool), 4 * A.nnz
    for slack in sorted(found, key=lambda slack: -slack.span):
        if not touched[slack.spins].any() and slack.row.nnz**2 <= room:
            chosen.append(slack)
            touched[slack.row.indices] = True
            room -= slack.row.nnz**2
    return chosen


def without_slacks(A: sparse.csr_array, slacks: list[Slack]) -> sparse.csr_array:
    """A with the slacks' penalties taken out. What cancels up to rounding is dropped."""
    kept = np.ones(A.shape[0])
    kept[np.concatenate([slack.spins for slack in slacks])] = 0
    rows = sparse.vstack([slack.row for slack in slacks])
    penalties = rows.T @ sparse.diags_array([slack.penalty for slack in slacks]) @ rows
    rest = sparse.diags_array(kept) @ A @ sparse.diags_array(kept) + penalties
    rest = rest.multiply(abs(rest) > TOLERANCE * abs(penalties))
    return sparse.csr_array(sparse.triu(rest, 1) + sparse.tril(rest, -1))


def _twins(A: sparse.csr_array) -> sparse.coo_array:
    """The adjacent pairs whose rows, less their common entry, are parallel.

    Two random projections of each row decide that in a few operations for each pair.
    """
    probes = np.random.default_rng(0).uniform(-1, 1, (A.shape[0], 2))
    entries, degree = sparse.triu(A).tocoo(), np.diff(A.indptr)
    alike = degree[entries.row] == degree[entries.col]
    i, j, w = entries.row[alike], entries.col[alike], entries.data[alike, None]
    projections = A @ probes
    first, second = projections[i] - w * probes[j], projections[j] - w * probes[i]
    area = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    twin = area < TOLERANCE * np.abs(first).sum(axis=1) * np.abs(second).sum(axis=1)
    return sparse.coo_array((np.ones(twin.sum()), (i[twin], j[twin])), shape=A.shape)


def _as_slack(A: sparse.csr_array, spins: np.ndarray) -> Slack | None:
    """The twins as a slack, if they are penalised and their sizes leave no gap in their range."""
    rows = A[spins]
    outside = rows.multiply(~np.isin(np.arange(A.shape[0]), spins)).tocsr()
    outside.eliminate_zeros()
    if not outside.nnz:
        return None
    column = outside[:, [outside.indices[np.abs(outside.data).argmax()]]].toarray()[:, 0]
    if not column.all():
        return None
    least = np.abs(column).argmin()
    sizes = np.rint(column / column[least])
    ascending = np.sort(np.abs(sizes))
    whole = np.allclose(sizes, column / column[least], rtol=WHOLE, atol=0)
    gapless = (ascending[1:] <= 1 + np.cumsum(ascending)[:-1]).all()
    penalty = -rows[0, spins[1]] / (sizes[0] * sizes[1])
    if not (whole and gapless and penalty > 0 and ascending.sum() > 2):
        return None
    return Slack(spins, sizes, float(penalty), outside[[least]] / -penalty)
