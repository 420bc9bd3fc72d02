"""The box that positions lie in, as kernels see it. `_spec.space` defines the coordinates."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part, reduction
from tempering._numerics.jit.record import Flags, Integers, Record, Words
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.random import uniform

# A draw by magnitude reaches from the box's width to its reciprocal, and at least this far down.
_LEAST_DECADES = 6.0
# Without a bound, a draw lies this many factors of e beyond its unit on average.
_OPEN_SPREAD = 2.0
# A range wider than this is generous: its function may have features as fine as those in a range of
# the second width. Looking for them costs a little if there are none.
_GENEROUS, ORDINARY_WIDTH = 1e4, 10.0
# A central start is drawn from at least this share of each logarithmic range. Less relies more on
# the bounds having been set around a guess.
_LEAST_SPREAD = 0.15


class Domain(Record):
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    step: Floats
    origin: Floats
    stride: Floats
    divisor: Floats
    log: Flags
    choice: Flags
    row: Integers
    unit: Floats
    centre: Floats
    ordering: Integers
    periodic: Flags
    wraps: bool
    """Whether any coordinate is periodic."""
    floor: Floats
    ceiling: Floats
    """With `floor`, where a step must end: at `low` and `high`, unless the coordinate wraps."""
    width: Floats
    scale: Floats
    """The width of a continuous coordinate. It is 0 for the others, which descents leave alone."""
    per_width: Floats
    ordinary: Floats
    """Like `scale`, with an ordinary width in place of a generous one."""
    fineness: float
    """The least share of its scale that is ordinary for any coordinate. It is usually 1."""
    continuous: int
    """How many coordinates have a scale."""
    direct: bool
    """Whether every coordinate is its own input."""


def domain_of(box: dict[str, np.ndarray]) -> Domain:
    width = box["high"] - box["low"]
    scale = np.where(box["step"] > 0, 0.0, width)
    ordinary = np.where(scale > _GENEROUS, ORDINARY_WIDTH, scale)
    wraps = bool(box["periodic"].any())
    return Domain(
        wraps=wraps,
        floor=np.where(box["periodic"], -np.inf, box["low"]),
        ceiling=np.where(box["periodic"], np.inf, box["high"]),
        ordinary=ordinary,
        fineness=float((ordinary[scale > 0] / scale[scale > 0]).min(initial=1.0)),
        width=width,
        scale=scale,
        per_width=1 / np.where(width > 0, width, np.inf),
        continuous=int(np.count_nonzero(scale)),
        direct=not (box["step"].any() or box["log"].any() or box["unit"].any() or wraps),
        **box,
    )


@separate
def rank_keys(keys: Floats, ranks: Floats) -> None:
    """Rank whole keys from 0 to their count less 1, and equal keys by their order."""
    count = keys.size
    # Each entry first counts the keys of its value, and then becomes the next rank for that value,
    # in its upper digits. Its lower digits take the answer, so that no other memory is needed.
    for j in range(count):
        ranks[j] = 0.0
    for j in range(count):
        ranks[int(keys[j])] += count
    below = 0.0
    for j in range(count):
        ranks[j], below = below, below + ranks[j]
    for j in range(count):
        rank = int(ranks[int(keys[j])]) // count
        ranks[int(keys[j])] += count
        ranks[j] += rank
    for j in range(count):
        ranks[j] = int(ranks[j]) % count


@part
def wrapped(domain: Domain, j: int, coordinate: float) -> float:
    """A periodic coordinate is brought between its bounds by whole periods."""
    low, high = domain.low[j], domain.high[j]
    if domain.periodic[j] and (coordinate < low or coordinate > high):
        turns = np.floor((coordinate - low) * domain.per_width[j])
        return float(min(max(coordinate - turns * domain.width[j], low), high))
    return coordinate


@part
def wrap(domain: Domain, position: Floats) -> None:
    for j in range(position.size if domain.wraps else 0):
        position[j] = wrapped(domain, j, position[j])


@part
def shorter_way(domain: Domain, j: int, way: float) -> float:
    """The difference between two coordinates, taken across the join if that is shorter."""
    if domain.periodic[j]:
        return float(way - domain.width[j] * np.rint(way * domain.per_width[j]))
    return way


@part
def decode(domain: Domain, position: Floats, inputs: Floats) -> None:
    if domain.direct:
        for j in range(position.size):
            inputs[j] = position[j]
        return
    for j in range(position.size):
        value = wrapped(domain, j, position[j])
        if domain.step[j] > 0:
            value = (domain.origin[j] + domain.stride[j] * value) / domain.divisor[j]
        elif domain.log[j]:
            value = math.exp(value)
        elif domain.unit[j] > 0:
            value = domain.centre[j] + domain.unit[j] * math.sinh(value)
        inputs[j] = min(max(value, domain.least[j]), domain.most[j])
    for j in range(position.size):
        count = domain.ordering[j]
        if count > 0:
            rank_keys(position[j : j + count], inputs[j : j + count])


@part
def encode(domain: Domain, j: int, value: float) -> float:
    """The coordinate of an input. It is not rounded to a step."""
    if domain.step[j] > 0:
        return float((value - domain.least[j]) / domain.step[j])
    if domain.unit[j] > 0:
        return math.asinh((value - domain.centre[j]) / domain.unit[j])
    return math.log(value) if domain.log[j] else value


@part
def slope(domain: Domain, inputs: Floats, j: int) -> float:
    """The derivative of an input by its coordinate."""
    if domain.step[j] > 0:
        return float(domain.step[j])
    if domain.unit[j] > 0:
        return math.hypot(domain.unit[j], inputs[j] - domain.centre[j])
    return float(inputs[j]) if domain.log[j] else 1.0


@part
def clip(domain: Domain, j: int, coordinate: float) -> float:
    """The nearest value that a coordinate can take, once wrapped. NaN becomes the lowest."""
    coordinate = wrapped(domain, j, coordinate)
    if not coordinate > domain.low[j]:
        return float(domain.low[j])
    return float(min(np.rint(coordinate) if domain.step[j] > 0 else coordinate, domain.high[j]))


@part
def reflect(domain: Domain, j: int, coordinate: float) -> float:
    """Like `clip`, with a mirror at each bound of a coordinate that does not wrap."""
    margin = 0.5 if domain.step[j] > 0 else 0.0
    low, width = domain.low[j] - margin, domain.width[j] + 2 * margin
    if not (low <= coordinate <= low + width or domain.periodic[j]):
        coordinate = low + width - abs((coordinate - low) % (2 * width) - width)
    return clip(domain, j, coordinate)


@part
def draw(domain: Domain, j: int, stream: Words) -> float:
    """A coordinate at random, evenly on its own scale."""
    share, step = uniform(stream), domain.step[j]
    if domain.unit[j] > 0:
        away = domain.unit[j] * math.sinh(-_OPEN_SPREAD * math.log(share))
        below, above = domain.least[j] < domain.centre[j], domain.most[j] > domain.centre[j]
        if below and (not above or uniform(stream) < 0.5):
            away = -away
        return clip(domain, j, encode(domain, j, domain.centre[j] + away))
    if step == 0:
        return clip(domain, j, domain.low[j] + share * domain.width[j])
    least = domain.least[j]
    if domain.log[j]:
        return clip(domain, j, least * (((domain.most[j] + step) / least) ** share - 1) // step)
    return clip(domain, j, math.floor(share * (domain.width[j] + 1)) + 0.0)


@part
def draw_spread(stream: Words) -> float:
    """The share of each logarithmic range that one start is drawn from."""
    return float(_LEAST_SPREAD ** uniform(stream))


@part
def draw_central(domain: Domain, j: int, stream: Words, spread: float) -> float:
    """Like `draw`, with a logarithm drawn from the middle of its range.

    Rates of like size all have an effect, so that a descent can tell which way each should go.
    """
    drawn, middle = draw(domain, j, stream), domain.low[j] + domain.width[j] / 2
    is_drawn_in = spread < 1 and domain.log[j] and domain.scale[j] > 0
    return float(middle + spread * (drawn - middle) if is_drawn_in else drawn)


@part
def _is_narrow(domain: Domain, j: int) -> bool:
    return bool(domain.low[j] > 1e-3 * domain.width[j] or domain.high[j] < -1e-3 * domain.width[j])


@part
def draw_magnitude(domain: Domain, j: int, stream: Words) -> float:
    """Like `draw`, but a range that reaches zero is drawn evenly in its orders of magnitude."""
    drawn = draw(domain, j, stream)
    if domain.scale[j] == 0 or domain.log[j] or _is_narrow(domain, j):
        return drawn
    span = domain.most[j] - domain.least[j]
    decades = max(math.log10(span) * (1 if domain.unit[j] > 0 else 2), _LEAST_DECADES)
    return clip(domain, j, drawn * 10 ** (-decades * uniform(stream)))


@part
def zoomed(domain: Domain, j: int, zoom: float) -> float:
    """A coordinate's width, with generous ones cut to this share of the widest."""
    if domain.ordinary[j] == domain.scale[j]:
        return float(domain.width[j])
    return float(min(domain.width[j], zoom * ORDINARY_WIDTH / domain.fineness))


@part
def draw_zoom(domain: Domain, stream: Words) -> float:
    """A share of a generous box: all of it, an ordinary width, or any magnitude between."""
    if domain.fineness == 1:
        return 1.0
    return float(domain.fineness ** min(max(2 * uniform(stream) - 0.4, 0.0), 1.0))


@part
def draw_start(domain: Domain, j: int, stream: Words, zoom: float) -> float:
    """Like `draw`, within a zoomed width of the point of the box that is nearest to zero."""
    width = zoomed(domain, j, zoom) if zoom < 1 else domain.width[j]
    if width == domain.width[j]:
        return draw(domain, j, stream)
    return reflect(domain, j, clip(domain, j, 0.0) + width * (2 * uniform(stream) - 1))


@reduction
def distance(domain: Domain, a: Floats, b: Floats) -> float:
    """Euclidean, in widths of the box."""
    total, per_width = 0.0, domain.per_width
    if domain.wraps:
        for j in range(a.size):
            total += (shorter_way(domain, j, a[j] - b[j]) * per_width[j]) ** 2
        return math.sqrt(total)
    for j in range(a.size):
        total += ((a[j] - b[j]) * per_width[j]) ** 2
    return math.sqrt(total)
