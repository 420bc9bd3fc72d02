"""The one conversion of what a user's code returns, yields or tells into numbers.

A trial's child process loads this file by its path, so at first it imports only the standard
library.
"""

import math
import numbers
from collections.abc import Mapping
from typing import Any


def real_value(given: Any) -> float:
    """Return the one real number that `given` holds, or raise a TypeError that says what it is.

    The number may be NaN or infinite. Arrays and tensors of one element count as that element.
    """
    if isinstance(given, float):
        return float(given)
    try:
        return _converted(given)
    except OverflowError:
        return math.inf if given > 0 else -math.inf
    except (TypeError, ValueError, RuntimeError):
        hint = "; for (value, gradient) set gradient = true" if isinstance(given, tuple) else ""
        raise TypeError(f"got {given!r:.80} where one real number was expected{hint}") from None


def real_values(given: Any) -> float | dict[str, float | None]:
    """The same, or for a dictionary the number under each name, with None for anything else."""
    if not isinstance(given, Mapping):
        return real_value(given)
    found: dict[str, float | None] = {}
    for name, value in given.items():
        printable = str(name).encode(errors="replace").decode()
        try:
            found[printable] = real_value(value)
        except TypeError:
            found[printable] = None
    return found


def residual_array(given: Any) -> Any:
    """Return residuals as a new flat NumPy array, or raise a TypeError that says what they are.

    A complex residual counts as two real ones. Single precision is kept, since it decides how long
    the step of a difference must be.
    """
    import numpy as np

    try:
        array = np.asanyarray(_detached(given))
    except (TypeError, ValueError, RuntimeError):
        array = np.zeros(0)
    if array.dtype.kind not in "fiuc" or not array.size or not array.ndim:
        hint = "; return them before they are squared and summed" * (array.dtype.kind == "f")
        hint = hint if array.size else ""
        raise TypeError(f"got {given!r:.80} where an array of residuals was expected{hint}")
    if hasattr(array, "mask") and array.mask.any():
        raise TypeError("some residuals are masked; leave those rows out")
    flat = np.asarray(array).ravel()
    if flat.dtype.kind == "c":
        flat = np.concatenate([flat.real, flat.imag])
    return flat.astype(np.float32 if flat.dtype == np.float32 else float)


def as_array(given: Any) -> Any:
    """Return a list, an array or a tensor as an array of NumPy, with any mask."""
    import numpy as np

    return np.asanyarray(_detached(given))


def _detached(given: Any) -> Any:
    """NumPy cannot read a tensor of PyTorch that is on a GPU or has a gradient."""
    if isinstance(given, list | tuple) and given and hasattr(given[0], "detach"):
        return [_detached(each) for each in given]
    return given.detach().cpu().numpy() if hasattr(given, "detach") else given


def _converted(given: Any) -> float:
    if not is_plain(given):
        raise TypeError
    item = given.item() if hasattr(given, "item") else given
    is_complex = isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real)
    if is_complex or isinstance(item, str | bytes | bytearray) or not is_plain(item):
        raise TypeError
    return float(item)


def is_plain(array: Any) -> bool:
    """Whether no element is masked, complex or a date, which `float` would all take for reals."""
    mask = getattr(array, "mask", None)
    if hasattr(mask, "any") and mask.any():  # type: ignore[union-attr]
        return False
    return getattr(getattr(array, "dtype", None), "kind", "f") not in ("c", "m", "M")
