"""A fit that a Python function gives, so that its derivatives come from differences.

Each step is a small share of what its input could move if it were alone. That suits an input of any
size, and a function that is less exact than floating point, such as one that solves equations.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tempering._compiler.formulas import call
from tempering._core.cached import cached_property
from tempering._core.native import Floats
from tempering._objectives.fit_report.cancellation import size_of_terms
from tempering._objectives.fit_report.fit import Fit, Quality, normal_energy, root_of
from tempering._objectives.fit_report.jacobian import triangle
from tempering._objectives.kinds.formulas import compile_priors
from tempering._objectives.kinds.residuals import Differences
from tempering._spec import Spec
from tempering._spec.space import Space

# The steps, in errors. Longer ones feel the bend of the model, and shorter ones its rounding.
_STEP, _STEP_ALONG_AXES = 0.03, 0.1
# In a fit that is all but exact, a step moves the residuals by this share of the model's terms.
_LEAST_CHANGE = 1e-7
# A step is kept if it is within this factor of the right one, which is sought at most so often.
_NEAR_ENOUGH, _SEARCHES = 4.0, 6
# By differences, a singular value or a curvature below this share of the greatest counts as none.
_SINGULAR, _FLAT = 1e-6, 1e-7
# A curvature that is negative by less than this share is that of a curved valley with none.
_SLIGHT = 1e-3

Evaluation = Callable[[Floats], tuple[Any, Floats | None] | None]
"""Gives the residuals or the value, with their derivatives if the function has any, or None."""


class LinearizedFit(Fit):
    """Least squares of which only the residuals and the Jacobian at the best are known."""

    singular = _SINGULAR

    def __init__(
        self, spec: Spec, space: Space, inputs: Floats, residuals: Floats, jacobian: Floats
    ) -> None:
        super().__init__(spec, space, inputs)
        self._residuals, self._jacobian = np.asarray(residuals, float), jacobian

    @property
    def residuals(self) -> Floats:
        return self._residuals

    def triangle(self, inputs: Floats, last: Floats) -> Floats:
        return triangle([np.c_[self._jacobian, last]], inputs.size + 1)

    def quality(self) -> Quality:
        return _quality_of_squares(self)


def _quality_of_squares(fit: Fit) -> Quality:
    residuals, objective = fit.residuals, fit.spec.objective
    energy = (math.nan, 0) if objective.l1 else normal_energy(residuals, objective.absolute_sigma)
    return Quality(residuals.size, float(residuals @ residuals), math.nan, *energy)


class NotRepeated(Exception):
    """The function failed at the best, where it had given a value."""


class _FunctionFit(Fit):
    def __init__(self, spec: Spec, space: Space, inputs: Floats, evaluate: Evaluation) -> None:
        super().__init__(spec, space, inputs)
        self._evaluate: Evaluation = lambda point: evaluate(space.wrapped(point))
        self._steps = np.zeros(inputs.size)
        # Whoever gives `evaluate` limits the calls.
        self.probes = 2 * inputs.size + 200
        if (found := evaluate(inputs)) is None:
            raise NotRepeated
        self._here, self._derivatives = found

    def _beside(self, j: int, step: float, at: Callable[[Floats], Any]) -> tuple[Any, Any] | None:
        """The first and second derivatives by one input, from a parabola within the bounds."""
        seen: dict[float, Any] = {}
        for multiples in ((1, -1), (1, 2), (-1, -2)):
            points = np.array([self.inputs, self.inputs])
            points[:, j] += step * np.array(multiples)
            one, other = points[:, j] - self.inputs[j]
            if not self.contains(points) or 0 in (one, other, one - other):
                continue
            for offset, point in zip((one, other), points, strict=True):
                if offset not in seen:
                    seen[offset] = at(point)
            first, second = seen[one] / one, seen[other] / other
            if np.isfinite(first + second).all():
                half_bend = (first - second) / (one - other)
                return first - half_bend * one, 2 * half_bend
        return None

    def _search_step(
        self, j: int, step: float, at: Callable[[Floats], Any], right: Callable[..., float]
    ) -> tuple[Any, Any] | None:
        """Like `_beside`, with about the step that is `right` for the derivatives found."""
        box, found = self.space.box, None
        least, most = 1e-12 * abs(self.inputs[j]), (box.most[j] - box.least[j]) / 4
        step = min(max(step, least), most)
        for _ in range(_SEARCHES):
            if (tried := self._beside(j, step, at)) is None:
                step = most = step / 100
                continue
            found, self._steps[j] = tried, step
            better = min(max(right(*found), least, step / 1e6), most, step * 1e4)
            if step / _NEAR_ENOUGH <= better <= step * _NEAR_ENOUGH:
                break
            step = better
        return found

    def _first_step(self, j: int) -> float:
        box = self.space.box
        return float(1e-3 * (abs(self.inputs[j]) or box.unit[j] or box.most[j] - box.least[j]))


class ResidualsFit(_FunctionFit):
    @property
    def singular(self) -> float:  # type: ignore[override]
        return _SINGULAR if self._derivatives is None else super().singular

    @cached_property
    def residuals(self) -> Floats:
        return np.asarray(self._here, float)

    def residuals_at(self, inputs: Floats) -> Floats:
        found = self._evaluate(inputs)
        if found is None or found[0].shape != self._here.shape:
            return np.full(self._here.size, np.nan)
        return np.asarray(found[0], float)

    def quality(self) -> Quality:
        return _quality_of_squares(self)

    def triangle(self, inputs: Floats, last: Floats) -> Floats:
        jacobian = self._at_best() if inputs is self.inputs else self._roughly(inputs)
        return triangle([np.c_[jacobian, last]], inputs.size + 1)

    def _roughly(self, inputs: Floats) -> Floats:
        found = self._evaluate(inputs)
        if found is None:
            return np.full((self._here.size, inputs.size), np.nan)
        if found[1] is not None:
            return found[1]
        return Differences(self.space).jacobian(self.residuals_at, inputs, found[0])

    def _at_best(self) -> Floats:
        if self._derivatives is not None:
            return self._derivatives
        jacobian = Differences(self.space).jacobian(self.residuals_at, self.inputs, self._here)
        noise = math.sqrt(np.mean(np.square(self.residuals)))
        rounding = np.finfo(self._here.dtype).eps ** 0.5
        least = max(_LEAST_CHANGE, rounding) * size_of_terms(jacobian, self.inputs)

        def right(slopes: Floats, *_: Floats) -> float:
            length = np.linalg.norm(slopes)
            return float(max(_STEP * noise, least) / length) if length > 0 else math.inf

        def change(point: Floats) -> Floats:
            return self.residuals_at(point) - self.residuals

        for j in np.flatnonzero(self.free).tolist():
            step = right(jacobian[:, j])
            step = step if 0 < step < math.inf else self._first_step(j)
            found = self._search_step(j, step, change, right)
            jacobian[:, j] = found[0] if found else np.nan
        return jacobian


class LikelihoodFit(_FunctionFit):
    residuals = np.zeros(0)

    @cached_property
    def _known(self) -> dict[bytes, tuple[float, Floats | None]]:
        return {
            self.inputs.tobytes(): self._with_priors(self.inputs, self._here, self._derivatives)
        }

    @cached_property
    def _priors(self) -> Any:
        return compile_priors(self.spec)

    def _with_priors(
        self, inputs: Floats, value: float, gradient: Floats | None
    ) -> tuple[float, Floats | None]:
        if self._priors is None:
            return value, gradient
        energy, slopes = call(self._priors, inputs, jacobian=True)
        assert slopes is not None
        return value + energy[0], None if gradient is None else gradient + slopes[0]

    def _at(self, inputs: Floats) -> tuple[float, Floats | None]:
        if (key := inputs.tobytes()) not in self._known:
            found = self._evaluate(inputs) if self.contains(inputs) else None
            self._known[key] = self._with_priors(inputs, *found) if found else (math.nan, None)
        return self._known[key]

    def energy(self, inputs: Floats) -> float:
        return self._at(inputs)[0]

    def quality(self) -> Quality:
        return Quality(None, math.nan, math.nan, self._here, 0)

    def information_root(self, noise: float) -> Floats | None:
        lowest, box = self.energy(self.inputs), self.space.box
        rounding = 1e7 * np.finfo(float).eps * abs(lowest)
        for j in np.flatnonzero(self.free).tolist():
            self._search_step(
                j,
                self._first_step(j),
                lambda point: np.float64(self.energy(point) - lowest),
                lambda _, bend: (
                    math.sqrt(max(_STEP**2, rounding) / abs(bend)) if bend else math.inf
                ),
            )
        # Beside a bound, the Hessian is taken one step inside.
        margins, moved = 1.001 * self._steps, self._steps > 0
        centre = np.clip(self.inputs, box.least + margins, box.most - margins)
        steps, hessian = self._steps[moved], np.zeros((centre.size, centre.size))
        along = self._differences(centre, np.diag(self._steps)[moved])
        hessian[np.ix_(moved, moved)] = along / np.outer(steps, steps)
        return root_of(hessian, least=_FLAT, slight=_SLIGHT)

    def hessian_along(self, axes: Floats) -> Floats | None:
        return self._differences(self.inputs, _STEP_ALONG_AXES * axes) / _STEP_ALONG_AXES**2

    def _differences(self, centre: Floats, steps: Floats) -> Floats:
        """The Hessian in units of the rows of `steps`."""
        if self._derivatives is not None:
            changes = [self._gradient(centre + h) - self._gradient(centre - h) for h in steps]
            along = np.reshape(changes, steps.shape) @ steps.T
            return np.asarray(along + along.T) / 4

        def bend(step: Floats) -> float:
            return self.energy(centre + step) + self.energy(centre - step) - 2 * self.energy(centre)

        hessian = np.diag([bend(step) for step in steps])
        for j, k in zip(*np.tril_indices(len(steps), -1), strict=True):
            both = bend(steps[j] + steps[k])
            hessian[j, k] = hessian[k, j] = (both - hessian[j, j] - hessian[k, k]) / 2
        return hessian

    def _gradient(self, inputs: Floats) -> Floats:
        gradient = self._at(inputs)[1]
        return np.where(self.free, math.nan if gradient is None else gradient, 0.0)

    def slopes(self, inputs: Floats, axes: Floats) -> tuple[Floats, Floats]:
        if self._derivatives is not None:
            return axes @ self._gradient(inputs), np.eye(len(axes))
        ahead, behind = (
            np.array([self.energy(inputs + sign * _STEP * axis) for axis in axes])
            for sign in (1, -1)
        )
        bends = (ahead + behind - 2 * self.energy(inputs)) / _STEP**2
        return (ahead - behind) / (2 * _STEP), np.diag(bends)
