"""Metropolis over local minima: kick the point, descend to the bottom, and accept or go back.

The move learns which kinds of kick lead lower for the work that they take, how hard to kick so that
the descent ends somewhere new, and a temperature. An infinitely hot rung starts afresh.
"""

import math

import numpy as np

from tempering._kernels import kicks
from tempering._kernels.algebra import copy
from tempering._kernels.descent import BOTTOM, HOME, SUSPENDED, Descent
from tempering._kernels.domain import distance
from tempering._kernels.jit import kernel, part
from tempering._kernels.marquardt import descend_marquardt
from tempering._kernels.minima import arrive, ties
from tempering._kernels.problem import NOT_A_FIT, SQUARES, Problem, spent
from tempering._kernels.quasi_newton import descend_quasi_newton
from tempering._kernels.random import log_uniform, uniform
from tempering._kernels.record import Record
from tempering._kernels.walker import Walker, ceiling, may_step, move_to
from tempering._native import Floats

# The share of sized kicks that should leave the basin. More wastes fewer, but lands higher.
_ESCAPES = 0.6
# How much of a kind's record survives each of its hops. Less follows the search sooner, but noisily.
_MEMORY = 0.99
# Every kind keeps this share of the best kind's work, in case its time comes.
_LEAST_SHARE = 0.1
_NO_KICK = -1


class Hopping(Record):
    priors: Floats
    sizes: Floats
    tries: Floats
    wins: Floats
    costs: Floats
    chances: Floats
    climbs: int = 0
    softness: float = math.nan

    point: Floats
    kind: int = _NO_KICK
    suspended: bool = False
    """The last round ended during the descent from `point`."""


def remember(problem: Problem) -> Hopping:
    priors = np.ones(kicks.KINDS)
    priors[kicks.RESCALE] = 3.0 * (problem.loss != NOT_A_FIT)
    # A flight on differences would cost more than the descent after it.
    priors[kicks.LANGEVIN] = problem.has_gradient and problem.domain.continuous > 0
    priors[kicks.AFRESH] = 0.0
    return Hopping(
        priors=priors,
        sizes=np.full(kicks.KINDS, 0.05),
        tries=np.zeros(kicks.KINDS),
        wins=np.zeros(kicks.KINDS),
        costs=np.zeros(kicks.KINDS),
        chances=np.zeros(kicks.KINDS),
        point=np.zeros(problem.inputs.size),
    )


@part
def _choose_kind(walker: Walker, memory: Hopping) -> int:
    """Give each kind a share of the work that follows its wins for that work."""
    if walker.temperature == math.inf:
        return kicks.AFRESH
    chances, work, wins, tries, top, total = memory.chances, 1.0, 1.0, 1.0, 0.0, 0.0
    for kind in range(kicks.KINDS):
        work, wins = work + memory.costs[kind], wins + memory.wins[kind]
        tries += memory.tries[kind]
    for kind in range(kicks.KINDS):
        # One imagined win at the average rate gives an untried kind its chance.
        chances[kind] = (memory.wins[kind] + 1) / (memory.costs[kind] + work / wins)
        top = max(top, chances[kind] * (memory.priors[kind] > 0))
    for kind in range(kicks.KINDS):
        share = memory.priors[kind] * max((chances[kind] / top) ** 2, _LEAST_SHARE)
        if kind in (kicks.DIFFERENCE, kicks.CROSS) and walker.peers.shape[0] < 2:
            share = 0.0
        total += share * (memory.tries[kind] + 1) / (memory.costs[kind] + work / tries)
        chances[kind] = total
    drawn, kind = uniform(walker.stream) * total, 0
    while chances[kind] < drawn:
        kind += 1
    return kind


@part
def _descend(problem: Problem, descent: Descent) -> None:
    descent.outcome = BOTTOM
    if problem.curvature.size > 0:
        descend_marquardt(problem, descent)
        # That method knows nothing of constraints, and only approximates other losses.
        if descent.outcome == SUSPENDED or (
            problem.constraints.count == 0 and problem.loss == SQUARES
        ):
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
def _learn(memory: Hopping, escaped: bool, won: bool, work: float) -> None:
    kind = memory.kind
    memory.tries[kind] = _MEMORY * memory.tries[kind] + 1
    memory.wins[kind] = _MEMORY * memory.wins[kind] + won
    memory.costs[kind] = _MEMORY * memory.costs[kind] + work
    rate = max(1 / math.sqrt(memory.tries[kind]), 0.1)
    size = memory.sizes[kind] * math.exp(rate * (_ESCAPES - escaped))
    memory.sizes[kind] = min(max(size, 1e-7), 0.5)


@part
def _conclude(
    problem: Problem, walker: Walker, memory: Hopping, descent: Descent, work: float
) -> None:
    value, minima, kicked = descent.value, descent.minima, memory.kind != _NO_KICK
    blur = 10 * descent.slack + 1e-12 * abs(walker.value)
    escaped = descent.outcome != HOME and abs(value - walker.value) > blur
    if kicked:
        _learn(memory, escaped, escaped and value < walker.value, work)
    if descent.outcome == HOME or value == math.inf:
        walker.settled |= not kicked
        return
    index = arrive(minima, problem.domain, descent.point, value, descent.slack)
    if index >= 0:
        afresh = memory.kind == kicks.AFRESH
        elsewhere = distance(problem.domain, descent.point, walker.position) > minima.same_place
        minima.hits[index] += escaped or afresh or (kicked and elsewhere)
        minima.fresh_hits[index] += afresh and ties(minima, index, value, descent.slack)
    if escaped and kicked:
        _tune_temperature(problem, walker, memory, value)
    if value <= descent.ceiling:
        move_to(walker, descent.point, value)
    walker.settled = walker.settled or value <= descent.ceiling or not kicked


@part
def _leave(problem: Problem, walker: Walker, memory: Hopping, descent: Descent) -> None:
    """Choose where the next descent starts."""
    descent.kicked, descent.softness = 0.0, memory.softness
    copy(memory.point if memory.suspended else walker.position, descent.point)
    if memory.suspended:
        return
    memory.kind = _NO_KICK
    if walker.settled:
        memory.kind = _choose_kind(walker, memory)
        size = memory.sizes[memory.kind] * log_uniform(walker.stream, 0.7, 1.4)
        softness = memory.softness if memory.softness > 0 else 0.0
        kicks.kick(problem, walker, descent.point, memory.kind, size, softness)
        if memory.kind != kicks.AFRESH:
            descent.kicked = distance(problem.domain, descent.point, walker.position)


@kernel
def advance(problem: Problem, walker: Walker, memory: Hopping, descent: Descent) -> None:
    while may_step(problem, walker):
        before = spent(problem)
        _leave(problem, walker, memory, descent)
        copy(walker.position, descent.home)
        descent.home_value, descent.ceiling = walker.value, ceiling(problem, walker)
        _descend(problem, descent)
        memory.suspended = descent.outcome == SUSPENDED
        if memory.suspended:
            copy(descent.point, memory.point)
            return
        if 0 < descent.softness < math.inf:
            ratio = descent.softness / memory.softness
            memory.softness = memory.softness * ratio**0.1 if ratio > 0 else descent.softness
        _conclude(problem, walker, memory, descent, spent(problem) - before)
