"""Probabilities and rates in forms that stay exact where they round to 0 or to 1.

A likelihood needs the logarithms of p and of 1 - p. One far row can make either round to zero,
though its logarithm is an ordinary number, so the usual links are recognized in the graph.
"""

import math

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.special_functions import expit, softplus

# Past this argument erfc is about to underflow, and five terms of its series give 12 digits.
_FAR_TAIL = 25.0
# Products are followed this deep, which bounds the work on a formula of thousands of factors.
_DEEPEST = 8


def stable(x: Array, depth: int = _DEEPEST) -> Array:
    """The same number, with links that are written by hand replaced by their exact forms."""
    if x.node.value is not None or x.node in x.graph.logits or not depth:
        return x
    if (logit := _written_logit(x)) is not None:
        return expit(logit)
    if (argument := _normal_tail(x)) is not None:
        return argument.apply("erfc") / 2
    if (rest := _after(x, "subtract", 1)) is not None:
        return _complement(stable(rest, depth - 1), depth - 1) or x
    if x.node.op in ("multiply", "divide"):
        first, second = (stable(each, depth - 1) for each in _operands(x))
        return first.apply(x.node.op, second)
    return x


def log_of(x: Array) -> Array:
    """The logarithm of what `stable` gave."""
    factor, exponent = _split(x, _DEEPEST)
    if exponent is None:
        return x.log()
    return exponent if factor is None else factor.log() + exponent


def log_of_complement(p: Array) -> Array:
    """The logarithm of 1 - p."""
    rest = _complement(p, _DEEPEST)
    if rest is None:
        return (-p).log1p()
    if p.node in p.graph.logits:
        return log_of(rest)
    return (p < 0.5).choose((-p.apply("minimum", 0.5)).log1p(), log_of(rest))


def _complement(p: Array, depth: int) -> Array | None:
    """1 - p, if it can be written without that subtraction."""
    if (logit := p.graph.logits.get(p.node)) is not None:
        return expit(-p.like(logit))
    if (argument := _normal_tail(p)) is not None:
        return (-argument).apply("erfc") / 2
    if (rest := _after(p, "subtract", 1)) is not None:
        return stable(rest, depth)
    if p.node.op == "exp":
        return -_operands(p)[0].apply("expm1")
    if p.node.op == "negative" and p.node.args[0].op == "expm1":
        return p.like(p.node.args[0].args[0]).exp()
    for floor, rise in _both_orders(p, "add") if depth else ():
        # This is a chance of guessing, as in g + (1 - g) * q.
        for span, chance in _both_orders(rise, "multiply"):
            if span.node is (1 - floor).node:
                rest = _complement(stable(chance, depth - 1), depth - 1)
                return rest and span * rest
    return None


def _split(x: Array, depth: int) -> tuple[Array | None, Array | None]:
    """x as a factor times the exponential of an exponent. None stands for 1 and for 0."""
    op = x.node.op
    if (logit := x.graph.logits.get(x.node)) is not None:
        return None, -softplus(-x.like(logit))
    if op == "exp":
        return None, _operands(x)[0]
    if op == "erfc":
        return None, _log_erfc(_operands(x)[0])
    if op == "power" and (base := x.node.args[0].value) is not None and (base > 0).all():
        return None, _operands(x)[0].log() * _operands(x)[1]
    if op not in ("multiply", "divide") or not depth:
        return x, None
    (one, first), (other, second) = (_split(each, depth - 1) for each in _operands(x))
    if second is not None and op == "divide":
        second = -second
    factor = one if other is None else (one or x.like(1.0)).apply(op, other)
    return factor, first + second if first and second else first or second


def _log_erfc(x: Array) -> Array:
    is_near = x < _FAR_TAIL
    near, far = is_near.choose(x, 0), is_near.choose(_FAR_TAIL, x)
    small = 0.5 / (far * far)
    series = 1 - small * (1 - small * 3 * (1 - small * 5 * (1 - small * 7)))
    tail = (series / (far * math.sqrt(math.pi))).log() - far * far
    return is_near.choose(near.apply("erfc").log(), tail)


def _written_logit(p: Array) -> Array | None:
    """The u of 1 / (1 + exp(-u)), of exp(u) / (1 + exp(u)), or the 2u of (1 + tanh(u)) / 2."""
    if (argument := _half_of_one_plus(p, "tanh")) is not None:
        return argument * 2
    if p.node.op == "divide":
        top, bottom = _operands(p)
        if (odds := _after(bottom, "add", 1)) is not None and odds.node.op == "exp":
            if top.node is odds.node:
                return _operands(odds)[0]
            if _is(top, 1):
                return -_operands(odds)[0]
    return None


def _normal_tail(p: Array) -> Array | None:
    """The u of erfc(u) / 2, or the -u of (1 + erf(u)) / 2."""
    if (doubled := _doubled(p)) is not None and doubled.node.op == "erfc":
        return _operands(doubled)[0]
    argument = _half_of_one_plus(p, "erf")
    return argument and -argument


def _half_of_one_plus(p: Array, function: str) -> Array | None:
    """The u of (1 + function(u)) / 2, or of 0.5 + function(u) / 2, for an odd function."""
    for op in ("add", "subtract"):
        doubled, half = _doubled(p), _after(p, op, 0.5)
        inner = _after(doubled, op, 1) if doubled else half and _doubled(half)
        if inner is not None and inner.node.op == function:
            return _operands(inner)[0] if op == "add" else -_operands(inner)[0]
    return None


def _doubled(x: Array) -> Array | None:
    if x.node.op == "divide" and _is(_operands(x)[1], 2):
        return _operands(x)[0]
    return _after(x, "multiply", 0.5)


def _after(x: Array, op: str, number: float) -> Array | None:
    """The other operand, if x is this operation on this number."""
    orders = _both_orders(x, op)[: 1 if op == "subtract" else 2]
    return next((other for one, other in orders if _is(one, number)), None)


def _both_orders(x: Array, op: str) -> list[list[Array]]:
    return [_operands(x), _operands(x)[::-1]] if x.node.op == op else []


def _operands(x: Array) -> list[Array]:
    return [x.like(arg) for arg in x.node.args]


def _is(x: Array, number: float) -> bool:
    return x.node.value is not None and not x.node.shape and bool(x.node.value == number)
