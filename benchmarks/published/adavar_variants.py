"""Readings of AdaVar's description, in a loop of its own, to look for the published success rates.

This shares no code with the move, and keeps the exact running quantile.
"""

import heapq
import math
from typing import NamedTuple

import numba
import numpy as np

BOUND, NEAR = 20.0, 0.01
WRAP, CLIP, FREE = range(3)


class Reading(NamedTuple):
    bounds: int = WRAP
    sigma_high: float = 20.0
    quantile: float = 0.5
    never_rises: bool = False
    """The cutoff is the lowest that the quantile has been, as the paper's theory assumes."""
    shared_noise: bool = False
    """One normal number a step serves all coordinates."""
    by_coordinate: bool = False
    """Each coordinate compares its own term of the sum with a cutoff of its own."""
    classical: bool = False
    """The paper's baseline: a kick of 1 / sqrt(log n) everywhere."""


READINGS = {
    "as described": Reading(),
    "clipped at the bounds": Reading(bounds=CLIP),
    "no bounds": Reading(bounds=FREE),
    "20 is a variance": Reading(sigma_high=math.sqrt(20)),
    "a cutoff that never rises": Reading(never_rises=True),
    "the 0.1 quantile": Reading(quantile=0.1),
    "a cutoff for each coordinate": Reading(by_coordinate=True),
    "one normal number for all coordinates": Reading(shared_noise=True),
    "the baseline": Reading(classical=True),
    "the baseline, with one normal number": Reading(classical=True, shared_noise=True),
}


@numba.njit
def _cutoff(lower: list[float], upper: list[float], value: float, quantile: float) -> float:
    """Add a value to two heaps, of which the lower is negated, and read between them."""
    heapq.heappush(upper, -heapq.heappushpop(lower, -value))
    if len(lower) - 1 < quantile * (len(lower) + len(upper) - 2):
        heapq.heappush(lower, -heapq.heappop(upper))
    return -lower[0]


@numba.njit
def _distances(
    random: np.random.Generator, size: int, c: float, alpha: float, steps: int, reading: Reading
) -> np.ndarray:
    """The square of the distance from the minimum after each step."""
    x, path = random.random(size) * 2 * BOUND - BOUND, np.zeros(steps)
    lower, upper, cutoff = [math.inf], [math.inf], math.inf
    for n in range(1, steps + 1):
        value = 0.0
        for j in range(size):
            value += 1 - math.cos(x[j]) + c * x[j] ** 2
        level = _cutoff(lower, upper, value, reading.quantile)
        cutoff = min(cutoff, level) if reading.never_rises else level
        sigma = float(n) ** -alpha if value < cutoff else reading.sigma_high
        sigma = 1 / math.sqrt(math.log(n + 1)) if reading.classical else sigma
        normal = random.standard_normal()
        for j in range(size):
            normal = normal if reading.shared_noise else random.standard_normal()
            x[j] += sigma * normal - math.sin(x[j]) - 2 * c * x[j]
            if reading.bounds == WRAP and abs(x[j]) > BOUND:
                x[j] = (x[j] + BOUND) % (2 * BOUND) - BOUND
            elif reading.bounds == CLIP:
                x[j] = min(max(x[j], -BOUND), BOUND)
            path[n - 1] += x[j] ** 2
    return path


def near(reading: Reading, size: int, c: float, alpha: float, steps: int, runs: int) -> np.ndarray:
    """For each run and step, whether the point is within 0.01 of the minimum."""
    random, parts = np.random.default_rng(0), size if reading.by_coordinate else 1
    return np.array(
        [
            sum(_distances(random, size // parts, c, alpha, steps, reading) for _ in range(parts))
            < NEAR**2
            for _ in range(runs)
        ]
    )
