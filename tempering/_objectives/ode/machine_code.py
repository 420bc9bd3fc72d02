"""Equations as machine code, with the records that each thread solves them in."""

import math
from functools import cache

import numpy as np

from tempering._compiler.formulas import compile_program
from tempering._core.native import LANES, Native
from tempering._numerics.jit.decorators import entry_address
from tempering._numerics.jit.function import Extras
from tempering._objectives.models.binding import slotted_call
from tempering._objectives.models.calls import SlottedCall
from tempering._objectives.ode.equations import EquationPrograms
from tempering._objectives.ode.settings import Settings
from tempering._objectives.ode.solution import MOST_ORDER, Solution, Switches
from tempering._objectives.ode.switches import Trend
from tempering._spec.model import Equations

# A loose solution may take this many steps, and so many more for each time of its group. Data
# cannot show more oscillations than they have times.
_STEPS, _STEPS_A_TIME = 1500, 40
# Rates that change with time may have a feature that a longer step than this share could miss.
_LONGEST_STEP, _LONGEST_STEP_IN_TIME = 0.2, 0.01


@cache
def solver_address() -> int:
    from tempering._objectives.ode import solver

    return entry_address(solver.solve, 5)


class CompiledEquations:
    def __init__(self, ode: Equations, programs: EquationPrograms) -> None:
        self._ode, self._programs = ode, programs
        self._initial, self._rates = map(compile_program, (programs.initial, programs.rates))
        self._levels = compile_program(programs.levels) if programs.levels else Native(address=0)
        self.cost = programs.cost(self._rates.cost)
        self.cost_of_a_step = programs.step_costs(self._rates.cost)[0] * self._rates.rows
        """Rough nanoseconds for one step in every group, without sensitivities."""
        self.is_forced = programs.switched.is_forced
        self.longest_share = _LONGEST_STEP_IN_TIME if self.is_forced else _LONGEST_STEP

    def solution(self, extras: Extras, settings: Settings) -> Solution:
        ode, programs, inputs = self._ode, self._programs, self._programs.inputs
        states, parameters = len(ode.rates), inputs.shared.size + len(inputs.picked)
        width = states * (1 + parameters)
        step_cost, slope_cost = programs.step_costs(self._rates.cost)
        rates = slotted_call(self._rates, inputs, states)
        steps = _STEPS + _STEPS_A_TIME * int(np.diff(programs.starts).max())
        of_states = ("change", "weights", "peaks", "reaches", "probe")
        return Solution(
            extras=extras,
            initial=slotted_call(self._initial, inputs, states),
            rates=rates,
            switches=self._switches(rates, parameters),
            is_forced=self.is_forced,
            parameters=parameters,
            start=ode.start,
            times=programs.times,
            starts=programs.starts,
            longest_share=self.longest_share / settings.shortening,
            scan_share=_LONGEST_STEP_IN_TIME / settings.shortening,
            loose=settings.loose,
            tight=settings.tight,
            depth=settings.depth,
            loose_steps=(ode.max_steps or steps) * settings.patience,
            step_cost=step_cost,
            slope_cost=slope_cost,
            vectors=np.zeros((programs.times.size, width)),
            differences=np.zeros((MOST_ORDER + 3, width)),
            rescaled=np.zeros((MOST_ORDER + 1, width)),
            rescaling=np.zeros((MOST_ORDER + 1, MOST_ORDER + 1)),
            matrix=np.zeros((states, states)),
            pivots=np.zeros(states, int),
            **{name: np.zeros(width) for name in ("predicted", "history", "correction")},  # type: ignore[arg-type]
            **{name: np.zeros(states) for name in of_states},  # type: ignore[arg-type]
        )

    def _switches(self, rates: SlottedCall, parameters: int) -> Switches:
        """This also gives the rates room for the modes, after their other inputs."""
        switched, inputs = self._programs.switched, self._programs.inputs
        each = [one for one in switched.switches for _ in range(math.prod(one.mode.shape))]
        count, trends = len(each), {one.trend for one in each}
        levels = slotted_call(self._levels, inputs, count)
        levels.inputs = rates.inputs = np.zeros(inputs.shared.size + count + LANES)
        levels.slots = rates.slots
        of_states = ("point", "velocity", "rates_before", "gaps")
        return Switches(
            levels=levels,
            modes=rates.inputs[inputs.shared.size :][:count],
            is_whole=np.array([one.is_whole for one in each], bool),
            is_landmark=np.array([one.is_landmark for one in each], bool),
            is_stateful=np.array([one.trend == Trend.STATEFUL for one in each], bool),
            any_stateful=Trend.STATEFUL in trends,
            any_timed=bool(trends - {Trend.STATEFUL}),
            any_curved=Trend.CURVED in trends,
            cost=20 + self._levels.cost / self._levels.rows + count * (5 + rates.outputs),
            knots=switched.knots,
            offsets=np.zeros(count),
            held=np.zeros(count),
            due=np.zeros(count, bool),
            delays=np.zeros(parameters),
            lower_jacobian=np.zeros(rates.outputs * rates.lines),
            normal=np.zeros(rates.lines),
            **{name: np.zeros((2, count)) for name in ("before", "after", "tried")},  # type: ignore[arg-type]
            **{name: np.zeros(rates.outputs) for name in of_states},  # type: ignore[arg-type]
        )
