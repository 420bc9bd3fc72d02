"""From a minimum that the search found to a mode of the posterior, with its shape and its mass."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tempering._core.native import Floats

LogDensity = Callable[[Floats], tuple[Floats, Floats | None]]
"""The log density at each row and, if there are any, the gradients."""

# Differences are taken over this many deviations.
_SPACING = 0.1
_NEWTON_STEPS, _RESCALINGS = 24, 12
# A rough mode may yet gain this much in `log_mass` for each coordinate, by correlations and by the
# change of coordinates, and so many times what its last step gained.
_UNSEEN_MASS, _UNSEEN_GAINS = 3.0, 10.0
# Without gradients, a larger Hessian costs too many evaluations, and only its diagonal is taken.
_MOST_BY_VALUES = 40


@dataclass
class Mode:
    centre: Floats
    axes: Floats
    """A row for each direction, one deviation long."""
    log_mass: float
    """By Laplace's approximation, up to a constant that all modes share."""
    is_peak: bool
    """Whether it is nearly normal, unlike a point of a ridge or a plateau."""

    def squared_distance(self, point: Floats) -> float:
        """In the mode's own deviations."""
        apart = np.linalg.solve(self.axes.T, point - self.centre)
        return float(apart @ apart)


def mode_near(
    log_density: LogDensity,
    start: Floats,
    widths: Floats,
    least_mass: float = -math.inf,
    steps: int = _NEWTON_STEPS,
) -> Mode:
    """Coordinates that are given `widths` are stepped or fixed, and stay where they are.

    A mode is left rough once it seems too low to reach `least_mass`.
    """
    centre, height = start, float(log_density(start[None])[0][0])
    axes = np.diag(0.01 * (0.1 + np.abs(start)))[widths == 0]
    is_peak = not len(axes)
    gain = 0.0
    for _ in range(steps * bool(len(axes))):
        axes = _rescaled(log_density, centre, height, axes)[0]
        volume = (
            np.log(np.linalg.svd(axes, compute_uv=False)).sum() if np.isfinite(axes).all() else 0
        )
        if height + volume + _UNSEEN_MASS * len(axes) + _UNSEEN_GAINS * gain < least_mass:
            break
        slope, hessian = _derivatives(log_density, centre, height, axes)
        bends, turns = np.linalg.eigh(hessian)
        lengths = 1 / np.sqrt(np.clip(np.abs(bends), 1e-10, 1e10))
        normal = (turns * lengths).T @ axes
        axes, factors = _rescaled(log_density, centre, height, normal)
        is_peak = bends[0] > 0 and bool(np.abs(np.log(factors)).max() < np.log(2))
        step = ((slope @ turns) * lengths * factors) @ axes
        tried = centre + np.outer([4, 2, 1, 0.5, 0.1, 0.01], step)
        heights = log_density(tried)[0]
        if not (gain := heights.max() - height) > 0:
            break
        centre, height = tried[heights.argmax()], float(heights.max())
        if gain < 0.05:
            break
    axes = np.vstack([axes, np.diag(widths)[widths > 0]])
    return Mode(centre, axes, height + float(np.linalg.slogdet(axes)[1]), bool(is_peak))


def _rescaled(
    log_density: LogDensity, centre: Floats, height: float, axes: Floats
) -> tuple[Floats, Floats]:
    """Stretch each axis until the log density falls by a half along it. Also gives the factors."""
    factors, moving = np.ones(len(axes)), np.arange(len(axes))
    for turn in range(_RESCALINGS):
        reach = axes[moving] * factors[moving, None]
        falls = height - log_density(np.vstack([centre + reach, centre - reach]))[0].reshape(2, -1)
        # Beside a constraint, the side that is open says how far the density reaches.
        fall = np.where(np.isfinite(falls).all(axis=0), falls.mean(axis=0), falls.min(axis=0))
        change = np.clip(0.5 / np.maximum(np.abs(fall), 1e-6), 1e-4, 1e4)
        factors[moving] *= change ** (0.5 if turn < 3 else 0.25)
        if not (moving := moving[np.abs(np.log(change)) > 0.7]).size:
            break
    return axes * factors[:, None], factors


def _derivatives(
    log_density: LogDensity, centre: Floats, height: float, axes: Floats
) -> tuple[Floats, Floats]:
    """The gradient of the log density along the axes, and the Hessian of its negative."""
    count, steps = len(axes), _SPACING * axes
    values, gradients = log_density(np.vstack([centre + steps, centre - steps]))
    after, before = values.reshape(2, count)
    inside = np.isfinite(after + before)
    slope, hessian = np.where(inside, (after - before) / (2 * _SPACING), 0.0), np.eye(count)
    if gradients is not None:
        hessian = (gradients[count:] - gradients[:count]) @ axes.T / (2 * _SPACING)
    elif count <= _MOST_BY_VALUES:
        bends, (rows, columns) = 2 * height - after - before, np.triu_indices(count, 1)
        both = steps[rows] + steps[columns]
        sums = log_density(np.vstack([centre + both, centre - both]))[0].reshape(2, -1).sum(axis=0)
        hessian = np.diag(bends)
        hessian[rows, columns] = 2 * height - sums - bends[rows] - bends[columns]
        hessian /= _SPACING**2
    hessian = (hessian + hessian.T) / 2
    return slope, np.where(np.outer(inside, inside) & np.isfinite(hessian), hessian, np.eye(count))
