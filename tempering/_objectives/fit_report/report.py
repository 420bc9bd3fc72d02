"""The figures of a fit that go into a paper: its quality, covariance and derived values."""

import math
from typing import Any

import numpy as np

from tempering._compiler.formulas import call, compile_program
from tempering._core.native import Floats
from tempering._core.result import Correlation, Derived, FitReport
from tempering._objectives.fit_report.fit import Fit
from tempering._objectives.fit_report.uncertainty import Uncertainty
from tempering._objectives.models.derived import derived_program
from tempering._spec import Spec

# A larger covariance would swell every copy of the result.
_MOST_FOR_COVARIANCE = 300
_STRONG, _MOST_CORRELATIONS = 0.95, 20


def fit_report(fit: Fit, found: Uncertainty) -> FitReport:
    spec, free = fit.spec, fit.free
    fitted = found.spread.rank if found.spread else int(free.sum())
    with np.errstate(all="ignore"):
        rows, chi_square, r_squared, energy, levels = fit.quality()
        labels = [fit.space.label(int(j)) for j in np.flatnonzero(free)]
        covariance = _covariance(found, free)
        return FitReport(
            rows=rows,
            degrees_of_freedom=None if rows is None else rows - fitted,
            chi_square=_finite(chi_square),
            r_squared=_finite(r_squared),
            aic=_finite(2 * energy + 2 * (fitted + levels)),
            bic=_finite(2 * energy + math.log(rows or math.nan) * (fitted + levels)),
            names=labels,
            covariance=None if covariance is None else _finite(covariance),
            derived=_derived(spec, fit.inputs, found) if spec.objective.derived else {},
            correlations=[] if covariance is None else _correlations(labels, covariance),
        )


def _finite(numbers: Any) -> Any:
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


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
