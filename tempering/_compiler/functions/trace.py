"""The state of one run of a function on symbols."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.memory import Conditional, Memory, Selection
from tempering._compiler.functions.paths import Path, joined
from tempering._compiler.functions.symbols import Symbol, apply

NUMBERS = (Symbol, np.ndarray, np.generic, int, float, complex)
UNBOUND: Any = object()
# Rough nanoseconds of the original: for an instruction, a call of NumPy, and each element in that.
_INSTRUCTION_WORK, _CALL_WORK, _ELEMENT_WORK = 20.0, 600.0, 2.0
# Following an instruction takes a few microseconds, so this ends an endless loop in seconds.
_INSTRUCTIONS_A_SECOND, _MOST_INSTRUCTIONS = 100_000, 1_000_000


class Cursor(NamedTuple):
    """An iterator. It never changes, so that each path can be at a place of its own."""

    items: Any
    place: Any = 0


@dataclass(eq=False)
class Ambiguous:
    """A variable that two paths left with values which no formula can choose between."""


@dataclass(eq=False)
class Choice:
    """A parameter whose choices are not all numbers, so that it can only be compared."""

    name: str
    choices: list[Any]


class Trace(Memory):
    call: Callable[..., Any]
    """Calls anything as the function would. `calls` provides it."""

    def __init__(self, drops_effects: bool, seconds: float) -> None:
        """The count of instructions is limited so that tracing takes at most about `seconds`."""
        super().__init__()
        self._most_instructions = int(
            min(max(seconds, 0.1) * _INSTRUCTIONS_A_SECOND, _MOST_INSTRUCTIONS)
        )
        self.drops_effects = drops_effects
        self.shadowed: dict[tuple[int, Any], Any] = {}
        """Where effects are dropped, what the function has assigned outside itself."""
        self.failures: list[Symbol | None] = []
        """The conditions under which it raises."""
        self.read: dict[int, Any] = {}
        self.globals_read: set[tuple[int, str]] = set()
        """These two hold what it read from outside itself, which others may change."""
        self.by_element: dict[Symbol, Symbol] = {}
        """For the condition that all elements left a loop one way, the same for each element."""
        self.is_iterating = False
        self.instructions, self.work = 0, 0.0

    def count_instruction(self) -> None:
        self.instructions += 1
        self.work += _INSTRUCTION_WORK
        if self.instructions > self._most_instructions:
            raise NotCompilable(
                f"one call takes more than {self._most_instructions:,} steps of Python"
            )

    def counted(self, result: Any) -> Any:
        if isinstance(result, np.ndarray):
            self.work += _CALL_WORK + _ELEMENT_WORK * result.size
        return result

    def outside(self, value: Any) -> Any:
        """Note a value that the function reads and may not have made."""
        if isinstance(value, Ambiguous):
            raise NotCompilable("a variable's type or shape depends on the parameters")
        if not isinstance(value, int | float | str | Symbol) and not self.owns(value):
            self.read[id(value)] = value
        return value

    def effect(self, what: str) -> None:
        if not self.drops_effects:
            raise NotCompilable(f"it {what}; `compile=True` would leave that out")

    def assign(
        self, holder: Any, key: Any, value: Any, before: Any, put: Callable[[Any], Any], what: str
    ) -> None:
        """Change a variable, an attribute or an item, on the present path only."""
        before = self.shadowed.get((id(holder), key), before)
        if (guard := self.guard(holder)) is not None:
            born = self.owned[id(holder)].path if self.owns(holder) else Path()
            value = self.chosen_on(born, guard, value, before)
        if self.owns(holder):
            self.note(holder, lambda: put(before))
            put(value)
        else:
            self.effect(what)
            self.shadowed[id(holder), key] = value

    def append(self, listed: list[Any], item: Any) -> None:
        length, last = len(listed), listed[-1:]
        self.note(listed, lambda: listed.__setitem__(slice(max(length - 1, 0), None), last))
        path, born = self.path, self.owned[id(listed)].path
        while listed and isinstance(listed[-1], Conditional) and path.excludes(listed[-1].path):
            earlier = listed.pop()
            path, is_earlier = joined(earlier.path, path)
            item = self.chosen_on(path, is_earlier, earlier.item, item)
        listed.append(item if born.implies(path) else Conditional(item, path))

    def chosen_on(self, path: Path, condition: Symbol, yes: Any, no: Any) -> Any:
        """`chosen`, for a value that exists on all of a path that is wider than the present one."""
        present, self.path = self.path, path
        try:
            return self.chosen(condition, yes, no)
        finally:
            self.path = present

    def chosen(self, condition: Symbol, yes: Any, no: Any) -> Any:
        """The value that is `yes` where a condition holds, and else `no`."""
        if yes is no or no is UNBOUND or yes is UNBOUND:
            return no if yes is UNBOUND else yes
        if isinstance(yes, NUMBERS) and isinstance(no, NUMBERS):
            return self._chosen_number(condition, yes, no)
        if type(yes) is not type(no):
            return Ambiguous()
        if isinstance(yes, Cursor):
            is_same = yes.items is no.items and yes.place == no.place
            return yes if is_same else Ambiguous()
        if isinstance(yes, Selection) and yes.mask is no.mask:
            return Selection(apply("where", condition, yes.whole, no.whole), yes.mask)
        if type(yes) in (tuple, list) and len(yes) == len(no):
            pairs = zip(yes, no, strict=True)
            return self.own(type(yes)(self.chosen(condition, a, b) for a, b in pairs))
        if type(yes) is dict and yes.keys() == no.keys():
            return self.own({key: self.chosen(condition, yes[key], no[key]) for key in yes})
        return yes if isinstance(yes, str) and yes == no else Ambiguous()

    def _chosen_number(self, condition: Symbol, yes: Any, no: Any) -> Any:
        if type(yes) is type(no) and isinstance(yes, int | float) and yes == no:
            return yes
        try:
            sides = self.symbol(yes), self.symbol(no)
        except NotCompilable:
            return Ambiguous()
        # A number that is not finite fails the evaluation, so it may stand for an array of them.
        fails = (s.op == "constant" and not s.shape and not np.isfinite(s.detail) for s in sides)
        if sides[0].shape != sides[1].shape and not any(fails):
            return Ambiguous()
        if (each := self.by_element.get(condition)) is not None and each.shape == sides[0].shape:
            condition = each
        return self.value(apply("where", condition, *sides))
