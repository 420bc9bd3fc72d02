"""The scans of one whole ladder: a move on every rung, and then exchanges between neighbours.

Even and odd pairs exchange strictly in turn, after Syed, Bouchard-Côté, Deligiannidis and Doucet,
"Non-Reversible Parallel Tempering". A rung's log density is a weighted sum of those of the prior,
the likelihood and the reference. The ladder runs from the prior, if that leg is in use, through the
posterior to the reference. Its ends are drawn exactly.
"""

import math

import numpy as np

from tempering._algorithms.sampling.density import (
    LIKELIHOOD,
    REFERENCE,
    TRAVELLING,
    Density,
    draw_prior,
    evaluate,
    gradient_of,
    inputs_of,
    point_of,
)
from tempering._algorithms.sampling.reference import Reference, draw_reference, log_reference
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Matrix, Record, Words
from tempering._numerics.solvers.algebra import add_scaled, copy, dot, fill
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.random import fill_normal, log_uniform, uniform

# The share of moves that are to be accepted: Hamiltonian ones, and those of a random walk.
_HAMILTONIAN_ACCEPTANCE, _WALK_ACCEPTANCE = 0.8, 0.3
# A path is so many deviations long, and has at most so many steps.
_SHORTEST, _LONGEST, _MOST_STEPS = 0.7, 2.2, 24
_MOST_WALKS = 8
# A path whose energy rises by this much has diverged.
_DIVERGENT = 1000.0


class Scans(Record):
    density: Density
    reference: Reference
    stream: Words
    weights: Matrix
    posterior: int
    """The rung of the posterior. It is 0 if there is no leg to the prior."""
    axes: Matrix
    """Directions in which the real coordinates move, one in each row."""
    scales: Matrix
    """Each rung's deviation along each axis."""
    jumps: Floats
    """A typical jump of each stepped coordinate, and 0 for the others."""
    steps: Floats
    states: Matrix
    proposal: Floats
    momentum: Floats
    force: Floats
    first: int
    """The number of the first scan within its stage."""
    adapting: bool
    tries: int
    """In each scan, so many draws from the prior are tested against the constraints."""

    draws: Matrix
    """The inputs on the posterior's rung, with a row for each scan that is wanted."""
    gaps: Matrix
    """For each pair on the reference's leg, the rise in log density of each state on the other's
    rung: first that of the state nearer to the reference."""
    accepted: Floats
    refused: Floats
    compared: Floats
    done: int = 0
    trips: int = 0
    divergences: int = 0
    met: int = 0


@part
def _tempered(weights: Floats, state: Floats) -> float:
    summed = 0.0
    for which in range(3):
        summed += weights[which] * state[which] if weights[which] > 0 else 0.0
    return summed if summed < math.inf else -math.inf


@part
def _refer(scans: Scans, state: Floats) -> None:
    gradient = gradient_of(state, np.int64(REFERENCE))
    state[REFERENCE] = log_reference(scans.reference, point_of(state), gradient)


@part
def _evaluate(scans: Scans, rung: int, state: Floats) -> float:
    evaluate(scans.density, state)
    if rung > scans.posterior:
        _refer(scans, state)
    return _tempered(scans.weights[rung], state)


@part
def _accept(scans: Scans, rung: int, gain: float) -> float:
    """Metropolis's test of the proposal. Returns its chance."""
    chance = math.exp(min(gain, 0.0)) if gain > -math.inf else 0.0
    if uniform(scans.stream) < chance and not scans.density.problem.stopped:
        copy(scans.proposal, scans.states[rung])
    return chance


@part
def _kick(scans: Scans, rung: int, step: float) -> None:
    fill(scans.force, 0.0)
    for which in range(3):
        if scans.weights[rung, which] > 0:
            add_scaled(scans.force, scans.weights[rung, which], gradient_of(scans.proposal, which))
    for axis in range(scans.momentum.size):
        scans.momentum[axis] += step * scans.scales[rung, axis] * dot(scans.axes[axis], scans.force)


@part
def _drift(scans: Scans, rung: int, step: float) -> None:
    for axis in range(scans.momentum.size):
        length = step * scans.scales[rung, axis] * scans.momentum[axis]
        add_scaled(point_of(scans.proposal), length, scans.axes[axis])


@part
def _hamiltonian(scans: Scans, rung: int) -> float:
    stream, momentum = scans.stream, scans.momentum
    length = _SHORTEST + (_LONGEST - _SHORTEST) * uniform(stream)
    count = min(int(length / scans.steps[rung]) + 1, _MOST_STEPS)
    step = min(length / count, scans.steps[rung])
    # Now and then a short step lets the state out of a narrower place than the metric knows.
    step *= 0.2 if uniform(stream) < 0.05 else 1.0
    copy(scans.states[rung], scans.proposal)
    fill_normal(stream, momentum)
    before = _tempered(scans.weights[rung], scans.proposal) - dot(momentum, momentum) / 2
    there = before
    for taken in range(count):
        _kick(scans, rung, step if taken else step / 2)
        _drift(scans, rung, step)
        there = _evaluate(scans, rung, scans.proposal)
        if there == -math.inf:
            return 0.0
    _kick(scans, rung, step / 2)
    gain = there - dot(momentum, momentum) / 2 - before
    scans.divergences += rung == scans.posterior and not gain > -_DIVERGENT
    return _accept(scans, rung, gain)


@part
def _walk(scans: Scans, rung: int) -> float:
    count, chances = min((scans.momentum.size + 1) // 2, _MOST_WALKS), 0.0
    for _ in range(count):
        copy(scans.states[rung], scans.proposal)
        fill_normal(scans.stream, scans.momentum)
        _drift(scans, rung, scans.steps[rung] * (0.5 + uniform(scans.stream)))
        before = _tempered(scans.weights[rung], scans.proposal)
        chances += _accept(scans, rung, _evaluate(scans, rung, scans.proposal) - before)
    return chances / count


@part
def _jump(scans: Scans, rung: int, j: int) -> None:
    copy(scans.states[rung], scans.proposal)
    length = scans.jumps[j] * log_uniform(scans.stream, np.float64(1), np.float64(10))
    point_of(scans.proposal)[j] += length * (2 * uniform(scans.stream) - 1)
    before = _tempered(scans.weights[rung], scans.proposal)
    _accept(scans, rung, _evaluate(scans, rung, scans.proposal) - before)


@part
def _redraw(scans: Scans, rung: int) -> None:
    proposal = scans.proposal
    if rung == 0:
        draw_prior(scans.density, scans.stream, point_of(proposal))
    else:
        draw_reference(scans.reference, scans.stream, point_of(proposal))
    if _evaluate(scans, rung, proposal) > -math.inf and not scans.density.problem.stopped:
        copy(proposal, scans.states[rung])
        scans.accepted[rung] += 1
    scans.states[rung, TRAVELLING] = 1.0


@part
def _move(scans: Scans, rung: int) -> None:
    if scans.momentum.size:
        if scans.density.problem.has_gradient:
            chance, wanted = _hamiltonian(scans, rung), _HAMILTONIAN_ACCEPTANCE
        else:
            chance, wanted = _walk(scans, rung), _WALK_ACCEPTANCE
        scans.accepted[rung] += chance
        if scans.adapting:
            rate = 1.2 / math.sqrt(2 + scans.first + scans.done)
            scans.steps[rung] = min(scans.steps[rung] * math.exp(rate * (chance - wanted)), 2.5)
    for j in range(scans.jumps.size):
        if scans.jumps[j] > 0:
            _jump(scans, rung, j)


@part
def _exchange(scans: Scans) -> None:
    """The reference's leg comes first, since states on the other do not know its density."""
    for pair in range(scans.refused.size - 1, -1, -1):
        near, far = scans.states[pair], scans.states[pair + 1]
        inward = _tempered(scans.weights[pair], far) - _tempered(scans.weights[pair + 1], far)
        outward = _tempered(scans.weights[pair + 1], near) - _tempered(scans.weights[pair], near)
        gain, chance = inward + outward, 0.0
        # No spacing would help a state that has no likelihood at all, so it is not counted.
        if gain > -math.inf:
            chance = math.exp(min(gain, 0.0))
            scans.refused[pair] += 1 - chance
            scans.compared[pair] += 1
        if pair >= scans.posterior:
            scans.gaps[scans.done, 2 * (pair - scans.posterior)] = inward
            scans.gaps[scans.done, 2 * (pair - scans.posterior) + 1] = outward
        if (pair + scans.first + scans.done) % 2 == 0 and uniform(scans.stream) < chance:
            for j in range(near.size):
                near[j], far[j] = far[j], near[j]


@kernel
def advance(scans: Scans) -> None:
    """Fill `draws`, or as many of its rows as the limits allow."""
    density, rungs, cold = scans.density, scans.steps.size, scans.states[scans.posterior]
    problem, spare = density.problem, point_of(scans.proposal)
    for rung in range(rungs):
        _evaluate(scans, rung, scans.states[rung])
    while scans.done < scans.draws.shape[0]:
        for rung in range(rungs):
            if scans.weights[rung, LIKELIHOOD] > 0:
                _move(scans, rung)
            else:
                _redraw(scans, rung)
        if problem.stopped or problem.halted:
            return
        _refer(scans, cold)
        _exchange(scans)
        scans.trips += cold[TRAVELLING] > 0
        cold[TRAVELLING] = 0.0
        for _ in range(scans.tries):
            draw_prior(density, scans.stream, spare)
            scans.met += feasible(problem.constraints, inputs_of(density, spare))
        copy(inputs_of(density, point_of(cold)), scans.draws[scans.done])
        scans.done += 1
