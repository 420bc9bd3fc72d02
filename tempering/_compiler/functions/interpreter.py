"""Follows a function's bytecode with symbols for its parameters, so the function itself never runs.

Where a condition depends on the parameters, both sides are followed, and joined where they meet.
"""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path as FilePath
from types import FunctionType
from typing import Any

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.bytecode import listing_of
from tempering._compiler.functions.instructions import RAISED, RETURNED, Branch, CallScope, step_for
from tempering._compiler.functions.loops import run_loop
from tempering._compiler.functions.paths import join_all, joined
from tempering._compiler.functions.trace import UNBOUND, Cursor, Trace

_OWN_FOLDER = str(FilePath(__file__).parents[2]) + os.sep


class AlwaysRaises(Exception):
    """Every path through a call ends in `raise`."""


def run_function(
    trace: Trace,
    function: FunctionType,
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    finish: Callable[[Any], Any] | None = None,
) -> Any:
    """The function's value. `finish` is applied to the value of each `return`."""
    code, before = function.__code__, trace.path
    if code.co_flags & (inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
        raise NotCompilable(f"{function.__name__} is asynchronous")
    variables = _bound(trace, function, args, keywords)
    variables.update(zip(code.co_freevars, function.__closure__ or (), strict=True))
    frame = Frame(trace, function, listing_of(code), yielded=trace.own([]))
    ended = frame.run([Branch(0, [], variables, before)], -1, RETURNED - 1)
    trace.failures += [branch.path.condition for branch in ended if branch.at == RAISED]
    returned = [replace(b, variables={}, stack=b.stack[-1:]) for b in ended if b.at == RETURNED]
    for branch in returned if finish else ():
        trace.path = branch.path
        branch.stack = [frame.placed(branch.line, finish, branch.stack[0])]
    trace.path = before
    if not returned:
        raise AlwaysRaises
    if code.co_flags & inspect.CO_GENERATOR:
        return Cursor(frame.yielded)
    return frame.placed(returned[0].line, trace.outside, frame.joined(returned).stack[0])


def _bound(
    trace: Trace, function: FunctionType, args: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Any]:
    code = function.__code__
    is_plain = not code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if is_plain and len(args) == code.co_argcount and not (keywords or code.co_kwonlyargcount):
        return dict(zip(code.co_varnames, args, strict=False))
    # A decorator may have given the function the signature of the one that it wraps.
    bare = FunctionType(code, {}, function.__name__, function.__defaults__, function.__closure__)
    bare.__kwdefaults__ = function.__kwdefaults__
    bound = (signature := inspect.signature(bare)).bind(*args, **keywords)
    bound.apply_defaults()
    for name, declared in signature.parameters.items():
        if declared.kind is declared.VAR_KEYWORD:
            trace.own(bound.arguments[name])
    return {name: trace.outside(value) for name, value in bound.arguments.items()}


@dataclass
class Frame(CallScope):
    def run(self, waiting: list[Branch], first: int, last: int) -> list[Branch]:
        """Follow branches until each has gone past `last`, or back to `first` or before it."""
        left: list[Branch] = []
        while waiting:
            at = min(branch.at for branch in waiting)
            branch = self.joined([branch for branch in waiting if branch.at == at])
            waiting = [other for other in waiting if other.at != at]
            if at in self.listing.loops and at != first:
                line = self.listing.instructions[at].line
                onward = self.placed(line, run_loop, self, branch)
            else:
                onward = self._advance(branch, min([last + 1, *(other.at for other in waiting)]))
            for each in onward:
                (waiting if first < each.at <= last else left).append(each)
        return left

    def _advance(self, branch: Branch, horizon: int) -> list[Branch]:
        """Run up to a jump, a loop or the place where another branch waits."""
        trace, (instructions, loops) = self.trace, self.listing
        trace.path = branch.path
        while True:
            instruction = instructions[branch.at]
            branch.at, branch.line = branch.at + 1, instruction.line
            try:
                trace.count_instruction()
                onward = step_for(instruction)(self, branch, instruction)
            except AlwaysRaises:
                onward = [replace(branch, at=RAISED)]
            except Exception as error:
                raise self._refusal(error, instruction.line) from None
            if onward is not None:
                return onward
            if branch.at >= horizon or branch.at in loops:
                return [branch]

    def placed(self, line: int, function: Any, *args: Any) -> Any:
        try:
            return function(*args)
        except AlwaysRaises:
            raise
        except Exception as error:
            raise self._refusal(error, line) from None

    def _refusal(self, error: Exception, line: int) -> NotCompilable:
        if isinstance(error, RecursionError):
            error = NotCompilable("its calls are nested too deeply")
        elif not isinstance(error, NotCompilable):
            error = NotCompilable(f"following it gave {type(error).__name__}: {error}")
        # The equivalents of libraries' functions are followed too, but their lines help no user.
        if not (
            error.place or (file := self.function.__code__.co_filename).startswith(_OWN_FOLDER)
        ):
            error.place = f"{file}, line {line}"
        return error

    def joined(self, branches: list[Branch]) -> Branch:
        return join_all(branches, lambda branch: branch.path, self._joined_pair)

    def _joined_pair(self, one: Branch, other: Branch) -> Branch:
        trace = self.trace
        trace.path, is_first = joined(one.path, other.path)
        stack = [trace.chosen(is_first, *pair) for pair in zip(one.stack, other.stack, strict=True)]
        variables = {
            name: trace.chosen(is_first, *(b.variables.get(name, UNBOUND) for b in (one, other)))
            for name in one.variables | other.variables
        }
        return Branch(one.at, stack, variables, trace.path, one.line)
