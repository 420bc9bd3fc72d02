"""How far a fit's value lies above its best, in units of the negative log density."""

from typing import Protocol

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.fit_report.fit import Fit


class Rises(Protocol):
    """If the standard errors are right, the rise is 1/2 at one error along any axis."""

    is_smooth: bool

    def at(self, inputs: Floats) -> float:
        """The rise. It is not finite where the model is undefined."""

    def slopes(self, inputs: Floats, axes: Floats) -> tuple[Floats, Floats]:
        """Its gradient along some axes, and roughly its Hessian along them."""


class RisesOfSquares:
    """The errors of a robust loss are those of least squares with another noise, on data that lie
    on the fitted curve. So that is what is checked for such a loss."""

    is_smooth = True

    def __init__(self, fit: Fit, noise: float) -> None:
        self._fit, self._noise = fit, noise
        self._misfit = fit.residuals * (fit.spec.objective.loss == "squares") / noise
        self._last: tuple[Floats, Floats] = fit.inputs, 0 * fit.residuals

    def at(self, inputs: Floats) -> float:
        change = self._change(inputs)
        return float(change @ (self._misfit + change / 2))

    def slopes(self, inputs: Floats, axes: Floats) -> tuple[Floats, Floats]:
        triangle = self._fit.triangle(inputs, self._misfit + self._change(inputs))
        along = np.nan_to_num(triangle[:, :-1]) @ axes.T / self._noise
        return triangle[:, -1] @ along, along.T @ along

    def _change(self, inputs: Floats) -> Floats:
        if not np.array_equal(inputs, self._last[0]):
            change = self._fit.residuals_at(inputs) - self._fit.residuals
            self._last = inputs, change / self._noise
        return self._last[1]


class RisesOfDensity:
    def __init__(self, fit: Fit) -> None:
        self._fit, self.is_smooth = fit, fit.is_smooth
        self.least = fit.energy(fit.inputs)

    def at(self, inputs: Floats) -> float:
        return self._fit.energy(inputs) - self.least

    def slopes(self, inputs: Floats, axes: Floats) -> tuple[Floats, Floats]:
        return self._fit.slopes(inputs, axes)
