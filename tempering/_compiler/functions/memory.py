"""What a traced function has made, and which of its arrays hold symbols.

An array of symbols is a real NumPy array that is never read. It gives the shape, and NumPy makes
its views, so arrays share elements exactly as they would. The symbols are in a `Buffer` beside it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.formulas.rearranging import Places
from tempering._compiler.functions.paths import Path
from tempering._compiler.functions.rearranging import assemble, spread, stack, take
from tempering._compiler.functions.symbols import Symbol, apply, as_kind, constant
from tempering._core.cached import cached_property

DTYPES: dict[str, Any] = {"b": np.bool_, "i": np.int64, "f": np.float64, "c": np.complex128}
# Each element of an array takes a few words while the function is traced.
_MOST_ELEMENTS = 50_000_000


@dataclass(eq=False)
class Selection:
    """`array[mask]`, for a mask that depends on the parameters. Its length is not known."""

    whole: Symbol
    mask: Symbol


@dataclass(eq=False)
class Conditional:
    """An item of a list that was appended on one path only."""

    item: Any
    path: Path


class Buffer:
    """The elements of one array and its views, in the order of their memory."""

    def __init__(self, array: np.ndarray, content: Symbol) -> None:
        self.array, self.sources = array, [content]

    @cached_property
    def _places(self) -> Places:
        return np.arange(self.array.size)

    @cached_property
    def origins(self) -> Places:
        """For each element, the number of its source and its place in that."""
        return np.array([np.zeros_like(self._places), self._places])

    def places(self, view: np.ndarray) -> Places:
        size = self.array.itemsize
        if view.itemsize != size:
            raise NotCompilable("it reads an array as one of another type")
        offset = view.__array_interface__["data"][0] - self.array.__array_interface__["data"][0]
        strides = [stride // size * 8 for stride in view.strides]
        return np.ndarray(view.shape, np.int64, self._places, offset // size * 8, strides)

    def read(self, places: Places) -> Symbol:
        if len(self.sources) == 1:
            return take(self.sources[0], places)
        return assemble(self.sources, *self.origins[:, places])

    def write(self, places: Places, value: Symbol) -> Callable[[], None]:
        """Returns what undoes it."""
        before = self.origins[:, places].copy()
        self.origins[0, places] = len(self.sources)
        extra = value.shape[: max(len(value.shape) - places.ndim, 0)]
        self.origins[1, places] = spread(value.shape, (*extra, *places.shape)).reshape(places.shape)
        self.sources.append(value)
        return lambda: self.origins.__setitem__((slice(None), places), before)


class Owned(NamedTuple):
    thing: Any
    path: Path
    number: int


class Change(NamedTuple):
    owned: Owned
    undo: Callable[[], object]


class Memory:
    def __init__(self) -> None:
        self.path = Path()
        """That of the instruction at hand."""
        self.owned: dict[int, Owned] = {}
        self.changes: list[Change] = []
        self._buffers: dict[int, Buffer] = {}

    def own(self, thing: Any) -> Any:
        """Note that the function made this, so that changing it has no effect outside."""
        held = root_of(thing) if isinstance(thing, np.ndarray) else thing
        self.owned.setdefault(id(held), Owned(held, self.path, len(self.owned)))
        return thing

    def owns(self, thing: Any) -> bool:
        return id(root_of(thing) if isinstance(thing, np.ndarray) else thing) in self.owned

    def guard(self, thing: Any) -> Symbol | None:
        """The condition of a change, unless it holds on every path on which the thing exists."""
        owned = self.owned.get(id(thing))
        return None if owned and owned.path.implies(self.path) else self.path.condition

    def note(self, thing: Any, undo: Callable[[], object]) -> None:
        self.changes.append(Change(self.owned[id(thing)], undo))

    def undo(self, kept: int) -> None:
        while len(self.changes) > kept:
            self.changes.pop().undo()

    def buffer(self, value: Any) -> Buffer | None:
        return self._buffers.get(id(root_of(value))) if isinstance(value, np.ndarray) else None

    def holds_symbols(self, value: Any) -> bool:
        if isinstance(value, Symbol | Selection | Conditional):
            return True
        if isinstance(value, list | tuple):
            return any(map(self.holds_symbols, value))
        if isinstance(value, slice):
            return self.holds_symbols((value.start, value.stop, value.step))
        if isinstance(value, dict):
            return any(map(self.holds_symbols, value.values()))
        return self.buffer(value) is not None

    def items(self, listed: Any) -> Any:
        """A list or a tuple as it is on the present path."""
        if not (self.owns(listed) and any(isinstance(item, Conditional) for item in listed)):
            return listed
        present = []
        for item in listed:
            if not isinstance(item, Conditional):
                present.append(item)
            elif self.path.implies(item.path):
                present.append(item.item)
            elif not self.path.excludes(item.path):
                raise NotCompilable("the length of a list depends on the parameters")
        return present

    def symbol(self, value: Any) -> Symbol:
        if isinstance(value, Symbol):
            return value
        if isinstance(value, Selection):
            raise NotCompilable("the length of an array depends on the parameters")
        if isinstance(value, list | tuple) and self.holds_symbols(value):
            return stack([self.symbol(item) for item in self.items(value)])
        if (buffer := self.buffer(value)) is None:
            return constant(value)
        is_whole = value is buffer.array and value.shape == buffer.sources[0].shape
        if is_whole and len(buffer.sources) == 1:
            return buffer.sources[0]
        return buffer.read(buffer.places(value))

    def value(self, symbol: Symbol) -> Any:
        """What stands for a symbol among the function's own values."""
        dtype = DTYPES[symbol.kind]
        if symbol.op == "constant":
            return self.own(symbol.detail.astype(dtype)) if symbol.shape else dtype(symbol.detail)
        return self.array(symbol) if symbol.shape else symbol

    def array(self, symbol: Symbol) -> np.ndarray:
        if symbol.size > _MOST_ELEMENTS:
            raise NotCompilable(f"an array has more than {_MOST_ELEMENTS:,} elements")
        array: np.ndarray = self.own(np.zeros(symbol.shape, DTYPES[symbol.kind]))
        if symbol.size:
            self._buffers[id(array)] = Buffer(array, symbol)
        return array

    def store(self, array: np.ndarray, key: Any, value: Any) -> None:
        """`array[key] = value`, for an array that is owned and a key that holds no symbols."""
        root, guard = root_of(array), self.guard(root_of(array))
        if guard is None and not self.holds_symbols([array, value]):
            view = array.view()
            view.flags.writeable = True
            before = np.array(view[key])
            self.note(root, lambda: view.__setitem__(key, before))
            view[key] = value
            return
        if (buffer := self.buffer(root)) is None:
            buffer = self._buffers[id(root)] = Buffer(root, constant(root.ravel("K")))
            self.note(root, lambda: self._buffers.pop(id(root)))
        places = np.array(buffer.places(array)[key])
        if places.size:
            stored = as_kind(self.symbol(value), array.dtype.kind.replace("u", "i"))
            if guard is not None:
                stored = apply("where", guard, stored, buffer.read(places))
            self.note(root, buffer.write(places, stored))


def root_of(array: np.ndarray) -> np.ndarray:
    """The array whose memory this one shares."""
    root, base = array, array.base
    while base is not None:
        root = base if isinstance(base, np.ndarray) else root
        base = getattr(base, "base", None)
    return root
