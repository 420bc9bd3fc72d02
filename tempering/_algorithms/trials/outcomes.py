"""What a trial returns, and how such outcomes are compared.

Only this module knows which of an outcome's values matter, and in which direction. The proposer,
early stopping and the incumbent compare the losses that `Ranking` gives them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tempering._core.limits import TRIAL_RESIDUALS
from tempering._core.native import Floats
from tempering._core.trial import Trial
from tempering._objectives.kinds.output_constraints import split_constraints
from tempering._objectives.user_code.orders import Given
from tempering._spec import Spec
from tempering._spec.space import Space
from tempering._spec.value_names import directions, value_names

TrialValues = Mapping[str, float]
"""Named values in the user's own sign. One that was not given, or was not finite, is absent."""


class Losses(NamedTuple):
    """Lower is better. A failure's numbers are infinite, and those that are unknown are NaN."""

    objectives: tuple[float, ...]
    excesses: tuple[float, ...] = ()
    """For each constraint on outputs, a number that is above 0 if it is broken."""

    @property
    def violation(self) -> float:
        return sum(0.0 if excess <= 0 else excess for excess in self.excesses)


class Ranking:
    def __init__(self, spec: Spec) -> None:
        self.names = value_names(spec)
        self.signs = {n: -1.0 if d == "maximize" else 1.0 for n, d in directions(spec).items()}
        self.first = self.names[0]
        self.sums_squares = spec.objective.returns == "residuals"
        self._target = spec.stop.target
        _, constrained = split_constraints(spec)
        self._constraints = (
            OutputConstraints(constrained, spec) if constrained.constraints else None
        )
        self.required = [*self.signs, *(self._constraints.names if self._constraints else ())]
        """The values without which a trial fails."""
        self.failure = Losses(
            (math.inf,) * len(self.signs), (math.inf,) * len(constrained.constraints)
        )

    def named(self, given: Given | Mapping[str, Any] | None) -> Mapping[str, Any]:
        """A single number is the first objective, and so is the sum of the squares of residuals."""
        if isinstance(given, list):
            return {self.first: sum(each * each for each in given)}
        return given if isinstance(given, Mapping) else {self.first: given}

    def wrong_form(self, given: Given | None) -> str | None:
        """Why a trial's last result is not of the form that `objective.returns` says."""
        if not self.sums_squares:
            return 'residuals need returns = "residuals"' if isinstance(given, list) else None
        if not isinstance(given, list) or not given:
            return "it gave no list of residuals"
        if len(given) > TRIAL_RESIDUALS:
            return f"it gave {len(given):,} residuals, and a trial may give {TRIAL_RESIDUALS:,}"
        return None

    def finite(self, given: Mapping[str, Any]) -> dict[str, float]:
        values = ((name, given.get(name)) for name in self.names)
        return {n: float(v) for n, v in values if v is not None and math.isfinite(v)}

    def values_of(self, trial: Trial) -> TrialValues:
        """The first release stored a `value` alone."""
        return trial.values or self.finite({self.first: trial.value})

    def fault(self, given: Mapping[str, Any]) -> str | None:
        """Why what a trial gave is not a result, if it is not."""
        finite = self.finite(given)
        if (name := next((n for n in self.required if n not in finite), None)) is None:
            return None
        label = "" if self.names == ["value"] and name in given else f" {name!r}"
        if name not in given:
            return f"it gave no value{label}, only {list(given)!r:.200}"
        if given[name] is None:
            return f"its value{label} is not a number" if label else "it gave no value"
        return f"its value{label} is not finite: {given[name]}"

    def omissions(self, given: Mapping[str, Any]) -> list[str]:
        """Warnings about the values of a result that are not stored."""
        found, finite = [], self.finite(given)
        if unknown := [name for name in given if name not in self.names]:
            found.append(f"{unknown!r:.200} not stored: list them in objective.outputs")
        if missing := [name for name in self.names if name not in finite]:
            found.append(f"it gave no finite number for {missing!r:.200}")
        return found

    def losses(self, parameters: Mapping[str, Any], values: TrialValues) -> Losses:
        objectives = tuple(sign * values.get(name, math.nan) for name, sign in self.signs.items())
        if self._constraints is None:
            return Losses(objectives)
        return Losses(objectives, self._constraints.excesses(parameters, values))

    def loss(self, values: TrialValues) -> float:
        """The loss in the first direction."""
        return self.signs[self.first] * values[self.first] if self.first in values else math.inf

    def value_at(self, loss: float) -> float | None:
        """The reported value that has this loss, which may be an estimate."""
        return self.signs[self.first] * loss if math.isfinite(loss) else None

    def meets_target(self, values: TrialValues) -> bool:
        target = self._target
        return target is not None and self.loss(values) <= self.signs[self.first] * target


class OutputConstraints:
    def __init__(self, constrained: Spec, spec: Spec) -> None:
        from tempering._compiler.formulas import call, compile_constraints
        from tempering._compiler.formulas.translation import constraint_of_each_row

        native = compile_constraints(constrained)
        assert native
        self.names = [name for name in constrained.parameters if name not in spec.parameters]
        self._call, self._native, self._space = call, native, Space(spec.parameters)
        owners = constraint_of_each_row(constrained)
        self._starts = np.searchsorted(owners, range(len(constrained.constraints)))

    def excesses(self, parameters: Mapping[str, Any], values: TrialValues) -> tuple[float, ...]:
        """The worst row of each constraint. All are unknown while a value that they name is."""
        if not all(name in values for name in self.names):
            return (math.nan,) * len(self._starts)
        inputs = self._space.complete_inputs(parameters)
        rows: Floats = self._call(self._native, [*inputs, *(values[n] for n in self.names)])[0]
        rows = np.where(np.isnan(rows), np.inf, self._native.unsigned(rows))
        return tuple(np.maximum.reduceat(np.maximum(rows, -1e300), self._starts).tolist())
