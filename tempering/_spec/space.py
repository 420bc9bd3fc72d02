"""The parameters of a spec as one vector of coordinates.

A *position* is what moves work on: a real parameter as it is, a log-scaled one as its logarithm, an
integer or a choice as its index. A real with a missing bound is the inverse hyperbolic sine of its
distance from the other bound, or from zero, which is linear nearby and logarithmic far away. An
ordering is a key for each element, whose rank is the element's value.

*Inputs* are what a formula reads: the numbers themselves, and the index for a choice. *Parameters*
are what users see: a dictionary without the inactive ones.
"""

import copy
import functools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._core.cached import cached_property
from tempering._core.native import Floats
from tempering._spec.choices import choice_index, choice_key
from tempering._spec.model import Parameter

# In place of a missing bound, a real goes this many times its unit, and an integer this many steps.
FARTHEST_REAL, FARTHEST_STEPS = 1e12, 1e6


class Box(NamedTuple):
    """Where each coordinate may lie, and how it becomes an input."""

    low: Floats
    high: Floats
    least: Floats
    """The smallest input."""
    most: Floats
    step: Floats
    """The distance between inputs; 0 where they are continuous."""
    origin: Floats
    stride: Floats
    divisor: Floats
    """The input at index k is `(origin + stride * k) / divisor`. The three are whole numbers where
    they can be, so that only the division rounds, and three steps of 0.1 give exactly 0.3."""
    log: NDArray[np.bool_]
    """Log-scaled. A stepped coordinate stays an index, and only its draws follow the scale."""
    choice: NDArray[np.bool_]
    row: NDArray[np.int64]
    """The first coordinate of the same row of a matrix; elsewhere the coordinate itself."""
    unit: Floats
    """Where a bound is missing, the size of a typical distance from `centre`; elsewhere 0."""
    centre: Floats
    """There, the input nearest to zero. A real's input is `centre + unit * sinh(position)`."""
    ordering: NDArray[np.int64]
    """The length of the ordering that begins at this coordinate; elsewhere 0."""
    periodic: NDArray[np.bool_]
    """Whether `high` is the same place as `low`. Such a coordinate is its own input."""


class Space:
    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.declared = dict(parameters)
        self.slices: dict[str, slice] = {}
        self.size = 0
        self._conditional = any(parameter.when for parameter in parameters.values())
        boxes = []
        for name, parameter in parameters.items():
            boxes.append(_box(parameter, self.size))
            self.slices[name] = slice(self.size, self.size + boxes[-1].low.size)
            self.size = self.slices[name].stop
        # A model of PyTorch has weights and no parameters.
        boxes = boxes or [Box._make(column[:0] for column in _box(Parameter(), 0))]
        self.box = Box._make(np.concatenate(column) for column in zip(*boxes, strict=True))
        self.orderings = [self.slices[name] for name, p in parameters.items() if p.permutation]
        self.ordered = np.zeros(self.size, bool)
        """Whether each coordinate belongs to an ordering."""
        for part in self.orderings:
            self.ordered[part] = True
        self._open = np.flatnonzero((self.box.unit > 0) & (self.box.step == 0))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Those that the spec gives each input. They are infinite where it gives none."""
        lows, highs = zip(*(each.bounds for each in self.declared.values()), strict=True)
        return np.concatenate(lows, axis=None), np.concatenate(highs, axis=None)

    def wrapped(self, inputs: Floats) -> Floats:
        """The inputs, with each periodic one brought between its bounds by whole periods."""
        box = self.box
        if not (outside := box.periodic & ((inputs < box.least) | (inputs > box.most))).any():
            return inputs
        turned = box.least + (inputs - box.least) % np.where(box.periodic, box.most - box.least, 1)
        return np.where(outside, np.minimum(turned, box.most), inputs)

    def centred_on(self, inputs: Floats) -> "Space":
        """This space with each periodic range moved so that the input lies in its middle.

        Whatever looks around a point then meets no bound at the join.
        """
        box, found = self.box, copy.copy(self)
        shift = np.where(box.periodic, inputs - (box.least / 2 + box.most / 2), 0.0)
        ends = ("low", "high", "least", "most")
        found.box = box._replace(**{name: getattr(box, name) + shift for name in ends})
        return found if shift.any() else self

    def ranked(self, position: Floats) -> Floats:
        """Replace the keys of each ordering by their ranks, in place. Ties go by their order."""
        for part in self.orderings:
            keys = position[..., part]
            ranks = keys.argsort(kind="stable").argsort()
            position[..., part] = np.where(np.isnan(keys), np.nan, ranks)
        return position

    def inputs(self, position: Floats) -> Floats:
        """The inputs at a position, or at each row of an array of positions."""
        box = self.box
        stepped = (box.origin + box.stride * np.rint(position)) / box.divisor
        inputs = np.where(box.step > 0, stepped, position)
        np.exp(inputs, out=inputs, where=box.log & (box.step == 0))
        if (at := self._open).size:
            inputs[..., at] = box.centre[at] + box.unit[at] * np.sinh(position[..., at])
        return self.ranked(np.clip(inputs, box.least, box.most))

    def parameters(self, inputs: Floats) -> dict[str, Any]:
        """The active parameters, as plain numbers, nested lists and choices."""
        found = self.arguments(inputs).items()
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in found}

    def arguments(self, inputs: Floats) -> dict[str, Any]:
        """The active parameters as a function gets them: arrays for those that have a shape."""
        found: dict[str, Any] = {}
        for name, declared in self.declared.items():
            part = inputs[self.slices[name]]
            if declared.permutation:
                found[name] = part.astype(int).tolist()
            elif declared.shape:
                found[name] = part.astype(declared.type).reshape(declared.shape)
            elif declared.choices is not None:
                choice = declared.choices[int(part[0])]
                found[name] = copy.deepcopy(choice) if isinstance(choice, list) else choice
            else:
                found[name] = int(part[0]) if declared.type == "int" else float(part[0])
        if not self._conditional:
            return found
        return {name: value for name, value in found.items() if self._active(name, found)}

    def by_name(self, numbers: Floats, names: Iterable[str]) -> dict[str, Any]:
        """A number for each coordinate, in the shapes of some parameters; None if not finite."""
        entries = np.where(np.isfinite(numbers), numbers, np.array(None))
        return {n: entries[self.slices[n]].reshape(self.declared[n].shape).tolist() for n in names}

    def position(self, parameters: Mapping[str, Any]) -> Floats:
        """The position of some of the parameters, with NaN for those not given."""
        inputs = np.full(self.size, np.nan)
        for name, value in parameters.items():
            declared = self.declared[name]
            if declared.choices is not None:
                inputs[self.slices[name]] = choice_index(declared.choices, value)
            else:
                inputs[self.slices[name]] = np.broadcast_to(value, declared.shape).ravel()
        box, stepped = self.box, self.box.step > 0
        np.log(inputs, out=inputs, where=box.log & ~stepped)
        at = self._open
        inputs[at] = np.arcsinh((inputs[at] - box.centre[at]) / box.unit[at])
        inputs[stepped] = np.rint((inputs - box.least)[stepped] / box.step[stepped])
        return np.clip(inputs, box.low, box.high)

    def complete_inputs(self, parameters: Mapping[str, Any]) -> Floats:
        """The inputs of a point. An inactive parameter is at its lowest, as formulas take it."""
        inputs = self.box.least.copy()
        for name, value in parameters.items():
            choices = self.declared[name].choices
            inputs[self.slices[name]] = choice_index(choices, value) if choices else np.ravel(value)
        return inputs

    def start(self) -> Floats:
        """The position of the parameters' own `start` values, with NaN where there is none."""
        given = {name: p.start for name, p in self.declared.items() if p.start is not None}
        return self.position(given)

    def label(self, coordinate: int) -> str:
        """A coordinate as users would write it, such as `rate` or `x[3, 0]`."""
        name = next(name for name, part in self.slices.items() if coordinate < part.stop)
        if not (shape := self.declared[name].shape):
            return name
        index = np.unravel_index(coordinate - self.slices[name].start, shape)
        return f"{name}[{', '.join(map(str, index))}]"

    def _active(self, name: str, found: Mapping[str, Any]) -> bool:
        return all(
            choice_key(found[parent]) in map(choice_key, values) and self._active(parent, found)
            for parent, values in self.declared[name].when.items()
        )


def _box(parameter: Parameter, first: int) -> Box:
    size = math.prod(parameter.shape)
    width = parameter.shape[-1] if len(parameter.shape) > 1 else 1
    return Box(
        **{name: np.full(size, own) for name, own in _ranges(parameter).items()},
        log=np.full(size, parameter.scale == "log"),
        choice=np.full(size, parameter.choices is not None),
        row=first + np.arange(size) // width * width,
        ordering=(parameter.permutation or 0) * (np.arange(size) == 0),
        periodic=np.full(size, parameter.periodic),
    )


def _ranges(parameter: Parameter) -> dict[str, Any]:
    """The fields of the box that follow from the bounds, for all elements or for each."""
    lows, highs = (each.ravel() for each in parameter.bounds)
    if not (isinstance(parameter.low, list) or isinstance(parameter.high, list)):
        return _range(parameter, lows.item(0), highs.item(0), parameter.start)
    first = _range(parameter, lows.item(0), highs.item(0), None)
    if not first["step"] and np.isfinite(highs - lows).all():
        low, high = np.log([lows, highs]) if parameter.scale == "log" else (lows, highs)
        return first | {"low": low, "high": high, "least": lows, "most": highs}
    starts = np.broadcast_to(np.array(parameter.start, object), parameter.shape).flat
    elements = zip(lows.tolist(), highs.tolist(), starts, strict=True)
    each = [_range(parameter, *element) for element in elements]
    return {name: [own[name] for own in each] for name in first}


def _range(parameter: Parameter, least: float, most: float, start: Any) -> dict[str, float]:
    step, unit, centre = parameter.step or float(parameter.type == "int"), 0.0, 0.0
    if parameter.choices is not None:
        least, most, step = 0.0, len(parameter.choices) - 1.0, 1.0
    elif math.isinf(least) or math.isinf(most):
        least, most, unit, centre = _open_range(least, most, start, step)
    origin, stride, divisor = 0.0, 0.0, 1.0
    if step:
        steps, origin, stride, divisor = _lattice(least, most, step)
        low, high = 0.0, float(steps)
        most = min(most, (origin + stride * high) / divisor)
    elif unit:
        low, high = math.asinh((least - centre) / unit), math.asinh((most - centre) / unit)
    else:
        low, high = (math.log(least), math.log(most)) if parameter.scale == "log" else (least, most)
    found = {"low": low, "high": high, "least": least, "most": most, "unit": unit, "centre": centre}
    return found | {"step": step, "origin": origin, "stride": stride, "divisor": divisor}


def _open_range(
    low: float, high: float, start: Any, step: float
) -> tuple[float, float, float, float]:
    """The least and greatest input of a range with a missing bound, its unit and its centre."""
    centre = min(max(0.0, low), high)
    start = centre if start is None else np.asarray(start, float)
    unit = float(np.max(np.abs(start - centre))) or abs(centre) or 1.0
    if step:
        unit = max(unit, step)
        reach = min(step * FARTHEST_STEPS + 1000 * math.ceil(unit), 2.0**52)
    else:
        reach = min(FARTHEST_REAL * max(unit, 1.0), 1e300, 1e300 * unit)
    least, most = (centre - reach if math.isinf(low) else low), min(high, centre + reach)
    return least, most, unit, centre


@functools.lru_cache(maxsize=1024)
def _lattice(least: float, most: float, step: float) -> tuple[int, float, float, float]:
    """How many steps fit between two bounds, and the box's `origin`, `stride` and `divisor`."""
    # The shortest text that reads back as a float is the decimal that the user typed.
    first, last, apart = (Fraction(str(number)) for number in (least, most, step))
    # The allowance keeps the upper bound among the values when the step is rounded, as 1/11 is.
    steps = max((last - first) // apart, math.floor((most - least) / step + 1e-9))
    divisor = math.lcm(first.denominator, apart.denominator)
    origin, stride = first * divisor, apart * divisor
    if max(abs(origin), stride * steps, abs(origin + stride * steps)) > 2**53 or divisor > 1e300:
        return steps, least, step, 1.0
    return steps, float(origin), float(stride) if steps else 0.0, float(divisor)
