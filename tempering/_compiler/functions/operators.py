"""Python's operators and NumPy's functions of each element, on values that may hold symbols."""

import operator
from functools import reduce
from types import FunctionType
from typing import Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.libraries import call_library, is_own_class, is_plain
from tempering._compiler.functions.memory import Selection
from tempering._compiler.functions.reductions import reduced
from tempering._compiler.functions.symbols import Symbol, apply, as_kind, made, parameter, widest
from tempering._compiler.functions.trace import Ambiguous, Choice, Trace

_NAMES = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod"},
    **{"**": "pow", "@": "matmul", "&": "and", "|": "or", "^": "xor", "<<": "lshift"},
    **{">>": "rshift", "<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "gt", ">=": "ge"},
}
SIGNS = {name: sign for sign, name in _NAMES.items()}
_UNARY: dict[str, Any] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "invert": operator.invert,
}
_LOGICAL = {"&": "and", "|": "or", "^": "!="}
_PYTHON_NUMBERS = (int, float, np.float64, bool)


def elementwise(trace: Trace, op: str, *operands: Any) -> Any:
    """`op` is an operator or a function of formulas."""
    masks = {each.mask for each in operands if isinstance(each, Selection)}
    args = [each.whole if isinstance(each, Selection) else trace.symbol(each) for each in operands]
    if op in (">", ">="):
        op, args = op.replace(">", "<"), args[::-1]
    found = apply(op, *args)
    if not masks:
        return trace.counted(trace.value(found))
    if len(masks) > 1 or any(np.ndim(each) for each in operands if isinstance(each, np.ndarray)):
        raise NotCompilable("it combines arrays whose lengths depend on the parameters")
    return Selection(found, masks.pop())


def binary(trace: Trace, sign: str, left: Any, right: Any) -> Any:
    function = getattr(operator, f"__{_NAMES[sign]}__")
    if type(left) in _PYTHON_NUMBERS and type(right) in _PYTHON_NUMBERS:
        return function(left, right)
    if isinstance(left, type) and isinstance(right, type) and sign in ("==", "!="):
        return (left is right) == (sign == "==")
    for mine, theirs, prefix in ((left, right, ""), (right, left, "r")):
        method = getattr(type(mine), f"__{prefix}{_NAMES[sign]}__", None)
        if is_own_class(type(mine)) and isinstance(method, FunctionType):
            return trace.call(method, mine, theirs)
    if isinstance(left, Choice) or isinstance(right, Choice):
        return _compared_choice(
            sign, *((left, right) if isinstance(left, Choice) else (right, left))
        )
    if isinstance(left, str) and sign == "%" and trace.holds_symbols(right):
        return formatted(trace, right)
    sequences = [each for each in (left, right) if isinstance(each, list | tuple)]
    is_repeat = sign == "*" and any(isinstance(each, int | np.integer) for each in (left, right))
    if sequences and (is_repeat or (sign == "+" and sequences[1:])):
        return trace.own(function(*(trace.items(each) for each in (left, right))))
    if not trace.holds_symbols((left, right)):
        return trace.counted(call_library(trace, function, (left, right), {}))
    if sequences[1:]:
        raise NotCompilable("it compares lists of numbers that depend on the parameters")
    if sign == "@":
        return matmul(trace, left, right)
    if sign in (*_LOGICAL, "<<", ">>"):
        _check_conditions(trace, sign, left, right)
    return elementwise(trace, _LOGICAL.get(sign, sign), left, right)


def _check_conditions(trace: Trace, sign: str, *operands: Any) -> None:
    symbols = (
        each.whole if isinstance(each, Selection) else trace.symbol(each) for each in operands
    )
    if widest(symbols) != "b" or sign in ("<<", ">>"):
        raise NotCompilable(f"it applies {sign} to the bits of whole numbers")


def _compared_choice(sign: str, choice: Choice, other: Any) -> Any:
    if sign not in ("==", "!=") or not isinstance(other, str | int | float):
        raise NotCompilable(f"it does more with the choice `{choice.name}` than compare it")
    if other not in choice.choices:
        return sign == "!="
    if isinstance(other, str) and ("'" in other or "\\" in other):
        raise NotCompilable(f"a choice of `{choice.name}` holds a quote or a backslash")
    return parameter(f"(`{choice.name}` {sign} {other!r})", (), "b")


def matmul(trace: Trace, left: Any, right: Any) -> Any:
    a, b = (trace.symbol(m.toarray() if hasattr(m, "toarray") else m) for m in (left, right))
    shape = (np.zeros(a.shape, bool) @ np.zeros(b.shape, bool)).shape
    if not shape:
        return reduced("sum", apply("*", a, b))
    return trace.counted(trace.value(made("call", [a, b], shape, widest([a, b], "i"), "({} @ {})")))


def unary(trace: Trace, name: str, value: Any) -> Any:
    if not trace.holds_symbols(value):
        return call_library(trace, _UNARY[name], (value,), {})
    if name == "invert":
        _check_conditions(trace, "~", value)
    return (
        elementwise(trace, {"invert": "not"}.get(name, name), value)
        if name != "positive"
        else binary(trace, "*", value, 1)
    )


def truth(trace: Trace, value: Any) -> Symbol | bool:
    if isinstance(value, list | tuple):
        return bool(trace.items(value))
    if isinstance(value, dict) or not (trace.holds_symbols(value) or isinstance(value, Choice)):
        if isinstance(value, Ambiguous) or any(
            isinstance(getattr(type(value), name, None), FunctionType) and is_own_class(type(value))
            for name in ("__bool__", "__len__")
        ):
            raise NotCompilable(f"it tests the truth of a {type(value).__name__}")
        return bool(value)
    if (symbol := trace.symbol(value)).size != 1:
        raise ValueError("the truth of an array of several elements is ambiguous")
    symbol = as_kind(reduced("max", symbol), "b")
    return bool(symbol.detail) if symbol.op == "constant" else symbol


def negated(condition: Symbol | bool) -> Symbol | bool:
    return apply("not", condition) if isinstance(condition, Symbol) else not condition


def either(conditions: list[Symbol | bool]) -> Symbol | bool:
    if any(each is True for each in conditions):
        return True
    symbols = [each for each in conditions if isinstance(each, Symbol)]
    return reduce(lambda a, b: apply("or", a, b), symbols) if symbols else False


def identical(left: Any, right: Any) -> bool:
    for one, other in ((left, right), (right, left)):
        if isinstance(one, Choice | Ambiguous) or (
            isinstance(one, Symbol) and isinstance(other, bool | float)
        ):
            raise NotCompilable("it applies `is` to something that depends on the parameters")
    return left is right


def formatted(trace: Trace, value: Any, layout: str = "") -> str:
    """Text that shows a symbol can only be for a message, which no formula gives."""
    return format(value, layout) if is_plain(value) and not trace.holds_symbols(value) else "..."
