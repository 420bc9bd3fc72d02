"""Start afresh, hop only downhill until that stops paying, and offer the bottom to the replica.

Where a hop crosses from one minimum to the next, a dive crosses from one funnel of minima to
another. It borrows nothing from other replicas, so dives that agree are independent evidence.
"""

from tempering._numerics.solvers.hopping import Hopping, hopping_for, take_hops
from tempering._numerics.solvers.problem import Problem

advance = take_hops


def remember(problem: Problem) -> Hopping:
    # On differences, or in a fit of equations, a hop costs as much as a fresh start and tells less.
    hops_pay = problem.has_gradient and not problem.by_magnitudes
    return hopping_for(problem, problem.inputs.size // 4 if hops_pay else 0)
