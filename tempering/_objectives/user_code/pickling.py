"""Copying a function object to another process, with the definitions of the caller's script."""

import io
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any

import cloudpickle

from tempering._spec import SpecError

# A class that the function does not name is sent only if it is this small, since its methods bring
# the global data that they use.
LARGEST_UNUSED_BYTES = 1 << 20


def pickle_function(function: Callable[..., Any]) -> bytes:
    """Pickle the function, the script's definitions that it uses, and the script's other classes.

    The standard `pickle` finds a class by its name in `__main__`. So a function that saves or loads
    a model needs those names in its new process. The other classes are loaded only on demand.
    """
    defined = {
        name: value
        for name, value in list(vars(sys.modules["__main__"]).items())
        if isinstance(value, type | FunctionType) and value.__module__ == "__main__"
    }
    try:
        pickler = cloudpickle.Pickler(io.BytesIO())
        pickler.dump(function)
        reached = pickler.memo.copy()
        used = {name: value for name, value in defined.items() if id(value) in reached}
        others = {name: value for name, value in defined.items() if name not in used}
        return bytes(cloudpickle.dumps((function, used, _pickled_classes(others))))
    except Exception as error:
        cause = f"it must be copied to another process, for a timeout or for Ray, but: {error}"
        raise SpecError("function", cause) from error


def _pickled_classes(definitions: dict[str, Any]) -> dict[str, bytes]:
    found = {}
    for name, value in definitions.items():
        with suppress(Exception):
            pickled = cloudpickle.dumps(value) if isinstance(value, type) else b""
            if 0 < len(pickled) <= LARGEST_UNUSED_BYTES:
                found[name] = pickled
    return found
