"""What the minibatch moves share: drawing a batch, and a step size that tunes itself on one."""

import math

from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constraints import repair
from tempering._numerics.solvers.domain import clip, reflect
from tempering._numerics.solvers.langevin import log_ratio, longest_step, propose
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient
from tempering._numerics.solvers.random import below
from tempering._numerics.solvers.tuning import Pace, chance, tune
from tempering._numerics.solvers.walker import Walker, learn_gradient

# A self-tuning step is tested before each of the first steps, and then before one in so many.
# A test costs two batches.
_FIRST_TESTS, _TEST_EVERY = 30, 10
_ACCEPTANCE = 0.7


@part
def draw_batch(problem: Problem, walker: Walker, size: int) -> None:
    """Later evaluations read a fresh batch, or all rows if there are no more than that."""
    problem.batch.key = below(walker.stream, 2**52)
    problem.batch.size = size if size < problem.objective.rows else 0


@part
def keep_inside(problem: Problem, walker: Walker) -> None:
    """Bring the proposal into the box and the constraints, or else back to the position."""
    domain, proposal = problem.domain, walker.proposal
    for j in range(proposal.size):
        warm = walker.temperature > 0
        proposal[j] = reflect(domain, j, proposal[j]) if warm else clip(domain, j, proposal[j])
    if not repair(problem.constraints, proposal):
        copy(walker.position, proposal)


@part
def check_pace(problem: Problem, walker: Walker, pace: Pace, size: int, steps: int) -> None:
    """Try a step on one batch, since between two the noise hides whether it was too long."""
    if not math.isnan(walker.step) or (steps >= _FIRST_TESTS and steps % _TEST_EVERY > 0):
        return
    draw_batch(problem, walker, size)
    walker.knows_gradient = False
    learn_gradient(problem, walker)
    propose(problem, walker, pace.step)
    keep_inside(problem, walker)
    expected = 0.0
    for j in range(walker.proposal.size):
        expected += walker.gradient[j] * (walker.position[j] - walker.proposal[j])
    value = evaluate_with_gradient(problem, walker.proposal)
    if walker.temperature > 0:
        likely = chance(log_ratio(problem, walker, pace, value))
        tune(pace, likely, _ACCEPTANCE, longest_step(walker))
    elif expected > 1e-14 * abs(walker.value):
        pace.step *= 1.5 if walker.value - value > expected / 2 else 0.6
