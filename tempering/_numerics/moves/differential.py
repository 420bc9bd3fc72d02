"""Differential evolution from fresh random populations, which samples one funnel after another.

The other moves start from the replicas' positions, which exchange draws into the widest funnel. A
run of this one knows nothing of them, and only offers its result to its replica.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Matrix, Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import clip, draw, draw_start, draw_zoom
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate
from tempering._numerics.solvers.random import below, uniform
from tempering._numerics.solvers.walker import Walker, may_step, move_to

_POPULATION = 40
# A run ends when its better half lies within this share of its height above the job's best, or
# within the second share of all that the run has gained.
_HOPELESS, _CLOSED = 0.01, 1e-7
# A run also ends after so many generations in which its median did not fall.
_STALE = 20
# So many coordinates of a child are drawn anew, on average.
_REDRAWN = 0.15


class Population(Record):
    members: Matrix
    values: Floats
    order: Integers
    tried: int = 0
    """The evaluations of this run."""
    runs: int = 0
    zoom: float = 1.0
    """The share of a generous box in which this run began."""
    first_median: float = math.inf
    median: float = math.inf
    stale: int = 0


def remember(problem: Problem) -> Population:
    return Population(
        members=np.zeros((_POPULATION, problem.inputs.size)),
        values=np.zeros(_POPULATION),
        order=np.arange(_POPULATION),
    )


@part
def _breed(problem: Problem, walker: Walker, population: Population, member: int) -> None:
    """Two runs in three step from a good member, and the third from the parent toward one."""
    domain, stream, members = problem.domain, walker.stream, population.members
    greedy, parent, child = population.runs % 3 < 2, members[member], walker.proposal
    rank = int(uniform(stream) ** 2 * _POPULATION * (0.3 if greedy else 0.5))
    good = members[population.order[rank]]
    one = members[below(stream, np.int64(_POPULATION))]
    other = members[below(stream, np.int64(_POPULATION))]
    factor, always = 0.3 + 0.7 * uniform(stream), below(stream, child.size)
    crossed = 0.2 if not greedy and uniform(stream) < 0.1 else 0.95
    for j in range(child.size):
        base = good[j] if greedy else parent[j] + factor * (good[j] - parent[j])
        place = base + factor * (one[j] - other[j])
        if j != always and uniform(stream) > crossed:
            place = parent[j]
        outside = not domain.floor[j] <= place <= domain.ceiling[j]
        if uniform(stream) < (0.3 if outside else _REDRAWN / child.size):
            place = draw(domain, j, stream)
        elif outside:
            place = (parent[j] + clip(domain, j, place)) / 2
        child[j] = clip(domain, j, place)


@part
def _end_generation(problem: Problem, population: Population) -> None:
    order, values = population.order, population.values
    for rank in range(1, _POPULATION):
        while rank > 0 and values[order[rank]] < values[order[rank - 1]]:
            order[rank], order[rank - 1] = order[rank - 1], order[rank]
            rank -= 1
    lowest, median = values[order[0]], values[order[_POPULATION // 2]]
    population.stale = 0 if median < population.median else population.stale + 1
    population.median = median
    if population.first_median == math.inf:
        population.first_median = median
    gained = population.first_median - lowest
    closed = median - lowest <= max(_HOPELESS * (lowest - problem.best_value), _CLOSED * gained)
    if (closed and median < math.inf) or population.stale > _STALE:
        population.runs += 1
        population.tried = population.stale = 0
        population.first_median = population.median = math.inf


@kernel
def advance(problem: Problem, walker: Walker, population: Population, descent: Descent) -> None:
    child = walker.proposal
    while may_step(problem, walker):
        member, is_first = population.tried % _POPULATION, population.tried < _POPULATION
        if population.tried == 0:
            population.zoom = draw_zoom(problem.domain, walker.stream)
        if is_first:
            for j in range(child.size):
                child[j] = draw_start(problem.domain, j, walker.stream, population.zoom)
        else:
            _breed(problem, walker, population, member)
        problem.work += 60 + 10 * child.size
        value = evaluate(problem, child, np.int64(VALUE))
        if value < walker.value:
            move_to(walker, child, value)
        elif problem.stopped:
            return
        if is_first or value <= population.values[member]:
            copy(child, population.members[member])
            population.values[member] = value
        population.tried += 1
        if member == _POPULATION - 1:
            _end_generation(problem, population)
