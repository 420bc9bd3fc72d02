"""From any mapping to the model, with Pydantic's errors put in the words of a spec."""

import os
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tempering._core import limits
from tempering._core.errors import SpecError, suggestion
from tempering._spec.model import Spec

Place = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

SCALARS = {bool, int, float, str, type(None)}
CAUSES = {
    "missing": "is required",
    "finite_number": "should be a finite number",
    "float_type": "should be a number",
    "float_parsing": "should be a number",
    "int_type": "should be a whole number",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
    "string_type": "should be text",
    "string_unicode": "should be valid Unicode",
    "list_type": "should be a list",
    "dict_type": "should be a table",
    "model_type": "should be a table",
    "too_short": "should not be empty",
}
SHOWN_CHARACTERS = 40


def validate(given: Any) -> Spec:
    if not isinstance(given, Mapping | Spec):
        raise SpecError("", "a spec is a table of fields, with `parameters` and `objective`")
    return validate_section(Spec, given)


def validate_section(model: type[Model], given: Any, place: Place = ()) -> Model:
    """Check a table by itself. `place` is where it stands, for the messages."""
    try:
        return model.model_validate(_plain(given, place))
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
        fault["loc"] = (*place, *fault["loc"])
        raise _explained(fault) from None


def field_name(place: Place) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)[1:]


def _plain(value: Any, place: Place) -> Any:
    """A copy in dictionaries, lists and Python's own scalars."""
    if type(value) in SCALARS:
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if place == ("objective", "data"):
        return value
    if len(place) > limits.SPEC_NESTING:
        raise SpecError(field_name(place[:3]), f"nested more than {limits.SPEC_NESTING} deep")
    if isinstance(value, BaseModel):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, Mapping):
        return {_key(key, place): _plain(item, (*place, key)) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= SCALARS:
            return list(value)
        return [_plain(item, (*place, number)) for number, item in enumerate(value)]
    # `asanyarray` keeps a mask, so that a masked element is not read as the number beneath it.
    return np.asanyarray(value).tolist() if hasattr(value, "__array__") else value


def _key(key: Any, place: Place) -> str:
    if not isinstance(key, str) or not key.isprintable():
        raise SpecError(field_name(place), f"the name {_shown(key)} should be printable text")
    return key


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return repr(value[:SHOWN_CHARACTERS])
    if value is None or isinstance(value, float) or (isinstance(value, int) and abs(value) < 1e30):
        return repr(value)
    return "a table" if isinstance(value, dict) else f"a {type(value).__name__}"


def _explained(error: ErrorDetails) -> SpecError:
    place, kind, given, context = error["loc"], error["type"], error["input"], error.get("ctx", {})
    if kind == "unknown_field":
        return SpecError(field_name((*place, context["field"])), error["msg"])
    if kind == "value_error":
        return SpecError(field_name(place), str(context["error"]))
    if place[:1] == ("parameters",) and place[-1] == "bool" and len(place) > 3:
        return SpecError(
            field_name(place[:-1]),
            "should be text, a finite number, true, false or a list of those",
        )
    if kind == "too_long":
        # Pydantic stops counting a table's entries at the limit, and then gives no length.
        count = context["actual_length"] or len(given)
        cause = f"has {count:,} entries; the limit is {context['max_length']:,}"
        return SpecError(field_name(place), cause)
    cause = CAUSES.get(kind) or re.sub(r"^(Input|String) ", "", error["msg"])
    if kind not in ("missing", "too_short"):
        cause += f", not {_shown(given)}"
    if kind == "literal_error" and isinstance(given, str):
        cause += suggestion(given, re.findall(r"'([^']*)'", context["expected"]))
    if kind == "model_type" and place[:1] == ("parameters",):
        cause += "; write it as { low = 0, high = 1 } or { choices = [...] }"
    return SpecError(field_name(place), cause)
