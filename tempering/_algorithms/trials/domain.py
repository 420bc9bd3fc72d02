"""The parameter space as trials see it: many positions at a time, with NaN where inactive."""

import graphlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tempering._core.native import Floats
from tempering._spec import Parameter
from tempering._spec.space import Space

# Real coordinates closer than one part in this are the same point; a logarithm's rounding is less.
RESOLUTION = 2.0**36


class TrialDomain:
    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.space = Space(parameters)
        self.box = box = self.space.box
        self.size = self.space.size
        self.stepped = box.step > 0
        self.free = box.high > box.low
        self.finite = not np.any(self.free & ~self.stepped)
        self._log_steps = self.stepped & box.log
        # Each step owns the half-step on either side of it, so the ends are drawn like the rest.
        self._start, self._end = box.low - 0.5 * self.stepped, box.high + 0.5 * self.stepped
        least, most, half = (a[self._log_steps] for a in (box.least, box.most, box.step / 2))
        self._start[self._log_steps] = np.log(np.maximum(least - half, least / 2))
        self._end[self._log_steps] = np.log(most + half)
        self._span = np.where(self._end > self._start, self._end - self._start, 1.0)
        parents = {name: list(parameter.when) for name, parameter in parameters.items()}
        self._order = list(graphlib.TopologicalSorter(parents).static_order())
        self._conditions = [
            (self.space.slices[name], self.space.slices[parent].start, self._at(parent, values))
            for name in self._order
            for parent, values in parameters[name].when.items()
        ]
        # For each coordinate that others depend on, the values that make some of them active.
        self.forks: dict[int, list[float]] = {}
        for _, parent, allowed in self._conditions:
            self.forks[parent] = sorted({*self.forks.get(parent, []), *allowed.tolist()})

    def _at(self, name: str, values: list[Any]) -> Floats:
        coordinate = self.space.slices[name].start
        return np.array([self.space.position({name: value})[coordinate] for value in values])

    def unit(self, positions: Floats) -> Floats:
        """Where positions lie between 0 and 1, on the scale of their parameters."""
        scaled = positions.copy()
        if (logs := self._log_steps).any():
            inputs = self.box.least[logs] + self.box.step[logs] * positions[..., logs]
            scaled[..., logs] = np.log(inputs)
        return (scaled - self._start) / self._span

    def from_unit(self, units: Floats) -> Floats:
        """The nearest positions within the bounds."""
        positions = self._start + units * self._span
        if (logs := self._log_steps).any():
            inputs = np.exp(positions[..., logs])
            positions[..., logs] = (inputs - self.box.least[logs]) / self.box.step[logs]
        return self.nearest(positions)

    def nearest(self, positions: Floats) -> Floats:
        rounded = np.where(self.stepped, np.rint(positions), positions)
        clipped = np.clip(rounded, self.box.low, self.box.high) + 0.0  # no negative zero
        if not self.space.orderings:
            return clipped
        # The keys are ranked before they are rounded, which would tie many of them.
        return np.where(self.space.ordered, self.space.ranked(np.array(positions, float)), clipped)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Uniform positions, with every coordinate still present."""
        return self.from_unit(random.random((count, self.size)))

    def masked(self, positions: Floats) -> Floats:
        """Complete positions, without the coordinates that their `when` leaves inactive."""
        positions = self.space.ranked(positions.copy())
        for part, parent, allowed in self._conditions:
            positions[~(positions[:, parent, None] == allowed).any(axis=1), part] = np.nan
        return positions

    def filled(self, positions: Floats) -> Floats:
        return np.where(np.isnan(positions), self.box.low, positions)

    def keys(self, positions: Floats) -> list[bytes]:
        """Keys that are equal for positions that are the same point."""
        fine = np.rint((positions - self._start) / self._span * RESOLUTION)
        whole = np.nan_to_num(np.where(self.stepped, positions, fine), nan=-1.0) + 0.0
        return [row.tobytes() for row in whole]

    def key(self, position: Floats) -> bytes:
        return self.keys(position[None])[0]

    def parameters(self, position: Floats) -> dict[str, Any]:
        return self.space.parameters(self.space.inputs(self.filled(position)))

    def parameters_with(self, position: Floats, given: Mapping[str, Any]) -> dict[str, Any]:
        """Keeps the digits that a user gave, which a logarithm and its inverse would change."""
        found = self.parameters(position)
        return found | {n: float(v) for n, v in given.items() if isinstance(found.get(n), float)}

    def grid(self) -> Iterator[Floats]:
        """Yield every distinct point once, in lexical order and skipping inactive coordinates."""
        order: NDArray[np.int64] = np.r_[tuple(self.space.slices[name] for name in self._order)]
        position, high, ordered = self.box.low.copy(), self.box.high.copy(), self.space.ordered
        # An ordering is counted in its Lehmer code: each digit picks one of the elements left.
        for part in self.space.orderings:
            high[part] = np.arange(part.stop - part.start)[::-1]
        while True:
            point = self.masked(position[None])[0]
            # Adding to zero times the point keeps the NaN of an inactive ordering.
            point[ordered] = 0 * point[ordered] + position[ordered]
            can_rise = np.flatnonzero((self.stepped & (point < high))[order])
            for part in self.space.orderings:
                left = list(range(part.stop - part.start))
                point[part] = 0 * point[part] + [left.pop(int(digit)) for digit in position[part]]
            yield point
            if not can_rise.size:
                return
            position[order[can_rise[-1]]] += 1
            later = order[can_rise[-1] + 1 :]
            position[later] = self.box.low[later]
