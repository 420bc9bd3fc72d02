"""The losses that a fit can sum over its residuals.

Each function takes the size of a residual and the loss's scale. It is written with NumPy's
functions alone, so that it serves arrays in Python and single numbers in the kernels.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tempering._core.native import Floats


class Loss(NamedTuple):
    term: Callable[[Any, float], Any]
    """What a residual of this size adds to the value."""
    weight: Callable[[Any, float], Any]
    """The factor by which the residual's square has the same gradient as its term."""
    noise: Callable[[Floats, float, int], float]
    """From the residuals, the scale and the number of fitted parameters: the noise that would give
    least squares the standard errors of this loss. It is NaN if the residuals cannot tell."""
    enough_freedom: int
    """With fewer rows than this beyond the parameters, two standard errors cover under 90%."""
    least_scale: float = 0.0
    """For a loss that reads `loss_scale`, the least that suits a noise of 1."""
    advised_scale: float = 0.0
    """The scale that keeps 95% of the efficiency of least squares under a normal noise of 1."""
    kinked: bool = False
    """Whether its weight is infinite at zero, so that a caller must keep sizes away from zero."""

    @property
    def scaled(self) -> bool:
        """Whether the loss reads `loss_scale`."""
        return self.advised_scale > 0


def _squares_noise(residuals: Floats, scale: float, fitted: int) -> float:
    return float(np.sqrt(residuals @ residuals / (residuals.size - fitted)))


def _absolute_noise(residuals: Floats, scale: float, fitted: int) -> float:
    """This is the estimate of McKean and Schrader, from a confidence interval of the median.

    The fit passes through as many rows as it has parameters, and those say nothing of the noise.
    """
    others = np.sort(residuals[np.argsort(np.abs(residuals))[fitted:]])
    count = others.size
    if count < 4:
        return np.nan
    outside = max(round((count + 1) / 2 - 0.98 * count**0.5), 1)
    span = others[count - outside] - others[outside - 1]
    gaps = count + 1 - 2 * outside
    # One gap fewer makes the estimate of the density unbiased, and the noise is 1 / (2 density).
    return float(span * count / (2 * (gaps - 1)))


def _sandwich(slopes: Floats, bends: Floats, fitted: int) -> float:
    """This is Huber's estimate, with his correction for few rows, from a loss's two derivatives."""
    bend = bends.mean()
    if not bend > 0:
        return np.nan
    correction = 1 + fitted / bends.size * bends.var() / bend**2
    return float(correction * _squares_noise(slopes, 1.0, fitted) / bend)


def _huber_term(size: Any, scale: float) -> Any:
    capped = np.minimum(size, scale)
    return capped * (2 * size - capped)


def _huber_noise(residuals: Floats, scale: float, fitted: int) -> float:
    return _sandwich(
        np.clip(residuals, -scale, scale), np.where(np.abs(residuals) <= scale, 1.0, 0.0), fitted
    )


def _cauchy_noise(residuals: Floats, scale: float, fitted: int) -> float:
    squares = (residuals / scale) ** 2
    return _sandwich(residuals / (1 + squares), (1 - squares) / (1 + squares) ** 2, fitted)


LOSSES = {
    "squares": Loss(
        term=lambda size, scale: size * size,
        weight=lambda size, scale: 1.0,
        noise=_squares_noise,
        enough_freedom=6,
    ),
    "absolute": Loss(
        term=lambda size, scale: size,
        weight=lambda size, scale: 0.5 / size,
        noise=_absolute_noise,
        enough_freedom=12,
        kinked=True,
    ),
    "huber": Loss(
        term=_huber_term,
        weight=lambda size, scale: np.minimum(1.0, scale / size),
        noise=_huber_noise,
        enough_freedom=8,
        least_scale=0.5,
        advised_scale=1.345,
    ),
    "cauchy": Loss(
        term=lambda size, scale: scale * scale * np.log1p((size / scale) ** 2),
        weight=lambda size, scale: 1 / (1 + (size / scale) ** 2),
        noise=_cauchy_noise,
        enough_freedom=8,
        least_scale=1.0,
        advised_scale=2.385,
    ),
}
