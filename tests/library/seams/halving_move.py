"""A small move, added from outside: go halfway to the centre of the box."""

import numpy as np

from tempering._numerics.jit.decorators import kernel
from tempering._numerics.moves import Move, Temperature, register_move
from tempering._numerics.solvers.problem import VALUE, evaluate
from tempering._numerics.solvers.tuning import Pace
from tempering._numerics.solvers.walker import may_step, move_to


def remember(problem):
    return Pace()


@kernel
def advance(problem, walker, memory, descent):
    while may_step(problem, walker):
        for j in range(walker.position.size):
            centre = (problem.domain.low[j] + problem.domain.high[j]) / 2
            walker.proposal[j] = (walker.position[j] + centre) / 2
        move_to(walker, walker.proposal, evaluate(problem, walker.proposal, np.int64(VALUE)))


register_move(Move("halve", __name__, settings=(), temperature=Temperature.ZERO))
