"""A cloud of points that learns its own shape: an evolution strategy with covariance adaptation.

Each step draws a population, and moves the mean, the covariance and the size toward its better half
and away from its worse. It needs only the order of the values. The cloud lives in widths of the box
and is reflected at the bounds. On the coldest rung it starts small around the replica's position;
on a warmer one it starts wide, with a larger population each time.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Matrix, Record, Words
from tempering._numerics.solvers.algebra import add_scaled, copy, dot, factorize, fill, multiply
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import Domain, clip, draw_zoom, reflect
from tempering._numerics.solvers.problem import VALUE, Problem, evaluate, foresee
from tempering._numerics.solvers.random import copy_stream, fill_normal, log_uniform
from tempering._numerics.solvers.walker import Walker, may_step, move_to

# Past this many coordinates a full covariance is too slow to learn, and only its diagonal is.
_MOST_FOR_FULL = 100
_WIDE = 0.2
# A larger population sees through more ripples, and takes longer to close in.
_FIRST_GROWTH = 3.0
_GROWTH = 2.0
# Past this many coordinates the covariance takes so long to learn that the first run is smaller.
_MANY_COORDINATES = 13
_MOST_POPULATION = 256
# A run ends once its values differ by less than this share of their height above the best.
_HOPELESS = 0.02


class Cloud(Record):
    runs: int = 0
    population: int = 0
    """0 between runs."""
    generation: int = 0
    size: float = 0.0
    mean: Floats
    covariance: Matrix
    """The lower triangle; or the diagonal, as one row."""
    factor: Matrix
    path: Floats
    size_path: Floats
    middle: float = math.inf
    """The lowest median of a generation in this run."""
    stale: int = 0
    left_at: float = math.inf
    """The replica's value after the last generation."""

    weights: Floats
    mass: float = 0.0
    """How many points the weights are worth."""
    path_rate: float = 0.0
    rank_rate: float = 0.0

    streams: Words
    """A point is kept as the state of the stream that draws it."""
    values: Floats
    order: Integers


def remember(problem: Problem) -> Cloud:
    size = problem.inputs.size
    shape = (size if size <= _MOST_FOR_FULL else 1, size)
    return Cloud(
        mean=np.zeros(size),
        covariance=np.zeros(shape),
        factor=np.zeros(shape),
        path=np.zeros(size),
        size_path=np.zeros(size),
        weights=np.zeros(_MOST_POPULATION),
        streams=np.zeros(4 * _MOST_POPULATION, np.uint64),
        values=np.zeros(_MOST_POPULATION),
        order=np.zeros(_MOST_POPULATION, np.int64),
    )


@part
def _is_full(cloud: Cloud) -> bool:
    return bool(cloud.covariance.shape[0] == cloud.mean.size)


@part
def _set_rates(cloud: Cloud) -> None:
    n, weights, half = cloud.mean.size, cloud.weights[: cloud.population], cloud.population // 2
    better = worse = 0.0
    for rank in range(weights.size):
        weights[rank] = math.log((weights.size + 1) / 2 / (rank + 1))
        better, worse = better + max(weights[rank], 0.0), worse - min(weights[rank], 0.0)
    multiply(weights[:half], 1 / better)
    mass = cloud.mass = 1 / dot(weights[:half], weights)
    speed = 1.0 if _is_full(cloud) else (n + 2) / 3
    one = cloud.path_rate = speed * 2 / ((n + 1.3) ** 2 + mass)
    many = cloud.rank_rate = min(
        1 - one, speed * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass)
    )
    # The last limit keeps the covariance positive definite.
    multiply(weights[half:], min(1 + one / many, 3.0, (1 - one - many) / (n * many)) / worse)


@part
def _origin(domain: Domain, j: int) -> float:
    """Measured from the far end of a generous range, a place near zero would lose its digits."""
    return clip(domain, j, 0.0) if domain.ordinary[j] < domain.scale[j] else float(domain.low[j])


@part
def _centre(problem: Problem, walker: Walker, cloud: Cloud) -> None:
    domain = problem.domain
    for j in range(cloud.mean.size):
        cloud.mean[j] = (walker.position[j] - _origin(domain, j)) * domain.per_width[j]


@part
def _start_run(problem: Problem, walker: Walker, cloud: Cloud, local: bool) -> None:
    n = cloud.mean.size
    first = max(_FIRST_GROWTH * min(_MANY_COORDINATES / n, 1.0) ** 2, 1.0)
    growth = 1.0 if local else first * _GROWTH ** (cloud.runs % 8)
    cloud.population = int(min((4 + 3 * math.log(n + 1)) * growth, _MOST_POPULATION))
    cloud.size = log_uniform(walker.stream, 0.003, 0.1) if local else _WIDE
    cloud.size *= draw_zoom(problem.domain, walker.stream) if problem.curvature.size == 0 else 1.0
    cloud.runs, cloud.generation, cloud.stale, cloud.middle = cloud.runs + 1, 0, 0, math.inf
    _centre(problem, walker, cloud)
    _set_rates(cloud)
    fill(cloud.path, 0.0)
    fill(cloud.size_path, 0.0)
    for i in range(cloud.covariance.shape[0]):
        for j in range(n):
            cloud.covariance[i, j] = cloud.factor[i, j] = i == j or not _is_full(cloud)


@part
def _shape(cloud: Cloud, normal: Floats, shaped: Floats) -> None:
    for j in range(normal.size):
        if _is_full(cloud):
            shaped[j] = dot(normal[: j + 1], cloud.factor[j])
        else:
            shaped[j] = normal[j] * cloud.factor[0, j]


@part
def _stretch(cloud: Cloud, weight: float, direction: Floats) -> None:
    for j in range(direction.size):
        if _is_full(cloud):
            add_scaled(cloud.covariance[j][: j + 1], weight * direction[j], direction)
        else:
            cloud.covariance[0, j] += weight * direction[j] ** 2


@part
def _draw_member(domain: Domain, walker: Walker, cloud: Cloud, stream: Words) -> None:
    point = walker.proposal
    fill_normal(stream, walker.noise)
    _shape(cloud, walker.noise, point)
    for j in range(point.size):
        place = cloud.mean[j] + cloud.size * point[j]
        point[j] = reflect(domain, j, _origin(domain, j) + place * domain.width[j])


@part
def _try_population(problem: Problem, walker: Walker, cloud: Cloud) -> None:
    domain, point = problem.domain, walker.proposal
    if problem.foreseen.size > 0:
        # A copy of the stream draws the same members beforehand.
        copy_stream(walker.stream, cloud.streams)
        for _ in range(cloud.population):
            _draw_member(domain, walker, cloud, cloud.streams)
            foresee(problem, point)
    for member in range(cloud.population):
        copy_stream(walker.stream, cloud.streams[4 * member :])
        _draw_member(domain, walker, cloud, walker.stream)
        value = cloud.values[member] = evaluate(problem, point, np.int64(VALUE))
        problem.work += 100 + 35 * point.size + 0.3 * cloud.covariance.size
        if value < walker.value:
            move_to(walker, point, value)
        rank = member
        while rank > 0 and cloud.values[cloud.order[rank - 1]] > value:
            cloud.order[rank] = cloud.order[rank - 1]
            rank -= 1
        cloud.order[rank] = member


@part
def _adapt(walker: Walker, cloud: Cloud, drift: Floats) -> None:
    n, normal, shaped, mass = cloud.mean.size, walker.noise, walker.proposal, cloud.mass
    decay = cloud.path_rate
    for rank in range(cloud.population):
        decay += cloud.rank_rate * cloud.weights[rank]
    multiply(cloud.covariance.reshape(cloud.covariance.size), 1 - decay)
    fill(drift, 0.0)
    for rank in range(cloud.population):
        fill_normal(cloud.streams[4 * cloud.order[rank] :], normal)
        _shape(cloud, normal, shaped)
        weight = cloud.weights[rank]
        if weight > 0:
            add_scaled(drift, weight, normal)
        else:
            weight *= n / dot(normal, normal)
        _stretch(cloud, cloud.rank_rate * weight, shaped)
    _shape(cloud, drift, shaped)
    add_scaled(cloud.mean, cloud.size, shaped)
    cloud.generation += 1

    rate = (mass + 2) / (n + mass + 3)
    multiply(cloud.size_path, 1 - rate)
    add_scaled(cloud.size_path, math.sqrt(rate * (2 - rate) * mass), drift)
    expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    length = math.sqrt(dot(cloud.size_path, cloud.size_path)) / expected
    damping = 1 + rate + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
    cloud.size *= math.exp(min(1.0, rate / damping * (length - 1)))

    steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2.0 * cloud.generation))
    rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
    multiply(cloud.path, 1 - rate)
    add_scaled(cloud.path, steady * math.sqrt(rate * (2 - rate) * mass), shaped)
    _stretch(cloud, cloud.path_rate, cloud.path)


@part
def _refactor(problem: Problem, cloud: Cloud) -> float:
    """Returns the cloud's greatest extent along a coordinate, or 0 if it has collapsed."""
    widest, full = 0.0, _is_full(cloud)
    for j in range(cloud.mean.size):
        widest = max(widest, cloud.covariance[j if full else 0, j])
        if full:
            copy(cloud.covariance[j], cloud.factor[j])
        else:
            cloud.factor[0, j] = math.sqrt(max(cloud.covariance[0, j], 0.0))
    problem.work += cloud.covariance.size * (5 + full * cloud.mean.size / 40)
    if full and not factorize(cloud.factor):
        return 0.0
    cloud.size = min(cloud.size, 0.5 / math.sqrt(widest))
    return cloud.size * math.sqrt(widest)


@part
def _is_spent(problem: Problem, cloud: Cloud) -> bool:
    lowest = cloud.values[cloud.order[0]]
    middle = cloud.values[cloud.order[cloud.population // 2]]
    upper = cloud.values[cloud.order[3 * cloud.population // 4]]
    cloud.stale = 0 if middle < cloud.middle else cloud.stale + 1
    cloud.middle = min(cloud.middle, middle)
    flat = upper - lowest <= max(1e-15 * abs(lowest), _HOPELESS * (lowest - problem.best_value))
    patience = 30 + 30 * cloud.mean.size / cloud.population
    return bool((flat and cloud.generation > 5) or cloud.stale > patience)


@part
def _is_left_behind(problem: Problem, walker: Walker, cloud: Cloud) -> bool:
    """Whether a better position has reached the replica from well outside the cloud."""
    if walker.value < cloud.left_at:
        for j in range(cloud.mean.size):
            place = _origin(problem.domain, j) + cloud.mean[j] * problem.domain.width[j]
            apart = abs(walker.position[j] - reflect(problem.domain, j, place))
            spread = cloud.size * math.sqrt(cloud.covariance[j if _is_full(cloud) else 0, j])
            if apart > max(5 * spread, 0.02 * problem.domain.fineness) * problem.domain.width[j]:
                return True
    return False


@kernel
def advance(problem: Problem, walker: Walker, cloud: Cloud, descent: Descent) -> None:
    local = walker.temperature == 0 and math.isnan(walker.acceptance)
    while may_step(problem, walker):
        if cloud.population == 0 or (local and _is_left_behind(problem, walker, cloud)):
            _start_run(problem, walker, cloud, local)
        _try_population(problem, walker, cloud)
        cloud.left_at = walker.value
        if problem.stopped:
            return
        _adapt(walker, cloud, descent.direction)
        finest = 1e-15 * problem.domain.fineness
        if not _refactor(problem, cloud) > finest or _is_spent(problem, cloud):
            cloud.population = 0
