"""A job's coordinates as the columns of a table and the axes of charts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tempering._run.interface.inspection import Space

# At most this many coordinates are shown. Each costs 8 bytes a trial, a column and a chart.
MOST_AXES = 48


@dataclass
class Axis:
    label: str
    name: str
    index: list[int]
    """The index of the element, if the parameter is an array."""
    low: float | None
    """The least value, or None if there is no such bound."""
    high: float | None
    log: bool
    whole: bool
    choices: list[Any] | None
    """The categorical values, in the order in which they are sorted and drawn."""

    def cell(self, parameters: Mapping[str, Any]) -> Any:
        value = parameters[self.name]
        for at in self.index:
            value = value[at]
        return value

    def place(self, parameters: Mapping[str, Any]) -> float:
        """Where a point lies on the axis; NaN if it is inactive, and -1 for a former choice."""
        if self.name not in parameters:
            return math.nan
        cell = self.cell(parameters)
        return cell if self.choices is None else self._places.get(_order(cell), -1)

    @cached_property
    def _places(self) -> dict[tuple[int, Any], int]:
        return {_order(choice): place for place, choice in enumerate(self.choices or [])}


def axes_of(space: Space) -> list[Axis]:
    declared = space.declared.items()
    elements = ((name, at) for name, parameter in declared for at in np.ndindex(*parameter.shape))
    return [_axis(space, j, *element) for j, element in enumerate(islice(elements, MOST_AXES))]


def declarations(space: Space) -> list[dict[str, Any]]:
    """Each parameter's shape and range, from which the page shows a point of any size.

    `low` and `high` are arrays if the elements have bounds of their own.
    """
    found = []
    for name, parameter in space.declared.items():
        part = space.slices[name]
        is_counted = space.box.step[part.start] and np.isfinite(parameter.bounds).all()
        has_own = isinstance(parameter.low, list) or isinstance(parameter.high, list)
        at = np.arange(part.start, part.stop).reshape(parameter.shape) if has_own else part.start
        found.append(
            {
                "name": name,
                "shape": parameter.shape,
                "ordering": bool(parameter.permutation),
                "levels": int(space.box.high[part].max()) + 1 if is_counted else None,
                "log": parameter.scale == "log",
                "choices": len(parameter.choices or []),
                **_bounds(space, at),
            }
        )
    return found


def _axis(space: Space, coordinate: int, name: str, index: tuple[int, ...]) -> Axis:
    parameter = space.declared[name]
    return Axis(
        label=space.label(coordinate),
        name=name,
        index=list(index),
        log=parameter.scale == "log",
        whole=parameter.type == "int",
        choices=parameter.choices and sorted(parameter.choices, key=_order),
        **_bounds(space, coordinate),
    )


def _bounds(space: Space, at: int | np.ndarray) -> dict[str, Any]:
    """The search's own box has a far end where a bound is missing, which means nothing to users."""
    box = space.box
    return {
        name: np.where(np.isfinite(given[at]) | box.choice[at], ends[at], np.array(None)).tolist()
        for name, given, ends in zip(
            ("low", "high"), space.bounds, (box.least, box.most), strict=True
        )
    }


def _order(choice: Any) -> tuple[int, Any]:
    """Sort numbers by size, then text, then the rest. `True` and `1` are different choices."""
    if isinstance(choice, str):
        return 1, choice
    if isinstance(choice, list):
        return 3, tuple(map(_order, choice))
    return (2, str(choice)) if choice is None or isinstance(choice, bool) else (0, choice)
