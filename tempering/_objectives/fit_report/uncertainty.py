"""The standard errors of a fit, and the reasons why they are missing or may mislead."""

from dataclasses import dataclass, field

import numpy as np

from tempering._compiler.formulas import call, compile_constraints
from tempering._core.losses import LOSSES
from tempering._core.native import Floats
from tempering._objectives.fit_report.cancellation import off_centre_columns, size_of_terms
from tempering._objectives.fit_report.covariance import Spreads, spreads
from tempering._objectives.fit_report.linearization import information_root, plain_rows
from tempering._objectives.kinds import data_rows, offers
from tempering._objectives.models.scope import statements
from tempering._spec import Spec
from tempering._spec.space import Space

# Past this many entries the Jacobian takes too much memory, and past this many columns too long.
_MOST_ENTRIES, _MOST_COLUMNS = 200_000_000, 2_000
# An inequality is active if it is this near to zero, as a share of the size of its terms.
_ACTIVE = 1e-8
# A fit is exact if its residuals are this small beside its terms.
_EXACT = 1e-10
# The descents solve the normal equations, which keep only a few digits past this condition number.
_ILL_CONDITIONED = 1e6
# This turns the median size of normal residuals into their standard deviation.
_MEDIAN_TO_DEVIATION = 1.4826


@dataclass
class Uncertainty:
    errors: Floats | None = None
    """An entry is NaN if its input is not free, or if it cannot be given."""
    undetermined: np.ndarray | None = None
    """These are the free inputs that the data leave uncertain by more than their whole range."""
    warnings: list[str] = field(default_factory=list)
    spread: Spreads | None = None
    noise: float = np.nan
    """The factor from `spread` to standard errors."""

    def errors_of(self, slopes: Floats) -> Floats:
        """The standard errors of functions of the inputs, from a row of derivatives for each."""
        if self.spread is None:
            return np.full(len(slopes), np.nan)
        slopes, unseen = (
            np.where(self.spread.root.any(axis=0) | self.spread.unseen.any(axis=0), slopes, 0),
            self.spread.unseen,
        )
        drifts = np.abs(slopes @ unseen.T) > 1e-6 * (np.abs(slopes) @ np.abs(unseen).T)
        errors = self.noise * np.linalg.norm(slopes @ self.spread.root.T, axis=1)
        return np.where(drifts.any(axis=1), np.nan, errors)


def uncertainty(spec: Spec, space: Space, inputs: Floats, free: np.ndarray) -> Uncertainty:
    """The noise is read from the residuals, and only the `free` inputs count as fitted."""
    if not free.any():
        return Uncertainty()
    if spec.objective.l1:
        return Uncertainty(warnings=[_missing("the `l1` penalty biases the estimates")])
    likelihood = offers(spec).likelihood
    entries = 0 if likelihood else data_rows(spec) * len(statements(spec)) * space.size
    if free.sum() > _MOST_COLUMNS or entries > _MOST_ENTRIES:
        limit = f"{_MOST_COLUMNS:,} parameters, or {_MOST_ENTRIES:,} rows times parameters"
        return Uncertainty(warnings=[_missing(f"the fit has more than {limit}")])
    residuals, jacobian = plain_rows(spec, inputs, jacobian=not likelihood)
    with np.errstate(all="ignore"):
        normals, pressed = _active_constraints(spec, space, inputs, free)
        if jacobian is None:
            level, warnings = (
                _noise(spec, residuals, int(free.sum()), False) if residuals.size else (1.0, [])
            )
            if not level > 0:
                return Uncertainty(warnings=warnings)
            spread, noise = (
                spreads(information_root(spec, space, inputs, free, level), free, normals),
                1.0,
            )
        else:
            spread = spreads(jacobian, free, normals)
            exact = np.linalg.norm(residuals) <= _EXACT * size_of_terms(jacobian, inputs)
            noise, warnings = _noise(spec, residuals, spread.rank, bool(exact))
        errors = noise * spread.values
    undetermined = free & (np.isnan(spread.values) | (errors > space.box.most - space.box.least))
    if pressed:
        errors[spread.values == 0] = np.nan
        warnings.append(
            "The best lies on the limit of an inequality constraint. The standard errors take it "
            "for an equality, and are null for a parameter that it fixes."
        )
    if spread.condition > _ILL_CONDITIONED or undetermined.any():
        warnings += _advice_to_centre(spec)
    return Uncertainty(errors, undetermined, warnings, spread, noise)


def _missing(reason: str) -> str:
    return f"There are no standard errors, because {reason}."


def _active_constraints(
    spec: Spec, space: Space, inputs: Floats, free: np.ndarray
) -> tuple[Floats, bool]:
    """The gradients of the constraints that bind, and whether an inequality is among them."""
    native = compile_constraints(spec)
    if native is None:
        return np.zeros((0, space.size)), False
    excesses, gradients = call(native, inputs, jacobian=True)
    assert gradients is not None
    gradients = np.where(free & np.isfinite(gradients), gradients, 0.0)
    least_sizes = np.minimum(1e-3 * (space.box.most - space.box.least), 1.0)
    sizes = np.abs(gradients) @ (np.abs(inputs) + least_sizes)
    equal = np.isin(np.arange(native.rows), native.equalities)
    pressed = ~equal & (excesses >= -_ACTIVE * sizes) & (sizes > 0)
    return gradients[equal | pressed], bool(pressed.any())


def _noise(spec: Spec, residuals: Floats, fitted: int, exact: bool) -> tuple[float, list[str]]:
    name, scale = spec.objective.loss, spec.objective.loss_scale
    loss, freedom = LOSSES[name], residuals.size - fitted
    counts = f"{residuals.size:,} rows for {fitted:,} fitted parameter{'s' * (fitted != 1)}"
    if spec.objective.absolute_sigma:
        return 1.0, []
    if freedom < 1:
        return np.nan, [_missing(f"no row is left over to measure the noise by: {counts}")]
    if exact:
        return LOSSES["squares"].noise(residuals, scale, fitted), []
    deviation = _MEDIAN_TO_DEVIATION * np.median(np.sort(np.abs(residuals))[fitted:])
    if scale < loss.least_scale * deviation:
        reason = (
            f"the {name} loss takes most rows for outliers: `loss_scale` is {scale:.3g}, and the "
            f"noise is about {deviation:.3g}. Set `loss_scale` to "
            f"{loss.advised_scale * deviation:.3g}"
        )
        return np.nan, [_missing(reason)]
    noise = loss.noise(residuals, scale, fitted)
    if not noise > _EXACT * np.abs(residuals).max():
        reason = f"the {name} loss cannot measure the noise from so few rows off the curve"
        return np.nan, [_missing(f"{reason}: {counts}")]
    if freedom < loss.enough_freedom:
        doubt = "so two of them cover the truth less often than 9 times in 10"
        return noise, [f"The standard errors rest on only {counts}, {doubt}."]
    return noise, []


def _advice_to_centre(spec: Spec) -> list[str]:
    return [
        f"The column {name!r} lies far from zero beside its spread, so the fit and its standard "
        f"errors may have lost their accuracy. Centre it: write "
        f"({name if name.isidentifier() else f'`{name}`'} {'-' if centre > 0 else '+'} "
        f"{abs(centre):.12g}) in its place."
        for name, centre in off_centre_columns(spec).items()
    ]
