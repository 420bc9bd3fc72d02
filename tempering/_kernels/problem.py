"""Evaluating the objective: the one place that counts calls, enforces limits and keeps the best."""

import math

import numpy as np

from tempering._kernels.algebra import copy, dot, fill
from tempering._kernels.constraints import Constraints, feasible, repair
from tempering._kernels.domain import Domain, decode, slope
from tempering._kernels.function import Function, call
from tempering._kernels.jit import part
from tempering._kernels.record import Matrix, Record
from tempering._native import Floats

LOSSES = ("squares", "absolute", "huber", "cauchy")
SQUARES, ABSOLUTE, HUBER, CAUCHY = range(len(LOSSES))
NOT_A_FIT = -1

# What an evaluation yields besides its value.
VALUE, GRADIENT, CURVATURE = range(3)


class Problem(Record):
    """An objective to minimize, and the account of one round."""

    objective: Function
    constraints: Constraints
    domain: Domain
    sign: float
    loss: int
    loss_scale: float
    logarithmic: bool
    """Whether temperatures apply to the logarithm of the value."""
    has_gradient: bool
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


@part
def spent(problem: Problem) -> float:
    return problem.work + problem.constraints.work


@part
def round_over(problem: Problem) -> bool:
    return problem.stopped or problem.halted or spent(problem) >= problem.allowed_work


@part
def _apply_loss(problem: Problem, count: int) -> float:
    """Sum a robust loss over a block, and reweight the rows so that squares have its gradient."""
    function, scale, total = problem.objective, problem.loss_scale, 0.0
    for i in range(count):
        size = abs(function.values[i])
        if problem.loss == ABSOLUTE:
            total += size
            # The floor keeps a row that is met exactly from outweighing all the others.
            weight = 0.5 / max(size, 1e-9 * min(problem.best_value, 1e300) / function.rows, 1e-150)
        elif problem.loss == HUBER:
            total += size * size if size <= scale else scale * (2 * size - scale)
            weight = min(1.0, scale / size)
        else:
            total += scale * scale * math.log1p((size / scale) ** 2)
            weight = 1 / (1 + (size / scale) ** 2)
        if function.differentiating:
            root = math.sqrt(weight)
            function.values[i] *= root
            for j in range(problem.inputs.size):
                function.jacobian[j, i] *= root
    return total


@part
def _sum_rows(problem: Problem, order: int) -> float:
    function, size, total = problem.objective, problem.inputs.size, 0.0
    if order >= GRADIENT:
        fill(problem.gradient, 0.0)
    for j in range(size if order == CURVATURE else 0):
        fill(problem.curvature[j], 0.0)
    for first in range(0, function.rows, function.block):
        count = call(function, problem.inputs, first)
        residuals = function.values[:count]
        total += (
            dot(residuals, residuals) if problem.loss == SQUARES else _apply_loss(problem, count)
        )
        for j in range(size if order >= GRADIENT else 0):
            column = function.jacobian[j][:count]
            problem.gradient[j] += 2 * dot(column, residuals)
            for k in range(j + 1 if order == CURVATURE else 0):
                problem.curvature[j, k] += 2 * dot(column, function.jacobian[k])
    return total


@part
def _to_coordinates(problem: Problem, order: int) -> None:
    """Turn derivatives by the inputs into those by the continuous coordinates."""
    domain, slopes = problem.domain, problem.probe
    for j in range(slopes.size):
        slopes[j] = slope(domain, problem.inputs, j) if domain.scale[j] > 0 else 0.0
        problem.gradient[j] *= slopes[j]
        for k in range(j + 1 if order == CURVATURE else 0):
            problem.curvature[j, k] *= slopes[j] * slopes[k]


@part
def _call_objective(problem: Problem, position: Floats, order: int) -> float:
    if problem.halted or problem.evaluations >= problem.allowed_evaluations:
        problem.stopped = True
    if problem.stopped:
        return math.inf
    function, gradient, sign = problem.objective, problem.gradient, problem.sign
    function.differentiating = order >= GRADIENT
    decode(problem.domain, position, problem.inputs)
    if problem.loss == NOT_A_FIT:
        call(function, problem.inputs, np.int64(0))
        value = sign * function.values[0]
    else:
        value = sign * _sum_rows(problem, order)
    if order >= GRADIENT:
        source = function.jacobian.reshape(gradient.size) if problem.loss == NOT_A_FIT else gradient
        for j in range(gradient.size):
            # An infinite slope, as of a root at zero, must not spoil the other coordinates.
            gradient[j] = sign * source[j] if abs(source[j]) < math.inf else 0.0
        if not problem.domain.direct:
            _to_coordinates(problem, order)
    problem.evaluations += 1
    problem.work += problem.cost if order >= GRADIENT else problem.value_cost
    if math.isfinite(value):
        return float(value)
    problem.failures += 1
    return math.inf


@part
def evaluate_feasible(problem: Problem, position: Floats, order: int) -> float:
    """The value at a position known to be feasible. Infinite if it failed or was not allowed."""
    value = _call_objective(problem, position, order)
    if value < problem.best_value:
        problem.best_value = value
        copy(position, problem.best_position)
        copy(problem.inputs, problem.best_inputs)
        problem.stopped |= value <= problem.target
    return value


@part
def evaluate(problem: Problem, position: Floats, order: int) -> float:
    """Like `evaluate_feasible`, after moving `position` to meet the constraints if it must."""
    if problem.constraints.count > 0 and not repair(problem.constraints, position):
        return math.inf
    return evaluate_feasible(problem, position, order)


@part
def estimate_gradient(
    problem: Problem, position: Floats, value: float, spacing: float, central: bool
) -> None:
    """Fill the gradient by differences, `spacing` widths apart and never outside the box."""
    domain, probe = problem.domain, problem.probe
    copy(position, probe)
    for j in range(position.size):
        here, rise, run = position[j], 0.0, 0.0
        reach = max(spacing * domain.scale[j], 1e-13 * abs(here))
        for side in range(2 if domain.scale[j] > 0 else 0):
            probe[j] = min(max(here + (1 - 2 * side) * reach, domain.low[j]), domain.high[j])
            if probe[j] != here and (central or run == 0):
                there = _call_objective(problem, probe, np.int64(VALUE))
                if there < math.inf:
                    rise += (1 - 2 * side) * (there - value)
                    run += abs(probe[j] - here)
        probe[j] = here
        problem.gradient[j] = rise / run if run > 0 else 0.0


@part
def evaluate_with_gradient(problem: Problem, position: Floats) -> float:
    """The value and, by whatever means, the gradient. An infeasible position is not repaired."""
    if not feasible(problem.constraints, position):
        return math.inf
    value = evaluate_feasible(problem, position, GRADIENT if problem.has_gradient else VALUE)
    if value < math.inf and not problem.has_gradient:
        estimate_gradient(problem, position, value, 1e-7, np.bool_(False))
    return value
