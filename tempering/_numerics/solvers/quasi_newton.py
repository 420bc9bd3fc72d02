"""Descent by L-BFGS, in widths of the box, along bounds and constraints.

Without a gradient it takes forward differences, and central ones once those stop making headway.
"""

import math

import numpy as np

from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import add_scaled, copy, dot, largest, multiply
from tempering._numerics.solvers.constraints import along_surface, press, release
from tempering._numerics.solvers.descent import BOTTOM, Descent, far_enough, interrupted
from tempering._numerics.solvers.domain import clip, shorter_way, wrap
from tempering._numerics.solvers.problem import (
    GRADIENT,
    VALUE,
    Problem,
    estimate_gradient,
    evaluate,
    kink,
)

# The longest step of any coordinate, in widths. Longer steps are faster, and leap out of the basin.
_LONGEST = 0.15
_FIRST = 0.02
_BACKTRACKS = 12
# On a kink the steps shrink without end. Past this many iterations, and more for each coordinate,
# other moves are likelier to help.
_ITERATIONS = 200
_ITERATIONS_PER_COORDINATE = 30
# In a generous box, a descent crawls if a stretch of so many iterations goes further than an
# ordinary width, and gains this share of what the stretch before it did.
_STRETCH, _STEADY = 12, 0.2
# A crawl is then extrapolated by this many times its last way, and so many iterations regain the
# floor of the valley. A leap that fails is tried again, shorter, at most so often.
_LEAP, _LANDING, _SHORTER_LEAPS = 4.0, 6, 1


@part
def _take_gradient(problem: Problem, descent: Descent, central: bool) -> bool:
    """Returns whether the way down follows the same constraints as before."""
    if not problem.has_gradient:
        # Near this spacing, rounding error and the curvature spoil the estimate equally.
        softness = descent.measured if descent.measured >= 0 else descent.softness
        spacing = math.sqrt(1e-15 * abs(descent.value) * softness) * (10 if central else 1)
        spacing = min(spacing, 1e-4) if spacing >= 0 else 1e-6
        estimate_gradient(problem, descent.point, descent.value, spacing, central)
    domain, point, downhill = problem.domain, descent.point, descent.downhill
    gradient, scale, low, high = problem.gradient, domain.scale, domain.floor, domain.ceiling
    for j in range(point.size):
        way = -gradient[j] * scale[j]
        blocked = ((point[j] <= low[j]) & (way < 0)) | ((point[j] >= high[j]) & (way > 0))
        downhill[j] = 0.0 if blocked else way
    if problem.constraints.count > 0:
        for j in range(point.size):
            downhill[j] = -gradient[j] * scale[j]
        return press(problem.constraints, point, downhill)
    return True


@part
def _choose_direction(problem: Problem, descent: Descent, pairs: int) -> None:
    """The two-loop recursion over the last pairs of a step and its change of gradient."""
    direction, steps, changes = descent.direction, descent.steps, descent.changes
    room = descent.products.size
    copy(descent.downhill, direction)
    for pair in range(pairs - 1, max(pairs - room, 0) - 1, -1):
        k = pair % room
        descent.weights[k] = dot(steps[k], direction) / descent.products[k]
        add_scaled(direction, -descent.weights[k], changes[k])
    multiply(direction, descent.softness)
    for pair in range(max(pairs - room, 0), pairs):
        k = pair % room
        weight = descent.weights[k] - dot(changes[k], direction) / descent.products[k]
        add_scaled(direction, weight, steps[k])
    point, downhill = descent.point, descent.downhill
    low, high = problem.domain.floor, problem.domain.ceiling
    for j in range(point.size):
        pinned = (downhill[j] == 0) & ((point[j] <= low[j]) | (point[j] >= high[j]))
        direction[j] = 0.0 if pinned else direction[j]
    for j in range(point.size if problem.l1 > 0 else 0):
        if point[j] == 0 and kink(problem, j) > 0 and direction[j] * downhill[j] <= 0:
            direction[j] = 0.0
    if problem.constraints.count > 0:
        along_surface(problem.constraints, point, direction)
    problem.work += 100 + 3 * point.size + min(pairs, room) * (40 + 0.6 * point.size)


@part
def _try_step(problem: Problem, descent: Descent, length: float) -> float:
    point, trial, direction = descent.point, descent.trial, descent.direction
    scale, low, high = problem.domain.scale, problem.domain.floor, problem.domain.ceiling
    for j in range(point.size):
        trial[j] = min(max(point[j] + length * direction[j] * scale[j], low[j]), high[j])
    wrap(problem.domain, trial)
    # Under an L1 penalty a step ends at zero and does not cross it, so that zeros are exact.
    for j in range(point.size if problem.l1 > 0 else 0):
        if kink(problem, j) > 0 and trial[j] * point[j] < 0:
            trial[j] = 0.0
    return evaluate(problem, trial, GRADIENT if problem.has_gradient else VALUE)


@part
def _search_line(problem: Problem, descent: Descent, slope: float) -> float:
    """Leave a lower point in `trial` and return its value, or infinity if none is found."""
    reach = largest(descent.direction)
    length, fineness = min(1.0, _LONGEST / reach), problem.domain.fineness
    for _ in range(_BACKTRACKS - int(math.log10(fineness))):
        rounding = problem.precision / 2 * abs(descent.value)
        if not length * reach > 1e-17 * fineness or length * slope < rounding:
            break
        value = _try_step(problem, descent, length)
        if value < descent.value:
            return value
        # The bottom of the parabola through what is known, kept from being absurdly short.
        length *= max(0.1, 0.5 * length * slope / (value - descent.value + length * slope))
    return math.inf


@part
def _advance(problem: Problem, descent: Descent, value: float, pairs: int, central: bool) -> int:
    """Move to `trial` and learn the curvature on the way. Returns the new count of pairs."""
    point, trial, per_width = descent.point, descent.trial, problem.domain.per_width
    step, change = descent.direction, descent.gradient
    for j in range(point.size):
        step[j] = (trial[j] - point[j]) * per_width[j]
    for j in range(point.size if problem.domain.wraps else 0):
        step[j] = shorter_way(problem.domain, j, trial[j] - point[j]) * per_width[j]
    copy(trial, point)
    copy(descent.downhill, change)
    descent.value = value
    if not _take_gradient(problem, descent, central):
        return pairs  # The jump on meeting or leaving a constraint is no curvature.
    add_scaled(change, -1.0, descent.downhill)
    product, square = dot(step, change), dot(change, change)
    if not product > 1e-10 * math.sqrt(square) * math.sqrt(dot(step, step)) > 0:
        # The ground curves downward here, so the model is too timid.
        descent.softness = min(descent.softness * 3, 1e300)
        return pairs
    k = pairs % descent.products.size
    copy(step, descent.steps[k])
    copy(change, descent.changes[k])
    descent.products[k], descent.softness = product, product / square
    if descent.measured >= 0:
        descent.measured = descent.softness
    return pairs + 1


@part
def _has_gone_far(problem: Problem, descent: Descent) -> bool:
    for j in range(descent.point.size):
        way, ordinary = descent.point[j] - descent.milestone[j], problem.domain.ordinary[j]
        if abs(way) > ordinary > 0:
            return True
    return False


@part
def _iterate(problem: Problem, descent: Descent, iterations: int, stretch: int) -> int:
    """Descend from `descent.point`, looking for a crawl every `stretch` iterations, if not 0.

    If it stops at one, it returns the iterations that are left.
    """
    descent.value = evaluate(problem, descent.point, GRADIENT if problem.has_gradient else VALUE)
    descent.slack = 0.0
    if descent.value == math.inf or problem.domain.continuous == 0:
        return 0
    pairs, gain, usual = np.int64(0), math.inf, descent.softness
    # Far out, a valley's walls are so steep that forward differences hide the slope of its floor.
    central = np.bool_(problem.domain.fineness < 1)
    # A guess from the width of such a box would space them far too widely.
    descent.measured = 0.0 if central else math.nan
    _take_gradient(problem, descent, central)
    if descent.measured == 0 and largest(descent.downhill) == 0:
        descent.measured = math.nan
        _take_gradient(problem, descent, central)
    earlier, fall = descent.value, math.inf
    for iteration in range(iterations):
        if interrupted(problem, descent):
            break
        if stretch > 0 and iteration % stretch == 0:
            if earlier - descent.value > _STEADY * fall and _has_gone_far(problem, descent):
                return iterations - iteration
            earlier, fall = descent.value, earlier - descent.value if iteration else math.inf
            copy(descent.point, descent.milestone)
        if pairs == 0 and gain == math.inf:
            steepest = largest(descent.downhill)
            if steepest == 0:
                descent.slack = 0.0
                break
            descent.softness = min(usual, _FIRST / steepest) if usual > 0 else _FIRST / steepest
        _choose_direction(problem, descent, pairs)
        slope = dot(descent.direction, descent.downhill)
        if pairs > 1 and far_enough(problem, descent, max(slope, gain)):
            break
        value = _search_line(problem, descent, slope) if slope > 0 else math.inf
        if value < math.inf:
            gain = descent.value - value
            pairs = _advance(problem, descent, value, pairs, central)
        elif not (problem.has_gradient or central):
            central = np.bool_(True)
            _take_gradient(problem, descent, central)
        elif descent.measured == 0 and not problem.has_gradient:
            descent.measured = math.nan
            _take_gradient(problem, descent, central)
        elif pairs > 0 or usual > 0:
            # The history may mislead, so the last try is without it.
            pairs, gain, usual = np.int64(0), math.inf, math.nan
        else:
            break
    return 0


@part
def _leap(problem: Problem, descent: Descent) -> bool:
    """Follow a curved valley in ever longer leaps, and return whether any of them gained.

    The steps of a descent are limited by the bend, so a generous box may need millions of them.
    """
    point, milestone, domain = descent.point, descent.milestone, problem.domain
    first, factor, failures = descent.value, _LEAP, 0
    # A leap needs no vector for damping, so this one holds the way that is extrapolated.
    way = descent.damping_scale
    copy(point, way)
    add_scaled(way, -1.0, milestone)
    while failures <= _SHORTER_LEAPS and not interrupted(problem, descent):
        before = descent.value
        copy(point, milestone)
        for j in range(point.size):
            point[j] = clip(domain, j, point[j] + factor * way[j])
        _iterate(problem, descent, np.int64(_LANDING + point.size), np.int64(0))
        if descent.value < before and descent.outcome == BOTTOM:
            copy(point, way)
            add_scaled(way, -1.0, milestone)
            if not _has_gone_far(problem, descent):
                break
        else:
            copy(milestone, point)
            descent.value, factor, failures = before, factor / _LEAP**2, failures + 1
            descent.outcome = BOTTOM
    return bool(descent.value < first)


@separate
def descend_quasi_newton(problem: Problem, descent: Descent) -> None:
    """Descend from `descent.point`."""
    left = most = _ITERATIONS + _ITERATIONS_PER_COORDINATE * problem.domain.continuous
    is_generous = problem.domain.fineness < 1 and problem.curvature.size == 0
    stretch = (_STRETCH + descent.point.size) * is_generous
    while left > 0:
        left = _iterate(problem, descent, left, stretch)
        if left > 0:
            left, stretch = (most, stretch) if _leap(problem, descent) else (left, 2 * stretch)
    interrupted(problem, descent)
    release(problem.constraints)
