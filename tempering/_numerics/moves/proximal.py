"""Perturbed proximal descent: Huang, "Randomization in Statistical Machine Learning".

A step is the soft threshold, by h `l1`, of x - h grad f(x). When one is shorter than `tolerance`,
and `patience` steps have passed since the last kick, the point is remembered and kicked uniformly
within `radius`. If `patience` steps later the value has not fallen by `decrease`, the remembered
point is a local minimum. The thesis ends there; this move lists it, goes back and carries on.

With no step given, it grows while the value falls, and a step that would rise is halved instead.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constraints import repair
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import clip, shorter_way
from tempering._numerics.solvers.langevin import begin
from tempering._numerics.solvers.minima import arrive
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient, kink
from tempering._numerics.solvers.random import fill_ball
from tempering._numerics.solvers.tuning import Pace, reach, step_size
from tempering._numerics.solvers.walker import Walker, may_step, move_with_gradient

# The tolerance and the radius that are left out, in widths of the box.
_TOLERANCE, _RADIUS = 1e-6, 0.01
# The decrease that is left out, as a share of the rise that the kick caused.
_DECREASE = 1e-3


class Escape(Record):
    tolerance: float = math.nan
    patience: int = 20
    radius: float = math.nan
    decrease: float = math.nan

    pace: Pace
    since_kick: int = 2**62
    remembered: Floats
    remembered_value: float = math.inf
    """Infinite unless a kick is on trial."""
    rise: float = 0.0
    listed_value: float = math.inf


def remember(problem: Problem) -> Escape:
    return Escape(pace=Pace(), remembered=np.zeros(problem.inputs.size))


@part
def _propose(problem: Problem, walker: Walker, escape: Escape) -> bool:
    """Says whether the step is shorter than the tolerance."""
    domain, given, length = problem.domain, not math.isnan(escape.tolerance), 0.0
    for j in range(walker.position.size):
        step = step_size(walker, escape.pace) * reach(problem, walker, j) ** 2
        here, shrink = walker.position[j], step * kink(problem, j)
        there = here - step * walker.gradient[j]
        # The gradient holds the penalty's slope already, which is wrong only beyond zero.
        if shrink > 0 and there * here < 0:
            there = math.copysign(max(abs(there) - 2 * shrink, 0.0), there) + 0.0
        walker.proposal[j] = clip(domain, j, there)
        way = shorter_way(domain, j, walker.proposal[j] - here)
        length += (way * (1.0 if given else domain.per_width[j])) ** 2
    return bool(math.sqrt(length) < (escape.tolerance if given else _TOLERANCE))


@part
def _value_at_proposal(problem: Problem, walker: Walker) -> float:
    feasible = repair(problem.constraints, walker.proposal)
    return evaluate_with_gradient(problem, walker.proposal) if feasible else math.inf


@part
def _kick(problem: Problem, walker: Walker, escape: Escape) -> None:
    copy(walker.position, escape.remembered)
    escape.remembered_value, escape.since_kick = walker.value, 0
    fill_ball(walker.stream, walker.noise)
    for j in range(walker.position.size):
        scale = problem.domain.scale[j]
        radius = escape.radius * (scale > 0) if escape.radius >= 0 else _RADIUS * scale
        walker.proposal[j] = clip(problem.domain, j, walker.position[j] + radius * walker.noise[j])
    value = _value_at_proposal(problem, walker)
    if value < math.inf:
        escape.rise = abs(value - walker.value)
        move_with_gradient(problem, walker, value)


@part
def _judge_kick(problem: Problem, walker: Walker, escape: Escape, descent: Descent) -> None:
    value, escape.remembered_value = escape.remembered_value, math.inf
    decrease = escape.decrease if escape.decrease >= 0 else _DECREASE * escape.rise
    if walker.value <= value - decrease:
        return
    blur = _DECREASE * escape.rise
    index = arrive(descent.minima, problem.domain, escape.remembered, value, blur)
    if index >= 0:
        descent.minima.hits[index] += abs(value - escape.listed_value) > blur
    escape.listed_value = value
    if math.isnan(escape.tolerance):
        # No accuracy was asked for, so the next kick waits while the point is polished.
        escape.since_kick = 0
    if value < walker.value:
        copy(escape.remembered, walker.proposal)
        value = _value_at_proposal(problem, walker)
        if value < math.inf:
            move_with_gradient(problem, walker, value)


@kernel
def advance(problem: Problem, walker: Walker, escape: Escape, descent: Descent) -> None:
    pace = escape.pace
    begin(problem, walker, pace)
    while may_step(problem, walker):
        if escape.since_kick == escape.patience and escape.remembered_value < math.inf:
            _judge_kick(problem, walker, escape, descent)
        short = _propose(problem, walker, escape)
        if short and escape.since_kick > escape.patience and escape.radius != 0:
            _kick(problem, walker, escape)
            _propose(problem, walker, escape)
        escape.since_kick += 1
        value = _value_at_proposal(problem, walker)
        falls = value <= walker.value + 1e-15 * abs(walker.value)
        if falls or (value < math.inf and not math.isnan(walker.step)):
            pace.step = min(pace.step * (1.3 if value < walker.value else 1.0), 1e200)
            move_with_gradient(problem, walker, value)
        elif not problem.stopped:
            pace.step = max(pace.step / 2, 1e-200)
            if not math.isnan(walker.step):
                # A given step would fail in the same place for ever.
                _kick(problem, walker, escape)
