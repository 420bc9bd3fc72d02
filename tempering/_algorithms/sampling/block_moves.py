"""Two proposals for like blocks, which matter when a model has more of them than the data need.

A spare block is either too small to be seen, and may then be anywhere, or it shares a feature of
the data with another block. The first proposal moves it about. The second changes the shares of two
blocks and keeps their joint moments, after the split of Richardson and Green, "On Bayesian Analysis
of Mixtures with an Unknown Number of Components".

Each changes a point in place, and returns the logarithm of its factor in the Metropolis-Hastings
ratio. The blocks are then put in an order that the rule draws, so the rule's own factor cancels.
"""

import math

import numpy as np

from tempering._algorithms.sampling.coordinates import decode, encode
from tempering._algorithms.sampling.density import Density
from tempering._algorithms.sampling.swaps import NO_COORDINATE, Ordering
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Matrix, Words
from tempering._numerics.solvers.random import below, uniform


@part
def _log_logistic(x: float) -> float:
    return -abs(x) - 2 * math.log1p(math.exp(-abs(x)))


@part
def redraw_block(ordering: Ordering, newcomers: Matrix, stream: Words, point: Floats) -> float:
    """`newcomers` has the centres and the scales of the logistic distributions to draw from."""
    gain = 0.0
    for j in ordering.blocks[below(stream, ordering.blocks.shape[0])]:
        if j != NO_COORDINATE:
            centre, scale, share = newcomers[0, j], newcomers[1, j], uniform(stream)
            fresh = math.log(share) - math.log1p(-share)
            gain += _log_logistic((point[j] - centre) / scale) - _log_logistic(fresh)
            point[j] = centre + scale * fresh
    return gain


@part
def share_anew(density: Density, stream: Words, point: Floats) -> float:
    """Divide the sum of two blocks' amplitudes afresh. It is -inf if there is no such move.

    With the shares u and 1 - u as weights, every other parameter keeps its mean and its variance.
    The new u has the arcsine distribution, which often makes one block very small.
    """
    ordering, c, inputs = density.ordering, density.coordinates, density.arguments
    family = below(stream, ordering.ends.size)
    first, amplitude = ordering.ends[family - 1] if family else 0, ordering.amplitudes[family]
    if amplitude == NO_COORDINATE:
        return -math.inf
    count = ordering.ends[family] - first
    one = below(stream, count)
    own = ordering.blocks[first + one]
    other = ordering.blocks[first + (one + 1 + below(stream, count - 1)) % count]
    decode(c, point, inputs, density.slopes, density.rises)
    whole = inputs[own[amplitude]] + inputs[other[amplitude]]
    old, new = inputs[own[amplitude]] / whole, math.sin(math.pi / 2 * uniform(stream)) ** 2
    if not (0 < old < 1 and 0 < new < 1):
        return -math.inf
    stretch = math.sqrt(old * (1 - old) / (new * (1 - new)))
    gain, size = -math.log(stretch), np.int64(0)
    while size < own.size and own[size] != NO_COORDINATE:
        i, j = own[size], other[size]
        if size == amplitude:
            mine, theirs = new * whole, (1 - new) * whole
        else:
            mean, apart = old * inputs[i] + (1 - old) * inputs[j], stretch * (inputs[i] - inputs[j])
            mine, theirs = mean + (1 - new) * apart, mean - new * apart
            gain += math.log(stretch)
        if not (c.least[i] < mine < c.most[i] and c.least[j] < theirs < c.most[j]):
            return -math.inf
        gain += math.log(abs(density.slopes[i] * density.slopes[j]))
        point[i], point[j] = encode(c, i, mine, stream), encode(c, j, theirs, stream)
        size += 1
    decode(c, point, inputs, density.slopes, density.rises)
    for column in range(size):
        gain -= math.log(abs(density.slopes[own[column]] * density.slopes[other[column]]))
    return gain if gain < math.inf else -math.inf
