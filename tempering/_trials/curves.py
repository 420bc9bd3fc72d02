"""Forecasting where a learning curve will end, from its start and from finished curves.

The gain that is still to come is taken to be a multiple of the latest gain, as it would be for a
curve that is straight against the logarithm of the step. A regression on the finished curves that
looked most alike at the same step corrects that guess, and its misses give the uncertainty.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The first and the latest finished curves that are remembered.
FIRST_CURVES, LATEST_CURVES = 8, 40
# No forecast is made from fewer finished curves.
LEAST_CURVES = 2
# Curves flatten, so they are guessed to make only this share of the straight line's gain.
DAMPING = 0.6
# The guess weighs as much as so many curves, and is uncertain by this share of itself.
PRIOR_WEIGHT, PRIOR_DOUBT = 0.5, 0.5
# The weights of the regression fall off beyond this many nearest curves.
NEIGHBOURS = 3


class Forecast(NamedTuple):
    end: float
    deviation: float


class CurveModel:
    """The curves of one named value. A step at which it was not finite holds NaN."""

    def __init__(self) -> None:
        self._finished: list[tuple[Sequence[float], float]] = []

    def add(self, curve: Sequence[float], end: float) -> None:
        if len(curve) > 1:
            self._finished.append((curve, end))
            del self._finished[FIRST_CURVES:-LATEST_CURVES]

    def forecast(self, curve: Sequence[float]) -> Forecast | None:
        steps = len(curve)
        longer = [(each, end) for each, end in self._finished if len(each) > steps]
        if steps < 2 or len(longer) < LEAST_CURVES:
            return None
        length = float(np.median([len(each) for each, _ in longer]))
        reach = DAMPING * math.log(length / steps) / math.log(steps / _earlier(steps))
        with np.errstate(all="ignore"):
            known = np.array([(*_state(each, steps, reach), end) for each, end in longer])
            known = known[np.isfinite(known).all(axis=1)]
            found = _corrected(known, *_state(curve, steps, reach))
        return found if found and math.isfinite(found.end + found.deviation) else None


def _earlier(steps: int) -> int:
    return max(2 * steps // 3, 1)


def _state(curve: Sequence[float], steps: int, reach: float) -> tuple[float, float]:
    """A curve's level at a step and the guess of its further change. Late ones are smoothed."""
    window, before = 1 + steps // 8, _earlier(steps)
    level = sum(curve[steps - window : steps]) / window
    return level, reach * (level - sum(curve[before - window : before]) / window)


def _corrected(known: np.ndarray, level: float, guess: float) -> Forecast | None:
    """`known` has the level, the guess and the end of each finished curve."""
    if len(known) < LEAST_CURVES or not math.isfinite(level + guess):
        return None
    misses = known[:, 2] - known[:, 0] - known[:, 1]
    offsets = known[:, :2] - (level, guess)
    distances = np.hypot(*offsets.T)
    width = np.sort(distances)[min(NEIGHBOURS, len(known)) - 1] or 1.0
    weights = 1 / (1 + (distances / width) ** 2) ** 2
    design = np.column_stack([np.ones(len(known)), offsets / width])
    precision = design.T @ (weights[:, None] * design) + PRIOR_WEIGHT * np.eye(3)
    if not np.isfinite(precision).all():
        return None
    slopes = np.linalg.solve(precision, design.T @ (weights * misses))
    scatter = weights @ (misses - design @ slopes) ** 2 + PRIOR_WEIGHT * slopes @ slopes
    scatter += PRIOR_WEIGHT * (PRIOR_DOUBT * guess) ** 2
    variance = scatter / (weights.sum() + PRIOR_WEIGHT) * (1 + np.linalg.inv(precision)[0, 0])
    return Forecast(float(level + guess + slopes[0]), math.sqrt(variance))
