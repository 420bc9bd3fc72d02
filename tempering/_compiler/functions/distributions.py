"""Calls of the distributions in `scipy.stats`, frozen or not."""

from functools import partial
from types import SimpleNamespace
from typing import Any

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.libraries import call_library, module_of, owner_of
from tempering._compiler.functions.trace import Trace

# SciPy's checks of its arguments take about so many nanoseconds in each call.
_CALL_WORK = 50_000.0


def is_of_distribution(function: Any) -> bool:
    owner = function if owner_of(function) is None else owner_of(function)
    is_one = hasattr(owner, "logpdf") or hasattr(owner, "logpmf")
    return is_one and module_of(function).startswith("scipy.stats")


def distribution_call(
    trace: Trace, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    from tempering._compiler.functions.equivalents import distributions

    trace.work += _CALL_WORK
    owner = owner_of(function)
    if not trace.holds_symbols((args, keywords)):
        return call_library(trace, function, args, keywords)
    if owner is None:
        methods = (name for name in distributions.METHODS if hasattr(function, name))
        return SimpleNamespace(
            **{m: partial(_frozen, getattr(function, m), args, keywords) for m in methods}
        )
    method, kind = function.__name__, type(owner).__name__
    if kind.startswith("multivariate_normal") and method in ("pdf", "logpdf"):
        held = (owner.mean, owner.cov) if kind.endswith("frozen") else ()
        return trace.call(distributions.multivariate_normal, method, *args, *held, **keywords)
    if hasattr(owner, "dist"):
        owner, args, keywords = owner.dist, (*args, *owner.args), keywords | owner.kwds
    name = getattr(owner, "name", kind)
    if name not in distributions.METHODS.get(method, ()):
        raise NotCompilable(f"it calls `{name}.{method}` on numbers that depend on the parameters")
    shapes = (owner.shapes or "").replace(",", " ").split()
    given = dict(zip(["x", *shapes, "loc", "scale"], args, strict=False)) | keywords
    place, x = (given.get("loc", 0.0), given.get("scale", 1.0)), given.get("x", given.get("k"))
    return trace.call(distributions.evaluate, name, method, x, [given[s] for s in shapes], *place)


def _frozen(method: Any, args: tuple[Any, ...], keywords: dict[str, Any], x: Any) -> Any:
    """The interpreter follows this."""
    return method(x, *args, **keywords)
