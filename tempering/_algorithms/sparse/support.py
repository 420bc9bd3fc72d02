"""Swap one column of a sparse fit for another.

A step drops a random column and draws its successor, which may be the same, from all that are free,
with weight (sum of squared residuals)^(-1/T). That is a Gibbs sampler of supports for the logarithm
of the value; at T = 0 it takes the best column.
"""

import math

import numpy as np

from tempering._algorithms.sparse.chain import SupportChain
from tempering._algorithms.sparse.tableau import DEPENDENT, EMPTY, Tableau, add, drop, filled_slots
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Record, Words
from tempering._numerics.solvers.random import below, uniform

# What is left of a value after a subtraction is rounding error below this share of it.
_ROUNDING = 1e-15
# A weight below exp of this, beside the largest of 1, would vanish from their sum.
_NEGLIGIBLE = -40.0


class GibbsSampler(Record):
    stream: Words
    temperature: float
    allowed_steps: int
    allowed_work: float
    enough: float
    weights: Floats
    best_value: float
    best_chosen: Integers
    swaps: int = 0


def advance(chain: SupportChain) -> None:
    tableau = chain.tableau
    sampler = GibbsSampler(
        stream=chain.stream,
        temperature=chain.temperature,
        allowed_steps=chain.allowed_steps,
        allowed_work=chain.allowed_work,
        enough=chain.enough,
        weights=np.zeros(tableau.leftovers.size),
        best_value=tableau.value,
        best_chosen=tableau.chosen.copy(),
    )
    chain.steps = _swap_columns(tableau, sampler)
    chain.accepted = sampler.swaps
    chain.support, chain.best_support = (
        filled_slots(tableau.chosen),
        filled_slots(sampler.best_chosen),
    )


@part
def _values_of_swaps(tableau: Tableau, slot: int, values: Floats) -> None:
    """The value with each column in a slot; infinite for those that are not free."""
    row, coefficient = tableau.regressions[slot], tableau.coefficients[slot]
    leftovers, alignments = tableau.leftovers, tableau.alignments
    pivot = 1 / tableau.inverse[slot, slot]
    without = max(tableau.value, 0.0) + pivot * coefficient * coefficient
    least = _ROUNDING * without + 1e-300
    for j in range(values.size):
        leftover = leftovers[j] + pivot * row[j] * row[j]
        alignment = alignments[j] + pivot * coefficient * row[j]
        value = max(without - alignment * alignment / leftover, least)
        values[j] = value if leftover > DEPENDENT else math.inf
    for column in tableau.chosen:
        if column != EMPTY:
            values[column] = math.inf
    values[tableau.chosen[slot]] = max(tableau.value, least)


@part
def _draw(sampler: GibbsSampler, current: int) -> int:
    """Turn the values into running sums of weights, and draw a column by them."""
    weights, best, total = sampler.weights, current, 0.0
    lowest = weights[best]
    for j in range(weights.size):
        if weights[j] < lowest:
            best, lowest = j, weights[j]
    if sampler.temperature == 0:
        return best
    power = -1 / sampler.temperature
    highest = min(lowest * math.exp(_NEGLIGIBLE / power), 1e300)
    for j in range(weights.size):
        if weights[j] <= highest:
            total += math.exp(power * math.log(weights[j] / lowest))
        weights[j] = total
    mark = uniform(sampler.stream) * total
    for j in range(weights.size):
        if weights[j] > mark:
            return j
    return best


@kernel
def _swap_columns(tableau: Tableau, sampler: GibbsSampler) -> int:
    """Take steps until the round is over, and return how many."""
    steps, chosen = 0, tableau.chosen
    while steps < sampler.allowed_steps and tableau.work < sampler.allowed_work:
        if tableau.halted:
            break
        steps += 1
        tableau.work += 50 + 12 * sampler.weights.size
        slot = below(sampler.stream, chosen.size)
        # A slot is empty only if no column could lower the value.
        if chosen[slot] != EMPTY:
            _values_of_swaps(tableau, slot, sampler.weights)
            column = _draw(sampler, chosen[slot])
            if column != chosen[slot]:
                drop(tableau, slot)
                add(tableau, slot, column)
                sampler.swaps += 1
        if tableau.value < sampler.best_value:
            sampler.best_value = tableau.value
            for i in range(chosen.size):
                sampler.best_chosen[i] = chosen[i]
            if tableau.value <= sampler.enough:
                break
    return steps
