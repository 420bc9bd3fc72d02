"""Finds where the rates of equations jump, and rewrites the rates to be smooth between the jumps.

A *switch* is a number in the rates, its *level*, of which they read only the sign or the whole
part. `t < T` has the level T - t, and `t % 24` has t / 24. The rewritten rates read that sign or
whole part, the switch's *mode*, as an input. The solver holds the modes still, stops where a level
no longer fits its mode, and sets the mode anew.

A *landmark* is a switch whose mode nothing reads. It makes a step end at the middle of a smooth
pulse or rise in time, which a step could otherwise pass over unseen.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from tempering._compiler.formulas.arrays import Array, reached
from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.functions import floor_divide, mod
from tempering._compiler.formulas.graph import Graph, GraphNode, Walk
from tempering._compiler.ordering import in_order
from tempering._core import limits

_ROUNDINGS = ("floor", "ceil", "rint", "trunc")
_SIGMOIDS = ("tanh", "erf", "erfc", "arctan", "cosh")
_LINEAR = ("add", "subtract", "negative", "view", "take", "stack")
# A sine to this power or a higher one is a train of pulses.
_SHARP_POWER = 4


class Trend(IntEnum):
    """How a number changes while the modes are held still."""

    FIXED = 0
    LINEAR = 1
    """It is a linear function of time."""
    CURVED = 2
    """It is any other function of time."""
    STATEFUL = 3


@dataclass
class Switch:
    """In a formula of arrays, the level and the mode are arrays."""

    level: GraphNode
    mode: GraphNode
    trend: Trend
    is_whole: bool
    """Whether the mode is the floor of the level, and not its sign."""
    is_landmark: bool


class SwitchedRates:
    def __init__(
        self,
        graph: Graph,
        rates: Sequence[GraphNode],
        conditions: Sequence[GraphNode],
        states: Sequence[GraphNode],
        time: GraphNode,
    ) -> None:
        """The `conditions` of events are rewritten as the rates are."""
        self._graph, self._by_row = graph, not time.shape
        self._trends = dict.fromkeys(states, Trend.STATEFUL) | {time: Trend.LINEAR}
        self._switches: dict[Hashable, Switch] = {}
        self._new: dict[GraphNode, GraphNode] = {}
        self._divisions = _divisions(graph, roots := [*rates, *conditions])
        nodes = in_order(roots, lambda node: self._divisions.get(node, (False, node.args))[1])
        self._smooth = _smooth_choices(graph)
        self._divisors = {node.args[1] for node in nodes if node.op == "divide"}
        self._below = set(reached(*self._divisors))
        self._sharpened = self._below.union(reached(*_sharpened(nodes)))
        for node in nodes:
            self._new[node] = self._rewritten(node)
            self._trend(self._new[node])
        self.rates = [self._new[rate] for rate in rates]
        self.conditions = [self._new[condition] for condition in conditions]
        self.is_forced = time in reached(*self.rates)
        """Whether the rates change with time between the stops."""
        read = set(reached(*self.rates, *self.conditions))
        self.switches = _needed([*self._switches.values()], read)
        """Each comes after those whose modes its level reads."""
        jumps = [each for each in self.switches if not each.is_landmark]
        self.has_moving_stops = any(each.trend == Trend.STATEFUL for each in jumps) or any(
            node.op == "input" for node in reached(*(each.level for each in jumps))
        )
        """Whether parameters can move the moment of a jump."""
        self.knots = sum(len(table) for table in {n.detail for n in nodes if n.op == "lookup"})
        """The entries in the tables of `interp`, at each of which the solver may stop."""
        if sum(math.prod(each.mode.shape) for each in self.switches) > limits.SWITCHES:
            raise FormulaError(
                f"the rates switch on more than {limits.SWITCHES:,} conditions; write a "
                f"repeated one with %, or a schedule with interp"
            )

    def place_modes(self, first: int) -> list[GraphNode]:
        """Make the modes the inputs from `first` on. Returns the level of each of those inputs."""
        levels: list[GraphNode] = []
        for switch in self.switches:
            switch.mode.op, switch.mode.detail = "input", first + len(levels)
            for place in np.ndindex(switch.mode.shape):
                walks = [Walk(at) for at in place]
                levels.append(self._graph.view(switch.level, (), walks) if place else switch.level)
        return levels

    def _rewritten(self, node: GraphNode) -> GraphNode:
        if node in self._divisions:
            return self._division(node)
        op, args = node.op, [Array(self._graph, self._new[arg]) for arg in node.args]
        trend = max((self._trend(arg.node) for arg in args), default=Trend.FIXED)
        if node in self._smooth and self._trend(self._new[self._smooth[node]]) == Trend.STATEFUL:
            args[0] = args[0].like(self._new[self._smooth[node]]) < 0
        elif trend and op in ("<", "<="):
            return args[0].like(0.0).apply(op, self._sign(*args)).node
        elif trend and op in _ROUNDINGS:
            return self._rounded(op, args[0]).node
        # A kink in a state is left to the control of errors. It is often a guard, as in
        # sqrt(maximum(h, 0)), that must hold at every point that the solver tries.
        elif trend and op == "abs" and (trend < Trend.STATEFUL or node in self._divisors):
            return (self._sign(args[0].like(0.0), args[0]) < 0).choose(-args[0], args[0]).node
        elif Trend.FIXED < trend < Trend.STATEFUL and op in ("minimum", "maximum"):
            sign, sides = self._sign(*args), args if op == "maximum" else args[::-1]
            # The mode is NaN if either side is, and then so is the result.
            return ((sign < 0).choose(*sides) + sign * 0).node
        elif Trend.FIXED < trend < Trend.STATEFUL:
            self._mark(node, args)
        nodes = tuple(arg.node for arg in args)
        return node if nodes == node.args else replace(node, args=nodes)

    def _division(self, node: GraphNode) -> GraphNode:
        is_remainder, sides = self._divisions[node]
        a, b = (Array(self._graph, self._new[side]) for side in sides)
        if not self._trend((a / b).node):
            return (mod if is_remainder else floor_divide)(self._graph, a.node, b.node)
        whole = self._floor(a / b)
        return (a - b * whole if is_remainder else whole).node

    def _rounded(self, op: str, x: Array) -> Array:
        if op == "trunc":
            return (self._sign(x.like(0.0), x) < 0).choose(-self._floor(-x), self._floor(x))
        return -self._floor(-x) if op == "ceil" else self._floor(x + 0.5 if op == "rint" else x)

    def _mark(self, node: GraphNode, args: list[Array]) -> None:
        """Add a landmark where a function of time may have a narrow feature."""
        x, is_sharpened = args[0], node in self._sharpened
        is_square = node.op == "raise" and node.detail % 2 == 0
        is_square |= node.op == "multiply" and all(self._trend(arg.node) for arg in args)
        if node.op in _SIGMOIDS or (node.op == "exp" and node in self._below):
            self._sign(x.like(0.0), x, is_landmark=True)
        elif node.op in ("sin", "cos") and is_sharpened:
            self._floor(x / math.pi + (0.5 if node.op == "sin" else 0.0), is_landmark=True)
        elif is_square and is_sharpened and not self._is_exponential(x.node):
            self._sign(x.like(0.0), x, is_landmark=True)

    def _is_exponential(self, node: GraphNode) -> bool:
        """Such a level is too steep to search, and its exponent has a landmark of its own."""
        curved = reached(node, through=lambda each: self._trend(each) == Trend.CURVED)
        return any(each.op in ("exp", "cosh") and self._trend(each) for each in curved)

    def _sign(self, a: Array, b: Array, *, is_landmark: bool = False) -> Array:
        """The mode that is the sign of b - a. All comparisons of two sides share one switch."""
        if (b.node, a.node) in self._switches:
            return -self._mode((b.node, a.node), a - b, False, is_landmark)
        return self._mode((a.node, b.node), b - a, False, is_landmark)

    def _floor(self, x: Array, is_landmark: bool = False) -> Array:
        return self._mode(x.node, x, True, is_landmark)

    def _mode(self, key: Hashable, level: Array, is_whole: bool, is_landmark: bool) -> Array:
        if key not in self._switches:
            # One group is solved at a time, so an axis of groups needs no modes of its own.
            mode = GraphNode("mode", level.node.shape if self._by_row else ())
            trend = self._trend(level.node)
            self._switches[key] = Switch(level.node, mode, trend, is_whole, is_landmark)
        self._switches[key].is_landmark &= is_landmark
        return level.like(self._switches[key].mode).apply("detach")

    def _trend(self, node: GraphNode) -> Trend:
        if node not in self._trends:
            self._trends[node] = _trend_of(node, [self._trend(arg) for arg in node.args])
        return self._trends[node]


def _trend_of(node: GraphNode, args: list[Trend]) -> Trend:
    if (highest := max(args, default=Trend.FIXED)) != Trend.LINEAR:
        return highest
    is_linear = (
        node.op in _LINEAR
        or (node.op == "reduce" and node.detail[0] == "add")
        or (node.op == "multiply" and not all(args))
        or (node.op == "divide" and not args[1])
        or (node.op == "where" and not args[0])
    )
    return Trend.LINEAR if is_linear else Trend.CURVED


def _divisions(
    graph: Graph, rates: Sequence[GraphNode]
) -> dict[GraphNode, tuple[bool, tuple[GraphNode, ...]]]:
    """For each result of `%` or `//`, whether it is the remainder, and its two operands.

    A graph has no duplicates, so dividing the operands again gives the very nodes of the formula.
    """
    operands = [node.args for node in reached(*rates) if node.op == "fmod"]
    return {
        function(graph, *sides): (function is mod, sides)
        for sides in operands
        for function in (mod, floor_divide)
    }


def _smooth_choices(graph: Graph) -> dict[GraphNode, GraphNode]:
    """The choices inside each `expit(x)`, with their x. Both branches are one smooth function."""
    return {
        node: x
        for result, x in graph.logits.items()
        for node in reached(result, through=lambda node, x=x: node is not x)  # type: ignore[misc]
        if node.op == "where" and node is not x
    }


def _sharpened(nodes: Sequence[GraphNode]) -> list[GraphNode]:
    """The arguments of the functions that can turn a gentle curve into a narrow peak."""
    return [
        arg
        for node in nodes
        if node.op in ("exp", "power")
        or (node.op == "raise" and not 0 <= node.detail < _SHARP_POWER)
        for arg in node.args
    ]


def _needed(switches: list[Switch], read: set[GraphNode]) -> list[Switch]:
    """The landmarks, and the switches whose modes the rates or other such levels read."""
    kept = []
    for switch in reversed(switches):
        if switch.is_landmark or switch.mode in read:
            kept.append(switch)
            read.update(reached(switch.level, through=lambda node: node not in read))
    return kept[::-1]
