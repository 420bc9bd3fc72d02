"""Calling anything from a traced function: by following it, by a rule, or for real."""

import copy
import functools
import logging
import warnings
from collections import deque
from collections.abc import Hashable
from contextlib import nullcontext
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions import libraries, numpy_rules, operators, python_rules
from tempering._compiler.functions.distributions import distribution_call, is_of_distribution
from tempering._compiler.functions.equivalents import scalars
from tempering._compiler.functions.interpreter import run_function
from tempering._compiler.functions.libraries import is_own_class, module_of, owner_of, package_of
from tempering._compiler.functions.memory import Selection
from tempering._compiler.functions.objects import BoundMethod, listed, set_item
from tempering._compiler.functions.trace import Cursor, Trace

_OF_SHAPE_ONLY = (
    *(np.shape, np.ndim, np.size, np.isscalar, np.iterable, np.iscomplexobj, np.isrealobj),
    *(np.zeros_like, np.ones_like, np.result_type),
)
_SILENCING = (np.errstate, warnings.catch_warnings, nullcontext)
_REPORTING = ("logging", "warnings", "tqdm", "_io")
_CONTAINERS = (list, dict, set, tuple, deque)


def new_trace(drops_effects: bool, seconds: float) -> Trace:
    trace = Trace(drops_effects, seconds)
    trace.call = functools.partial(call, trace)
    return trace


def call(trace: Trace, function: Any, /, *args: Any, **keywords: Any) -> Any:
    function, args, keywords = unwrapped(trace, function, args, keywords)
    if libraries.is_followed(function):
        return run_function(trace, function, args, keywords)
    if isinstance(function, BoundMethod):
        return python_rules.array_method(trace, *function, *args, **keywords)
    if function is libraries.nothing:
        return None
    if isinstance(function, type) and (
        is_own_class(function) or issubclass(function, BaseException)
    ):
        return _instance(trace, function, args, keywords)
    if (found := _of_python(trace, function, args, keywords)) is not NotImplemented:
        return found
    if libraries.draws_random_numbers(function):
        raise NotCompilable("it draws random numbers")
    args = tuple(listed(trace, arg) if isinstance(arg, Cursor) else arg for arg in args)
    if is_of_distribution(function):
        return distribution_call(trace, function, args, keywords)
    owner, name = owner_of(function), _name_of(function)
    if (out := keywords.pop("out", None)) is not None:
        found, mask = call(trace, function, *args), keywords.pop("where", None)
        set_item(
            trace, out, ..., found if mask is None else call(trace, np.where, mask, found, out)
        )
        return out
    if isinstance(owner, np.ndarray) and name == "fill":
        return set_item(trace, owner, ..., *args)
    is_concrete = not trace.holds_symbols((args, keywords)) and libraries.is_plain((args, keywords))
    if is_concrete and libraries.is_pure(function):
        return trace.counted(libraries.call_library(trace, function, args, keywords))
    if isinstance(owner, np.ndarray) or (
        libraries.is_pandas(owner) and libraries.is_pure(function)
    ):
        return python_rules.array_method(trace, owner, name, *args, **keywords)
    return _by_rule(trace, function, name, args, keywords)


def unwrapped(
    trace: Trace, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]
) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    """The same call, of the plain function behind a method, a `partial` or a callable object."""
    while True:
        trace.outside(function)
        if isinstance(function, functools.partial):
            args, keywords = (*function.args, *args), function.keywords | keywords
            function = function.func
        elif isinstance(function, MethodType) and libraries.is_followed(function.__func__):
            function, args = function.__func__, (trace.outside(function.__self__), *args)
        elif isinstance(function, functools._lru_cache_wrapper):
            trace.effect("fills a cache")
            function = function.__wrapped__
        elif package_of(type(function)) == "numba" and hasattr(function, "py_func"):
            function = function.py_func
        elif (
            is_own_class(type(function))
            and isinstance(type(function).__call__, FunctionType)
            and not isinstance(function, type)
        ):
            function, args = type(function).__call__, (function, *args)
        else:
            return function, args, keywords


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _instance(trace: Trace, kind: type, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if kind is NotCompilable:  # An equivalent has met a case that it does not cover.
        raise kind(*args)
    if issubclass(kind, BaseException):
        return BaseException.__new__(kind) if not issubclass(kind, Exception) else Exception()
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return kind(*args, **keywords)
    if kind.__new__ is not object.__new__ or hasattr(kind, "__del__"):
        raise NotCompilable(f"it makes a {kind.__name__}, which may have effects")
    instance = trace.own(object.__new__(kind))
    if isinstance(start := kind.__init__, FunctionType):
        run_function(trace, start, (instance, *args), keywords)
    return instance


def _of_python(trace: Trace, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """The result of a call that is no arithmetic, or else `NotImplemented`."""
    owner, name = owner_of(function), _name_of(function)
    if isinstance(owner, _CONTAINERS):
        return python_rules.container_method(trace, owner, name, *args, **keywords)
    if isinstance(owner, str) and name == "format":
        return (
            function(*args, **keywords)
            if libraries.is_plain(args) and not trace.holds_symbols(args)
            else "..."
        )
    if isinstance(function, Hashable) and (rule := python_rules.ALWAYS.get(function)):
        return rule(trace, *args, **keywords)
    if any(function is each for each in _SILENCING):
        return libraries.NO_CONTEXT
    if function is logging.getLogger and trace.drops_effects:
        return logging.root
    if function is print or package_of(function) in _REPORTING:
        return trace.effect("prints" if function is print else "logs, warns or writes")
    if function is functools.partial:
        return functools.partial(args[0], *args[1:], **keywords)
    if function is copy.copy or function is copy.deepcopy:
        return (
            call(trace, args[0].copy)
            if isinstance(args[0], list | dict)
            else call(trace, np.array, *args)
        )
    if function is np.empty or function is np.empty_like:
        return call(trace, np.zeros if function is np.empty else np.zeros_like, *args, **keywords)
    if function is np.fill_diagonal:
        return set_item(trace, args[0], np.diag_indices(min(args[0].shape)), args[1])
    if function is np.size and isinstance(args[0], Selection):
        return call(trace, len, *args)
    if any(function is each for each in _OF_SHAPE_ONLY):
        return libraries.call_library(trace, function, python_rules.stand_in(trace, args), keywords)
    if function is np.vectorize:
        return functools.partial(_arrays().vectorized, args[0])
    if isinstance(function, np.vectorize):
        return call(trace, _arrays().vectorized, function.pyfunc, *args)
    if any(function is each for each in (map, filter, functools.reduce)):
        return call(trace, scalars.BUILT_IN[name], *args, **keywords)
    return NotImplemented


def _arrays() -> Any:
    from tempering._compiler.functions.equivalents import arrays  # This imports SciPy.

    return arrays


def _is_piecewise_polynomial(function: Any) -> bool:
    from scipy.interpolate import PPoly

    is_linear = getattr(function, "_kind", None) == "linear"
    return is_linear or (isinstance(function, PPoly) and function.extrapolate is True)


def _by_rule(
    trace: Trace, function: Any, name: str, args: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    module, owner = module_of(function), owner_of(function)
    package = module.partition(".")[0]
    if function in (float, int):
        return python_rules.number(trace, *args, function)  # type: ignore[call-arg]
    if isinstance(function, type) and issubclass(function, np.generic):
        return python_rules.converted(trace, *args, function)  # type: ignore[call-arg]
    if package == "_operator" and name.rstrip("_") in operators.SIGNS:
        return operators.binary(trace, operators.SIGNS[name.rstrip("_")], *args)
    if function is sorted and not keywords:
        return call(trace, list, call(trace, np.sort, *args))
    if isinstance(owner, np.ufunc) and name in _arrays().OF_UFUNCS:
        return call(trace, _arrays().OF_UFUNCS[name], owner, *args, **keywords)
    if function is np.poly1d:
        return functools.partial(np.polyval, *args)
    if module.startswith("scipy.interpolate") and _is_piecewise_polynomial(function):
        return call(trace, _arrays().interpolated, function, *args)
    if isinstance(function, np.poly1d):
        return call(trace, np.polyval, function.coeffs, *args)
    known = {"builtins": scalars.BUILT_IN, "math": scalars.MATH}.get(package, {})
    if owner is None and name in known:
        return call(trace, known[name], *args, **keywords)
    if package in ("math", "cmath"):
        name = scalars.NUMPY_NAMES.get(name, name) or ""
    elif module.endswith("polynomial.polynomial"):
        name = f"polynomial.{name}"
    if owner is None and package in ("math", "cmath", "numpy", "scipy") and ".ma" not in module:
        if rule := numpy_rules.RULES.get(name) or numpy_rules.rearranging_rule(function, name):
            return rule(trace, *args, **keywords)
        if name in _arrays().ARRAYS:
            return call(trace, _arrays().ARRAYS[name], *args, **keywords)
    called = f"{package}'s `{_name_of(function)}`" if package != "builtins" else f"`{name}`"
    if libraries.is_pure(function) and not trace.holds_symbols((args, keywords)):
        libraries.call_library(trace, function, args, keywords)  # This names what it cannot take.
    if libraries.is_pure(function) or package == "scipy":
        raise NotCompilable(f"it calls {called} on numbers that depend on the parameters")
    raise NotCompilable(f"it calls {called}, which formulas lack and which may have effects")
