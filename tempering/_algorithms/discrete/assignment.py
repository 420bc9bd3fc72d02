"""Swaps in a permutation whose value is quadratic: flows between places times distances.

Each lane keeps what every element would cost at every place, given the others. A refused swap reads
four of those fields, and an accepted one changes them by a matrix of rank one for each layer.
"""

import math

import numpy as np

from tempering._algorithms.discrete.forms import QuadraticAssignment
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
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Indices, Matrix, Record, Table
from tempering._numerics.solvers.algebra import add_scaled, copy
from tempering._spec.space import Space

LANES = 8
# The uphill swaps in a sweep, for each element, that the two ends of the ladder accept.
COLD, HOT = 0.015, 2.2
# The ladder spans the whole range for this many elements, and less of it for more.
SPANNED = 25


class Layers(Record):
    """Row `k * size + j` is of layer k. It holds what j adds to the fields of all the others."""

    linear: Matrix
    flows: Matrix
    distances: Matrix
    fields: Matrix
    """A square for each lane, with a row for each place."""
    difference: Floats
    states: Table


class AssignmentModel:
    def __init__(self, form: QuadraticAssignment, space: Space) -> None:
        size, layers = space.size, []
        for flow, distance in zip(form.flows, form.distances, strict=True):
            if np.array_equal(distance, distance.T):
                layers.append((flow + flow.T, distance))
            elif np.array_equal(flow, flow.T):
                layers.append((flow, distance + distance.T))
            else:
                layers += [(flow, distance), (flow.T, distance.T)]
        self._layers = Layers(
            linear=form.linear,
            flows=np.reshape([flow for flow, _ in layers], (-1, size)),
            distances=np.reshape([distance for _, distance in layers], (-1, size)),
            fields=np.zeros((LANES * size, size)),
            difference=np.zeros(size),
            states=np.zeros((LANES, size), np.int32),
        )
        scale = form.linear.std() + sum(f.std() * d.std() for f, d in layers) * math.sqrt(size)
        pairs, span = size * (size - 1) // 2, min(math.sqrt(SPANNED / size), 1.0)
        self.traits = Traits(LANES, pairs, float(scale) or 1.0, COLD * size, HOT * size, span)

    def advance(self, ladder: Ladder, states: Table) -> None:
        self._layers.states = states
        _advance(self._layers, ladder)


MODEL = AssignmentModel


@part
def _set_fields(layers: Layers, ladder: Ladder, lane: int) -> None:
    state, value = layers.states[lane], 0.0
    size = state.size
    for place in range(size):
        field = layers.fields[lane * size + place]
        copy(layers.linear[place], field)
        for first in range(0, layers.flows.shape[0], size):
            for other in range(size):
                flow = layers.flows[first + other, place]
                if flow != 0:
                    add_scaled(field, flow, layers.distances[first + state[other]])
                    ladder.work += 5 + size / 6
        value += (field[state[place]] + layers.linear[place, state[place]]) / 2
    ladder.values[lane] = value


@part
def _swap(layers: Layers, ladder: Ladder, fields: Matrix, state: Indices, r: int, s: int) -> None:
    size, difference = state.size, layers.difference
    for first in range(0, layers.flows.shape[0], size):
        new, old = layers.distances[first + state[s]], layers.distances[first + state[r]]
        for element in range(size):
            difference[element] = new[element] - old[element]
        for place in range(size):
            factor = layers.flows[first + r, place] - layers.flows[first + s, place]
            if factor != 0:
                add_scaled(fields[place], factor, difference)
                ladder.work += 5 + size / 6
    state[r], state[s] = state[s], state[r]


@part
def _sweep(layers: Layers, ladder: Ladder, lane: int, count: int) -> None:
    state, flows, distances = layers.states[lane], layers.flows, layers.distances
    size, temperature, seed = state.size, ladder.tuning.temperatures[lane], fresh_seed(ladder)
    fields, exponentials = layers.fields[lane * size : (lane + 1) * size], ladder.exponentials
    ladder.uphill[lane] = 0.0
    ladder.work += 4 * count
    for place in range(1, size):
        r = np.uint64(place)
        for other in range(min(place, count)):
            s = np.uint64(other)
            a, b, seed = np.uint64(state[r]), np.uint64(state[s]), scrambled(seed)
            rise, first = fields[r, b] + fields[s, a] - fields[r, a] - fields[s, b], np.uint64(0)
            while first < np.uint64(flows.shape[0]):
                rise += flows[first + r, s] * (distances[first + a, b] + distances[first + b, a])
                first += np.uint64(size)
            if rise < temperature * exponentials[place_of(seed)]:
                _swap(layers, ladder, fields, state, place, other)
                ladder.values[lane] += rise
                ladder.uphill[lane] += rise > 1e-9 * temperature
                _note(ladder, lane, state)
        count -= place


@part
def _note(ladder: Ladder, lane: int, state: Indices) -> None:
    if ladder.values[lane] < ladder.lowest:
        ladder.lowest = ladder.values[lane]
        for place in range(state.size):
            ladder.best[place] = state[place]


@kernel
def _advance(layers: Layers, ladder: Ladder) -> None:
    renew_exponentials(ladder)
    for lane in range(ladder.values.size):
        _set_fields(layers, ladder, lane)
    ladder.allowed_work = max(ladder.allowed_work, 3 * ladder.work)
    while begin_sweep(ladder):
        for lane in range(ladder.values.size):
            _sweep(layers, ladder, lane, ladder.granted)
        end_sweep(ladder)
