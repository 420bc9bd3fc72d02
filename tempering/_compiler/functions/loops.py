"""Python's loops. One of a known length is unrolled, and one that runs to a tolerance iterates.

In an iteration, each element of an array stops by itself. So a test of all elements, such as
`np.max(abs(step)) < tolerance`, becomes the same test of each.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.instructions import Branch
from tempering._compiler.functions.memory import Change
from tempering._compiler.functions.paths import Path
from tempering._compiler.functions.rearranging import broadcast
from tempering._compiler.functions.reductions import reduced, truth_of
from tempering._compiler.functions.symbols import Symbol, apply, constant, rebuilt, variable
from tempering._compiler.functions.trace import NUMBERS, UNBOUND, Cursor
from tempering._compiler.ordering import in_order

if TYPE_CHECKING:
    from tempering._compiler.functions.interpreter import Frame

# A `for` that may break out is unrolled if it has no more passes left than this.
_FEW_PASSES = 4
# A `while` that cannot iterate is unrolled for at most so many passes that may leave it.
_MOST_UNROLLED = 200
# The first pass often differs from the others, as when a variable starts as None.
_ATTEMPTS = 2
_OF_ALL_ELEMENTS = ("max({})", "min({})", "sum({})")


def run_loop(frame: "Frame", branch: Branch) -> list[Branch]:
    """The branches that leave the loop at whose head this branch stands."""
    trace, head = frame.trace, branch.at
    left: list[Branch] = []
    uncertain, refusal = 0, NotCompilable("a loop's length depends on the parameters")
    while True:
        start, changes, failures = branch.copy(), len(trace.changes), len(trace.failures)
        made = len(trace.owned)
        back, out = _one_pass(frame, branch)
        if back and out:
            uncertain += 1
            passes = _passes_left(frame, start)
            if uncertain <= _ATTEMPTS and passes > _FEW_PASSES:
                changed = [each for each in trace.changes[changes:] if each.owned.number < made]
                trace.undo(changes)
                del trace.failures[failures:]
                try:
                    return left + _Iteration(frame, start.copy(), back, changed).exits()
                except NotCompilable as error:
                    refusal = error
                trace.undo(changes)
                del trace.failures[failures:]
                back, out = _one_pass(frame, start)
            if uncertain > _MOST_UNROLLED and passes == np.inf:
                raise refusal
        left += out
        if back is None:
            return left
        branch = replace(back, at=head)


def _one_pass(frame: "Frame", branch: Branch) -> tuple[Branch | None, list[Branch]]:
    head = branch.at
    ended = frame.run([branch], head, frame.listing.loops[head])
    back = [each for each in ended if each.at == head]
    return frame.joined(back) if back else None, [each for each in ended if each.at != head]


def _passes_left(frame: "Frame", branch: Branch) -> float:
    names = (each.name for each in frame.listing.instructions[branch.at :])
    if next(name for name in names if name != "EXTENDED_ARG") != "FOR_ITER":
        return np.inf
    items, place = branch.stack[-1]
    return len(items) - place if isinstance(items, range) else 0


class _Iteration:
    """Follows one pass with a variable for all that the loop changes."""

    def __init__(self, frame: "Frame", start: Branch, after: Branch, changed: list[Change]) -> None:
        """`after` and `changed` are what an ordinary pass left, which shows shapes and arrays."""
        self._frame, self._trace, self._start = frame, frame.trace, start
        self._outer, trace = start.path, frame.trace
        self._readers: dict[Symbol, Callable[[Branch], Any]] = {}
        self._arrays = {id(each.owned.thing): each.owned.thing for each in changed}
        if not all(isinstance(array, np.ndarray) for array in self._arrays.values()):
            raise NotCompilable("a loop that runs to a tolerance changes a list or an object")
        self._changes, start.path = len(trace.changes), Path()
        trace.path = start.path
        for array in self._arrays.values():
            trace.store(array, ..., self._carry(array, array, lambda _, a=array: a))  # type: ignore[misc]
        for name in frame.listing.assigned_in(start.at):
            now, then = start.variables.get(name, UNBOUND), after.variables.get(name)
            is_in_place = now is then and isinstance(now, np.ndarray)
            if isinstance(then, NUMBERS) and not is_in_place:
                carried = self._carry(now, then, lambda back, n=name: back.variables[n])  # type: ignore[misc]
                start.variables[name] = trace.value(carried)
            elif now is not then:
                start.variables.pop(name, None)
        if _passes_left(frame, start) < np.inf:
            items, place = start.stack[-1]
            start.stack[-1] = Cursor(items, self._carry(place, 0, lambda b: b.stack[-1].place))

    def _carry(self, now: Any, then: Any, read: Callable[[Branch], Any]) -> Symbol:
        first = constant(0.0) if now is UNBOUND else self._trace.symbol(now)
        if first.kind == "c":
            raise NotCompilable("a loop that runs to a tolerance carries complex numbers")
        shape = np.broadcast_shapes(first.shape, self._trace.symbol(then).shape)
        carried = variable(broadcast(first, shape), self, len(self._readers))
        self._readers[carried] = read
        return carried

    def exits(self) -> list[Branch]:
        trace, made = self._trace, len(self._trace.owned)
        changes, failures, was_iterating = (
            len(trace.changes),
            len(trace.failures),
            trace.is_iterating,
        )
        trace.is_iterating = True
        try:
            back, out = _one_pass(self._frame, self._start)
        finally:
            trace.is_iterating = was_iterating
        others = (each.owned for each in trace.changes[changes:] if each.owned.number < made)
        is_closed = all(id(each.thing) in self._arrays for each in others)
        if not (back and out and is_closed) or len(trace.failures) > failures:
            raise NotCompilable("the passes of a loop that runs to a tolerance are not alike")
        self._until = self._by_element(apply("not", back.path.beyond(0)))
        self._updates = {
            carried: self._by_element(trace.symbol(read(back)))
            for carried, read in self._readers.items()
        }
        self._finals = {carried: self._final(carried) for carried in self._readers}
        contents = [self._after(self._by_element(trace.symbol(a))) for a in self._arrays.values()]
        exits = self._decided([self._left(branch) for branch in out], out)
        trace.undo(self._changes)
        trace.path = self._outer
        for array, content in zip(self._arrays.values(), contents, strict=True):
            trace.store(array, ..., content)
        return exits

    def _parts(self, symbol: Symbol) -> tuple[Symbol, ...]:
        return () if symbol in self._readers else symbol.args

    def _by_element(self, root: Symbol) -> Symbol:
        done: dict[Symbol, Symbol] = {}
        changing: set[Symbol] = set()
        for symbol in in_order([root], self._parts):
            done[symbol] = symbol
            if symbol.op == "variable" and symbol.detail[0] is self:
                is_possible = symbol in self._readers
            elif changing.intersection(symbol.args):
                args = [done[arg] for arg in symbol.args]
                is_of_all = symbol.op == "call" and symbol.detail in _OF_ALL_ELEMENTS
                is_possible = is_of_all or symbol.is_elementwise
                done[symbol] = args[0] if is_of_all else rebuilt(symbol, args)
            else:
                continue
            if not is_possible:
                raise NotCompilable("in a loop that runs to a tolerance, elements read each other")
            changing.add(symbol)
        return done[root]

    def _final(self, wanted: Symbol) -> Symbol:
        needed, waiting = {wanted}, [self._until, self._updates[wanted]]
        while waiting:
            read = in_order([waiting.pop()], self._parts)
            fresh = [each for each in read if each in self._readers and each not in needed]
            needed.update(fresh)
            waiting += [self._updates[each] for each in fresh]
        pairs = [part for pair in self._updates.items() if pair[0] in needed for part in pair]
        return apply("iterate", wanted, self._until, *pairs)

    def _after(self, root: Symbol, keeps_shapes: bool = False) -> Symbol:
        """A symbol of the last pass. A number that each element now has is taken at its largest."""
        done: dict[Symbol, Symbol] = {}
        for symbol in in_order([root], self._parts):
            if (final := self._finals.get(symbol)) is not None:
                is_wider = keeps_shapes and final.shape and not symbol.shape
                done[symbol] = reduced("max", final) if is_wider else final
            else:
                args = [done[arg] for arg in symbol.args]
                done[symbol] = rebuilt(symbol, args) if args != list(symbol.args) else symbol
        return done[root]

    def _value_after(self, value: Any) -> Any:
        trace = self._trace
        if isinstance(value, Cursor):
            return value._replace(place=self._value_after(value.place))
        if not trace.holds_symbols(value) or id(value) in self._arrays:
            return value
        if isinstance(value, NUMBERS):
            after = self._after(before := trace.symbol(value), keeps_shapes=True)
            return value if after is before else trace.value(after)
        if type(value) in (tuple, list):
            items = [self._value_after(item) for item in value]
            is_same = all(new is old for new, old in zip(items, value, strict=True))
            return value if is_same else trace.own(type(value)(items))
        return value

    def _left(self, branch: Branch) -> Branch:
        variables = {name: self._value_after(value) for name, value in branch.variables.items()}
        return replace(
            branch, stack=list(map(self._value_after, branch.stack)), variables=variables
        )

    def _decided(self, exits: list[Branch], inner: list[Branch]) -> list[Branch]:
        """The loop is left by the first way that every element takes, or else by the last.

        The test of a `for` comes first in a pass, but is the way out only if no other is taken.
        """
        order = sorted(range(len(exits)), key=lambda n: -len(inner[n].path.decisions))
        path = self._outer
        for number in order[:-1]:
            conditions = (self._by_element(d.condition) for d in inner[number].path.decisions)
            each = self._after(reduce(lambda a, b: apply("and", a, b), conditions))
            every, by_element = truth_of("min", each), self._trace.by_element
            by_element[every], by_element[apply("not", every)] = each, apply("not", each)
            exits[number].path, path = path.given(every), path.given(apply("not", every))
        exits[order[-1]].path = path
        return [exits[number] for number in order]
