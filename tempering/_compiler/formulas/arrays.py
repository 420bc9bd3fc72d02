"""Nodes of a graph with Python's operators, so that formulas can be written as formulas."""

from __future__ import annotations

import math
from collections.abc import Callable

from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._core.native import Floats


class Array:
    def __init__(self, graph: Graph, node: GraphNode | float) -> None:
        self.graph = graph
        self.node = node if isinstance(node, GraphNode) else graph.constant(node)

    def like(self, other: Operand) -> Array:
        return other if isinstance(other, Array) else Array(self.graph, other)

    def apply(self, op: str, *others: Operand) -> Array:
        nodes = (self.like(other).node for other in others)
        return Array(self.graph, self.graph.apply(op, self.node, *nodes))

    def choose(self, yes: Operand, no: Operand) -> Array:
        """`where` with this condition. A branch that is never taken leaves no code."""
        if (known := self.node.value) is not None and not known.shape:
            return self.like(yes if known else no)
        return self.apply("where", yes, no)

    def log(self) -> Array:
        return Array(self.graph, self.node.args[0]) if self.node.op == "exp" else self.apply("log")

    def log1p(self) -> Array:
        """This is as exact as C's, and quicker, since `log` takes a whole vector at once."""
        rounded = self + 1
        error = (rounded - 1 - self) / rounded
        return rounded.log() - (abs(self) < 0.5).choose(error.apply("detach"), 0)

    def exp(self) -> Array:
        return self.apply("exp")

    def sqrt(self) -> Array:
        return self.apply("sqrt")

    def equals(self, other: Operand) -> Array:
        return self.apply("==", other)

    def only_if(self, *conditions: Array) -> Array:
        """NaN wherever a condition fails."""
        found = self
        for condition in conditions:
            if condition.node.value is None or not condition.node.value.all():
                found = condition.apply("where", found, math.nan)
        return found

    def __add__(self, other: Operand) -> Array:
        return self.apply("add", other)

    def __sub__(self, other: Operand) -> Array:
        return self.apply("subtract", other)

    def __mul__(self, other: Operand) -> Array:
        return self.apply("multiply", other)

    def __truediv__(self, other: Operand) -> Array:
        return self.apply("divide", other)

    def __rsub__(self, other: float) -> Array:
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> Array:
        return self.like(other) / self

    def __neg__(self) -> Array:
        return self.apply("negative")

    def __abs__(self) -> Array:
        return self.apply("abs")

    def __lt__(self, other: Operand) -> Array:
        return self.apply("<", other)

    def __le__(self, other: Operand) -> Array:
        return self.apply("<=", other)

    def __gt__(self, other: Operand) -> Array:
        return self.like(other) < self

    def __ge__(self, other: Operand) -> Array:
        return self.like(other) <= self

    __radd__, __rmul__ = __add__, __mul__


Operand = Array | GraphNode | float


def known_value(node: GraphNode) -> Floats | None:
    """A node's value in each row, if it is a constant or a column."""
    return node.args[0].value if node.op == "row" else node.value


def reached(*roots: GraphNode, through: Callable[[GraphNode], bool] = bool) -> list[GraphNode]:
    """The roots and all that they are made from, without looking inside some nodes."""
    found, waiting = dict.fromkeys(roots), list(roots)
    while waiting:
        node = waiting.pop()
        fresh = [arg for arg in dict.fromkeys(node.args) if through(node) and arg not in found]
        found |= dict.fromkeys(fresh)
        waiting += fresh
    return list(found)
