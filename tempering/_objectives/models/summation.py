"""Adds a model's statements up into one value, with its gradient and its curvature.

`evaluate` keeps the calling convention of `tempering._core.native`, for a function of one row.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import Extras, call_address, call_for_whole
from tempering._numerics.jit.record import Integers, Matrix, Record, Table, at_address, doubles_at
from tempering._numerics.solvers.algebra import copy, dot, fill, total
from tempering._numerics.solvers.rows import SQUARES, robust_loss
from tempering._objectives.models.calls import SlottedCall, gather_inputs, run_program
from tempering._objectives.models.nested import ELIMINATE, FIT
from tempering._objectives.ode.settings import LOOSELY, ROUGHLY, TIGHTLY

PLAIN, NORMAL, ENERGY = range(3)
"""A statement adds a loss of its residuals, half their squares over a variance, or its output."""
# Two slopes cancel if their sum is below this share of one, which is the error of a tight solution.
_CANCELLED = 1e-7
# A loose solution is made again, tightly, if its value is this near to the best: as a share of a
# sum of squares, and in units of the negative log density.
NEAR_SHARE, NEAR_ENERGY = 0.01, 0.5


class Summand(Record):
    call: SlottedCall
    kind: int
    noise: int
    constant: float
    first_state: int
    """The line of the first state's slot."""
    states: Integers
    """The states that it reads."""
    columns: Integers
    """The columns of their sensitivities that may differ from zero."""
    time_of_row: Integers
    coordinates: Table
    """For each line of `slopes`, the coordinate that each row reads, or that all of them do."""
    slopes: Matrix
    """The derivatives of one output in a block: by its own inputs, then by the equations'."""
    weights: Floats
    squares: float = 0.0
    recorded: Matrix
    """If it has rows, it gets each output of each row of data."""
    recorded_slopes: Matrix
    """Likewise for the derivatives of the first output."""


class StatementSum(Record):
    summands: Integers
    """The address of each."""
    extras: Extras
    size: int
    loss: int
    loss_scale: float
    plain_weight: float = 1.0
    is_energy: bool
    lowest: Floats
    highest: Floats
    """The bounds of the levels of noise, which are the first of the inputs that are profiled."""
    gradient: Floats
    cost: float

    solver: int
    """The address of `tempering._objectives.ode.solver.solve`, or 0 if there are no equations."""
    solution: int
    states: int
    columns: int
    vectors: Matrix
    is_loose: bool = False
    """Whether the solver is first asked for a loose solution, whose derivatives are then kept."""
    blur: float = 0.0
    """A loose value may be too high by this much, which matters if the data are very precise."""
    nested_fitter: int = 0
    """The address of `tempering._objectives.models.nested.run`, or 0 if nothing is nested."""
    nested: int = 0


_sum_at, _summand_at = at_address(StatementSum), at_address(Summand)


@part
def _run_block(model: StatementSum, summand: Summand, x: Floats, first: int, slopes: bool) -> int:
    call = summand.call
    count = min(call.block, call.rows - first)
    gather_inputs(call, x, first, count)
    for number in range(summand.states.size):
        state = summand.states[number]
        slots = call.slots[(call.picked.shape[0] + number) * call.block :]
        for row in range(count):
            slots[row] = model.vectors[summand.time_of_row[first + row], state]
    run_program(call, first, count, slopes)
    for output in range(summand.recorded.shape[0]):
        copy(call.values[output * call.block :][:count], summand.recorded[output][first:])
    return count


@part
def _chain(model: StatementSum, summand: Summand, output: int, first: int, count: int) -> None:
    """Fill `slopes` for one output, passing its derivatives by the states on to the parameters."""
    call, slopes, columns = summand.call, summand.slopes, summand.columns
    jacobian = call.jacobian[output * call.lines * call.block :]
    own = call.shared.size + call.picked.shape[0]
    for line in range(slopes.shape[0]):
        for row in range(count):
            slope = jacobian[line * call.block + row] if line < own else 0.0
            slopes[line, row] = slope if abs(slope) < math.inf else 0.0
    for number in range(summand.states.size):
        offset = model.states + summand.states[number] * model.columns
        for row in range(count):
            slope = jacobian[(summand.first_state + number) * call.block + row]
            if 0 < abs(slope) < math.inf:
                sensitivities = model.vectors[summand.time_of_row[first + row]][offset:]
                for j in range(columns.size):
                    slopes[own + j, row] += slope * sensitivities[columns[j]]


@part
def _add_gradient(model: StatementSum, summand: Summand, first: int, count: int) -> None:
    """Each row's slopes count `weights` times."""
    coordinates, weights = summand.coordinates, summand.weights
    for line in range(coordinates.shape[0]):
        slopes = summand.slopes[line]
        if coordinates.shape[1] == 1:
            model.gradient[coordinates[line, 0]] += dot(slopes[:count], weights)
        for row in range(count if coordinates.shape[1] > 1 else 0):
            model.gradient[coordinates[line, first + row]] += slopes[row] * weights[row]
        for row in range(count if summand.recorded_slopes.size else 0):
            at = coordinates[line, min(first + row, coordinates.shape[1] - 1)]
            summand.recorded_slopes[first + row, at] += slopes[row]


@part
def _join_routes(summand: Summand, first: int, count: int) -> None:
    """Add a parameter's own slopes to those through the states.

    The two may cancel. What is left of them must then not pass for an effect of the parameter.
    """
    coordinates, slopes = summand.coordinates, summand.slopes
    own, is_shared = coordinates.shape[0] - summand.columns.size, coordinates.shape[1] == 1
    for a in range(own):
        for b in range(own, coordinates.shape[0]):
            for row in range(0 if is_shared and coordinates[a, 0] != coordinates[b, 0] else count):
                if is_shared or coordinates[a, first + row] == coordinates[b, first + row]:
                    both = slopes[a, row] + slopes[b, row]
                    slopes[b, row] = both if abs(both) > _CANCELLED * abs(slopes[a, row]) else 0.0
                    slopes[a, row] = 0.0


@part
def _add_curvature(
    model: StatementSum, summand: Summand, first: int, count: int, weight: float
) -> None:
    coordinates, slopes, curvature = summand.coordinates, summand.slopes, model.extras.curvature
    is_shared = coordinates.shape[1] == 1
    for a in range(coordinates.shape[0]):
        for b in range(a + 1):
            for row in range(1 if is_shared else count):
                at = 0 if is_shared else first + row
                j, k = coordinates[a, at], coordinates[b, at]
                product = (
                    dot(slopes[a][:count], slopes[b])
                    if is_shared
                    else slopes[a, row] * slopes[b, row]
                )
                # Two lines may read one coordinate, whose square then has their product twice.
                curvature[max(j, k), min(j, k)] += weight * product * (1 + (j == k and a != b))


@part
def _sum_loss(model: StatementSum, summand: Summand, count: int, slopes: bool) -> float:
    """A robust loss. The rows are reweighted so that squares have its gradient."""
    residuals, summed = summand.call.values, 0.0
    least = 1e-9 * min(abs(model.extras.best_value), 1e300) / summand.call.rows
    for row in range(count):
        term, weight = robust_loss(model.loss - 1, abs(residuals[row]), model.loss_scale, least)
        summed += term
        residuals[row] *= math.sqrt(weight)
        for line in range(summand.slopes.shape[0] if slopes else 0):
            summand.slopes[line, row] *= math.sqrt(weight)
    return summed


@part
def _add_rows(model: StatementSum, summand: Summand, x: Floats, slopes: bool) -> None:
    """Set `squares` to the sum of the terms, before any weight, and add the derivatives."""
    call, curved, weight = summand.call, slopes and model.extras.curved, 2 * model.plain_weight
    if summand.kind == NORMAL:
        weight = 1 / x[summand.noise] ** 2 if summand.noise >= 0 else 1.0
    is_robust = summand.kind == PLAIN and model.loss > SQUARES and not summand.recorded.size
    summand.squares, first = 0.0, np.int64(0)
    while first < call.rows and not model.extras.halted[0]:
        count = _run_block(model, summand, x, first, slopes)
        values = call.values[:count]
        if slopes:
            _chain(model, summand, np.int64(0), first, count)
        if is_robust:
            summand.squares += _sum_loss(model, summand, count, slopes)
        else:
            summand.squares += total(values) if summand.kind == ENERGY else dot(values, values)
        if slopes:
            for row in range(count):
                summand.weights[row] = 1.0 if summand.kind == ENERGY else weight * values[row]
            _add_gradient(model, summand, first, count)
        for output in range(np.int64(summand.kind == ENERGY), call.outputs if curved else 0):
            if output > 0:
                _chain(model, summand, output, first, count)
            _join_routes(summand, first, count)
            _add_curvature(model, summand, first, count, 1.0 if output else weight)
        first += count


@part
def _profile(model: StatementSum, x: Floats) -> None:
    """Set each level of noise that nothing else reads to the root mean square of its residuals."""
    for number in range(min(model.lowest.size, model.extras.profiled.size)):
        coordinate, squares, rows = model.extras.profiled[number], 0.0, 0
        for address in model.summands:
            summand = _summand_at(address)
            if summand.noise == coordinate:
                squares, rows = squares + summand.squares, rows + summand.call.rows
        if squares < math.inf:
            level = math.sqrt(squares / rows)
            x[coordinate] = min(max(level, model.lowest[number]), model.highest[number])


@part
def _run_nested(model: StatementSum, x: Floats, task: int) -> None:
    if model.nested_fitter and model.extras.profiled.size:
        call_address(model.nested_fitter, (model.nested, np.int64(x.ctypes.data), task))


@part
def _add_up(model: StatementSum, x: Floats, slopes: bool) -> float:
    extras, value = model.extras, 0.0
    has_levels = model.lowest.size > 0 and extras.profiled.size > 0
    _run_nested(model, x, np.int64(FIT))
    fill(model.gradient[: model.size * slopes], 0.0)
    for j in range(model.size if slopes and extras.curved else 0):
        fill(extras.curvature[j][: j + 1], 0.0)
    for address in model.summands:
        _add_rows(model, _summand_at(address), x, slopes and not has_levels)
    _profile(model, x)
    for address in model.summands:
        summand = _summand_at(address)
        if slopes and has_levels:
            _add_rows(model, summand, x, slopes)
        squares, rows, noise = summand.squares, summand.call.rows, summand.noise
        if summand.kind != NORMAL:
            value += squares * (model.plain_weight if summand.kind == PLAIN else 1.0)
            continue
        level = x[noise] if noise >= 0 else 1.0
        value += squares / (2 * level * level) + rows * math.log(level) + summand.constant
        if slopes and noise >= 0:
            model.gradient[noise] += (rows - squares / (level * level)) / level
            if extras.curved:
                extras.curvature[noise, noise] += 2 * max(rows, squares / level**2) / level**2
    if slopes and extras.curved:
        _run_nested(model, x, np.int64(ELIMINATE))
    for coordinate in extras.profiled:
        model.gradient[coordinate] = 0.0
        if slopes and extras.curved:
            extras.curvature[coordinate, coordinate] = 0.0
    extras.work += model.cost * (1.0 if slopes else 0.4)
    return value


@part
def _solved(model: StatementSum, x: Floats, effort: int, slopes: bool) -> bool:
    if not model.solver:
        return True
    words = model.solution, np.int64(x.ctypes.data), model.size, effort, np.int64(slopes)
    work = call_for_whole(model.solver, words)
    model.extras.work += abs(work)
    return bool(work >= 0)


def evaluate(
    inputs: int,
    first: int,
    count: int,
    values: int,
    jacobian: int,
    stride: int,
    data: int,
    scratch: int,
) -> None:
    model, value, slopes = _sum_at(scratch), math.nan, jacobian != 0
    x, best = doubles_at(inputs, model.size), model.extras.best_value
    model.extras.work = 50.0
    effort = (ROUGHLY if model.extras.is_rough else LOOSELY) if model.is_loose else TIGHTLY
    if _solved(model, x, np.int64(effort), slopes):
        value = _add_up(model, x, slopes)
        near = best + NEAR_SHARE * abs(best) + NEAR_ENERGY * model.is_energy + model.blur
        if effort == LOOSELY and value < near:
            is_solved = _solved(model, x, np.int64(TIGHTLY), np.bool_(False))
            value = _add_up(model, x, slopes) if is_solved else math.nan
    doubles_at(values, 1)[0] = math.nan if model.extras.halted[0] else value
    if slopes:
        copy(model.gradient, doubles_at(jacobian, model.size))
