"""The standard errors and the report of a fit by trials, from the trials beside its best."""

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.residual_model import ResidualModel, ResidualRecords
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._spec import Spec
from tempering._spec.space import Space

# Slopes are measured over steps that change the residuals by this share of themselves. Longer steps
# feel the model's curvature, and shorter ones the rounding of what a program prints.
_CHANGE = 0.01
# Such a step lies between these shares of its range.
_SHORTEST, _LONGEST = 1e-8, 1e-3
MEASURED = 0.1
"""No more trials are spent on a direction with this score."""
# With a score below the first the slopes are rough, and below the second they are not reported.
_ROUGH, _TOO_ROUGH = 0.03, 0.002
# Rounding is warned of if it is this share of the weakest change that the slopes must show.
_BLURRED = 0.3
_MORE = "Resume the job with a higher `stop.evaluations`."


def measuring_model(records: ResidualRecords, best: int, free: NDArray[np.bool_]) -> ResidualModel:
    """The model through the trials that best show the slopes at a point."""
    model = ResidualModel(records, best, free, np.full(free.sum(), _LONGEST), is_curved=False)
    for _ in range(2):
        feel = np.linalg.norm(model.slopes, axis=0) / model.reach
        wanted = np.nan_to_num(_CHANGE * np.sqrt(model.value) / feel, nan=_LONGEST)
        reach = np.clip(wanted, _SHORTEST, _LONGEST)
        model = ResidualModel(records, best, free, reach, is_curved=False)
    return model


def add_report(
    spec: Spec,
    domain: TrialDomain,
    records: ResidualRecords,
    model: ResidualModel,
    is_confined: bool,
    result: Result,
) -> None:
    """`is_confined` means that constraints shut the directions that the model lacks."""
    # These load the compiler, which other jobs of trials do without.
    from tempering._objectives.fit_report.findings import named, report_from_jacobian

    assert result.best
    space, size, scores = domain.space, model.reach.size, model.cover.scores
    score = 1.0 if is_confined else min(scores, default=1.0) * (len(scores) == size)
    if score < _TOO_ROUGH:
        cause = "too few trials lie beside the best to show its slopes"
        result.warnings.append(f"There are no standard errors, because {cause}. {_MORE}")
        return
    inputs, jacobian = (
        space.complete_inputs(result.best.parameters),
        _jacobian(domain, records, model),
    )
    report_from_jacobian(spec, space, result, inputs, model.residuals, jacobian)
    if names := named(space, model.free & _on_bound(space, inputs)):
        result.warnings.append(f"The best lies on a bound of {names}; a wider box may hold better.")
    if size and not is_confined:
        result.warnings += _doubts(model, score, is_constrained=bool(spec.constraints))


def _jacobian(domain: TrialDomain, records: ResidualRecords, model: ResidualModel) -> Floats:
    """By the inputs themselves, so that it is exact for a parameter that enters linearly."""
    jacobian = np.zeros((model.residuals.size, domain.size))
    if model.spanning:
        positions = np.array([records.positions[i] for i in [model.centre, *model.spanning]])
        inputs = domain.space.inputs(domain.filled(positions))[:, model.free]
        steps = inputs[1:] - inputs[0]
        scales = np.where(steps.any(axis=0), np.abs(steps).max(axis=0), 1.0)
        changes = np.array([records.residuals[i] - model.residuals for i in model.spanning])
        # Under an equality, the steps have nothing but rounding in one direction.
        jacobian[:, model.free] = (np.linalg.pinv(steps / scales, 1e-6) @ changes).T / scales
    return jacobian


def _on_bound(space: Space, inputs: Floats) -> NDArray[np.bool_]:
    ends = np.array([space.box.least, space.box.most])
    return np.asarray(np.isclose(inputs, ends, rtol=1e-12, atol=0).any(axis=0))


def _doubts(model: ResidualModel, score: float, is_constrained: bool) -> list[str]:
    found, variance = [], model.value / max(model.residuals.size - model.reach.size, 1)
    sizes = np.linalg.svd(model.slopes, compute_uv=False)
    # An exact fit can always gain, but by no step that its trials could tell from none.
    is_exact = model.value <= (1e-2 * sizes[0]) ** 2
    if not (is_constrained or is_exact) and model.most_gain() > variance / 2:
        found.append(f"The fit has not converged, so its standard errors may mislead. {_MORE}")
    if score < _ROUGH:
        found.append(f"The standard errors are rough: few trials lie beside the best. {_MORE}")
    if _rounding(model.residuals) > _BLURRED * sizes[-1]:
        found.append(
            "The residuals have too few digits for sure slopes, so the standard errors may be too "
            "small. Give them in double precision, with all their digits."
        )
    return found


def _rounding(residuals: Floats) -> float:
    """The norm of the rounding errors in a difference of residuals, as their digits show it."""
    sizes = np.abs(residuals[residuals != 0])
    if not sizes.size:
        return 0.0
    spacings = [0 * sizes]
    # A program prints either so many significant digits, or so many decimals.
    for leading in (np.floor(np.log10(sizes)), np.floor(np.log10(sizes.max())) + 0 * sizes):
        for digits in range(8):
            counts = sizes / (spacing := 10 ** (leading - digits))
            if np.allclose(counts, np.rint(counts), rtol=1e-13, atol=0):
                spacings.append(spacing)
                break
    return float(max(np.linalg.norm(each) for each in spacings) / np.sqrt(6))
