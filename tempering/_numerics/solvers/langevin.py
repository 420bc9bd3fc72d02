"""The Langevin proposal, which `gd`, `ld` and `mala` share."""

import math

from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import fill
from tempering._numerics.solvers.problem import Problem
from tempering._numerics.solvers.random import fill_normal
from tempering._numerics.solvers.tuning import Pace, reach, step_size
from tempering._numerics.solvers.walker import Walker, learn_gradient

# A self-tuning step begins by moving about this share of the box.
_FIRST_MOVE = 0.01


@part
def begin(problem: Problem, walker: Walker, pace: Pace) -> None:
    learn_gradient(problem, walker)
    if math.isnan(pace.step):
        steepest = 0.0
        for j in range(walker.position.size):
            steepest = max(steepest, abs(walker.gradient[j]) * problem.domain.scale[j])
        pace.step = _FIRST_MOVE / max(steepest, walker.temperature / _FIRST_MOVE, 1e-100)


@part
def propose(problem: Problem, walker: Walker, step: float) -> bool:
    """x - h grad F + sqrt(2 T h) Z. Says whether that lies in the box."""
    position, proposal, gradient, noise = (
        walker.position,
        walker.proposal,
        walker.gradient,
        walker.noise,
    )
    low, high, inside = problem.domain.low, problem.domain.high, True
    if walker.temperature > 0:
        fill_normal(walker.stream, noise)
    else:
        fill(noise, 0.0)
    spread = math.sqrt(2 * walker.temperature * step)
    for j in range(position.size):
        unit = reach(problem, walker, j)
        proposal[j] = position[j] - step * unit * unit * gradient[j] + spread * unit * noise[j]
        inside &= (low[j] <= proposal[j]) & (proposal[j] <= high[j])
    return inside


@part
def log_ratio(problem: Problem, walker: Walker, pace: Pace, value: float) -> float:
    """Metropolis-Hastings for the proposal, which was the last point evaluated."""
    step, excess = step_size(walker, pace), value - walker.value
    for j in range(walker.position.size):
        before, after = walker.gradient[j], problem.gradient[j]
        excess -= (walker.proposal[j] - walker.position[j]) * (before + after) / 2
        excess += step * reach(problem, walker, j) ** 2 * (after * after - before * before) / 4
    return -excess / walker.temperature


@part
def longest_step(walker: Walker) -> float:
    """The self-tuned step whose noise spans the box."""
    return min(0.1 / walker.temperature, 1e200)
