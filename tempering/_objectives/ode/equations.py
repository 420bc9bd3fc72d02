"""The programs of differential equations, with all else that their solver must know."""

from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas.arrays import reached
from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.names import located
from tempering._compiler.formulas.program import Program
from tempering._compiler.formulas.slotted import assign_slots, slotted_program
from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.models.scope import initial_formulas, names_read, running_formulas
from tempering._objectives.models.terms import by_columns_or_rows
from tempering._objectives.ode.dependence import LineReader, as_flags
from tempering._objectives.ode.doses import DoseRows, dose_rows
from tempering._objectives.ode.graphs import EquationGraph
from tempering._objectives.ode.layout import ProgramRows, VectorLayout, packed_layout, whole_layout
from tempering._objectives.ode.sparsity import dense_eliminations, elimination
from tempering._objectives.ode.structure import Dependences
from tempering._objectives.ode.switches import Trend
from tempering._objectives.ode.timeline import Segments, SortedRows, observations_of, segments_of
from tempering._spec.model import Equations, Spec

# A group's solution takes about so many steps, as does a steady state. Each action adds the second.
_TYPICAL_STEPS, _STEPS_AN_ACTION = 150, 30
# With fewer sensitivities than this, it does not pay to look for those that are zero.
_FEWEST_PACKED = 100
# A term of the rates with its derivatives takes fewer nanoseconds than this, for each state.
_MOST_A_TERM = 10.0


class ActionRows(NamedTuple):
    """The fields of the same names in `tempering._objectives.ode.solution.Actions`."""

    starts: np.ndarray
    times: Floats
    ranks: np.ndarray
    rows: np.ndarray
    kinds: np.ndarray


class EquationPrograms:
    """`initial` and `rates` have an output for each state, and `levels` one for each switch."""

    def __init__(self, spec: Spec, ode: Equations, used: np.ndarray) -> None:
        """`used` lists the rows at which some statement reads a state."""
        table = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
        rows = SortedRows(spec, ode, table, used)
        running, initial = (
            [name for name in rows.table if name in read and name != ode.time]
            for read in (names_read(spec, f(spec)) for f in (running_formulas, initial_formulas))
        )
        self.segments = segments = segments_of(rows, running, initial)
        doses = dose_rows(rows)
        self.actions = _action_rows(rows, segments, doses)
        self.observed = observations_of(rows, used, self.actions.ranks)
        self.groups, self.states = rows.labels.size, len(ode.rates)

        graph = by_columns_or_rows(lambda by_row: EquationGraph(spec, ode, segments, by_row))
        self.switched = graph.switch(ode)
        nodes = [*graph.initial, *graph.rates, *(each.level for each in self.switched.switches)]
        nodes += [*graph.conditions, *graph.values]
        self.inputs = assign_slots(nodes, segments.group.size, graph.slots, block=1)
        self._check_size(self.inputs.shared.size + len(self.inputs.picked))
        self.dose_inputs = doses and assign_slots(doses.nodes, doses.places.size, [], block=1)

        structure = Dependences(ode, graph, self.switched, self.inputs)
        self.pattern = structure.jacobian()
        self.elimination = elimination(self.pattern[:, -self.states :])
        self._eliminations = dense_eliminations(self.pattern[:, -self.states :])
        self.layout = self._layout(ode, structure, rows, doses)
        self._check_size(self.layout.coordinates.shape[1])
        self.repeats_rest = self._repeats_rest(spec, ode)
        with located("objective.ode", ""):
            self._make_programs(graph, doses)
        timings = reached(*doses.nodes[1::3], *doses.nodes[2::3]) if doses else []
        self.has_moving_stops = self.switched.has_moving_stops or any(map(_is_input, timings))
        """Whether parameters can move the moment of a jump."""
        self._check_cost()

    @property
    def rests(self) -> int:
        """How many steady states an evaluation looks for."""
        firsts = (self.segments.steady >= 0) & ~self.repeats_rest
        return int(firsts.sum() + np.isinf(self.observed.times).sum())

    def step_costs(self, rates_cost: float) -> tuple[float, float]:
        """Rough nanoseconds for a step and for its sensitivities, given those of the rates."""
        states, entries = self.states, self.elimination.columns.size
        rates, carried = rates_cost / self.rates.rows, self.layout.lengths.sum() / self.groups
        slopes = carried * (6 + (entries / states if entries else states) / 2)
        algebra = 30 * states + (15 * entries or states * (3 * states + self._eliminations / 4))
        return 200 + 1.5 * rates + algebra, 100 + rates + float(slopes)

    def cost(self, rates_cost: float) -> float:
        """Rough nanoseconds for the solutions of all groups, with their sensitivities."""
        steps = _TYPICAL_STEPS * (self.groups + self.rests)
        return sum(self.step_costs(rates_cost)) * (
            steps + _STEPS_AN_ACTION * self.actions.rows.size
        )

    def _layout(
        self, ode: Equations, structure: Dependences, rows: SortedRows, doses: DoseRows | None
    ) -> VectorLayout:
        programs = [ProgramRows(self.inputs, self.segments.group)]
        dosed = np.zeros((self.states, 0), bool)
        if doses and (inputs := self.dose_inputs):
            programs.append(ProgramRows(inputs, rows.group[doses.places]))
            bits = LineReader(doses.nodes, inputs.shared.size, {}).lines({}, {})
            read = as_flags([bits[n] for n in doses.nodes], inputs.shared.size + len(inputs.picked))
            into = np.equal.outer([*ode.rates], [dose.into for dose in ode.doses]).repeat(3, axis=1)
            dosed = into @ read
        lines = self.inputs.shared.size + len(self.inputs.picked) + dosed.shape[1]
        if self.states * lines < _FEWEST_PACKED:
            return whole_layout(programs, self.groups, self.states)
        return packed_layout(programs, *structure.reach(self.segments.group, dosed))

    def _repeats_rest(self, spec: Spec, ode: Equations) -> np.ndarray:
        """Whether each group first runs to the same steady state as the group before it.

        Events are left out, since a group would also have to inherit which of them have fired.
        """
        steady, layout = self.segments.steady, self.layout
        settings = ode.steady or {}
        replaced = settings.keys() - names_read(spec, [("", text) for text in settings.values()])
        read = [c[steady] for name, c in self.segments.columns.items() if name not in replaced]
        by_group = [steady >= 0, layout.coordinates, layout.lengths, layout.targets[0][steady]]
        table = np.column_stack([*by_group, *read])
        is_alike = np.r_[False, (table[1:] == table[:-1]).all(axis=1)]
        return np.asarray(is_alike & (steady >= 0) & (not ode.events))

    def _make_programs(self, graph: EquationGraph, doses: DoseRows | None) -> None:
        def program(outputs: list[GraphNode], keeps_zeros: bool = True) -> Program:
            rows = self.segments.group.size
            return slotted_program(graph.graph, outputs, rows, self.inputs, 1, False, keeps_zeros)

        levels = self.switched.place_modes(self.inputs.shared.size)
        # Sliding along a threshold writes to the Jacobian of the rates.
        may_slide = any(each.trend == Trend.STATEFUL for each in self.switched.switches)
        self.initial, self.rates = program(graph.initial), program(graph.rates, not may_slide)
        self.levels = program(levels) if levels else None
        self.events = program([*graph.conditions, *graph.values]) if graph.conditions else None
        self.doses = None
        if doses and self.dose_inputs:
            rows = doses.places.size
            self.doses = slotted_program(doses.graph, doses.nodes, rows, self.dose_inputs, 1)

    def _check_size(self, parameters: int) -> None:
        moments = max(self.observed.times.size, self.segments.group.size)
        if moments * self.states * parameters > limits.SENSITIVITIES:
            cause = f"times by states by parameters is above the limit of {limits.SENSITIVITIES:,}"
            raise SpecError("objective.ode", cause)

    def _check_cost(self) -> None:
        # Writing the code of the rates is slow, and is needed only where the limit is near.
        terms = self.rates.lowering.pool.terms.values()
        has_loops = sum(term.op == "counter" for term in terms) > 1
        most = _MOST_A_TERM * len(terms) * self.states * self.rates.rows
        if not has_loops and self.cost(most) / 1e9 < limits.EVALUATION_SECONDS:
            return
        if (seconds := self.cost(self.rates.written().cost) / 1e9) > limits.EVALUATION_SECONDS:
            raise SpecError(
                "objective.ode",
                f"one evaluation would take about {seconds:.3g} s, for {self.states:,} states in "
                f"{self.groups:,} groups, and the limit is {limits.EVALUATION_SECONDS} s",
            )


def _is_input(node: GraphNode) -> bool:
    return node.op in ("input", "slot")


def _action_rows(rows: SortedRows, segments: Segments, doses: DoseRows | None) -> ActionRows:
    """In one row of the data, the columns change first, and the doses follow in their order."""
    dosed, kinds = np.nonzero(doses.is_dose) if doses else np.zeros((2, 0), int)
    ranks = np.r_[segments.changes, doses.places[dosed] if doses else dosed]
    own, kinds = np.r_[segments.changed_to, dosed], np.r_[np.full(segments.changes.size, -1), kinds]
    order = np.argsort(ranks, kind="stable")
    ranks, own, kinds = ranks[order], own[order], kinds[order]
    starts = np.searchsorted(rows.group[ranks], np.arange(rows.labels.size + 1))
    return ActionRows(starts, rows.times[ranks], ranks, own, kinds)
