"""What happens at a stop: the modes change, and the sensitivities jump.

If the moment T of a stop depends on a parameter p, the derivatives of the states by p jump there by
(rates before - rates after) dT/dp. The derivatives dT/dp are the stop's *delays*.
"""

import math

import numpy as np

from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import copy, fill
from tempering._objectives.models.calls import run_program
from tempering._objectives.ode.rates import (
    fitting_mode,
    is_passed,
    place,
    read_levels,
    read_rates,
    settle_modes,
    speed,
)
from tempering._objectives.ode.solution import ROUNDING, Solution


@part
def clearance(solution: Solution, time: float) -> float:
    """How far from a stop the rates are read. At the stop itself they may be 0 / 0."""
    return 4 * ROUNDING * max(abs(time), 1e-3 * solution.span)


@part
def _read_rates_beside(solution: Solution, time: float, side: float) -> None:
    place(solution, solution.differences[0], time + side * clearance(solution, time))
    read_rates(solution, np.bool_(False))
    place(solution, solution.differences[0], time)


@part
def note_rates_before(solution: Solution, time: float) -> None:
    _read_rates_beside(solution, time, -1.0)
    copy(solution.rates.values[: solution.rates.outputs], solution.switches.rates_before)


@part
def shift_slopes(solution: Solution, time: float) -> None:
    """Make the sensitivities jump, by the delays and the rates that were noted before."""
    switches, offsets = solution.switches, solution.offsets
    _read_rates_beside(solution, time, 1.0)
    for i in range(solution.rates.outputs):
        slopes = solution.differences[0][offsets[i] : offsets[i + 1]]
        for j in range(slopes.size):
            jump = (switches.rates_before[i] - solution.rates.values[i]) * switches.delays[j]
            slopes[j] += jump if abs(jump) < math.inf else 0.0


@part
def note_conditions(solution: Solution) -> None:
    """An event whose condition has just become true takes the present delays."""
    events = solution.events
    if events.holds.size:
        run_program(events.call, solution.segment, np.int64(1), np.bool_(False))
    for event in range(events.holds.size):
        holds = events.call.values[event] > 0
        if holds and not events.holds[event]:
            copy(solution.switches.delays, events.delays[event])
        events.holds[event] = holds


@part
def _find_delays(solution: Solution, k: int) -> None:
    """The level stays on its threshold as a parameter changes, which gives dT/dp."""
    switches, levels, vector = solution.switches, solution.switches.levels, solution.differences[0]
    row, approach = levels.jacobian[k * levels.lines :], speed(solution, k, switches.rates_before)
    # A level that stands still was passed together with the last one, and has the same delays.
    if not abs(approach) > 0:
        return
    delays, offsets = switches.delays, solution.offsets
    fill(delays, 0.0)
    for line in range(solution.parameters):
        if solution.targets[solution.segment, line] >= 0:
            delays[solution.targets[solution.segment, line]] += row[line]
    for i in range(solution.rates.outputs if switches.is_stateful[k] else 0):
        for j in range(offsets[i + 1] - offsets[i]):
            delays[j] += row[solution.parameters + i] * vector[offsets[i] + j]
    for j in range(delays.size):
        delays[j] = -delays[j] / approach


@part
def _leave_threshold(solution: Solution) -> None:
    """Stop sliding, toward the side that no longer pushes back."""
    switches = solution.switches
    k, switches.sliding = switches.sliding, -1
    read_levels(solution, switches.tried)
    switches.offsets[k] += switches.tried[0, k] - (switches.upper if switches.is_whole[k] else 0.0)
    switches.modes[k] = switches.upper if switches.fall < switches.rise else switches.lower


@part
def _try_sliding(solution: Solution, k: int, is_rising: bool, time: float) -> None:
    """Slide on a threshold that was just passed, if the rates on both sides push toward it."""
    switches, mode = solution.switches, solution.switches.modes[k]
    switches.upper = mode + (not is_rising) if switches.is_whole[k] else 1.0
    switches.lower = switches.upper - 1 if switches.is_whole[k] else -1.0
    switches.sliding = k
    _read_rates_beside(solution, time, 1.0)
    pushes_back = switches.fall if is_rising else switches.rise
    if not (pushes_back > 0 and min(switches.rise, switches.fall) >= 0):
        switches.sliding, switches.modes[k] = -1, mode


@part
def review_sliding(solution: Solution, time: float) -> None:
    """Stop sliding if a jump has ended it. `after` has the levels from before the jump."""
    switches, sliding = solution.switches, solution.switches.sliding
    if switches.tried[0, sliding] != switches.after[0, sliding]:
        # The threshold and the states have jumped apart.
        switches.sliding = -1
        settle_modes(solution, 1.0)
    else:
        _read_rates_beside(solution, time, 1.0)
        if min(switches.rise, switches.fall) < 0:
            _leave_threshold(solution)


@part
def _change_mode(solution: Solution, k: int, time: float) -> None:
    """Set one mode by the levels in `after`, and then the modes that follow from it."""
    switches, levels = solution.switches, solution.switches.after
    old = switches.modes[k]
    switches.modes[k] = fitting_mode(switches, k, levels[0, k], levels[1, k])
    settle_modes(solution, 1.0)
    if switches.sliding >= 0:
        review_sliding(solution, time)
    elif switches.is_stateful[k]:
        _try_sliding(solution, k, switches.modes[k] > old, time)


@part
def _pass_switch(solution: Solution, k: int, time: float) -> None:
    if solution.differentiating:
        note_rates_before(solution, time)
    read_levels(solution, solution.switches.after)
    if not is_passed(solution.switches, k, solution.switches.after):
        return
    if solution.differentiating:
        _find_delays(solution, k)
    _change_mode(solution, k, time)
    if solution.differentiating:
        shift_slopes(solution, time)
    note_conditions(solution)


@part
def pass_stop(solution: Solution, time: float) -> bool:
    """Pass the switches that are due, one at a time. Returns whether the rates may have changed."""
    switches, has_changed = solution.switches, False
    place(solution, solution.differences[0], time)
    if switches.sliding >= 0:
        read_rates(solution, np.bool_(False))
        # The rates are continuous where sliding ends, so the sensitivities do not jump.
        has_changed = min(switches.rise, switches.fall) < 0
        if has_changed:
            _leave_threshold(solution)
    read_levels(solution, switches.after)
    fill(switches.delays, 0.0)
    for k in range(switches.modes.size):
        switches.due[k] = k != switches.sliding and is_passed(switches, k, switches.after)
    for k in range(switches.modes.size):
        if switches.due[k] and not solution.extras.halted[0]:
            switches.due[k] = False
            _pass_switch(solution, np.int64(k), time)
            has_changed |= not switches.is_landmark[k]
    settle_modes(solution, 1.0)
    note_conditions(solution)
    return has_changed


@part
def set_first_modes(solution: Solution) -> None:
    """Those of the moment before the start, so that a switch at the start has its derivatives."""
    switches = solution.switches
    switches.sliding = -1
    for k in range(switches.modes.size):
        switches.modes[k], switches.offsets[k], switches.due[k] = 0.0, 0.0, False
    fill(switches.velocity, 0.0)
    copy(solution.differences[0][: switches.point.size], switches.point)
    place(solution, switches.point, solution.start)
    settle_modes(solution, -1.0)
