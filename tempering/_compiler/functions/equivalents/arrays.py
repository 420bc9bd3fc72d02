"""The equivalents of functions in NumPy and SciPy, under their names."""

from typing import Any

import numpy as np
from scipy import special

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.equivalents.matrices import MATRICES


def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    count = np.size(a) if axis is None else np.prod(np.array(np.shape(a))[np.ravel(axis)])
    return np.sum(a, axis, keepdims=keepdims) / count


def var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    count = np.size(a) if axis is None else np.shape(a)[axis]
    squares = np.square(np.subtract(a, np.mean(a, axis, keepdims=axis is not None)))
    return np.sum(squares, axis, keepdims=keepdims) / (count - ddof)


def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    if np.ndim(weights) < np.ndim(a):
        return np.moveaxis(a, axis, -1) @ weights / np.sum(weights)
    return np.sum(np.multiply(a, weights), axis) / np.sum(weights, axis)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = np.asarray(x)
    if ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or axis is not None)):
        squares = np.abs(x) ** 2 if np.iscomplexobj(x) else x**2
        return np.sqrt(np.sum(squares, axis, keepdims=keepdims))
    if x.ndim > 1 and axis is None:
        raise NotCompilable("it takes a norm of a matrix other than that of Frobenius")
    if ord == np.inf:
        return np.max(np.abs(x), axis, keepdims=keepdims)
    return np.sum(np.abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def polyval(p: Any, x: Any) -> Any:
    x = np.asarray(x)
    total = np.zeros(np.shape(x)) + p[0]
    for coefficient in p[1:]:
        total = total * x + coefficient
    return total


def _series(recurrence: Any) -> Any:
    def evaluate(x: Any, c: Any) -> Any:
        x = np.asarray(x)
        before, now, total = np.zeros(np.shape(x)), np.ones(np.shape(x)), 0.0
        for degree, coefficient in enumerate(c):
            total = total + coefficient * now
            before, now = now, recurrence(degree, x, now, before)
        return total

    return evaluate


def diff(a: Any, n: int = 1, axis: int = -1) -> Any:
    a = np.moveaxis(np.asarray(a), axis, 0)
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = np.moveaxis(np.asarray(y), axis, -1)
    if x is not None:
        dx = np.diff(np.moveaxis(x, axis, -1) if np.ndim(x) > 1 else x)
    return np.sum(dx * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)


def cumprod(a: Any) -> Any:
    products = [1.0]
    for factor in np.ravel(a):
        products.append(products[-1] * factor)
    return np.array(products[1:])


def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    a, v = (a, v) if len(a) >= len(v) else (v, a)
    long, short = len(a), len(v)
    full = np.lib.stride_tricks.sliding_window_view(np.pad(a, short - 1), short) @ np.flip(v)
    first = {"full": 0, "same": (short - 1) // 2, "valid": short - 1}[mode]
    return full[first : first + {"full": len(full), "same": long, "valid": long - short + 1}[mode]]


def cross(a: Any, b: Any) -> Any:
    a, b, up, down = np.asarray(a), np.asarray(b), [1, 2, 0], [2, 0, 1]
    return a[..., up] * b[..., down] - a[..., down] * b[..., up]


def einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given.replace(",", "")))
    if not arrow:
        wanted = "".join([letter for letter in letters if given.count(letter) == 1])
    order, product = [*wanted, *[letter for letter in letters if letter not in wanted]], 1
    for own, operand in zip(given.split(","), operands, strict=True):
        turned = np.transpose(operand, [own.index(letter) for letter in order if letter in own])
        product = product * turned[tuple([slice(None) if k in own else None for k in order])]
    return np.sum(product, tuple(range(len(wanted), len(order))))


def piecewise(x: Any, condlist: Any, funclist: Any, *args: Any) -> Any:
    pieces = [piece(x, *args) if callable(piece) else piece for piece in funclist]
    total = np.zeros(np.shape(x)) + (pieces[-1] if len(pieces) > len(condlist) else 0.0)
    for condition, piece in zip(condlist, pieces, strict=False):
        total = np.where(condition, piece, total)
    return total


def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


def nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    x = np.where(x == np.inf, largest if posinf is None else posinf, x)
    return np.where(np.isnan(x), nan, np.where(x == -np.inf, neginf or -largest, x))


def sort(a: Any) -> Any:
    """By a network of comparisons, which grows with the square of the length."""
    items = list(a)
    for done in range(1, len(items)):
        for at in range(done, 0, -1):
            pair = items[at - 1], items[at]
            items[at - 1], items[at] = np.minimum(*pair), np.maximum(*pair)
    return np.array(items)


def median(a: Any) -> Any:
    ordered = np.sort(np.ravel(a))
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def softmax(x: Any, axis: Any = None) -> Any:
    return np.exp(x - special.logsumexp(x, axis, keepdims=True))


def log_ndtr(x: Any) -> Any:
    z = np.divide(x, -np.sqrt(2))
    return np.where(z > 0, np.log(special.erfcx(z) / 2) - z * z, np.log1p(-special.erfc(-z) / 2))


def rosen(x: Any) -> Any:
    x = np.asarray(x)
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2.0) ** 2.0 + (1 - x[:-1]) ** 2.0, axis=0)


def _outer(function: Any, a: Any, b: Any) -> Any:
    return function(np.reshape(a, np.shape(a) + (1,) * np.ndim(b)), b)


def interpolated(interpolant: Any, x: Any) -> Any:
    """A linear `interp1d`, or a spline such as `CubicSpline`, through one value at each point."""
    knots = interpolant.x
    if type(interpolant).__name__ == "interp1d":
        ends = interpolant(knots[[0, 1, -2, -1]])
        inside = np.interp(x, knots, interpolant(knots))
        if isinstance(interpolant.fill_value, str):
            below = ends[0] + (x - knots[0]) * (ends[1] - ends[0]) / (knots[1] - knots[0])
            above = ends[3] + (x - knots[-1]) * (ends[3] - ends[2]) / (knots[-1] - knots[-2])
        else:
            below, above = np.broadcast_to(interpolant.fill_value, 2)
        return np.where(x < knots[0], below, np.where(x > knots[-1], above, inside))
    numbers = np.arange(len(knots))
    piece = np.minimum(np.floor(np.interp(x, knots, numbers)), len(knots) - 2)
    powers = [np.interp(piece, numbers[:-1], row) for row in interpolant.c]
    return np.polyval(powers, x - np.interp(piece, numbers, knots))


def vectorized(function: Any, *args: Any) -> Any:
    columns = np.broadcast_arrays(*args) if args[1:] else [np.asarray(args[0])]
    rows = zip(*[np.ravel(column) for column in columns], strict=True)
    return np.reshape([function(*row) for row in rows], np.shape(columns[0]))


OF_UFUNCS: dict[str, Any] = {
    "outer": _outer,
    "reduce": lambda function, a, axis=0: {
        np.add: np.sum,
        np.multiply: np.prod,
        np.maximum: np.max,
        np.minimum: np.min,
        np.logaddexp: special.logsumexp,
        np.logical_and: np.all,
        np.logical_or: np.any,
    }[function](a, axis),
}
ARRAYS: dict[str, Any] = {
    **{each.__name__: each for each in (mean, var, average, norm, clip, polyval, diff, trapezoid)},
    **{each.__name__: each for each in (cumprod, convolve, cross, einsum, piecewise, select, sort)},
    **{each.__name__: each for each in (nan_to_num, median, softmax, log_ndtr, rosen)},
    **MATRICES,
    "apply_along_axis": lambda function, axis, a: np.array(
        [function(line) for line in (a if axis % 2 else np.transpose(a))]
    ),
    "polynomial.polyval": lambda x, c: np.polyval(c[::-1], x),
    "chebval": _series(lambda n, x, now, before: (2 if n else 1) * x * now - before),
    "legval": _series(lambda n, x, now, before: ((2 * n + 1) * x * now - n * before) / (n + 1)),
    "hermval": _series(lambda n, x, now, before: 2 * x * now - 2 * n * before),
    "std": lambda a, axis=None, **more: np.sqrt(np.var(a, axis, **more)),
    "ptp": lambda a, axis=None: np.max(a, axis) - np.min(a, axis),
    "nansum": lambda a, axis=None: np.sum(np.where(np.isnan(a), 0.0, a), axis),
    "nanmean": lambda a, axis=None: np.nansum(a, axis) / np.sum(~np.isnan(a), axis),
    "count_nonzero": lambda a, axis=None: np.sum(np.not_equal(a, 0), axis),
    "trace": lambda a: np.sum(np.diagonal(a)),
    "outer": lambda a, b: np.ravel(a)[:, None] * np.ravel(b),
    "inner": lambda a, b: np.dot(a, np.transpose(b)),
    "vdot": lambda a, b: np.sum(np.conj(np.ravel(a)) * np.ravel(b)),
    "cdist": lambda XA, XB: np.linalg.norm(np.asarray(XA)[:, None] - np.asarray(XB), axis=-1),
    "euclidean": lambda u, v: np.linalg.norm(np.subtract(u, v)),
    "linspace": lambda start, stop, num=50: start + (stop - start) * np.linspace(0, 1, num),
    "full": lambda shape, fill_value, dtype=float: np.ones(shape, dtype) * fill_value,
    "full_like": lambda a, fill_value, dtype=None: np.ones_like(a, dtype) * fill_value,
    "square": lambda x: np.power(x, 2),
    "positive": lambda x: np.multiply(x, 1),
    "reciprocal": lambda x: np.divide(1, x),
    "exp2": lambda x: np.power(2.0, x),
    "exp10": lambda x: np.power(10.0, x),
    **dict.fromkeys(["radians", "deg2rad"], lambda x: np.multiply(x, np.pi / 180)),
    **dict.fromkeys(["degrees", "rad2deg"], lambda x: np.multiply(x, 180 / np.pi)),
    **dict.fromkeys(
        ["round", "around"],
        lambda a, decimals=0: np.rint(np.multiply(a, 10.0**decimals)) / 10.0**decimals,
    ),
    "fmod": lambda a, b: np.sign(a) * (np.abs(a) % np.abs(b)),
    "fmax": lambda a, b: np.where(np.isnan(b) | np.greater(a, b), a, b),
    "fmin": lambda a, b: np.where(np.isnan(b) | np.less(a, b), a, b),
    "copysign": lambda a, b: np.where(np.less(b, 0), -np.abs(a), np.abs(a)),
    "heaviside": lambda x, middle: np.where(np.equal(x, 0), middle, np.greater(x, 0) * 1.0),
    "isnan": lambda x: np.not_equal(x, x),
    "isinf": lambda x: np.abs(x) == np.inf,
    "isfinite": lambda x: np.abs(x) < np.inf,
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: (
        np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)
    ),
    "allclose": lambda a, b, *more, **named: np.all(np.isclose(a, b, *more, **named)),
    "logical_xor": lambda a, b: np.logical_not(a) != np.logical_not(b),
    "xlogy": lambda x, y: np.where(np.equal(x, 0), 0.0, np.multiply(x, np.log(y))),
    "xlog1py": lambda x, y: np.where(np.equal(x, 0), 0.0, np.multiply(x, np.log1p(y))),
    "entr": lambda x: np.where(np.less(x, 0), -np.inf, -special.xlogy(x, x)),
    "ndtr": lambda x: special.erfc(np.divide(x, -np.sqrt(2))) / 2,
    "log_expit": lambda x: -np.logaddexp(0.0, np.negative(x)),
    "log_softmax": lambda x, axis=None: x - special.logsumexp(x, axis, keepdims=True),
    "beta": lambda a, b: np.exp(special.betaln(a, b)),
    "factorial": lambda n: special.gamma(np.add(n, 1)),
    "huber": lambda delta, r: np.where(
        np.abs(r) <= delta, r * r / 2, delta * (np.abs(r) - delta / 2)
    ),
    "dawsn": lambda x: np.sqrt(np.pi) / 2 * special.wofz(x + 0j).imag,
    "jv": lambda v, z: {0: special.j0, 1: special.j1}[v](z),
    "iv": lambda v, z: {0: special.i0, 1: special.i1}[v](z),
    "kv": lambda v, z: {0: special.k0, 1: special.k1}[v](z),
}
