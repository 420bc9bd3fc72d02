"""How a spec holds its data: packed doubles in memory, and lists of numbers in JSON."""

from array import array
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema


def packed(numbers: Any) -> "array[float]":
    """A quarter of the size of a list and, unlike a NumPy array, comparable with `==`."""
    return array("d", np.ascontiguousarray(numbers, dtype=np.float64).tobytes())


def _data(given: Any) -> Any:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, Mapping):
        names = list(given)
    elif hasattr(given, "columns"):
        names = list(getattr(given, "column_names", given.columns))
    elif isinstance(given, np.ndarray) and given.dtype.names:
        names = list(given.dtype.names)
    else:
        raise ValueError("should be a file's name or a table of columns, such as {t = [1, 2]}")
    return {str(name): _column(name, given[name]) for name in names}


def _column(name: Any, cells: Any) -> Any:
    """Numbers are packed. Other cells stay as they are until it is known whether they are used."""
    if isinstance(cells, array) and cells.typecode == "d":
        return cells
    if isinstance(cells, list | tuple | range):
        with suppress(TypeError, OverflowError):
            return array("d", cells)
        return list(cells)
    values = np.asarray(cells) if hasattr(cells, "__len__") else np.empty(())
    if values.ndim != 1:
        raise ValueError(f"column {name!r} should be a list of numbers")
    if np.ma.isMaskedArray(cells) or values.dtype.kind not in "biuf":
        return cells.tolist() if np.ma.isMaskedArray(cells) else values.astype(str).tolist()
    return packed(values)


def _lists(data: Any) -> Any:
    return {name: list(cells) for name, cells in data.items()} if isinstance(data, dict) else data


_CELLS = {"type": "array", "items": {"type": ["number", "string", "null"]}}
Data = Annotated[
    Any,
    PlainValidator(_data),
    PlainSerializer(_lists),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "object", "additionalProperties": _CELLS},
                {"type": "string"},
                {"type": "null"},
            ]
        }
    ),
]
