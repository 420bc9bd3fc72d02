"""The formulas of differential equations as one graph, with a row for each segment."""

from collections.abc import Sequence

import numpy as np

from tempering._compiler.formulas.arrays import known_value, reached
from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.names import Names, located
from tempering._compiler.formulas.slotted import new_slot
from tempering._compiler.formulas.translation import check_one_a_row
from tempering._core.errors import SpecError
from tempering._objectives.models.scope import (
    initial_formulas,
    names_read,
    narrowed,
    parsed,
    running_formulas,
)
from tempering._objectives.models.terms import check_states
from tempering._objectives.ode.dependence import substituted
from tempering._objectives.ode.switches import SwitchedRates
from tempering._objectives.ode.timeline import Segments
from tempering._spec.model import Equations, Spec

_IS_SET = "`steady`"
"""The name of a column that no formula can spell."""
# While `steady` holds time still, comparisons see it this much before the start, as a share of it.
_JUST_BEFORE = 1e-12


class EquationGraph:
    """The lists have a node for each state, for each event, and for each value that events set."""

    def __init__(self, spec: Spec, ode: Equations, segments: Segments, by_row: bool) -> None:
        self.graph, self.by_row, self._rows = Graph(), by_row, segments.group.size
        slots = {n: new_slot(() if by_row else (self._rows,)) for n in (*ode.rates, ode.time)}
        *self.states, self.time = self.slots = [*slots.values()]
        read = names_read(spec, [*initial_formulas(spec), *running_formulas(spec)])
        own = narrowed(spec, read, segments.columns | {_IS_SET: segments.is_set})
        names = Names(own, self.graph, by_row, slots)
        self._is_set = names.known[_IS_SET]
        if ode.steady:
            names = self._with_settings(names, ode.steady, slots)
        self.initial = [self._node(names, f"initial.{n}", ode.initial[n]) for n in ode.rates]
        self.rates = [self._node(names, f"rates.{n}", text) for n, text in ode.rates.items()]
        self.conditions, self.values = [], []
        for number, event in enumerate(ode.events):
            field = f"events[{number}]"
            self.conditions.append(self._node(names, f"{field}.when", event.when))
            if not self.conditions[-1].truth:
                raise SpecError(
                    f"objective.ode.{field}.when", "should be a comparison, as 'v > 30'"
                )
            self.values += [self._node(names, f"{field}.set.{n}", t) for n, t in event.set.items()]

    def _node(self, names: Names, field: str, text: str) -> GraphNode:
        with located(field := f"objective.ode.{field}", text):
            (node,) = names.numbers([*parsed(field, text)])
            check_one_a_row("it", node, self._rows)
            check_states([node], self.slots)
            if node.value is not None and not np.isfinite(node.value).all():
                raise FormulaError("it is not finite")
        return node

    def _with_settings(
        self, names: Names, settings: dict[str, str], slots: dict[str, GraphNode]
    ) -> Names:
        """The names, of which some have other values in the segments that `steady` is for."""
        given, objective = dict(slots), names.spec.objective
        for name, text in settings.items():
            value = self._node(names, f"steady.{name}", text)
            with located(f"objective.ode.steady.{name}", text):
                given[name] = self.graph.apply("where", self._is_set, value, names.known[name])
        others = {
            "data": {n: column for n, column in objective.table.items() if n not in given},
            "constants": {n: value for n, value in objective.constants.items() if n not in given},
        }
        spec = names.spec.model_copy(update={"objective": objective.model_copy(update=others)})
        return Names(spec, self.graph, self.by_row, given)

    def switch(self, ode: Equations) -> SwitchedRates:
        """Rewrite the rates and the conditions to read modes. The graph then has its last form."""
        with located("objective.ode.rates", ""):
            switched = SwitchedRates(
                self.graph, self.rates, self.conditions, self.states, self.time
            )
        self._check_conditions(switched.conditions)
        # The rates and the initial values are not differentiated by time.
        fixed, start = self.graph.apply("detach", self.time), ode.start
        if ode.steady is not None:
            fixed = self._unless_set(start, fixed)
            self.values = substituted(self.values, self.time, self._unless_set(start, self.time))
            early = self._unless_set(start - _JUST_BEFORE * max(abs(start), 1e-3), self.time)
            levels = substituted([each.level for each in switched.switches], self.time, early)
            for switch, level in zip(switched.switches, levels, strict=True):
                switch.level = level
        nodes = substituted([*self.initial, *switched.rates], self.time, fixed)
        self.initial, self.rates = nodes[: len(self.states)], nodes[len(self.states) :]
        self.conditions = switched.conditions
        return switched

    def _unless_set(self, time: float, otherwise: GraphNode) -> GraphNode:
        return self.graph.apply("where", self._is_set, time, otherwise)

    def _check_conditions(self, conditions: Sequence[GraphNode]) -> None:
        """What a condition does not read through a mode could change unseen between two stops."""
        rates = zip(self.states, map(known_value, self.rates), strict=True)
        moving = {self.time, *(state for state, rate in rates if rate is None or rate.any())}
        for number, condition in enumerate(conditions):
            if moving.intersection(reached(condition)):
                cause = "the solver cannot see the one moment at which two sides are equal"
                raise SpecError(f"objective.ode.events[{number}].when", f"{cause}; use >= or <=")
