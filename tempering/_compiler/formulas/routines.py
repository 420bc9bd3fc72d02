"""Elementary functions of a vector, good to about one unit in the last place.

Each reduces its argument to a short interval and sums a Taylor series there. Lanes that this does
not cover, and functions that have no series here, go to the C library one number at a time.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction

from tempering._compiler.formulas.operations import OPERATIONS
from tempering._compiler.formulas.writer import MASK, PAIR, VECTOR, WHOLES, Value, Writer, literal
from tempering._core.native import LANES

LN2 = Fraction("0.693147180559945309417232121458176568075500134360255254120680")
HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687552910487472")
MANTISSA_BITS = 52
EXPONENT_BIAS = 1023
# Adding this rounds to a whole number, and leaves that number in the low bits.
ROUNDER = 1.5 * 2**MANTISSA_BITS
# Beyond these, exp is 0 or infinite.
EXP_RANGE = (-746.0, 710.0)
# Up to here, three doubles hold enough of pi / 2 to reduce an angle.
LARGEST_ANGLE = 1e9


class Lanes:
    """A vector whose arithmetic writes instructions."""

    def __init__(self, writer: Writer, value: Value) -> None:
        self.writer, self.value = writer, value

    def _values(self, *operands: Lanes | float) -> list[Value]:
        return [o.value if isinstance(o, Lanes) else literal(o, vector=True) for o in operands]

    def apply(self, op: str, *others: Lanes | float) -> Lanes:
        return Lanes(self.writer, self.writer.operate(op, *self._values(self, *others)))

    def __add__(self, other: Lanes | float) -> Lanes:
        return self.apply("add", other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self.apply("subtract", other)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self.apply("multiply", other)

    def __neg__(self) -> Lanes:
        return self.apply("negative")

    def constant(self, number: float) -> Lanes:
        return Lanes(self.writer, literal(number, vector=True))

    def fma(self, factor: Lanes | float, addend: Lanes | float) -> Lanes:
        args = self._values(self, factor, addend)
        return Lanes(self.writer, self.writer.call(VECTOR, f"llvm.fma.v{LANES}f64", *args))

    def bits(self, instruction: str, other: Lanes | int) -> Lanes:
        """An integer instruction on the bits of the numbers, or on two conditions."""
        writer = self.writer
        if isinstance(other, Lanes) and self.value.type == MASK:
            return Lanes(writer, writer.integer(instruction, self.value, other.value))
        right = other._wholes() if isinstance(other, Lanes) else Value("", f"splat (i64 {other})")
        if instruction.startswith("icmp"):
            return Lanes(writer, writer.let(MASK, f"{instruction} {self._wholes()}, {right.name}"))
        result = writer.integer(instruction, self._wholes(), right)
        return Lanes(writer, writer.let(VECTOR, f"bitcast {result} to {VECTOR}"))

    def _wholes(self) -> Value:
        return self.writer.let(WHOLES, f"bitcast {self.value} to {WHOLES}")

    def series(self, coefficients: Sequence[float]) -> Lanes:
        """A polynomial by Estrin's scheme, whose products do not wait for one another."""
        terms, power = [self.constant(c) for c in coefficients], self
        while len(terms) > 1:
            paired = [b.fma(power, a) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = paired + terms[2 * len(paired) :]
            power = power * power
        return terms[0]


Outcome = tuple[list[Lanes], Lanes | None]
"""A function's results, and the lanes in which they hold unless they do in all."""


def _parts(number: Fraction, count: int) -> list[float]:
    """Doubles that add up to a number, each holding what those before it could not."""
    parts: list[float] = []
    for _ in range(count):
        parts.append(float(number - sum(map(Fraction, parts))))
    return parts


def _bits_of(number: float) -> int:
    return int(literal(number).name, 16)


def _exp(x: Lanes, tail: Lanes | None = None) -> Lanes:
    """exp(x + tail) = 2**k * exp(r), with r within ln(2) / 2 of zero."""
    least, most = map(x.constant, EXP_RANGE)
    x = x.apply("<", least).apply("where", least, x)
    x = most.apply("<", x).apply("where", most, x)
    rounded = x.fma(float(1 / LN2), ROUNDER)
    k, (high, low) = rounded - ROUNDER, _parts(LN2, 2)
    head = k.fma(-high, x)
    rest = k * -low if tail is None else k.fma(-low, tail)
    r = head + rest
    curve = (r * r).fma(r.series([1 / math.factorial(n) for n in range(2, 14)]), rest)
    # 2**k comes in two halves, since it may itself overflow or underflow where the result does not.
    both = rounded.bits("add", 2 * EXPONENT_BIAS - _bits_of(ROUNDER))
    half = both.bits("lshr", 1)
    first, second = (part.bits("shl", MANTISSA_BITS) for part in (half, both.bits("sub", half)))
    return (head + curve + 1) * first * second


def _log(x: Lanes) -> tuple[Lanes, Lanes]:
    """log(x) = k ln(2) + 2 atanh(s), as a sum of two doubles. x is positive and normal."""
    k_bits = x.bits("sub", _bits_of(math.sqrt(0.5))).bits("ashr", MANTISSA_BITS)
    k = k_bits.bits("add", _bits_of(ROUNDER)) - ROUNDER
    f = x.bits("sub", k_bits.bits("shl", MANTISSA_BITS)) - 1
    inverse = x.constant(1).apply("divide", f + 2)
    s = f * inverse
    s_low = (-s).fma(f, s.fma(-2, f)) * inverse
    square = s * s
    cube = square * s
    cube_low = s.fma(s, -square).fma(s, square.fma(s, -cube))
    weight, weight_low = _parts(Fraction(2, 3), 2)
    third = cube * weight
    third_low = cube_low.fma(weight, cube.fma(weight_low, cube.fma(weight, -third)))
    higher = (cube * square).fma(square.series([2 / n for n in range(5, 27, 2)]), third_low)
    ln2, ln2_low = _parts(LN2, 2)
    octaves = k * ln2
    low = (s_low + s_low).fma(square + 1, higher) + k.fma(ln2_low, k.fma(ln2, -octaves))
    near, near_low = _ordered_sum(s + s, third)
    high, high_low = _ordered_sum(octaves, near)
    return _ordered_sum(high, low + near_low + high_low)


def _ordered_sum(larger: Lanes, smaller: Lanes) -> tuple[Lanes, Lanes]:
    """A sum and its rounding error."""
    total = larger + smaller
    return total, larger - total + smaller


def _is_normal(x: Lanes) -> Lanes:
    least = _bits_of(sys.float_info.min)
    return x.bits("sub", least).bits("icmp ult", _bits_of(math.inf) - least)


def _pow(x: Lanes, y: Lanes) -> Outcome:
    log, log_low = _log(x)
    product = y * log
    size = product.apply("abs")
    tail = size.apply("<", -EXP_RANGE[0]).apply("where", y.fma(log_low, y.fma(log, -product)), 0)
    return [_exp(product, tail)], _is_normal(x).bits("and", size.apply("<", math.inf))


def _sincos(x: Lanes) -> Outcome:
    """x = k pi / 2 + r, and the last two bits of k say which series is which and their signs."""
    rounded = x.fma(float(1 / HALF_PI), ROUNDER)
    k, (high, middle, low) = rounded - ROUNDER, _parts(HALF_PI, 3)
    head = k.fma(-high, x)
    shift = k * -middle
    r, rounding = _ordered_sum(head, shift)
    r_low = k.fma(-low, rounding + k.fma(-middle, -shift))
    square = r * r
    odd = square.series([(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)])
    even = square.series([(-1) ** n / math.factorial(2 * n) for n in range(2, 9)])
    sine = (square * r).fma(odd, r_low) + r
    cosine = square.fma(-0.5, (square * square).fma(even, -(r * r_low))) + 1
    swapped = rounded.bits("and", 1).bits("icmp ne", 0)
    results = [
        swapped.apply("where", a, b).bits("xor", turn.bits("lshr", 1).bits("shl", 63))
        for a, b, turn in ((cosine, sine, rounded), (sine, cosine, rounded.bits("add", 1)))
    ]
    return results, x.apply("abs").apply("<", LARGEST_ANGLE)


SERIES: dict[str, Callable[..., Outcome]] = {
    "exp": lambda x: ([_exp(x)], None),
    "log": lambda x: ([_log(x)[0]], _is_normal(x)),
    "pow": _pow,
    "sincos": _sincos,
}

MENDING = """
define internal {vector} @mend.{libm}({vector} %given, i{lanes} %good, {parameters}) noinline {{
start:
br label %lane
lane:
%i = phi i{lanes} [0, %start], [%following, %next]
%before = phi {vector} [%given, %start], [%after, %next]
%shifted = lshr i{lanes} %good, %i
%fine = trunc i{lanes} %shifted to i1
br i1 %fine, label %next, label %mend
mend:
{extractions}
%exact = call double @{libm}({numbers}) nobuiltin
%mended = insertelement {vector} %before, double %exact, i{lanes} %i
br label %next
next:
%after = phi {vector} [%before, %lane], [%mended, %mend]
%following = add i{lanes} %i, 1
%more = icmp ult i{lanes} %following, {lanes}
br i1 %more, label %lane, label %done
done:
ret {vector} %after
}}
declare double @{libm}({numbers})
"""


def routine_text(name: str) -> str:
    """A module that defines the vector form of a function of the C library, as `@routine`."""
    libms = ["sin", "cos"] if name == "sincos" else [name]
    fold = next(op.fold for op in OPERATIONS.values() if op.libm == libms[0])
    args = [Value(VECTOR, f"%arg{n}") for n in range(getattr(fold, "nin", 1))]
    writer = Writer()
    lanes = [Lanes(writer, arg) for arg in args]
    nowhere = Lanes(writer, Value(MASK, "zeroinitializer"))
    results, good = SERIES[name](*lanes) if name in SERIES else (lanes[:1], nowhere)
    values, menders = [result.value for result in results], []
    if good is not None:
        flags = writer.let(f"i{LANES}", f"bitcast {good.value} to i{LANES}")
        writer.do(f"br {writer.let('i1', f'icmp eq {flags}, -1')}, label %done, label %mend\nmend:")
        given = ", ".join(map(str, [flags, *args]))
        calls = (
            f"call {VECTOR} @mend.{c}({v}, {given})" for c, v in zip(libms, values, strict=True)
        )
        _return(writer, [writer.let(VECTOR, call) for call in calls])
        writer.do("done:")
        menders = [_mender(libm, args) for libm in libms]
    type = _return(writer, values)
    header = f"define {type} @routine({', '.join(map(str, args))}) nounwind {{"
    return "\n".join([header, writer.text(), "}", *menders, *writer.declarations])


def _return(writer: Writer, values: list[Value]) -> str:
    result = values[0]
    if len(values) == 2:
        result = writer.let(PAIR, f"insertvalue {PAIR} poison, {values[0]}, 0")
        result = writer.let(PAIR, f"insertvalue {result}, {values[1]}, 1")
    writer.do(f"ret {result}")
    return result.type


def _mender(libm: str, args: list[Value]) -> str:
    """A function that replaces the lanes that are not marked good with the C library's results."""
    return MENDING.format(
        vector=VECTOR,
        lanes=LANES,
        libm=libm,
        parameters=", ".join(map(str, args)),
        extractions="\n".join(f"{a.name}.one = extractelement {a}, i{LANES} %i" for a in args),
        numbers=", ".join(f"double {arg.name}.one" for arg in args),
    )
