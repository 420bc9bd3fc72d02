"""A job's spec together with its result, and what is known of its parameters from them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tempering._compiler.formulas import call
from tempering._core.analysis import Unavailable
from tempering._core.cached import cached_property
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._core.result import Point, Result
from tempering._objectives.fit_report.fit import Fit
from tempering._objectives.fit_report.formula_fit import fit_of_formula
from tempering._objectives.fit_report.uncertainty import Uncertainty, noise_of, uncertainty
from tempering._objectives.kinds import compile_objective, offers
from tempering._objectives.kinds.formulas import compile_priors
from tempering._objectives.kinds.linear import COEFFICIENTS, candidate_columns
from tempering._objectives.ode.settings import REFINEMENTS
from tempering._spec import Parameter, Spec
from tempering._spec.choices import choice_index
from tempering._spec.space import Space

# If the correlations of the parameters have an eigenvalue below this, the stored covariance has too
# few digits for a band, and the Jacobian is factored again.
_NEARLY_SINGULAR = 1e-10
# A solution of equations is that of the job if its value is the job's within this share.
_SAME_SOLUTION = 1e-6


def check_level(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, int | float | np.number):
        raise SpecError("level", "should be a number, such as 0.95")
    if not 0 < level < 1:
        raise SpecError("level", f"should be between 0 and 1, such as 0.95, not {level:g}")
    return float(level)


def with_objective(spec: Spec, **fields: Any) -> Spec:
    """A loaded spec with other fields in its objective. They are not checked."""
    return spec.model_copy(update={"objective": spec.objective.model_copy(update=fields)})


def best_of(result: Result) -> Point:
    if result.best is None:
        raise Unavailable(f"this job has no best point; its state is {result.state}")
    return result.best


class FittedJob:
    """`spec` gives the value at the result's best, but need not be the spec that was submitted."""

    def __init__(self, spec: Spec, result: Result) -> None:
        self.result, self.best = result, best_of(result)
        if offers(spec).columns:
            spec, self.best = _chosen_columns(spec, self.best)
        self.space = Space(spec.parameters)
        try:
            self.inputs = self.space.complete_inputs(self.best.parameters)
        except (LookupError, TypeError, ValueError):
            raise Unavailable("the result's best point does not belong to its spec") from None
        self.spec = _refined(spec, self.inputs, self.best.value) if spec.objective.ode else spec

    @cached_property
    def draws(self) -> Floats | None:
        """The inputs of each draw, if the job samples and has any."""
        if not (self.result.posterior and self.result.posterior.draws):
            return None
        drawn, columns = self.result.draws(), []
        for name, declared in self.spec.parameters.items():
            own = drawn[name]
            if declared.choices is not None:
                own = np.array([choice_index(declared.choices, each) for each in own.tolist()])
            columns.append(own.reshape(len(own), -1).astype(float))
        return np.hstack(columns) if len(columns[0]) else None

    @cached_property
    def fit(self) -> Fit:
        return fit_of_formula(self.spec, self.space, self.inputs)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """What the job's report found, worked out again. Only a formula has this."""
        return uncertainty(self.fit)

    @cached_property
    def errors_of(self) -> Callable[[Floats], Floats]:
        """Gives the standard errors of functions of the inputs, from a row of slopes for each."""
        if (root := self.covariance_root) is None:
            return self.uncertainty.errors_of
        return lambda slopes: np.linalg.norm(slopes @ root.T, axis=1)

    @cached_property
    def covariance_root(self) -> Floats | None:
        """An R whose R'R is the result's covariance over all inputs, if that is exact enough."""
        report = self.result.fit
        if not (report and report.covariance):
            return None
        covariance = np.array(report.covariance, float)
        deviations = np.sqrt(np.diag(covariance))
        if not (np.isfinite(covariance).all() and deviations.all()):
            return None
        bends, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
        if bends[0] < _NEARLY_SINGULAR:
            return None
        places = {self.space.label(j): j for j in range(self.space.size)}
        root = np.zeros((bends.size, self.space.size))
        root[:, [places[name] for name in report.names]] = (axes * np.sqrt(bends)).T * deviations
        return root

    @cached_property
    def freedom(self) -> float:
        """The degrees of freedom of the noise's estimate. They are infinite if it is not one."""
        if offers(self.spec).likelihood or self.spec.sample or self.spec.objective.absolute_sigma:
            return math.inf
        if self.result.fit and self.result.fit.degrees_of_freedom is not None:
            return self.result.fit.degrees_of_freedom
        if offers(self.spec).calls_python:
            raise Unavailable("this result lacks its report, which says how many rows were fitted")
        spread = self.uncertainty.spread
        return self.fit.residuals.size - (spread.rank if spread else int(self.fit.free.sum()))

    @cached_property
    def noise(self) -> float:
        """The level of noise that the standard errors assume for rows with no distribution."""
        objective, offered = self.spec.objective, offers(self.spec)
        if objective.absolute_sigma:
            return 1.0
        if objective.loss == "squares" and not (offered.likelihood or objective.l1):
            return math.sqrt(self.best.value / self.freedom) if self.freedom > 0 else math.nan
        return noise_of(self.spec, self.fit.residuals, int(self.fit.free.sum()), False)[0]

    def reach(self, level: float) -> float:
        """How many standard errors an interval extends on each side."""
        from scipy import special

        if self.freedom == math.inf:
            return float(special.ndtri((1 + level) / 2))
        return float(special.stdtrit(self.freedom, (1 + level) / 2))


def _chosen_columns(spec: Spec, best: Point) -> tuple[Spec, Point]:
    """A `linear` fit as a model of the columns that it chose."""
    objective = spec.objective
    pairs = zip(candidate_columns(spec), best.parameters[COEFFICIENTS], strict=True)
    used = {f"{COEFFICIENTS}[{j}]": pair for j, pair in enumerate(pairs) if pair[1]}
    kept = [str(objective.linear), *(name for name, _ in used.values())]
    if not used or any("`" in name for name in kept):
        raise Unavailable("the fit uses no column, or one whose heading has a backtick")
    left = kept[0] if kept[0].isidentifier() else f"`{kept[0]}`"
    model = f"{left} ~ " + " + ".join(f"`{label}`*`{name}`" for label, (name, _) in used.items())
    data = {name: objective.table[name] for name in [*kept, *filter(None, [objective.sigma])]}
    values = {label: value for label, (_, value) in used.items()}
    spec = with_objective(spec, linear=None, nonzeros=None, model=model, data=data)
    spec.parameters = {label: Parameter(start=value) for label, value in values.items()}
    spec.method = Spec.model_fields["method"].default
    return spec, Point(value=best.value, parameters=values)


def _refined(spec: Spec, inputs: Floats, value: float) -> Spec:
    """A job may have raised the solver's `refinement` by itself. Its best value shows how far."""
    assert spec.objective.ode
    priors = compile_priors(spec)
    value -= call(priors, inputs)[0][0] if priors else 0.0
    value -= spec.objective.l1 * np.abs(inputs).sum()
    misses: list[tuple[float, Spec]] = []
    for refinement in range(spec.objective.ode.refinement, len(REFINEMENTS)):
        finer = with_objective(
            spec, ode=spec.objective.ode.model_copy(update={"refinement": refinement})
        )
        miss = abs(call(compile_objective(finer), inputs)[0][0] - value)
        if miss <= _SAME_SOLUTION * abs(value):
            return finer
        misses.append((miss if miss < math.inf else math.inf, finer))
    return min(misses, key=lambda pair: pair[0])[1]
