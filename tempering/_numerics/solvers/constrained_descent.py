"""Descent under constraints by sequential quadratic programming, from any point.

It works on the inputs, within bounds of its own, and takes whole numbers for reals. It therefore
calls the formula at points that are no solutions, and none of its values counts as a best.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import call
from tempering._numerics.jit.record import Indices, Record
from tempering._numerics.solvers.algebra import copy, dot, fill, largest
from tempering._numerics.solvers.problem import Problem, spent
from tempering._numerics.solvers.quadratic import (
    Quadratic,
    add_row,
    quadratic_for,
    row_times,
    solve_quadratic,
)

# The problem is scaled anew so many times. Each pass has this many steps, and one a variable.
_PASSES, _STEPS = 4, 30
# A pass ends early once a variable has outgrown its scale by this factor.
_OUTGROWN = 100.0
# What is left to gain is taken to be at most this many times what the next step promises.
_CAUTION = 20.0
# At a minimum the Lagrangian's slope is below this share of the objective's first slope.
_STATIONARY = 3e-3
_FIRST_PENALTY, _LAST_PENALTY = 1e2, 1e6
FEASIBLE = 1e-9
"""A constraint is met within this, in units of its steepest scaled slope."""


class RelaxedProblem(Record):
    point: Floats
    low: Floats
    high: Floats
    value: float = math.inf
    violation: float = math.inf
    ceiling: float = math.inf
    """A descent that cannot get below this is given up."""
    reads_objective: bool = False
    """Until the constraints have once been met, that is all that a descent tries to do."""
    converged: bool = False
    """Whether the last descent ended at a minimum, and was not given up."""
    program: Quadratic
    free: Indices
    scales: Floats
    """These are of the free variables, of the rows, and of the value."""
    row_scales: Floats
    value_scale: float = 1.0
    merits: Floats
    """The weight of each row's violation in the line search."""
    trial: Floats
    turn: Floats
    """The change of the Lagrangian's gradient over a step."""
    bent: Floats


def relaxation_for(problem: Problem) -> RelaxedProblem:
    size, count = problem.inputs.size, problem.constraints.count
    vectors = ("point", "low", "high", "scales", "trial", "turn", "bent")
    return RelaxedProblem(
        program=quadratic_for(size, problem.constraints.equality),
        free=np.zeros(size, np.int32),
        row_scales=np.zeros(count),
        merits=np.zeros(count),
        **{name: np.zeros(size) for name in vectors},  # type: ignore[arg-type]
    )


@part
def _evaluate(problem: Problem, relaxation: RelaxedProblem, point: Floats, slopes: bool) -> float:
    """Leave the scaled excesses, and if asked the slopes, in the program. Returns the value."""
    # One evaluation is kept for the point that a descent ends at.
    if problem.halted or problem.evaluations + 1 >= problem.allowed_evaluations:
        return math.inf
    objective, rows, program = problem.objective, problem.constraints.function, relaxation.program
    objective.differentiating = rows.differentiating = slopes
    sign = problem.sign if relaxation.reads_objective else 0.0
    if sign != 0:
        call(objective, point, np.int64(0))
        problem.evaluations += 1
    problem.work += problem.cost + problem.constraints.cost * (0.5 if slopes else 0.1)
    value, count = sign * objective.values[0] if sign != 0 else 0.0, 0
    for j in range(program.size if slopes else 0):
        slope = sign * objective.jacobian[relaxation.free[j], 0] * relaxation.scales[j]
        program.gradient[j] = slope * relaxation.value_scale if math.isfinite(slope) else 0.0
    for first in range(0, rows.rows, rows.block):
        for offset in range(call(rows, point, first)):
            row = first + offset
            program.excesses[row] = rows.values[offset] * relaxation.row_scales[row]
            value += 0 * rows.values[offset]
            for j in range(program.size if slopes else 0):
                slope = rows.jacobian[relaxation.free[j], offset]
                if slope != 0 and math.isfinite(slope):
                    program.columns[count] = j
                    program.entries[count] = (
                        slope * relaxation.scales[j] * relaxation.row_scales[row]
                    )
                    count += 1
            if slopes:
                program.starts[row + 1] = count
    return float(value) if math.isfinite(value) else math.inf


@part
def _miss(program: Quadratic, row: int, excess: float) -> float:
    return abs(excess) if program.equality[row] else max(excess, 0.0)


@part
def _merit(relaxation: RelaxedProblem, value: float) -> float:
    program, merit = relaxation.program, value * relaxation.value_scale
    for row in range(program.excesses.size):
        merit += relaxation.merits[row] * _miss(program, row, program.excesses[row])
    return merit


@part
def _rescale(problem: Problem, relaxation: RelaxedProblem) -> bool:
    program, point, size = relaxation.program, relaxation.point, 0
    for j in range(point.size):
        point[j] = min(max(point[j], relaxation.low[j]), relaxation.high[j])
        room = relaxation.high[j] - relaxation.low[j]
        if room > 0:
            usual = problem.domain.least[j] if problem.domain.log[j] else 1.0
            relaxation.free[size] = j
            relaxation.scales[size] = min(room, max(abs(point[j]), usual))
            size += 1
    program.size, relaxation.value_scale = size, 1.0
    fill(relaxation.row_scales, 1.0)
    fill(relaxation.merits, 0.0)
    relaxation.value = _evaluate(problem, relaxation, point, np.bool_(True))
    if relaxation.value == math.inf:
        return False
    steepest = max(largest(program.gradient[:size]), 1e-4 * abs(relaxation.value))
    relaxation.value_scale = 1 / steepest if steepest > 0 else 1.0
    for row in range(program.excesses.size):
        steepest = largest(program.entries[program.starts[row] : program.starts[row + 1]])
        steepest = max(steepest, 1e-3 * abs(program.excesses[row]))
        relaxation.row_scales[row] = 1 / steepest if steepest > 1e-8 else 1.0
    for j in range(size):
        fill(program.hessian[j], 0.0)
        program.hessian[j, j] = 0.1
    return _evaluate(problem, relaxation, point, np.bool_(True)) < math.inf


@part
def _add_lagrangian_slope(relaxation: RelaxedProblem, factor: float) -> None:
    program = relaxation.program
    for j in range(program.size):
        relaxation.turn[j] += factor * program.gradient[j]
    for row in program.rows[: program.count]:
        add_row(program, np.int64(row), factor * program.multipliers[row], relaxation.turn)


@part
def _learn_curvature(relaxation: RelaxedProblem, share: float) -> None:
    """Powell's damped BFGS update, which stays positive definite."""
    program, turn, bent = relaxation.program, relaxation.turn, relaxation.bent
    step = program.step[: program.size]
    for j in range(step.size):
        bent[j] = dot(step, program.hessian[j])
        turn[j] /= share
    modelled, found = dot(step, bent), dot(step, turn)
    trust = min(0.8 * modelled / (modelled - found), 1.0) if found < modelled else 1.0
    found = trust * found + (1 - trust) * modelled
    for j in range(step.size):
        turn[j] = trust * turn[j] + (1 - trust) * bent[j]
    if not (modelled > 1e-30 and dot(turn[: step.size], turn) < 1e10 * found):
        return
    for j in range(step.size):
        line, gained, lost = program.hessian[j], turn[j] / found, bent[j] / modelled
        for k in range(step.size):
            line[k] += gained * turn[k] - lost * bent[k]


@part
def _plan(relaxation: RelaxedProblem, radius: float) -> float:
    """Solve for a step. Returns the gain in merit that it promises."""
    program, point = relaxation.program, relaxation.point
    for j in range(program.size):
        at, scale = relaxation.free[j], relaxation.scales[j]
        program.least[j] = max((relaxation.low[at] - point[at]) / scale, -radius)
        program.most[j] = min((relaxation.high[at] - point[at]) / scale, radius)
    solve_quadratic(program)
    gain = -dot(program.step[: program.size], program.gradient)
    for row in range(program.excesses.size):
        needed, excess = 1.2 * abs(program.multipliers[row]) + 1e-4, program.excesses[row]
        relaxation.merits[row] = max(needed, (needed + relaxation.merits[row]) / 2)
        after = _miss(program, row, excess + row_times(program, row, program.step))
        gain += relaxation.merits[row] * (_miss(program, row, excess) - after)
    return gain


@part
def _search_line(problem: Problem, relaxation: RelaxedProblem, gain: float) -> float:
    """Returns the share of the step that leads to `trial`, or 0 if none lowers the merit."""
    program, trial, share = relaxation.program, relaxation.trial, 1.0
    merit = _merit(relaxation, relaxation.value)
    copy(relaxation.point, trial)
    for _ in range(10):
        for j in range(program.size):
            at = relaxation.free[j]
            moved = relaxation.point[at] + share * program.step[j] * relaxation.scales[j]
            trial[at] = min(max(moved, relaxation.low[at]), relaxation.high[at])
        rise = _merit(relaxation, _evaluate(problem, relaxation, trial, np.bool_(False))) - merit
        if rise <= 1e-15 * abs(merit) - 1e-4 * share * gain:
            return share
        bottom = 0.5 * share * gain / (share * gain + rise)
        share *= min(bottom, 0.5) if bottom > 0.1 else 0.1
    return 0.0


@part
def _measure(relaxation: RelaxedProblem) -> None:
    program, relaxation.violation = relaxation.program, 0.0
    for row in range(program.excesses.size):
        relaxation.violation = max(relaxation.violation, _miss(program, row, program.excesses[row]))


@part
def _is_stationary(relaxation: RelaxedProblem, radius: float) -> bool:
    """A step may also promise little because the curvature or the radius holds it back."""
    program = relaxation.program
    step, pull = program.step[: program.size], 0.0
    for j in range(step.size):
        pull = max(pull, abs(dot(step, program.hessian[j])))
    return bool(pull < _STATIONARY and largest(step) < 0.9 * radius)


@part
def _pass(problem: Problem, relaxation: RelaxedProblem, tolerance: float) -> bool:
    """Returns whether the descent has ended, at a minimum or where it cannot become feasible."""
    program, radius, stalls = relaxation.program, 1.0, 0
    program.penalty = _FIRST_PENALTY
    for step in range(_STEPS + program.size):
        program.work, before = 0.0, relaxation.violation
        gain = _plan(relaxation, radius)
        problem.work += program.work
        if before <= min(FEASIBLE, 10 * tolerance) and gain <= tolerance * (
            1e-2 + abs(relaxation.value * relaxation.value_scale)
        ):
            relaxation.converged = _is_stationary(relaxation, radius)
            return relaxation.converged
        left = _CAUTION * gain / relaxation.value_scale
        beaten = step > 2 and before < 1e-5 and relaxation.value - left > relaxation.ceiling
        if beaten and _is_stationary(relaxation, radius):
            return True
        fill(relaxation.turn, 0.0)
        _add_lagrangian_slope(relaxation, -1.0)
        share = _search_line(problem, relaxation, gain) if gain > 0 else 0.0
        if share > 0:
            copy(relaxation.trial, relaxation.point)
        relaxation.value = _evaluate(problem, relaxation, relaxation.point, np.bool_(True))
        if relaxation.value == math.inf or spent(problem) >= problem.overdue_work:
            return True
        _measure(relaxation)
        length = share * largest(program.step[: program.size])
        if share > 0:
            _add_lagrangian_slope(relaxation, 1.0)
            _learn_curvature(relaxation, share)
        radius = max(radius, 3 * length) if share == 1 else max(2 * length, radius / 10)
        # A row whose multiplier reaches the penalty is one that the step gives up on.
        given_up = largest(program.multipliers) > 0.9 * program.penalty
        if given_up and relaxation.violation > 0.95 * before:
            program.penalty = min(10 * program.penalty, _LAST_PENALTY)
            stalls += 1 + (length < 0.3 * radius)
        stalls += 2 * (share == 0)
        if stalls >= 8:
            return True
        if radius > _OUTGROWN:
            break
    return False


@part
def descend_relaxation(problem: Problem, relaxation: RelaxedProblem, tolerance: float) -> None:
    """Descend from `point` until less than this share of the value is left to gain."""
    for _ in range(_PASSES):
        relaxation.converged = False
        if not _rescale(problem, relaxation):
            relaxation.value = relaxation.violation = math.inf
            return
        _measure(relaxation)
        first_scale = abs(relaxation.value) + 1 / relaxation.value_scale
        if relaxation.program.size == 0:
            relaxation.converged = True
            return
        ended = _pass(problem, relaxation, tolerance)
        # A descent from far above has lost its resolution by the time that it ends.
        if ended and not (
            relaxation.reads_objective and abs(relaxation.value) < 1e-2 * first_scale
        ):
            return
