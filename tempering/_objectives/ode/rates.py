"""The rates of the states and the levels of the switches, at one point of a solution.

Where the rates on both sides of a threshold point toward it, the solution *slides* along it, at the
mean of the two rates that keeps the level still. See Filippov, "Differential Equations with
Discontinuous Righthand Sides".
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Matrix
from tempering._numerics.solvers.algebra import add_scaled, copy, total
from tempering._objectives.models.calls import run_program
from tempering._objectives.ode.solution import Solution, Switches

# How a threshold's normal turns is found by a difference over this share of a step.
_TURNING = 1e-5


@part
def place(solution: Solution, states: Floats, time: float) -> None:
    """Set the point at which the rates and the levels are read."""
    rates = solution.rates
    first, count = rates.picked.shape[0], rates.outputs
    for i in range(count):
        rates.slots[first + i] = states[i]
    rates.slots[first + count] = time


@part
def speed(solution: Solution, switch: int, velocity: Floats) -> float:
    """How fast a level, as it was last read, changes if the states have this velocity."""
    levels, count = solution.switches.levels, solution.rates.outputs
    row = levels.jacobian[switch * levels.lines + solution.parameters :]
    found = row[count]
    for i in range(count if solution.switches.is_stateful[switch] else 0):
        found += row[i] * velocity[i]
    return float(found)


@part
def read_levels(solution: Solution, into: Matrix) -> None:
    switches = solution.switches
    run_program(switches.levels, solution.segment, np.int64(1), np.bool_(True))
    for k in range(switches.modes.size):
        into[0, k] = switches.levels.values[k] - switches.offsets[k]
        into[1, k] = speed(solution, np.int64(k), switches.velocity)
    solution.work += switches.cost


@part
def fitting_mode(switches: Switches, k: int, level: float, slope: float) -> float:
    """The mode that a level calls for. On a threshold, a level of time takes the side ahead."""
    mode, is_whole = switches.modes[k], switches.is_whole[k]
    edge = np.floor(level) if is_whole else 0.0
    if level != edge:
        return float(edge if is_whole else np.sign(level))
    if not abs(slope) > 0:
        return float(edge)
    if switches.is_stateful[k]:
        # The slope is that of the old mode, so only a level that has passed shows the new one.
        return float(mode if mode == edge - 1 or not (is_whole or math.isnan(mode)) else edge)
    return float(edge - (slope < 0) if is_whole else np.sign(slope))


@part
def is_passed(switches: Switches, k: int, levels: Matrix) -> bool:
    """Whether a level no longer fits its mode."""
    if k == switches.sliding:
        return bool(levels[0, k] < 0)
    mode, fitting = switches.modes[k], fitting_mode(switches, k, levels[0, k], levels[1, k])
    return bool(mode != fitting and not (math.isnan(mode) and math.isnan(fitting)))


@part
def settle_modes(solution: Solution, direction: float) -> None:
    """Fit the modes that are not `due` to their levels, as time runs in one direction."""
    switches, levels = solution.switches, solution.switches.tried
    # A level may read the modes before it, so each pass settles at least one more.
    for _ in range(switches.modes.size + 1):
        read_levels(solution, levels)
        is_settled = True
        for k in range(switches.modes.size):
            levels[1, k] *= direction
            if not switches.due[k] and k != switches.sliding and is_passed(switches, k, levels):
                switches.modes[k] = fitting_mode(switches, k, levels[0, k], levels[1, k])
                is_settled = False
        if is_settled:
            return


@part
def _run_rates(solution: Solution, differentiating: bool) -> None:
    rates, switches = solution.rates, solution.switches
    run_program(rates, solution.segment, np.int64(1), differentiating)
    if switches.any_stateful and not math.isfinite(total(rates.values[: rates.outputs])):
        # A step may try a point past a threshold, where the branch that is held has no value.
        copy(switches.modes, switches.held)
        sliding, switches.sliding = switches.sliding, -1
        settle_modes(solution, 1.0)
        run_program(rates, solution.segment, np.int64(1), differentiating)
        copy(switches.held, switches.modes)
        switches.sliding = sliding
    if solution.infusions:
        add_scaled(rates.values[: rates.outputs], 1.0, solution.inflow)


@part
def _slide_jacobian(solution: Solution, share: float) -> None:
    """The Jacobian of the mean of two rates, with that of the `share` of the upper one."""
    rates, switches, levels = solution.rates, solution.switches, solution.switches.levels
    count, lines, first = rates.outputs, rates.lines, rates.picked.shape[0]
    for at in range(count * lines):
        rates.jacobian[at] += (1 - share) * (switches.lower_jacobian[at] - rates.jacobian[at])
    normal, row = switches.normal, levels.jacobian[switches.sliding * lines :]
    copy(row[:lines], normal)
    kept, nudge = switches.lower_jacobian[: count + 1], _TURNING * solution.step
    copy(rates.slots[first:][: count + 1], kept)
    for i in range(count + 1):
        rates.slots[first + i] += nudge * (rates.values[i] if i < count else 1.0)
    run_program(levels, solution.segment, np.int64(1), np.bool_(True))
    copy(kept, rates.slots[first:])
    closing = switches.rise + switches.fall
    for line in range(lines - 1 if closing != 0 else 0):
        push = (row[line] - normal[line]) / nudge
        for i in range(count):
            push += normal[solution.parameters + i] * rates.jacobian[i * lines + line]
        for i in range(count):
            rates.jacobian[i * lines + line] += switches.gaps[i] * push / closing


@part
def _slide(solution: Solution, differentiating: bool) -> None:
    rates, switches = solution.rates, solution.switches
    k, count, gaps = switches.sliding, rates.outputs, switches.gaps
    switches.modes[k] = switches.lower
    _run_rates(solution, differentiating)
    copy(rates.values[:count], gaps)
    copy(rates.jacobian[: count * rates.lines * differentiating], switches.lower_jacobian)
    switches.modes[k] = switches.upper
    _run_rates(solution, differentiating)
    run_program(switches.levels, solution.segment, np.int64(1), np.bool_(True))
    switches.rise, switches.fall = speed(solution, k, gaps), -speed(solution, k, rates.values)
    closing = switches.rise + switches.fall
    share = switches.rise / closing if closing != 0 else 0.0
    for i in range(count):
        lower, gaps[i] = gaps[i], rates.values[i] - gaps[i]
        rates.values[i] = lower + share * gaps[i]
    if differentiating:
        _slide_jacobian(solution, share)
    solution.work += solution.step_cost / 2 + switches.cost


@part
def read_rates(solution: Solution, differentiating: bool) -> None:
    """Fill the values of `solution.rates`, and if asked its Jacobian."""
    if solution.switches.sliding >= 0:
        _slide(solution, differentiating)
    else:
        _run_rates(solution, differentiating)
