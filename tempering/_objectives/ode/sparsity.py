"""The order in which a sparse matrix is eliminated, and the entries that this fills in.

The order is that of Markowitz, "The Elimination Form of the Inverse and its Application to Linear
Programming", along the diagonal.
"""

from typing import NamedTuple

import numpy as np

# With fewer states, or with factors that fill more of the matrix, dense loops are as quick.
_FEWEST_STATES, _MOST_FILL = 9, 0.7


class Elimination(NamedTuple):
    """The fields of the same names in `tempering._objectives.ode.solution.Sparsity`."""

    order: np.ndarray
    begins: np.ndarray
    diagonals: np.ndarray
    ends: np.ndarray
    columns: np.ndarray


DENSE = Elimination(*np.zeros((5, 0), np.int64))


def elimination(pattern: np.ndarray) -> Elimination:
    """`pattern` says which states each rate reads."""
    if (count := len(pattern)) < _FEWEST_STATES:
        return DENSE
    filled, left, order = pattern | np.eye(count, dtype=bool), np.ones(count, bool), []
    for _ in range(count):
        rest = filled & left & left[:, None]
        fills = (rest.sum(axis=0) - 1) * (rest.sum(axis=1) - 1)
        order.append(k := int(np.where(left, fills, count**2).argmin()))
        filled |= np.outer(rest[:, k], rest[k])
        left[k] = False
    if filled.sum() > _MOST_FILL * count**2:
        return DENSE
    states, places = np.nonzero(filled[:, order])
    columns, ends = np.array(order)[places], np.cumsum(filled.sum(axis=1))
    begins, diagonals = np.r_[0, ends[:-1]], np.flatnonzero(columns == states)
    return Elimination(np.array(order), begins, diagonals, ends, columns)


def dense_eliminations(pattern: np.ndarray) -> int:
    """The entries below the diagonal that are not zero, or get filled in, in the states' order."""
    filled = pattern.copy()
    for k in range(len(filled)):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    return int(np.tril(filled, -1).sum())
