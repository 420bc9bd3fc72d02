"""The functions and operators of formulas. Each takes the graph, and then the user's arguments."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.indexing import WHOLE, subscript, whole_number, whole_numbers
from tempering._compiler.formulas.operations import OPERATIONS

Function = Callable[..., GraphNode]

# Higher whole powers call pow: a chain of multiplications loses about one bit for each doubling.
LARGEST_MULTIPLIED_POWER = 32


def _unary(op: str) -> Function:
    return lambda graph, x: graph.apply(op, x)


def _binary(op: str) -> Function:
    return lambda graph, a, b: graph.apply(op, a, b)


def power(graph: Graph, base: GraphNode, exponent: GraphNode) -> GraphNode:
    if exponent.value is None or exponent.shape or base.value is not None:
        return graph.apply("power", base, exponent)
    times = float(exponent.value)
    if abs(times) > LARGEST_MULTIPLIED_POWER or not (2 * times).is_integer():
        return graph.apply("power", base, exponent)
    if not times.is_integer():
        base, times = graph.apply("sqrt", base), 2 * times
    elif base.op == "length" and times % 2 == 0:
        base, times = base.args[0], times / 2
    node = graph.node("raise", base.shape, (base,), int(times))
    node.points = base.points
    return node


def square(graph: Graph, x: GraphNode) -> GraphNode:
    return power(graph, x, graph.constant(2))


def compare(
    graph: Graph, sign: str, left: GraphNode | float, right: GraphNode | float
) -> GraphNode:
    if sign in (">", ">="):
        sign, left, right = sign.replace(">", "<"), right, left
    node = graph.apply(sign, left, right)
    if node.value is not None:
        # A folded comparison may be the very node of the number 0 or 1, which is no condition.
        node = replace(node)
    node.truth = True
    return node


def both(graph: Graph, a: GraphNode, b: GraphNode) -> GraphNode:
    return compare(graph, "!=", graph.apply("where", _condition(a), _condition(b), 0), 0)


def either(graph: Graph, a: GraphNode, b: GraphNode) -> GraphNode:
    return compare(graph, "!=", graph.apply("where", _condition(a), 1, _condition(b)), 0)


def _condition(node: GraphNode) -> GraphNode:
    if not node.truth:
        raise FormulaError("this joins comparisons; put each in brackets, as in (a < b) & (b < c)")
    return node


def sign(graph: Graph, x: GraphNode) -> GraphNode:
    below = graph.apply("where", graph.apply("<", x, 0), -1, graph.apply("multiply", x, 0))
    return graph.apply("where", graph.apply("<", 0, x), 1, below)


def _truncated_division(graph: Graph, a: GraphNode, b: GraphNode) -> tuple[Array, Array]:
    """C's remainder, which is exact, and whether its sign is not that of the divisor."""
    left = Array(graph, a).apply("fmod", b)
    return left, (Array(graph, b) < 0).choose(left > 0, left < 0)


def floor_divide(graph: Graph, a: GraphNode, b: GraphNode) -> GraphNode:
    """NumPy's rule. The floor of a / b is one too large where the quotient is rounded up."""
    left, is_opposed = _truncated_division(graph, a, b)
    quotient = (Array(graph, a) - left) / b - is_opposed
    whole = quotient.apply("floor")
    nearest = whole + (quotient - whole > 0.5)
    return Array(graph, b).equals(0).choose(Array(graph, a) / b, nearest).node


def mod(graph: Graph, a: GraphNode, b: GraphNode) -> GraphNode:
    left, is_opposed = _truncated_division(graph, a, b)
    return (left + is_opposed.choose(b, 0)).node


def clip(graph: Graph, x: GraphNode, low: GraphNode, high: GraphNode) -> GraphNode:
    return graph.apply("minimum", graph.apply("maximum", x, low), high)


def axes_of(x: GraphNode, axis: GraphNode | None) -> list[int]:
    count = len(x.shape)
    if not count and x.by_row:
        raise ShapeError("a column cannot be both reduced and read a row at a time")
    if axis is None:
        return list(range(count))
    axes = np.ravel(whole_numbers(axis, "axis"))[: count + 1].tolist()
    if not all(-count <= a < count for a in axes) or len({a % count for a in axes}) < len(axes):
        raise ShapeError(f"an array of shape {list(x.shape)} has no such axis")
    return [a % count for a in axes]


def _reduction(op: str) -> Function:
    return lambda graph, x, axis=None: graph.reduce(op, x, axes_of(x, axis))


total = _reduction("add")


def _extreme(op: str) -> Function:
    """NumPy's `max(x, axis=0)` and Python's `max(a, b)` in one."""

    def extreme(
        graph: Graph, x: GraphNode, *others: GraphNode, axis: GraphNode | None = None
    ) -> GraphNode:
        if not others:
            return graph.reduce(op, x, axes_of(x, axis))
        ambiguous = x.shape and len(others) == 1 and others[0].value is not None
        if axis is not None or (ambiguous and not others[0].shape):
            raise FormulaError(f"write {op}(a, b) for each element, or {op[:3]}(a, axis=...)")
        return reduce(lambda a, b: graph.apply(op, a, b), others, x)

    return extreme


def mean(graph: Graph, x: GraphNode, axis: GraphNode | None = None) -> GraphNode:
    count = math.prod(x.shape[a] for a in axes_of(x, axis))
    return graph.apply("divide", total(graph, x, axis), count)


def var(graph: Graph, x: GraphNode, axis: GraphNode | None = None) -> GraphNode:
    axes = axes_of(x, axis)
    kept = [None if a in axes else WHOLE for a in range(len(x.shape))]
    centre = subscript(graph, mean(graph, x, axis), *kept)
    return mean(graph, square(graph, graph.apply("subtract", x, centre)), axis)


def norm(
    graph: Graph, x: GraphNode, ord: GraphNode | None = None, axis: GraphNode | None = None
) -> GraphNode:
    if ord is None:
        return graph.apply("length", total(graph, square(graph, x), axis))
    if len(axes_of(x, axis)) != 1 or ord.value is None or ord.shape or not ord.value > 0:
        raise FormulaError("norm takes `ord` only along one axis, as a constant above 0")
    if ord.value == math.inf:
        return graph.reduce("maximum", graph.apply("abs", x), axes_of(x, axis))
    powers = total(graph, power(graph, graph.apply("abs", x), ord), axis)
    return power(graph, powers, graph.apply("divide", 1, ord))


def matmul(graph: Graph, a: GraphNode, b: GraphNode) -> GraphNode:
    inner = b.shape[-2:][:1]
    if not a.shape or a.shape[-1:] != inner:
        raise ShapeError(f"shapes {list(a.shape)} and {list(b.shape)} do not fit a matrix product")
    if len(b.shape) == 1:
        return total(graph, graph.apply("multiply", a, b), graph.constant(-1))
    if len(a.shape) > 1:
        b = subscript(graph, b, ..., None, WHOLE, WHOLE)
    products = graph.apply("multiply", subscript(graph, a, ..., None), b)
    return total(graph, products, graph.constant(-2))


def dot(graph: Graph, a: GraphNode, b: GraphNode) -> GraphNode:
    if max(len(a.shape), len(b.shape)) > 2:
        raise ShapeError("dot takes vectors and matrices; use @ for stacks of them")
    return matmul(graph, a, b)


def pdist(graph: Graph, x: GraphNode) -> GraphNode:
    if len(x.shape) != 2 or x.shape[0] < 2:
        raise ShapeError(f"pdist needs a matrix of two or more rows, not shape {list(x.shape)}")
    return graph.apply("length", graph.pair_squares(x))


def diff(graph: Graph, x: GraphNode) -> GraphNode:
    later, earlier = (subscript(graph, x, ..., part) for part in (slice(1, None), slice(-1)))
    return graph.apply("subtract", later, earlier)


def roll(graph: Graph, x: GraphNode, shift: GraphNode, axis: GraphNode | None = None) -> GraphNode:
    if len(axes := axes_of(x, axis)) != 1:
        raise ShapeError("roll takes a vector, or an array and one axis")
    graph.reserve(extent := x.shape[axes[0]])
    places = np.roll(np.arange(extent), whole_number(shift, "the shift of roll"))
    return graph.take(x, graph.constant(places), axes[0])


def length(graph: Graph, x: GraphNode) -> GraphNode:
    if not x.shape:
        raise ShapeError("a single number has no length")
    return graph.constant(x.shape[0])


def arange(
    graph: Graph, start: GraphNode, stop: GraphNode | None = None, step: GraphNode | None = None
) -> GraphNode:
    bounds = (graph.constant(0), start) if stop is None else (start, stop)
    first, last, stride = (
        whole_number(n, "an argument of arange") for n in (*bounds, step or graph.constant(1))
    )
    if not stride:
        raise FormulaError("the step of arange cannot be 0")
    count = len(range(first, last, stride))
    return graph.node(
        "arange", (count,), (), (first, stride), lambda: np.arange(first, last, stride)
    )


UNARY = """abs sqrt exp log sin cos tan expm1 log1p log2 log10 cbrt arcsin arccos arctan sinh cosh
    tanh arcsinh arccosh arctanh erf erfc floor ceil rint trunc
    gamma gammaln erfcx j0 j1 y0 y1 i0 i1 k0 k1 i0e i1e k0e k1e"""
_OF_TWO = ("betaln", "gammainc", "gammaincc", "stdtr")
FUNCTIONS: dict[str, Function] = {
    **{op: _unary(op) for op in UNARY.split()},
    **{op: _binary(op) for op in ("minimum", "maximum", "arctan2", "hypot", *_OF_TWO)},
    "betainc": lambda graph, a, b, x: graph.apply("betainc", a, b, x),
    "where": lambda graph, condition, a, b: graph.apply("where", condition, a, b),
    "sum": total,
    "prod": _reduction("multiply"),
    "min": _extreme("minimum"),
    "max": _extreme("maximum"),
    "std": lambda graph, x, axis=None: graph.apply("length", var(graph, x, axis)),
    "transpose": lambda graph, x: graph.transpose(x),
    "array": lambda graph, x: x,
    "len": length,
    **{f.__name__: f for f in (power, square, sign, mod, clip, mean, var, norm)},
    **{f.__name__: f for f in (dot, pdist, diff, roll, arange)},
}
SYNONYMS: dict[Any, str] = {
    **{
        c: op
        for op in FUNCTIONS
        if op in OPERATIONS and (c := OPERATIONS[op].libm or ".").isalnum()
    },
    **{"ln": "log", "round": "rint", "absolute": "abs", "fabs": "abs", "lgamma": "gammaln"},
}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in SYNONYMS.items()}

OPERATORS: dict[str, Function] = {
    "+": _binary("add"),
    "-": _binary("subtract"),
    "*": _binary("multiply"),
    "/": _binary("divide"),
    "//": floor_divide,
    "%": mod,
    "**": power,
    "^": power,
    "@": matmul,
    "&": both,
    "|": either,
    "and": lambda graph, *sides: both(graph, *(compare(graph, "!=", s, 0) for s in sides)),
    "or": lambda graph, *sides: either(graph, *(compare(graph, "!=", s, 0) for s in sides)),
    "not": lambda graph, x: compare(graph, "==", x, 0),
    "if": lambda graph, yes, condition, no: graph.apply("where", condition, yes, no),
    "negative": _unary("negative"),
    "positive": lambda graph, x: x,
    "list": lambda graph, *items: graph.stack(*items),
}
