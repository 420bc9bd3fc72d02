"""The functions of NumPy and SciPy that formulas have themselves. `equivalents` has the others."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.memory import Selection, root_of
from tempering._compiler.functions.operators import binary, elementwise, matmul
from tempering._compiler.functions.rearranging import assemble, numbered
from tempering._compiler.functions.reductions import reduced, truth_of
from tempering._compiler.functions.symbols import Symbol, apply, as_kind, constant, made, widest
from tempering._compiler.functions.trace import Trace

Rule = Callable[..., Any]
"""Takes the trace, and then the arguments of the call."""

SAME_NAME = """sqrt exp log sin cos tan expm1 log1p log2 log10 cbrt arcsin arccos arctan sinh cosh
    tanh arcsinh arccosh arctanh floor ceil rint trunc sign minimum maximum arctan2 hypot logaddexp
    sinc real imag angle erf erfc erfcx gamma gammaln expit logit j0 j1 y0 y1 i0 i1 k0 k1 i0e i1e
    k0e k1e voigt_profile betaln gammainc gammaincc betainc stdtr""".split()  # noqa: SIM905
_RENAMED = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//"},
    **{"remainder": "%", "power": "**", "float_power": "**", "negative": "negative"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
    **{"equal": "==", "not_equal": "!=", "logical_and": "and", "logical_or": "or"},
    **{"logical_not": "not", "absolute": "abs", "fabs": "abs", "conjugate": "conj"},
    **{"loggamma": "gammaln", "fix": "trunc"},
}
_MAY_BE_VIEWS = """asarray asanyarray ascontiguousarray reshape ravel transpose squeeze expand_dims
    swapaxes moveaxis atleast_1d atleast_2d flip flipud fliplr broadcast_to""".split()  # noqa: SIM905
_COPYING = """array copy concatenate stack vstack hstack dstack column_stack block tile repeat roll
    take delete diag diagonal triu tril split array_split hsplit vsplit rot90 pad fftshift ifftshift
    sliding_window_view take_along_axis squareform toeplitz""".split()  # noqa: SIM905
_NEUTRAL = {"sum": 0, "prod": 1, "max": -np.inf, "min": np.inf}


def rearranged(
    trace: Trace,
    function: Any,
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    moved: tuple[int, ...],
) -> Any:
    """A function that only moves elements is run on their numbers, to see where each one goes.

    `moved` says which arguments hold elements. Number 0 is the zero that some functions fill in.
    """
    sources, firsts = [constant(False)], [0, 1]

    def numbers(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(numbers, trace.items(value)))
        if isinstance(value, slice | str):
            raise NotCompilable("it gives `np.r_` or `np.c_` more than numbers")
        sources.append(symbol := trace.symbol(value))
        firsts.append(firsts[-1] + symbol.size)
        return firsts[-2] + numbered(symbol.shape)

    def elements(found: Any) -> Any:
        if isinstance(found, list | tuple):
            return trace.own(type(found)(map(elements, found)))
        if not np.size(found):
            return np.zeros(np.shape(found))
        which = np.searchsorted(firsts, found, "right") - 1
        symbol = assemble(sources, np.asarray(which), np.asarray(found - np.take(firsts, which)))
        return trace.counted(trace.value(as_kind(symbol, kind or widest(sources))))

    keywords = dict(keywords)
    if function in (np.array, np.asarray) and args[1:]:
        args, keywords["dtype"] = args[:1], args[1]
    dtype = keywords.pop("dtype", None)
    kind = None if dtype is None else kind_of(dtype)
    given = [numbers(arg) if at in moved else arg for at, arg in enumerate(args)]
    others = [arg for at, arg in enumerate(args) if at not in moved], keywords
    is_computed = function is np.pad and (args[2:] or keywords) and keywords != {"mode": "edge"}
    if trace.holds_symbols(others) or is_computed or "out" in keywords:
        raise NotCompilable(f"it calls {function.__name__} in a way that formulas lack")
    return elements(function(*given, **keywords))


def kind_of(dtype: Any) -> str:
    found = np.dtype(dtype)
    if found.kind in "fc" and found.itemsize < (8 if found.kind == "f" else 16):
        raise NotCompilable(f"it computes in {found}, and formulas have double precision")
    return found.kind.replace("u", "i")


def rearranging_rule(function: Any, name: str) -> Rule | None:
    moved = {
        "append": (0, 1),
        "insert": (0, 2),
        "meshgrid": (0, 1, 2),
        "broadcast_arrays": (0, 1, 2),
    }
    if name not in (*moved, *_MAY_BE_VIEWS, *_COPYING):
        return None

    def rule(trace: Trace, *args: Any, **keywords: Any) -> Any:
        is_view = (
            name in _MAY_BE_VIEWS and trace.buffer(args[0]) and not trace.holds_symbols(args[1:])
        )
        if is_view and root_of(view := function(*args, **keywords)) is root_of(args[0]):
            return view if view.shape else trace.symbol(view)
        return rearranged(trace, function, args, keywords, moved.get(name, (0,)))

    return rule


def _each(op: str, trace: Trace, *args: Any, dtype: Any = float) -> Any:
    kind_of(dtype)
    return elementwise(trace, op, *args)


def _reduce(
    name: str, trace: Trace, a: Any, axis: Any = None, dtype: Any = float, *, keepdims: bool = False
) -> Any:
    kind_of(dtype)
    if isinstance(a, Selection):
        return reduced(name, apply("where", a.mask, a.whole, _NEUTRAL[name]))
    if (symbol := trace.symbol(trace.counted(a))).size == 0:
        return getattr(np, name)(np.zeros(symbol.shape), axis)
    return trace.value(reduced(name, symbol, axis, keepdims))


def _test(name: str, trace: Trace, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    if isinstance(a, Selection):
        return truth_of(name, apply("where", a.mask, as_kind(a.whole, "b"), name == "min"))
    return trace.value(truth_of(name, trace.symbol(a), axis, keepdims))


def _where(trace: Trace, condition: Any, *sides: Any) -> Any:
    # Alone, a condition gives indices, which pick the same elements as it does.
    return elementwise(trace, "where", condition, *sides) if sides else condition


def _dot(trace: Trace, a: Any, b: Any) -> Any:
    shapes = [trace.symbol(each).shape for each in (a, b)]
    if max(map(len, shapes)) > 2:
        raise NotCompilable("it takes `dot` of an array with more than two axes")
    return matmul(trace, a, b) if all(shapes) else binary(trace, "*", a, b)


def _whole(template: str, shape: tuple[int, ...], trace: Trace, *args: Symbol) -> Any:
    return trace.counted(trace.value(made("call", args, shape, widest(args, "f"), template)))


def _cumsum(trace: Trace, a: Any, axis: int | None = None) -> Any:
    symbol = trace.symbol(a if axis is not None else trace.call(np.ravel, a))
    return _whole(f"cumsum({{}}, axis={int(axis or 0)})", symbol.shape, trace, symbol)


def _interp(trace: Trace, x: Any, xp: Any, fp: Any) -> Any:
    at, *table = map(trace.symbol, (x, xp, fp))
    return _whole("interp({}, {}, {})", at.shape, trace, at, *table)


def _pdist(trace: Trace, X: Any, metric: str = "euclidean") -> Any:
    points = trace.symbol(X)
    template = {"euclidean": "pdist({})", "sqeuclidean": "(pdist({})**2)"}[metric]
    return _whole(template, (points.shape[0] * (points.shape[0] - 1) // 2,), trace, points)


def _logsumexp(
    trace: Trace, a: Any, axis: int | None = None, b: Any = None, keepdims: bool = False
) -> Any:
    symbol = trace.symbol(a)
    if b is not None:
        symbol = apply("+", symbol, apply("log", trace.symbol(b)))
    shape = np.zeros(symbol.shape).sum(axis).shape
    found = _whole(f"logsumexp({{}}, axis={axis and int(axis)})", shape, trace, symbol)
    return trace.call(np.reshape, found, np.zeros(symbol.shape).sum(axis, keepdims=keepdims).shape)


def _faddeeva(trace: Trace, z: Any) -> Any:
    return elementwise(trace, "wofz", binary(trace, "+", z, 0j))


RULES: dict[str, Rule] = {
    **{name: partial(_each, name) for name in SAME_NAME},
    **{name: partial(_each, op) for name, op in _RENAMED.items()},
    **{name: partial(_reduce, name.removeprefix("a")) for name in (*_NEUTRAL, "amax", "amin")},
    "all": partial(_test, "min"),
    "any": partial(_test, "max"),
    "where": _where,
    "matmul": matmul,
    "dot": _dot,
    "cumsum": _cumsum,
    "interp": _interp,
    "pdist": _pdist,
    "logsumexp": _logsumexp,
    "wofz": _faddeeva,
}
