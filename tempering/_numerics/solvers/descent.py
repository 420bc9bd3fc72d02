"""What the descents share: their buffers, and the rule for when one has gone far enough."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Matrix, Record
from tempering._numerics.solvers.domain import distance
from tempering._numerics.solvers.minima import Minima, find, runner_up
from tempering._numerics.solvers.problem import SQUARES, VALUE, Problem, evaluate, spent

# A descent ends when what it may still gain is this share of its height above the best. Looser is
# cheaper, and gives up on more slow valleys.
_LOOSE = 1e-3
_LOOSE_FOR_FITS = 1e-4
# The same for a minimum that will be listed, and for one that Metropolis is about to reject.
_LISTED = 1e-7
_HOPELESS = 1e-2
# A descent that has come back this share of the way that it was kicked will end where it began.
_RETURNED = 0.05
# A stall is looked for this share of the way to a lower minimum. Further may cross a barrier.
_PROBE = 0.01

BOTTOM, HOME, SUSPENDED = range(3)


class Descent(Record):
    point: Floats
    value: float = math.inf
    slack: float = 0.0
    """What was still to gain at the end."""
    outcome: int = BOTTOM
    ceiling: float = math.inf
    home: Floats
    home_value: float = math.inf
    kicked: float = 0.0
    """How far from home the descent began; 0 if home is not a minimum."""
    from_afar: bool = False
    """Whether it begins at a random or a kicked point, and not where an earlier one left off."""
    radius: float = 0.0
    """That of the trust region."""
    softness: float = math.nan
    """The inverse of a typical curvature, in widths of the box, kept between descents."""
    measured: float = math.nan
    """If not NaN, this stands in for `softness`, which may be a guess, in spacing differences."""
    minima: Minima

    trial: Floats
    gradient: Floats
    downhill: Floats
    direction: Floats
    steps: Matrix
    changes: Matrix
    products: Floats
    weights: Floats
    curvature: Matrix
    system: Matrix
    damping_scale: Floats
    milestone: Floats
    """An earlier point of a descent that may be crawling along a valley."""


def descent_for(problem: Problem, minima: Minima) -> Descent:
    size = problem.inputs.size
    # A longer history saves evaluations and costs arithmetic, so it grows with their price.
    history = int(np.clip(problem.cost / (4 * size), 6, 60)) if size > 20 else 20
    if not problem.has_gradient:
        history = 60
    vectors = ("point", "home", "trial", "gradient", "downhill", "direction", "damping_scale")
    return Descent(
        minima=minima,
        milestone=np.zeros(size),
        steps=np.zeros((history, size)),
        changes=np.zeros((history, size)),
        products=np.zeros(history),
        weights=np.zeros(history),
        curvature=np.zeros_like(problem.curvature),
        system=np.zeros_like(problem.curvature),
        **{name: np.zeros(size) for name in vectors},  # type: ignore[arg-type]
    )


@part
def interrupted(problem: Problem, descent: Descent) -> bool:
    if problem.stopped or spent(problem) >= problem.overdue_work:
        descent.outcome = SUSPENDED
    return descent.outcome == SUSPENDED


@part
def far_enough(problem: Problem, descent: Descent, remaining: float) -> bool:
    """Descend loosely, and polish only contenders. `remaining` estimates what is left to gain."""
    value, minima, domain = descent.value, descent.minima, problem.domain
    descent.slack = remaining
    if remaining <= problem.precision * abs(value):
        return True
    if value <= problem.best_value:
        return False
    if problem.loss >= SQUARES and problem.sign > 0:
        height, loose = value, _LOOSE_FOR_FITS
    else:
        height, loose = value - problem.best_value, _LOOSE
        if value >= descent.home_value and descent.kicked > 0:
            problem.work += 10 + 0.3 * descent.point.size
            if distance(domain, descent.point, descent.home) < _RETURNED * descent.kicked:
                descent.outcome = HOME
                return True
        if remaining < _HOPELESS * (value - max(descent.ceiling, minima.values[-1])):
            return True
        if minima.count > 0:
            height = max(height, runner_up(minima) - problem.best_value)
    if remaining > loose * height:
        return False
    if value - 10 * remaining > minima.values[-1] or remaining <= _LISTED * height:
        return True
    problem.work += minima.count * (10 + 0.3 * descent.point.size)
    known = find(minima, domain, descent.point, value, remaining)
    # At worst the slack could hide a better minimum than the best; such a one is followed further.
    near_best = value - 10 * remaining < problem.best_value and remaining > 1e-2 * loose * height
    return known >= 0 and value >= minima.values[known] and not near_best


@part
def has_stalled(problem: Problem, descent: Descent) -> bool:
    """Whether a descent that would list a new minimum ended on a slope toward a listed one.

    That happens at a kink, and where a bound meets a constraint.
    """
    minima, domain, point, value = descent.minima, problem.domain, descent.point, descent.value
    if not minima.values[0] < value < minima.values[-1] or domain.continuous == 0:
        return False
    if find(minima, domain, point, value, descent.slack) >= 0:
        return False
    nearest, least = 0, math.inf
    for index in range(minima.count):
        apart = distance(domain, point, minima.positions[index])
        if minima.values[index] < value and apart < least:
            nearest, least = index, apart
    for j in range(point.size):
        way = minima.positions[nearest, j] - point[j] if domain.scale[j] > 0 else 0.0
        descent.trial[j] = point[j] + _PROBE * way
    # On a convex slope the value falls by at least twice this.
    fall = _PROBE / 2 * (value - minima.values[nearest]) + 1e-14 * abs(value)
    return bool(evaluate(problem, descent.trial, np.int64(VALUE)) < value - fall)
