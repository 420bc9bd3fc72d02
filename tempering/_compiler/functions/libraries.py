"""Which functions of libraries have no effect, and so may really be called on plain values."""

import sys
import warnings
from collections.abc import Callable, Iterator
from enum import Enum
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.memory import root_of
from tempering._compiler.functions.trace import Trace

NO_CONTEXT = object()
"""Stands for a context that only silences warnings."""

_KNOWN = ("numpy", "scipy", "pandas", "torch", "jax", "jaxlib")
_PURE_MODULES = (
    *("math", "cmath", "_operator", "fractions", "numpy", "scipy.special", "scipy.linalg"),
    *("scipy.constants", "scipy.fft", "scipy.interpolate", "scipy.spatial", "scipy.stats._dist"),
    *("scipy.stats._multivariate", "scipy.signal", "scipy.integrate._quadrature"),
)
_PURE_BUILTINS = """abs all any bool complex divmod float frozenset int max min pow range repr round
    slice str sum sorted set chr ord""".split()  # noqa: SIM905
# These read or write files or settings, or change their argument although it is read-only.
_IMPURE = (
    *("load", "save", "genfromtxt", "fromfile", "fromregex", "memmap", "open", "dump", "tofile"),
    *("set", "info", "show", "test", "at", "resize", "nditer", "iadd", "isub", "imul", "delitem"),
)
_PURE_EXCEPTIONS = ("setdiff1d", "setxor1d", "atleast_1d", "atleast_2d", "atleast_3d")
_PURE_OF_PANDAS = """to_numpy tolist to_list astype sum mean std var min max median abs copy unique
    nunique dropna fillna isna notna diff cumsum get keys count any all isin between round shift
    sort_values reset_index quantile first_valid_index dot""".split()  # noqa: SIM905
_SCALARS = (
    str,
    bytes,
    int,
    float,
    complex,
    type(None),
    type(...),
    range,
    np.generic,
    np.dtype,
    Enum,
)


def nothing(*_: Any, **__: Any) -> None:
    pass


def module_of(function: Any) -> str:
    """The module that a function comes from, or the class of a method's object."""
    if isinstance(function, np.ufunc):
        homes = (name for name in ("numpy", "scipy.special._ufuncs") if name in sys.modules)
        known = (h for h in homes if getattr(sys.modules[h], function.__name__, None) is function)
        return next(known, "")
    owner = owner_of(function)
    if owner is not None:
        return module_of(owner) if isinstance(owner, np.ufunc | type) else type(owner).__module__
    return getattr(function, "__module__", None) or type(function).__module__


def owner_of(function: Any) -> Any:
    """The object of a method, and otherwise None."""
    owner = function.__self__ if isinstance(function, BuiltinFunctionType | MethodType) else None
    return None if isinstance(owner, ModuleType) else owner


def package_of(function: Any) -> str:
    return module_of(function).partition(".")[0]


def is_own_class(kind: type) -> bool:
    """Whether a class is the user's, whose methods are followed, and not a library's."""
    package = kind.__module__.partition(".")[0]
    return package not in (*_KNOWN, "tempering") and package not in sys.stdlib_module_names


def is_followed(function: Any) -> bool:
    """The user's own code is followed, and so is that of any package that has no rules here."""
    if not isinstance(function, FunctionType) or function is nothing:
        return False
    # A wrapper may claim the module of the function that it wraps, but its globals are its own.
    package = function.__globals__.get("__name__", "").partition(".")[0]
    return package not in (*_KNOWN, "tqdm") and package not in sys.stdlib_module_names


def is_pandas(value: Any) -> bool:
    return type(value).__module__.startswith("pandas")


def is_plain(value: Any) -> bool:
    """Whether a library can compute with a value without running any of the user's code."""
    if isinstance(value, _SCALARS):
        return True
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject and not is_own_class(type(value))
    if isinstance(value, list | tuple | set | frozenset):
        return all(map(is_plain, value))
    if isinstance(value, dict):
        return all(map(is_plain, value.items()))
    if isinstance(value, slice):
        return is_plain((value.start, value.stop, value.step))
    if isinstance(value, type):
        return not is_own_class(value)
    module = type(value).__module__
    is_of_library = module.startswith((*_PURE_MODULES, "scipy.sparse")) and "random" not in module
    return is_pandas(value) or (is_of_library and not isinstance(value, Iterator))


def draws_random_numbers(function: Any) -> bool:
    module, name = module_of(function), getattr(function, "__name__", "")
    return "random" in module or module in ("secrets", "uuid") or name in ("rvs", "urandom")


def is_pure(function: Any) -> bool:
    module, name = module_of(function), getattr(function, "__name__", "")
    if module == "builtins" and owner_of(function) is None:
        return name in _PURE_BUILTINS
    if module.startswith("pandas"):
        return owner_of(function) is not None and name in _PURE_OF_PANDAS
    if name.startswith(_IMPURE) and not name.startswith(("atan", *_PURE_EXCEPTIONS)):
        return False
    is_of_text = isinstance(owner_of(function), str | int | float | complex | range)
    return is_of_text or any(
        module == m or module.startswith(m + "." * ("." not in m)) for m in _PURE_MODULES
    )


def call_library(
    trace: Trace, function: Callable[..., Any], args: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    """Really call a function that has no effect. It cannot write to the arrays that it is given."""
    given = [*args, *keywords.values()]
    if strange := [each for each in given if not is_plain(each)]:
        raise NotCompilable(f"it computes with a {type(strange[0]).__name__}")
    if keywords.get("inplace") or any(name.startswith("overwrite") for name in keywords):
        raise NotCompilable("it has a library change something in place")
    if isinstance(owner := owner_of(function), np.ndarray):
        function = getattr(_read_only(owner), function.__name__)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        found = function(*map(_read_only, args), **{k: _read_only(v) for k, v in keywords.items()})
    if isinstance(found, Iterator):
        raise NotCompilable(f"it takes an iterator from {getattr(function, '__name__', function)}")
    sources = list(_arrays_in([owner, *given]))
    for array in _arrays_in([found]) if not is_pandas(found) else ():
        if not any(root_of(array) is root_of(s) or np.may_share_memory(array, s) for s in sources):
            trace.own(array)
    return trace.own(found) if isinstance(found, list | set) else found


def _read_only(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    view = value.view()
    view.flags.writeable = False
    return view


def _arrays_in(values: Any) -> Iterator[np.ndarray]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, list | tuple):
            yield from _arrays_in(value)
        elif is_pandas(value) and hasattr(value, "columns"):
            yield from (np.asarray(column) for _, column in value.items())
        elif is_pandas(value) and hasattr(value, "__array__"):
            yield np.asarray(value)
