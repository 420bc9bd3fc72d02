"""A fit near its best point: its residuals, and a matrix whose square is its information."""

from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas import call
from tempering._core.native import Floats, Native
from tempering._objectives.kinds import compile_objective, offers
from tempering._objectives.kinds.formulas import compile_priors, compiled_model
from tempering._spec import Spec
from tempering._spec.space import Space

# The Hessian is taken over this share of what each parameter could move if it were alone.
_STEP = 0.02
# By differences, a curvature below this share of the greatest cannot be told from none.
_FLAT = 1e-9


class PlainRows(NamedTuple):
    """The rows of the statements that have no distribution."""

    residuals: Floats
    jacobian: Floats | None


def plain_rows(spec: Spec, inputs: Floats, jacobian: bool) -> PlainRows:
    if not offers(spec).composite:
        return PlainRows(*call(compile_objective(spec), inputs, jacobian))
    model = compiled_model(spec)
    plain = [not part.terms.statement.distribution for part in model.programs.parts]
    rows = (
        [r for r, is_plain in zip(model.recorded(inputs, jacobian), plain, strict=True) if is_plain]
        if any(plain)
        else []
    )
    residuals = np.concatenate([np.zeros(0), *(each.outputs[0] for each in rows)])
    return PlainRows(residuals, np.vstack([each.slopes for each in rows]) if jacobian else None)


def information_root(
    spec: Spec, space: Space, inputs: Floats, free: np.ndarray, noise: float
) -> Floats:
    """A matrix R such that R'R is the Hessian of a model's negative log density, with its priors.

    Statements with no distribution count as normal with this `noise`. Where the Hessian is not
    positive, as on a bound or at a kink, the Fisher information stands in for the model's part.
    """
    native, curvature = compiled_model(spec).exact(plain_weight=0.5 / noise**2)
    call(native, inputs, jacobian=True)
    fisher = (np.tril(curvature) + np.tril(curvature, -1).T) * np.outer(free, free)
    steps = _STEP / np.sqrt(np.diag(fisher))
    steps = np.minimum(
        steps, 1e-3 * (np.abs(inputs) + np.minimum(space.box.most - space.box.least, 1))
    )
    priors = compile_priors(spec)
    of_priors = _hessian(priors, space, inputs, free, steps) if priors else 0 * fisher
    is_kinked = any(
        p.terms.statement.distribution in ("laplace", "uniform")
        for p in compiled_model(spec).programs.parts
    )
    candidates = (
        []
        if is_kinked or spec.objective.loss != "squares"
        else [_hessian(native, space, inputs, free, steps)]
    )
    for hessian in (*(each + of_priors for each in candidates), fisher + of_priors, fisher):
        scales = np.sqrt(np.abs(np.diag(hessian)))
        scales[scales == 0] = 1.0
        if np.isfinite(scaled := hessian / np.outer(scales, scales)).all():
            bends, directions = np.linalg.eigh(scaled)
            if bends[0] > -1e-6:
                bends[bends < _FLAT * bends[-1]] = 0.0
                if priors is None:
                    # Differences show some curvature even along a curved valley that has none.
                    bends[: _nullity(fisher, scales)] = 0.0
                return np.asarray(np.sqrt(bends)[:, None] * directions.T * scales)
    return 0 * fisher


def _nullity(fisher: Floats, scales: Floats) -> int:
    bends = np.linalg.eigvalsh(np.nan_to_num(fisher / np.outer(scales, scales)))
    return int(np.count_nonzero(bends < 1e-13 * bends[-1]))


def _hessian(
    native: Native, space: Space, inputs: Floats, free: np.ndarray, steps: Floats
) -> Floats:
    """By differences of the exact gradient, within the bounds."""
    hessian = np.zeros((space.size, space.size))
    for j in np.flatnonzero(free):
        ends = np.array([inputs, inputs])
        ends[:, j] = np.clip(
            inputs[j] + [steps[j], -steps[j]], space.box.least[j], space.box.most[j]
        )
        after, before = (np.array(call(native, end, jacobian=True)[1])[0] for end in ends)
        hessian[j] = np.where(free, (after - before) / (ends[0, j] - ends[1, j]), 0.0)
    return (hessian + hessian.T) / 2
