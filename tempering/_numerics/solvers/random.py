"""A replica's random stream: xoshiro256++, whose state is four words, and a ziggurat for normals.

NumPy's generators would do, but handing one to a kernel costs as much as a hundred steps.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Words
from tempering._numerics.solvers.algebra import dot, multiply

# A ziggurat of 256 layers: where its tail starts, and the area of each layer.
_TAIL = 3.6541528853610088
_AREA = 0.00492867323399


def _layer_edges() -> Floats:
    edges = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < 256:
        height = _AREA / edges[-1] + math.exp(-(edges[-1] ** 2) / 2)
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@part
def _rotate(word: np.uint64, bits: np.uint64) -> np.uint64:
    return (word << bits) | (word >> (np.uint64(64) - bits))


@part
def _word(stream: Words) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    result = _rotate(a + d, np.uint64(23)) + a
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ (b << np.uint64(17)), _rotate(d, np.uint64(45))
    return result


@part
def uniform(stream: Words) -> float:
    """Uniform between 0 and 1, and never either."""
    return float((np.int64(_word(stream) >> np.uint64(12)) + 0.5) * 2.0**-52)


@part
def below(stream: Words, count: int) -> int:
    return int(uniform(stream) * count)


@part
def log_uniform(stream: Words, low: float, high: float) -> float:
    return low * math.exp(uniform(stream) * math.log(high / low))


@part
def _tail(stream: Words) -> float:
    while True:
        beyond = -math.log(uniform(stream)) / _TAIL
        if -2 * math.log(uniform(stream)) > beyond * beyond:
            return _TAIL + beyond


@part
def fill_normal(stream: Words, out: Floats) -> None:
    done = 0
    while done < out.size:
        word = np.int64(_word(stream))
        layer = word & 255
        x = (word >> 11) * 2.0**-52 * _EDGES[layer]
        if abs(x) >= _EDGES[layer + 1]:
            if layer == 0:
                x = math.copysign(_tail(stream), x)
            else:
                low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
                if low + uniform(stream) * (high - low) > math.exp(-x * x / 2):
                    continue
        out[done] = x
        done += 1


@part
def copy_stream(stream: Words, target: Words) -> None:
    for i in range(4):
        target[i] = stream[i]


@part
def fill_ball(stream: Words, out: Floats) -> None:
    """A point drawn evenly from the ball of radius 1."""
    fill_normal(stream, out)
    multiply(out, uniform(stream) ** (1 / out.size) / math.sqrt(dot(out, out)))
