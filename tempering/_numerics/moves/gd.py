"""Gradient descent: x - h grad F(x), cut off at the bounds.

With no step given, it grows while the value falls, and a step that would rise is halved instead.
"""

import math

from tempering._numerics.jit.decorators import kernel
from tempering._numerics.solvers.constraints import repair
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import clip
from tempering._numerics.solvers.langevin import begin, propose
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient
from tempering._numerics.solvers.tuning import Pace, step_size
from tempering._numerics.solvers.walker import Walker, may_step, move_with_gradient


def remember(problem: Problem) -> Pace:
    return Pace()


@kernel
def advance(problem: Problem, walker: Walker, pace: Pace, descent: Descent) -> None:
    begin(problem, walker, pace)
    proposal, caution = walker.proposal, 1.0
    while may_step(problem, walker):
        if not propose(problem, walker, caution * step_size(walker, pace)):
            for j in range(proposal.size):
                proposal[j] = clip(problem.domain, j, proposal[j])
        feasible = repair(problem.constraints, proposal)
        value = evaluate_with_gradient(problem, proposal) if feasible else math.inf
        if value < math.inf and (value <= walker.value or not math.isnan(walker.step)):
            pace.step = min(pace.step * caution * (1.3 if value < walker.value else 1.0), 1e200)
            move_with_gradient(problem, walker, value)
            caution = 1.0
        else:
            caution /= 2
    pace.step = max(pace.step * caution, 1e-200)
