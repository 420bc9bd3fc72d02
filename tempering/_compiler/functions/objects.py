"""Attributes, items and iteration, of arrays, containers and the user's own objects."""

import inspect
from collections import OrderedDict
from collections.abc import MappingView
from functools import partial
from types import FunctionType, MappingProxyType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions import operators
from tempering._compiler.functions.libraries import (
    call_library,
    is_own_class,
    is_pandas,
    package_of,
)
from tempering._compiler.functions.memory import DTYPES, Selection, root_of
from tempering._compiler.functions.numpy_rules import rearranged
from tempering._compiler.functions.rearranging import numbered
from tempering._compiler.functions.reductions import reduced
from tempering._compiler.functions.symbols import Symbol, apply, constant
from tempering._compiler.functions.trace import UNBOUND, Choice, Cursor, Trace

_MAPPINGS = (dict, OrderedDict, MappingProxyType)
_LAYOUT = ("shape", "ndim", "size", "dtype", "T", "mT", "itemsize")
# An index that depends on the parameters is compared with every place, so tables are kept short.
_LONGEST_TABLE = 10_000


class BoundMethod(NamedTuple):
    """A method of an array or a number that holds symbols."""

    of: Any
    name: str


def get_attribute(trace: Trace, thing: Any, name: str) -> Any:
    if isinstance(thing, Symbol | Selection) or trace.buffer(thing):
        return _attribute_of_symbols(trace, thing, name)
    if (id(thing), name) in trace.shadowed:
        return trace.shadowed[id(thing), name]
    if isinstance(thing, ModuleType):
        trace.globals_read.add((id(vars(thing)), name))
        return trace.outside(trace.shadowed.get((id(vars(thing)), name), getattr(thing, name)))
    if isinstance(thing, Choice):
        raise NotCompilable(f"it does more with the choice `{thing.name}` than compare it")
    if is_own_class(kind := type(thing)):
        found = inspect.getattr_static(thing, name, UNBOUND)
        if isinstance(found, property):
            return trace.call(found.fget, thing)
        if found is UNBOUND and isinstance(
            fallback := getattr(kind, "__getattr__", 0), FunctionType
        ):
            return trace.call(fallback, thing, name)
        is_computed = isinstance(getattr(type(found), "__get__", None), FunctionType)
        if is_computed or isinstance(kind.__getattribute__, FunctionType):
            raise NotCompilable(
                f"reading `{name}` of a {kind.__name__} runs code that may keep state"
            )
    return trace.outside(getattr(thing, name))


def _attribute_of_symbols(trace: Trace, thing: Any, name: str) -> Any:
    if name in ("real", "imag"):
        return operators.elementwise(trace, name, thing)
    if isinstance(thing, Selection):
        return reduced("sum", thing.mask) if name == "size" else BoundMethod(thing, name)
    if name == "values":  # The same arithmetic on real numbers may have given a column of pandas.
        return thing
    if name == "flat":
        return trace.call(np.ravel, thing)
    if name not in _LAYOUT:
        return BoundMethod(thing, name)
    if isinstance(thing, Symbol):
        return thing if name == "T" else getattr(DTYPES[thing.kind](0), name)
    return getattr(thing, name)


def set_attribute(trace: Trace, thing: Any, name: str, value: Any) -> None:
    found = inspect.getattr_static(thing, name, UNBOUND)
    is_special = hasattr(type(found), "__set__") and not isinstance(found, MemberDescriptorType)
    if is_special or isinstance(type(thing).__setattr__, FunctionType):
        raise NotCompilable(f"assigning to `{name}` of a {type(thing).__name__} runs other code")
    what = f"assigns to `{name}` of a {type(thing).__name__} that it did not make"
    before = getattr(thing, name, UNBOUND) if found is not UNBOUND else UNBOUND
    trace.assign(thing, name, value, before, partial(setattr, thing, name), what)


def _special_method(thing: Any, name: str) -> FunctionType | None:
    method = getattr(type(thing), name, None)
    return method if isinstance(method, FunctionType) and is_own_class(type(thing)) else None


def get_item(trace: Trace, thing: Any, key: Any) -> Any:
    if method := _special_method(thing, "__getitem__"):
        return trace.call(method, thing, key)
    if isinstance(key, Choice) and isinstance(thing, dict):
        return _by_choice(trace, thing, key)
    if package_of(type(thing)) == "numpy" and type(thing).__name__ in ("RClass", "CClass"):
        return rearranged(trace, thing.__getitem__, (key,), {}, (0,))
    if trace.holds_symbols(key):
        return _by_symbols(trace, thing, key)
    if isinstance(thing, list | tuple | range | str):
        found = trace.items(thing)[key]
        return trace.own(found) if isinstance(key, slice) else trace.outside(found)
    if isinstance(thing, dict | MappingProxyType):
        if key not in thing and type(thing) not in _MAPPINGS:
            raise NotCompilable(f"it adds a key to a {type(thing).__name__}")
        return trace.outside(trace.shadowed.get((id(thing), key), thing[key]))
    if isinstance(thing, Symbol | Selection):
        thing = trace.array(trace.symbol(thing))
    if (buffer := trace.buffer(thing)) is None:
        return trace.outside(call_library(trace, _item, (thing, key), {}))
    places = buffer.places(thing)[key]
    if places.shape and places.size and root_of(view := thing[key]) is buffer.array:
        return view
    return trace.value(buffer.read(np.array(places))) if places.size else np.zeros(places.shape)


def _item(thing: Any, key: Any) -> Any:
    return thing[key]


def _by_choice(trace: Trace, table: dict[Any, Any], choice: Choice) -> Any:
    found = table[choice.choices[-1]]
    for each in choice.choices[:-1]:
        found = trace.chosen(operators.binary(trace, "==", choice, each), table[each], found)
    return trace.outside(found)


def _by_symbols(trace: Trace, thing: Any, key: Any) -> Any:
    if isinstance(key, tuple) and not trace.holds_symbols(key[1:]):
        return (
            get_item(trace, get_item(trace, thing, key[0]), key[1:])
            if isinstance(key[0], Symbol)
            else _refuse_index()
        )
    if isinstance(key, slice | tuple | Selection) or isinstance(thing, dict):
        _refuse_index()
    index = trace.symbol(key)
    if isinstance(thing, range):
        return apply("+", apply("*", index, thing.step), thing.start)
    table = trace.symbol(thing)
    if index.kind == "b" and index.shape == table.shape:
        return Selection(table, index)
    if index.kind != "i" or trace.is_iterating or table.size > _LONGEST_TABLE:
        _refuse_index()
    count, rest = table.shape[0], [1] * (len(table.shape) - 1)
    at = trace.symbol(get_item(trace, trace.array(index), (..., None, *[None] * len(rest))))
    places = numbered((count, *rest))
    is_at = apply(
        "or", apply("==", at, constant(places)), apply("==", at, constant(places - count))
    )
    return trace.value(reduced("sum", apply("where", is_at, table, 0), len(index.shape)))


def _refuse_index() -> None:
    raise NotCompilable("it picks elements by an index or a slice that depends on the parameters")


def set_item(trace: Trace, thing: Any, key: Any, value: Any) -> None:
    what = f"changes a {type(thing).__name__} that it did not make"
    if isinstance(thing, np.ndarray):
        if not trace.owns(thing):
            raise NotCompilable("it changes an array that it did not make")
        if trace.holds_symbols(key):
            key, value = ..., _masked(trace, thing, key, value)
        trace.store(thing, key, value)
    elif trace.holds_symbols(key) or isinstance(key, slice | Choice):
        _refuse_index()
    elif isinstance(thing, list | dict) and not _special_method(thing, "__setitem__"):
        before = thing.get(key, UNBOUND) if isinstance(thing, dict) else trace.items(thing)[key]
        trace.assign(thing, key, value, before, partial(thing.__setitem__, key), what)
    else:
        raise NotCompilable(f"it assigns to an item of a {type(thing).__name__}")


def _masked(trace: Trace, array: np.ndarray, key: Any, value: Any) -> Symbol:
    mask = trace.symbol(key) if isinstance(key, np.ndarray) else None
    if mask is None or mask.kind != "b" or mask.shape != array.shape:
        _refuse_index()
    is_selected = isinstance(value, Selection) and value.mask is mask
    if (new := value.whole if is_selected else trace.symbol(value)).shape and not is_selected:
        raise NotCompilable("the length of an array depends on the parameters")
    return apply("where", mask, new, trace.symbol(array))  # type: ignore[arg-type]


def update_in_place(trace: Trace, sign: str, thing: Any, other: Any) -> Any:
    if isinstance(thing, list) and sign == "+":
        trace.call(thing.extend, other)
    elif isinstance(thing, np.ndarray):
        set_item(trace, thing, ..., operators.binary(trace, sign, thing, other))
    elif isinstance(thing, list | dict | set) or is_pandas(thing) or is_own_class(type(thing)):
        raise NotCompilable(f"it changes a {type(thing).__name__} in place")
    else:
        return operators.binary(trace, sign, thing, other)
    return thing


def cursor(trace: Trace, thing: Any) -> Cursor:
    if isinstance(thing, Cursor):
        return thing._replace(items=trace.items(thing.items))
    if isinstance(thing, list | tuple | range | str | np.ndarray):
        return Cursor(trace.items(thing))
    if method := _special_method(thing, "__iter__"):
        return cursor(trace, trace.call(method, thing))
    if isinstance(thing, (dict, MappingProxyType, set, frozenset, MappingView)) or is_pandas(thing):
        return Cursor(list(thing))
    if isinstance(thing, Selection):
        trace.symbol(thing)
    raise NotCompilable(f"it iterates over a {type(thing).__name__}, which that may use up")


def listed(trace: Trace, thing: Any) -> list[Any]:
    items, place = cursor(trace, thing)
    if isinstance(items, np.ndarray):
        return [get_item(trace, items, at) for at in range(place, len(items))]
    return list(items[place:])


def contains(trace: Trace, item: Any, container: Any) -> Symbol | bool:
    if isinstance(container, str | dict | set | frozenset) and isinstance(item, str | int | float):
        return item in container
    equal = (operators.binary(trace, "==", item, each) for each in listed(trace, container))
    return operators.either([operators.truth(trace, each) for each in equal])
