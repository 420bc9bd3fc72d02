"""Differential equations: their groups and times, and the programs of their rates."""

from dataclasses import dataclass

import numpy as np

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.names import Names, located
from tempering._compiler.formulas.program import Program
from tempering._compiler.formulas.slotted import (
    SlottedInputs,
    assign_slots,
    new_slot,
    slotted_program,
)
from tempering._compiler.formulas.translation import check_one_a_row
from tempering._core import limits
from tempering._core.errors import SpecError, suggestion
from tempering._core.native import Floats
from tempering._objectives.models.scope import equation_formulas, names_read, narrowed, parsed
from tempering._objectives.models.terms import by_columns_or_rows, check_states
from tempering._objectives.ode.dependence import sources, substituted
from tempering._objectives.ode.switches import SwitchedRates
from tempering._spec.model import Equations, Spec

_TYPICAL_STEPS = 150


@dataclass
class EquationPrograms:
    """The programs have a row for each group. The first two have an output for each state."""

    initial: Program
    rates: Program
    levels: Program | None
    """It has an output for each switch, if there are any."""
    inputs: SlottedInputs
    switched: SwitchedRates
    times: Floats
    """The distinct times of one group after another, each in order."""
    starts: np.ndarray
    """Where each group's times begin, and where the last end."""
    time_of_row: np.ndarray
    group_of_row: np.ndarray
    eliminations: int
    """How many multiples of rows the factorization of a step's matrix subtracts."""

    def step_costs(self, rates_cost: float) -> tuple[float, float]:
        """Rough nanoseconds for a step and for its sensitivities, given those of the rates."""
        states, inputs = self.inputs.given - 1, self.inputs
        rates = rates_cost / (self.starts.size - 1)
        slopes = states * (inputs.shared.size + len(inputs.picked)) * (6 + states / 2)
        algebra = states * (30 + 3 * states + self.eliminations / 4)
        return 200 + 1.5 * rates + algebra, 100 + rates + slopes

    def cost(self, rates_cost: float) -> float:
        """Rough nanoseconds for the solutions of all groups, with their sensitivities."""
        return sum(self.step_costs(rates_cost)) * _TYPICAL_STEPS * (self.starts.size - 1)


def check_equations(spec: Spec, ode: Equations) -> None:
    objective = spec.objective
    for table, other in (("rates", ode.initial), ("initial", ode.rates)):
        for state in other:
            if state not in getattr(ode, table):
                near = suggestion(state, getattr(ode, table).keys() - other.keys())
                raise SpecError(f"objective.ode.{table}", f"has no entry for {state!r}{near}")
    taken = {*spec.parameters, *objective.constants, *objective.let}
    for state in ode.rates:
        if state in taken or state in (ode.time, ode.group):
            raise SpecError(f"objective.ode.rates.{state}", "something else has the same name")
    for field in ("time", "group"):
        if getattr(ode, field) in taken:
            raise SpecError(f"objective.ode.{field}", "should name a column, and nothing else")
    for field, text in equation_formulas(spec)[: len(ode.initial)]:
        if states := names_read(spec, [(field, text)]) & ode.rates.keys():
            raise SpecError(field, f"an initial value cannot use the state {min(states)!r}")


def equation_programs(spec: Spec, ode: Equations, used: np.ndarray) -> EquationPrograms:
    """`used` lists the rows at which some statement reads a state."""
    table = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
    when, labels = table[ode.time][used], table[ode.group][used] if ode.group else 0 * used
    if (early := when < ode.start).any():
        row, time = spec.row_number(used[early.argmax()]), when[early.argmax()]
        cause = f"is {ode.start:g}, but row {row} of the data is earlier, at {time:g}"
        raise SpecError("objective.ode.start", cause)
    groups, group = np.unique(labels, return_inverse=True)
    order = np.lexsort((when, group))
    is_new = np.r_[True, (np.diff(when[order]) != 0) | (np.diff(group[order]) != 0)]
    time_of_row, group_of_row = np.zeros((2, table[ode.time].size), np.int64)
    time_of_row[used[order]], group_of_row[used] = is_new.cumsum() - 1, group
    starts = np.searchsorted(group[order][is_new], np.arange(groups.size + 1))

    read = names_read(spec, equation_formulas(spec))
    by_group = {n: _by_group(spec, ode, n, groups) for n in table if n in read and n != ode.time}
    own = narrowed(spec, read, by_group)
    graph, slots, nodes = by_columns_or_rows(lambda by_row: _graph(own, ode, groups.size, by_row))
    initial, rates = nodes[: len(ode.rates)], nodes[len(ode.rates) :]
    eliminations = _eliminations(rates, slots[:-1])
    with located("objective.ode.rates", ""):
        switched = SwitchedRates(graph, rates, slots[:-1], slots[-1])
    # Only the levels are differentiated by time.
    nodes = substituted([*initial, *switched.rates], slots[-1], graph.apply("detach", slots[-1]))
    initial, rates = nodes[: len(ode.rates)], nodes[len(ode.rates) :]
    nodes += [switch.level for switch in switched.switches]
    inputs = assign_slots(nodes, groups.size, slots, block=1)
    levels = switched.place_modes(inputs.shared.size)
    if is_new.sum() * len(rates) * (inputs.shared.size + len(inputs.picked)) > limits.SENSITIVITIES:
        cause = f"times by states by parameters is above the limit of {limits.SENSITIVITIES:,}"
        raise SpecError("objective.ode", cause)
    with located("objective.ode", ""):
        first, second = (
            slotted_program(graph, each, groups.size, inputs, 1) for each in (initial, rates)
        )
        third = slotted_program(graph, levels, groups.size, inputs, 1) if levels else None
    where = when[order][is_new], starts, time_of_row, group_of_row
    programs = EquationPrograms(first, second, third, inputs, switched, *where, eliminations)
    if (seconds := programs.cost(second.written().cost) / 1e9) > limits.EVALUATION_SECONDS:
        raise SpecError(
            "objective.ode",
            f"one evaluation would take about {seconds:.3g} s, for {len(rates):,} states in "
            f"{groups.size:,} groups, and the limit is {limits.EVALUATION_SECONDS} s",
        )
    return programs


def _eliminations(rates: list[GraphNode], states: list[GraphNode]) -> int:
    """The entries below the diagonal of the Jacobian that are not zero, or that get filled in."""
    read = sources(rates, states)
    pattern = np.array([[read[rate] >> k & 1 for k in range(len(states))] for rate in rates], bool)
    for k in range(len(states)):
        pattern[k + 1 :, k + 1 :] |= np.outer(pattern[k + 1 :, k], pattern[k, k + 1 :])
    return int(np.tril(pattern, -1).sum())


def _by_group(spec: Spec, ode: Equations, name: str, groups: np.ndarray) -> Floats:
    """A column's one value in each group. It may be left empty in all of a group's rows but one."""
    column = np.frombuffer(spec.objective.table[name])
    labels = np.frombuffer(spec.objective.table[ode.group]) if ode.group else np.zeros(column.size)
    rows = np.flatnonzero(~np.isnan(column) & np.isin(labels, groups))
    group, found = np.searchsorted(groups, labels[rows]), np.full(groups.size, np.nan)
    found[group[::-1]] = column[rows[::-1]]
    where = "within a group" if ode.group else "from row to row, and there is no `group`"
    if (differs := column[rows] != found[group]).any():
        cause = f"the equations use the column {name!r}, which changes {where}"
        raise SpecError(
            "objective.ode", f"{cause}: see row {spec.row_number(rows[differs.argmax()])}"
        )
    if np.isnan(found).any():
        cause = f"the column {name!r} is empty in all of group {groups[np.isnan(found).argmax()]:g}"
        raise SpecError("objective.ode", cause)
    return found


def _graph(
    spec: Spec, ode: Equations, groups: int, by_row: bool
) -> tuple[Graph, list[GraphNode], list[GraphNode]]:
    """The slots are the states and then time. The nodes are the initial values and then rates."""
    graph, nodes = Graph(), []
    slots = {name: new_slot(() if by_row else (groups,)) for name in (*ode.rates, ode.time)}
    names = Names(spec, graph, by_row, slots)
    for table in ("initial", "rates"):
        for state in ode.rates:
            field, text = f"objective.ode.{table}.{state}", getattr(ode, table)[state]
            with located(field, text):
                nodes += names.numbers([*parsed(field, text)])
                check_one_a_row("it", nodes[-1], groups)
                check_states(nodes[-1:], [*slots.values()])
                if nodes[-1].value is not None and not np.isfinite(nodes[-1].value).all():
                    raise FormulaError("it is not finite")
    return graph, [*slots.values()], nodes
