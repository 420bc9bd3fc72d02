"""Ways to leave a local minimum. Each changes `point`, which starts as the walker's position.

Sizes are in widths of the box. Only the kick that rescales a fit's parameters knows where zero is.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Words
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import copy, fill
from tempering._numerics.solvers.domain import (
    Domain,
    clip,
    draw,
    draw_central,
    draw_magnitude,
    draw_spread,
    reflect,
    wrap,
)
from tempering._numerics.solvers.problem import CURVATURE, GRADIENT, VALUE, Problem, evaluate
from tempering._numerics.solvers.random import below, fill_normal, log_uniform, uniform
from tempering._numerics.solvers.smoothing import follow_trend
from tempering._numerics.solvers.walker import Walker

KINDS = 9
SHAKE, REDRAW, NUDGE, RESCALE, DIFFERENCE, CROSS, LANGEVIN, RESEAT, TREND = range(KINDS)

# A longer flight follows the soft directions further, and costs as much as more of a descent.
_FLIGHT = 25
# The flight's squared time step, as a share of the softness. Above about 1 it is unstable.
_TIME_STEP = 0.5
_FRICTION = 0.02
# Evaluations that pick the row to reseat, and its place. More choose better, and cost more.
_SHAKES, _RANDOM_PLACES, _NEAR_PLACES = 6, 30, 10
# A parameter is on a plateau if doubling it would change a fit's value by less than this share.
_FLAT = 1e-12


@part
def _how_many(stream: Words, size: int) -> int:
    """Mostly one or two, and now and then a good share of all."""
    return int(min(1 / uniform(stream), 1 + size / 2))


@part
def _shift(domain: Domain, stream: Words, point: Floats, j: int, widths: float) -> None:
    if domain.choice[j]:
        if uniform(stream) < 2 * abs(widths):
            point[j] = draw(domain, j, stream)
        return
    # Rounding at random lets a small shift move an integer now and then.
    jitter = uniform(stream) - 0.5 if domain.step[j] > 0 else 0.0
    point[j] = reflect(domain, j, point[j] + widths * domain.width[j] + jitter)


@part
def _change_rows(domain: Domain, walker: Walker, point: Floats, size: float) -> None:
    """Shift a few coordinates, or rows of a matrix; an infinite size redraws them."""
    stream, noise = walker.stream, walker.noise
    for _ in range(_how_many(stream, point.size)):
        j = first = domain.row[below(stream, point.size)]
        while j < point.size and domain.row[j] == first:
            if size == math.inf:
                point[j] = draw(domain, j, stream)
            else:
                fill_normal(stream, noise[:1])
                least = 1 / domain.width[j] if domain.step[j] > 0 and domain.width[j] > 0 else 0.0
                _shift(domain, stream, point, j, max(size, least) * noise[0])
            j += 1


@part
def _rescale(domain: Domain, walker: Walker, point: Floats) -> None:
    """Multiply some of a fit's parameters, whose magnitudes the box says little about."""
    stream, noise = walker.stream, walker.noise
    fill_normal(stream, noise)
    spread, share = log_uniform(stream, 0.3, 4.0), uniform(stream)
    always = below(stream, point.size)
    for j in range(point.size):
        if j == always or uniform(stream) < share:
            if domain.scale[j] > 0 and not domain.log[j] and point[j] != 0:
                point[j] = reflect(domain, j, point[j] * math.exp(spread * noise[j]))
            else:
                point[j] = draw(domain, j, stream)


@part
def _draw_some_again(domain: Domain, stream: Words, point: Floats) -> None:
    """Give some coordinates the values of a fresh start."""
    always, share = below(stream, point.size), uniform(stream)
    spread = draw_spread(stream)
    for j in range(point.size):
        if j == always or uniform(stream) < share:
            point[j] = draw_central(domain, j, stream, spread)


@part
def leave_plateau(problem: Problem, walker: Walker, point: Floats) -> None:
    """Give a new order of magnitude to each parameter of a fit that has no effect at a point.

    A box that is far too wide is nearly all plateau, where a descent finds no slope. Parameters
    that have an effect are left alone, because tiny values, as of a period, can fit mere noise.
    """
    if problem.curvature.size == 0:
        return
    value = evaluate(problem, point, np.int64(CURVATURE))
    for j in range(point.size):
        effect = problem.curvature[j, j] * point[j] ** 2
        if problem.domain.scale[j] > 0 and point[j] != 0 and not effect > _FLAT * abs(value):
            point[j] = draw_magnitude(problem.domain, j, walker.stream)


@part
def _borrow(domain: Domain, walker: Walker, point: Floats, by_difference: bool) -> None:
    """Step along the difference of two replicas, or take some rows over from one."""
    stream, peers = walker.stream, walker.peers
    index = below(stream, peers.shape[0])
    one = peers[index]
    other = peers[(index + 1 + below(stream, peers.shape[0] - 1)) % peers.shape[0]]
    factor, share, taken = 0.3 + 0.7 * uniform(stream), log_uniform(stream, 0.05, 0.6), False
    always = domain.row[below(stream, point.size)]
    for j in range(point.size):
        if domain.row[j] == j:
            taken = j == always or uniform(stream) < share
        if by_difference and not domain.choice[j]:
            point[j] = reflect(domain, j, point[j] + factor * (one[j] - other[j]))
        elif taken:
            point[j] = one[j]


@part
def _fly(problem: Problem, walker: Walker, point: Floats, size: float, softness: float) -> None:
    """Underdamped Langevin dynamics, which gets furthest where the walls are softest."""
    domain, velocity, noise, last = problem.domain, walker.gradient, walker.noise, walker.proposal
    walker.knows_gradient = False
    fill(velocity, 0.0)
    keep = 0.0
    for _ in range(_FLIGHT):
        fill_normal(walker.stream, noise)
        heat = size / 5 * math.sqrt(1 - keep * keep)
        copy(point, last)
        for j in range(point.size):
            velocity[j] = keep * velocity[j] + heat * noise[j]
            moved = point[j] + velocity[j] * domain.scale[j]
            if domain.floor[j] <= moved <= domain.ceiling[j]:
                point[j] = moved
            else:
                velocity[j] = -velocity[j]
        wrap(domain, point)
        problem.work += 6 * point.size
        if evaluate(problem, point, np.int64(GRADIENT)) == math.inf:
            copy(last, point)
            return
        for j in range(point.size):
            pull = _TIME_STEP * softness * problem.gradient[j] * domain.scale[j]
            velocity[j] -= min(max(pull, -size), size)
        keep = 1 - _FRICTION


@part
def _loosest_row(problem: Problem, walker: Walker, point: Floats) -> int:
    """The row that resists a few tiny random shakes least, which is likeliest to be misplaced."""
    domain, stiffness, signs, shaken = (
        problem.domain,
        walker.gradient,
        walker.noise,
        walker.proposal,
    )
    walker.knows_gradient = False
    fill(stiffness, 0.0)
    for _ in range(_SHAKES):
        for j in range(point.size):
            signs[j] = domain.scale[j] * (1 if uniform(walker.stream) < 0.5 else -1)
            shaken[j] = clip(domain, j, point[j] + 3e-3 * signs[j])
        if evaluate(problem, shaken, np.int64(GRADIENT)) < math.inf:
            for j in range(point.size):
                stiffness[domain.row[j]] += signs[j] * problem.gradient[j]
    loosest, least = domain.row[below(walker.stream, point.size)], math.inf
    for j in range(1, point.size):
        if domain.row[j] == j - 1 and stiffness[j - 1] < least:
            loosest, least = j - 1, stiffness[j - 1]
    return int(loosest)


@separate
def reseat(problem: Problem, walker: Walker, point: Floats) -> None:
    """Move a row to the lowest of some places: random ones, then ones near the lowest so far."""
    first = _loosest_row(problem, walker, point)
    domain, trial, lowest = problem.domain, walker.proposal, math.inf
    for attempt in range(_RANDOM_PLACES + _NEAR_PLACES):
        copy(point, trial)
        j = first
        while j < point.size and domain.row[j] == first:
            if attempt < _RANDOM_PLACES:
                trial[j] = draw(domain, j, walker.stream)
            else:
                _shift(domain, walker.stream, trial, j, 0.2 * (uniform(walker.stream) - 0.5))
            j += 1
        value = evaluate(problem, trial, np.int64(VALUE))
        if value < lowest:
            lowest = value
            copy(trial, point)


@separate
def kick(
    problem: Problem, walker: Walker, point: Floats, kind: int, size: float, softness: float
) -> None:
    domain, stream = problem.domain, walker.stream
    problem.work += 100 + 6 * point.size
    if kind == SHAKE:
        fill_normal(stream, walker.noise)
        for j in range(point.size):
            _shift(domain, stream, point, j, size * walker.noise[j])
    elif kind in (REDRAW, NUDGE):
        _change_rows(domain, walker, point, size if kind == NUDGE else math.inf)
    elif kind == RESCALE and problem.by_magnitudes:
        _draw_some_again(domain, stream, point)
    elif kind == RESCALE:
        _rescale(domain, walker, point)
        leave_plateau(problem, walker, point)
    elif kind in (DIFFERENCE, CROSS):
        _borrow(domain, walker, point, kind == DIFFERENCE)
    elif kind == TREND:
        follow_trend(problem, walker, point)
    elif kind == RESEAT:
        reseat(problem, walker, point)
    else:
        _fly(problem, walker, point, size, softness)
