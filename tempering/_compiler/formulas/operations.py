"""The operations on single numbers: their values, derivatives and costs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.scipy_routines import PREFIX, SciPyFunction
from tempering._compiler.formulas.terms import Term

Partials = Callable[..., tuple[Term | float, ...]]


class Operation(NamedTuple):
    fold: Callable[..., Any]
    """Applies it to constant arrays."""
    partials: Partials | None
    """From the result and the arguments, the derivative by each argument."""
    cost: float = 0.25
    """Rough nanoseconds for one number."""
    vector_cost: float = 0.25
    libm: str | None = None
    """The C library's name for it, if it is a call and not an instruction."""


def _called(
    fold: Callable[..., Any], libm: str, partials: Partials, vector_cost: float = 70.0
) -> Operation:
    return Operation(fold, partials, 8.0, vector_cost, libm)


def _either(condition: Term) -> tuple[Term, Term]:
    return condition.apply("where", 1, 0), condition.apply("where", 0, 1)


def _sign(x: Term) -> Term:
    return x.apply("<", 0).apply("where", -1, x.apply("==", 0).apply("where", 0, 1))


def _power_partials(y: Term, base: Term, exponent: Term) -> tuple[Term, Term]:
    # y / base saves a second call. At a base of 0 the slope is 0, 1 or infinite.
    at_zero = exponent.apply("<", 1).apply("where", math.inf, _either(exponent.apply("==", 1))[0])
    slope = base.apply("==", 0).apply("where", at_zero, y / base)
    return exponent * slope, y * base.apply("log")


def _bell(x: Term) -> Term:
    return (-(x**2)).apply("exp") * (2 / math.sqrt(math.pi))


def _arcsine_slope(x: Term) -> Term:
    return 1 / ((1 - x) * (x + 1)).apply("sqrt")


def _angle_partials(_: Term, a: Term, b: Term) -> tuple[Term, Term]:
    return b / (a**2 + b**2), -a / (a**2 + b**2)


def _erfcx_slope(y: Term, x: Term) -> Term:
    """Far out, the two terms of the exact slope cancel, and its asymptotic series is used."""
    small, root = 1 / x**2, math.sqrt(math.pi)
    series = small * (small * (small * (small * 13.125 - 3.75) + 1.5) - 1) / root
    return x.apply("<", 100).apply("where", x * y * 2 - 2 / root, series)


def _over(y: Term, x: Term) -> Term:
    """y / x, for a Bessel function of order 1 that is x / 2 near zero."""
    return x.apply("==", 0).apply("where", 0.5, y / x)


def _faddeeva_slopes(x: Term, y: Term) -> tuple[Term, Term]:
    """The real and imaginary parts of its derivative, 2i / sqrt(pi) - 2 z w."""
    u, v = x.apply("wofz_real", y), x.apply("wofz_imag", y)
    return (y * v - x * u) * 2, 2 / math.sqrt(math.pi) - (x * v + y * u) * 2


def _by_differences(result: Term, *args: Term) -> tuple[Term, ...]:
    """SciPy has no derivatives of these functions by their shapes. These have about 9 digits."""

    def slope(at: int) -> Term:
        step = args[at].apply("abs") * 1e-5 + 1e-300
        ends = [(*args[:at], args[at] + side, *args[at + 1 :]) for side in (step, -step)]
        return (result.pool.apply(result.op, *ends[0]) - result.pool.apply(result.op, *ends[1])) / (
            step * 2
        )

    return tuple(map(slope, range(len(args))))


_SCIPY: dict[str, tuple[int, Partials | None]] = {
    "gamma": (1, lambda y, x: (y * x.apply("psi"),)),
    "gammaln": (1, lambda y, x: (x.apply("psi"),)),
    "betaln": (2, lambda y, a, b: tuple(n.apply("psi") - (a + b).apply("psi") for n in (a, b))),
    "erfcx": (1, lambda y, x: (_erfcx_slope(y, x),)),
    "j0": (1, lambda y, x: (-x.apply("j1"),)),
    "j1": (1, lambda y, x: (x.apply("j0") - _over(y, x),)),
    "y0": (1, lambda y, x: (-x.apply("y1"),)),
    "y1": (1, lambda y, x: (x.apply("y0") - y / x,)),
    "i0": (1, lambda y, x: (x.apply("i1"),)),
    "i1": (1, lambda y, x: (x.apply("i0") - _over(y, x),)),
    "k0": (1, lambda y, x: (-x.apply("k1"),)),
    "k1": (1, lambda y, x: (-x.apply("k0") - y / x,)),
    "i0e": (1, lambda y, x: (x.apply("i1e") - _sign(x) * y,)),
    "i1e": (1, lambda y, x: (x.apply("i0e") - _over(y, x) - _sign(x) * y,)),
    "k0e": (1, lambda y, x: (y - x.apply("k1e"),)),
    "k1e": (1, lambda y, x: (y - x.apply("k0e") - y / x,)),
    "wofz_real": (2, lambda _, x, y: (_faddeeva_slopes(x, y)[0], -_faddeeva_slopes(x, y)[1])),
    "wofz_imag": (2, lambda _, x, y: _faddeeva_slopes(x, y)[::-1]),
    **dict.fromkeys(["gammainc", "gammaincc", "stdtr"], (2, _by_differences)),
    "betainc": (3, _by_differences),
    **dict.fromkeys(["psi", "ndtri"], (1, None)),
    **dict.fromkeys(["gammaincinv", "gammainccinv", "stdtrit", "pdtrik"], (2, None)),
    **dict.fromkeys(["betaincinv", "bdtrik", "nbdtrik"], (3, None)),
}

OPERATIONS = {
    **{
        name: Operation(SciPyFunction(name, count), rule, 40.0, 320.0, PREFIX + name)
        for name, (count, rule) in _SCIPY.items()
    },
    # This is its argument, taken for a constant when derivatives are worked out.
    "detach": Operation(np.positive, None, 0.0, 0.0),
    "add": Operation(np.add, lambda y, a, b: (1, 1)),
    "subtract": Operation(np.subtract, lambda y, a, b: (1, -1)),
    "multiply": Operation(np.multiply, lambda y, a, b: (b, a)),
    "divide": Operation(np.divide, lambda y, a, b: (1 / b, -(y * (1 / b))), 1.5, 2.5),
    "add_square": Operation(lambda x, total: x * x + total, lambda y, x, total: (x * 2, 1)),
    "negative": Operation(np.negative, lambda y, x: (-1,)),
    "abs": Operation(np.abs, lambda y, x: (_sign(x),)),
    "sqrt": Operation(np.sqrt, lambda y, x: (0.5 / y,), 2.5, 4.0),
    # The root of a sum of squares, whose even powers need no root.
    "length": Operation(np.sqrt, lambda y, x: (0.5 / y,), 2.5, 4.0),
    "minimum": Operation(np.minimum, lambda y, a, b: _either(a.apply("<=", b)), 1.0, 1.0),
    "maximum": Operation(np.maximum, lambda y, a, b: _either(b.apply("<=", a)), 1.0, 1.0),
    "where": Operation(np.where, lambda y, condition, a, b: (0, *_either(condition))),
    "<": Operation(np.less, None),
    "<=": Operation(np.less_equal, None),
    "==": Operation(np.equal, None),
    "!=": Operation(np.not_equal, None),
    "floor": Operation(np.floor, None),
    "ceil": Operation(np.ceil, None),
    "rint": Operation(np.rint, None),
    "trunc": Operation(np.trunc, None),
    "fmod": _called(np.fmod, "fmod", lambda y, a, b: (1, ((y - a) / b).apply("rint"))),
    "exp": _called(np.exp, "exp", lambda y, x: (y,), 7.0),
    "log": _called(np.log, "log", lambda y, x: (1 / x,), 14.0),
    "power": _called(np.power, "pow", _power_partials, 30.0),
    "sin": _called(np.sin, "sin", lambda y, x: (x.apply("cos"),), 10.0),
    "cos": _called(np.cos, "cos", lambda y, x: (-x.apply("sin"),), 10.0),
    "tan": _called(np.tan, "tan", lambda y, x: (y**2 + 1,)),
    "expm1": _called(np.expm1, "expm1", lambda y, x: (x.apply("exp"),)),
    "log1p": _called(np.log1p, "log1p", lambda y, x: (1 / (x + 1),)),
    "log2": _called(np.log2, "log2", lambda y, x: (1 / (x * math.log(2)),)),
    "log10": _called(np.log10, "log10", lambda y, x: (1 / (x * math.log(10)),)),
    "cbrt": _called(np.cbrt, "cbrt", lambda y, x: (1 / (y**2 * 3),)),
    "arcsin": _called(np.arcsin, "asin", lambda y, x: (_arcsine_slope(x),)),
    "arccos": _called(np.arccos, "acos", lambda y, x: (-_arcsine_slope(x),)),
    "arctan": _called(np.arctan, "atan", lambda y, x: (1 / (x**2 + 1),)),
    "arctan2": _called(np.arctan2, "atan2", _angle_partials),
    "hypot": _called(np.hypot, "hypot", lambda y, a, b: (a / y, b / y)),
    "sinh": _called(np.sinh, "sinh", lambda y, x: (x.apply("cosh"),)),
    "cosh": _called(np.cosh, "cosh", lambda y, x: (x.apply("sinh"),)),
    "tanh": _called(np.tanh, "tanh", lambda y, x: ((1 - y) * (y + 1),)),
    "arcsinh": _called(np.arcsinh, "asinh", lambda y, x: (1 / x.apply("hypot", 1),)),
    "arccosh": _called(np.arccosh, "acosh", lambda y, x: (1 / ((x - 1) * (x + 1)).apply("sqrt"),)),
    "arctanh": _called(np.arctanh, "atanh", lambda y, x: (1 / ((1 - x) * (x + 1)),)),
    "erf": _called(np.vectorize(math.erf, otypes=[float]), "erf", lambda y, x: (_bell(x),)),
    "erfc": _called(np.vectorize(math.erfc, otypes=[float]), "erfc", lambda y, x: (-_bell(x),)),
}

IDENTITIES = {"add": 0.0, "multiply": 1.0, "minimum": math.inf, "maximum": -math.inf}
"""The operations that can reduce an array, and the value that each starts from."""


def partials(term: Term) -> tuple[Term | float, ...]:
    """The derivative of a term by each of its arguments."""
    if term.op == "raise":
        return (term.args[0] ** (term.detail - 1) * term.detail,)
    if term.op == "iterate":
        by = (
            term.pool.term(term.op, term.args, (*term.detail[:2], j)) for j in range(len(term.args))
        )
        return tuple(slope if arg.active else 0 for slope, arg in zip(by, term.args, strict=True))
    rule = OPERATIONS[term.op].partials
    return rule(term, *term.args) if rule else (0,) * len(term.args)
