"""The losses that a fit can sum over its residuals.

Each function takes the size of a residual and the loss's scale. It is written with NumPy's
functions alone, so that it serves arrays in Python and single numbers in the kernels.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tempering._model.native import Floats


class Loss(NamedTuple):
    term: Callable[[Any, float], Any]
    """What a residual of this size adds to the value."""
    weight: Callable[[Any, float], Any]
    """The factor by which the residual's square has the same gradient as its term."""
    influence: Callable[[Floats, float], tuple[Floats, float]]
    """For standard errors: the loss's slope at each residual and its mean bend, on one scale."""
    scaled: bool = False
    """Whether the loss reads `loss_scale`."""
    kinked: bool = False
    """Whether its weight is infinite at zero, so that a caller must keep sizes away from zero."""


def _absolute_influence(residuals: Floats, scale: float) -> tuple[Floats, float]:
    # The bend is twice the density of the residuals at zero, estimated from those nearest to it.
    share = min(0.5, 2 * residuals.size ** (-1 / 3))
    return np.ones(residuals.size), float(share / np.quantile(np.abs(residuals), share))


def _huber_term(size: Any, scale: float) -> Any:
    capped = np.minimum(size, scale)
    return capped * (2 * size - capped)


def _huber_influence(residuals: Floats, scale: float) -> tuple[Floats, float]:
    return np.clip(residuals, -scale, scale), float(np.mean(np.abs(residuals) <= scale))


def _cauchy_influence(residuals: Floats, scale: float) -> tuple[Floats, float]:
    squares = (residuals / scale) ** 2
    return residuals / (1 + squares), float(np.mean((1 - squares) / (1 + squares) ** 2))


LOSSES = {
    "squares": Loss(
        term=lambda size, scale: size * size,
        weight=lambda size, scale: 1.0,
        influence=lambda residuals, scale: (residuals, 1.0),
    ),
    "absolute": Loss(
        term=lambda size, scale: size,
        weight=lambda size, scale: 0.5 / size,
        influence=_absolute_influence,
        kinked=True,
    ),
    "huber": Loss(
        term=_huber_term,
        weight=lambda size, scale: np.minimum(1.0, scale / size),
        influence=_huber_influence,
        scaled=True,
    ),
    "cauchy": Loss(
        term=lambda size, scale: scale * scale * np.log1p((size / scale) ** 2),
        weight=lambda size, scale: 1 / (1 + (size / scale) ** 2),
        influence=_cauchy_influence,
        scaled=True,
    ),
}
