"""A global search along one coordinate at a time, from values alone.

Along the line it alternates two guesses: the bottom of the most promising parabola through three
neighbouring points, and the middle of the gap where the gentlest curve would reach a new low.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import clip, draw
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate
from tempering._numerics.solvers.random import uniform
from tempering._numerics.solvers.walker import Walker, may_step, move_to

# Points on a line in the first pass over the coordinates, and at most. More finds narrower wells.
_FIRST_POINTS = 20
_MOST_POINTS = 100


class Line(Record):
    lines: int = 0
    count: int = 0
    places: Floats
    """In order."""
    values: Floats


def remember(problem: Problem) -> Line:
    return Line(places=np.zeros(_MOST_POINTS), values=np.zeros(_MOST_POINTS))


@part
def _insert(line: Line, place: float, value: float) -> None:
    index = line.count
    while index > 0 and line.places[index - 1] > place:
        line.places[index], line.values[index] = line.places[index - 1], line.values[index - 1]
        index -= 1
    line.places[index], line.values[index] = place, value
    line.count += 1


@part
def _lowest_vertex(line: Line, goal: float) -> float:
    """The bottom of the parabola that dips furthest below `goal`, or NaN."""
    places, values, found = line.places, line.values, math.nan
    for i in range(1, line.count - 1):
        left, right = places[i] - places[i - 1], places[i + 1] - places[i]
        fall, rise = (values[i - 1] - values[i]) / left, (values[i + 1] - values[i]) / right
        if fall > 0 and rise > 0:
            bend = (fall + rise) / (left + right)
            offset = (right - rise / bend) / 2
            if values[i] - bend * offset * offset < goal:
                goal, found = values[i] - bend * offset * offset, places[i] + offset
    return found


@part
def _easiest_gap(line: Line, goal: float, least: float, share: float) -> float:
    """A point `share` of the way across the gap that most easily hides a value of `goal`."""
    places, values, found, easiest = line.places, line.values, math.nan, math.inf
    for i in range(line.count - 1):
        length = places[i + 1] - places[i]
        one, other = values[i], values[i + 1]
        # Beside a failed point, the good end speaks for both.
        one, other = one if one < math.inf else other, other if other < math.inf else one
        difficulty = (math.sqrt(one - goal) + math.sqrt(other - goal)) / length
        if length > least and difficulty < easiest:
            easiest, found = difficulty, places[i] + share * length
    return found


@part
def _next_place(problem: Problem, walker: Walker, line: Line, j: int) -> float:
    domain, lowest, mean, good = problem.domain, math.inf, 0.0, 0
    if line.count < 3:
        place = domain.low[j] if line.places[0] > domain.low[j] else domain.high[j]
        if place != line.places[line.count - 1]:
            return float(place)
        return draw(domain, j, walker.stream)
    for value in line.values[: line.count]:
        lowest = min(lowest, value)
    for value in line.values[: line.count]:
        if value < math.inf:
            mean, good = mean + math.log(value - lowest + 1e-300) * (value > lowest), good + 1
    typical = math.exp(mean / max(good - 1, 1))
    vertex = _lowest_vertex(line, lowest - 1e-9 * typical - 1e-15 * abs(lowest))
    if line.count % 3 > 0 and not math.isnan(vertex) and domain.step[j] == 0:
        return vertex
    least = 1.5 if domain.step[j] > 0 else 1e-4 * domain.width[j]
    share = 0.35 + 0.3 * uniform(walker.stream)
    return _easiest_gap(line, lowest - 0.02 * typical, least, share)


@kernel
def advance(problem: Problem, walker: Walker, line: Line, descent: Descent) -> None:
    size = walker.position.size
    while may_step(problem, walker):
        j, points = line.lines % size, min(_FIRST_POINTS * (1 + line.lines // size), _MOST_POINTS)
        line.lines, line.count = line.lines + 1, 0
        _insert(line, walker.position[j], walker.value)
        while line.count < min(
            points, math.inf if problem.domain.scale[j] else problem.domain.width[j] + 1
        ):
            place = _next_place(problem, walker, line, j)
            if math.isnan(place) or problem.stopped:
                break
            copy(walker.position, walker.proposal)
            place = walker.proposal[j] = clip(problem.domain, j, place)
            value = evaluate(problem, walker.proposal, np.int64(VALUE))
            problem.work += 25 * line.count + size
            _insert(line, place, value)
            if value < walker.value:
                move_to(walker, walker.proposal, value)
