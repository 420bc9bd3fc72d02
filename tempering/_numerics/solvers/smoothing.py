"""A kick to the bottom of the landscape's trend, which small wells hide from a descent.

Gradients at random points of a wide window are fitted by a straight line for each coordinate, and
the point goes to where the lines cross zero: a Newton step on the objective, smoothed.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import fill
from tempering._numerics.solvers.domain import clip
from tempering._numerics.solvers.problem import GRADIENT, Problem, evaluate
from tempering._numerics.solvers.random import log_uniform, uniform
from tempering._numerics.solvers.walker import Walker

# Half the window, in widths of the box, and its points. Each kick draws both between these limits:
# wider and more see through larger ripples, and cost more.
_NARROWEST, _WIDEST = 0.1, 0.5
_FEWEST, _MOST = 30.0, 400.0


@separate
def follow_trend(problem: Problem, walker: Walker, point: Floats) -> None:
    domain, stream, sample = problem.domain, walker.stream, walker.proposal
    levels, tilts, walker.knows_gradient = walker.gradient, walker.noise, False
    half = log_uniform(stream, _NARROWEST, _WIDEST)
    fill(levels, 0.0)
    fill(tilts, 0.0)
    for j in range(point.size):
        reach = half * domain.scale[j]
        point[j] = min(max(point[j], domain.low[j] + reach), domain.high[j] - reach)
    for _ in range(int(log_uniform(stream, _FEWEST, _MOST))):
        for j in range(point.size):
            sample[j] = clip(
                domain, j, point[j] + half * domain.scale[j] * (2 * uniform(stream) - 1)
            )
        problem.work += 6 * point.size
        if evaluate(problem, sample, np.int64(GRADIENT)) < math.inf:
            for j in range(point.size):
                levels[j] += problem.gradient[j]
                tilts[j] += problem.gradient[j] * (sample[j] - point[j])
    for j in range(point.size):
        variance = (half * domain.scale[j]) ** 2 / 3
        root = point[j] - variance * levels[j] / tilts[j]
        point[j] = clip(domain, j, root) if 0 < tilts[j] < math.inf else walker.position[j]
