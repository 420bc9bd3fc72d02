"""Standard errors of a fit, from its Jacobian at the best point."""

import numpy as np

from tempering._formulas import call
from tempering._model.losses import LOSSES
from tempering._model.native import Floats
from tempering._objectives import compile_objective
from tempering._spec import Objective, Spec
from tempering._spec.space import Space

# A direction along which the model changes by less than this share is taken not to change it.
_SINGULAR = 1e-12
# Past this many entries the Jacobian takes too much memory, and past this many columns too long.
_MOST_ENTRIES, _MOST_COLUMNS = 200_000_000, 2_000


def standard_errors(spec: Spec, space: Space, inputs: Floats, free: np.ndarray) -> Floats | None:
    """NaN for an input that is not free or not determined. The noise is read from the residuals."""
    native = compile_objective(spec)
    if not 0 < free.sum() <= _MOST_COLUMNS or native.rows * space.size > _MOST_ENTRIES:
        return None
    residuals, jacobian = call(native, inputs, jacobian=True)
    assert jacobian is not None
    errors = np.full(space.size, np.nan)
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
        used = free & (lengths > 0) & np.isfinite(lengths)
        if not used.any():
            return errors
        spreads, rank = _spreads(jacobian, used, lengths[used])
        if residuals.size > rank:
            errors[used] = _noise(spec.objective, residuals, residuals.size - rank) * spreads
    return errors


def _spreads(jacobian: Floats, used: np.ndarray, lengths: Floats) -> tuple[Floats, int]:
    """The roots of the diagonal of (J'J)^-1, without forming J'J, and the rank of J."""
    triangle, chunk = np.zeros((lengths.size, lengths.size)), 4096 + 4 * lengths.size
    for first in range(0, len(jacobian), chunk):
        rows = jacobian[first : first + chunk, used] / lengths
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, rows]), mode="r"))
    _, singular, directions = np.linalg.svd(triangle)
    seen = singular > _SINGULAR * singular[0]
    spreads = np.linalg.norm(directions[seen] / singular[seen, None], axis=0) / lengths
    spreads[np.linalg.norm(directions[~seen], axis=0) > 1e-6] = np.nan
    return spreads, int(seen.sum())


def _noise(objective: Objective, residuals: Floats, freedom: int) -> float:
    """For a loss with slope p, the root of sum(p^2) / freedom, over the mean of p's own slope."""
    slopes, bend = LOSSES[objective.loss].influence(residuals, objective.loss_scale)
    return float(np.sqrt(slopes @ slopes / freedom) / bend) if 0 < bend < np.inf else np.nan
