"""Coordinates that have no bounds and no steps, in which every parameter is sampled.

Two bounds are reached through the logistic function and one through the exponential, in the
parameter's scale. A whole number or a choice is a real that is rounded down. A fixed parameter has
a standard normal coordinate that nothing reads. The coordinate of a parameter with a hierarchical
or diffuse prior passes through unchanged, since `prior_coordinates` maps it. The circle of a
periodic parameter is cut open where the posterior has little mass, and not at its bounds.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Flags, Matrix, Record, Words
from tempering._numerics.solvers.random import uniform
from tempering._spec.space import Space

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Where a bound is missing, a prior may reach further than the search does: so far for a real, and
# for a whole number.
_FARTHEST_REAL, _FARTHEST_WHOLE = 1e300, 2.0**52


class Coordinates(Record):
    low: Floats
    """In the parameter's scale, and infinite where there is no bound."""
    high: Floats
    log: Flags
    declared: Flags
    """Whether it has a `prior`. The others are uniform, or flat, in their scale."""
    least: Floats
    most: Floats
    step: Floats
    origin: Floats
    stride: Floats
    divisor: Floats
    constant: float
    cuts: Floats
    """How far above its lower bound a periodic parameter is cut open; elsewhere 0."""


def coordinates_of(space: Space, passed: Flags | None = None) -> Coordinates:
    """`passed` marks the coordinates that pass through."""
    box, declared = space.box, np.zeros(space.size, bool)
    low, high = box.least.copy(), box.most + box.step
    for name, parameter in space.declared.items():
        declared[space.slices[name]] = parameter.prior is not None
    low[np.isinf(space.bounds[0]) & ~box.choice] = -np.inf
    high[np.isinf(space.bounds[1]) & ~box.choice] = np.inf
    low[box.log], high[box.log] = np.log(box.least[box.log]), np.log(high[box.log])
    high = np.where(box.least == box.most, low, high)
    farthest = np.where(box.step > 0, _FARTHEST_WHOLE, _FARTHEST_REAL)
    least = np.where(declared & np.isinf(low) & (box.step == 0), -farthest, box.least)
    most, log = np.where(declared & np.isinf(high), farthest, box.most), box.log
    if passed is not None:
        low[passed] = least[passed] = -np.inf
        high[passed] = most[passed] = np.inf
        log = log & ~passed
    width = (high - low)[declared]
    names = ("step", "origin", "stride", "divisor")
    return Coordinates(
        low=low,
        high=high,
        log=log,
        declared=declared,
        cuts=np.zeros(space.size),
        least=least,
        most=most,
        constant=float(np.log(width[(width > 0) & (width < np.inf)]).sum()),
        **{name: getattr(box, name) for name in names},
    )


def flat(coordinates: Coordinates) -> Flags:
    """Those whose prior cannot be normalized."""
    return ~coordinates.declared & np.isinf(coordinates.high - coordinates.low)


@part
def decode(c: Coordinates, point: Floats, inputs: Floats, slopes: Floats, rises: Floats) -> float:
    """Returns the point's log prior density without the declared priors' own part.

    `rises` gets its gradient, and `slopes` the derivative of each input by its coordinate.
    """
    density, product = c.constant, 1.0
    for j in range(point.size):
        x, low, high = point[j], c.low[j], c.high[j]
        if low == high:
            inputs[j], slopes[j], rises[j] = c.least[j], 0.0, -x
            density -= x * x / 2 + _LOG_ROOT_TWO_PI
            continue
        is_closed = high - low < math.inf
        if is_closed:
            odds = math.exp(-abs(x))
            share = odds / (1 + odds)
            value = high - (high - low) * share if x > 0 else low + (high - low) * share
            if abs(x) < 0.1:
                # Counted from a bound, a value near zero in a wide range would lose its digits.
                value = low / 2 + high / 2 + (high - low) / 2 * math.tanh(x / 2)
            if c.cuts[j] > 0:
                value += c.cuts[j] - (high - low) * (value + c.cuts[j] > high)
            slope, rise = (high - low) * share / (1 + odds), math.copysign(1 - 2 * share, -x)
            density, product = density - abs(x), product * (1 + odds)
        elif low > -math.inf or high < math.inf:
            slope, rise = math.exp(x) if low > -math.inf else -math.exp(x), 1.0
            value, density = (low if low > -math.inf else high) + slope, density + x
        else:
            value, slope, rise = x, 1.0, 0.0
        if c.log[j]:
            if c.declared[j]:
                density, rise = density + value, rise + slope
            value = math.exp(value)
            slope *= value
        if not is_closed and not c.least[j] <= value <= c.most[j] + c.step[j]:
            density = -math.inf
        if c.step[j] > 0:
            index = np.floor((value - c.least[j]) / c.step[j])
            value, slope = (c.origin[j] + c.stride[j] * index) / c.divisor[j], 0.0
        inputs[j], slopes[j], rises[j] = min(max(value, c.least[j]), c.most[j]), slope, rise
    return density - 2 * math.log(product)


@part
def encode(c: Coordinates, j: int, value: float, stream: Words) -> float:
    """A coordinate at random among those that give this input."""
    low, high = c.low[j], c.high[j]
    if low == high:
        return math.sqrt(-2 * math.log(uniform(stream))) * math.cos(math.tau * uniform(stream))
    if c.step[j] > 0:
        is_by_factors = c.log[j] and not c.declared[j]
        share = uniform(stream)
        value += value * ((1 + c.step[j] / value) ** share - 1) if is_by_factors else 0.0
        value += 0.0 if is_by_factors else c.step[j] * share
    if c.cuts[j] > 0:
        value = min(value - c.cuts[j] + (high - low) * (value - c.cuts[j] < low), high)
    return unbounded(math.log(value) if c.log[j] else value, low, high)


@part
def unbounded(value: float, low: float, high: float) -> float:
    if low == -math.inf:
        return value if high == math.inf else math.log(high - value)
    away = (value - (low / 2 + high / 2)) / (high - low)
    if abs(away) < 0.02:
        return math.log1p(2 * away) - math.log1p(-2 * away)
    return math.log(value - low) - (math.log(high - value) if high < math.inf else 0.0)


@kernel
def encode_rows(c: Coordinates, rows: Matrix, stream: Words) -> None:
    """Turn inputs into coordinates, in place. One that is on a bound becomes infinite."""
    for row in rows:
        for j in range(row.size):
            row[j] = encode(c, j, row[j], stream)
