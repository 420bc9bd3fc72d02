"""The second route to a solution of equations: solving again at the best, in another way.

The check has a tighter relative tolerance, far lower absolute ones and much shorter steps. Two
solutions agree if their residuals differ by little beside the noise. No parameter can then move by
more than that share of its standard error.
"""

import math

import numpy as np

from tempering._compiler.formulas import call
from tempering._core.cached import cached_property
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._objectives.kinds.formulas import compile_priors, compiled_model
from tempering._objectives.ode.settings import REFINEMENTS, Settings
from tempering._spec import Spec
from tempering._spec.space import Space

# Solutions agree if the length of the difference of their residuals is this share of the noise.
_AGREEMENT = 0.1
# Noise is taken to be at least this share of the data, since no solver fits exact data exactly.
_LEAST_NOISE = 1e-6
_TOLERANCE = 3e-12
# Rounding errors in the rates may defeat the lowest absolute tolerances, so each is tried in turn.
_DEPTHS = (1e-80, 1e-8, 1e-2)
# The check's steps are shortened until it costs this many nominal nanoseconds, within these limits.
_WORK, _LEAST_STEPS, _MOST_STEPS = 5e6, 317, 19_997
# Where steps are cheap, the check may take this many times as many as a job before it gives up.
_MOST_PATIENCE = 20


class SolverCheck:
    """The solution that a job's own solver gives at a point, beside that of the check."""

    def __init__(self, spec: Spec, inputs: Floats) -> None:
        assert spec.objective.ode
        self._spec, self._inputs, self._model = spec, inputs, compiled_model(spec)
        assert self._model.equations
        self._equations = self._model.equations
        self._level = spec.objective.ode.refinement
        self._own = REFINEMENTS[self._level]
        for depth in _DEPTHS:
            self._settings = self._checking(depth)
            self._value, self._rows = self._model.solved(inputs, self._settings)
            if math.isfinite(self._value):
                break

    @cached_property
    def needed_refinement(self) -> int | None:
        """The least refinement, from the job's own up, that agrees with the check, if any does."""
        levels = range(self._level, len(REFINEMENTS) * math.isfinite(self._value))
        return next((n for n in levels if self._suffices(REFINEMENTS[n])), None)

    def warning(self) -> str | None:
        if self.needed_refinement == self._level:
            return None
        advice = (
            "No refinement of the solver settles it."
            if self.needed_refinement is None
            else f"Set `objective.ode.refinement` to at least {self.needed_refinement}."
        )
        used, lead = self._used(self._own), "The solution of the equations is in doubt at the best"
        if not math.isfinite(self._value):
            return (
                f"{lead}: the value is {self._total(used):.8g}, and a finer solution fails. A "
                f"state may explode, or a rate be undefined, between the solver's usual steps."
            )
        if self._agrees(used):
            loose = self._own._replace(tight=self._own.loose)
            return (
                f"The search may have ended short of the minimum: the value is "
                f"{self._total(used):.8g}, and the looser solutions that guide the search give "
                f"{self._total(loose):.8g} there. {self._cause(loose)} {advice}"
            )
        return (
            f"{lead}: the value is {self._total(used):.8g}, and a finer solution gives "
            f"{self._total(self._settings):.8g}. {self._cause(used)} {advice}"
        )

    def _checking(self, depth: float) -> Settings:
        own, equations = self._own, self._equations
        steps = min(max(_WORK / equations.cost_of_a_step, _LEAST_STEPS), _MOST_STEPS)
        shortening = max(steps * equations.longest_share, 1.7 * own.shortening)
        patience = max(2 * own.patience, int(_MOST_PATIENCE * steps / _MOST_STEPS))
        return own._replace(tight=_TOLERANCE, depth=depth, shortening=shortening, patience=patience)

    def _used(self, settings: Settings) -> Settings:
        return settings._replace(tight=settings.sampling) if self._spec.sample else settings

    def _suffices(self, settings: Settings) -> bool:
        return self._agrees(self._used(settings)) and self._guides_well(settings)

    def _agrees(self, settings: Settings) -> bool:
        _, rows = self._model.solved(self._inputs, settings)
        gaps = [(a - b) / noise for a, b, noise in zip(rows, self._rows, self._noises, strict=True)]
        return bool(np.linalg.norm(np.concatenate(gaps)) <= _AGREEMENT)

    def _guides_well(self, settings: Settings) -> bool:
        """Whether a loose solution is near enough for the search to see that it is at the best."""
        if self._spec.method.rungs or self._spec.sample or settings.loose <= 10 * settings.tight:
            return True
        value, _ = self._model.solved(self._inputs, settings._replace(tight=settings.loose))
        return abs(value - self._value) <= self._model.nearness(self._value, settings)

    @cached_property
    def _noises(self) -> list[float]:
        """For each statement, the size of the noise in its rows."""
        terms = [part.terms for part in self._model.programs.parts]
        plain = [r for r, t in zip(self._rows, terms, strict=True) if not t.statement.distribution]
        is_known = self._spec.objective.absolute_sigma or not plain
        common = 1.0 if is_known else _root_mean_square(np.concatenate(plain))
        noises = []
        for each in terms:
            noise = 1.0 if each.statement.distribution else common
            noise = self._inputs[each.noise] if each.noise >= 0 else noise
            noises.append(max(noise, _LEAST_NOISE * each.size_of_data(), 1e-300))
        return noises

    def _cause(self, used: Settings) -> str:
        """Each of the check's changes is made alone, to see which of them matters."""
        used = used._replace(patience=self._settings.patience)
        if self._agrees(used._replace(depth=self._settings.depth)):
            return "A state matters where it is far below its own peak."
        # Short steps are more exact too, which alone may bring a sensitive solution into line.
        may_hide = self._equations.is_forced or self.needed_refinement is not None
        if may_hide and self._agrees(used._replace(shortening=self._settings.shortening)):
            return "The rates may have a narrow feature that the solver steps over."
        return "The equations may be chaotic or very sensitive there, or the data very precise."

    def _total(self, settings: Settings) -> float:
        return value_at(self._spec, self._inputs, settings)


def _root_mean_square(numbers: Floats) -> float:
    return float(np.linalg.norm(numbers)) / math.sqrt(numbers.size)


def value_at(spec: Spec, inputs: Floats, settings: Settings | None = None) -> float:
    """The value of a model of equations, with its priors and its penalty."""
    natives = [compiled_model(spec).value_function(settings), compile_priors(spec)]
    penalty = spec.objective.l1 * abs(inputs[~Space(spec.parameters).box.choice]).sum()
    return float(sum(call(native, inputs)[0][0] for native in natives if native) + penalty)


def check_solutions(spec: Spec, space: Space, result: Result) -> None:
    """Value the other minima tightly, since descents far from the best solve loosely."""
    if not spec.objective.ode:
        return
    assert result.best
    others = [
        each.model_copy(update={"value": value_at(spec, space.complete_inputs(each.parameters))})
        for each in result.minima[1:]
    ]
    others = [each for each in others if result.best.value <= each.value < math.inf]
    result.minima[1:] = sorted(others, key=lambda each: each.value)
