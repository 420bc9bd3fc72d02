"""All that the report finds out about a fit, as plain data that a replica can send."""

from dataclasses import dataclass, field

import numpy as np

from tempering._core.native import Floats
from tempering._core.result import FitReport, Result
from tempering._objectives.fit_report.fit import Fit
from tempering._objectives.fit_report.function_fit import LinearizedFit
from tempering._objectives.fit_report.report import fit_report
from tempering._objectives.fit_report.uncertainty import uncertainty
from tempering._spec import Spec
from tempering._spec.space import Space

_MOST_NAMED = 5


@dataclass(frozen=True)
class Findings:
    report: str | None = None
    """The `FitReport`, as JSON."""
    errors: Floats | None = None
    warnings: list[str] = field(default_factory=list)

    def add_figures(self, result: Result, space: Space) -> None:
        """The warnings are left to the caller, who puts them among others."""
        assert result.best
        if self.report:
            result.fit = FitReport.model_validate_json(self.report)
        if self.errors is not None:
            result.standard_errors = space.by_name(self.errors, result.best.parameters)


def examine(fit: Fit) -> Findings:
    found = uncertainty(fit)
    if found.undetermined is not None and (names := named(fit.space, found.undetermined)):
        found.warnings.insert(0, f"The data do not determine {names} within the box.")
    return Findings(fit_report(fit, found).model_dump_json(), found.errors, found.warnings)


def report_from_jacobian(
    spec: Spec, space: Space, result: Result, inputs: Floats, residuals: Floats, jacobian: Floats
) -> None:
    """Give a result its report with no further evaluation, and so with no second route."""
    findings = examine(LinearizedFit(spec, space, inputs, residuals, jacobian))
    findings.add_figures(result, space)
    result.warnings += findings.warnings


def named(space: Space, chosen: np.ndarray) -> str:
    """The chosen coordinates in words; a whole array goes by its own name."""
    labels = []
    for name, part in space.slices.items():
        inside = np.flatnonzero(chosen[part]) + part.start
        labels += [name] if chosen[part].all() else [space.label(int(j)) for j in inside]
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(labels[:_MOST_NAMED]) + more
