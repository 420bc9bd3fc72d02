"""Python's built-in functions and the methods of containers and arrays, on values with symbols."""

import itertools
from typing import Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions import objects, operators
from tempering._compiler.functions.libraries import is_own_class, is_pandas
from tempering._compiler.functions.memory import DTYPES, Conditional, Selection
from tempering._compiler.functions.numpy_rules import Rule, kind_of
from tempering._compiler.functions.reductions import reduced
from tempering._compiler.functions.symbols import Symbol, as_kind
from tempering._compiler.functions.trace import Choice, Cursor, Trace

_READING = ("get", "keys", "values", "items")
_ADDING = ("append", "extend", "add", "update", "appendleft")
_CHANGING = ("pop", "insert", "reverse", "clear", "setdefault", "add", "update", "remove", "sort")


def stand_in(trace: Trace, value: Any) -> Any:
    """A real value of the same type and shape."""
    if isinstance(value, Choice):
        raise NotCompilable(f"it does more with the choice `{value.name}` than compare it")
    if isinstance(value, Symbol | Selection):
        return DTYPES[trace.symbol(value).kind](0)
    if type(value) in (list, tuple):
        return type(value)(stand_in(trace, item) for item in trace.items(value))
    return value


def _sum(trace: Trace, values: Any, start: Any = 0) -> Any:
    if isinstance(values, Selection) or (trace.buffer(values) and values.ndim):
        items = [trace.call(np.sum, values, 0)]
    else:
        own = values.items if isinstance(values, Cursor) and not values.place else values
        items = own if isinstance(own, list) else objects.listed(trace, values)
    for item in items:
        if isinstance(item, Conditional):
            counted = (
                item.path.beyond(item.path.shared_with(trace.path))
                if not trace.path.implies(item.path)
                else True
            )
            item = operators.elementwise(trace, "where", counted, item.item, 0)
        start = operators.binary(trace, "+", start, item)
    return start


def _length(trace: Trace, value: Any) -> Any:
    if isinstance(value, Selection):
        return reduced("sum", value.mask)
    if is_own_class(type(value)) and not isinstance(value, list | tuple | dict):
        return trace.call(value.__len__)
    return len(trace.items(value) if isinstance(value, list) else value)


def converted(trace: Trace, value: Any, dtype: Any) -> Any:
    if isinstance(value, Selection):
        return Selection(as_kind(value.whole, kind_of(dtype)), value.mask)
    return trace.value(as_kind(trace.symbol(value), kind_of(dtype)))


def number(trace: Trace, value: Any, dtype: Any) -> Any:
    if (symbol := trace.symbol(value)).size != 1:
        raise TypeError("only an array of one element is a number")
    return converted(trace, reduced("max", symbol), dtype)


def _eagerly(function: Any, iterables: int | None = None) -> Rule:
    """A function that makes an iterator, from iterables that are all read at once."""

    def rule(trace: Trace, *args: Any, **keywords: Any) -> Cursor:
        lists = [objects.listed(trace, each) for each in args[:iterables]]
        return Cursor(list(function(*lists, *args[len(lists) :], **keywords)))

    return rule


def _dictionary(trace: Trace, given: Any = (), /, **named: Any) -> Any:
    pairs = (
        given
        if isinstance(given, dict)
        else [objects.listed(trace, pair) for pair in objects.listed(trace, given)]
    )
    return trace.own(dict(pairs, **named))


def _attribute(trace: Trace, thing: Any, name: str, *default: Any) -> Any:
    try:
        getattr(stand_in(trace, thing), name) if trace.holds_symbols(thing) else None
        return objects.get_attribute(trace, thing, name)
    except AttributeError:
        return default[0]


ALWAYS: dict[Any, Rule] = {
    len: _length,
    sum: _sum,
    list: lambda trace, values=(): trace.own(objects.listed(trace, values)),
    tuple: lambda trace, values=(): tuple(objects.listed(trace, values)),
    dict: _dictionary,
    iter: objects.cursor,
    bool: lambda trace, value=False: operators.truth(trace, value),
    getattr: _attribute,
    hasattr: lambda trace, thing, name: _attribute(trace, thing, name, hasattr) is not hasattr,
    isinstance: lambda trace, value, kinds: isinstance(stand_in(trace, value), kinds),
    type: lambda trace, value: type(stand_in(trace, value)),
    callable: lambda _, value: callable(value),
    super: lambda _, *args: super(*args),
    slice: lambda _, *bounds: slice(*bounds),
    str: operators.formatted,
    format: operators.formatted,
    zip: _eagerly(zip),
    enumerate: _eagerly(enumerate, 1),
    reversed: _eagerly(reversed),
    itertools.chain: _eagerly(itertools.chain),
    itertools.product: _eagerly(itertools.product),
    itertools.pairwise: _eagerly(itertools.pairwise),
    itertools.combinations: _eagerly(itertools.combinations, 1),
    itertools.permutations: _eagerly(itertools.permutations, 1),
}
"""These see the function's own containers, whether or not they hold symbols."""


def container_method(trace: Trace, container: Any, name: str, *args: Any, **keywords: Any) -> Any:
    if name in _READING and isinstance(container, dict) and not trace.holds_symbols(args[:1]):
        if name == "get":
            return (
                objects.get_item(trace, container, args[0])
                if args[0] in container
                else [*args, None][1]
            )
        return getattr(container, name)()
    if name == "copy":
        return trace.own(type(container)(trace.items(container)))
    if name in ("index", "count") and not trace.holds_symbols((container, args)):
        return getattr(container, name)(*args)
    if not trace.owns(container):
        if name not in _ADDING:
            raise NotCompilable(
                f"it calls `{name}` on a {type(container).__name__} that it did not make"
            )
        return trace.effect(f"adds to a {type(container).__name__} that it did not make")
    if name in ("append", "extend"):
        for item in args if name == "append" else objects.listed(trace, args[0]):
            trace.append(container, item)
        return None
    compares = name in ("remove", "sort", "add") and (
        keywords or trace.holds_symbols((container, args))
    )
    if name not in _CHANGING or compares or trace.guard(container) is not None:
        raise NotCompilable(
            f"how it changes a {type(container).__name__} depends on the parameters"
        )
    before = container.copy()
    refill = container.extend if isinstance(container, list) else container.update
    trace.note(container, lambda: (container.clear(), refill(before)))
    return getattr(container, name)(*args, **keywords)


def array_method(trace: Trace, array: Any, name: str, *args: Any, **keywords: Any) -> Any:
    if name == "astype":
        return converted(trace, array, *args, *[keywords["dtype"]] if not args else [])
    if name == "item" and not args:
        return reduced("max", trace.symbol(array))
    if name == "tolist":
        return _nested(trace, array)
    if name == "fill":
        return objects.set_item(trace, array, ..., *args)
    if name in ("reshape", "transpose") and len(args) > 1:
        args = (args,)
    if name == "flatten":
        return trace.call(np.array, trace.call(np.ravel, array, *args, **keywords))
    if is_pandas(array) and name != "dot":
        raise NotCompilable(f"it calls `{name}` of pandas on numbers that depend on the parameters")
    # `to_numpy` and `abs` are of pandas, whose arithmetic gives plain arrays here.
    function = getattr(np, {"to_numpy": "asarray"}.get(name, name), None)
    if not callable(function) or name in ("sort", "resize", "put", "partition"):
        raise NotCompilable(f"it calls `{name}` on numbers that depend on the parameters")
    return trace.call(function, array, *args, **keywords)


def _nested(trace: Trace, array: Any) -> Any:
    if not isinstance(array, np.ndarray):
        return array
    return trace.own([_nested(trace, row) for row in objects.listed(trace, array)])
