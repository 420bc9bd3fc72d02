"""What each instruction of Python's bytecode does to a branch, in Python 3.11 to 3.14."""

import builtins
import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from types import CellType, FunctionType
from typing import Any

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions import objects, operators
from tempering._compiler.functions.bytecode import Instruction, Listing
from tempering._compiler.functions.libraries import NO_CONTEXT, nothing
from tempering._compiler.functions.paths import Path
from tempering._compiler.functions.symbols import Symbol, apply
from tempering._compiler.functions.trace import UNBOUND, Cursor, Trace

RETURNED, RAISED = 2**40, 2**40 + 1
"""In place of the index of the next instruction."""
_NULL = object()
_COMMON = (AssertionError, NotImplementedError, tuple, all, any)
_SINCE_3_12, _SINCE_3_13, _SINCE_3_14 = (sys.version_info >= (3, minor) for minor in (12, 13, 14))


@dataclass
class Branch:
    """One path through a call, as it stands before the instruction `at`."""

    at: int
    stack: list[Any]
    variables: dict[str, Any]
    path: Path
    line: int = 0

    def copy(self) -> "Branch":
        return replace(self, stack=[*self.stack], variables={**self.variables})

    def pop(self, count: int) -> list[Any]:
        popped = self.stack[len(self.stack) - count :]
        del self.stack[len(self.stack) - count :]
        return popped


@dataclass
class CallScope:
    """What all branches of one call share."""

    trace: Trace
    function: FunctionType
    listing: Listing
    yielded: list[Any]
    """A generator is run to its end at once, into this list."""
    keywords: tuple[str, ...] = field(default=())
    """The names of the next call's last arguments."""


Step = Callable[[CallScope, Branch, Any], list[Branch] | None]
"""Gives the branches that go on, or None if its own branch goes on to the next instruction."""
_STEPS: dict[str, Step] = {}


def step_for(instruction: Instruction) -> Step:
    if instruction.is_in_try:
        raise NotCompilable("it uses `try`, and a formula raises no exceptions")
    if instruction.name not in _STEPS:
        raise NotCompilable(f"it uses Python that formulas cannot follow ({instruction.name})")
    return _STEPS[instruction.name]


def _step(names: str) -> Callable[[Step], Step]:
    return lambda step: _STEPS.update(dict.fromkeys(names.split(), step)) or step


def _simple(names: str, taken: int | None, compute: Callable[..., Any], gives: bool = True) -> None:
    """An instruction that takes so many values off the stack, by default as many as its number."""

    @_step(names)
    def step(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
        values = branch.pop(instruction.number if taken is None else taken)
        found = compute(scope.trace, instruction, *values)
        if gives:
            branch.stack.append(found)


_IDLE = "NOP RESUME PRECALL EXTENDED_ARG COPY_FREE_VARS NOT_TAKEN TO_BOOL"
_simple(_IDLE, 0, nothing, gives=False)
_simple("POP_TOP POP_ITER", 1, nothing, gives=False)
_simple("END_FOR", 1 if _SINCE_3_13 else 2, nothing, gives=False)
_simple("PUSH_NULL", 0, lambda *_: _NULL)
_simple("RETURN_GENERATOR", 0, nothing)
_simple("LOAD_CONST LOAD_SMALL_INT", 0, lambda _, instruction: instruction.value)
_simple("LOAD_COMMON_CONSTANT", 0, lambda _, instruction: _COMMON[instruction.number])
_simple("LOAD_ASSERTION_ERROR", 0, lambda *_: AssertionError)
_simple("BUILD_TUPLE", None, lambda _, __, *items: items)
_simple("BUILD_LIST", None, lambda trace, _, *items: trace.own([*items]))
_simple("BUILD_SET", None, lambda trace, _, *items: trace.own({*items}))
_simple("BUILD_SLICE", None, lambda _, __, *bounds: slice(*bounds))
_simple("BUILD_STRING", None, lambda _, __, *parts: "".join(parts))
_simple("LIST_TO_TUPLE", 1, lambda trace, _, listed: tuple(trace.items(listed)))
_simple("GET_ITER", 1, lambda trace, _, value: objects.cursor(trace, value))
_simple("BINARY_SUBSCR", 2, lambda trace, _, *pair: objects.get_item(trace, *pair))
_simple("BINARY_SLICE", 3, lambda trace, _, of, *ends: objects.get_item(trace, of, slice(*ends)))
_simple("STORE_SUBSCR", 3, lambda t, _, new, of, key: objects.set_item(t, of, key, new), False)
_simple(
    "STORE_SLICE", 4, lambda t, _, new, of, *ends: objects.set_item(t, of, slice(*ends), new), False
)
_simple("STORE_ATTR", 2, lambda t, i, new, of: objects.set_attribute(t, of, i.value, new), False)
_simple("COMPARE_OP", 2, lambda trace, i, a, b: operators.binary(trace, i.value, a, b))
_simple("IS_OP", 2, lambda _, i, a, b: operators.identical(a, b) != bool(i.number))
_simple("UNARY_NEGATIVE", 1, lambda trace, _, a: operators.unary(trace, "negative", a))
_simple("UNARY_POSITIVE", 1, lambda trace, _, a: operators.unary(trace, "positive", a))
_simple("UNARY_INVERT", 1, lambda trace, _, a: operators.unary(trace, "invert", a))
_simple("UNARY_NOT", 1, lambda trace, _, a: operators.negated(operators.truth(trace, a)))
_simple("FORMAT_SIMPLE", 1, lambda trace, _, value: operators.formatted(trace, value))
_simple("FORMAT_WITH_SPEC", 2, lambda trace, _, *pair: operators.formatted(trace, *pair))
_simple("CONVERT_VALUE", 1, lambda trace, _, value: operators.formatted(trace, value))


@_step("FORMAT_VALUE")
def _format(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    branch.stack.append(operators.formatted(scope.trace, *branch.pop(1 + instruction.number // 4)))


@_step("BINARY_OP")
def _binary(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    sign, (a, b) = instruction.text, branch.pop(2)
    if sign == "[]":
        branch.stack.append(objects.get_item(scope.trace, a, b))
    elif sign.endswith("="):
        branch.stack.append(objects.update_in_place(scope.trace, sign[:-1], a, b))
    else:
        branch.stack.append(operators.binary(scope.trace, sign, a, b))


@_step("CONTAINS_OP")
def _contains(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    found = objects.contains(scope.trace, *branch.pop(2))
    branch.stack.append(operators.negated(found) if instruction.number else found)


@_step("CALL_INTRINSIC_1")
def _intrinsic(scope: CallScope, branch: Branch, instruction: Instruction) -> list[Branch] | None:
    return step_for(instruction._replace(name=instruction.text.removeprefix("INTRINSIC_")))(
        scope, branch, instruction
    )


@_step("COPY")
def _copy(_: CallScope, branch: Branch, instruction: Instruction) -> None:
    branch.stack.append(branch.stack[-instruction.number])


@_step("SWAP")
def _swap(_: CallScope, branch: Branch, instruction: Instruction) -> None:
    stack, other = branch.stack, -instruction.number
    stack[-1], stack[other] = stack[other], stack[-1]


@_step("""LOAD_FAST LOAD_FAST_CHECK LOAD_FAST_BORROW LOAD_CLOSURE STORE_FAST LOAD_FAST_LOAD_FAST
    STORE_FAST_LOAD_FAST STORE_FAST_STORE_FAST LOAD_FAST_BORROW_LOAD_FAST_BORROW""")
def _local(scope: CallScope, branch: Branch, instruction: Any) -> None:
    names = instruction.value if isinstance(instruction.value, tuple) else [instruction.value]
    for place, name in enumerate(names):
        if place < instruction.name.count("STORE"):
            branch.variables[name] = branch.stack.pop()
        elif (value := branch.variables.get(name, UNBOUND)) is UNBOUND:
            raise UnboundLocalError(name)
        else:
            branch.stack.append(scope.trace.outside(value))


@_step("LOAD_FAST_AND_CLEAR DELETE_FAST")
def _clear(_: CallScope, branch: Branch, instruction: Any) -> None:
    value = branch.variables.pop(instruction.value, UNBOUND)
    branch.stack += [value] * (instruction.name != "DELETE_FAST")


@_step("MAKE_CELL")
def _make_cell(scope: CallScope, branch: Branch, instruction: Any) -> None:
    name = instruction.value
    branch.variables[name] = scope.trace.own(CellType(branch.variables.get(name, UNBOUND)))


@_step("LOAD_DEREF")
def _load_shared(scope: CallScope, branch: Branch, instruction: Any) -> None:
    cell = scope.trace.outside(branch.variables[instruction.value])
    value = scope.trace.shadowed.get((id(cell), ""), cell.cell_contents)
    if value is UNBOUND:
        raise NameError(instruction.value)
    branch.stack.append(scope.trace.outside(value))


@_step("STORE_DEREF")
def _store_shared(scope: CallScope, branch: Branch, instruction: Any) -> None:
    cell, what = branch.variables[instruction.value], f"assigns to `{instruction.value}` outside"
    put = partial(setattr, cell, "cell_contents")
    scope.trace.assign(cell, "", branch.stack.pop(), cell.cell_contents, put, what)


@_step("LOAD_GLOBAL")
def _load_global(scope: CallScope, branch: Branch, instruction: Any) -> None:
    trace, names, name = scope.trace, scope.function.__globals__, instruction.value
    trace.globals_read.add((id(names), name))
    value = names.get(name, getattr(builtins, name, UNBOUND))
    if (value := trace.shadowed.get((id(names), name), value)) is UNBOUND:
        raise NameError(name)
    branch.stack += [*[_NULL] * (instruction.number & 1), trace.outside(value)]


@_step("STORE_GLOBAL")
def _store_global(scope: CallScope, branch: Branch, instruction: Any) -> None:
    names, name = scope.function.__globals__, instruction.value
    what = f"assigns to the global `{name}`"
    scope.trace.assign(names, name, branch.stack.pop(), names.get(name, UNBOUND), nothing, what)


@_step("LOAD_ATTR LOAD_METHOD")
def _attribute(scope: CallScope, branch: Branch, instruction: Any) -> None:
    is_called = instruction.name == "LOAD_METHOD" or (_SINCE_3_12 and instruction.number & 1)
    found = objects.get_attribute(scope.trace, branch.stack.pop(), instruction.value)
    branch.stack += [found, *[_NULL] * is_called]


@_step("LOAD_SUPER_ATTR")
def _inherited(scope: CallScope, branch: Branch, instruction: Any) -> None:
    _, kind, instance = branch.pop(3)
    found = objects.get_attribute(scope.trace, super(kind, instance), instruction.value)
    branch.stack += [found, *[_NULL] * (instruction.number & 1)]


@_step("IMPORT_NAME")
def _import(_: CallScope, branch: Branch, instruction: Any) -> None:
    (level, listed), name = branch.pop(2), instruction.value
    top = name.partition(".")[0]
    if level or not (name in sys.modules or top in ("math", "numpy", "scipy")):
        raise NotCompilable(f"it imports {name}")
    module = importlib.import_module(name)
    branch.stack.append(module if listed else sys.modules[top])


@_step("IMPORT_FROM")
def _import_from(scope: CallScope, branch: Branch, instruction: Any) -> None:
    branch.stack.append(objects.get_attribute(scope.trace, branch.stack[-1], instruction.value))


@_step("BUILD_MAP BUILD_CONST_KEY_MAP")
def _dictionary(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    if instruction.name == "BUILD_MAP":
        flat = branch.pop(2 * instruction.number)
        keys, values = flat[::2], flat[1::2]
    else:
        *values, keys = branch.pop(instruction.number + 1)
    branch.stack.append(scope.trace.own(dict(zip(keys, values, strict=True))))


@_step("LIST_APPEND LIST_EXTEND SET_ADD SET_UPDATE MAP_ADD DICT_UPDATE DICT_MERGE")
def _add_to(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    method = instruction.name.partition("_")[2].lower().replace("merge", "update")
    values = branch.pop(1 + (instruction.name == "MAP_ADD"))
    container = branch.stack[-instruction.number]
    if instruction.name == "MAP_ADD":
        objects.set_item(scope.trace, container, *values)
    else:
        scope.trace.call(getattr(container, method), *values)


@_step("UNPACK_SEQUENCE UNPACK_EX")
def _unpack(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    items, count = objects.listed(scope.trace, branch.stack.pop()), instruction.number
    if instruction.name == "UNPACK_EX":
        after, before = divmod(count, 256)
        rest = slice(before, max(len(items) - after, before))
        items[rest], count = [scope.trace.own(items[rest])], before + 1 + after
    if len(items) != count:
        raise ValueError(f"{len(items)} values are unpacked into {count}")
    branch.stack += reversed(items)


@_step("MAKE_FUNCTION")
def _make_function(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    code = branch.stack.pop()
    cells = tuple(CellType() for _ in code.co_freevars)
    branch.stack.append(FunctionType(code, scope.function.__globals__, closure=cells))
    for flag in (8, 4, 2, 1):
        if instruction.number & flag:
            _complete_function(scope, branch, instruction._replace(number=flag))


@_step("SET_FUNCTION_ATTRIBUTE")
def _complete_function(_: CallScope, branch: Branch, instruction: Instruction) -> None:
    value, old = branch.pop(2)
    parts = {
        1: old.__defaults__,
        2: old.__kwdefaults__,
        8: old.__closure__,
        instruction.number: value,
    }
    function = FunctionType(old.__code__, old.__globals__, None, parts[1], parts[8])
    function.__kwdefaults__ = parts[2]
    branch.stack.append(function)


@_step("KW_NAMES")
def _keywords(scope: CallScope, _: Branch, instruction: Instruction) -> None:
    scope.keywords = scope.function.__code__.co_consts[instruction.number]


@_step("CALL CALL_KW")
def _call(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    names = branch.stack.pop() if instruction.name == "CALL_KW" else scope.keywords
    scope.keywords = ()
    # Beside the function lies the object of a method, or nothing, in an order that has changed.
    function, *args = (each for each in branch.pop(instruction.number + 2) if each is not _NULL)
    if function is super and not args:
        args = [branch.variables["__class__"].cell_contents, next(iter(branch.variables.values()))]
    plain = len(args) - len(names)
    keywords = dict(zip(names, args[plain:], strict=True))
    branch.stack.append(scope.trace.call(function, *args[:plain], **keywords))


@_step("CALL_FUNCTION_EX")
def _call_unpacked(scope: CallScope, branch: Branch, instruction: Instruction) -> None:
    taken = branch.pop(4 if _SINCE_3_14 else 3 + (instruction.number & 1))
    function, args, *keywords = (each for each in taken if each is not _NULL)
    listed = objects.listed(scope.trace, args)
    branch.stack.append(scope.trace.call(function, *listed, **dict(*keywords)))


@_step("BEFORE_WITH LOAD_SPECIAL")
def _with(_: CallScope, branch: Branch, instruction: Instruction) -> None:
    if branch.stack.pop() is not NO_CONTEXT:
        raise NotCompilable("it uses `with` for something other than `np.errstate`")
    branch.stack += [nothing, _NULL if instruction.name == "LOAD_SPECIAL" else None]


@_step("YIELD_VALUE")
def _yield(scope: CallScope, branch: Branch, _: Instruction) -> None:
    scope.trace.append(scope.yielded, branch.stack[-1])
    branch.stack[-1] = None


@_step("RETURN_VALUE RETURN_CONST")
def _return(_: CallScope, branch: Branch, instruction: Instruction) -> list[Branch]:
    value = instruction.value if instruction.name == "RETURN_CONST" else branch.stack[-1]
    return [replace(branch, at=RETURNED, stack=[value], variables={})]


@_step("RAISE_VARARGS")
def _raise(_: CallScope, branch: Branch, __: Instruction) -> list[Branch]:
    if not issubclass(kind := _class_of(branch.stack[-1]), Exception):
        raise NotCompilable(f"it raises {kind.__name__}, which ends the search")
    return [replace(branch, at=RAISED, stack=[], variables={})]


def _class_of(raised: Any) -> type:
    return raised if isinstance(raised, type) else type(raised)


@_step("JUMP_FORWARD JUMP_BACKWARD JUMP_BACKWARD_NO_INTERRUPT")
def _jump(_: CallScope, branch: Branch, instruction: Any) -> list[Branch]:
    branch.at = instruction.value
    return [branch]


def _forked(branch: Branch, condition: Symbol | bool) -> tuple[Branch | None, Branch | None]:
    """The branch where the condition holds, and where it does not."""
    if isinstance(condition, Symbol):
        opposite, path = apply("not", condition), branch.path
        if not (path.knows(condition) or path.knows(opposite)):
            return replace(branch.copy(), path=path.given(condition)), replace(
                branch, path=path.given(opposite)
            )
        condition = path.knows(condition)
    return (branch, None) if condition else (None, branch)


@_step(
    " ".join(
        f"POP_JUMP_{way}IF_{test}"
        for way in ("", "FORWARD_", "BACKWARD_")
        for test in ("TRUE", "FALSE", "NONE", "NOT_NONE")
    )
    + " JUMP_IF_TRUE_OR_POP JUMP_IF_FALSE_OR_POP"
)
def _jump_if(scope: CallScope, branch: Branch, instruction: Any) -> list[Branch]:
    name, value = instruction.name, branch.stack.pop()
    holds = (
        operators.identical(value, None) if "NONE" in name else operators.truth(scope.trace, value)
    )
    jumping, staying = _forked(branch, holds)[:: -1 if "FALSE" in name or "NOT" in name else 1]
    if jumping:
        jumping.at = instruction.value
        jumping.stack += [value] * name.endswith("OR_POP")
    return [each for each in (staying, jumping) if each]


@_step("FOR_ITER")
def _next(scope: CallScope, branch: Branch, instruction: Any) -> list[Branch]:
    trace = scope.trace
    items, place = objects.cursor(trace, trace.outside(branch.stack.pop()))
    staying, leaving = _forked(branch, operators.binary(trace, "<", place, len(items)))
    if leaving:
        leaving.at = instruction.value
        leaving.stack += [None, None] * _SINCE_3_12
    if staying:
        following = Cursor(items, operators.binary(trace, "+", place, 1))
        staying.stack += [following, objects.get_item(trace, items, place)]
    return [each for each in (staying, leaving) if each]
