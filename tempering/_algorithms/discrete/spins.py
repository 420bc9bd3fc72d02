"""Flips of variables that have two values, on all rungs at once.

A spin's states on the rungs lie side by side, so that one vector operation for each neighbour gives
its local field on every rung. That is cheaper than keeping the fields, and cannot drift.
"""

import math

import numpy as np

from tempering._algorithms.discrete.forms import Polynomial
from tempering._algorithms.discrete.ladder import (
    Ladder,
    begin_sweep,
    end_sweep,
    fresh_seed,
    place_of,
    renew_exponentials,
    scrambled,
)
from tempering._algorithms.discrete.model import Traits
from tempering._algorithms.discrete.vectors import (
    WIDTH,
    load,
    plus,
    repeated,
    store,
    times,
    where_less,
)
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Indices, Record, Singles, Table
from tempering._spec.space import Space

# The shares of the spins that the two ends of the ladder flip uphill in a sweep.
COLD, HOT = 0.0004, 0.11
# The ladder spans the whole range for this many spins, and less of it for more.
SPANNED = 400


class Spins(Record):
    """The fields of a `Polynomial`. Spins go by their offsets in `signs`."""

    starts: Indices
    neighbours: Indices
    couplings: Singles
    product_starts: Indices
    factors: Table
    coefficients: Singles
    signs: Singles
    lanes: Singles
    """Room for three vectors: the temperatures, the change of value and the uphill flips."""
    cost: float


class SpinsModel:
    def __init__(self, form: Polynomial, space: Space) -> None:
        size = space.size
        spare = np.ones((size + 2) * WIDTH, np.float32)
        first = -spare.ctypes.data // spare.itemsize % WIDTH
        self._spins = Spins(
            **form._replace(
                neighbours=form.neighbours * WIDTH, factors=form.factors * WIDTH
            )._asdict(),
            signs=spare[first : first + (size + 1) * WIDTH],
            lanes=np.zeros(3 * WIDTH, np.float32),
            cost=4.0 * size + 0.8 * (form.couplings.size + form.factors.size),
        )
        squares = np.square(form.couplings).sum() + np.square(form.coefficients).sum()
        coupled = int(np.count_nonzero(np.diff(form.starts) + np.diff(form.product_starts))) or 1
        scale, span = math.sqrt(squares / coupled) or 1.0, min(math.sqrt(SPANNED / coupled), 1.0)
        self.traits = Traits(WIDTH, size, scale, COLD * coupled, HOT * coupled, span)

    def advance(self, ladder: Ladder, states: Table) -> None:
        _advance(self._spins, ladder, states)


MODEL = SpinsModel


@part
def _set_values(spins: Spins, ladder: Ladder) -> None:
    """Count each term at the first of its spins. The values leave the constant term out."""
    signs, values = spins.signs, ladder.values
    for lane in range(WIDTH):
        values[lane] = 0.0
    for j in range(spins.starts.size - 1):
        own = j * WIDTH
        for at in range(spins.starts[j], spins.starts[j + 1]):
            other, coupling = spins.neighbours[at], spins.couplings[at]
            if other > own:
                ours, theirs = signs[own:], signs[other:]
                for lane in range(WIDTH):
                    values[lane] += coupling * ours[lane] * theirs[lane]
        for at in range(spins.product_starts[j], spins.product_starts[j + 1]):
            for lane in range(WIDTH):
                term = spins.coefficients[at] * signs[own + lane]
                for other in spins.factors[at]:
                    term *= signs[other + lane] * (other > own)
                values[lane] += term
    ladder.work += 4 * spins.cost


@part
def _sweep(spins: Spins, ladder: Ladder, count: int) -> None:
    signs, neighbours, couplings, starts = (
        spins.signs,
        spins.neighbours,
        spins.couplings,
        spins.starts,
    )
    factors, exponentials, seed = spins.factors, ladder.exponentials, fresh_seed(ladder)
    zero, one, two = repeated(0.0), repeated(1.0), np.uint64(2)
    temperatures, change, uphill = load(spins.lanes, 0), zero, zero
    for j in range(count):
        even, odd, at, end = zero, zero, np.uint64(starts[j]), np.uint64(starts[j + 1])
        while at < end:
            after = at + np.uint64(1)
            even = plus(even, times(repeated(couplings[at]), load(signs, neighbours[at])))
            odd = plus(odd, times(repeated(couplings[after]), load(signs, neighbours[after])))
            at += two
        if factors.size:
            for row in range(spins.product_starts[j], spins.product_starts[j + 1]):
                term = repeated(spins.coefficients[row])
                for k in range(factors.shape[1]):
                    term = times(term, load(signs, factors[row, k]))
                odd = plus(odd, term)
        sign, seed = load(signs, j * WIDTH), scrambled(seed)
        rise = times(plus(even, odd), times(sign, repeated(-2.0)))
        limit = times(temperatures, load(exponentials, place_of(seed)))
        store(signs, j * WIDTH, where_less(rise, limit, times(sign, repeated(-1.0)), sign))
        taken = where_less(rise, limit, rise, zero)
        change, uphill = plus(change, taken), plus(uphill, where_less(zero, taken, one, zero))
    store(spins.lanes, WIDTH, change)
    store(spins.lanes, 2 * WIDTH, uphill)


@kernel
def _advance(spins: Spins, ladder: Ladder, states: Table) -> None:
    for j in range(ladder.best.size):
        for lane in range(WIDTH):
            spins.signs[j * WIDTH + lane] = 2 * states[lane, j] - 1
    renew_exponentials(ladder)
    _set_values(spins, ladder)
    while begin_sweep(ladder):
        for lane in range(WIDTH):
            spins.lanes[lane] = ladder.tuning.temperatures[lane]
        _sweep(spins, ladder, ladder.granted)
        ladder.work += spins.cost
        # Far from the cold end nearly every sweep is a record, and none is worth copying.
        lowest, is_cold = -1, ladder.place < ladder.span
        for lane in range(WIDTH):
            ladder.values[lane] += spins.lanes[WIDTH + lane]
            ladder.uphill[lane] = spins.lanes[2 * WIDTH + lane]
            if is_cold and ladder.values[lane] < ladder.lowest:
                lowest, ladder.lowest = lane, ladder.values[lane]
        for j in range(ladder.best.size if lowest >= 0 else 0):
            ladder.best[j] = spins.signs[j * WIDTH + lowest] > 0
        end_sweep(ladder)
    for j in range(ladder.best.size):
        for lane in range(WIDTH):
            states[lane, j] = spins.signs[j * WIDTH + lane] > 0
