"""One hop between local minima: kick the point, descend to the bottom, and accept or go back."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.descent import BOTTOM, HOME, SUSPENDED, Descent, has_stalled
from tempering._numerics.solvers.domain import (
    distance,
    draw_central,
    draw_spread,
    draw_start,
    draw_zoom,
)
from tempering._numerics.solvers.kicks import kick, leave_plateau
from tempering._numerics.solvers.marquardt import descend_marquardt
from tempering._numerics.solvers.minima import arrive, ties
from tempering._numerics.solvers.problem import Problem, spent
from tempering._numerics.solvers.quasi_newton import descend_quasi_newton
from tempering._numerics.solvers.random import log_uniform, uniform
from tempering._numerics.solvers.repertoire import Repertoire, choose, learn, repertoire_for
from tempering._numerics.solvers.trust_region import descend_trust_region
from tempering._numerics.solvers.walker import Walker, ceiling, may_step, move_to

_NO_KICK = -1
# A dive ends after this many times the hops that its last gain took. More gets deeper, less often.
_STALENESS = 2
# In a fit of equations, half of a rung's hops are still fresh starts after so many.
_FRESH_HOPS = 15


class Hopping(Record):
    repertoire: Repertoire
    climbs: int = 0
    softness: float = math.nan
    slack: float = 0.0
    """How far the last accepted value may be from its minimum."""

    point: Floats
    kind: int = _NO_KICK
    suspended: bool = False
    """The last round ended during the descent from `point`."""

    patience: int
    """Negative for hops from the replica's position. Otherwise these are a dive's, as below."""
    aside: Floats
    """Of the replica's position and the dive's, the one that the walker is not at."""
    aside_value: float = math.inf
    aside_settled: bool = False
    hops: int = 0
    gained_at: int = 0


def hopping_for(problem: Problem, patience: int) -> Hopping:
    size = problem.inputs.size
    return Hopping(
        repertoire=repertoire_for(problem),
        point=np.zeros(size),
        aside=np.zeros(size),
        patience=patience,
    )


@part
def _descend(problem: Problem, descent: Descent) -> None:
    descent.outcome = BOTTOM
    if problem.curvature.size > 0:
        if problem.by_magnitudes:
            descend_trust_region(problem, descent)
        else:
            descend_marquardt(problem, descent)
        # Those know nothing of constraints, and only approximate other losses.
        exact = problem.constraints.count == 0 and problem.is_quadratic
        if exact or descent.outcome == SUSPENDED:
            return
    descend_quasi_newton(problem, descent)


@part
def _tune_temperature(problem: Problem, walker: Walker, memory: Hopping, value: float) -> None:
    rise = math.log(value / walker.value) if problem.logarithmic else value - walker.value
    if not 0 < rise < math.inf or math.isnan(walker.acceptance):
        return
    memory.climbs += 1
    if walker.temperature == 0:
        walker.temperature = -rise / math.log(walker.acceptance)
    surprise = 1 - math.exp(-rise / walker.temperature) / walker.acceptance
    walker.temperature *= math.exp(max(surprise, -3.0) * max(1 / math.sqrt(memory.climbs), 0.02))


@part
def _conclude(
    problem: Problem, walker: Walker, memory: Hopping, descent: Descent, work: float, settles: bool
) -> None:
    """`settles` says that the descent began at the walker's position."""
    value, minima, domain = descent.value, descent.minima, problem.domain
    kicked, diving = memory.kind != _NO_KICK, memory.patience >= 0
    blur = 10 * descent.slack + 1e-12 * abs(value) + memory.slack
    escaped = descent.outcome != HOME and not abs(value - walker.value) <= blur < math.inf
    won = escaped and value < walker.value
    if kicked:
        learn(memory.repertoire, memory.kind, escaped, won, work)
    if descent.outcome == HOME or value == math.inf:
        walker.settled |= settles
        return
    stalled = has_stalled(problem, descent)
    index = -1 if stalled else arrive(minima, domain, descent.point, value, descent.slack)
    if index >= 0:
        elsewhere = kicked and distance(domain, descent.point, walker.position) > minima.same_place
        minima.hits[index] += escaped or elsewhere
        minima.fresh_hits[index] += diving and won and ties(minima, index, value, descent.slack)
    if won:
        memory.gained_at = memory.hops
    if escaped and kicked and not diving:
        _tune_temperature(problem, walker, memory, value)
    if value <= descent.ceiling:
        move_to(walker, descent.point, value)
        memory.slack = 10 * descent.slack
    walker.settled = walker.settled or value <= descent.ceiling or settles


@part
def _starts_afresh(problem: Problem, walker: Walker, memory: Hopping) -> bool:
    """Most fits of equations are solved soonest by fresh starts, and the hardest only by kicks."""
    if not (problem.by_magnitudes and walker.settled and memory.patience < 0):
        return False
    return bool(uniform(walker.stream) * (1 + (memory.hops / _FRESH_HOPS) ** 2) < 1)


@part
def _draw_fresh(problem: Problem, walker: Walker, point: Floats) -> None:
    domain, stream = problem.domain, walker.stream
    if problem.by_magnitudes:
        spread = draw_spread(stream)
        for j in range(point.size):
            point[j] = draw_central(domain, j, stream, spread)
        return
    # A fit's curvature tells which of its parameters need another magnitude.
    zoom = draw_zoom(domain, stream) if problem.curvature.size == 0 else 1.0
    for j in range(point.size):
        point[j] = draw_start(domain, j, stream, zoom)
    leave_plateau(problem, walker, point)


@part
def _leave(problem: Problem, walker: Walker, memory: Hopping, descent: Descent) -> None:
    """Choose where the next descent starts."""
    descent.kicked, descent.softness = 0.0, memory.softness
    copy(memory.point if memory.suspended else walker.position, descent.point)
    descent.from_afar = not memory.suspended and (walker.settled or walker.value == math.inf)
    if memory.suspended:
        return
    memory.kind = _NO_KICK
    memory.hops += 1
    if walker.value == math.inf or _starts_afresh(problem, walker, memory):
        _draw_fresh(problem, walker, descent.point)
    elif walker.settled:
        memory.kind = choose(memory.repertoire, walker, memory.patience >= 0)
        size = memory.repertoire.sizes[memory.kind] * log_uniform(walker.stream, 0.7, 1.4)
        size *= draw_zoom(problem.domain, walker.stream) if problem.curvature.size == 0 else 1.0
        softness = memory.softness if memory.softness > 0 else 0.0
        kick(problem, walker, descent.point, memory.kind, size, softness)
        descent.kicked = distance(problem.domain, descent.point, walker.position)


@part
def _hop(problem: Problem, walker: Walker, memory: Hopping, descent: Descent) -> None:
    before, resumed = spent(problem), memory.suspended
    _leave(problem, walker, memory, descent)
    # While a descent was put off, an exchange may have brought a position that is yet to descend.
    settles = memory.kind == _NO_KICK and not resumed
    copy(walker.position, descent.home)
    descent.home_value = walker.value
    descent.ceiling = walker.value if memory.patience >= 0 else ceiling(problem, walker)
    _descend(problem, descent)
    memory.suspended = descent.outcome == SUSPENDED
    if memory.suspended:
        copy(descent.point, memory.point)
        return
    if 0 < descent.softness < math.inf:
        ratio = descent.softness / memory.softness
        memory.softness = memory.softness * ratio**0.1 if ratio > 0 else descent.softness
    _conclude(problem, walker, memory, descent, spent(problem) - before, settles)


@part
def _switch(walker: Walker, memory: Hopping) -> None:
    """Put the walker at the dive's position, or back at the replica's."""
    for j in range(walker.position.size):
        walker.position[j], memory.aside[j] = memory.aside[j], walker.position[j]
    walker.value, memory.aside_value = memory.aside_value, walker.value
    walker.settled, memory.aside_settled = memory.aside_settled, walker.settled
    walker.knows_gradient = False


@part
def _end_dive(problem: Problem, walker: Walker, memory: Hopping) -> None:
    """Offer the dive's bottom to the replica, and begin again."""
    _switch(walker, memory)
    if memory.aside_value < ceiling(problem, walker):
        _switch(walker, memory)
    memory.aside_value, memory.hops, memory.gained_at = math.inf, 0, 0
    _switch(walker, memory)


@kernel
def take_hops(problem: Problem, walker: Walker, memory: Hopping, descent: Descent) -> None:
    diving = memory.patience >= 0
    if diving:
        _switch(walker, memory)
    while may_step(problem, walker):
        _hop(problem, walker, memory, descent)
        if memory.suspended:
            break
        if diving and memory.hops > _STALENESS * (memory.gained_at - 1) + memory.patience:
            _end_dive(problem, walker, memory)
    if diving:
        _switch(walker, memory)
