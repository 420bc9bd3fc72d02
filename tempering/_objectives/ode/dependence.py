"""Which nodes of a graph depend on which."""

from collections.abc import Sequence

from tempering._compiler.formulas.graph import GraphNode


def in_order(roots: Sequence[GraphNode]) -> list[GraphNode]:
    """The roots and all that they are made from, each after its arguments."""
    done: dict[GraphNode, None] = {}
    waiting = list(reversed(roots))
    while waiting:
        if fresh := [arg for arg in waiting[-1].args if arg not in done]:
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
