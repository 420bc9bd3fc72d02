"""Stochastic gradient descent: x - h g, where g is the gradient on `batch` random rows.

With no step given, it takes one that lowers the batch's own value, and shortens it as successive
gradients turn against each other.
"""

import math

from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.batches import check_pace, draw_batch, keep_inside
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.langevin import begin, propose
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient
from tempering._numerics.solvers.tuning import Pace, step_size
from tempering._numerics.solvers.walker import Walker, may_step, move_with_gradient

# How fast a self-tuned descent slows once its gradients point against each other. Faster settles
# sooner, and may do so far from the bottom.
_BRAKING = 0.1


class Stochastic(Record):
    batch: int = 0
    pace: Pace
    steps: int = 0
    brake: float = 1.0
    """The share of the self-tuned step that descent takes, so that it settles in the noise."""


def remember(problem: Problem) -> Stochastic:
    return Stochastic(pace=Pace())


@part
def _agreement(problem: Problem, walker: Walker) -> float:
    """The cosine between the walker's gradient and the one that was just evaluated."""
    both = before = after = 0.0
    for j in range(walker.gradient.size):
        scale = problem.domain.scale[j]
        old, new = walker.gradient[j] * scale, problem.gradient[j] * scale
        both, before, after = both + old * new, before + old * old, after + new * new
    cosine = both / (math.sqrt(before) * math.sqrt(after))
    return cosine if math.isfinite(cosine) else 0.0


@kernel
def advance(problem: Problem, walker: Walker, memory: Stochastic, descent: Descent) -> None:
    if not walker.knows_gradient:
        draw_batch(problem, walker, memory.batch)
    begin(problem, walker, memory.pace)
    braking = math.isnan(walker.step) and walker.temperature == 0
    while may_step(problem, walker):
        check_pace(problem, walker, memory.pace, memory.batch, memory.steps)
        memory.steps += 1
        propose(problem, walker, memory.brake * step_size(walker, memory.pace))
        keep_inside(problem, walker)
        draw_batch(problem, walker, memory.batch)
        value = evaluate_with_gradient(problem, walker.proposal)
        if value < math.inf:
            if braking:
                turn = math.exp(_BRAKING * _agreement(problem, walker))
                memory.brake = min(memory.brake * turn, 1.0)
            move_with_gradient(problem, walker, value)
