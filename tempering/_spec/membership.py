"""Whether a point from earlier lies in the space that the parameters now describe."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tempering._core.errors import SpecError
from tempering._spec.choices import choice_index, choice_key
from tempering._spec.model import Parameter
from tempering._spec.parameters import check_value

Declared = Mapping[str, Parameter]


def is_active(declared: Declared, name: str, point: Mapping[str, Any]) -> bool:
    return all(
        other in point
        and choice_key(point[other]) in map(choice_key, values)
        and is_active(declared, other, point)
        for other, values in declared[name].when.items()
    )


def as_in_trials(parameter: Parameter, value: Any) -> Any:
    """A valid value as a trial would have it: 1.0 for a real, and a whole array for one number."""
    if parameter.choices is not None:
        return parameter.choices[choice_index(parameter.choices, value)]
    numbers = np.broadcast_to(np.asarray(value, float), parameter.shape)
    return (np.rint(numbers).astype(int) if parameter.type == "int" else numbers).tolist()


def completed(
    declared: Declared, point: dict[str, Any], assumed: Mapping[str, Any]
) -> dict[str, Any]:
    """The point with the assumed value of each active parameter that it lacks, or else itself."""
    if not (lacking := {name: value for name, value in assumed.items() if name not in point}):
        return point
    whole = point | lacking
    added = {name: value for name, value in lacking.items() if is_active(declared, name, whole)}
    if not added:
        return point
    # The order is that of a proposed point, since points are compared by their text.
    whole = point | added
    return {name: whole[name] for name in (*declared, *point) if name in whole}


def fault_of_values(declared: Declared, point: Mapping[str, Any]) -> str | None:
    """Why a declared parameter cannot take its value in this point, if one cannot."""
    try:
        for name, value in point.items():
            if name in declared:
                check_value(name, declared[name], value)
    except SpecError as error:
        return str(error)
    return None


def membership(declared: Declared) -> Callable[[Mapping[str, Any]], bool]:
    """A test of whole points, which is quick enough for all the trials of a long job."""
    tests = {name: _value_test(name, parameter) for name, parameter in declared.items()}

    def holds(point: Mapping[str, Any]) -> bool:
        return all(
            (name in point) == is_active(declared, name, point)
            and (name not in point or test(point[name]))
            for name, test in tests.items()
        )

    return holds


def _value_test(name: str, parameter: Parameter) -> Callable[[Any], bool]:
    low, high, is_whole = parameter.low, parameter.high, parameter.type == "int"
    if parameter.choices is not None:
        keys = set(map(choice_key, parameter.choices))
        return lambda value: choice_key(value) in keys
    if isinstance(low, float) and isinstance(high, float) and not parameter.step:
        return lambda value: (
            low <= value <= high and not (is_whole and value % 1)
            if type(value) in (int, float)
            else not fault_of_values({name: parameter}, {name: value})
        )
    return lambda value: not fault_of_values({name: parameter}, {name: value})
