"""The prior and the likelihood at a point, apart from one another, and draws from the prior.

A *state* is a row of numbers: the three log densities, the end of the ladder that it touched last,
the point, and the three gradients. Where the constraints fail, the likelihood is zero.
"""

import math

import numpy as np

from tempering._algorithms.sampling.coordinates import Coordinates, decode, encode, unbounded
from tempering._algorithms.sampling.swaps import Ordering, log_order, put_in_order
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import inlined, kernel, part
from tempering._numerics.jit.function import Function, call
from tempering._numerics.jit.record import Matrix, Record, Words
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.problem import GRADIENT, VALUE, Problem, evaluate_feasible
from tempering._numerics.solvers.random import uniform

PRIOR, LIKELIHOOD, REFERENCE, TOUCHED, HEAD = range(5)


class Density(Record):
    """A function that the job does not need has the address 0."""

    problem: Problem
    """The objective without priors, as a function of the inputs themselves."""
    priors: Function
    """Their energy in the terms of the search, as a function of the inputs too."""
    arguments: Floats
    """What the next four functions read. `prior_coordinates` describes all of them."""
    energy: Function
    quantiles: Function
    to_inputs: Function
    chain_rule: Function
    coordinates: Coordinates
    ordering: Ordering
    inputs: Floats
    slopes: Floats
    rises: Floats
    is_undefined: bool = False
    """Whether the last likelihood was NaN or infinitely large, and not merely zero."""
    best_value: float = math.inf
    """The lowest value, in the terms of the search."""
    best_inputs: Floats
    calls: int = 0


def states_for(count: int, size: int) -> Matrix:
    return np.zeros((count, HEAD + 4 * size))


@inlined
def point_of(state: Floats) -> Floats:
    return state[HEAD : HEAD + (state.size - HEAD) // 4]


@inlined
def gradient_of(state: Floats, which: int) -> Floats:
    size = (state.size - HEAD) // 4
    return state[HEAD + (which + 1) * size : HEAD + (which + 2) * size]


@part
def _place(density: Density) -> None:
    """Fill `inputs` from the arguments that `decode` has left."""
    size, found = density.inputs.size, density.arguments
    if density.to_inputs.address:
        call(density.to_inputs, density.arguments, np.int64(0))
        found = density.to_inputs.values
    copy(found[:size], density.inputs)


@inlined
def inputs_of(density: Density, point: Floats) -> Floats:
    decode(density.coordinates, point, density.arguments, density.slopes, density.rises)
    _place(density)
    return density.inputs


@part
def _failed_without_a_zero(problem: Problem) -> bool:
    function = problem.objective
    is_undefined = False
    for value in function.values[: min(function.rows, function.block)]:
        is_undefined |= not problem.sign * value > -math.inf
    return is_undefined


@part
def _value(density: Density) -> float:
    """The negative log likelihood at `inputs`. Its gradient is left in the problem."""
    problem, failures = density.problem, density.problem.failures
    if not feasible(problem.constraints, density.inputs):
        return math.inf
    value = evaluate_feasible(problem, density.inputs, GRADIENT if problem.has_gradient else VALUE)
    density.is_undefined = problem.failures > failures and _failed_without_a_zero(problem)
    return value


@part
def _searched_energy(density: Density) -> float:
    if not density.priors.address:
        return 0.0
    call(density.priors, density.inputs, np.int64(0))
    return float(density.priors.values[0])


@part
def _likelihood_gradient(density: Density, gains: Floats) -> None:
    size, gradient = gains.size, density.problem.gradient
    if density.chain_rule.address:
        copy(gradient, density.arguments[density.arguments.size - size :])
        density.chain_rule.differentiating = True
        call(density.chain_rule, density.arguments, np.int64(0))
        gradient = density.chain_rule.jacobian.reshape(size)
    for j in range(size):
        gain = -gradient[j] * density.slopes[j]
        gains[j] = gain if abs(gain) < math.inf else 0.0


@part
def evaluate(density: Density, state: Floats) -> None:
    """Fill in the prior and the likelihood. A density that is not finite becomes zero.

    The gradient leaves out the rule of ordering, which is flat wherever there is much mass.
    """
    problem, priors, slopes = density.problem, density.energy, density.slopes
    point, rises = point_of(state), gradient_of(state, np.int64(PRIOR))
    prior, energy = decode(density.coordinates, point, density.arguments, slopes, rises), 0.0
    state[PRIOR] = state[LIKELIHOOD] = -math.inf
    density.calls += 1
    density.is_undefined = False
    if priors.address and prior > -math.inf:
        priors.differentiating = problem.has_gradient
        call(priors, density.arguments, np.int64(0))
        energy = priors.values[0]
        for j in range(point.size if problem.has_gradient else 0):
            rise = priors.jacobian[j, 0] * slopes[j]
            rises[j] -= rise if abs(rise) < math.inf else 0.0
    prior += log_order(density.ordering, point) - energy
    if not math.isfinite(prior):
        return
    _place(density)
    value = _value(density)
    state[PRIOR], state[LIKELIHOOD] = prior, -value
    if problem.has_gradient:
        _likelihood_gradient(density, gradient_of(state, np.int64(LIKELIHOOD)))
    value += _searched_energy(density) if density.to_inputs.address else energy
    if -math.inf < value < density.best_value:
        density.best_value = value
        copy(density.inputs, density.best_inputs)


@part
def draw_prior(density: Density, stream: Words, point: Floats) -> None:
    """No constraint cuts this draw. It is not finite if rounding has put it on a bound."""
    c, arguments, quantiles = density.coordinates, density.arguments, density.quantiles
    for j in range(point.size):
        if c.low[j] == c.high[j]:
            point[j] = encode(c, j, c.least[j], stream)
        else:
            point[j] = unbounded(uniform(stream), np.float64(0), np.float64(1))
    if quantiles.address:
        decode(c, point, arguments, density.slopes, density.rises)
        for j in range(point.size):
            arguments[j] = uniform(stream) if c.declared[j] else arguments[j]
        call(quantiles, arguments, np.int64(0))
        for j in range(point.size):
            if c.declared[j]:
                point[j] = encode(c, j, quantiles.values[j], stream)
    put_in_order(density.ordering, point, stream)


@kernel
def evaluate_states(density: Density, states: Matrix) -> None:
    for row in range(states.shape[0]):
        evaluate(density, states[row])


@kernel
def evaluate_inputs(density: Density, rows: Matrix, answers: Matrix) -> None:
    """An answer is the negative log likelihood, the priors' energy, and the first's gradient."""
    for row in range(rows.shape[0]):
        copy(rows[row], density.inputs)
        answers[row, 0], answers[row, 1] = _value(density), _searched_energy(density)
        copy(density.problem.gradient, answers[row][2:])


@kernel
def decode_rows(density: Density, rows: Matrix) -> None:
    """Turn points into inputs, in place."""
    for row in range(rows.shape[0]):
        copy(inputs_of(density, rows[row]), rows[row])


@kernel
def draw_priors(density: Density, stream: Words, points: Matrix) -> None:
    for row in range(points.shape[0]):
        draw_prior(density, stream, points[row])
