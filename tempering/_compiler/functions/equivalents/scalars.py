"""The equivalents of Python's built-in functions, and of those in `math` that NumPy lacks."""

import math
from typing import Any

import numpy as np


def _extreme(sign: int, values: Any, key: Any) -> Any:
    best, *others = values if len(values) > 1 else values[0]
    for other in others:
        if key is not None:
            best = other if sign * key(other) > sign * key(best) else best
        elif sign > 0:
            best = other if other > best else best
        else:
            best = other if other < best else best
    return best


def _all(values: Any) -> Any:
    holds = True
    for value in values:
        holds = holds & bool(value)
    return holds


def _reduce(function: Any, values: Any, *start: Any) -> Any:
    terms: list[Any] = [*start, *values]
    total, *others = terms
    for other in others:
        total = function(total, other)
    return total


def _round(number: Any, ndigits: int | None = None) -> Any:
    return int(np.rint(number)) if ndigits is None else np.round(number, ndigits)


BUILT_IN: dict[str, Any] = {
    "max": lambda *values, key=None: _extreme(1, values, key),
    "min": lambda *values, key=None: _extreme(-1, values, key),
    "abs": lambda number: np.abs(number),
    "pow": lambda base, exponent: base**exponent,
    "all": _all,
    "any": lambda values: not _all([not value for value in values]),
    "round": _round,
    "divmod": lambda a, b: (a // b, a % b),
    "complex": lambda real, imag=0.0: real + 1j * imag,
    "map": lambda function, *columns: [function(*row) for row in zip(*columns, strict=False)],
    "filter": lambda function, values: [v for v in values if (function or bool)(v)],
    "reduce": _reduce,
}
"""`sum`, `float` and the others that need to see symbols are in `python_rules`."""

MATH: dict[str, Any] = {
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "floor": lambda x: int(np.floor(x)),
    "ceil": lambda x: int(np.ceil(x)),
    "trunc": lambda x: int(x),
    "fsum": lambda values: sum(values),
    "prod": lambda values, start=1: _reduce(lambda a, b: a * b, values, start),
    "hypot": lambda *sides: np.hypot(*sides) if len(sides) == 2 else np.linalg.norm(sides),
    "dist": lambda p, q: np.linalg.norm(np.subtract(p, q)),
    "isclose": lambda a, b, rel_tol=1e-9, abs_tol=0.0: (
        abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)
    ),
    "sumprod": lambda p, q: math.fsum([a * b for a, b in zip(p, q, strict=True)]),
}
NUMPY_NAMES = {
    **{name: "arc" + name[1:] for name in ("asin", "acos", "atan", "atan2")},
    **{name: "arc" + name[1:] for name in ("asinh", "acosh", "atanh")},
    **{"pow": "power", "lgamma": "gammaln", "phase": "angle", "remainder": None},
}
"""Any other function of `math` is that of NumPy or SciPy with the same name, or with this one."""
