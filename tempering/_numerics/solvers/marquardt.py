"""Descent for fits by Levenberg-Marquardt, within the box."""

import math

import numpy as np

from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import copy, dot, factorize, fill, solve_factored
from tempering._numerics.solvers.descent import Descent, far_enough, interrupted
from tempering._numerics.solvers.domain import wrap
from tempering._numerics.solvers.problem import CURVATURE, Problem, evaluate

ITERATIONS = 1000
# A step toward a bound goes this share of the way, since a model often loses its other parameters
# at one, as when an amplitude is 0. From within `_ON_BOUND` widths it goes all the way.
_TOWARD_BOUND = 0.9
_ON_BOUND = 1e-9


@part
def keep_derivatives(problem: Problem, descent: Descent) -> None:
    copy(problem.gradient, descent.gradient)
    for j in range(descent.point.size):
        copy(problem.curvature[j], descent.curvature[j])
        # Damping by the largest curvature of late keeps a parameter off a plateau that it nears.
        descent.damping_scale[j] = max(0.5 * descent.damping_scale[j], problem.curvature[j, j])


@part
def solve_damped(problem: Problem, descent: Descent, damping: float) -> bool:
    """The damped step. `downhill` is NaN for a free coordinate, and else the step that it takes."""
    curvature, system, fixed = descent.curvature, descent.system, descent.downhill
    step = descent.direction
    problem.work += 50 + step.size**2 * (8 + step.size / 20)
    for j in range(step.size):
        free = math.isnan(fixed[j])
        step[j] = -descent.gradient[j] if free else fixed[j]
        for k in range(step.size):
            entry = curvature[max(j, k), min(j, k)]
            system[j, k] = entry if free and math.isnan(fixed[k]) else 0.0
            if free and abs(fixed[k]) > 0:
                step[j] -= entry * fixed[k]
        system[j, j] = curvature[j, j] + damping * descent.damping_scale[j] if free else 1.0
    if not factorize(system):
        return False
    solve_factored(system, step)
    return True


@part
def hold_coordinates(problem: Problem, descent: Descent) -> None:
    """Hold those that are pressed against a bound or have no effect, and free the others."""
    domain, point, fixed = problem.domain, descent.point, descent.downhill
    for j in range(point.size):
        is_falling = descent.gradient[j] > 0
        outward = point[j] <= domain.floor[j] if is_falling else point[j] >= domain.ceiling[j]
        dead = domain.scale[j] == 0 or not 1e-300 < descent.curvature[j, j] < math.inf
        fixed[j] = 0.0 if outward or dead else math.nan


@part
def step_in_box(problem: Problem, descent: Descent, damping: float) -> bool:
    """Leave the next point in `trial`. Each step that would cross a bound is cut, worst first."""
    domain, point, fixed = problem.domain, descent.point, descent.downhill
    hold_coordinates(problem, descent)
    while True:
        if not solve_damped(problem, descent, damping):
            return False
        worst, least, cut = -1, 1.0, 0.0
        for j in range(point.size):
            step = descent.direction[j]
            room = (domain.high[j] if step > 0 else domain.low[j]) - point[j]
            if domain.periodic[j]:
                # A step of more than half a period would be a shorter one the other way.
                room = math.copysign(domain.width[j] / 2, step)
            if math.isnan(fixed[j]) and abs(step) * least > abs(room):
                worst, least = j, abs(room / step)
                cut = room if abs(room) < _ON_BOUND * domain.scale[j] else _TOWARD_BOUND * room
            descent.trial[j] = min(max(point[j] + step, domain.floor[j]), domain.ceiling[j])
        if worst < 0:
            wrap(domain, descent.trial)
            return math.isfinite(dot(descent.direction, descent.direction))
        fixed[worst] = cut


@part
def expected_gain(descent: Descent) -> float:
    step, bend = descent.direction, 0.0
    for j in range(step.size):
        row = descent.curvature[j]
        bend += step[j] * (dot(step[:j], row) + 0.5 * row[j] * step[j])
    return -dot(step, descent.gradient) - bend


@separate
def descend_marquardt(problem: Problem, descent: Descent) -> None:
    """Descend from `descent.point`."""
    descent.value = evaluate(problem, descent.point, np.int64(CURVATURE))
    descent.slack = 0.0
    if descent.value == math.inf:
        return
    fill(descent.damping_scale, 0.0)
    keep_derivatives(problem, descent)
    damping, growth, last_gain = 1e-2, 2.0, math.inf
    for _ in range(ITERATIONS):
        if interrupted(problem, descent) or damping > 1e12:
            return
        value, expected = math.inf, 0.0
        if step_in_box(problem, descent, damping):
            expected = expected_gain(descent)
            if 0 <= expected <= problem.precision * abs(descent.value):
                return
            if expected > 0:
                value = evaluate(problem, descent.trial, np.int64(CURVATURE))
        if not value < descent.value:
            damping, growth = damping * growth, growth * 2
            continue
        gain = descent.value - value
        damping = max(damping * max(0.2, 1 - (2 * gain / expected - 1) ** 3), 1e-16)
        copy(descent.trial, descent.point)
        descent.value, growth = value, 2.0
        keep_derivatives(problem, descent)
        # While the gains still grow, it is the damping that keeps them small.
        if gain < last_gain < math.inf and far_enough(problem, descent, gain + last_gain):
            return
        last_gain = gain
