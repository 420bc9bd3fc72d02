"""Doses, changes of columns and events: what makes the states or the rates jump at a stop.

Each jump sets its own delays, notes the rates, changes what it changes with its derivatives, and
then shifts the sensitivities as `stops` does for a switch.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import copy, fill
from tempering._objectives.models.calls import gather_inputs, run_program
from tempering._objectives.ode.matrix import add_own_slope, add_through_state
from tempering._objectives.ode.rates import place, read_levels, settle_modes
from tempering._objectives.ode.solution import Actions, Solution
from tempering._objectives.ode.stops import (
    note_conditions,
    note_rates_before,
    review_sliding,
    shift_slopes,
)

AMOUNT, DURATION, LAG, OUTPUTS_A_DOSE = range(4)
# Events that set each other off fail the solution once each has fired this often at one moment.
_MOST_CASCADES = 100


@part
def _begin_jump(solution: Solution, time: float) -> None:
    if solution.differentiating:
        note_rates_before(solution, time)
    place(solution, solution.differences[0], time)
    if solution.switches.sliding >= 0:
        read_levels(solution, solution.switches.after)


@part
def _end_jump(solution: Solution, time: float) -> None:
    vector, peaks = solution.differences[0], solution.peaks
    for i in range(peaks.size):
        peaks[i] = max(peaks[i], abs(vector[i]))
        solution.is_capped = solution.is_capped or peaks[i] > 0
    place(solution, vector, time)
    if solution.switches.modes.size:
        settle_modes(solution, 1.0)
    if solution.switches.sliding >= 0:
        review_sliding(solution, time)
    if solution.differentiating:
        shift_slopes(solution, time)
    note_conditions(solution)
    solution.order = 0
    solution.work += solution.step_cost


@part
def _assign(solution: Solution, event: int) -> None:
    """Set an event's states, each from the values that all had before."""
    events, call, vector = solution.events, solution.events.call, solution.differences[0]
    before, new, new_rates = solution.switches.rates_before, solution.correction, solution.change
    count, own, offsets = solution.rates.outputs, solution.parameters, solution.offsets
    first, last = events.firsts[event], events.firsts[event + 1]
    run_program(call, solution.segment, np.int64(1), solution.differentiating)
    fill(new[: solution.width], 0.0)
    for at in range(first, last if solution.differentiating else first):
        i, row = events.states[at], call.jacobian[(events.holds.size + at) * call.lines :]
        for line in range(own):
            column = np.int64(solution.targets[solution.segment, line])
            add_own_slope(solution, new, i, column, row[line])
        # If the event comes later, the value that it sets has changed at this rate meanwhile.
        new_rates[i] = row[own + count]
        for k in range(count):
            add_through_state(solution, new, i, row[own + k], vector, np.int64(k))
            new_rates[i] += row[own + k] * before[k] if row[own + k] != 0 else 0.0
    for at in range(first, last):
        i = events.states[at]
        vector[i] = call.values[events.holds.size + at]
        if solution.differentiating:
            before[i] = new_rates[i]
            copy(new[offsets[i] : offsets[i + 1]], vector[offsets[i] :])


@part
def fire_events(solution: Solution, time: float) -> None:
    """Fire each event whose condition has become true, in the order of their list."""
    events = solution.events
    for _ in range(_MOST_CASCADES * events.holds.size + 1):
        first = -1
        for event in range(events.holds.size - 1, -1, -1):
            if events.holds[event] and not events.held[event]:
                events.pending[event] = True
            events.held[event] = events.holds[event]
            first = event if events.pending[event] else first
        if first < 0:
            return
        events.pending[first] = False
        copy(events.delays[first], solution.switches.delays)
        _begin_jump(solution, time)
        _assign(solution, np.int64(first))
        _end_jump(solution, time)
    solution.steps_left = 0


@part
def _read_dose(solution: Solution, x: Floats, action: int, slopes: bool) -> tuple[float, float]:
    """The moments at which a dose begins and ends. One of infinite duration is given at once."""
    actions, doses = solution.actions, solution.actions.doses
    gather_inputs(doses, x, actions.rows[action], np.int64(1))
    run_program(doses, actions.rows[action], np.int64(1), slopes)
    values = doses.values[OUTPUTS_A_DOSE * actions.kinds[action] :]
    begin = actions.times[action] + values[LAG]
    return begin, begin + (0.0 if values[DURATION] == math.inf else values[DURATION])


@part
def _insert(actions: Actions, moment: float, code: int) -> None:
    """The actions come nearly in order, so this is quick."""
    at = actions.count
    while at > 0 and actions.moments[at - 1] > moment:
        actions.moments[at], actions.planned[at] = actions.moments[at - 1], actions.planned[at - 1]
        at -= 1
    actions.moments[at], actions.planned[at] = moment, code
    actions.count += 1


@part
def plan_actions(solution: Solution, x: Floats) -> bool:
    """Put a group's actions in order of time. Returns whether each dose has a proper time."""
    actions = solution.actions
    for action in range(actions.starts[solution.group], actions.starts[solution.group + 1]):
        begin = end = actions.times[action]
        if actions.kinds[action] >= 0:
            begin, end = _read_dose(solution, x, np.int64(action), np.bool_(False))
            if not solution.start <= begin <= end < math.inf:
                return False
        _insert(actions, begin, 2 * action)
        if end > begin:
            _insert(actions, end, 2 * action + 1)
    return True


@part
def _give_dose(solution: Solution, x: Floats, action: int, is_end: bool, time: float) -> None:
    actions, doses, delays = solution.actions, solution.actions.doses, solution.switches.delays
    begin, end = _read_dose(solution, x, action, solution.differentiating)
    first, into = OUTPUTS_A_DOSE * actions.kinds[action], actions.into[actions.kinds[action]]
    amount, length = doses.values[first + AMOUNT], end - begin
    target, factor = solution.differences[0], 1.0
    # A dose that is given at once acts like a short one, whose middle moves by half its duration.
    of_duration = 0.5 if doses.values[first + DURATION] < math.inf else 0.0
    _begin_jump(solution, time)
    if length > 0:
        target, factor = solution.inflow, (-1.0 if is_end else 1.0) / length
        of_duration = 1.0 if is_end else 0.0
        solution.infusions += -1 if is_end else 1
    target[into] += factor * amount
    for line in range(doses.lines if solution.differentiating else 0):
        column = np.int64(actions.targets[actions.rows[action], line])
        slopes = doses.jacobian[first * doses.lines + line :]
        by_duration = slopes[DURATION * doses.lines]
        if not abs(by_duration) < math.inf:
            by_duration = 0.0
        thinning = amount / length * by_duration if length > 0 else 0.0
        add_own_slope(solution, target, into, column, factor * (slopes[AMOUNT] - thinning))
        if column >= 0:
            delays[column] += slopes[LAG * doses.lines] + of_duration * by_duration
    if is_end and not solution.infusions:
        # Rounding would leave a trickle.
        fill(solution.inflow, 0.0)
    _end_jump(solution, time)


@part
def enter_segment(solution: Solution, x: Floats, segment: int) -> None:
    solution.segment = segment
    gather_inputs(solution.rates, x, segment, np.int64(1))


@part
def take_action(solution: Solution, x: Floats, time: float) -> None:
    """Take the next one. Columns change before the events of the same moment fire."""
    actions = solution.actions
    action, is_end = actions.planned[actions.next] // 2, actions.planned[actions.next] % 2 == 1
    actions.next += 1
    if actions.kinds[action] >= 0:
        fire_events(solution, time)
        fill(solution.switches.delays, 0.0)
        _give_dose(solution, x, action, is_end, time)
    else:
        fill(solution.switches.delays, 0.0)
        _begin_jump(solution, time)
        enter_segment(solution, x, actions.rows[action])
        _end_jump(solution, time)
    fire_events(solution, time)
