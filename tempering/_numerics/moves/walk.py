"""Random-walk Metropolis, with no gradient: propose x + h Z, which samples exp(-F/T) exactly.

Integers and choices change one at a time, in steps of their own.
"""

import math

import numpy as np

from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import draw, wrap
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate_feasible
from tempering._numerics.solvers.random import below, fill_normal, log_uniform, uniform
from tempering._numerics.solvers.tuning import Pace, chance, reach, step_size, tune
from tempering._numerics.solvers.walker import Walker, count_out_round, may_step, move_to

# Between the rates at which a walk mixes fastest in one dimension and in many.
_ACCEPTANCE = 0.3


def remember(problem: Problem) -> Pace:
    return Pace(step=0.1)


@part
def _propose(problem: Problem, walker: Walker, step: float, chosen: int) -> bool:
    """A symmetric proposal. Says whether it lies in the box."""
    domain, proposal, stream, inside = problem.domain, walker.proposal, walker.stream, True
    copy(walker.position, proposal)
    if domain.choice[chosen]:
        proposal[chosen] = draw(domain, chosen, stream)
    elif domain.step[chosen] > 0:
        stride = math.floor(log_uniform(stream, 1.0, 2 + domain.width[chosen] / 2))
        proposal[chosen] += stride if uniform(stream) < 0.5 else -stride
    else:
        fill_normal(stream, walker.noise)
        for j in range(proposal.size):
            proposal[j] += step * reach(problem, walker, j) * walker.noise[j]
    wrap(domain, proposal)
    for j in range(proposal.size):
        inside &= (domain.low[j] <= proposal[j]) & (proposal[j] <= domain.high[j])
    return inside


@kernel
def advance(problem: Problem, walker: Walker, pace: Pace, descent: Descent) -> None:
    count_out_round(problem, walker, np.bool_(False))
    while may_step(problem, walker):
        chosen, value = below(walker.stream, walker.position.size), math.inf
        inside = _propose(problem, walker, step_size(walker, pace), chosen)
        if inside and feasible(problem.constraints, walker.proposal):
            value = evaluate_feasible(problem, walker.proposal, np.int64(VALUE))
        likely = (
            1.0 if value <= walker.value else chance((walker.value - value) / walker.temperature)
        )
        if uniform(walker.stream) < likely:
            move_to(walker, walker.proposal, value)
        if problem.domain.step[chosen] == 0:
            tune(pace, likely, _ACCEPTANCE, 1.0)
