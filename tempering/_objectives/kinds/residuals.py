"""A Python function that gives residuals, as a least-squares objective for the kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tempering._core.native import Floats

_STEP = np.finfo(float).eps ** 0.5


@dataclass
class ResidualFunction:
    residuals: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Any] | None
    highest: Floats
    """The upper bounds, which no difference may cross."""

    def squares(self, x: Floats) -> float:
        residuals = self.residuals(x)
        return float(residuals @ residuals)

    def with_derivatives(self, x: Floats, gradient: Floats, curvature: Floats) -> float:
        """The sum of squares. Its gradient and its Gauss-Newton matrix are written in place."""
        residuals = self.residuals(x)
        if np.isfinite(value := residuals @ residuals):
            slopes = self.jacobian(x) if self.jacobian else self._differences(x, residuals)
            gradient[:] = 2 * (residuals @ slopes)
            if curvature.size:
                curvature[:] = 2 * (slopes.T @ slopes)
        return float(value)

    def _differences(self, x: Floats, residuals: Floats) -> Floats:
        steps = _STEP * np.where(x == 0, 1.0, np.abs(x))
        steps[x + steps > self.highest] *= -1
        moved = np.array([self.residuals(point) for point in x + np.diag(steps)])
        return (moved - residuals).T / steps
