"""What a categorical parameter may take, and when two such values are the same."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

_Single = bool | int | float | str | None
Choice = _Single | list[_Single | list[_Single]]


def choice_key(choice: Any) -> Hashable:
    """Equal choices have equal keys. Unlike in Python, `True` and `1` are different choices."""
    if isinstance(choice, list | tuple):
        return tuple(map(choice_key, choice))
    return (choice, isinstance(choice, bool)) if isinstance(choice, Hashable) else repr(choice)


def choice_index(choices: Sequence[Any], value: Any) -> int:
    return [*map(choice_key, choices)].index(choice_key(value))


def array_of_choices(choices: list[Any]) -> np.ndarray:
    """Choices of unlike types stay objects, since NumPy would turn them all into text."""
    kinds = set(map(type, choices))
    is_plain = kinds <= {int, float} or kinds in ({str}, {bool})
    return np.array(choices) if is_plain else np.fromiter(choices, object)
