"""How far each parameter of a fit can move for a noise of 1, from its Jacobian."""

from typing import NamedTuple

import numpy as np

from tempering._core.native import Floats

# A share below this is taken for rounding.
_SINGULAR = 1e-12
# A parameter takes no part in a direction of length 1 if its share of it is below this.
_NO_PART = 1e-6


class Spreads(NamedTuple):
    values: Floats
    """The roots of the diagonal of the inverse of J'J, with NaN for what is not determined."""
    rank: int
    """How many independent combinations of the parameters the data determine."""
    condition: float
    """The condition number of the Jacobian, once its columns have the same length."""
    root: Floats
    """The inverse of J'J is root' root, among the parameters that are determined."""
    unseen: Floats
    """Its rows are the directions in which the parameters can move without changing the model."""


def spreads(jacobian: Floats, free: np.ndarray, normals: Floats, least: float) -> Spreads:
    """Only the `free` parameters move, and only at right angles to the rows of `normals`.

    Any matrix with the same J'J, and with at least as many rows as columns, serves as `jacobian`.
    A direction along which it is less than the share `least` of its size is not determined.
    """
    values, nothing = np.full(free.size, np.nan), np.zeros((0, free.size))
    lengths = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
    free = free & np.isfinite(lengths)
    lengths = _with_slack_lengths(np.where(free, lengths, 0.0), normals * free)
    used = lengths > 0
    if not used.any():
        return Spreads(values, 0, 1.0, nothing, np.diag(free & ~used) * 1.0)
    basis = null_space(normals[:, used] / lengths[used])
    if not basis.size:
        values[used] = 0.0
        return Spreads(values, 0, 1.0, nothing, np.diag(free & ~used) * 1.0)
    scaled = jacobian[:, used] / lengths[used]
    _, singular, directions = np.linalg.svd(scaled @ basis, full_matrices=False)
    directions = directions @ basis.T
    seen = singular > least * max(singular[0], 1.0)
    found = np.linalg.norm(directions[seen] / singular[seen, None], axis=0) / lengths[used]
    found[np.linalg.norm(basis, axis=1) < _SINGULAR] = 0.0
    found[np.linalg.norm(directions[~seen], axis=0) > max(_NO_PART, 1e3 * least)] = np.nan
    values[used] = found
    moves = np.zeros((len(directions), free.size))
    moves[:, used] = directions / lengths[used]
    unseen = np.vstack([moves[~seen], np.eye(free.size)[free & ~used]])
    condition = float(singular[0] / singular[-1])
    return Spreads(values, int(seen.sum()), condition, moves[seen] / singular[seen, None], unseen)


def _with_slack_lengths(lengths: Floats, normals: Floats) -> Floats:
    """Give a parameter that only the constraints read a scale like that of the others in them."""
    sizes = (np.abs(normals) / np.where(lengths > 0, lengths, np.inf)).max(axis=1, keepdims=True)
    slack = (np.abs(normals) / np.where(sizes > 0, sizes, 1.0)).max(axis=0, initial=0.0)
    return np.where(lengths > 0, lengths, slack)


def null_space(normals: Floats) -> Floats:
    """The columns are an orthonormal basis of the directions that keep to the constraints."""
    sizes = np.linalg.norm(normals, axis=1)
    if not sizes.any():
        return np.eye(normals.shape[1])
    unit = normals[sizes > 0] / sizes[sizes > 0, None]
    _, singular, directions = np.linalg.svd(np.linalg.qr(unit, mode="r"))
    return np.asarray(directions[np.count_nonzero(singular > _SINGULAR * singular[0]) :].T)
