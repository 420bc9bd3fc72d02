"""The prior and the likelihood at a point, apart from one another, and draws from the prior.

A *state* is a row of numbers: the three log densities, whether the state has come from an end of
the ladder, the point, and the three gradients. Where the constraints fail, the likelihood is zero.
"""

import math

import numpy as np

from tempering._algorithms.sampling.coordinates import Coordinates, decode, encode, unbounded
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import inlined, kernel, part
from tempering._numerics.jit.function import Function, call
from tempering._numerics.jit.record import Matrix, Record, Words
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.constraints import feasible
from tempering._numerics.solvers.problem import GRADIENT, VALUE, Problem, evaluate_feasible
from tempering._numerics.solvers.random import uniform

PRIOR, LIKELIHOOD, REFERENCE, TRAVELLING, HEAD = range(5)


class Density(Record):
    problem: Problem
    """The objective without priors, as a function of the inputs themselves."""
    priors: Function
    quantiles: Function
    """Turns shares into draws from the declared priors. Both addresses are 0 if there are none."""
    coordinates: Coordinates
    inputs: Floats
    slopes: Floats
    rises: Floats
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


@inlined
def inputs_of(density: Density, point: Floats) -> Floats:
    decode(density.coordinates, point, density.inputs, density.slopes, density.rises)
    return density.inputs


@part
def evaluate(density: Density, state: Floats) -> None:
    """Fill in the prior and the likelihood. A density that is not finite becomes zero."""
    problem, priors, inputs, slopes = (
        density.problem,
        density.priors,
        density.inputs,
        density.slopes,
    )
    rises, gains = gradient_of(state, np.int64(PRIOR)), gradient_of(state, np.int64(LIKELIHOOD))
    prior, energy = decode(density.coordinates, point_of(state), inputs, slopes, rises), 0.0
    state[PRIOR] = state[LIKELIHOOD] = -math.inf
    density.calls += 1
    if priors.address and prior > -math.inf:
        priors.differentiating = problem.has_gradient
        call(priors, inputs, np.int64(0))
        energy = priors.values[0]
        for j in range(inputs.size if problem.has_gradient else 0):
            rise = priors.jacobian[j, 0] * slopes[j]
            rises[j] -= rise if abs(rise) < math.inf else 0.0
    if not math.isfinite(prior - energy):
        return
    state[PRIOR] = prior - energy
    if not feasible(problem.constraints, inputs):
        return
    value = evaluate_feasible(problem, inputs, GRADIENT if problem.has_gradient else VALUE)
    state[LIKELIHOOD] = -value
    for j in range(inputs.size if problem.has_gradient else 0):
        gains[j] = -problem.gradient[j] * slopes[j]
    if value + energy < density.best_value:
        density.best_value = value + energy
        copy(inputs, density.best_inputs)


@part
def draw_prior(density: Density, stream: Words, point: Floats) -> None:
    """No constraint cuts this draw. It is not finite if rounding has put it on a bound."""
    c, inputs, quantiles = density.coordinates, density.inputs, density.quantiles
    for j in range(point.size):
        if c.low[j] == c.high[j]:
            point[j] = encode(c, j, c.least[j], stream)
        else:
            point[j] = unbounded(uniform(stream), np.float64(0), np.float64(1))
    if quantiles.address:
        inputs_of(density, point)
        for j in range(point.size):
            inputs[j] = uniform(stream) if c.declared[j] else inputs[j]
        call(quantiles, inputs, np.int64(0))
        for j in range(point.size):
            if c.declared[j]:
                point[j] = encode(c, j, quantiles.values[j], stream)


@kernel
def evaluate_states(density: Density, states: Matrix) -> None:
    for row in range(states.shape[0]):
        evaluate(density, states[row])


@kernel
def draw_priors(density: Density, stream: Words, points: Matrix) -> None:
    for row in range(points.shape[0]):
        draw_prior(density, stream, points[row])
