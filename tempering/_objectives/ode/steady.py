"""Tells whether a solution has come to rest, and finishes it by Newton's method.

Conserved totals make the Jacobian singular. So Newton's step is taken as one implicit Euler step of
great length, which keeps every such total. Rounding errors in the rates move the totals by more the
longer that step is, and this is what limits its length.
"""

import math

import numpy as np

from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import add_scaled, multiply
from tempering._objectives.ode.matrix import factorize, slope_rates, substitute, substitute_one
from tempering._objectives.ode.rates import place, read_rates
from tempering._objectives.ode.solution import ROUNDING, Solution
from tempering._objectives.ode.tolerances import error_size, set_weights

# The step is at most this many times the time that has been solved for. A drift that is too slow to
# show even then counts as rest.
_LONGEST = 1e12
# However large the rounding errors of some states, the others must rest for this many such times.
_SHORTEST = 100.0
# Rounding may move the states by this share of their tolerance.
_NOISE = 0.3
# Newton's method takes over at so many tolerances from the steady state.
_NEAR = 30.0
# Its steps are at most this many of the fastest time constant, which keeps five digits of a total
# of sensitivities.
_STIFFEST = 1e10
_ITERATIONS, _MOST_TRIES = 3, 20


@part
def _noise_of_step(solution: Solution, gain: float) -> float:
    """Factorize for a step. Leave its rounding errors in `probe`, and return their size."""
    rates, vector, noise = solution.rates, solution.differences[0], solution.probe
    factorize(solution, gain)
    for i in range(rates.outputs):
        terms, row = abs(rates.values[i]), rates.jacobian[i * rates.lines + solution.parameters :]
        for k in range(rates.outputs):
            terms += abs(row[k] * vector[k]) if abs(row[k]) < math.inf else 0.0
        noise[i] = gain * ROUNDING * terms
    substitute_one(solution, noise)
    solution.work += solution.step_cost
    return error_size(solution, noise, np.bool_(False))


@part
def _newton_step(solution: Solution, gain: float) -> None:
    for i in range(solution.rates.outputs):
        solution.change[i] = gain * solution.rates.values[i]
    substitute_one(solution, solution.change)


@part
def _stays(solution: Solution, gain: float) -> bool:
    """Whether the step that was last factorized moves no state by much more than its errors."""
    _newton_step(solution, gain)
    for i in range(solution.rates.outputs):
        allowed = _NEAR / solution.weights[i] + 2 * abs(solution.probe[i])
        if abs(solution.change[i]) > allowed:
            return False
    return True


@part
def _finish(solution: Solution, time: float, gain: float) -> None:
    rates, vector, count = solution.rates, solution.differences[0], solution.rates.outputs
    for i in range(count):
        decay = abs(rates.jacobian[i * rates.lines + solution.parameters + i])
        gain = min(gain, _STIFFEST / decay) if decay < math.inf else gain
    for _ in range(_ITERATIONS):
        factorize(solution, gain)
        _newton_step(solution, gain)
        for i in range(count):
            # A state that decays to zero must not overshoot it.
            moved = vector[i] + solution.change[i]
            vector[i] = 0.0 if moved * vector[i] < 0 else moved
        if solution.differentiating:
            slopes = solution.correction[count : solution.width]
            slope_rates(solution, vector, solution.correction)
            multiply(slopes, gain)
            substitute(solution, solution.correction)
            add_scaled(vector[count : solution.width], 1.0, slopes)
        place(solution, vector, time)
        read_rates(solution, np.bool_(True))
        solution.work += solution.step_cost + solution.differentiating * solution.slope_cost
    solution.order = 0


@part
def comes_to_rest(solution: Solution, time: float, elapsed: float) -> bool:
    """If the vector is near a steady state, move it there."""
    place(solution, solution.differences[0], time)
    read_rates(solution, np.bool_(True))
    set_weights(solution, solution.differences[0])
    gain, noise = _LONGEST * elapsed, math.inf
    for _ in range(_MOST_TRIES):
        noise = _noise_of_step(solution, gain)
        if noise <= _NOISE:
            break
        gain *= _NOISE / 2 / noise if noise < 1e6 else 1e-6
    if not (noise <= _NOISE and _stays(solution, gain)):
        return False
    if gain < _SHORTEST * elapsed:
        _noise_of_step(solution, _SHORTEST * elapsed)
        if not _stays(solution, _SHORTEST * elapsed):
            return False
    _finish(solution, time, gain)
    return True
