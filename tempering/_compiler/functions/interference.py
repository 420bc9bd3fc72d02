"""Whether a callback may change what a traced function reads, which a formula would not notice."""

import dis
import functools
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from tempering._compiler.functions.libraries import is_followed, is_own_class, is_pandas, owner_of
from tempering._compiler.functions.trace import Trace

# Only so many of the things that a callback can reach are looked at. It is compared with the
# formula after each callback too, so what is missed here costs time and not the answer.
_MOST_REACHED = 10_000
_CONTAINERS = (list, dict, set, np.ndarray, SimpleNamespace)


def may_interfere(callback: Any, trace: Trace) -> bool:
    waiting, seen = [callback], set[int]()
    while waiting and len(seen) < _MOST_REACHED:
        if id(thing := waiting.pop()) in seen:
            continue
        seen.add(id(thing))
        if id(thing) in trace.read:
            is_own = is_own_class(thing if isinstance(thing, type) else type(thing))
            if isinstance(thing, _CONTAINERS) or is_pandas(thing) or is_own:
                return True
            if isinstance(thing, FunctionType):
                continue  # It was traced, and had no effect.
        if isinstance(thing, FunctionType) and _assigns_what_was_read(thing, trace):
            return True
        waiting += _reached_from(thing)
    return False


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _instructions(inner) if isinstance(inner, CodeType) else ()


def _assigns_what_was_read(function: FunctionType, trace: Trace) -> bool:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    names_read = {name for _, name in trace.globals_read}
    return any(
        (each.opname in ("STORE_GLOBAL", "STORE_ATTR") and each.argval in names_read)
        or (each.opname == "STORE_DEREF" and id(cells.get(each.argval, cells)) in trace.read)
        or (each.opname == "LOAD_GLOBAL" and each.argval in ("globals", "setattr", "exec"))
        for each in _instructions(function.__code__)
    )


def _reached_from(thing: Any) -> list[Any]:
    if isinstance(thing, FunctionType):
        if not is_followed(thing):
            return []
        named = (each.argval for each in _instructions(thing.__code__) if "GLOBAL" in each.opname)
        found = [thing.__globals__.get(name) for name in named]
        return [*found, *(thing.__closure__ or ()), *(thing.__defaults__ or ())]
    if isinstance(thing, CellType):
        return [thing.cell_contents] if thing != CellType() else []
    if isinstance(thing, functools.partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if (owner := owner_of(thing)) is not None:
        return [owner, getattr(thing, "__func__", None)]
    if isinstance(thing, list | tuple | dict):
        return list(thing.values() if isinstance(thing, dict) else thing)[:_MOST_REACHED]
    if is_own_class(type(thing)) and not isinstance(thing, ModuleType):
        return [*getattr(thing, "__dict__", {}).values(), *vars(type(thing)).values()]
    return []
