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
from tempering._objectives.ode.jumps import enter_segment, fire_events, plan_actions, take_action
from tempering._objectives.ode.matrix import add_own_slope
from tempering._objectives.ode.rates import place, settle_modes
from tempering._objectives.ode.settings import TIGHTLY
from tempering._objectives.ode.solution import TIGHT, Solution
from tempering._objectives.ode.steady import comes_to_rest
from tempering._objectives.ode.stops import clearance, note_conditions, pass_stop, set_first_modes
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
# A steady state is looked for after spans that each are ten times the last, up to so many.
_MOST_SPANS = 24
# In those spans a step may always be this share, since they have no data to resolve.
_LONGEST_TO_REST = 0.01
# It is not reached while a switch in time lies up to this many spans ahead.
_FORESIGHT = 1e9

_solution_at = at_address(Solution)


@part
def _write(solution: Solution, vector: Floats) -> None:
    """Give a vector as that of the next time."""
    count, offsets = solution.rates.outputs, solution.offsets
    answer = solution.vectors[solution.wanted]
    copy(vector[:count], answer)
    for i in range(count if solution.differentiating else 0):
        copy(vector[offsets[i] : offsets[i + 1]], answer[count + i * solution.sizes.size :])
    solution.wanted += 1


@part
def _write_due(solution: Solution, until: float) -> None:
    """Interpolate the vectors of the times that have been passed."""
    is_whole = solution.offsets[solution.rates.outputs] == solution.vectors.shape[1]
    while solution.wanted < solution.last:
        at = solution.times[solution.wanted] - solution.origin
        if not at <= until:
            return
        if is_whole:
            bdf.interpolate(solution, at, solution.vectors[solution.wanted][: solution.width])
            solution.wanted += 1
        else:
            bdf.interpolate(solution, at, solution.history[: solution.width])
            _write(solution, solution.history)


@part
def _begin(solution: Solution, x: Floats, segment: int) -> None:
    """Lay out a group's vector, and give it its initial values."""
    initial, count, group = solution.initial, solution.rates.outputs, solution.group
    for i in range(count + 1):
        solution.offsets[i] = solution.layouts[group, i]
    for j in range(solution.sizes.size):
        solution.sizes[j] = abs(x[solution.coordinates[group, j]])
    solution.width = solution.offsets[count] if solution.differentiating else count
    solution.actions.count = solution.actions.next = solution.infusions = 0
    vector = solution.differences[0]
    fill(vector[: solution.width], 0.0)
    fill(solution.inflow, 0.0)
    enter_segment(solution, x, segment)
    gather_inputs(initial, x, segment, np.int64(1))
    initial.slots[initial.picked.shape[0] + count] = solution.start
    run_program(initial, segment, np.int64(1), solution.differentiating)
    for i in range(count):
        vector[i] = initial.values[i]
        for line in range(solution.parameters if solution.differentiating else 0):
            column = np.int64(solution.targets[segment, line])
            slope = initial.jacobian[i * initial.lines + line]
            add_own_slope(solution, vector, np.int64(i), column, slope)


@part
def _set_off(solution: Solution, is_first: bool) -> None:
    """Stand just before the start. Conditions that hold at the very first have not become true."""
    events, vector = solution.events, solution.differences[0]
    for i in range(solution.peaks.size):
        solution.peaks[i] = abs(vector[i])
    fill(solution.reaches, 0.0)
    solution.is_capped = largest(solution.peaks) > 0
    solution.origin, solution.elapsed, solution.step, solution.order = solution.start, 0.0, 1.0, 0
    if solution.switches.modes.size:
        set_first_modes(solution)
    if events.holds.size:
        place(solution, vector, solution.start)
        fill(solution.switches.delays, 0.0)
        note_conditions(solution)
    for event in range(events.holds.size if is_first else 0):
        events.held[event], events.pending[event] = events.holds[event], False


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
    solution.steps_left = solution.loose_steps * _STEPS_A_STOP
    for _ in range(solution.loose_steps):
        place(solution, vector, time)
        settle_modes(solution, 1.0)
        stop = _next_stop(solution, time, end)
        extend_reaches(solution, vector, stop - clearance(solution, stop), stop - time)
        if stop == end:
            break
        time = stop
    set_first_modes(solution)


@part
def _restart(solution: Solution, time: float, stop: float) -> None:
    vector, ahead = solution.differences[0], solution.times[solution.wanted]
    solution.origin, solution.elapsed = time, 0.0
    solution.step = min(_FIRST_STEP * solution.span, stop - time, solution.longest / 10)
    solution.earliest = time + clearance(solution, time) * (solution.switches.modes.size > 0)
    extend_reaches(solution, vector, solution.earliest, stop - time)
    if solution.is_forced and time == solution.start and ahead > time:
        extend_reaches(solution, vector, min(ahead, solution.latest), min(ahead, stop) - time)
    bdf.restart(solution)


@part
def _advance(solution: Solution, stop: float) -> float:
    """Step up to a stop, or to where a level of the states is passed. Returns the time, or NaN."""
    until, count, switches = stop - solution.origin, solution.rates.outputs, solution.switches
    # Where states may jump, the times that lie on a stop are left for `_pass`.
    margin = clearance(solution, stop) * solution.is_scheduled
    while solution.elapsed < until:
        before = solution.elapsed
        if not bdf.take_step(solution, until) or not largest(solution.peaks) < _EXPLODED:
            return math.nan
        if switches.any_stateful:
            at = first_crossing(solution, np.bool_(True), before, solution.elapsed)
            if at < math.inf:
                _write_due(solution, min(at, until - margin))
                bdf.interpolate_velocity(solution, at, switches.velocity)
                bdf.interpolate(solution, at, solution.predicted[: solution.width])
                copy(solution.predicted[: solution.width], solution.differences[0])
                solution.order = 0
                return min(solution.origin + at, stop)
        if solution.times[solution.wanted] - solution.origin <= solution.elapsed:
            _write_due(solution, min(solution.elapsed, until - margin))
        # The differences of a higher order are known only after so many equal steps.
        if solution.even > solution.order:
            bdf.plan_step(solution)
    copy(solution.differences[0][:count], switches.point)
    return stop


@part
def _next_action(solution: Solution) -> float:
    actions = solution.actions
    return float(actions.moments[actions.next] if actions.next < actions.count else math.inf)


@part
def _acts_first(solution: Solution) -> bool:
    """Whether the next action comes before the next observation, if both are due."""
    actions = solution.actions
    if actions.next == actions.count:
        return False
    return bool(
        actions.ranks[actions.planned[actions.next] // 2] <= solution.ranks[solution.wanted]
    )


@part
def _pass(solution: Solution, x: Floats, time: float) -> None:
    """Do all that is due at a stop: its switches, and then its rows in their order."""
    if solution.switches.modes.size > 0 and pass_stop(solution, time):
        solution.order = 0
    now = time + clearance(solution, time)
    while solution.is_scheduled:
        is_observed = solution.wanted < solution.last and solution.times[solution.wanted] <= now
        if _next_action(solution) <= now and (not is_observed or _acts_first(solution)):
            take_action(solution, x, time)
            continue
        fire_events(solution, time)
        if not is_observed:
            return
        _write(solution, solution.differences[0])


@part
def _run(solution: Solution, x: Floats, time: float, end: float, share: float) -> bool:
    """Solve up to a time, whose stop is yet to be passed. `share` gives the longest step."""
    switches = solution.switches
    solution.steps_left += int(1 / share)
    for _ in range(solution.loose_steps + switches.knots + solution.actions.count):
        _pass(solution, x, time)
        if solution.steps_left <= 0 or solution.wanted == solution.starts[solution.group + 1]:
            return bool(solution.steps_left > 0)
        stop = _next_stop(solution, time, min(_next_action(solution), end))
        solution.latest = stop - clearance(solution, stop) * (switches.modes.size > 0)
        solution.longest = share * solution.span
        if solution.is_forced:
            solution.longest = min(solution.longest, _LONGEST_BETWEEN * (stop - time))
        # At a landmark the rates are smooth, so the polynomial of the last steps is kept, unless
        # the step that ended there was too short to grow from.
        if solution.order == 0 or solution.step < _FIRST_STEP**2 * solution.span:
            _restart(solution, time, stop)
        time = _advance(solution, stop)
        if not time < end or solution.steps_left <= 0:
            break
        solution.steps_left += _STEPS_A_STOP * solution.patience
    return bool(time == end and solution.steps_left > 0)


@part
def _run_to_rest(solution: Solution, x: Floats, time: float) -> float:
    """Solve until the steady state. Returns the time that was reached, or NaN."""
    switches, first, span = solution.switches, time, solution.span
    solution.steps_left = solution.loose_steps * solution.patience
    solution.span = max(span, abs(time - solution.start))
    for _ in range(_MOST_SPANS):
        end = time + solution.span
        if not _run(solution, x, time, end, max(solution.longest_share, _LONGEST_TO_REST)):
            break
        time = end
        _pass(solution, x, time)
        far = time if switches.any_curved else time + _FORESIGHT * solution.span
        is_waiting = _next_action(solution) < math.inf or _next_stop(solution, time, far) < far
        if not is_waiting and comes_to_rest(solution, time, time - first):
            solution.span = span
            return time
        solution.span *= 10
    return math.nan


@part
def _observe_at_rest(solution: Solution, x: Floats, time: float) -> bool:
    """The rows whose time is infinite. Each change of a column leads on to a new steady state."""
    is_resting = False
    while solution.wanted < solution.last:
        if not is_resting:
            time = _run_to_rest(solution, x, time)
            if math.isnan(time):
                return False
        is_resting = not _acts_first(solution)
        if is_resting:
            _write(solution, solution.differences[0])
        else:
            take_action(solution, x, time)
    return True


@part
def _begin_at_rest(solution: Solution, x: Floats) -> bool:
    """Bring a group's initial vector to its steady state, which like groups share."""
    vector = solution.differences[0][: solution.width]
    if solution.repeats_rest[solution.group]:
        copy(solution.rest[: solution.width], vector)
        return True
    _set_off(solution, np.bool_(True))
    is_reached = not math.isnan(_run_to_rest(solution, x, solution.start))
    copy(vector, solution.rest)
    return is_reached


@part
def _solve_group(solution: Solution, x: Floats) -> bool:
    group, start = solution.group, solution.start
    first, last = solution.starts[group], solution.starts[group + 1]
    timed, steady = last, solution.steady_segments[group]
    while timed > first and solution.times[timed - 1] == math.inf:
        timed -= 1
    end = solution.times[timed - 1] if timed > first else start
    solution.span = end - start if end > start else 1.0
    solution.wanted = solution.last = first
    _begin(solution, x, steady if steady >= 0 else solution.first_segments[group])
    if steady >= 0:
        if not _begin_at_rest(solution, x):
            return False
        enter_segment(solution, x, solution.first_segments[group])
    solution.last = last
    _set_off(solution, steady < 0)
    if not solution.is_scheduled:
        _write_due(solution, 0.0)
    elif not plan_actions(solution, x):
        return False
    if end > start and solution.switches.any_timed and solution.is_forced:
        _survey(solution, end)
    solution.steps_left = solution.loose_steps * solution.patience
    if end > start and not _run(solution, x, start, end, solution.longest_share):
        return False
    if not solution.is_scheduled:
        # A level of the states may have been passed within rounding of the end.
        _write_due(solution, math.inf)
        return True
    _pass(solution, x, end)
    return bool(solution.steps_left > 0 and _observe_at_rest(solution, x, end))


def solve(address: int, inputs: int, size: int, effort: int, differentiating: int) -> int:
    """Fill the `vectors` of a solution. Returns the work that it took, negated if it failed."""
    solution, x = _solution_at(address), doubles_at(inputs, size)
    solution.tolerance = solution.tolerances[effort]
    solution.longest_share = solution.longest_shares[effort]
    solution.floor = solution.depth * math.sqrt(solution.tolerance) / 10
    solution.patience = _MORE_STEPS_IF_TIGHT if effort == TIGHTLY else 1
    solution.differentiating, solution.work = differentiating != 0, 100.0
    solution.controls_slopes = solution.differentiating and solution.tolerance <= TIGHT
    for group in range(solution.starts.size - 1):
        solution.group = group
        if not _solve_group(solution, x):
            return -int(solution.work)
    return int(solution.work)
