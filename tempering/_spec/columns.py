"""How a spec holds its data: packed doubles in memory, and lists of numbers in JSON."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from tempering._core import limits

REAL_TYPES = (int, float, np.integer, np.floating, np.bool_)
REAL_KINDS = "biuf"
INFINITIES = {"inf": np.inf, "-inf": -np.inf}
"""How JSON holds them."""


def packed(numbers: Any) -> "array[float]":
    """Return an array that is a quarter of the size of a list, and that `==` can compare."""
    return array("d", np.ascontiguousarray(numbers, dtype=np.float64).tobytes())


def _data(given: Any, info: ValidationInfo) -> Any:
    """Leave a file's name as it is, and turn any table in memory into a dictionary of columns."""
    if given is None or isinstance(given, str):
        return given
    names = (info.data or {}).get("columns")
    if isinstance(given, Mapping):
        keys = list(given)
    elif hasattr(given, "columns"):
        keys = list(getattr(given, "column_names", given.columns))
    elif isinstance(given, np.ndarray) and given.dtype.names:
        keys = list(given.dtype.names)
    elif isinstance(given, list | tuple) or hasattr(given, "__array__"):
        return {name: _column(name, cells) for name, cells in _columns_of_rows(given, names)}
    else:
        raise ValueError("should be a file's name or a table of columns, such as {t = [1, 2]}")
    headings = _distinct(_headings([str(key) for key in keys], names))
    return {name: _column(name, given[key]) for name, key in zip(headings, keys, strict=True)}


def _headings(own: list[str], names: list[str] | None) -> list[str]:
    """`columns` may replace the numbers that pandas gives to the columns of a bare array."""
    if not names or own == names:
        return own
    if own != [str(place) for place in range(len(names))]:
        raise ValueError("has column names of its own; leave out objective.columns")
    return names


def _columns_of_rows(rows: Any, names: list[str] | None) -> list[tuple[str, Any]]:
    if not names:
        raise ValueError(
            "should be a file's name or a table of columns, such as {t = [1, 2]}; "
            "for an array of rows, name its columns with objective.columns"
        )
    if not isinstance(rows, list | tuple):
        return list(zip(names, _transposed(rows, len(names)), strict=True))
    for number, row in enumerate(rows, 1):
        if not (isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1):
            raise ValueError(f"row {number} should be a list of numbers")
        if len(row) != len(names):
            cause = f"row {number} has {len(row)} cells"
            raise ValueError(f"{cause} but objective.columns names {len(names)}")
    return [(name, [row[place] for row in rows]) for place, name in enumerate(names)]


def _transposed(rows: Any, width: int) -> Any:
    table = rows if np.ma.isMaskedArray(rows) else np.asarray(rows)
    table = table[:, None] if table.ndim == width == 1 else table
    if table.ndim != 2 or table.shape[1] != width:
        hint = "; transpose it" * (table.ndim == 2 and table.shape[0] == width)
        raise ValueError(f"has shape {table.shape} but objective.columns names {width}{hint}")
    return table.T


def _column(name: str, cells: Any) -> Any:
    """Numbers are packed. Other cells are kept until it is known whether a formula uses them."""
    if isinstance(cells, array) and cells.typecode == "d":
        return cells
    if isinstance(cells, list | tuple | range):
        return _from_cells(cells)
    values = np.asarray(cells) if hasattr(cells, "__len__") else np.empty(())
    if values.ndim != 1:
        raise ValueError(f"column {name!r} should be a list of numbers")
    # Astropy's masked arrays are not NumPy's, but they too have a `mask` of truth values.
    mask = getattr(cells, "mask", False) if isinstance(cells, np.ndarray) else False
    if values.dtype.kind in REAL_KINDS:
        return packed(np.where(mask, np.nan, values) if np.any(mask) else values)
    others = list(values) if values.dtype.kind == "O" else [*map(str, values.astype(str))]
    masked = np.broadcast_to(mask, values.shape)
    return _from_cells([None if out else cell for cell, out in zip(others, masked, strict=True)])


def _from_cells(cells: Sequence[Any]) -> Any:
    kinds = set(map(type, cells))
    if all(_is_real(kind) for kind in kinds - {type(None)}):
        with suppress(OverflowError):
            filled = (np.nan if cell is None else cell for cell in cells)
            return array("d", filled if type(None) in kinds else cells)
    return [_cell(cell) for cell in cells]


def _is_real(kind: type) -> bool:
    # NumPy counts a duration as an integer, whose meaning depends on a unit that would be lost.
    return issubclass(kind, REAL_TYPES) and not issubclass(kind, np.timedelta64)


def _cell(cell: Any) -> float | str | None:
    """Return a real number, None for a masked cell, or else text that will not read as a number.

    `float` alone would take the real part of NumPy's complex numbers, and the ticks of its dates.
    """
    if cell is None or isinstance(cell, str):
        return cell
    if np.ma.is_masked(cell):
        return None
    if getattr(getattr(cell, "dtype", None), "kind", "f") in REAL_KINDS:
        with suppress(TypeError, ValueError, OverflowError, RuntimeError):
            return float(cell)
    # The digits of a whole number that is too large for a float may be too many to print.
    return "inf" if isinstance(cell, int) else str(cell)


def _distinct(names: list[str]) -> list[str]:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise ValueError(f"two columns are named {name!r:.60}")
    return names


def _lists(data: Any) -> Any:
    """An empty cell is NaN in memory, and null in JSON. An infinite one is text there."""
    if not isinstance(data, dict):
        return data
    return {name: _listed(cells) for name, cells in data.items()}


def _listed(cells: Any) -> list[Any]:
    found = [x if x == x else None for x in cells]
    if isinstance(cells, array) and not np.isinf(np.frombuffer(cells)).any():
        return found
    return [str(x) if x in (np.inf, -np.inf) else x for x in found]


def with_infinities(cells: Any) -> Any:
    """Undo `_listed`. A column with any other text is left as it is."""
    if isinstance(cells, list) and {c for c in cells if isinstance(c, str)} <= INFINITIES.keys():
        return _from_cells([INFINITIES.get(cell, cell) for cell in cells])
    return cells


ColumnNames = Annotated[
    list[str], Field(min_length=1, max_length=limits.DATA_COLUMNS), AfterValidator(_distinct)
]
_CELLS = {"type": "array", "items": {"type": ["number", "string", "null"]}}
Data = Annotated[
    Any,
    PlainValidator(_data),
    PlainSerializer(_lists),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "object", "additionalProperties": _CELLS},
                {"type": "array", "items": _CELLS},
                {"type": "string"},
                {"type": "null"},
            ]
        }
    ),
]
