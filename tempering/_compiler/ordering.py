"""The order in which the nodes of a graph can be worked out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

Node = TypeVar("Node")


def in_order(
    roots: Iterable[Node], parts: Callable[[Any], Sequence[Node]] = lambda node: node.args
) -> list[Node]:
    """The roots and all that they are made from, each after its parts."""
    done: dict[Node, None] = {}
    waiting = list(roots)[::-1]
    while waiting:
        if fresh := [part for part in parts(waiting[-1]) if part not in done]:
            waiting += reversed(fresh)
        else:
            done[waiting.pop()] = None
    return list(done)
