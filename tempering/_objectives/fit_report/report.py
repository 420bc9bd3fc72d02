"""The figures of a fit that go into a paper: its quality, covariance and derived values."""

import math
from typing import Any

import numpy as np

from tempering._compiler.formulas import call, compile_program
from tempering._core.native import Floats
from tempering._core.result import Correlation, Derived, FitReport
from tempering._objectives.fit_report.linearization import plain_rows
from tempering._objectives.fit_report.uncertainty import Uncertainty
from tempering._objectives.kinds import compile_objective, offers
from tempering._objectives.kinds.formulas import compiled_model
from tempering._objectives.models.derived import derived_program
from tempering._objectives.models.scope import statements
from tempering._spec import Spec
from tempering._spec.space import Space

# A larger covariance would swell every copy of the result.
_MOST_FOR_COVARIANCE = 300
_STRONG, _MOST_CORRELATIONS = 0.95, 20

FittedRows = tuple[Floats, Floats, Floats]
"""For one statement: the model's centre, the left side and the standardized residuals."""


def fit_report(
    spec: Spec, space: Space, inputs: Floats, free: np.ndarray, found: Uncertainty
) -> FitReport:
    fitted = found.spread.rank if found.spread else int(free.sum())
    with np.errstate(all="ignore"):
        parts = _fitted_rows(spec, inputs)
        rows = sum(residuals.size for *_, residuals in parts)
        unexplained = sum(np.square(left - centre).sum() for centre, left, _ in parts)
        total = sum(np.square(left - left.mean()).sum() for _, left, _ in parts)
        energy, levels = _energy(spec, inputs)
        labels = [space.label(int(j)) for j in np.flatnonzero(free)]
        covariance = _covariance(found, free)
        return FitReport(
            rows=rows,
            degrees_of_freedom=rows - fitted,
            chi_square=_finite(sum(residuals @ residuals for *_, residuals in parts)),
            r_squared=_finite(1 - unexplained / total),
            aic=_finite(2 * energy + 2 * (fitted + levels)),
            bic=_finite(2 * energy + math.log(rows) * (fitted + levels)),
            names=labels,
            covariance=None if covariance is None else _finite(covariance),
            derived=_derived(spec, inputs, found) if spec.objective.derived else {},
            correlations=[] if covariance is None else _correlations(labels, covariance),
        )


def _finite(numbers: Any) -> Any:
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def _sigma(spec: Spec) -> Floats:
    name = spec.objective.sigma
    return np.ones(()) if name is None else np.frombuffer(spec.objective.table[name])


def _fitted_rows(spec: Spec, inputs: Floats) -> list[FittedRows]:
    """Where the left sides are plain columns, the search's own code gives all that is needed."""
    if offers(spec).composite:
        model = compiled_model(spec)
        known = [(part.terms.observed, part.terms.divisor) for part in model.programs.parts]
        scaled = [each.outputs[0] for each in model.recorded(inputs)]
        levels = [inputs[p.terms.noise] if p.terms.noise >= 0 else 1 for p in model.programs.parts]
    else:
        column = spec.objective.table.get(str(offers(spec).observed))
        known = [(None if column is None else np.frombuffer(column), _sigma(spec))]
        scaled, levels = [call(compile_objective(spec), inputs)[0]], [1]
    if all(left is not None for left, _ in known):
        return [
            (left + misfit * divisor, np.broadcast_to(left, misfit.shape), -misfit / level)
            for (left, divisor), misfit, level in zip(known, scaled, levels, strict=True)
            if left is not None and divisor is not None
        ]
    from tempering._objectives.models.compiled import CompiledModel

    return [(o[0], o[1], o[2]) for o, _ in CompiledModel(spec, "rows").recorded(inputs)]


def _energy(spec: Spec, inputs: Floats) -> tuple[float, int]:
    """The negative log likelihood, and how many levels of noise were estimated to get it.

    Statements with no distribution count as normal, so robust losses have no likelihood.
    """
    objective, residuals = spec.objective, plain_rows(spec, inputs, jacobian=False).residuals
    if objective.loss != "squares" or objective.l1:
        return math.nan, 0
    energy, squares, count, sigmas = 0.0, residuals @ residuals, residuals.size, [_sigma(spec)]
    if offers(spec).composite:
        parts = [part.terms for part in compiled_model(spec).programs.parts]
        sigmas = [np.array(each.divisor) for each in parts if not each.statement.distribution]
    if any(statement.distribution for statement in statements(spec)):
        energy = float(call(compile_objective(spec), inputs)[0][0] - squares)
    if not count:
        return energy, 0
    variance = 1.0 if objective.absolute_sigma else squares / count
    energy += float(squares / variance + count * np.log(2 * math.pi * variance)) / 2
    return energy + sum(np.log(each).sum() for each in sigmas), int(not objective.absolute_sigma)


def _covariance(found: Uncertainty, free: np.ndarray) -> Floats | None:
    if found.spread is None or found.errors is None or free.sum() > _MOST_FOR_COVARIANCE:
        return None
    root, known = found.noise * found.spread.root[:, free], np.isfinite(found.errors[free])
    return np.where(np.outer(known, known), np.einsum("ki,kj->ij", root, root), np.nan)


def _correlations(labels: list[str], covariance: Floats) -> list[Correlation]:
    deviations = np.sqrt(np.diag(covariance))
    shares = np.triu(np.nan_to_num(covariance / np.outer(deviations, deviations), posinf=0), 1)
    strong = sorted(
        np.argwhere(np.abs(shares) > _STRONG).tolist(), key=lambda at: -abs(shares[*at])
    )
    return [
        Correlation(names=(labels[i], labels[j]), correlation=np.clip(shares[i, j], -1, 1))
        for i, j in strong[:_MOST_CORRELATIONS]
    ]


def _derived(spec: Spec, inputs: Floats, found: Uncertainty) -> dict[str, Derived]:
    program, shapes = derived_program(spec)
    values, slopes = call(compile_program(program), inputs, jacobian=True)
    assert slopes is not None
    errors, derived, first = found.errors_of(slopes), {}, 0
    for name, shape in zip(spec.objective.derived, shapes, strict=True):
        part, first = slice(first, first + math.prod(shape)), first + math.prod(shape)
        value, error = (
            _finite(each[part].reshape(shape)) for each in (values, errors + 0 * values)
        )
        derived[name] = Derived(value=value, standard_error=error)
    return derived
