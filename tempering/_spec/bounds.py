"""The fields `low` and `high`, each of which is one number or has a number for each element."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import FiniteFloat, TypeAdapter, ValidationError, ValidationInfo, WrapValidator

from tempering._core import limits
from tempering._core.native import Floats

MISSING = {"low": -math.inf, "high": math.inf}
"""The value of a bound that is left out."""
_NUMBER: TypeAdapter[float | None] = TypeAdapter(FiniteFloat | None)


def _validated(given: Any, _: Any, info: ValidationInfo) -> Any:
    if isinstance(given, bool):
        raise ValueError("should be a number, not true or false")
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return _NUMBER.validate_python(given)
    try:
        cells = np.asarray(given, dtype=object)
        kinds = set(map(type, cells.flat)) if cells.ndim <= limits.ARRAY_AXES else {list}
        if not cells.size or not kinds <= {int, float, type(None)}:
            raise ValueError
        numbers = cells.astype(float)
    except (ValueError, OverflowError):
        raise ValueError("should be a number, or lists of numbers that are equally long") from None
    missing = MISSING[str(info.field_name)]
    numbers[np.equal(cells, np.array(None))] = missing
    if (wrong := numbers[~np.isfinite(numbers) & (numbers != missing)]).size:
        raise ValueError(f"should hold finite numbers, or {missing} for no bound, not {wrong[0]}")
    return stated(numbers)


Bound = Annotated[float | list[Any] | None, WrapValidator(_validated)]


def stated(numbers: Floats) -> Any:
    """A bound as a spec holds it. JSON has no infinity, so a missing one is None."""
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def numbers_of(bound: Any, name: str) -> Floats:
    """The reverse of `stated`. `name` is the bound's field."""
    numbers = np.array(bound, float)
    return np.where(np.isnan(numbers), MISSING[name], numbers)


def check_shape(bound: Any, name: str, shape: list[int]) -> None:
    if not isinstance(bound, list) or (own := list(np.shape(bound))) == shape:
        return
    expected = f"shape {shape}" if shape else f"one number; for an array, add shape = {own}"
    error = ValueError(f"has shape {own}, but the parameter is {expected}")
    raise ValidationError.from_exception_data(
        "Parameter",
        [{"type": "value_error", "loc": (name,), "input": bound, "ctx": {"error": error}}],
    )
