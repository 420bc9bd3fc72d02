"""What each state of differential equations depends on, directly and through the others."""

import numpy as np

from tempering._compiler.formulas.arrays import known_value
from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.slotted import SlottedInputs, rearranged
from tempering._objectives.ode.dependence import LineReader, as_flags
from tempering._objectives.ode.graphs import EquationGraph
from tempering._objectives.ode.switches import SwitchedRates, Trend
from tempering._spec.model import Equations

# Groups whose columns are zero in the same places are one *case*. With more cases than this, the
# search for each one's zeros would take longer than it saves.
_MOST_CASES = 64


class Dependences:
    """It is made after the inputs have been numbered, and before the modes have."""

    def __init__(
        self, ode: Equations, graph: EquationGraph, switched: SwitchedRates, inputs: SlottedInputs
    ) -> None:
        self._ode, self._graph = ode, graph
        self._own, self._count = inputs.shared.size + len(inputs.picked), len(ode.rates)
        levels = {each.mode: each.level for each in switched.switches}
        self._roots = [*graph.initial, *graph.rates, *graph.conditions, *graph.values]
        self._reading = LineReader(self._roots, inputs.shared.size, levels)
        self._stateful = [each.mode for each in switched.switches if each.trend == Trend.STATEFUL]

    def jacobian(self) -> np.ndarray:
        """For each rate, whether it has a derivative by each parameter's line and each state."""
        lines = self._own + self._count
        bits = self._reading.lines({}, dict.fromkeys(self._stateful, 1 << lines + 1))
        found = as_flags([bits[rate] for rate in self._graph.rates], lines + 2)
        pattern = found[:, :lines].copy()
        # A rate that slides along a threshold follows the rates of the states in its level.
        for rate in np.flatnonzero(found[:, -1]):
            pattern[rate] |= found[found[rate, self._own : lines], :lines].any(axis=0)
        return pattern

    def reach(
        self, group_of_segment: np.ndarray, dosed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each case, state and line, whether it depends on it; and each group's case.

        `dosed` says which lines of the doses' program each state is given. Those lines come last.
        """
        columns, cases, case = self._cases(group_of_segment)
        found = []
        for signs in cases:
            truths = {
                node: bool(sign) for node, sign in zip(columns, signs, strict=True) if sign < 2
            }
            direct = np.hstack([self._direct(self._reading.lines(truths, {})), dosed])
            for k in range(self._count):
                direct[direct[:, self._own + k]] |= direct[k]
            found.append(np.delete(direct, np.s_[self._own : self._own + self._count], axis=1))
        return np.array(found), case

    def _direct(self, bits: dict[GraphNode, int]) -> np.ndarray:
        graph, values = self._graph, iter(self._graph.values)
        nodes = zip(self._ode.rates, graph.initial, graph.rates, strict=True)
        read = {state: bits[initial] | bits[rate] for state, initial, rate in nodes}
        for event, condition in zip(self._ode.events, graph.conditions, strict=True):
            for state in event.set:
                read[state] |= bits[condition] | bits[next(values)]
        return as_flags([*read.values()], self._own + self._count)

    def _cases(self, group: np.ndarray) -> tuple[list[GraphNode], np.ndarray, np.ndarray]:
        """The columns, whether each is zero (0), nonzero (1) or both (2), and each group's case."""
        nodes, sizes = self._reading.nodes, np.bincount(group)
        if self._graph.by_row:
            columns = [node for node in nodes if node.op == "row"]
        else:
            indexed = rearranged(nodes)
            whole = (node for node in nodes if node.value is not None and node not in indexed)
            columns = [node for node in whole if node.shape == group.shape]
        signs = np.zeros((sizes.size, len(columns) + 1), np.int8)
        for place, node in enumerate(columns):
            nonzero = np.bincount(group, known_value(node) != 0)
            signs[:, place] = np.where(nonzero == sizes, 1, 2 * (nonzero > 0))
        cases, case = np.unique(signs, axis=0, return_inverse=True)
        if len(cases) > _MOST_CASES:
            return [], np.zeros((1, 0)), np.zeros(sizes.size, int)
        return columns, cases[:, :-1], case.ravel()
