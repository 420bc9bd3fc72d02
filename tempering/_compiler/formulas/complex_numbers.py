"""Complex arithmetic, as pairs of real arrays."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph, GraphNode

# A whole power up to this is made by multiplying, which is exact at zero too.
_MULTIPLIED = 8


class Complex(NamedTuple):
    real: Array
    imag: Array


def as_complex(graph: Graph, value: Any) -> Complex:
    if isinstance(value, Complex):
        return value
    return Complex(Array(graph, value), Array(graph, 0.0))


def _is_zero(part: Array) -> bool:
    return part.node.value is not None and not part.node.shape and part.node.value == 0


def _times(a: Array, b: Array) -> Array:
    return a if _is_zero(a) else b if _is_zero(b) else a * b


def _plus(a: Array, b: Array) -> Array:
    return b if _is_zero(a) else a if _is_zero(b) else a + b


def add(a: Complex, b: Complex) -> Complex:
    return Complex(_plus(a.real, b.real), _plus(a.imag, b.imag))


def negative(a: Complex) -> Complex:
    return Complex(0 - a.real, 0 - a.imag)


def multiply(a: Complex, b: Complex) -> Complex:
    real = _plus(_times(a.real, b.real), 0 - _times(a.imag, b.imag))
    return Complex(real, _plus(_times(a.real, b.imag), _times(a.imag, b.real)))


def reciprocal(a: Complex) -> Complex:
    if _is_zero(a.imag):
        return Complex(1 / a.real, a.imag)
    # The parts are scaled first, so that their squares cannot overflow.
    size = (abs(a.real) + abs(a.imag)).apply("detach")
    real, imag = a.real / size, a.imag / size
    square = (real * real + imag * imag) * size
    return Complex(real / square, -imag / square)


def divide(a: Complex, b: Complex) -> Complex:
    return multiply(a, reciprocal(b))


def modulus(a: Complex) -> Array:
    return a.real.apply("hypot", a.imag)


def angle(a: Complex) -> Array:
    return a.imag.apply("arctan2", a.real)


def exp(a: Complex) -> Complex:
    size = a.real.exp()
    return Complex(size * a.imag.apply("cos"), size * a.imag.apply("sin"))


def log(a: Complex) -> Complex:
    return Complex(modulus(a).log(), angle(a))


def sqrt(a: Complex) -> Complex:
    larger = ((modulus(a) + (a.real < 0).choose(-a.real, a.real)) / 2).sqrt()
    smaller = larger.equals(0).choose(0, a.imag / (larger * 2))
    sign, left = (a.imag < 0).choose(-1, 1), a.real < 0
    return Complex(left.choose(smaller * sign, larger), left.choose(larger * sign, smaller))


def power(a: Complex, b: Complex) -> Complex:
    known = b.real.node.value
    whole = float(known) if _is_zero(b.imag) and known is not None and not known.shape else 0.0
    if abs(whole) in range(1, _MULTIPLIED + 1):
        found = reduce(multiply, [a] * abs(int(whole)))
        return found if whole > 0 else reciprocal(found)
    vanishes = modulus(a).equals(0).choose(b.real > 0, 0)
    return Complex(*(vanishes.choose(0, part) for part in exp(multiply(b, log(a)))))


def sinh(a: Complex) -> Complex:
    x, y = a
    return Complex(x.apply("sinh") * y.apply("cos"), x.apply("cosh") * y.apply("sin"))


def cosh(a: Complex) -> Complex:
    x, y = a
    return Complex(x.apply("cosh") * y.apply("cos"), x.apply("sinh") * y.apply("sin"))


def tanh(a: Complex) -> Complex:
    """This form does not overflow where `sinh` and `cosh` do."""
    flat, turn = a.real.apply("tanh"), a.imag.apply("tan")
    return divide(Complex(flat, turn), Complex(flat.like(1.0), flat * turn))


def _turned(function: Callable[[Complex], Complex], back: bool) -> Callable[[Complex], Complex]:
    """A circular function, from the hyperbolic one at i times the argument."""

    def circular(a: Complex) -> Complex:
        found = function(Complex(-a.imag, a.real))
        return Complex(found.imag, -found.real) if back else found

    return circular


PARTS: dict[str, Callable[..., Array | Complex]] = {
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "angle": angle,
    "conj": lambda a: Complex(a.real, 0 - a.imag),
    "complex": lambda a, b: add(a, Complex(0 - b.imag, b.real)),
}
"""The functions that take real arguments as complex ones."""


def wofz(z: Complex) -> Complex:
    return Complex(z.real.apply("wofz_real", z.imag), z.real.apply("wofz_imag", z.imag))


_NAMED: list[Callable[..., Complex]] = [wofz, negative, exp, log, sqrt, sinh, cosh, tanh]
RULES: dict[str, Any] = {
    **PARTS,
    "+": add,
    "-": lambda a, b: add(a, negative(b)),
    "*": multiply,
    "/": divide,
    **dict.fromkeys(["**", "^", "power", "pow"], power),
    "positive": lambda a: a,
    "square": lambda a: multiply(a, a),
    **dict.fromkeys(["abs", "absolute"], modulus),
    "ln": log,
    **{rule.__name__: rule for rule in _NAMED},
    "sin": _turned(sinh, back=True),
    "cos": _turned(cosh, back=False),
    "tan": _turned(tanh, back=True),
}
LINEAR = {
    "sum": [0],
    "mean": [0],
    "cumsum": [0],
    "index": [0],
    "take": [0],
    "reshape": [0],
    "ravel": [0],
    "transpose": [0],
    "where": [1, 2],
    "if": [0, 2],
}
"""Steps that act on each part by itself, with the places of the operands that may be complex."""


def apply_complex(
    graph: Graph, name: str, args: list[Any], real_step: Callable[[list[Any]], GraphNode]
) -> GraphNode | Complex:
    """One step of a formula. `real_step` is the same step on real operands."""
    if name in LINEAR or name == "list":
        places = LINEAR.get(name, range(len(args)))
        pairs = {at: as_complex(graph, args[at]) for at in places if at < len(args)}
        sides = (
            [_filled(pairs[at], side) if at in pairs else arg for at, arg in enumerate(args)]
            for side in (0, 1)
        )
        return Complex(*(Array(graph, real_step(side)) for side in sides))
    if name not in RULES:
        raise FormulaError(f"{name!r} takes no complex numbers; use real, imag, abs or angle first")
    if len(args) != (count := RULES[name].__code__.co_argcount):
        raise FormulaError(f"{name} takes {count} argument{'s' * (count > 1)}")
    if not all(isinstance(arg, GraphNode | Complex) for arg in args):
        raise FormulaError(f"{name} takes numbers")
    found = RULES[name](*(as_complex(graph, arg) for arg in args))
    return found if isinstance(found, Complex) else found.node


def _filled(number: Complex, side: int) -> GraphNode:
    """One part, in the shape of the whole."""
    part, other = number[side], number[1 - side]
    is_whole = part.node.shape == other.node.shape
    return part.node if is_whole else part.like(1.0).apply("where", part, other).node
