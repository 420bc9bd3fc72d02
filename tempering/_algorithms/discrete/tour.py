"""Changes to a tour that join a city to a near one.

One reverses a stretch, which changes two legs. The other lets two neighbouring stretches trade
places, which changes three and also serves where the way back is not as long as the way there.
"""

import math

import numpy as np

from tempering._algorithms.discrete.forms import Tour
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
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Indices, Matrix, Record, Table
from tempering._spec.space import Space

LANES = 8
# A sweep makes so many proposals for each city.
_PROPOSALS = 4
# The uphill changes in a sweep, for each city, that the two ends of the ladder accept.
COLD, HOT = 0.005, 0.35
# The ladder spans the whole range for this many cities, and less of it for more.
SPANNED = 20
# A city's partner is its k-th nearest, where k is exponential with this mean, or now and then any.
NEARNESS, _ANY_PARTNER = 3.0, 32


class Tours(Record):
    distances: Matrix
    nearest: Table
    symmetric: bool
    cities: Table
    """The tour of each lane."""
    stops: Table
    """Where each city is in it."""
    best: Indices


class TourModel:
    def __init__(self, form: Tour, space: Space) -> None:
        distances, size = form.distances, len(form.distances)
        apart = distances + np.diag(np.full(size, np.inf))
        nearest = np.argsort(apart, axis=1, kind="stable")[:, :-1]
        self._places = form.places
        self._tours = Tours(
            distances=distances,
            nearest=nearest,
            symmetric=np.array_equal(distances, distances.T),
            cities=np.zeros((LANES, size), np.int32),
            stops=np.zeros((LANES, size), np.int32),
            best=np.zeros(size, np.int32),
        )
        near = np.take_along_axis(distances, nearest[:, [0, 3]], axis=1)
        scale, span = float(np.diff(near).mean()) or 1.0, min(math.sqrt(SPANNED / size), 1.0)
        self.traits = Traits(LANES, _PROPOSALS * size, scale, COLD * size, HOT * size, span)

    def advance(self, ladder: Ladder, states: Table) -> None:
        tours, count = self._tours, self._places.size
        tours.cities[:, :count], tours.cities[:, count:] = states[:, self._places], count
        _advance(tours, ladder)
        for state, cities in zip([*states, ladder.best], [*tours.cities, tours.best], strict=True):
            # The city that stands for an open tour's ends is turned to the end, and left out.
            turn = -1 - cities.argmax() if cities.size > count else 0
            state[self._places] = np.roll(cities, turn)[:count]


MODEL = TourModel


@part
def _reverse(cities: Indices, stops: Indices, first: int, length: int) -> None:
    size = cities.size
    first = first % size
    last = (first + length - 1) % size
    for _ in range(length // 2):
        one, other = cities[first], cities[last]
        cities[first], cities[last], stops[other], stops[one] = other, one, first, last
        first = first + 1 if first + 1 < size else 0
        last = last - 1 if last > 0 else size - 1


@part
def _partner(tours: Tours, ladder: Ladder, city: int, seed: np.uint64) -> int:
    count = tours.nearest.shape[1]
    if (seed >> np.uint64(20)) % np.uint64(_ANY_PARTNER) == 0:
        return int(tours.nearest[city, (np.int64(seed >> np.uint64(40)) * count) >> 24])
    return int(
        tours.nearest[city, min(int(NEARNESS * ladder.exponentials[place_of(seed)]), count - 1)]
    )


@part
def _sweep(tours: Tours, ladder: Ladder, lane: int, count: int) -> None:
    cities, stops, distances = tours.cities[lane], tours.stops[lane], tours.distances
    size, temperature, seed = cities.size, ladder.tuning.temperatures[lane], fresh_seed(ladder)
    ladder.uphill[lane], a = 0.0, -1
    ladder.work += 14 * count
    for _ in range(count):
        a, seed = a + 1 if a + 1 < size else 0, scrambled(seed)
        c = _partner(tours, ladder, a, seed)
        i, k, seed = np.int64(stops[a]), np.int64(stops[c]), scrambled(seed)
        limit = temperature * ladder.exponentials[place_of(seed)]
        to_c, kind = k - i + size * (k < i), (seed >> np.uint64(40)) % np.uint64(4)
        # A negative index counts from the end, so `i + 1 - size` is the stop after i.
        if tours.symmetric and kind < 2:
            step = 1 - size if kind == 0 else -1
            b, d = cities[i + step], cities[k + step]
            rise = distances[a, c] + distances[b, d] - distances[a, b] - distances[c, d]
            if not rise < limit or b == c or d == a:
                continue
            if 2 * to_c <= size:
                _reverse(cities, stops, i + (kind == 0), to_c)
            else:
                _reverse(cities, stops, k + (kind == 0), size - to_c)
            ladder.work += 30 + min(to_c, size - to_c)
        else:
            # The tour a b ... d c ... f e becomes a c ... f b ... d e.
            b, d, seed = cities[i + 1 - size], cities[k - 1], scrambled(seed)
            e = _partner(tours, ladder, d, seed)
            m = np.int64(stops[e])
            to_e, f = m - i + size * (m <= i), cities[m - 1]
            rise = distances[a, c] + distances[d, e] + distances[f, b]
            rise -= distances[a, b] + distances[d, c] + distances[f, e]
            if not rise < limit or not 1 < to_c < to_e:
                continue
            _reverse(cities, stops, i + 1, to_c - 1)
            _reverse(cities, stops, k, to_e - to_c)
            _reverse(cities, stops, i + 1, to_e - 1)
            ladder.work += 60 + 2 * to_e
        ladder.values[lane] += rise
        ladder.uphill[lane] += rise > 1e-9 * temperature
        if ladder.values[lane] < ladder.lowest:
            ladder.lowest = ladder.values[lane]
            for stop in range(size):
                tours.best[stop] = cities[stop]


@kernel
def _advance(tours: Tours, ladder: Ladder) -> None:
    renew_exponentials(ladder)
    for lane in range(ladder.values.size):
        cities, ladder.values[lane] = tours.cities[lane], 0.0
        for stop in range(cities.size):
            tours.stops[lane, cities[stop]] = stop
            ladder.values[lane] += tours.distances[cities[stop - 1], cities[stop]]
    while begin_sweep(ladder):
        for lane in range(ladder.values.size):
            _sweep(tours, ladder, lane, ladder.granted)
        end_sweep(ladder)
