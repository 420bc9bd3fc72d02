"""A replica as kernels see it, with what every move shares: finding a start and accepting."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Matrix, Record, Words
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.domain import draw_central, draw_spread
from tempering._numerics.solvers.problem import (
    VALUE,
    Problem,
    evaluate,
    evaluate_with_gradient,
    round_over,
)
from tempering._numerics.solvers.random import uniform

# A given start that fails this often is no longer trusted in any coordinate.
_TRIES_NEAR_START = 20


class Walker(Record):
    position: Floats
    value: float = math.inf
    gradient: Floats
    knows_gradient: bool = False
    settled: bool = False
    """Whether a descent has ended at this position."""
    stream: Words
    temperature: float = 0.0
    acceptance: float = math.nan
    """If not NaN, the share of uphill hops that the temperature is tuned to accept."""
    step: float = math.nan
    """The rung's setting. NaN lets the move tune its own."""
    steps: int = 0
    allowed_steps: int = 0
    peers: Matrix
    """Positions of other replicas."""
    accepted: int = 0
    """The steps that moved the walker, and the last of them."""
    accepted_at: int = 0
    path: Matrix
    """Positions for the diagnostics: `path_wanted` of them, before every `stride`th step."""
    path_wanted: int = 0
    path_count: int = 0
    stride: int = 1
    next_on_path: int = 0

    proposal: Floats
    noise: Floats


@part
def may_step(problem: Problem, walker: Walker) -> bool:
    """Count one more step, unless the round is over."""
    if walker.steps >= walker.allowed_steps or round_over(problem):
        return False
    if walker.path_count < walker.path_wanted and walker.steps == walker.next_on_path:
        copy(walker.position, walker.path[walker.path_count])
        walker.path_count += 1
        walker.next_on_path += walker.stride
    walker.steps += 1
    problem.work += 20 + 5 * walker.position.size
    return True


@part
def count_out_round(problem: Problem, walker: Walker, with_gradient: bool) -> None:
    """Turn the work that a sampler's round allows into a number of steps, before it takes any.

    A proposal outside the box costs less than others. A round that ended on the work spent would
    therefore end more often in the middle, and bias the positions that are exchanged.
    """
    size, cost = walker.position.size, problem.value_cost
    if with_gradient:
        cost = problem.cost if problem.has_gradient else cost * (1 + problem.domain.continuous)
    cost += 20 + 5 * size + problem.constraints.cost * (problem.constraints.count > 0)
    steps = math.ceil(min(problem.allowed_work / cost, 1e18))
    walker.allowed_steps = min(walker.allowed_steps, steps)
    problem.allowed_work = math.inf


@part
def move_to(walker: Walker, position: Floats, value: float) -> None:
    copy(position, walker.position)
    walker.value = value
    walker.knows_gradient = walker.settled = False
    walker.accepted += walker.accepted_at < walker.steps
    walker.accepted_at = walker.steps


@part
def move_with_gradient(problem: Problem, walker: Walker, value: float) -> None:
    """Go to the proposal, which was the last point evaluated."""
    move_to(walker, walker.proposal, value)
    copy(problem.gradient, walker.gradient)
    walker.knows_gradient = not problem.stopped


@part
def learn_gradient(problem: Problem, walker: Walker) -> None:
    if not walker.knows_gradient:
        copy(walker.position, walker.proposal)
        value = evaluate_with_gradient(problem, walker.proposal)
        if value < math.inf:
            walker.value, walker.knows_gradient = value, not problem.stopped
            walker.settled = False
            copy(problem.gradient, walker.gradient)


@part
def ceiling(problem: Problem, walker: Walker) -> float:
    """Draw the highest value that Metropolis will accept next."""
    allowance = -walker.temperature * math.log(uniform(walker.stream))
    if problem.logarithmic and allowance < math.inf:
        return walker.value * math.exp(min(allowance, 500.0))
    return walker.value + allowance


@kernel
def find_start(problem: Problem, walker: Walker, start: Floats, values: Floats) -> int:
    """Try `start`, drawing its NaNs, until `values` is full of good ones; keep the first.

    Returns how many were found.
    """
    domain, stream, found, tries = problem.domain, walker.stream, 0, 0
    while found < values.size and not round_over(problem):
        spread = draw_spread(stream) if problem.by_magnitudes else 1.0
        for j in range(start.size):
            given = found == 0 and tries < _TRIES_NEAR_START and not math.isnan(start[j])
            walker.proposal[j] = start[j] if given else draw_central(domain, j, stream, spread)
        value = evaluate(problem, walker.proposal, np.int64(VALUE))
        tries += 1
        if value < math.inf:
            if found == 0:
                move_to(walker, walker.proposal, value)
            values[found] = value
            found += 1
    return found
