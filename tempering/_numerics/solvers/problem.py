"""Evaluating the objective: the one place that counts calls, enforces limits and keeps the best."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import Extras, Function, call
from tempering._numerics.jit.record import Matrix, Record
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import copy, dot, fill, multiply, total
from tempering._numerics.solvers.constraints import Constraints, feasible, repair
from tempering._numerics.solvers.domain import Domain, clip, decode, encode, slope
from tempering._numerics.solvers.rows import NOT_A_FIT as NOT_A_FIT
from tempering._numerics.solvers.rows import SQUARES as SQUARES
from tempering._numerics.solvers.rows import Batch, add_derivatives, apply_loss, read_block
from tempering._numerics.solvers.trail import Trail, extend

# What an evaluation yields besides its value.
VALUE, GRADIENT, CURVATURE = range(3)

# A row of a batch is as much work as this many read in order, since it has to be fetched.
_FETCHING = 2.0
# A best that is lower by less than this share is too near the last to say anything of curvature.
_ROUNDING = 1e-11
# Under an L1 penalty, a coordinate within this many widths of zero is zero.
_NEARLY_ZERO = 1e-13


class Problem(Record):
    """An objective to minimize, and the account of one round."""

    objective: Function
    priors: Function
    """Their negative log density. Its address is 0 if there are none."""
    constraints: Constraints
    domain: Domain
    sign: float
    has_rows: bool
    batch: Batch
    loss: int
    """Rows that are not a fit's are averaged."""
    loss_scale: float
    l1: float
    logarithmic: bool
    """Whether temperatures apply to the logarithm of the value."""
    has_gradient: bool
    extras: Extras
    is_quadratic: bool
    """Whether `curvature` is so near the Hessian that Levenberg-Marquardt needs no polish."""
    by_magnitudes: bool
    """Whether this is a fit of differential equations, mostly in the logarithms of parameters.

    Most of such a box is plateau, where a reaction is too slow or too fast to matter.
    """
    precision: float
    """The relative error of a value."""
    cost: float
    """Work, in nominal nanoseconds, for a value with its gradient."""
    value_cost: float

    inputs: Floats
    probe: Floats
    gradient: Floats
    """Of the last evaluation that asked for it, by the coordinates."""
    curvature: Matrix
    """Of a fit, likewise: the lower triangle of the Gauss-Newton matrix. Empty if too large."""

    target: float = -math.inf
    allowed_work: float = 0.0
    """Once this is spent, a move finishes what it has begun and returns."""
    overdue_work: float = 0.0
    """Once this is spent, even a descent is put off to the next round."""
    allowed_evaluations: int = 0
    halted: bool = False
    stopped: bool = False
    """No further evaluation will be made in this round."""
    work: float = 0.0
    evaluations: int = 0
    failures: int = 0
    best_value: float = math.inf
    """Of the whole job at the start of the round, and this replica's since then."""
    best_position: Floats
    best_inputs: Floats
    trail: Trail
    foreseen: Matrix
    """Inputs that are about to be evaluated in this order, so that a vectorized function can take
    them in one call. It has no rows for any other objective."""
    foreseen_count: int = 0


@part
def spent(problem: Problem) -> float:
    return problem.work + problem.constraints.work


@part
def round_over(problem: Problem) -> bool:
    return problem.stopped or problem.halted or spent(problem) >= problem.allowed_work


@part
def _sum_rows(problem: Problem, order: int) -> float:
    """A fit's sum or the mean of `per_row`. A batch is scaled to stand for all rows."""
    function, batch, loss = problem.objective, problem.batch, problem.loss
    rows, fit, curved = batch.size or function.rows, loss != NOT_A_FIT, order == CURVATURE
    least = 1e-9 * min(problem.best_value, 1e300) / function.rows
    fill(problem.gradient[: problem.gradient.size * (order >= GRADIENT)], 0.0)
    curvature = problem.curvature.reshape(problem.curvature.size)[: problem.curvature.size * curved]
    fill(curvature, 0.0)
    summed, done = 0.0, np.int64(0)
    while done < rows:
        if problem.halted:
            return math.nan
        count = read_block(function, batch, problem.inputs, done)
        values = function.values[:count]
        if loss > SQUARES:
            summed += apply_loss(function, count, loss, problem.loss_scale, least)
        else:
            summed += dot(values, values) if fit else total(values)
        if order >= GRADIENT:
            add_derivatives(function, count, fit, problem.gradient, problem.curvature, curved)
        done += count
    batch.rows_read += rows
    factor = (function.rows if fit else 1) / rows
    if factor != 1 and order >= GRADIENT:
        multiply(problem.gradient, factor)
        multiply(curvature, factor)
    return summed * factor


@part
def _penalized(slope: float, at: float, weight: float) -> float:
    """A slope with that of weight * |x| added. At the kink it is the gentlest there is."""
    if at == 0:
        return math.copysign(max(abs(slope) - weight, 0.0), slope)
    return slope + math.copysign(weight, at)


@separate
def penalty(problem: Problem, order: int) -> float:
    summed = 0.0
    for j in range(problem.inputs.size):
        if not problem.domain.choice[j]:
            summed += abs(problem.inputs[j])
            if order >= GRADIENT:
                problem.gradient[j] = _penalized(problem.gradient[j], problem.inputs[j], problem.l1)
    return problem.l1 * summed


@separate
def prior_energy(problem: Problem, order: int) -> float:
    """Of its curvature only the diagonal is added, by differences."""
    priors, inputs, slopes = problem.priors, problem.inputs, problem.probe
    priors.differentiating = order >= GRADIENT
    call(priors, inputs, np.int64(0))
    energy = priors.values[0]
    for j in range(inputs.size if order >= GRADIENT else 0):
        slopes[j] = priors.jacobian[j, 0] if abs(priors.jacobian[j, 0]) < math.inf else 0.0
        problem.gradient[j] += slopes[j]
    for j in range(inputs.size if order == CURVATURE else 0):
        here, step = inputs[j], 1e-6 * abs(inputs[j]) + 1e-12
        inputs[j] += step
        call(priors, inputs, np.int64(0))
        inputs[j], bend = here, abs(priors.jacobian[j, 0] - slopes[j]) / step
        problem.curvature[j, j] += bend if bend < math.inf else 0.0
    return float(energy)


@part
def _is_centred(domain: Domain, j: int) -> bool:
    """Whether a continuous coordinate is zero where its input is."""
    return bool(domain.scale[j] > 0 and not domain.log[j] and domain.centre[j] == 0)


@part
def kink(problem: Problem, j: int) -> float:
    """The weight of the penalty on a coordinate that can slide through zero, and else 0."""
    return problem.l1 if _is_centred(problem.domain, j) else 0.0


@part
def _to_coordinates(problem: Problem, order: int) -> None:
    """Turn derivatives by the inputs into those by the continuous coordinates."""
    domain, slopes = problem.domain, problem.probe
    for j in range(slopes.size):
        slopes[j] = slope(domain, problem.inputs, j) if domain.scale[j] > 0 else 0.0
        problem.gradient[j] *= slopes[j]
        for k in range(j + 1 if order == CURVATURE else 0):
            problem.curvature[j, k] *= slopes[j] * slopes[k]


@separate
def call_objective(problem: Problem, position: Floats, order: int) -> float:
    if problem.halted or problem.evaluations >= problem.allowed_evaluations:
        problem.stopped = True
    if problem.stopped:
        return math.inf
    function, gradient, sign = problem.objective, problem.gradient, problem.sign
    function.differentiating = order >= GRADIENT
    decode(problem.domain, position, problem.inputs)
    work = problem.cost if order >= GRADIENT else problem.value_cost
    if problem.has_rows:
        value = sign * _sum_rows(problem, order)
        if problem.batch.size > 0:
            work = 100 + work * _FETCHING * problem.batch.size / function.rows
    else:
        extras = problem.extras
        extras.curved, extras.best_value = order == CURVATURE, problem.best_value
        call(function, problem.inputs, np.int64(0))
        value, work = sign * function.values[0], extras.work or work
        for j in extras.profiled:
            position[j] = clip(problem.domain, j, encode(problem.domain, j, problem.inputs[j]))
    if order >= GRADIENT:
        source = gradient if problem.has_rows else function.jacobian.reshape(gradient.size)
        for j in range(gradient.size):
            # An infinite slope, as of a root at zero, must not spoil the other coordinates.
            gradient[j] = sign * source[j] if abs(source[j]) < math.inf else 0.0
    if problem.priors.address:
        value += prior_energy(problem, order)
    if problem.l1 > 0:
        value += penalty(problem, order)
    if order >= GRADIENT and not problem.domain.direct:
        _to_coordinates(problem, order)
    if problem.halted and not math.isfinite(value):
        return math.inf  # The evaluation was cut short, so it neither counts nor has failed.
    problem.evaluations += 1
    problem.work += work
    if math.isfinite(value):
        return float(value)
    problem.failures += 1
    return math.inf


@part
def evaluate_feasible(problem: Problem, position: Floats, order: int) -> float:
    """The value at a position known to be feasible. Infinite if it failed or was not allowed."""
    value = call_objective(problem, position, order)
    if value < problem.best_value:
        if order >= GRADIENT and problem.best_value - value > _ROUNDING * abs(value):
            extend(problem.trail, value, position, problem.gradient)
        problem.best_value = value
        copy(position, problem.best_position)
        copy(problem.inputs, problem.best_inputs)
        problem.stopped |= value <= problem.target
    return value


@part
def evaluate(problem: Problem, position: Floats, order: int) -> float:
    """Like `evaluate_feasible`, after moving `position` to meet the constraints if it must."""
    for j in range(position.size if problem.l1 > 0 else 0):
        if abs(position[j]) < _NEARLY_ZERO * problem.domain.scale[j] and kink(problem, j) > 0:
            position[j] = min(max(0.0, problem.domain.low[j]), problem.domain.high[j])
    if problem.constraints.count > 0:
        # Repairs may cost far more than evaluations, so none is begun once the round is overdue.
        overdue = spent(problem) >= problem.overdue_work
        constraints = problem.constraints
        if not (feasible(constraints, position) if overdue else repair(constraints, position)):
            return math.inf
    return evaluate_feasible(problem, position, order)


@part
def foresee(problem: Problem, position: Floats) -> None:
    """Announce an evaluation, if there is room for it and the limit allows it."""
    count = problem.foreseen_count
    if count < min(
        problem.foreseen.shape[0], problem.allowed_evaluations - problem.evaluations - 1
    ):
        decode(problem.domain, position, problem.foreseen[count])
        problem.foreseen_count += 1


@part
def _beside(domain: Domain, j: int, here: float, spacing: float, side: int) -> float:
    reach = max(spacing * domain.scale[j], 1e-9 * domain.ordinary[j], 1e-13 * abs(here))
    return float(min(max(here + (1 - 2 * side) * reach, domain.floor[j]), domain.ceiling[j]))


@part
def _foresee_differences(problem: Problem, spacing: float, central: bool) -> None:
    domain, probe = problem.domain, problem.probe
    for j in range(probe.size):
        here, has_moved = probe[j], False
        for side in range(2 if domain.scale[j] > 0 else 0):
            probe[j] = _beside(domain, j, here, spacing, side)
            if probe[j] != here and (central or not has_moved):
                foresee(problem, probe)
                has_moved = True
        probe[j] = here


@separate
def estimate_gradient(
    problem: Problem, position: Floats, value: float, spacing: float, central: bool
) -> None:
    """Fill the gradient by differences, `spacing` widths apart and never outside the box."""
    domain, probe = problem.domain, problem.probe
    copy(position, probe)
    if problem.foreseen.size > 0:
        _foresee_differences(problem, spacing, central)
    for j in range(position.size):
        here, weight, rise, run = position[j], kink(problem, j), 0.0, 0.0
        for side in range(2 if domain.scale[j] > 0 else 0):
            probe[j] = _beside(domain, j, here, spacing, side)
            if probe[j] != here and (central or run == 0):
                there = call_objective(problem, probe, np.int64(VALUE))
                if there < math.inf:
                    rise += (1 - 2 * side) * (there - value - weight * (abs(probe[j]) - abs(here)))
                    run += abs(probe[j] - here)
        probe[j] = here
        problem.gradient[j] = _penalized(rise / run, here, weight) if run > 0 else 0.0


@part
def evaluate_with_gradient(problem: Problem, position: Floats) -> float:
    """The value and, by whatever means, the gradient. An infeasible position is not repaired."""
    if not feasible(problem.constraints, position):
        return math.inf
    value = evaluate_feasible(problem, position, GRADIENT if problem.has_gradient else VALUE)
    if value < math.inf and not problem.has_gradient:
        estimate_gradient(problem, position, value, 1e-7, np.bool_(False))
    return value
