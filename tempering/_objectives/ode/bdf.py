"""Solves differential equations, stiff or not, together with their sensitivities.

The method is the numerical differentiation formulas of orders 1 to 5, from Shampine and Reichelt,
"The MATLAB ODE Suite", with the exact Jacobian at every step. Sensitivities obey a linear equation
with the same matrix, so each step gives them for one more back-substitution.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import at_address, doubles_at
from tempering._numerics.solvers.algebra import add_scaled, copy, fill
from tempering._objectives.models.calls import gather_inputs, run_program
from tempering._objectives.ode.solution import LOOSE, MOST_ORDER, TIGHT, Solution

# The constants of the formulas, by order.
_KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0, 0])
_GAMMA = np.r_[0, np.cumsum(1 / np.arange(1, MOST_ORDER + 2))]
_ALPHA = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / np.arange(1, MOST_ORDER + 3)
_ITERATIONS = 4
# Newton's method ends once it changes the states by this share of the tolerance.
_SETTLED = 0.05
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.8, 0.2, 10.0
# A state that has been zero so far is held to this share of the others' floor.
_BESIDE_OTHERS = 1e-3
_EXPLODED = 1e150
_MORE_STEPS_IF_TIGHT = 10

_solution_at = at_address(Solution)


@part
def _call_rates(solution: Solution, group: int, time: float, differentiating: bool) -> None:
    """The states are those predicted, with their correction."""
    rates = solution.rates
    first, count = rates.picked.shape[0], rates.outputs
    for i in range(count):
        rates.slots[first + i] = solution.predicted[i] + solution.correction[i]
    rates.slots[first + count] = time
    run_program(rates, group, np.int64(1), differentiating)


@part
def _factorize(solution: Solution, gain: float) -> None:
    """The LU factors of I - gain * J, with the reciprocals of U's diagonal."""
    matrix, rates, count = solution.matrix, solution.rates, solution.rates.outputs
    for i in range(count):
        for k in range(count):
            slope = rates.jacobian[i * rates.lines + solution.parameters + k]
            # An infinite slope, as of a root at zero, only guides Newton's method.
            matrix[i, k] = (i == k) - (gain * slope if abs(slope) < math.inf else 0.0)
    for k in range(count):
        pivot = k
        for i in range(k + 1, count):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        solution.pivots[k] = pivot
        for j in range(count if pivot != k else 0):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + 1, count):
            if matrix[i, k] != 0:
                matrix[i, k] *= matrix[k, k]
                for j in range(k + 1, count):
                    matrix[i, j] -= matrix[i, k] * matrix[k, j]


@part
def _substitute(solution: Solution, sides: Floats, width: int) -> None:
    """Solve for `width` right sides in place, which lie side by side for each state."""
    matrix, count = solution.matrix, solution.rates.outputs
    for i in range(count):
        here, there = i * width, solution.pivots[i] * width
        for j in range(width if here != there else 0):
            sides[here + j], sides[there + j] = sides[there + j], sides[here + j]
    for i in range(count):
        for k in range(i):
            if matrix[i, k] != 0:
                for j in range(width):
                    sides[i * width + j] -= matrix[i, k] * sides[k * width + j]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            if matrix[i, k] != 0:
                for j in range(width):
                    sides[i * width + j] -= matrix[i, k] * sides[k * width + j]
        for j in range(width):
            sides[i * width + j] *= matrix[i, i]


@part
def _slope_rates(solution: Solution, vector: Floats, rates_of: Floats) -> None:
    """The rates of the sensitivities, by the Jacobian of the last call."""
    rates, count, width = solution.rates, solution.rates.outputs, solution.parameters
    for i in range(count):
        row, found = rates.jacobian[i * rates.lines :], rates_of[count + i * width :]
        for j in range(width):
            found[j] = row[j] if abs(row[j]) < math.inf else 0.0
        for k in range(count):
            if 0 < abs(row[width + k]) < math.inf:
                for j in range(width):
                    found[j] += row[width + k] * vector[count + k * width + j]


@part
def _set_weights(solution: Solution, vector: Floats) -> None:
    """The reciprocal of the error that each state may have."""
    peaks, highest = solution.peaks, 0.0
    for i in range(peaks.size):
        peaks[i] = max(peaks[i], abs(solution.differences[0, i]))
        highest = max(highest, peaks[i])
    for i in range(peaks.size):
        floor = solution.floor * (peaks[i] + _BESIDE_OTHERS * highest)
        solution.weights[i] = 1 / (solution.tolerance * (abs(vector[i]) + floor) + 1e-300)


@part
def _size(solution: Solution, vector: Floats, with_slopes: bool) -> float:
    """The root mean square of an error, as a share of what is allowed."""
    rates, count, width, total = solution.rates, solution.rates.outputs, solution.parameters, 0.0
    for i in range(count):
        total += (vector[i] * solution.weights[i]) ** 2
    for j in range(width if with_slopes else 0):
        # Each derivative is scaled to the change that doubling its parameter would make.
        shared = rates.shared.size
        size, part_total = abs(rates.inputs[j] if j < shared else rates.slots[j - shared]), 0.0
        for i in range(count):
            at = count + i * width + j
            own = solution.tolerance * size * abs(solution.predicted[at])
            part_total += (vector[at] * size / (own + 1 / solution.weights[i])) ** 2
        total = max(total, 1e-4 * part_total)
    return math.sqrt(total / count)


@part
def _rescale(solution: Solution, order: int, factor: float) -> None:
    """Make the differences those of the same polynomial at `factor` times the step."""
    weights, width = solution.rescaling, solution.width
    for j in range(1, order + 1):
        fill(weights[j], 0.0)
        binomial = 1.0
        for back in range(1, j + 1):
            # The j-th new difference takes the polynomial `back` new steps ago.
            binomial *= (back - 1 - j) / back
            product = binomial
            for i in range(1, order + 1):
                product *= (i - 1 - back * factor) / i
                weights[j, i] += product
    for j in range(1, order + 1):
        fill(solution.rescaled[j][:width], 0.0)
        for i in range(j, order + 1):
            add_scaled(solution.rescaled[j][:width], weights[j, i], solution.differences[i])
    for j in range(1, order + 1):
        copy(solution.rescaled[j][:width], solution.differences[j])


@part
def _predict(solution: Solution, order: int) -> None:
    predicted, history = solution.predicted[: solution.width], solution.history[: solution.width]
    copy(solution.differences[0][: solution.width], predicted)
    fill(history, 0.0)
    for j in range(1, order + 1):
        row, weight = solution.differences[j], _GAMMA[j] / _ALPHA[order]
        for i in range(predicted.size):
            predicted[i] += row[i]
            history[i] += weight * row[i]


@part
def _correct(solution: Solution, group: int, time: float, gain: float) -> bool:
    """Newton's method for the step's correction. Returns whether it settled."""
    count, change, correction = solution.rates.outputs, solution.change, solution.correction
    fill(correction[:count], 0.0)
    before = math.inf
    for iteration in range(_ITERATIONS):
        _call_rates(solution, group, time, iteration == 0 or solution.differentiating)
        if iteration == 0:
            _factorize(solution, gain)
        for i in range(count):
            change[i] = gain * solution.rates.values[i] - solution.history[i] - correction[i]
        _substitute(solution, change, np.int64(1))
        add_scaled(correction[:count], 1.0, change)
        size = _size(solution, change, np.bool_(False))
        if size < _SETTLED:
            return True
        if not size < before:
            break
        before = size
    return False


@part
def _correct_slopes(solution: Solution, gain: float) -> None:
    count, correction = solution.rates.outputs, solution.correction
    _slope_rates(solution, solution.predicted, correction)
    for at in range(count, solution.width):
        correction[at] = gain * correction[at] - solution.history[at]
    _substitute(solution, correction[count:], solution.parameters)


@part
def _accept(solution: Solution, order: int) -> None:
    differences, correction = solution.differences, solution.correction[: solution.width]
    for i in range(correction.size):
        differences[order + 2, i] = correction[i] - differences[order + 1, i]
        differences[order + 1, i] = correction[i]
    for j in range(order, -1, -1):
        add_scaled(differences[j][: solution.width], 1.0, differences[j + 1])


@part
def _write_due(
    solution: Solution, wanted: int, last: int, order: int, time: float, step: float
) -> int:
    """Interpolate the vectors of the times that have been passed. Returns the next one's place."""
    while wanted < last and solution.times[wanted] <= time:
        vector, product = solution.vectors[wanted][: solution.width], 1.0
        copy(solution.differences[0][: solution.width], vector)
        for j in range(1, order + 1):
            product *= ((solution.times[wanted] - time) / step + j - 1) / j
            add_scaled(vector, product, solution.differences[j])
        wanted += 1
    return wanted


@part
def _begin(solution: Solution, x: Floats, group: int, span: float) -> float:
    """Set the initial vector and its first difference, and return the first step."""
    initial, count, width = solution.initial, solution.rates.outputs, solution.parameters
    vector, first = solution.differences[0], solution.differences[1]
    gather_inputs(initial, x, group, np.int64(1))
    gather_inputs(solution.rates, x, group, np.int64(1))
    initial.slots[initial.picked.shape[0] + count] = solution.start
    run_program(initial, group, np.int64(1), solution.differentiating)
    for j in range(MOST_ORDER + 3):
        fill(solution.differences[j], 0.0)
    highest = 0.0
    for i in range(count):
        vector[i] = solution.predicted[i] = initial.values[i]
        solution.correction[i] = solution.peaks[i] = 0.0
        highest = max(highest, abs(vector[i]))
        for j in range(width if solution.differentiating else 0):
            vector[count + i * width + j] = initial.jacobian[i * initial.lines + j]
    _call_rates(solution, group, solution.start, solution.differentiating)
    copy(solution.rates.values[:count], first)
    if solution.differentiating:
        _slope_rates(solution, vector, first)
    for i in range(count if highest == 0 else 0):
        solution.peaks[i] = solution.floor * (abs(first[i]) * span or solution.floor)
    _set_weights(solution, vector)
    step = min(1e-4 * span, 1 / _size(solution, first, np.bool_(False)))
    for at in range(solution.width):
        first[at] *= step
    return step


@part
def _next_order(solution: Solution, order: int, error: float) -> tuple[int, float]:
    """The neighbouring order that allows the longest step, and the factor of that step."""
    best, factor = order, error ** (-1 / (order + 1))
    for other in (order - 1, order + 1):
        if 1 <= other <= MOST_ORDER:
            size = _size(solution, solution.differences[other + 1], solution.controls_slopes)
            allowed = (_ERROR[other] * size) ** (-1 / (other + 1))
            if allowed > factor:
                best, factor = other, allowed
    return best, min(_SAFETY * factor, _MOST_FACTOR)


@part
def _solve_group(solution: Solution, x: Floats, group: int) -> bool:
    wanted, last, time = solution.starts[group], solution.starts[group + 1], solution.start
    end, order, even = solution.times[last - 1], np.int64(1), 0
    step, longest = _begin(solution, x, group, end - time), solution.longest_share * (end - time)
    cost = solution.step_cost + solution.differentiating * solution.slope_cost
    wanted = _write_due(solution, wanted, last, np.int64(0), time, 1.0)
    for _ in range(solution.most_steps):
        if wanted == last:
            return True
        if solution.extras.halted[0] or not time + step / 4 > time:
            break
        # The rates may be undefined after the last time, so the last step ends there.
        after = time + step
        if after >= end:
            _rescale(solution, order, (end - time) / step)
            step, after, even = end - time, end, 0
        solution.work += cost
        _predict(solution, order)
        _set_weights(solution, solution.predicted)
        factor, gain = 0.3, step / _ALPHA[order]
        if _correct(solution, group, after, gain):
            if solution.differentiating:
                _correct_slopes(solution, gain)
            error = _ERROR[order] * _size(solution, solution.correction, solution.controls_slopes)
            factor = max(_LEAST_FACTOR, _SAFETY * error ** (-1 / (order + 1)))
            if error <= 1:
                _accept(solution, order)
                time, even, factor = after, even + 1, 1.0
                if solution.weights[0] * solution.tolerance < 1 / _EXPLODED:
                    break
                wanted = _write_due(solution, wanted, last, order, time, step)
                # The differences of a higher order are known only after so many equal steps.
                if even > order:
                    order, factor = _next_order(solution, order, error)
                    factor, even = min(factor, longest / step), 0
        if factor != 1:
            _rescale(solution, order, factor)
            step, even = step * factor, 0
    return False


def solve(address: int, inputs: int, size: int, loosely: int, differentiating: int) -> int:
    """Fill the `vectors` of a solution. Returns the work that it took, negated if it failed."""
    solution, x = _solution_at(address), doubles_at(inputs, size)
    solution.tolerance = LOOSE if loosely else solution.tight
    solution.floor = math.sqrt(solution.tolerance) / 10
    solution.most_steps = solution.loose_steps * (1 if loosely else _MORE_STEPS_IF_TIGHT)
    solution.differentiating, solution.work = differentiating != 0, 100.0
    solution.controls_slopes = solution.differentiating and solution.tolerance <= TIGHT
    solution.width = solution.rates.outputs * (1 + differentiating * solution.parameters)
    for group in range(solution.starts.size - 1):
        if not _solve_group(solution, x, np.int64(group)):
            return -int(solution.work)
    return int(solution.work)
