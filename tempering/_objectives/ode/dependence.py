"""Which nodes of a graph depend on which."""

from collections.abc import Sequence
from dataclasses import replace

from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.ordering import in_order


def sources(roots: Sequence[GraphNode], among: Sequence[GraphNode]) -> dict[GraphNode, int]:
    """For each node under the roots, a number whose bit k says whether it reads `among[k]`."""
    read = {node: 1 << k for k, node in enumerate(among)}
    for node in in_order(roots):
        bits = read.get(node, 0)
        for arg in node.args:
            bits |= read[arg]
        read[node] = bits
    return read


def substituted(roots: Sequence[GraphNode], old: GraphNode, new: GraphNode) -> list[GraphNode]:
    """The same formulas, reading one node in place of another."""
    made = {old: new}
    for node in in_order(roots):
        if any(arg in made for arg in node.args):
            made[node] = replace(node, args=tuple(made.get(arg, arg) for arg in node.args))
    return [made.get(root, root) for root in roots]
