"""The Langevin proposal with the Metropolis correction, which samples exp(-F/T) exactly."""

import math

import numpy as np

from tempering._numerics.jit.decorators import kernel
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.langevin import begin, log_ratio, longest_step, propose
from tempering._numerics.solvers.problem import Problem, evaluate_with_gradient
from tempering._numerics.solvers.random import uniform
from tempering._numerics.solvers.tuning import Pace, chance, step_size, tune
from tempering._numerics.solvers.walker import Walker, count_out_round, may_step, move_with_gradient

# The rate at which this move mixes fastest in many dimensions.
_ACCEPTANCE = 0.574


def remember(problem: Problem) -> Pace:
    return Pace()


@kernel
def advance(problem: Problem, walker: Walker, pace: Pace, descent: Descent) -> None:
    begin(problem, walker, pace)
    count_out_round(problem, walker, np.bool_(True))
    while may_step(problem, walker):
        inside = propose(problem, walker, step_size(walker, pace))
        value = evaluate_with_gradient(problem, walker.proposal) if inside else math.inf
        likely = chance(log_ratio(problem, walker, pace, value))
        if uniform(walker.stream) < likely:
            move_with_gradient(problem, walker, value)
        if math.isnan(walker.step):
            tune(pace, likely, _ACCEPTANCE, longest_step(walker))
