"""Following a valley outward from a minimum, until the value has risen by a given amount.

Steps are chosen by the root of the rise, which is linear in the distance if the value is a
parabola. See Bates and Watts, *Nonlinear Regression Analysis and Its Applications*, section 6.1.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from tempering._core.native import Floats
from tempering._run.results.descents import Bottom

# A step aims to add this share of the root at the end. Shorter steps give a smoother picture.
_STRIDE = 0.26
# The end is found once the root is this near to its aim. A last linear step does the rest.
_NEAR = 2e-3
# On a flat valley each step is this many times the last. More may leap over a narrow ridge.
_GROWTH = 3.0
# A jump is located to this share of its distance from the start.
_SHARP = 1e-5
_MOST_STEPS = 200

Ending = Literal["crossed", "limit", "undefined", "flat"]
Solve = Callable[[float, Floats], Bottom]
"""Descends from a position, with the profiled quantity held at some place."""


class Station(NamedTuple):
    """A point of a profile."""

    place: float
    value: float
    position: Floats


class Side(NamedTuple):
    stations: list[Station]
    ending: Ending
    end: float
    """The place at which the value crosses the threshold, or else the last one that was reached."""


class Valley(NamedTuple):
    """One side of one profile."""

    solve: Solve
    lowest: float
    allowance: float
    """The rise at which the interval ends."""
    direction: int
    limit: float
    first_step: float

    def root(self, value: float) -> float:
        """The root of the rise, which is 1 at the end of the interval."""
        return math.sqrt(max(value - self.lowest, 0.0) / self.allowance)

    def follow(self, start: Station, restarts: Sequence[Floats]) -> Side:
        """At the end, descents from the `restarts` look for a lower branch to go on along."""
        stations, step = [start], self.first_step
        beyond: Station | None = None
        for _ in range(_MOST_STEPS):
            last = stations[-1]
            if (room := self.direction * (self.limit - last.place)) <= 0:
                return Side(stations, "limit", last.place)
            gap = abs(beyond.place - last.place) if beyond else math.inf
            is_at_jump = gap <= _SHARP * max(abs(last.place - start.place), self.first_step)
            # A point that was too high may only have been a poor descent, so it is tried again.
            step = gap if is_at_jump else min(step, 0.9 * gap)
            place = self.limit if step >= room else last.place + self.direction * step
            found = Station(place, *self.solve(place, _extrapolated(stations[-2:], place)))
            if found.value == math.inf and len(stations) > 1:
                found = Station(place, *self.solve(place, last.position))
            root, before, step = self.root(found.value), self.root(last.value), min(step, room)
            if abs(root - 1) <= _NEAR or (root > 1 and is_at_jump) or place == last.place:
                other = min((self.solve(place, each) for each in restarts), key=lambda b: b.value)
                if self.root(other.value) >= 1 - 2 * _NEAR or place == last.place:
                    return self._ended(stations, found)
                stations.append(Station(place, *other))
                beyond, step = None, self.first_step
            elif root > 1:
                beyond = found
                step *= min(max((1 - before) / (root - before), 0.1), 0.9) if root < 1e3 else 0.4
            else:
                stations.append(found)
                beyond = None if is_at_jump else beyond
                wanted = 1 - root if root + 1.3 * _STRIDE > 1 else _STRIDE
                step *= min(wanted / (root - before), _GROWTH) if root > before else _GROWTH
        return Side(stations, "flat", stations[-1].place)

    def _ended(self, stations: list[Station], found: Station) -> Side:
        last, root = stations[-1], self.root(found.value)
        if root == math.inf:
            return Side(stations, "undefined", last.place)
        end, before = found.place, self.root(last.value)
        if abs(root - 1) <= _NEAR and root > before:
            share = min((1 - root) / (root - before), 1.0)
            end += share * (found.place - last.place)
        end = min(end, self.limit) if self.direction > 0 else max(end, self.limit)
        return Side([*stations, found], "crossed", end)


def _extrapolated(stations: list[Station], place: float) -> Floats:
    first, last = stations[0], stations[-1]
    if first.place == last.place:
        return last.position
    share = (place - last.place) / (last.place - first.place)
    return last.position + share * (last.position - first.position)
