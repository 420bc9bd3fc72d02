"""Langevin dynamics: x - h grad F(x) + sqrt(2 T h) Z, reflected at the bounds.

With `gd` below it this is GDxLD of Dong and Tong, "Replica Exchange for Non-Convex Optimization".
With no step given, it takes one that a Metropolis test would mostly accept.
"""

import math

from tempering._numerics.jit.decorators import kernel
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import reflect
from tempering._numerics.solvers.langevin import begin, log_ratio, longest_step, propose
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient
from tempering._numerics.solvers.tuning import Pace, chance, step_size, tune
from tempering._numerics.solvers.walker import Walker, may_step, move_with_gradient

# Nothing is rejected, so this stands for accuracy: higher is truer to exp(-F/T), and slower.
_ACCEPTANCE = 0.7


def remember(problem: Problem) -> Pace:
    return Pace()


@kernel
def advance(problem: Problem, walker: Walker, pace: Pace, descent: Descent) -> None:
    begin(problem, walker, pace)
    proposal = walker.proposal
    while may_step(problem, walker):
        if not propose(problem, walker, step_size(walker, pace)):
            for j in range(proposal.size):
                proposal[j] = reflect(problem.domain, j, proposal[j])
        value = evaluate_with_gradient(problem, proposal)
        if math.isnan(walker.step):
            likely = chance(log_ratio(problem, walker, pace, value))
            tune(pace, likely, _ACCEPTANCE, longest_step(walker))
        if value < math.inf:
            move_with_gradient(problem, walker, value)
