"""Descent for fits in the logarithms of their parameters, by Gauss-Newton steps in a trust region.

Marquardt's damping sends a rate that has little effect many decades away, onto a plateau from which
it never returns. Here a step is instead limited in the factors by which it changes the parameters.
The damping for a radius is found by Newton's method on the reciprocal of the step's length.

Most steps are taken on rough solutions of the equations. Only the last few values count.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import copy, dot, solve_factored
from tempering._numerics.solvers.descent import SUSPENDED, Descent, far_enough, interrupted
from tempering._numerics.solvers.marquardt import (
    ITERATIONS,
    expected_gain,
    hold_coordinates,
    keep_derivatives,
    solve_damped,
    step_in_box,
)
from tempering._numerics.solvers.problem import CURVATURE, Problem, evaluate, round_over
from tempering._numerics.solvers.rows import LIKELIHOOD

# Radii are in factors of e. A longer first step is quicker, and ends on more plateaus.
_FIRST_RADIUS, _LEAST_RADIUS = 2.0, 1e-10
# These are the first where a descent is resumed, and the least where it leaves rough values.
_NEAR_RADIUS, _RADIUS_AFTER_ROUGH = 0.5, 0.05
# Rough values are given up at a gain of this share of the value, or at this radius.
_ROUGH_PRECISION, _LEAST_ROUGH_RADIUS = 1e-6, 1e-3
# A gain is slight below this share of a sum of squares. For a likelihood it is slight below this
# share of the height above the best, or below this amount. More gives up on more slow valleys.
_SLIGHT_SHARE, _SLIGHT_HEIGHT, _SLIGHT_ENERGY = 1e-4, 3e-3, 1e-2
# A large gain is this many slight ones.
_LARGE_GAIN = 10.0
# Only the best follows a slow valley to its end. It makes way for other moves after so many steps.
_CRAWLS_A_ROUND = 10
# The range of a coordinate that is not a logarithm counts as at least so many such factors.
_UNITS_A_WIDTH = 5.0
# The least damping, as a share of the largest curvature. It is about the rounding error of that.
_LEAST_DAMPING = 1e-14
_MOST_SOLUTIONS = 30


@part
def _weigh(problem: Problem, descent: Descent) -> None:
    """Set `damping_scale` to the squared length of a step of 1 in each coordinate.

    A range that is not searched by its logarithm may be far too wide, so a step in it is at least
    as long as one of the same effect in a logarithm.
    """
    domain, curvature, usual, count = problem.domain, descent.curvature, 0.0, 0
    for j in range(descent.point.size):
        if domain.log[j] and 0 < curvature[j, j] < math.inf:
            usual, count = usual + curvature[j, j], count + 1
    for j in range(descent.point.size):
        by_effect = curvature[j, j] * count / usual if count else 0.0
        weight = max((_UNITS_A_WIDTH * domain.per_width[j]) ** 2, min(by_effect, 1e300))
        descent.damping_scale[j] = 1.0 if domain.log[j] else weight


@part
def _length(descent: Descent) -> float:
    """That of the step. This leaves the step times its weights in `trial`."""
    for j in range(descent.point.size):
        descent.trial[j] = descent.damping_scale[j] * descent.direction[j]
    return math.sqrt(dot(descent.trial, descent.direction))


@part
def _damping_for(problem: Problem, descent: Descent, radius: float) -> float:
    """The least damping under which the step is about as short as the radius."""
    hold_coordinates(problem, descent)
    damping, weighted = 1e-300, descent.milestone
    for j in range(descent.point.size):
        if math.isnan(descent.downhill[j]):
            least = _LEAST_DAMPING * descent.curvature[j, j] / descent.damping_scale[j]
            damping = max(damping, least)
    for _ in range(_MOST_SOLUTIONS):
        if not solve_damped(problem, descent, damping):
            damping *= 100
            continue
        length = _length(descent)
        if not length > 1.1 * radius:
            break
        copy(descent.trial, weighted)
        solve_factored(descent.system, weighted)
        damping += (length / radius - 1) * length**2 / dot(descent.trial, weighted)
    return damping


@part
def _evaluate(problem: Problem, position: Floats, roughly: bool) -> float:
    """A rough value only guides the descent, so it is kept from becoming the best."""
    best = problem.best_value
    problem.extras.is_rough, problem.best_value = roughly, -math.inf if roughly else best
    value = evaluate(problem, position, np.int64(CURVATURE))
    if roughly:
        problem.extras.is_rough, problem.best_value = False, best
    return value


@part
def _stand(problem: Problem, descent: Descent, roughly: bool) -> bool:
    """Take the value and the derivatives at `point`. Returns whether it has any."""
    descent.value = _evaluate(problem, descent.point, roughly)
    keep_derivatives(problem, descent)
    return bool(descent.value < math.inf)


@part
def _step(problem: Problem, descent: Descent, roughly: bool) -> float:
    """Try one step and adapt the radius. Returns the gain: 0 if it failed, and NaN at a bottom."""
    _weigh(problem, descent)
    value, expected, length = math.inf, 0.0, descent.radius
    if step_in_box(problem, descent, _damping_for(problem, descent, descent.radius)):
        expected = expected_gain(descent)
        precision = _ROUGH_PRECISION if roughly else problem.precision
        if 0 <= expected <= precision * abs(descent.value):
            return math.nan
        if expected > 0:
            value = _evaluate(problem, descent.trial, roughly)
        if value < descent.value:
            copy(descent.trial, descent.point)
            keep_derivatives(problem, descent)
        length = _length(descent)
    gain = max(descent.value - value, 0.0)
    descent.value = min(value, descent.value)
    if gain == 0 or gain < expected / 4:
        descent.radius = min(descent.radius, length) / (2 if gain > 0 else 4)
    elif gain > 0.75 * expected:
        descent.radius = max(descent.radius, 2 * length)
    return float(gain if descent.radius > _LEAST_RADIUS else math.nan)


@part
def _slight_gain(problem: Problem, descent: Descent) -> float:
    """Two steps that gain less than this are crawling along a valley."""
    if problem.loss != LIKELIHOOD:
        return float(_SLIGHT_SHARE * descent.value)
    return float(max(_SLIGHT_HEIGHT * (descent.value - problem.best_value), _SLIGHT_ENERGY))


@part
def _is_last(problem: Problem) -> bool:
    """The last evaluation that is allowed must be one that counts."""
    return bool(problem.evaluations + 1 >= problem.allowed_evaluations)


@part
def _approach(problem: Problem, descent: Descent) -> None:
    """Descend on rough values, until their errors may matter."""
    last_gain = math.inf
    for _ in range(ITERATIONS):
        if _is_last(problem) or descent.value <= problem.target or interrupted(problem, descent):
            return
        gain = _step(problem, descent, np.bool_(True))
        if math.isnan(gain):
            descent.slack = _ROUGH_PRECISION * abs(descent.value)
        if math.isnan(gain) or descent.radius < _LEAST_ROUGH_RADIUS:
            return
        if 0 < gain < last_gain and gain + last_gain < _slight_gain(problem, descent):
            descent.slack = gain + last_gain
            return
        last_gain = gain if gain > 0 else last_gain


@part
def _settle(problem: Problem, descent: Descent, may_roughen: bool) -> float:
    """Descend on values that count. With `may_roughen`, a large gain ends this and is returned."""
    last_gain, crawls, descent.slack = math.inf, 0, 0.0
    for _ in range(ITERATIONS):
        if interrupted(problem, descent):
            break
        gain = _step(problem, descent, np.bool_(False))
        if math.isnan(gain):
            break
        if gain == 0:
            continue
        slight = _slight_gain(problem, descent)
        if may_roughen and gain > _LARGE_GAIN * slight:
            return gain
        # While the gains still grow, it is the radius that keeps them small.
        if gain < last_gain < math.inf and far_enough(problem, descent, gain + last_gain):
            break
        crawls = crawls + 1 if gain + last_gain < slight else 0
        if crawls > 1 and descent.value > problem.best_value:
            descent.slack = gain + last_gain
            break
        if crawls > _CRAWLS_A_ROUND and round_over(problem):
            descent.outcome = SUSPENDED
            break
        last_gain = gain
    return 0.0


@part
def _descend_roughly(problem: Problem, descent: Descent, known: float, error: float) -> None:
    """Nothing moves unless the rough value at `point` is within this error of the known one."""
    descent.slack = math.inf
    if _is_last(problem) or not _stand(problem, descent, np.bool_(True)):
        return
    if abs(descent.value - known) < error:
        _approach(problem, descent)


@separate
def descend_trust_region(problem: Problem, descent: Descent) -> None:
    """Descend from `descent.point`."""
    descent.radius = _FIRST_RADIUS if descent.from_afar else _NEAR_RADIUS
    descent.value, descent.slack, gain = 0.0, 0.0, math.inf
    # A point that may be near its bottom is left to rough values only after a large gain.
    if not descent.from_afar:
        if not _stand(problem, descent, np.bool_(False)):
            return
        gain = _settle(problem, descent, np.bool_(True))
        if gain == 0:
            return
    _descend_roughly(problem, descent, descent.value, gain)
    rough, descent.radius = descent.value, max(descent.radius, _RADIUS_AFTER_ROUGH)
    if descent.outcome == SUSPENDED and not rough < problem.best_value:
        return
    if not _stand(problem, descent, np.bool_(False)):
        return
    if not far_enough(problem, descent, descent.slack + abs(descent.value - rough)):
        _settle(problem, descent, np.bool_(False))
