"""Flips that are followed by their repair, for a polynomial with penalties; see `penalties`.

A proposal flips one spin, and then the cheapest of the spins whose price it has lowered, until the
whole change is acceptable or it is undone. So the temperatures need only be of the size of the
costs, however large the penalties are. Sums are whole numbers, in which penalties cancel exactly.
"""

import math

import numpy as np

from tempering._algorithms.discrete.ladder import (
    EXPONENTIALS,
    Ladder,
    begin_sweep,
    end_sweep,
    renew_exponentials,
)
from tempering._algorithms.discrete.model import Traits
from tempering._algorithms.discrete.penalties import LEAST_RELIEF, LONGEST_REPAIR, Penalized
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Indices, Integers, Record, Table
from tempering._numerics.solvers.random import below, uniform
from tempering._spec.space import Space

LANES = 6
# The uphill changes in a sweep, for each spin, that the two ends of the ladder accept.
COLD, HOT = 0.002, 0.1
# The ladder spans the whole range for this many spins, and less of it for more.
SPANNED = 100
# Where repairs seldom work, that rate would need the heat of a penalty. The hot end stays below
# this many times the size of the costs.
_HOTTEST = 8.0
# This share of the repairs takes its second flip at random, which a greedy choice would not try.
_RANDOM_SECOND = 0.3


class Repairs(Record):
    """The fields of a `Polynomial`, with its numbers as multiples of `unit`."""

    starts: Indices
    neighbours: Indices
    couplings: Integers
    product_starts: Indices
    factors: Table
    coefficients: Integers
    unit: float
    signs: Integers
    """These and `fields` have an entry for each spin of each lane, and one for the fixed spin."""
    fields: Integers
    totals: Integers
    """The value of each lane."""
    flips: Indices
    """The spins that the present repair has flipped."""
    near: Indices
    """The spins whose fields it has changed. By spin, `before` has their fields at its start."""
    near_count: int = 0
    before: Integers
    marks: Indices
    """By spin: 1 if it is near, and 2 if it is flipped too."""


class RepairsModel:
    def __init__(self, penalized: Penalized, space: Space) -> None:
        form, size = penalized.polynomial, space.size
        # No value or difference of values then comes near the largest 64-bit number.
        bound = np.abs(form.couplings).sum() + np.abs(form.coefficients).sum()
        unit = 2.0 ** (math.frexp(bound)[1] - 60)
        whole = {
            name: np.rint(getattr(form, name) / unit).astype(np.int64)
            for name in ("couplings", "coefficients")
        }
        self._repairs = Repairs(
            **form._asdict() | whole,
            unit=unit,
            signs=np.ones(LANES * (size + 1), np.int64),
            fields=np.zeros(LANES * (size + 1), np.int64),
            totals=np.zeros(LANES, np.int64),
            flips=np.zeros(LONGEST_REPAIR, np.int32),
            near=np.zeros(size + 1, np.int32),
            before=np.zeros(size + 1, np.int64),
            marks=np.zeros(size + 1, np.int32),
        )
        span = min(math.sqrt(SPANNED / size), 1.0)
        self.traits = Traits(LANES, size, penalized.cost_scale, COLD * size, HOT * size, span)

    def advance(self, ladder: Ladder, states: Table) -> None:
        _advance(self._repairs, ladder, states)


MODEL = RepairsModel


@part
def _product(repairs: Repairs, signs: Integers, row: int) -> int:
    term = repairs.coefficients[row]
    for other in repairs.factors[row]:
        term *= signs[other]
    return int(term)


@part
def _set_fields(repairs: Repairs, signs: Integers, fields: Integers) -> int:
    """Returns the value, in which each term is counted at the first of its spins."""
    total = 0
    for j in range(signs.size - 1):
        fields[j] = 0
        for at in range(repairs.starts[j], repairs.starts[j + 1]):
            term = repairs.couplings[at] * signs[repairs.neighbours[at]]
            fields[j] += term
            total += term * signs[j] * (repairs.neighbours[at] > j)
        for row in range(repairs.product_starts[j], repairs.product_starts[j + 1]):
            term = _product(repairs, signs, row)
            fields[j] += term
            for other in repairs.factors[row]:
                term *= other > j
            total += term * signs[j]
    return total


@part
def _shift(repairs: Repairs, fields: Integers, j: int, change: int) -> None:
    if repairs.marks[j] == 0:
        repairs.marks[j], repairs.before[j] = 1, fields[j]
        repairs.near[repairs.near_count] = j
        repairs.near_count += 1
    fields[j] += change


@part
def _flip(repairs: Repairs, signs: Integers, fields: Integers, j: int) -> int:
    """Returns the number of terms that it updated."""
    _shift(repairs, fields, j, 0)
    repairs.marks[j], signs[j] = 2, -signs[j]
    first, last, twice = repairs.starts[j], repairs.starts[j + 1], 2 * signs[j]
    for at in range(first, last):
        _shift(repairs, fields, int(repairs.neighbours[at]), twice * repairs.couplings[at])
    for row in range(repairs.product_starts[j], repairs.product_starts[j + 1]):
        term = twice * _product(repairs, signs, row)
        for other in repairs.factors[row]:
            _shift(repairs, fields, int(other), term * signs[other])
    rows = repairs.product_starts[j + 1] - repairs.product_starts[j]
    return int(last - first + 2 * rows * repairs.factors.shape[1])


@part
def _next_flip(
    repairs: Repairs, ladder: Ladder, signs: Integers, fields: Integers, change: int, noise: float
) -> int:
    """The cheapest spin whose price the repair has lowered, give or take `noise`; or -1."""
    chosen, lowest, least = -1, math.inf, LEAST_RELIEF * abs(change)
    offset = below(ladder.stream, EXPONENTIALS)
    for at in range(repairs.near_count):
        j = repairs.near[at]
        relief = 2 * signs[j] * (fields[j] - repairs.before[j])
        if relief > least and repairs.marks[j] == 1 and j < signs.size - 1:
            luck = noise * ladder.exponentials[(offset + at) % EXPONENTIALS]
            price = -2.0 * signs[j] * fields[j] - luck
            if price < lowest:
                chosen, lowest = int(j), price
    return chosen


@part
def _attempt(repairs: Repairs, ladder: Ladder, lane: int, j: int) -> None:
    width = repairs.marks.size
    signs = repairs.signs[lane * width : (lane + 1) * width]
    fields = repairs.fields[lane * width : (lane + 1) * width]
    temperature = ladder.tuning.temperatures[lane] / repairs.unit
    limit = temperature * ladder.exponentials[below(ladder.stream, EXPONENTIALS)]
    change, length, accepted = np.int64(0), 0, False
    while j >= 0:
        change -= 2 * signs[j] * fields[j]
        repairs.flips[length] = j
        length += 1
        ladder.work += 25 + 2 * _flip(repairs, signs, fields, j) + 2 * repairs.near_count
        accepted = change <= limit
        if accepted or length == LONGEST_REPAIR:
            break
        at_random = length == 1 and uniform(ladder.stream) < _RANDOM_SECOND
        j = _next_flip(repairs, ladder, signs, fields, change, 1e30 if at_random else temperature)
    for k in repairs.near[: repairs.near_count]:
        repairs.marks[k], fields[k] = 0, fields[k] if accepted else repairs.before[k]
    repairs.near_count = 0
    if accepted:
        repairs.totals[lane] += change
        ladder.uphill[lane] += change > 1e-3 * temperature
    else:
        for k in repairs.flips[:length]:
            signs[k] = -signs[k]


@part
def _copy_state(repairs: Repairs, lane: int, state: Indices) -> None:
    for j in range(state.size):
        state[j] = repairs.signs[lane * (state.size + 1) + j] > 0


@kernel
def _advance(repairs: Repairs, ladder: Ladder, states: Table) -> None:
    width, totals, tuning = repairs.marks.size, repairs.totals, ladder.tuning
    renew_exponentials(ladder)
    for lane in range(LANES):
        signs = repairs.signs[lane * width : (lane + 1) * width]
        for j in range(width - 1):
            signs[j] = 2 * states[lane, j] - 1
        totals[lane] = _set_fields(repairs, signs, repairs.fields[lane * width :])
        ladder.work += 2 * (repairs.couplings.size + repairs.factors.size)
    ladder.allowed_work = max(ladder.allowed_work, 3 * ladder.work)
    lowest = 2**62
    while begin_sweep(ladder):
        for lane in range(LANES):
            ladder.uphill[lane] = 0.0
            # A sweep of a large dense problem is long, so a halt does not wait for its end.
            for j in range(ladder.granted):
                if ladder.halted:
                    break
                _attempt(repairs, ladder, lane, j)
                if totals[lane] < lowest and ladder.place < ladder.span:
                    lowest, ladder.lowest = totals[lane], totals[lane] * repairs.unit
                    _copy_state(repairs, lane, ladder.best)
        # Only differences matter, and those from the coldest lane keep their last digits.
        for lane in range(LANES):
            ladder.values[lane] = (totals[lane] - totals[tuning.lanes[0]]) * repairs.unit
        end_sweep(ladder)
        tuning.log_hot = min(tuning.log_hot, ladder.log_scale + math.log(_HOTTEST))
    for lane in range(LANES):
        _copy_state(repairs, lane, states[lane])
