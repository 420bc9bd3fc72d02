"""The functions of formulas that are composed of others, so as to stay exact in their tails."""

import math
from collections.abc import Callable

import numpy as np

from tempering._compiler.formulas import complex_numbers
from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.complex_numbers import Complex
from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.functions import Function, axes_of, total
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.indexing import WHOLE, subscript

# Beyond this size of its argument, the Faddeeva function's slopes cancel, and a series is used.
_FAR_WING = 30.0


def _falling(x: Array) -> Array:
    """exp(-|x|), with a slope at zero too."""
    return (x < 0).choose(x, -x).exp()


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return (x < 0).choose(0, x) + _falling(x).log1p()


def expit(x: Array) -> Array:
    found = (x < 0).choose(_falling(x), 1) / (_falling(x) + 1)
    if x.node.value is None:
        x.graph.logits[found.node] = x.node
    return found


def logit(p: Array) -> Array:
    return (abs(p - 0.5) < 0.25).choose(((p * 2 - 1) / (1 - p)).log1p(), (p / (1 - p)).log())


def logaddexp(a: Array, b: Array) -> Array:
    larger, gap = (a < b).choose(b, a), (a < b).choose(a - b, b - a)
    return abs(larger).equals(math.inf).choose(larger, larger + gap.exp().log1p())


def sinc(x: Array) -> Array:
    turn = x * math.pi
    square = turn * turn
    series = 1 - square / 6 * (1 - square / 20 * (1 - square / 42 * (1 - square / 72)))
    return (square < 0.01).choose(series, turn.apply("sin") / turn)


def voigt_profile(x: Array, sigma: Array, gamma: Array) -> Array:
    width = sigma * math.sqrt(2)
    core = (x / width).apply("wofz_real", gamma / width) / (width * math.sqrt(math.pi))
    inverse = complex_numbers.reciprocal(Complex(x, gamma))
    scaled = Complex(inverse.real * sigma, inverse.imag * sigma)
    small, one = complex_numbers.multiply(scaled, scaled), Complex(x.like(1.0), x.like(0.0))
    series = one
    for odd in (11, 9, 7, 5, 3, 1):
        term = complex_numbers.multiply(small, series)
        series = Complex(term.real * odd + 1, term.imag * odd)
    wing = -complex_numbers.multiply(inverse, series).imag / math.pi
    is_near = x * x + gamma * gamma < width * width * _FAR_WING**2
    return is_near.choose(core, wing).only_if(sigma >= 0, gamma >= 0)


def logsumexp(graph: Graph, x: GraphNode, axis: GraphNode | None = None) -> GraphNode:
    axes = axes_of(x, axis)
    top = Array(graph, graph.reduce("maximum", x, axes)).apply("detach")
    top = (abs(top) < math.inf).apply("where", top, 0)
    kept = subscript(graph, top.node, *(None if a in axes else WHOLE for a in range(len(x.shape))))
    return (Array(graph, total(graph, (Array(graph, x) - kept).exp().node, axis)).log() + top).node


def cumsum(graph: Graph, x: GraphNode, axis: GraphNode | None = None) -> GraphNode:
    if len(axes := axes_of(x, axis)) != 1:
        raise ShapeError("cumsum takes a vector, or an array and one axis")
    (along,), rest = axes, [None] * (len(x.shape) - 1 - axes[0])
    if x.value is not None:
        graph.reserve(x.value.size)
        return graph.constant(np.cumsum(x.value, along))
    places = graph.constant(np.arange(count := x.shape[along]))
    earlier, later = (subscript(graph, places, WHOLE, *rest, *more) for more in ((), (None,)))
    # This comparison is not folded, because it has the square of as many elements.
    counts = graph.node("<=", (count, count, *[1] * len(rest)), (earlier, later))
    spread = subscript(graph, x, *[WHOLE] * along, None, ...)
    return graph.reduce("add", graph.apply("where", counts, spread, 0), [along + 1])


def interp(graph: Graph, x: GraphNode, xp: GraphNode, fp: GraphNode) -> GraphNode:
    if len(xp.shape) != 1 or xp.shape != fp.shape or xp.shape[0] < 2:
        raise ShapeError("interp takes two vectors of one length, of two or more, after x")
    if xp.value is not None and not (np.diff(xp.value) > 0).all():
        raise FormulaError("the second argument of interp must be increasing")
    if xp.value is not None and x.value is not None:
        lower = np.clip(np.searchsorted(xp.value, x.value, "right") - 1, 0, xp.shape[0] - 2)
        ends = [
            Array(graph, graph.take(each, graph.constant(lower + side), 0))
            for each in (xp, fp)
            for side in (0, 1)
        ]
        return _between(Array(graph, x), *ends).node
    if xp.value is not None and fp.value is not None:
        return _interp_in_table(Array(graph, x), xp.value, fp.value).node
    at = Array(graph, subscript(graph, x, ..., None))
    parts = slice(-1), slice(1, None)
    x0, x1, f0, f1 = (Array(graph, subscript(graph, a, part)) for a in (xp, fp) for part in parts)
    rises = _between(at, x0, x1, at.like(0.0), f1 - f0).only_if(x0 < x1)
    return graph.apply(
        "add", subscript(graph, fp, graph.constant(0)), total(graph, rises.node, graph.constant(-1))
    )


def _between(x: Array, x0: Array, x1: Array, f0: Array, f1: Array) -> Array:
    return (x < x0).choose(f0, (x >= x1).choose(f1, f0 + (x - x0) / (x1 - x0) * (f1 - f0)))


def _interp_in_table(x: Array, xp: np.ndarray, fp: np.ndarray) -> Array:
    """A binary search, written out as a chain of choices."""
    tables = tuple(xp.tolist()), tuple(fp.tolist())

    def entry(table: int, place: Array) -> Array:
        return x.like(x.graph.node("lookup", place.node.shape, (place.node,), tables[table]))

    lower = x.like(0.0)
    for bit in reversed(range((len(xp) - 2).bit_length())):
        further = (lower + 2.0**bit).apply("minimum", len(xp) - 2)
        lower = (entry(0, further) <= x).choose(further, lower)
    return _between(x, *(entry(table, lower + side) for table in (0, 1) for side in (0, 1)))


def _on_nodes(function: Callable[..., Array]) -> Function:
    def wrapped(graph: Graph, *args: GraphNode) -> GraphNode:
        if len(args) != (count := function.__code__.co_argcount):
            names = ", ".join(function.__code__.co_varnames[:count])
            raise FormulaError(f"{function.__name__} takes ({names})")
        return function(*(Array(graph, arg) for arg in args)).node

    return wrapped


SPECIAL_FUNCTIONS: dict[str, Function] = {
    **{f.__name__: _on_nodes(f) for f in (expit, logit, logaddexp, sinc, voigt_profile)},
    **{f.__name__: f for f in (logsumexp, cumsum, interp)},
}
