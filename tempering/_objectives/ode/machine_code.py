"""Equations as machine code, with the records that each thread solves them in."""

import math
from functools import cache

import numpy as np

from tempering._compiler.formulas import compile_program
from tempering._compiler.formulas.program import Program
from tempering._core.native import LANES, Native
from tempering._numerics.jit.decorators import entry_address
from tempering._numerics.jit.function import Extras
from tempering._objectives.models.binding import slotted_call
from tempering._objectives.models.calls import SlottedCall
from tempering._objectives.ode.equations import EquationPrograms
from tempering._objectives.ode.settings import Settings
from tempering._objectives.ode.solution import (
    MOST_ORDER,
    Actions,
    EventStates,
    Solution,
    Sparsity,
    Switches,
)
from tempering._objectives.ode.switches import Trend
from tempering._spec.model import Equations

# A loose solution may take this many steps, and so many more for each time of its group. Data
# cannot show more oscillations than they have times.
_STEPS, _STEPS_A_TIME = 1500, 40
# Rates that change with time may have a feature that a longer step than this share could miss.
_LONGEST_STEP, _LONGEST_STEP_IN_TIME = 0.2, 0.01
# A rough solution may miss one, since a better one follows it.
_LONGEST_ROUGH_STEP = 0.05


@cache
def solver_address() -> int:
    from tempering._objectives.ode import solver

    return entry_address(solver.solve, 5)


def _compiled(program: Program | None) -> Native:
    return compile_program(program) if program else Native(address=0)


class CompiledEquations:
    def __init__(self, ode: Equations, programs: EquationPrograms) -> None:
        self._ode, self._programs = ode, programs
        self._initial, self._rates = map(compile_program, (programs.initial, programs.rates))
        optional = programs.levels, programs.events, programs.doses
        self._levels, self._events, self._doses = map(_compiled, optional)
        self.cost = programs.cost(self._rates.cost)
        self.cost_of_a_step = programs.step_costs(self._rates.cost)[0] * programs.groups
        """Rough nanoseconds for one step in every group, without sensitivities."""
        self.is_forced = programs.switched.is_forced
        self.longest_share = _LONGEST_STEP_IN_TIME if self.is_forced else _LONGEST_STEP

    def solution(self, extras: Extras, settings: Settings) -> Solution:
        ode, programs, inputs = self._ode, self._programs, self._programs.inputs
        layout, observed, segments = programs.layout, programs.observed, programs.segments
        states, columns, offsets = programs.states, layout.coordinates.shape[1], layout.offsets
        width = int(offsets.max())
        step_cost, slope_cost = programs.step_costs(self._rates.cost)
        rates = slotted_call(self._rates, inputs, states)
        steps = _STEPS + _STEPS_A_TIME * int(np.diff(observed.starts).max())
        of_states = ("change", "weights", "peaks", "reaches", "probe")
        switches = self._switches(rates, columns)
        longest, roughest = np.divide(
            [self.longest_share, _LONGEST_ROUGH_STEP], settings.shortening
        )
        return Solution(
            extras=extras,
            initial=slotted_call(self._initial, inputs, states),
            rates=rates,
            switches=switches,
            events=self._event_states(rates, columns),
            actions=self._actions(),
            sparsity=self._sparsity(),
            is_scheduled=bool(ode.events or programs.actions.rows.size or programs.rests),
            is_forced=self.is_forced,
            parameters=inputs.shared.size + len(inputs.picked),
            targets=layout.targets[0],
            coordinates=layout.coordinates,
            layouts=offsets,
            first_segments=segments.first,
            steady_segments=segments.steady,
            repeats_rest=programs.repeats_rest,
            rest=np.zeros(width),
            start=ode.start,
            times=observed.times,
            ranks=observed.ranks,
            starts=observed.starts,
            longest_shares=np.array([longest, longest, max(longest, roughest)]),
            scan_share=_LONGEST_STEP_IN_TIME / settings.shortening,
            tolerances=np.array([settings.tight, settings.loose, settings.rough]),
            depth=settings.depth,
            loose_steps=(ode.max_steps or steps) * settings.patience,
            step_cost=step_cost,
            slope_cost=slope_cost,
            vectors=np.zeros((observed.times.size, states * (1 + columns))),
            offsets=np.zeros(states + 1, int),
            sizes=np.zeros(columns),
            totals=np.zeros(columns),
            inflow=np.zeros(width),
            differences=np.zeros((MOST_ORDER + 3, width)),
            rescaled=np.zeros((MOST_ORDER + 1, width)),
            rescaling=np.zeros((MOST_ORDER + 1, MOST_ORDER + 1)),
            matrix=np.zeros((states, states)),
            pivots=np.zeros(states, int),
            **{name: np.zeros(width) for name in ("predicted", "history", "correction")},  # type: ignore[arg-type]
            **{name: np.zeros(states) for name in of_states},  # type: ignore[arg-type]
        )

    def _event_states(self, rates: SlottedCall, columns: int) -> EventStates:
        events, states = self._ode.events, [*self._ode.rates]
        assigned = [states.index(state) for event in events for state in event.set]
        call = slotted_call(self._events, self._programs.inputs, len(events) + len(assigned))
        call.inputs, call.slots = rates.inputs, rates.slots
        return EventStates(
            call=call,
            firsts=np.cumsum([0, *(len(event.set) for event in events)]),
            states=np.array(assigned, int),
            delays=np.zeros((len(events), columns)),
            **{name: np.zeros(len(events), bool) for name in ("holds", "held", "pending")},  # type: ignore[arg-type]
        )

    def _actions(self) -> Actions:
        programs, doses, states = self._programs, self._ode.doses, [*self._ode.rates]
        most = 2 * int(np.diff(programs.actions.starts).max())
        return Actions(
            **programs.actions._asdict(),
            into=np.array([states.index(dose.into) for dose in doses], int),
            doses=slotted_call(
                self._doses, programs.dose_inputs or programs.inputs, 3 * len(doses)
            ),
            targets=programs.layout.targets[-1],
            moments=np.zeros(most),
            planned=np.zeros(most, int),
        )

    def _sparsity(self) -> Sparsity:
        programs = self._programs
        sides = np.split(programs.pattern, [programs.pattern.shape[1] - programs.states], axis=1)
        counts = np.transpose([side.sum(axis=1) for side in sides])
        return Sparsity(
            firsts=np.r_[0, counts.cumsum()],
            lines=np.nonzero(programs.pattern)[1],
            **programs.elimination._asdict(),
            factors=np.zeros(programs.elimination.columns.size),
        )

    def _switches(self, rates: SlottedCall, columns: int) -> Switches:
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
            delays=np.zeros(columns),
            lower_jacobian=np.zeros(rates.outputs * rates.lines),
            normal=np.zeros(rates.lines),
            **{name: np.zeros((2, count)) for name in ("before", "after", "tried")},  # type: ignore[arg-type]
            **{name: np.zeros(rates.outputs) for name in of_states},  # type: ignore[arg-type]
        )
