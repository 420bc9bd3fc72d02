"""The error that a step may have.

Each state is held to a share of its own value, down to a floor that follows its own size. That size
is its peak so far. Before it has one, it is a share of its *reach*, the size that its rate could
give it. So neither the units of a state nor the sizes of the others matter.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import copy, fill, largest
from tempering._objectives.ode.rates import place, read_rates
from tempering._objectives.ode.solution import Solution

# A reach is only a guess, so it counts for this share of a peak. Less is surer, and slower.
_TRUST = 0.1


@part
def set_weights(solution: Solution, vector: Floats) -> None:
    """The reciprocal of the error that each state may have."""
    peaks = solution.peaks
    for i in range(peaks.size):
        peaks[i] = max(peaks[i], abs(solution.differences[0, i]))
        floor = solution.floor * (peaks[i] + _TRUST * solution.reaches[i])
        solution.weights[i] = 1 / (solution.tolerance * (abs(vector[i]) + floor) + 1e-300)


@part
def error_size(solution: Solution, vector: Floats, with_slopes: bool) -> float:
    """The root mean square of an error, as a share of what is allowed."""
    count, total = solution.rates.outputs, 0.0
    for i in range(count):
        total += (vector[i] * solution.weights[i]) ** 2
    if with_slopes:
        totals, sizes, offsets = solution.totals, solution.sizes, solution.offsets
        fill(totals, 0.0)
        for i in range(count):
            errors, slopes = vector[offsets[i] : offsets[i + 1]], solution.predicted[offsets[i] :]
            allowed = 1 / solution.weights[i]
            # Each derivative is scaled to the change that doubling its parameter would make.
            for j in range(errors.size):
                own = solution.tolerance * sizes[j] * abs(slopes[j])
                totals[j] += (errors[j] * sizes[j] / (own + allowed)) ** 2
        for of_column in totals:
            total = max(total, 1e-4 * of_column)
    return math.sqrt(total / count)


@part
def _reach(solution: Solution, state: int, horizon: float) -> float:
    """The terms of a state's rate, times how long they last, by the last reading of the rates."""
    rates, first = solution.rates, solution.parameters
    terms, fastest = abs(rates.values[state]), 1 / horizon
    for k in range(rates.outputs):
        slope = abs(rates.jacobian[state * rates.lines + first + k])
        if 0 < slope < math.inf:
            # Terms that cancel still leave their rounding errors, which no step could avoid.
            terms = max(terms, slope * abs(solution.probe[k]) * (k != state))
            own = abs(rates.jacobian[k * rates.lines + first + k])
            fastest = max(fastest, own if own < math.inf else 0.0)
    return float(terms / fastest if terms < math.inf else 0.0)


@part
def extend_reaches(solution: Solution, states: Floats, time: float, horizon: float) -> None:
    """Read the rates at a point, and again with each state that is yet to grow at its reach."""
    probe, reaches, peaks = solution.probe, solution.reaches, solution.peaks
    most = largest(peaks) if solution.is_capped else math.inf
    copy(states[: probe.size], probe)
    for sweep in range(probe.size):
        place(solution, probe, time)
        read_rates(solution, np.bool_(True))
        solution.work += solution.step_cost / 2
        waiting, grown = 0, 0
        for i in range(probe.size):
            if sweep == 0 or (probe[i] == states[i] and peaks[i] <= _TRUST * reaches[i]):
                reaches[i] = max(reaches[i], min(_reach(solution, np.int64(i), horizon), most))
        for i in range(probe.size):
            if probe[i] == states[i] and peaks[i] < _TRUST * reaches[i]:
                probe[i], grown = reaches[i], grown + 1
            elif probe[i] == states[i] and peaks[i] <= _TRUST * reaches[i]:
                waiting += 1
        if not (grown and waiting) or solution.extras.halted[0]:
            return
