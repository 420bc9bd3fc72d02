"""Hops between the minima of a constrained formula, which need no feasible point to begin.

A hop disturbs the replica's point and descends by sequential quadratic programming. It frees some
of the whole numbers to take any value, and makes them whole again by a short branch and bound. Each
step is one descent, so a round may end in the middle of a hop.
"""

import math
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Matrix, Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constrained_descent import (
    FEASIBLE,
    RelaxedProblem,
    descend_relaxation,
    relaxation_for,
)
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.descent import Descent, has_stalled
from tempering._numerics.solvers.domain import Domain, clip, decode, draw, draw_magnitude, encode
from tempering._numerics.solvers.minima import arrive, ties
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate
from tempering._numerics.solvers.random import below, fill_normal, log_uniform, uniform
from tempering._numerics.solvers.walker import Walker, may_step, move_to

# This share of the hops starts from a random point.
_RESTARTS = 0.05
# A hop makes at most so many descents, and so many more for each whole number that it frees.
_NODES, _NODES_PER_INTEGER = 4, 3
_LOOSE, _TIGHT = 1e-7, 1e-13
# A coordinate this near to a whole number is one, and an input this near to a bound is on it.
_WHOLE, _ON_BOUND = 1e-6, 1e-11
_VARIABLE, _LOW, _HIGH, _SPLIT, _SIDE, _BOUND = range(6)


class Branching(Record):
    relaxation: RelaxedProblem
    branches: Matrix
    """For each depth: the variable, its bounds before, where it splits, the side still to try
    (-1, 1 or 0), and the value before the split."""
    depth: int = 0
    nodes_left: int = 0
    ceiling: float = math.inf
    is_fresh: bool = False
    usual_rise: float = 0.0

    def plain(self) -> dict[str, Any]:
        """The relaxation's buffers are large, and only its point and bounds outlast a descent."""
        kept = {name: getattr(self.relaxation, name).copy() for name in ("point", "low", "high")}
        others = ("depth", "nodes_left", "ceiling", "is_fresh", "usual_rise")
        fields = {name: getattr(self, name) for name in others}
        kept["reads_objective"] = self.relaxation.reads_objective
        return fields | {"relaxation": kept, "branches": self.branches.copy()}


def remember(problem: Problem) -> Branching:
    depth = 2 * (problem.inputs.size - problem.domain.continuous) + 20
    return Branching(relaxation=relaxation_for(problem), branches=np.zeros((depth, 6)))


@part
def _can_relax(domain: Domain, j: int) -> bool:
    return bool(domain.step[j] > 0 and domain.width[j] > 0 and not domain.choice[j])


@part
def _disturb(domain: Domain, walker: Walker, position: Floats) -> None:
    """Shake all reals, or draw a few rows anew."""
    stream, size = walker.stream, position.size
    if uniform(stream) < 0.5:
        reach = log_uniform(stream, 0.01, 0.3)
        fill_normal(stream, walker.noise)
        for j in range(size):
            span = 4.0 if domain.unit[j] > 0 else domain.scale[j]
            position[j] = clip(
                domain, j, position[j] + reach * span * (domain.scale[j] > 0) * walker.noise[j]
            )
        return
    for _ in range(int(min(1 / uniform(stream), size))):
        row = domain.row[below(stream, size)]
        for j in range(row, size):
            if domain.row[j] == row:
                position[j] = draw(domain, j, stream)


@part
def _begin_hop(problem: Problem, walker: Walker, memory: Branching) -> None:
    domain, stream, position = problem.domain, walker.stream, walker.proposal
    relaxation, size = memory.relaxation, walker.position.size
    restarts = 0.5 if walker.temperature == math.inf else _RESTARTS
    first = memory.ceiling == math.inf and memory.usual_rise == 0 and walker.steps == 1
    memory.is_fresh = walker.value == math.inf or uniform(stream) < restarts
    copy(walker.position, position)
    by_magnitude = uniform(stream) < 0.4
    for j in range(size if memory.is_fresh else 0):
        if not (first and position[j] == position[j]):
            position[j] = (
                draw_magnitude(domain, j, stream) if by_magnitude else draw(domain, j, stream)
            )
    integers, forced = 0, -1
    for j in range(size):
        integers += _can_relax(domain, j)
        if _can_relax(domain, j) and below(stream, integers) == 0:
            forced = j
    polishing = not (memory.is_fresh or walker.settled)
    if memory.is_fresh or polishing or uniform(stream) < 0.4:
        forced = -1
    if not (memory.is_fresh or polishing) and (integers == 0 or uniform(stream) < 0.4):
        _disturb(domain, walker, position)
    walker.settled = walker.value < math.inf
    decode(domain, position, relaxation.point)
    freed = 0.0 if polishing else 1.0 if memory.is_fresh else log_uniform(stream, 0.15, 1.3)
    if uniform(stream) < 0.25 and not polishing:
        freed = uniform(stream) * memory.is_fresh
    memory.depth, memory.nodes_left = 0, _NODES
    for j in range(size):
        relaxation.low[j], relaxation.high[j] = domain.least[j], domain.most[j]
        here = relaxation.point[j]
        if j == forced:
            up = here == domain.least[j] or (here < domain.most[j] and uniform(stream) < 0.5)
            if up:
                relaxation.low[j] = min(here + domain.step[j], domain.most[j])
            else:
                relaxation.high[j] = max(here - domain.step[j], domain.least[j])
        elif _can_relax(domain, j) and uniform(stream) < freed:
            memory.nodes_left += _NODES_PER_INTEGER
        elif domain.step[j] > 0:
            relaxation.low[j] = relaxation.high[j] = here
    if walker.acceptance == walker.acceptance:
        walker.temperature = walker.acceptance * memory.usual_rise
    allowance = -walker.temperature * math.log(uniform(stream))
    memory.ceiling = walker.value + allowance


@part
def _take_side(domain: Domain, memory: Branching, side: float) -> None:
    branch, relaxation = memory.branches[memory.depth - 1], memory.relaxation
    j = int(branch[_VARIABLE])
    split = min(max(branch[_SPLIT] + domain.step[j] * (side > 0), branch[_LOW]), branch[_HIGH])
    relaxation.low[j] = split if side > 0 else branch[_LOW]
    relaxation.high[j] = branch[_HIGH] if side > 0 else split


@part
def _branch(domain: Domain, walker: Walker, memory: Branching) -> bool:
    """Split the range of a coordinate that is not whole, if there is one."""
    relaxation, chosen, most, place = memory.relaxation, -1, 0.0, 0.0
    for j in range(relaxation.point.size):
        if _can_relax(domain, j):
            at = encode(domain, j, relaxation.point[j])
            apart = abs(at - np.rint(at))
            score = (
                (apart > _WHOLE)
                * (0.1 + apart + (at - math.floor(at) > 0.5))
                * (0.5 + uniform(walker.stream))
            )
            if score > most:
                chosen, most, place = j, score, at
    if chosen < 0 or memory.depth == memory.branches.shape[0]:
        return False
    side = 1.0 if place - math.floor(place) > 0.8 * uniform(walker.stream) - 0.1 else -1.0
    branch = memory.branches[memory.depth]
    branch[_VARIABLE], branch[_SIDE], branch[_BOUND] = chosen, -side, relaxation.value
    branch[_LOW], branch[_HIGH] = relaxation.low[chosen], relaxation.high[chosen]
    branch[_SPLIT] = domain.least[chosen] + math.floor(place) * domain.step[chosen]
    memory.depth += 1
    _take_side(domain, memory, side)
    return True


@part
def _backtrack(domain: Domain, memory: Branching) -> None:
    while memory.depth > 0:
        branch = memory.branches[memory.depth - 1]
        if branch[_SIDE] != 0 and branch[_BOUND] < memory.ceiling:
            _take_side(domain, memory, branch[_SIDE])
            branch[_SIDE] = 0.0
            return
        j = int(branch[_VARIABLE])
        memory.relaxation.low[j], memory.relaxation.high[j] = branch[_LOW], branch[_HIGH]
        memory.depth -= 1
    memory.nodes_left = 0


@part
def _to_position(domain: Domain, relaxation: RelaxedProblem, position: Floats) -> None:
    for j in range(position.size):
        value = relaxation.point[j]
        for bound in (domain.least[j], domain.most[j]):
            if abs(value - bound) < _ON_BOUND * min(
                1 + abs(bound), domain.most[j] - domain.least[j]
            ):
                value = value if domain.log[j] else bound
        position[j] = clip(domain, j, encode(domain, j, value))


@part
def _conclude(problem: Problem, walker: Walker, memory: Branching, descent: Descent) -> None:
    """Value a point whose whole numbers are whole, and let the replica accept or refuse it."""
    domain, relaxation, position = problem.domain, memory.relaxation, descent.point
    slack = 10 * _LOOSE * abs(relaxation.value)
    _to_position(domain, relaxation, position)
    is_minimum = relaxation.converged
    if relaxation.value <= problem.best_value + slack:
        copy(relaxation.low, descent.home)
        copy(relaxation.high, descent.trial)
        decode(domain, position, problem.inputs)
        for j in range(position.size):
            if domain.step[j] > 0:
                relaxation.low[j] = relaxation.high[j] = problem.inputs[j]
        descend_relaxation(problem, relaxation, _TIGHT)
        copy(descent.home, relaxation.low)
        copy(descent.trial, relaxation.high)
        _to_position(domain, relaxation, position)
    value = evaluate(problem, position, np.int64(VALUE))
    if value == math.inf:
        # Inequalities that amount to an equality can be met only to within rounding.
        _to_position(domain, relaxation, position)
        problem.constraints.lenient = True
        value = evaluate(problem, position, np.int64(VALUE))
        problem.constraints.lenient = False
    if value == math.inf:
        return
    descent.value, descent.slack = value, slack
    is_minimum = is_minimum and not has_stalled(problem, descent)
    index = arrive(descent.minima, domain, position, value, slack) if is_minimum else -1
    if index >= 0:
        descent.minima.hits[index] += memory.is_fresh or abs(value - walker.value) > slack
        descent.minima.fresh_hits[index] += memory.is_fresh and ties(
            descent.minima, index, value, slack
        )
    if value <= memory.ceiling:
        move_to(walker, position, value)
        walker.settled, memory.ceiling = True, value - slack


@part
def _note_rise(walker: Walker, memory: Branching) -> None:
    """The temperature follows a low quantile of the rises from one minimum to another."""
    rise = memory.relaxation.value - walker.value
    if 10 * _LOOSE * abs(walker.value) < rise < math.inf:
        usual = memory.usual_rise
        memory.usual_rise = usual * (1.05 if rise > usual else 0.9) if usual > 0 else rise


@kernel
def advance(problem: Problem, walker: Walker, memory: Branching, descent: Descent) -> None:
    domain, relaxation = problem.domain, memory.relaxation
    while may_step(problem, walker):
        if memory.nodes_left <= 0:
            _begin_hop(problem, walker, memory)
        memory.nodes_left -= 1
        relaxation.ceiling = (
            math.inf if domain.continuous == walker.position.size else memory.ceiling
        )
        relaxation.reads_objective |= problem.best_value < math.inf
        descend_relaxation(problem, relaxation, _LOOSE)
        met = relaxation.violation <= 1000 * FEASIBLE and relaxation.value < math.inf
        if met and not relaxation.reads_objective:
            relaxation.reads_objective = True
            memory.nodes_left += 1
            continue
        if met:
            _note_rise(walker, memory)
        if met and relaxation.value < memory.ceiling and _branch(domain, walker, memory):
            continue
        if problem.evaluations + 1 >= problem.allowed_evaluations:
            # The last evaluation of the budget goes to the point reached, whatever it is.
            _conclude(problem, walker, memory, descent)
            return
        if met and (
            relaxation.value < memory.ceiling or domain.continuous == relaxation.point.size
        ):
            _conclude(problem, walker, memory, descent)
        elif problem.best_value == math.inf:
            # This keeps the least violating point.
            _to_position(domain, relaxation, descent.point)
            feasible(problem.constraints, descent.point)
        _backtrack(domain, memory)
