"""Forecasting where a learning curve will end, from its start and from finished curves.

The gain that is still to come is taken to be a multiple of the latest gain, as it would be for a
curve that is straight against the logarithm of the step. A regression on the finished curves that
looked most alike at the same step corrects that guess, and its misses give the uncertainty.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tempering._core.native import Floats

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
# A curve may plausibly end so many deviations from its forecast. More stops fewer trials.
PLAUSIBLE = 1.0


class Forecast(NamedTuple):
    end: float
    lowest: float
    highest: float


class CurveModel:
    """The curves of one named value. A step at which it was not finite holds NaN."""

    def __init__(self) -> None:
        self._finished: list[Floats] = []

    def add(self, curve: Sequence[float], end: float) -> None:
        if len(curve) > 1:
            self._finished.append(np.array([*curve, end]))
            del self._finished[FIRST_CURVES:-LATEST_CURVES]

    def forecast(self, curve: Sequence[float]) -> Forecast | None:
        steps = len(curve)
        longer = [each for each in self._finished if len(each) - 1 > steps]
        if steps < 2 or len(longer) < LEAST_CURVES:
            return None
        length = float(np.median([len(each) - 1 for each in longer]))
        reach = DAMPING * math.log(length / steps) / math.log(steps / _earlier(steps))
        table = np.array([np.r_[each[:steps], each[-1]] for each in longer] + [[*curve, curve[-1]]])
        with np.errstate(all="ignore"):
            warp, unwarp = _scale(table)
            table = warp(table)
            states = np.column_stack([*_states(table[:, :-1], reach), table[:, -1]])
            known = states[:-1][np.isfinite(states[:-1]).all(axis=1)]
            if (found := _corrected(known, *states[-1, :2])) is None:
                return None
            ends = unwarp(found[0] + found[1] * np.array([0, -PLAUSIBLE, PLAUSIBLE]))
        return Forecast(*ends.tolist()) if np.isfinite(ends).all() else None


def _scale(table: Floats) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """A loss that falls toward 0, or a score that rises toward 1, nears that limit by factors."""
    rises = np.nansum(np.sign(table[:, -1] - table[:, 0])) > 0
    if not rises and not (table <= 0).any():
        return np.log, np.exp
    if rises and not ((table < 0) | (table >= 1)).any():
        return lambda values: -np.log1p(-values), lambda values: -np.expm1(-values)
    return np.positive, np.positive


def _earlier(steps: int) -> int:
    return max(2 * steps // 3, 1)


def _states(curves: Floats, reach: float) -> tuple[Floats, Floats]:
    """Each curve's last level and the guess of its further change. Late ones are smoothed."""
    steps = curves.shape[1]
    window, before = 1 + steps // 8, _earlier(steps)
    levels = curves[:, steps - window :].mean(axis=1)
    return levels, reach * (levels - curves[:, before - window : before].mean(axis=1))


def _corrected(known: Floats, level: float, guess: float) -> tuple[float, float] | None:
    """The end and its deviation. `known` has the level, guess and end of each finished curve."""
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
    return float(level + guess + slopes[0]), math.sqrt(variance)
