"""Metropolis on orderings that are valued whole: it swaps, moves or reverses their elements."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Record, Words
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import decode
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate
from tempering._numerics.solvers.random import below, uniform
from tempering._numerics.solvers.walker import Walker, may_step, move_to

# For n elements, the rate of uphill changes is tuned to fall from the first of these over n to the
# second, in cycles that double in length. The first has this many steps for each element.
_HOT, _COLD, _FIRST_CYCLE = 4.0, 0.02, 20


class Cooling(Record):
    firsts: Integers
    """The first coordinate of each ordering."""
    temperature: float = 0.0
    steps: int = 0
    cycle: int


def remember(problem: Problem) -> Cooling:
    lengths = problem.domain.ordering
    return Cooling(firsts=np.flatnonzero(lengths > 1), cycle=_FIRST_CYCLE * int(lengths.sum()))


@part
def _reverse(elements: Floats) -> None:
    for at in range(elements.size // 2):
        elements[at], elements[-1 - at] = elements[-1 - at], elements[at]


@part
def _change(stream: Words, ordering: Floats) -> None:
    one = below(stream, ordering.size)
    other = (one + 1 + below(stream, ordering.size - 1)) % ordering.size
    stretch, kind = ordering[min(one, other) : max(one, other) + 1], uniform(stream)
    if kind < 0.3:
        stretch[0], stretch[-1] = stretch[-1], stretch[0]
        return
    if kind < 0.6:
        # A few elements go from one end of the stretch to the other.
        moved = min(1 + below(stream, np.int64(3)), stretch.size - 1)
        cut = moved if one < other else stretch.size - moved
        _reverse(stretch[:cut])
        _reverse(stretch[cut:])
    _reverse(stretch)


@part
def _cool(memory: Cooling, count: int, rise: float) -> None:
    memory.steps += 1
    if memory.steps > memory.cycle:
        memory.steps, memory.cycle = 0, 2 * memory.cycle
    if 0 < rise < math.inf:
        wanted = min(_HOT / count, 0.4) * (_COLD / _HOT) ** (memory.steps / memory.cycle)
        memory.temperature = memory.temperature if memory.temperature > 0 else rise / 10
        surprise = 1 - math.exp(-rise / memory.temperature) / wanted
        memory.temperature *= math.exp(0.03 * wanted * surprise + 0.05 * surprise / (count * count))


@kernel
def advance(problem: Problem, walker: Walker, memory: Cooling, descent: Descent) -> None:
    domain, stream, proposal = problem.domain, walker.stream, walker.proposal
    while may_step(problem, walker):
        copy(walker.position, proposal)
        count = 1
        if memory.firsts.size:
            first = memory.firsts[below(stream, memory.firsts.size)]
            count = domain.ordering[first]
            # Other moves leave keys that tie, which are made ranks first.
            decode(domain, proposal, walker.noise)
            copy(walker.noise[first : first + count], proposal[first:])
            _change(stream, proposal[first : first + count])
        value = evaluate(problem, proposal, np.int64(VALUE))
        rise = math.log(value / walker.value) if problem.logarithmic else value - walker.value
        _cool(memory, count, rise)
        if rise <= -memory.temperature * math.log(uniform(stream)):
            move_to(walker, proposal, value)
