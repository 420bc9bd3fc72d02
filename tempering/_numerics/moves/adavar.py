"""Descent with noise that depends on the value: x - h grad F(x) + s Z, wrapped at the bounds.

From Engquist, Ren and Yang, "An Algebraically Converging Stochastic Gradient Descent Algorithm for
Global Optimization". At step n, a point below the cutoff has s = `sigma_low` n^-alpha. Any other is
thrown: by s = `sigma_high` or, with `restart`, to a uniform draw from the box.

The cutoff is the median of all values so far or, by volume, the level below which a share n^-alpha
of the thrown points fell; s is then `sigma_low` share^(1/d) / sqrt(log(n + 1)). With `batch`,
step n reads `batch` n^(2 alpha) rows, whose error is the only noise below the cutoff.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.batches import check_pace, draw_batch
from tempering._numerics.solvers.constraints import repair
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.domain import clip, draw
from tempering._numerics.solvers.langevin import begin
from tempering._numerics.solvers.problem import (
    VALUE,
    Problem,
    evaluate_feasible,
    evaluate_with_gradient,
)
from tempering._numerics.solvers.random import fill_normal
from tempering._numerics.solvers.tuning import Pace, reach, step_size
from tempering._numerics.solvers.walker import Walker, may_step, move_to, move_with_gradient

# The kicks that are left out, in widths of the box: those of the paper's examples.
_SIGMA_LOW, _SIGMA_HIGH = 1 / 40, 1 / 2
# A self-tuned step is the inverse of the largest curvature of late, and recovers by this factor.
_RECOVERY = 1.05
_ROOM = 192
# A group may hold this share of the wanted rank, and this share of its distance from it.
_FINEST, _COARSENING = 0.005, 0.15


class Quantile(Record):
    """All the values so far, in order and in bounded memory.

    When room runs out, neighbours are merged into their mean, in smaller groups near the quantile
    that is wanted. Until then it is exact.
    """

    count: int = 0
    seen: float = 0.0
    values: Floats
    weights: Floats


def _no_values() -> Quantile:
    return Quantile(values=np.zeros(_ROOM), weights=np.zeros(_ROOM))


@part
def _merge(quantile: Quantile, wanted: float, looseness: float) -> None:
    values, weights, last, rank = quantile.values, quantile.weights, 0, 0.0
    for i in range(1, quantile.count):
        joined = weights[last] + weights[i]
        apart = max(rank - wanted, wanted - rank - joined, 0.0)
        if joined <= looseness * (1 + _FINEST * wanted + _COARSENING * apart):
            values[last] += (values[i] - values[last]) * (weights[i] / joined)
            weights[last] = joined
        else:
            rank, last = rank + weights[last], last + 1
            values[last], weights[last] = values[i], weights[i]
    quantile.count = last + 1


@part
def _observe(quantile: Quantile, value: float, share: float) -> None:
    values, weights, looseness = quantile.values, quantile.weights, 1.0
    full = quantile.count == values.size
    while full and 4 * quantile.count > 3 * values.size:
        _merge(quantile, share * quantile.seen, looseness)
        looseness *= 2
    index = quantile.count
    while index > 0 and values[index - 1] > value:
        values[index], weights[index] = values[index - 1], weights[index - 1]
        index -= 1
    values[index], weights[index] = value, 1.0
    quantile.count, quantile.seen = quantile.count + 1, quantile.seen + 1


@part
def _level(quantile: Quantile, share: float) -> float:
    """Interpolated between ranks, as NumPy's is. There must be a value."""
    values, weights, wanted = quantile.values, quantile.weights, share * (quantile.seen - 1)
    middle = (weights[0] - 1) / 2
    for i in range(1, quantile.count):
        gap = (weights[i - 1] + weights[i]) / 2
        if wanted < middle + gap:
            return float(
                values[i - 1] + max(wanted - middle, 0) / gap * (values[i] - values[i - 1])
            )
        middle += gap
    return float(values[quantile.count - 1])


class Cutoff(Record):
    sigma_low: float = math.nan
    sigma_high: float = math.nan
    alpha: float = 0.5
    by_volume: bool = False
    quantile: float = 0.5
    restart: bool = False
    batch: int = 0
    gradient: bool = True

    pace: Pace
    steps: int = 0
    values: Quantile


def remember(problem: Problem) -> Cutoff:
    return Cutoff(pace=Pace(), values=_no_values())


@part
def _share_below(cutoff: Cutoff) -> float:
    return float(max(cutoff.steps, 1)) ** -cutoff.alpha if cutoff.by_volume else cutoff.quantile


@part
def _batch_size(cutoff: Cutoff) -> int:
    return int(min(cutoff.batch * float(cutoff.steps + 1) ** (2 * cutoff.alpha), 2.0**40))


@part
def _fading(problem: Problem, cutoff: Cutoff) -> float:
    """What is left of `sigma_low`."""
    if cutoff.batch > 0:
        return 0.0
    if cutoff.by_volume:
        side = _share_below(cutoff) ** (1 / problem.inputs.size)
        return float(side / math.sqrt(math.log(cutoff.steps + 1)))
    return float(cutoff.steps) ** -cutoff.alpha


@part
def _propose(problem: Problem, walker: Walker, cutoff: Cutoff, thrown: bool) -> None:
    domain, proposal = problem.domain, walker.proposal
    if thrown and cutoff.restart:
        for j in range(proposal.size):
            proposal[j] = draw(domain, j, walker.stream)
        return
    given, usual = (cutoff.sigma_high, _SIGMA_HIGH) if thrown else (cutoff.sigma_low, _SIGMA_LOW)
    fading = 1.0 if thrown else _fading(problem, cutoff)
    fill_normal(walker.stream, walker.noise)
    for j in range(proposal.size):
        low, width = domain.low[j], domain.width[j]
        there = (
            walker.position[j] + fading * (given if given >= 0 else usual * width) * walker.noise[j]
        )
        if cutoff.gradient:
            step = step_size(walker, cutoff.pace) * reach(problem, walker, j) ** 2
            there -= step * walker.gradient[j]
        if not low <= there <= domain.high[j]:
            there = low + (there - low) % width
        proposal[j] = clip(domain, j, there)


@part
def _follow_curvature(problem: Problem, walker: Walker, pace: Pace) -> None:
    moved = turned = 0.0
    for j in range(walker.position.size):
        scale = problem.domain.scale[j]
        moved += ((walker.proposal[j] - walker.position[j]) / scale) ** 2 if scale > 0 else 0.0
        turned += ((problem.gradient[j] - walker.gradient[j]) * scale) ** 2
    if moved > 0 and turned > 0:
        pace.step = min(pace.step * _RECOVERY, math.sqrt(moved / turned))


@part
def _go_to_proposal(problem: Problem, walker: Walker, cutoff: Cutoff, thrown: bool) -> None:
    if not repair(problem.constraints, walker.proposal):
        copy(walker.position, walker.proposal)
    if cutoff.batch > 0:
        draw_batch(problem, walker, _batch_size(cutoff))
    if cutoff.gradient:
        value = evaluate_with_gradient(problem, walker.proposal)
    else:
        value = evaluate_feasible(problem, walker.proposal, np.int64(VALUE))
    if value < math.inf and cutoff.gradient:
        if not (thrown or cutoff.batch > 0 or problem.stopped):
            _follow_curvature(problem, walker, cutoff.pace)
        move_with_gradient(problem, walker, value)
    elif value < math.inf:
        move_to(walker, walker.proposal, value)
    if value < math.inf and (thrown or not cutoff.by_volume):
        _observe(cutoff.values, value, _share_below(cutoff))


@kernel
def advance(problem: Problem, walker: Walker, cutoff: Cutoff, descent: Descent) -> None:
    if cutoff.batch > 0 and not walker.knows_gradient:
        draw_batch(problem, walker, _batch_size(cutoff))
    if cutoff.gradient:
        begin(problem, walker, cutoff.pace)
    if cutoff.values.count == 0:
        _observe(cutoff.values, walker.value, _share_below(cutoff))
    while may_step(problem, walker):
        if cutoff.batch > 0 and cutoff.gradient:
            check_pace(problem, walker, cutoff.pace, _batch_size(cutoff), cutoff.steps)
        cutoff.steps += 1
        thrown = not walker.value < _level(cutoff.values, _share_below(cutoff))
        _propose(problem, walker, cutoff, thrown)
        _go_to_proposal(problem, walker, cutoff, thrown)
        problem.work += 200 + 30 * walker.position.size
