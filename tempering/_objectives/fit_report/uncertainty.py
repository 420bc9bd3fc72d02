"""The standard errors of a fit, and the reasons why they are missing or may mislead."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from tempering._compiler.formulas import call, compile_constraints
from tempering._core.losses import LOSSES
from tempering._core.native import Floats
from tempering._objectives.fit_report.cancellation import off_centre_columns, size_of_terms
from tempering._objectives.fit_report.covariance import Spreads, spreads
from tempering._objectives.fit_report.fit import Fit, OutOfCalls
from tempering._objectives.fit_report.rises import RisesOfDensity, RisesOfSquares
from tempering._objectives.fit_report.second_route import SecondRoute
from tempering._objectives.kinds import offers
from tempering._spec import Spec
from tempering._spec.space import Space

# Past this many columns, factoring the Jacobian takes too long.
_MOST_COLUMNS = 2_000
# A likelihood's Hessian is taken a second time if the routes' errors differ by this factor.
_WORTH_REFINING = 1.02
# The second route is skipped if rounding could change a rise by this much, as in an exact fit.
_MOST_ROUNDING = 0.01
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


def uncertainty(fit: Fit) -> Uncertainty:
    """The noise is read from the residuals, and only the free inputs count as fitted."""
    spec, space, free = fit.spec, fit.space, fit.free
    if not free.any():
        return Uncertainty()
    if spec.objective.l1:
        return Uncertainty(warnings=[missing("the `l1` penalty biases the estimates")])
    if space.size > _MOST_COLUMNS:
        return Uncertainty(warnings=[missing(f"the fit has over {_MOST_COLUMNS:,} parameters")])
    with np.errstate(all="ignore"):
        normals, pressed = _active_constraints(spec, space, fit.inputs, free)
        found = (_of_likelihood if offers(spec).likelihood else _of_squares)(fit, normals)
        if (spread := found.spread) is None:
            return found
        errors = found.errors = found.noise * spread.values
    width = space.box.most - space.box.least
    found.undetermined = free & (np.isnan(spread.values) | (errors > width))
    if pressed:
        errors[spread.values == 0] = np.nan
        found.warnings.append(
            "The best lies on the limit of an inequality constraint. The standard errors take it "
            "for an equality, and are null for a parameter that it fixes."
        )
    if spread.condition > _ILL_CONDITIONED or found.undetermined.any():
        found.warnings += _advice_to_centre(spec)
    return found


def _of_squares(fit: Fit, normals: Floats) -> Uncertainty:
    jacobian = fit.triangle(fit.inputs, fit.residuals)[:, :-1]
    spread = spreads(jacobian, fit.free, normals, fit.singular)
    terms = size_of_terms(jacobian, fit.inputs)
    exact = bool(np.linalg.norm(fit.residuals) <= _EXACT * terms)
    noise, warnings = noise_of(fit.spec, fit.residuals, spread.rank, exact)
    found = Uncertainty(warnings=warnings, spread=spread, noise=noise)
    if _rises_show(fit.spec, (terms + np.linalg.norm(fit.residuals)) / noise):
        with _within_calls(found):
            axes, errors = noise * spread.root, noise * spread.values
            found.warnings += SecondRoute(fit, RisesOfSquares(fit, noise), axes, errors).warnings()
    return found


def _of_likelihood(fit: Fit, normals: Floats) -> Uncertainty:
    level, warnings = 1.0, list[str]()
    if fit.residuals.size:
        level, warnings = noise_of(fit.spec, fit.residuals, int(fit.free.sum()), False)
    if not level > 0:
        return Uncertainty(warnings=warnings)
    if (root := fit.information_root(level)) is None:
        cause = (
            "the value is undefined beside the best, or does not curve upward in every direction"
        )
        return Uncertainty(warnings=[missing(cause)])
    spread, rises = spreads(root, fit.free, normals, fit.singular), RisesOfDensity(fit)
    found = Uncertainty(warnings=warnings, spread=spread, noise=1.0)
    if _rises_show(fit.spec, size_of_terms(root, fit.inputs) + abs(rises.least)):
        with _within_calls(found):
            route = SecondRoute(fit, rises, spread.root, spread.values)
            if route.mismatch > _WORTH_REFINING and (refined := _refined(fit, spread)):
                found.spread, route = refined, SecondRoute(fit, rises, refined.root, refined.values)
            found.warnings += route.warnings()
    return found


@contextmanager
def _within_calls(found: Uncertainty) -> Iterator[None]:
    try:
        yield
    except OutOfCalls as limit:
        found.warnings.append(
            f"The standard errors may mislead: {limit} ended the calls before the rise of the "
            f"value had confirmed them."
        )


def _rises_show(spec: Spec, size: float) -> bool:
    """Whether a rise of 1/2 stands out from the rounding of numbers of this size."""
    return bool(size * np.finfo(float).eps * offers(spec).accuracy.rounding < _MOST_ROUNDING)


def _refined(fit: Fit, spread: Spreads) -> Spreads | None:
    """Take the Hessian again along the axes, where no strong curvature hides a weak one."""
    hessian = fit.hessian_along(spread.root)
    if hessian is None or not np.isfinite(hessian).all():
        return None
    bends, directions = np.linalg.eigh(hessian)
    if not bends[0] > 0:
        return None
    # The symmetric root keeps each axis as near as it can be to what it was.
    root = (directions / np.sqrt(bends)) @ directions.T @ spread.root
    values = np.where(spread.values > 0, np.linalg.norm(root, axis=0), spread.values)
    return spread._replace(values=values, root=root)


def missing(reason: str) -> str:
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


def noise_of(spec: Spec, residuals: Floats, fitted: int, exact: bool) -> tuple[float, list[str]]:
    name, scale = spec.objective.loss, spec.objective.loss_scale
    loss, freedom = LOSSES[name], residuals.size - fitted
    counts = f"{residuals.size:,} rows for {fitted:,} fitted parameter{'s' * (fitted != 1)}"
    if spec.objective.absolute_sigma:
        return 1.0, []
    if freedom < 1:
        return np.nan, [missing(f"no row is left over to measure the noise by: {counts}")]
    if exact:
        return LOSSES["squares"].noise(residuals, scale, fitted), []
    deviation = _MEDIAN_TO_DEVIATION * np.median(np.sort(np.abs(residuals))[fitted:])
    if scale < loss.least_scale * deviation:
        reason = (
            f"the {name} loss takes most rows for outliers: `loss_scale` is {scale:.3g}, and the "
            f"noise is about {deviation:.3g}. Set `loss_scale` to "
            f"{loss.advised_scale * deviation:.3g}"
        )
        return np.nan, [missing(reason)]
    noise = loss.noise(residuals, scale, fitted)
    if not noise > _EXACT * np.abs(residuals).max():
        reason = f"the {name} loss cannot measure the noise from so few rows off the curve"
        return np.nan, [missing(f"{reason}: {counts}")]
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
