"""Langevin dynamics with reduced variance: Huang, "Randomization in Statistical Machine Learning".

Every `epoch` steps the position y is stored, with its gradient m on all rows. Step n is
x - h_n (g(x) - g(y) + m) + r_n Z, where g is the gradient on one fresh batch, h_n = h / n^decay and
r_n = r / n^(decay/2). Unless `noise` gives it, r is sqrt(2 T h).
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.algebra import add_scaled, copy
from tempering._numerics.solvers.batches import check_pace, draw_batch, keep_inside
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.langevin import begin
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient
from tempering._numerics.solvers.random import fill_normal
from tempering._numerics.solvers.tuning import Pace, reach, step_size
from tempering._numerics.solvers.walker import Walker, may_step, move_with_gradient

# Left to itself an epoch reads about as many rows in batches as its anchor does, and is no shorter
# than this.
_SHORTEST_EPOCH = 10


class Anchor(Record):
    batch: int = 0
    epoch: int = 0
    decay: float = 0.0
    noise: float = math.nan

    pace: Pace
    steps: int = 0
    position: Floats
    value: float = math.inf
    gradient: Floats
    correction: Floats


def remember(problem: Problem) -> Anchor:
    size = problem.inputs.size
    return Anchor(
        pace=Pace(), position=np.zeros(size), gradient=np.zeros(size), correction=np.zeros(size)
    )


@part
def _anchor_at_proposal(problem: Problem, walker: Walker, anchor: Anchor) -> None:
    problem.batch.size = 0
    value = evaluate_with_gradient(problem, walker.proposal)
    if value < math.inf:
        anchor.value = value
        copy(walker.proposal, anchor.position)
        copy(problem.gradient, anchor.gradient)
        move_with_gradient(problem, walker, value)


@part
def _go_to_proposal(problem: Problem, walker: Walker, anchor: Anchor) -> None:
    """The value and gradient there are a batch's, less that batch's error at the anchor."""
    draw_batch(problem, walker, anchor.batch)
    error = evaluate_with_gradient(problem, anchor.position) - anchor.value
    copy(anchor.gradient, anchor.correction)
    add_scaled(anchor.correction, -1.0, problem.gradient)
    value = evaluate_with_gradient(problem, walker.proposal) - error
    if math.isfinite(value):
        add_scaled(problem.gradient, 1.0, anchor.correction)
        move_with_gradient(problem, walker, value)


@part
def _propose(problem: Problem, walker: Walker, anchor: Anchor) -> None:
    fading = float(anchor.steps) ** -anchor.decay
    step = fading * step_size(walker, anchor.pace)
    spread = math.sqrt(2 * walker.temperature * step)
    fill_normal(walker.stream, walker.noise)
    for j in range(walker.position.size):
        unit = reach(problem, walker, j)
        shake = (
            anchor.noise * math.sqrt(fading) * (unit > 0) if anchor.noise >= 0 else spread * unit
        )
        drift = step * unit * unit * walker.gradient[j]
        walker.proposal[j] = walker.position[j] - drift + shake * walker.noise[j]
    keep_inside(problem, walker)


@kernel
def advance(problem: Problem, walker: Walker, anchor: Anchor, descent: Descent) -> None:
    epoch = anchor.epoch or max(problem.objective.rows // anchor.batch, _SHORTEST_EPOCH)
    copy(walker.position, walker.proposal)
    if anchor.value == math.inf:
        _anchor_at_proposal(problem, walker, anchor)
    elif not walker.knows_gradient:
        _go_to_proposal(problem, walker, anchor)
    begin(problem, walker, anchor.pace)
    while may_step(problem, walker):
        # The check leaves a plain batch's gradient, whose noise this move is there to avoid.
        value = walker.value
        copy(walker.gradient, anchor.correction)
        check_pace(problem, walker, anchor.pace, anchor.batch, anchor.steps)
        copy(anchor.correction, walker.gradient)
        walker.value = value
        anchor.steps += 1
        _propose(problem, walker, anchor)
        if anchor.steps % epoch == 0 or anchor.value == math.inf:
            _anchor_at_proposal(problem, walker, anchor)
        else:
            _go_to_proposal(problem, walker, anchor)
