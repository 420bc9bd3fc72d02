"""Finds the places that a tour visits, if its formula measures distances in a plane."""

from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas.arrays import reached
from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.names import Names
from tempering._core.native import Floats


class Places(NamedTuple):
    labels: list[str]
    """The names of the two coordinates, or empty texts."""
    coordinates: list[Floats]
    closed: bool
    """Whether the tour returns to its first place."""


def places_of(names: Names, value: GraphNode, count: int) -> Places | None:
    """A coordinate is a constant whose elements, as an ordering picks them, are subtracted.

    Constants that an ordering picks for another purpose, such as the due dates of a schedule, are
    not subtracted from themselves.
    """
    coordinates: dict[bytes, Floats] = {}
    legs = set()
    for node in reached(value):
        if node.op != "subtract" or not node.shape:
            continue
        one, other = (_picked(arg) for arg in node.args)
        if one is None or other is None or len(one) != count or not np.array_equal(one, other):
            continue
        legs.add(node.shape[0])
        coordinates |= {column.tobytes(): column for column in one.reshape(count, -1).T}
    if len(coordinates) != 2 or max(legs) < count - 1:
        return None
    known = [(name, getattr(node, "value", ())) for name, node in names.known.items()]
    labelled = [
        (next((name for name, held in known if np.array_equal(held, column)), ""), column)
        for column in coordinates.values()
    ]
    # A map has y, and so the latitude, upward.
    labelled.sort(key=lambda pair: pair[0].lower().startswith(("y", "lat", "north")))
    return Places([name for name, _ in labelled], [c for _, c in labelled], count in legs)


def _picked(node: GraphNode) -> Floats | None:
    """The constant from which an array is picked by an ordering, and then only moved or scaled."""
    while node.op != "gather":
        varying = [arg for arg in node.args if arg.value is None]
        if len(varying) != 1:
            return None
        (node,) = varying
    return node.args[0].value
