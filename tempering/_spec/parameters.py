"""Checks of the parameters: bounds, choices, conditions and starting values."""

import graphlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tempering._core import limits
from tempering._core.errors import SpecError, suggestion
from tempering._core.native import Floats
from tempering._spec.bounds import numbers_of
from tempering._spec.choices import choice_key
from tempering._spec.model import Parameter

# Beyond this, floats skip whole numbers.
LARGEST_WHOLE = 2**53
# How far from a step, as a share of it, a value such as 0.3 may lie through rounding.
STEP_TOLERANCE = 1e-6


def dimensions(parameters: Mapping[str, Parameter]) -> int:
    return sum(math.prod(parameter.shape) for parameter in parameters.values())


def missing_bounds(parameters: Mapping[str, Parameter]) -> list[str]:
    """The fields of the bounds that are left out."""
    return [
        f"parameters.{name}.{bound}"
        for name, parameter in parameters.items()
        for bound, numbers in zip(("low", "high"), parameter.bounds, strict=True)
        if parameter.choices is None and np.isinf(numbers).any()
    ]


def check_parameters(parameters: Mapping[str, Parameter]) -> None:
    if (count := dimensions(parameters)) > limits.DIMENSIONS:
        raise SpecError("parameters", f"{count:,} dimensions; the limit is {limits.DIMENSIONS:,}")
    for name, parameter in parameters.items():
        field = f"parameters.{name}"
        if not 0 < len(name.strip()) <= limits.NAME_LENGTH:
            raise SpecError(field, f"a name has 1 to {limits.NAME_LENGTH} characters")
        (_check_bounds if parameter.choices is None else _check_choices)(field, parameter)
        if parameter.start is not None:
            check_value(f"{field}.start", parameter, parameter.start)
    for name, parameter in parameters.items():
        for parent, values in parameter.when.items():
            _check_condition(f"parameters.{name}.when.{parent}", parameters, parent, values)
    _check_chains(parameters)


def _stated_bounds(parameter: Parameter) -> tuple[Floats, ...]:
    """Two arrays of one shape. They have no axes if all elements share both bounds."""
    return np.broadcast_arrays(numbers_of(parameter.low, "low"), numbers_of(parameter.high, "high"))


def _first(faults: np.ndarray, parameter: Parameter) -> Iterator[tuple[tuple[int, ...], str]]:
    """The first element at fault, if any, with its index as text if it has bounds of its own."""
    if faults.any():
        at = tuple(map(int, np.unravel_index(faults.argmax(), faults.shape)))
        has_own = isinstance(parameter.low, list) or isinstance(parameter.high, list)
        yield at, str(list(at)) * has_own


@np.errstate(over="ignore")
def _check_bounds(field: str, parameter: Parameter) -> None:
    (low, high), step = _stated_bounds(parameter), parameter.step
    ends, is_log = {"low": low, "high": high}, parameter.scale == "log"

    def refuse(faults: np.ndarray, name: str, cause: str) -> None:
        for at, index in _first(faults, parameter):
            raise SpecError(field + name + index, cause.format(low=low[at], high=high[at]))

    refuse(np.isinf(low) & bool(step), ".low", "is required with `step`, which counts from it")
    for name, end in ends.items():
        cause = 'is required with scale = "log"; an open range is searched by magnitude anyway'
        refuse(np.isinf(end) & is_log, f".{name}", cause)
        cause = "is required with `periodic`, since the period is high - low"
        refuse(np.isinf(end) & parameter.periodic, f".{name}", cause)
    is_closed = np.isfinite(low) & np.isfinite(high)
    refuse(low > high, "", "low ({low:g}) is above high ({high:g})")
    refuse(is_closed & np.isinf(high - low), "", "high - low is too large to be a number")
    refuse((low <= 0) & is_log, ".low", 'should be above 0 with scale = "log", not {low:g}')
    if parameter.type == "int":
        cause = 'should be a whole number within 2**53 with type = "int", not '
        for name, end in ends.items():
            is_wrong = (end != np.rint(end)) | (np.abs(end) > LARGEST_WHOLE)
            refuse(np.isfinite(end) & is_wrong, f".{name}", cause + f"{{{name}:g}}")
        if step and (not step.is_integer() or step > LARGEST_WHOLE):
            raise SpecError(f"{field}.step", f"{cause}{step:g}")
    if step and (is_closed & ((high - low) / step > 2 * LARGEST_WHOLE)).any():
        raise SpecError(f"{field}.step", "is too small to count the values between the bounds")
    if parameter.periodic:
        if is_log or step or parameter.type == "int":
            cause = "is for real numbers on a linear scale, with no `step`"
            raise SpecError(f"{field}.periodic", cause)
        refuse(low == high, "", "with `periodic`, high should be a period above low")


def _check_choices(field: str, parameter: Parameter) -> None:
    for name in ("low", "high", "step", "shape", "scale", "type", "periodic"):
        if parameter.is_set(name):
            raise SpecError(f"{field}.{name}", "does not go with `choices`")
    seen = set()
    for number, choice in enumerate(parameter.choices or []):
        _check_choice(f"{field}.choices[{number}]", choice)
        if choice_key(choice) in seen:
            raise SpecError(f"{field}.choices", f"{choice!r} is listed twice")
        seen.add(choice_key(choice))


def _check_choice(field: str, choice: Any) -> None:
    if isinstance(choice, int) and abs(choice) >= 2**64:
        raise SpecError(field, "is too large; write it as text")
    if isinstance(choice, str) and choice.encode(errors="replace").decode() != choice:
        raise SpecError(field, "should be valid Unicode")
    for item in choice if isinstance(choice, list) else ():
        _check_choice(field, item)


def check_value(field: str, parameter: Parameter, value: Any) -> None:
    """Refuse a value that the parameter cannot take. One number may stand for a whole array."""
    if parameter.choices is not None:
        if choice_key(value) not in map(choice_key, parameter.choices):
            texts = [choice for choice in parameter.choices if isinstance(choice, str)]
            nearest = suggestion(value, texts) if isinstance(value, str) else ""
            raise SpecError(field, f"is not one of the parameter's choices{nearest}")
        return
    numbers = finite_array(field, value)
    if numbers.ndim and list(numbers.shape) != parameter.shape:
        expected = f"shape {parameter.shape}" if parameter.shape else "one number"
        raise SpecError(field, f"has shape {list(numbers.shape)}, but the parameter is {expected}")
    _check_numbers(field, parameter, numbers)


def _check_numbers(field: str, parameter: Parameter, numbers: Floats) -> None:
    numbers, low, high = np.broadcast_arrays(numbers, *_stated_bounds(parameter))
    if (count := parameter.permutation) and sorted(numbers.flat) != list(range(count)):
        raise SpecError(field, f"should hold each of 0 to {count - 1} once")
    for at, index in _first((numbers < low) | (numbers > high), parameter):
        cause = f"{numbers[at]:.15g} is outside the bounds, {low[at]:g} to {high[at]:g}"
        raise SpecError(field + index, cause)
    if step := parameter.step or float(parameter.type == "int"):
        low = np.where(np.isinf(low), 0.0, low)
        steps = (numbers - low) / step
        for at, index in _first(np.abs(steps - np.rint(steps)) > STEP_TOLERANCE, parameter):
            cause = f"{numbers[at]:g} is not among {low[at]:g}, {low[at] + step:g}, ..."
            raise SpecError(field + index, cause)


def finite_array(field: str, value: Any) -> Floats:
    try:
        numbers = np.asarray(value, dtype=object)
        if numbers.ndim > limits.ARRAY_AXES or not set(map(type, numbers.flat)) <= {int, float}:
            raise ValueError
        numbers = numbers.astype(np.float64)
    except (ValueError, OverflowError):
        cause = "should be a number, or lists of numbers that are equally long"
        raise SpecError(field, cause) from None
    if not numbers.size or not np.isfinite(numbers).all():
        raise SpecError(field, "should be finite" if numbers.size else "should not be empty")
    return numbers


def _check_condition(
    field: str, parameters: Mapping[str, Parameter], name: str, values: list[Any]
) -> None:
    if name not in parameters:
        raise SpecError(field, f"there is no such parameter{suggestion(name, parameters)}")
    parent = parameters[name]
    if parent.shape or (parent.choices is None and parent.type != "int"):
        raise SpecError(field, "a condition is on a parameter with choices, or on one integer")
    if not values:
        raise SpecError(field, "should not be empty")
    if parent.choices is None:
        _check_numbers(field, parent, finite_array(field, values))
    elif unknown := set(map(choice_key, values)) - set(map(choice_key, parent.choices)):
        number = next(n for n, value in enumerate(values) if choice_key(value) in unknown)
        check_value(f"{field}[{number}]", parent, values[number])


def _check_chains(parameters: Mapping[str, Parameter]) -> None:
    parents = {name: parameter.when for name, parameter in parameters.items() if parameter.when}
    depths: dict[str, int] = {}
    try:
        for name in graphlib.TopologicalSorter(parents).static_order():
            depths[name] = max((depths[parent] + 1 for parent in parents.get(name, ())), default=0)
            if depths[name] > limits.CONDITION_DEPTH:
                cause = f"ends a chain of more than {limits.CONDITION_DEPTH} conditions"
                raise SpecError(f"parameters.{name}.when", cause)
    except graphlib.CycleError as error:
        circle = error.args[1]
        cause = f"the conditions go in a circle: {' -> '.join(circle)}"
        raise SpecError(f"parameters.{circle[0]}.when", cause) from None
