"""Which nodes of a graph depend on which."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.slotted import coordinates_of
from tempering._compiler.ordering import in_order


def substituted(roots: Sequence[GraphNode], old: GraphNode, new: GraphNode) -> list[GraphNode]:
    """The same formulas, reading one node in place of another."""
    made = {old: new}
    for node in in_order(roots):
        if any(arg in made for arg in node.args):
            made[node] = replace(node, args=tuple(made.get(arg, arg) for arg in node.args))
    return [made.get(root, root) for root in roots]


class LineReader:
    """Finds the lines of a slotted program's Jacobian that each of its outputs depends on."""

    def __init__(
        self, roots: Sequence[GraphNode], shared: int, levels: Mapping[GraphNode, GraphNode]
    ) -> None:
        """The inputs have been numbered. Each mode in `levels` depends on what its level does."""
        self._shared, self._levels = shared, levels
        self.nodes = in_order(roots, lambda n: (levels[n],) if n in levels else n.args)
        self._read = {node: self._own(node) for node in self.nodes}

    def lines(
        self, truths: Mapping[GraphNode, bool], marks: Mapping[GraphNode, int]
    ) -> dict[GraphNode, int]:
        """A bit for each line. `truths` says which columns are nonzero, or zero, throughout.

        A product with zero depends on nothing. `marks` has further bits for some of the nodes.
        """
        bits: dict[GraphNode, int] = {}
        known = dict(truths)
        for node in self.nodes:
            args = (self._levels[node],) if node in self._levels else node.args
            if node.value is not None and not node.shape:
                known[node] = bool(node.value)
            elif node.op == "where" and args[0] in known:
                args = (args[1] if known[args[0]] else args[2],)
            if _is_zero(node.op, [known.get(arg) is False for arg in args]):
                known[node], args = False, ()
            own = self._read[node]
            bits[node] = marks.get(node, 0) | (own or reduce(or_, map(bits.__getitem__, args), 0))
        return bits

    def _own(self, node: GraphNode) -> int:
        if node.op == "slot":
            return 1 << self._shared + node.detail
        is_read = node.op in ("input", "view", "take")
        places = coordinates_of(node) if is_read else None
        return 0 if places is None else sum(1 << int(line) for line in np.unique(places))


def _is_zero(op: str, args: list[bool]) -> bool:
    if op == "multiply":
        return any(args)
    if op == "divide":
        return args[0]
    return op in ("add", "subtract", "negative", "where") and all(args)


def as_flags(bits: Sequence[int], count: int) -> np.ndarray:
    """A row for each number, with its first `count` bits."""
    size, mask = count // 8 + 1, (1 << count) - 1
    content = b"".join((each & mask).to_bytes(size, "little") for each in bits)
    rows = np.frombuffer(content, np.uint8).reshape(len(bits), size)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little").astype(bool)
