"""Metropolis over local minima: kick the point, descend to the bottom, and accept or go back.

The move learns which kinds of kick pay, how hard to kick, and a temperature if none is given.
"""

from tempering._numerics.solvers.hopping import Hopping, hopping_for, take_hops
from tempering._numerics.solvers.problem import Problem

advance = take_hops


def remember(problem: Problem) -> Hopping:
    return hopping_for(problem, patience=-1)
