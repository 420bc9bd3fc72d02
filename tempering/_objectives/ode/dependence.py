"""Which nodes of a graph depend on which."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from tempering._compiler.formulas.graph import GraphNode


def in_order(
    roots: Sequence[GraphNode],
    parts: Callable[[GraphNode], Sequence[GraphNode]] = lambda node: node.args,
) -> list[GraphNode]:
    """The roots and all that they are made from, each after its parts."""
    done: dict[GraphNode, None] = {}
    waiting = list(reversed(roots))
    while waiting:
        if fresh := [part for part in parts(waiting[-1]) if part not in done]:
            waiting += reversed(fresh)
        else:
            done[waiting.pop()] = None
    return list(done)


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
