"""Annealing through noise that shrinks toward the optimum, from values alone.

From Mangoubi and Vishnoi, "Convex Optimization with Unbounded Nonconvex Oracles using Simulated
Annealing". A step is x - h g + sqrt(2 T h) Z, where g = u (seen(x + u) - seen(x)) / s^2 for a draw
u from N(0, s^2 I). It is rejected if it leaves the box or is longer than `max_step`. Each epoch
starts in a small ball round the last one's best point, with T = height / (10 d), where the height
is that of the best above `floor`, and at least the `noise`.

The paper takes s and h from constants that nobody knows. Here s follows the differences that were
seen, so that they stay a fixed share of the height, and h follows s.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import clip, shorter_way, wrapped
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate, evaluate_feasible
from tempering._numerics.solvers.random import fill_ball, fill_normal
from tempering._numerics.solvers.tuning import reach
from tempering._numerics.solvers.walker import Walker, may_step, move_to

# In widths of the box: the first s, and the widest.
_FIRST_SMOOTHING, _WIDEST = 0.1, 0.3
# Before the first epoch, so many steps only measure the differences.
_SURVEY = 8
# An epoch that is left out has this many steps for each coordinate, and two more. Longer ones
# follow narrower valleys.
_EPOCH = 10
# After so many epochs with no new low the chain is heated again, and its epochs are doubled.
_STALE = 16


class Epoch(Record):
    max_step: float = math.nan
    floor: float = math.nan
    noise: float = math.nan
    epoch: int = 0

    smoothing: float = _FIRST_SMOOTHING
    """s, in widths of the box."""
    pace: float = 0.0
    """h, likewise. It is 0 during the survey."""
    temperature: float = 0.0
    depth: float = math.nan
    """How far below the lowest value the floor is guessed to lie."""
    jitter: float = 0.0
    """The mean difference between two values at one point."""
    heatings: int = 0
    stale: int = 0
    lowest: float = math.inf

    steps: int = 0
    differences: float = 0.0
    """The sum of their sizes in this epoch."""
    best: Floats
    best_value: float = math.inf
    position: Floats
    """Of the chain, which an exchange must not end."""
    value: float = math.inf
    mean: Floats
    """Of the positions since the height fell to the noise, or else of this epoch's."""
    averaged: int = 0


def remember(problem: Problem) -> Epoch:
    size = problem.inputs.size
    return Epoch(best=np.zeros(size), position=np.zeros(size), mean=np.zeros(size))


def offer(epoch: Epoch) -> Floats | None:
    """Where values are random, the mean of the chain is lower than its luckiest point."""
    return epoch.mean.copy() if epoch.averaged else None


@part
def _go_to_proposal(walker: Walker, epoch: Epoch, value: float) -> None:
    if value < math.inf:
        move_to(walker, walker.proposal, value)
    if value < epoch.best_value:
        copy(walker.proposal, epoch.best)
        epoch.best_value = value


@part
def _difference(problem: Problem, walker: Walker, epoch: Epoch, offset: Floats) -> float:
    """seen(x + u) - seen(x), or 0 if that fails. Leaves u / s^2 in `offset`."""
    domain, probe = problem.domain, walker.proposal
    fill_normal(walker.stream, offset)
    for j in range(probe.size):
        spread = epoch.smoothing * domain.scale[j]
        probe[j] = clip(domain, j, walker.position[j] + spread * offset[j])
        way = shorter_way(domain, j, probe[j] - walker.position[j])
        offset[j] = way / spread / spread if spread > 0 else 0.0
    if not feasible(problem.constraints, probe):
        return 0.0
    difference = evaluate_feasible(problem, probe, np.int64(VALUE)) - walker.value
    return difference if math.isfinite(difference) else 0.0


@part
def _step(problem: Problem, walker: Walker, epoch: Epoch, offset: Floats) -> None:
    difference = _difference(problem, walker, epoch, offset)
    epoch.differences += abs(difference)
    if epoch.pace == 0:
        return
    domain, proposal, given = problem.domain, walker.proposal, not math.isnan(epoch.max_step)
    pace, inside, length = epoch.pace if math.isnan(walker.step) else walker.step, True, 0.0
    fill_normal(walker.stream, walker.noise)
    for j in range(proposal.size):
        step = pace * reach(problem, walker, j) ** 2
        shake = math.sqrt(2 * epoch.temperature * step) * walker.noise[j]
        change = shake - step * difference * offset[j]
        proposal[j] = wrapped(domain, j, walker.position[j] + change)
        inside &= (domain.low[j] <= proposal[j]) & (proposal[j] <= domain.high[j])
        length += (change if given else change * domain.per_width[j]) ** 2
    longest = epoch.max_step if given else 2 * epoch.smoothing * math.sqrt(proposal.size)
    if inside and math.sqrt(length) <= longest and feasible(problem.constraints, proposal):
        _go_to_proposal(walker, epoch, evaluate_feasible(problem, proposal, np.int64(VALUE)))


@part
def _bisect(epoch: Epoch) -> None:
    """A guess of the floor that is not approached is too low, and one that is reached too high."""
    gain = epoch.lowest - epoch.best_value
    if gain < epoch.depth / 4:
        epoch.depth /= 2
    elif gain > epoch.depth / 2:
        epoch.depth = min(2 * gain, 4 * epoch.depth)


@part
def _cool(problem: Problem, epoch: Epoch) -> None:
    """Choose T, s and h for the next epoch."""
    size, usual = max(problem.domain.continuous, 1), epoch.differences / epoch.steps
    # In more dimensions the curvature makes up more of a difference, so it has to be smaller.
    share = min(max(2 / math.sqrt(size), 0.3), 0.7)
    noise = max(epoch.noise, epoch.jitter) if epoch.noise >= 0 else epoch.jitter
    if epoch.pace == 0:
        epoch.depth = usual / share
    else:
        _bisect(epoch)
    epoch.depth = max(epoch.depth, noise, 1e-290)
    epoch.stale = 0 if epoch.best_value < epoch.lowest else epoch.stale + 1
    epoch.lowest = min(epoch.lowest, epoch.best_value)
    above = epoch.best_value - epoch.floor
    height = max(above if above > -10 * noise else epoch.depth, noise)
    wanted = math.hypot(share * height, 2 * noise)
    change = min(max(math.sqrt(wanted / usual), 0.25), 2.0)
    epoch.smoothing = min(epoch.smoothing * change, _WIDEST)
    expected = max(wanted, usual * change)
    epoch.pace = min(epoch.smoothing**2 * (height / expected) / (expected * size), 1e290)
    epoch.temperature = height / (10 * size)
    if height > 3 * noise:
        epoch.averaged = 0
    frozen = epoch.smoothing < 1e-15 or height <= 1e-15 * abs(epoch.lowest) or not epoch.pace > 0
    if frozen or (epoch.stale > _STALE and height > 3 * noise):
        epoch.smoothing, epoch.pace, epoch.lowest = _FIRST_SMOOTHING, 0.0, math.inf
        epoch.heatings += 1


@part
def _begin_epoch(problem: Problem, walker: Walker, epoch: Epoch) -> None:
    fill_ball(walker.stream, walker.noise)
    for j in range(walker.position.size):
        radius = epoch.smoothing * problem.domain.scale[j]
        walker.proposal[j] = clip(problem.domain, j, epoch.best[j] + radius * walker.noise[j])
    value = evaluate(problem, walker.proposal, np.int64(VALUE))
    if value < math.inf:
        again = abs(evaluate_feasible(problem, walker.proposal, np.int64(VALUE)) - value)
        if again < math.inf:
            epoch.jitter += (again - epoch.jitter) * (0.3 if epoch.jitter > 0 else 1.0)
        epoch.best_value = math.inf
        _go_to_proposal(walker, epoch, value)
    epoch.steps, epoch.differences = 0, 0.0


@part
def _resume(problem: Problem, walker: Walker, epoch: Epoch) -> None:
    """Take up a position that an exchange has brought only if it beats the epoch's best."""
    copy(walker.position, walker.proposal)
    value = walker.value
    if value < epoch.best_value and epoch.jitter > 0:
        value = evaluate_feasible(problem, walker.proposal, np.int64(VALUE))
    if value < epoch.best_value - 3 * epoch.jitter:
        _go_to_proposal(walker, epoch, value)
        epoch.averaged = 0
    else:
        move_to(walker, epoch.position, epoch.value)


@kernel
def advance(problem: Problem, walker: Walker, epoch: Epoch, descent: Descent) -> None:
    if walker.value != epoch.value:
        _resume(problem, walker, epoch)
    while may_step(problem, walker):
        usual = _EPOCH * (problem.domain.continuous + 2) * 2 ** min(epoch.heatings, 4)
        if epoch.steps >= (_SURVEY if epoch.pace == 0 else epoch.epoch or usual):
            _cool(problem, epoch)
            _begin_epoch(problem, walker, epoch)
        _step(problem, walker, epoch, descent.direction)
        epoch.steps, epoch.averaged = epoch.steps + 1, epoch.averaged + 1
        for j in range(epoch.mean.size):
            # Later positions weigh more, since the first were still on their way down.
            way = shorter_way(problem.domain, j, walker.position[j] - epoch.mean[j])
            mean = epoch.mean[j] + way * 2 / (epoch.averaged + 1)
            epoch.mean[j] = clip(problem.domain, j, mean)
        problem.work += 100 + 50 * walker.position.size
    copy(walker.position, epoch.position)
    epoch.value, walker.temperature = walker.value, epoch.temperature
