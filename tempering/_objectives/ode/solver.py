"""Solves differential equations for each group, from one stop to the next."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import at_address, doubles_at
from tempering._numerics.solvers.algebra import copy, fill, largest
from tempering._objectives.models.calls import gather_inputs, run_program
from tempering._objectives.ode import bdf
from tempering._objectives.ode.crossings import first_crossing
from tempering._objectives.ode.rates import place, settle_modes
from tempering._objectives.ode.solution import TIGHT, Solution
from tempering._objectives.ode.stops import clearance, pass_stop, set_first_modes
from tempering._objectives.ode.tolerances import extend_reaches

_EXPLODED = 1e150
_MORE_STEPS_IF_TIGHT = 10
# Each stop allows a loose solution this many more steps, in which to get back up to speed.
_STEPS_A_STOP = 100
# The first step that is tried after a restart, as a share of the span. Rejections shorten it.
_FIRST_STEP = 1e-4
# Rates that change with time may be alike at two stops and not between them, so a step is at most
# this share of the way.
_LONGEST_BETWEEN = 0.3

_solution_at = at_address(Solution)


@part
def _write_due(solution: Solution, until: float) -> None:
    """Interpolate the vectors of the times that have been passed."""
    last = solution.starts[solution.group + 1]
    while solution.wanted < last and solution.times[solution.wanted] - solution.origin <= until:
        at = solution.times[solution.wanted] - solution.origin
        bdf.interpolate(solution, at, solution.vectors[solution.wanted][: solution.width])
        solution.wanted += 1


@part
def _begin(solution: Solution, x: Floats) -> None:
    """Set the initial vector."""
    initial, count, width = solution.initial, solution.rates.outputs, solution.parameters
    vector, group = solution.differences[0], solution.group
    gather_inputs(initial, x, group, np.int64(1))
    gather_inputs(solution.rates, x, group, np.int64(1))
    initial.slots[initial.picked.shape[0] + count] = solution.start
    run_program(initial, group, np.int64(1), solution.differentiating)
    for i in range(count):
        vector[i], solution.peaks[i] = initial.values[i], abs(initial.values[i])
        for j in range(width if solution.differentiating else 0):
            vector[count + i * width + j] = initial.jacobian[i * initial.lines + j]
    fill(solution.reaches, 0.0)
    solution.is_capped = largest(solution.peaks) > 0
    solution.origin, solution.elapsed, solution.step, solution.order = solution.start, 0.0, 1.0, 0
    _write_due(solution, 0.0)


@part
def _next_stop(solution: Solution, time: float, end: float) -> float:
    """The next moment at which a level of time is passed, or the end."""
    if not solution.switches.any_timed:
        return end
    return min(first_crossing(solution, np.bool_(False), time, end), end)


@part
def _survey(solution: Solution, end: float) -> None:
    """Read the rates at the stops ahead, so that the faint tail of a pulse sets no state's size."""
    time, vector = solution.start, solution.differences[0]
    set_first_modes(solution)
    for _ in range(solution.loose_steps):
        place(solution, vector, time)
        settle_modes(solution, 1.0)
        stop = _next_stop(solution, time, end)
        extend_reaches(solution, vector, stop - clearance(solution, stop), stop - time)
        if stop == end:
            return
        time = stop


@part
def _restart(solution: Solution, time: float, stop: float) -> None:
    vector, ahead = solution.differences[0], solution.times[solution.wanted]
    solution.origin, solution.elapsed = time, 0.0
    solution.step = min(_FIRST_STEP * solution.span, stop - time, solution.longest / 10)
    solution.earliest = time + clearance(solution, time) * (solution.switches.modes.size > 0)
    extend_reaches(solution, vector, solution.earliest, stop - time)
    if solution.is_forced and time == solution.start:
        extend_reaches(solution, vector, min(ahead, solution.latest), min(ahead, stop) - time)
    bdf.restart(solution)


@part
def _advance(solution: Solution, stop: float) -> float:
    """Step up to a stop, or to where a level of the states is passed. Returns the time, or NaN."""
    until, count, switches = stop - solution.origin, solution.rates.outputs, solution.switches
    while solution.elapsed < until:
        before = solution.elapsed
        if not bdf.take_step(solution, until) or not largest(solution.peaks) < _EXPLODED:
            return math.nan
        if switches.any_stateful:
            at = first_crossing(solution, np.bool_(True), before, solution.elapsed)
            if at < math.inf:
                _write_due(solution, at)
                bdf.interpolate_velocity(solution, at, switches.velocity)
                bdf.interpolate(solution, at, solution.predicted[: solution.width])
                copy(solution.predicted[: solution.width], solution.differences[0])
                solution.order = 0
                return min(solution.origin + at, stop)
        if solution.times[solution.wanted] - solution.origin <= solution.elapsed:
            _write_due(solution, solution.elapsed)
        # The differences of a higher order are known only after so many equal steps.
        if solution.even > solution.order:
            bdf.plan_step(solution)
    copy(solution.differences[0][:count], switches.point)
    return stop


@part
def _solve_group(solution: Solution, x: Floats) -> bool:
    switches, last = solution.switches, solution.starts[solution.group + 1]
    time, end = solution.start, solution.times[last - 1]
    solution.wanted, solution.span = solution.starts[solution.group], end - time
    _begin(solution, x)
    if solution.wanted == last:
        return True
    if switches.any_timed and solution.is_forced:
        solution.steps_left = solution.loose_steps * _STEPS_A_STOP
        _survey(solution, end)
    solution.steps_left = solution.loose_steps * solution.patience + int(1 / solution.longest_share)
    if switches.modes.size:
        set_first_modes(solution)
    for _ in range(solution.loose_steps + switches.knots):
        has_changed = switches.modes.size > 0 and pass_stop(solution, time)
        stop = _next_stop(solution, time, end)
        solution.latest = stop - clearance(solution, stop) * (switches.modes.size > 0)
        solution.longest = solution.longest_share * solution.span
        if solution.is_forced:
            solution.longest = min(solution.longest, _LONGEST_BETWEEN * (stop - time))
        # At a landmark the rates are smooth, so the polynomial of the last steps is kept, unless
        # the step that ended there was too short to grow from.
        if has_changed or solution.order == 0 or solution.step < _FIRST_STEP**2 * solution.span:
            _restart(solution, time, stop)
        time = _advance(solution, stop)
        if not time < end or solution.steps_left <= 0:
            break
        solution.steps_left += _STEPS_A_STOP * solution.patience
    if time == end and solution.wanted < last:
        # A level of the states was passed within rounding of the end.
        _write_due(solution, math.inf)
    return bool(solution.wanted == last and solution.steps_left > 0)


def solve(address: int, inputs: int, size: int, loosely: int, differentiating: int) -> int:
    """Fill the `vectors` of a solution. Returns the work that it took, negated if it failed."""
    solution, x = _solution_at(address), doubles_at(inputs, size)
    solution.tolerance = solution.loose if loosely else solution.tight
    solution.floor = solution.depth * math.sqrt(solution.tolerance) / 10
    solution.patience = 1 if loosely else _MORE_STEPS_IF_TIGHT
    solution.differentiating, solution.work = differentiating != 0, 100.0
    solution.controls_slopes = solution.differentiating and solution.tolerance <= TIGHT
    solution.width = solution.rates.outputs * (1 + differentiating * solution.parameters)
    for group in range(solution.starts.size - 1):
        solution.group = group
        if not _solve_group(solution, x):
            return -int(solution.work)
    return int(solution.work)
