"""Finds the first moment at which a level passes a threshold.

Levels of time alone are searched ahead of the solution, so that a step can end exactly there.
Levels of the states are searched along the polynomial of the step just taken. An interval is halved
until each level is either nearly straight in it or far from its thresholds, so a level that passes
and comes back within one step is found too.
"""

import math

import numpy as np

from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Matrix
from tempering._objectives.ode.bdf import interpolate, interpolate_velocity
from tempering._objectives.ode.rates import is_passed, place, read_levels, read_rates
from tempering._objectives.ode.solution import ROUNDING, Solution, Switches

# A curved level of time is read at least this often, as a share of `scan_share`. It is not a
# round number, so that the readings do not fall in step with a period.
_STRIDE = 0.937
# No interval is halved below this share of the span, or of the step. Where a level only touches its
# threshold, rounding hides its shape over about ten times this.
_FINEST = 1e-9
# The moment at which a level of the states passes is found to this share of a step.
_SHARP = 1e-13


@part
def _read(solution: Solution, at: float, stateful: bool, into: Matrix) -> None:
    """For levels of the states `at` counts from the last restart, and for others it is the time."""
    switches = solution.switches
    if stateful:
        interpolate(solution, at, switches.point)
        interpolate_velocity(solution, at, switches.velocity)
    place(solution, switches.point, solution.origin + at if stateful else at)
    is_sliding = stateful and switches.sliding >= 0
    if is_sliding:
        read_rates(solution, np.bool_(False))
    read_levels(solution, into)
    if is_sliding:
        # The sliding ends once either side stops pushing.
        into[0, switches.sliding] = min(switches.rise, switches.fall)


@part
def _keep(source: Matrix, target: Matrix) -> None:
    for k in range(source.shape[1]):
        target[0, k], target[1, k] = source[0, k], source[1, k]


@part
def _any_passed(switches: Switches, stateful: bool, levels: Matrix) -> bool:
    for k in range(switches.modes.size):
        if switches.is_stateful[k] == stateful and is_passed(switches, np.int64(k), levels):
            return True
    return False


@part
def _margin(switches: Switches, k: int, level: float) -> float:
    """How far a level lies inside its thresholds."""
    mode = switches.modes[k]
    return float(min(level - mode, mode + 1 - level) if switches.is_whole[k] else level * mode)


@part
def _noise(solution: Solution, k: int) -> float:
    """The error that a level of the states has from theirs."""
    levels, found = solution.switches.levels, 0.0
    for i in range(solution.weights.size):
        slope = levels.jacobian[k * levels.lines + solution.parameters + i]
        found += abs(slope) / solution.weights[i]
    return found


@part
def _is_resolved(solution: Solution, stateful: bool, length: float) -> bool:
    """Whether the ends of an interval show all that the levels do inside it."""
    switches = solution.switches
    before, after = switches.before, switches.after
    for k in range(switches.modes.size):
        if switches.is_stateful[k] != stateful or k == switches.sliding:
            continue
        rise = after[0, k] - before[0, k]
        bend = abs(rise - length * before[1, k]) + abs(rise - length * after[1, k])
        margin = min(_margin(switches, k, before[0, k]), _margin(switches, k, after[0, k]))
        is_bent = max(abs(rise), margin) / 2 < bend < math.inf
        if is_bent and not (stateful and bend < _noise(solution, np.int64(k))):
            return False
    return True


@part
def _secant_share(switches: Switches, stateful: bool) -> float:
    """Where in an interval the first threshold would be passed, if the levels were straight."""
    before, after, first = switches.before, switches.after, 1.0
    for k in range(switches.modes.size):
        if switches.is_stateful[k] == stateful and is_passed(switches, np.int64(k), after):
            edge = 0.0
            if switches.is_whole[k] and k != switches.sliding:
                edge = switches.modes[k] + (after[0, k] > before[0, k])
            share = (edge - before[0, k]) / (after[0, k] - before[0, k])
            first = min(first, share if share <= 1 else 0.5)
    return first


@part
def _narrow(solution: Solution, stateful: bool, early: float, late: float) -> float:
    """The first moment past a threshold, in an interval at whose end one is passed."""
    switches, tries, last_halved = solution.switches, 0, late - early
    least = _SHARP * solution.step if stateful else 1e-3 * ROUNDING * solution.span
    while True:
        gap = max(ROUNDING * min(abs(early), abs(late)) / 2, least)
        share = _secant_share(switches, stateful) if tries < 3 else 0.5
        at = min(max(early + share * (late - early), early + gap), late - gap)
        if late - early <= 2 * gap or not early < at < late:
            return late
        _read(solution, at, stateful, switches.tried)
        if _any_passed(switches, stateful, switches.tried):
            late = at
            _keep(switches.tried, switches.after)
        else:
            early = at
            _keep(switches.tried, switches.before)
        tries += 1
        if late - early <= 0.6 * last_halved:
            tries, last_halved = 0, late - early


@part
def first_crossing(solution: Solution, stateful: bool, early: float, last: float) -> float:
    """The first moment up to `last` at which a level is passed, or infinity if there is none."""
    switches, longest = solution.switches, last - early
    whole = longest if stateful else solution.span
    finest = max(_FINEST * whole, 8 * ROUNDING * max(abs(early), abs(last)))
    is_curved = stateful or switches.any_curved
    if is_curved and not stateful:
        longest = max(_STRIDE * solution.scan_share * solution.span, finest)
    stride = longest
    _read(solution, early, stateful, switches.before)
    while early < last and solution.steps_left > 0 and not solution.extras.halted[0]:
        late = last if stride >= last - early else early + stride
        _read(solution, late, stateful, switches.after)
        if is_curved and stride > finest and not _is_resolved(solution, stateful, late - early):
            stride = min(stride, late - early) / 2
            solution.steps_left -= 1
        elif _any_passed(switches, stateful, switches.after):
            return _narrow(solution, stateful, early, late)
        else:
            early, stride = late, min(2 * stride, longest)
            _keep(switches.after, switches.before)
    return math.inf
