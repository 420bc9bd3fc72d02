"""The names of the values that a job's trials give."""

from collections.abc import Mapping
from typing import Any

from tempering._spec.model import Spec
from tempering._spec.trial_fields import Direction

# This is the name of an objective that the spec does not name.
VALUE = "value"


def directions(spec: Spec) -> dict[str, Direction]:
    """The direction of each objective. The first is the one that `best` goes by."""
    given = spec.direction
    return given if isinstance(given, dict) else {spec.objective.metric or VALUE: given}


def value_names(spec: Spec) -> list[str]:
    return list(dict.fromkeys([*directions(spec), *spec.objective.outputs]))


def declared_names(spec: Spec) -> list[str]:
    """The names that `direction` and `outputs` list, which constraints may use."""
    named = spec.direction if isinstance(spec.direction, dict) else ()
    return list(dict.fromkeys([*named, *spec.objective.outputs]))


def by_name(spec: Spec, value: float | None, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of an earlier result. One without a name counts as the only objective."""
    first, *others = directions(spec)
    is_sure = value is not None and (not others or not values)
    return {first: value, **values} if is_sure else dict(values)
