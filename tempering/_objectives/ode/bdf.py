"""One step of differential equations, stiff or not, together with their sensitivities.

The method is the numerical differentiation formulas of orders 1 to 5, from Shampine and Reichelt,
"The MATLAB ODE Suite", with the exact Jacobian at every step. Sensitivities obey a linear equation
with the same matrix, so each step gives them for one more back-substitution.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import inlined, part
from tempering._numerics.solvers.algebra import add_scaled, copy, fill
from tempering._objectives.models.calls import run_program
from tempering._objectives.ode.matrix import factorize, slope_rates, substitute, substitute_one
from tempering._objectives.ode.rates import place, read_rates
from tempering._objectives.ode.solution import MOST_ORDER, Solution
from tempering._objectives.ode.tolerances import error_size, extend_reaches, set_weights

# The constants of the formulas, by order.
_KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0, 0])
_GAMMA = np.r_[0, np.cumsum(1 / np.arange(1, MOST_ORDER + 2))]
_ALPHA = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / np.arange(1, MOST_ORDER + 3)
_ITERATIONS = 4
# Newton's method ends once it changes the states by this share of the tolerance.
_SETTLED = 0.05
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.8, 0.2, 10.0
# A step whose Newton's method does not settle is shortened by this factor.
_UNSETTLED_FACTOR = 0.3
# The first step after a restart is only a guess, so a rejection may shorten it this much more.
_FIRST_STEP_FACTOR = 0.01
# The rates that a rejected step met are taken to last for this many such steps.
_WAKING = 100.0


@inlined
def _read_corrected(solution: Solution, time: float, differentiating: bool) -> None:
    """The rates at the predicted states with their correction. Most of a solution is spent here."""
    rates = solution.rates
    first, count = rates.picked.shape[0], rates.outputs
    for i in range(count):
        rates.slots[first + i] = solution.predicted[i] + solution.correction[i]
    rates.slots[first + count] = time
    if solution.switches.any_stateful or solution.infusions:
        read_rates(solution, differentiating)
    else:
        run_program(rates, solution.segment, np.int64(1), differentiating)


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
def _correct(solution: Solution, time: float, gain: float) -> bool:
    """Newton's method for the step's correction. Returns whether it settled."""
    count, change, correction = solution.rates.outputs, solution.change, solution.correction
    fill(correction[:count], 0.0)
    before = math.inf
    for iteration in range(_ITERATIONS):
        _read_corrected(solution, time, iteration == 0 or solution.differentiating)
        if iteration == 0:
            factorize(solution, gain)
        for i in range(count):
            change[i] = gain * solution.rates.values[i] - solution.history[i] - correction[i]
        substitute_one(solution, change)
        add_scaled(correction[:count], 1.0, change)
        size = error_size(solution, change, np.bool_(False))
        if size < _SETTLED:
            return True
        if not size < before:
            break
        before = size
    return False


@part
def _correct_slopes(solution: Solution, gain: float) -> None:
    count, correction = solution.rates.outputs, solution.correction
    slope_rates(solution, solution.predicted, correction)
    for at in range(count, solution.width):
        correction[at] = gain * correction[at] - solution.history[at]
    substitute(solution, correction)


@part
def _accept(solution: Solution, order: int) -> None:
    differences, correction = solution.differences, solution.correction[: solution.width]
    for i in range(correction.size):
        differences[order + 2, i] = correction[i] - differences[order + 1, i]
        differences[order + 1, i] = correction[i]
    for j in range(order, -1, -1):
        add_scaled(differences[j][: solution.width], 1.0, differences[j + 1])


@part
def interpolate(solution: Solution, at: float, vector: Floats) -> None:
    """The first entries of the vector within the last step. `at` counts from the restart."""
    back, product = (at - solution.elapsed) / solution.step, 1.0
    copy(solution.differences[0][: vector.size], vector)
    for j in range(1, solution.order + 1):
        product *= (back + j - 1) / j
        add_scaled(vector, product, solution.differences[j])


@part
def interpolate_velocity(solution: Solution, at: float, velocity: Floats) -> None:
    back, product, slope = (at - solution.elapsed) / solution.step, 1.0, 0.0
    fill(velocity, 0.0)
    for j in range(1, solution.order + 1):
        slope = (slope * (back + j - 1) + product) / j
        product *= (back + j - 1) / j
        add_scaled(velocity, slope / solution.step, solution.differences[j])


@part
def restart(solution: Solution) -> None:
    """Forget the steps so far, and begin again at order 1 from the present vector."""
    vector, first = solution.differences[0], solution.differences[1]
    for j in range(1, MOST_ORDER + 3):
        fill(solution.differences[j][: solution.width], 0.0)
    place(solution, vector, solution.earliest)
    read_rates(solution, solution.differentiating)
    copy(solution.rates.values[: solution.rates.outputs], first)
    if solution.differentiating:
        slope_rates(solution, vector, first)
    for at in range(solution.width):
        first[at] *= solution.step
    solution.order, solution.even = 1, 0


@part
def _resize(solution: Solution, factor: float) -> None:
    if factor != 1:
        _rescale(solution, solution.order, factor)
    solution.step, solution.even = solution.step * factor, 0


@inlined
def _try_step(solution: Solution, time: float) -> float:
    """Find the correction of a step, and return its error, or infinity if it has none."""
    solution.work += solution.step_cost + solution.differentiating * solution.slope_cost
    _predict(solution, solution.order)
    set_weights(solution, solution.predicted)
    gain = solution.step / _ALPHA[solution.order]
    if not _correct(solution, time, gain):
        return math.inf
    if solution.differentiating:
        _correct_slopes(solution, gain)
    size = error_size(solution, solution.correction, solution.controls_slopes)
    return float(_ERROR[solution.order] * size)


@part
def take_step(solution: Solution, until: float) -> bool:
    """Take one step, which ends no later than `until`. Returns whether that could be done."""
    rejections = 0
    if solution.step > 1.01 * solution.longest:
        _resize(solution, solution.longest / solution.step)
    while solution.steps_left > 0 and not solution.extras.halted[0]:
        after = solution.elapsed + solution.step
        # The rates may be undefined after a stop, so a step ends there. None leaves a mere sliver.
        if after + 0.01 * solution.step >= until:
            _resize(solution, (until - solution.elapsed) / solution.step)
            after = until
        elif not solution.elapsed + solution.step / 4 > solution.elapsed:
            break
        solution.steps_left -= 1
        time = min(max(solution.origin + after, solution.earliest), solution.latest)
        solution.error = error = _try_step(solution, time)
        if error <= 1:
            _accept(solution, solution.order)
            solution.elapsed, solution.even = after, solution.even + 1
            return True
        rejections += 1
        if rejections == 2:
            # A state may be waking, whose size could not be foreseen at the restart.
            extend_reaches(solution, solution.predicted, time, _WAKING * solution.step)
        more = _FIRST_STEP_FACTOR if solution.elapsed == 0 else 1.0
        factor = max(_LEAST_FACTOR * more, _SAFETY * error ** (-1 / (solution.order + 1)))
        _resize(solution, factor if error < math.inf else _UNSETTLED_FACTOR * math.sqrt(more))
    return False


@part
def _next_order(solution: Solution, order: int, error: float) -> tuple[int, float]:
    """The neighbouring order that allows the longest step, and the factor of that step."""
    best, factor = order, error ** (-1 / (order + 1))
    for other in (order - 1, order + 1):
        if 1 <= other <= MOST_ORDER:
            size = error_size(solution, solution.differences[other + 1], solution.controls_slopes)
            allowed = (_ERROR[other] * size) ** (-1 / (other + 1))
            if allowed > factor:
                best, factor = other, allowed
    return best, min(_SAFETY * factor, _MOST_FACTOR)


@part
def plan_step(solution: Solution) -> None:
    """Choose the order and the size of the next step."""
    solution.order, factor = _next_order(solution, solution.order, solution.error)
    _resize(solution, min(factor, solution.longest / solution.step))
