"""How far a fit's value may rise within an interval, for each way of measuring the misfit."""

import math
from typing import NamedTuple

import numpy as np

from tempering._core.analysis import Unavailable
from tempering._core.losses import LOSSES
from tempering._objectives.kinds import is_fit, offers
from tempering._objectives.models.scope import statements
from tempering._run.results.fitted import FittedJob, with_objective
from tempering._spec import Spec
from tempering._spec.columns import packed

# No formula can read a column of this name.
_WEIGHTS = "`weights`"


class Criterion(NamedTuple):
    spec: Spec
    """What is minimized along a profile."""
    unit: float
    """The rise of its value at one standard error."""
    is_reweighted: bool = False
    """Whether that is not the job's own value, so that its minimum may lie elsewhere."""


def criterion(fitted: FittedJob) -> Criterion:
    spec, offered = fitted.spec, offers(fitted.spec)
    if not (is_fit(spec) or offered.likelihood or spec.sample):
        raise Unavailable(
            "a profile needs a fit: a `model`, or an objective with `returns` set to "
            '"residuals" or "negative_log_likelihood"'
        )
    if offered.trials:
        raise Unavailable("a profile takes hundreds of evaluations, and this job's are trials")
    if spec.objective.l1 or spec.objective.noisy:
        raise Unavailable(
            "a profile gives no interval with an `l1` penalty, or with `noisy` values"
        )
    # The job's own rungs, and its draws, have no bearing on a descent.
    plain = {"sample": None, "method": Spec.model_fields["method"].default}
    spec = spec.model_copy(update=plain) if fitted.spec.sample or spec.method.rungs else spec
    is_density = offered.likelihood or fitted.spec.sample is not None
    if is_density and all(statement.distribution for statement in statements(spec)):
        return Criterion(spec, 0.5)
    if not fitted.noise > 0:
        raise Unavailable(
            "a profile needs the level of the noise, and this fit cannot tell it: it is exact, has "
            "no rows to spare, or takes most of them for outliers"
        )
    if is_density:
        return Criterion(_with_normal_rows(spec, fitted.noise), 0.5, is_reweighted=True)
    return Criterion(spec, _bend(fitted) * fitted.noise**2)


def _with_normal_rows(spec: Spec, noise: float) -> Spec:
    """As in the standard errors, rows with no distribution count as normal, with this noise."""
    table, sigma = spec.objective.table, spec.objective.sigma
    weights = np.frombuffer(table[sigma]) if sigma else np.ones(len(next(iter(table.values()))))
    data = table | {_WEIGHTS: packed(weights * noise * math.sqrt(2))}
    return with_objective(spec, data=data, sigma=_WEIGHTS)


def _bend(fitted: FittedJob) -> float:
    """The mean curvature of the loss over the residuals, as a share of that of squares."""
    objective = fitted.spec.objective
    if objective.loss == "squares":
        return 1.0
    if (loss := LOSSES[objective.loss]).kinked:
        return 0.5 / fitted.noise  # This is the density of the residuals at zero.
    residuals, step = fitted.fit.residuals, 1e-3 * objective.loss_scale
    before, here, after = (
        loss.term(np.abs(residuals + side * step), objective.loss_scale) for side in (-1, 0, 1)
    )
    return float(np.mean(before - 2 * here + after) / (2 * step**2))
