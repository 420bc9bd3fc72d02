"""Symbols: numbers and arrays that depend on the parameters, with how each is computed.

Equal symbols are one object, so what a function computes twice is written once.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from tempering._compiler.errors import NotCompilable

Shape = tuple[int, ...]
KINDS = "bifc"
"""NumPy's kinds of number, each of which can hold those before it."""

CONDITIONS = {
    **{sign: f"({{}} {sign} {{}})" for sign in ("<", "<=", "==", "!=", "and", "or")},
    "not": "(not {})",
}
ARITHMETIC = {
    **{sign: f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "//", "%", "**")},
    "negative": "(-{})",
}
_KEEP_WHOLE = {"+", "-", "*", "//", "%", "**", "negative", "abs", "minimum", "maximum", "sign"}
_GIVE_REALS = {"abs", "real", "imag", "angle"}
# A list of more numbers than this is read element by element, since a loop over it is quadratic.
_LONG_LIST = 8


class Symbol:
    """`op` is an operator or a function of formulas that acts on each element, or one of these.

    `constant` and `parameter` have their value and their text as `detail`. `take` has the places
    of its elements in its flattened argument. `list` stacks its arguments. `call` is any other
    function of whole arrays, and has a template for its text.
    """

    __slots__ = ("__weakref__", "args", "detail", "form", "is_listed", "kind", "op", "shape")

    def __init__(self, op: str, args: tuple[Symbol, ...], shape: Shape, kind: str, detail: Any):
        self.op, self.args, self.shape, self.kind, self.detail = op, args, shape, kind, detail
        self.is_listed: bool = op != "call" and any(arg.is_listed for arg in args)
        """Whether its elements come from a long list of separate numbers."""
        self.is_listed |= op == "list" and len(args) > _LONG_LIST
        self.form: int = _form(self)
        """Equal for numbers that differ only in constants, and in which elements they read."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_elementwise(self) -> bool:
        return self.op not in ("constant", "parameter", "take", "list", "call")

    def __bool__(self) -> bool:
        raise NotCompilable("it needs the value of a number that depends on the parameters")

    def __array__(self, *_: Any, **__: Any) -> Any:
        return bool(self)


def _form(symbol: Symbol) -> int:
    if symbol.op == "constant":
        return 0
    if symbol.op == "take":
        return hash(("take", id(symbol.args[0])))
    if not symbol.is_elementwise:
        return id(symbol)
    place = symbol.detail[1] if symbol.op == "variable" else None
    return hash((symbol.op, place, *(arg.form for arg in symbol.args)))


_made: WeakValueDictionary[Hashable, Symbol] = WeakValueDictionary()


def made(op: str, args: Sequence[Symbol], shape: Shape, kind: str, detail: Any = None) -> Symbol:
    named = detail.tobytes() if isinstance(detail, np.ndarray) else detail
    key = (op, shape, kind, named, *map(id, args))
    if (symbol := _made.get(key)) is None:
        symbol = _made[key] = Symbol(op, tuple(args), shape, kind, detail)
    return symbol


def parameter(text: str, shape: Shape = (), kind: str = "f") -> Symbol:
    return made("parameter", (), shape, kind, text)


def constant(value: Any) -> Symbol:
    if isinstance(value, np.ma.MaskedArray | np.matrix):
        raise NotCompilable(f"it computes with a {type(value).__name__}")
    array = np.asarray(float(value) if type(value) is int and abs(value) >= 2**63 else value)
    kind = array.dtype.kind.replace("u", "i")
    if kind not in KINDS:
        raise NotCompilable(f"it uses a {type(value).__name__} as a number")
    if kind == "c":
        return apply("complex", constant(array.real), constant(array.imag))
    return made("constant", (), array.shape, kind, np.array(array, float, order="C"))


def widest(symbols: Iterable[Symbol], least: str = "b") -> str:
    return max(least, *(symbol.kind for symbol in symbols), key=KINDS.index)


def apply(op: str, *operands: Symbol | float) -> Symbol:
    """An operation on each element, with broadcasting."""
    args = [each if isinstance(each, Symbol) else constant(each) for each in operands]
    if op == "where" and args[1] is args[2] and args[0].shape in ((), args[1].shape):
        return args[1]
    if op == "not" and args[0].op == "not" and args[0].args[0].kind == "b":
        return args[0].args[0]
    shapes = {arg.shape for arg in args} - {()}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    return made(op, args, shape, _kind_of(op, args))


def _kind_of(op: str, args: list[Symbol]) -> str:
    if op in CONDITIONS:
        return "b"
    if op in ("where", "iterate"):
        return widest(args[1:]) if op == "where" else args[0].kind
    kind = "c" if op == "complex" else widest(args, "i" if op in _KEEP_WHOLE else "f")
    return "f" if kind == "c" and op in _GIVE_REALS else kind


def as_kind(symbol: Symbol, kind: str) -> Symbol:
    """The conversion that NumPy makes when it stores a number in an array of this kind."""
    if kind == "b":
        return symbol if symbol.kind == "b" else apply("!=", symbol, 0)
    if symbol.kind == "c" and kind != "c":
        raise NotCompilable("it drops the imaginary part of a complex number")
    if kind == "i" and symbol.kind == "f":
        symbol = apply("trunc", symbol)
    if symbol.kind == kind or symbol.op == "variable":
        return symbol
    if kind == "c":
        return apply("complex", symbol, 0.0)
    return made(symbol.op, symbol.args, symbol.shape, kind, symbol.detail)


def variable(start: Symbol, loop: object, place: int) -> Symbol:
    """What one of a loop's variables holds as a pass begins."""
    return made("variable", [start], start.shape, start.kind, (loop, place))


def rebuilt(symbol: Symbol, args: Sequence[Symbol]) -> Symbol:
    """The same operation on other arguments."""
    if not symbol.is_elementwise:
        return made(symbol.op, args, symbol.shape, symbol.kind, symbol.detail)
    shape = np.broadcast_shapes(*(arg.shape for arg in args))
    return made(symbol.op, args, shape, symbol.kind, symbol.detail)
