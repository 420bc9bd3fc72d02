"""The scans of one whole ladder: a move on every rung, and then exchanges between neighbours.

Even and odd pairs exchange strictly in turn, after Syed, Bouchard-Côté, Deligiannidis and Doucet,
"Non-Reversible Parallel Tempering". A rung's log density is a weighted sum of those of the prior,
the likelihood and the reference. The ladder runs from the prior, if that leg is in use, through the
posterior to the reference. Its ends are drawn exactly.
"""

import math

import numpy as np

from tempering._algorithms.ladder.round_trips import ends_round_trip
from tempering._algorithms.sampling.block_moves import redraw_block, share_anew
from tempering._algorithms.sampling.density import (
    LIKELIHOOD,
    PRIOR,
    REFERENCE,
    TOUCHED,
    Density,
    draw_prior,
    evaluate,
    gradient_of,
    inputs_of,
    point_of,
)
from tempering._algorithms.sampling.reference import (
    Reference,
    draw_reference,
    log_reference,
    step_in_reference,
)
from tempering._algorithms.sampling.swaps import log_order, put_in_order
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Matrix, Record, Words
from tempering._numerics.solvers.algebra import add_scaled, copy, dot, fill
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.random import fill_normal, log_uniform, uniform

# The share of moves that are to be accepted: Hamiltonian ones, and those without a gradient.
_HAMILTONIAN_ACCEPTANCE, _WALK_ACCEPTANCE = 0.8, 0.3
# A path is so many deviations long.
_SHORTEST, _LONGEST = 0.7, 2.2
# A path whose energy rises by this much has diverged.
_DIVERGENT = 1000.0

_ends_round_trip = part(ends_round_trip)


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
    fitted: int
    """So many of the reference's first components were fitted to the posterior."""
    walks: int
    """Without a gradient, a rung on the prior's leg takes so many steps in a scan."""
    renewals: int
    """And any other rung takes so many."""
    most_steps: int
    """Those of a Hamiltonian path."""
    added_renewals: int
    """After such a path, a rung that is not on the prior's leg takes so many steps without one."""
    newcomers: Matrix
    redraws: float
    """In a scan, a rung tries each move of like blocks so many times on average."""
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

    points: Matrix
    """Those on the posterior's rung, with a row for each scan that is wanted."""
    gaps: Matrix
    """For each pair, the rise in log density of each state on the other's rung: first that of the
    state nearer to the reference."""
    log_weights: Floats
    """The posterior's density over the reference's, at each draw from the reference."""
    accepted: Floats
    refused: Floats
    compared: Floats
    done: int = 0
    trips: int = 0
    prior_trips: int = 0
    """Those of the round trips that ended at the prior."""
    undefined: int = 0
    """The draws from the fitted components at which the likelihood was not a number."""
    undefined_at: Floats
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
    count = min(int(length / scans.steps[rung]) + 1, scans.most_steps)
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
    chances = 0.0
    for _ in range(scans.walks):
        copy(scans.states[rung], scans.proposal)
        fill_normal(scans.stream, scans.momentum)
        _drift(scans, rung, scans.steps[rung] * (0.5 + uniform(scans.stream)))
        before = _tempered(scans.weights[rung], scans.proposal)
        chances += _accept(scans, rung, _evaluate(scans, rung, scans.proposal) - before)
    return chances / scans.walks


@part
def _renew(scans: Scans, rung: int, count: int, step: float, least: float) -> float:
    """The steps keep the reference unchanged, so only its misfit makes them fail.

    Each is between `least` and twice `step` long.
    """
    state, proposal, chances = scans.states[rung], scans.proposal, 0.0
    for _ in range(count):
        _refer(scans, state)
        copy(state, proposal)
        renewal = min(step * log_uniform(scans.stream, least, np.float64(2)), 1.0)
        step_in_reference(scans.reference, scans.stream, point_of(proposal), renewal)
        evaluate(scans.density, proposal)
        _refer(scans, proposal)
        gain = _tempered(scans.weights[rung], proposal) - _tempered(scans.weights[rung], state)
        chances += _accept(scans, rung, gain - (proposal[REFERENCE] - state[REFERENCE]))
    return chances / count


@part
def _jump(scans: Scans, rung: int, j: int) -> None:
    copy(scans.states[rung], scans.proposal)
    length = scans.jumps[j] * log_uniform(scans.stream, np.float64(1), np.float64(10))
    point_of(scans.proposal)[j] += length * (2 * uniform(scans.stream) - 1)
    before = _tempered(scans.weights[rung], scans.proposal)
    _accept(scans, rung, _evaluate(scans, rung, scans.proposal) - before)


@part
def _move_blocks(scans: Scans, rung: int, is_redraw: bool) -> None:
    ordering, stream, state = scans.density.ordering, scans.stream, scans.states[rung]
    copy(state, scans.proposal)
    point = point_of(scans.proposal)
    if is_redraw:
        gain = redraw_block(ordering, scans.newcomers, stream, point)
    else:
        gain = share_anew(scans.density, stream, point)
    if gain > -math.inf:
        put_in_order(ordering, point, stream)
        gain += log_order(ordering, point_of(state)) - log_order(ordering, point)
        gain -= _tempered(scans.weights[rung], state)
        _accept(scans, rung, gain + _evaluate(scans, rung, scans.proposal))


@part
def _redraw(scans: Scans, rung: int) -> None:
    proposal, density, is_fitted = scans.proposal, scans.density, False
    proposal[TOUCHED] = scans.states[rung, TOUCHED]
    if rung == 0:
        draw_prior(density, scans.stream, point_of(proposal))
    else:
        is_fitted = draw_reference(scans.reference, scans.stream, point_of(proposal)) < scans.fitted
    if _evaluate(scans, rung, proposal) > -math.inf and not density.problem.stopped:
        copy(proposal, scans.states[rung])
        scans.accepted[rung] += 1
    if is_fitted and density.is_undefined:
        scans.undefined += 1
        copy(density.inputs, scans.undefined_at)


@part
def _move(scans: Scans, rung: int) -> None:
    if scans.momentum.size:
        if scans.density.problem.has_gradient:
            chance, wanted = _hamiltonian(scans, rung), _HAMILTONIAN_ACCEPTANCE
        elif rung < scans.posterior:
            chance, wanted = _walk(scans, rung), _WALK_ACCEPTANCE
        else:
            chance = _renew(scans, rung, scans.renewals, scans.steps[rung], np.float64(0.4))
            wanted = _WALK_ACCEPTANCE
        scans.accepted[rung] += chance
        if scans.adapting:
            rate = 1.2 / math.sqrt(2 + scans.first + scans.done)
            scans.steps[rung] = min(scans.steps[rung] * math.exp(rate * (chance - wanted)), 2.5)
    for j in range(scans.jumps.size):
        if scans.jumps[j] > 0:
            _jump(scans, rung, j)
    for turn in range(2 * int(scans.redraws + uniform(scans.stream)) if scans.redraws > 0 else 0):
        _move_blocks(scans, rung, turn % 2 == 0)
    if scans.added_renewals and rung >= scans.posterior:
        _renew(scans, rung, scans.added_renewals, np.float64(1), np.float64(0.1))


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
        scans.gaps[scans.done, 2 * pair], scans.gaps[scans.done, 2 * pair + 1] = inward, outward
        # A leg of one pair has no other pair to wait for, and would waste every second draw.
        is_alone = pair == scans.posterior == scans.refused.size - 1
        is_due = is_alone or (pair + scans.first + scans.done) % 2 == 0
        if is_due and uniform(scans.stream) < chance:
            for j in range(near.size):
                near[j], far[j] = far[j], near[j]


@part
def _count_round_trips(scans: Scans) -> None:
    """Both ends of the ladder are infinitely hot, and the posterior is its coldest rung."""
    touched, last = scans.states[:, TOUCHED], scans.steps.size - 1
    if last > scans.posterior:
        scans.trips += _ends_round_trip(touched, scans.posterior, last)
    if scans.posterior and _ends_round_trip(touched, scans.posterior, np.int64(0)):
        scans.trips += 1
        scans.prior_trips += 1


@kernel
def advance(scans: Scans) -> None:
    """Fill `points`, or as many of its rows as the limits allow."""
    density, rungs, cold = scans.density, scans.steps.size, scans.states[scans.posterior]
    problem, spare = density.problem, point_of(scans.proposal)
    for rung in range(rungs):
        if scans.weights[rung, LIKELIHOOD] > 0:
            _evaluate(scans, rung, scans.states[rung])
        else:
            scans.states[rung, PRIOR] = scans.states[rung, LIKELIHOOD] = -math.inf
    while scans.done < scans.points.shape[0]:
        for rung in range(rungs):
            if scans.weights[rung, LIKELIHOOD] > 0:
                _move(scans, rung)
            else:
                _redraw(scans, rung)
        if problem.stopped or problem.halted:
            return
        _refer(scans, cold)
        drawn = scans.states[rungs - 1]
        scans.log_weights[scans.done] = drawn[PRIOR] + drawn[LIKELIHOOD] - drawn[REFERENCE]
        _exchange(scans)
        _count_round_trips(scans)
        for _ in range(scans.tries):
            draw_prior(density, scans.stream, spare)
            scans.met += feasible(problem.constraints, inputs_of(density, spare))
        copy(point_of(cold), scans.points[scans.done])
        scans.done += 1
