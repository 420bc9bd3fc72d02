"""Terms: what a formula computes at one element, given the counters of the loops around it.

Equal terms are one object, which is how common subexpressions are shared.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from tempering._compiler.formulas.errors import FormulaError
from tempering._core import halting, limits

INTEGERS = frozenset(["integer", "counter", "entry", "offset", "times"])
CONDITIONS = frozenset(["<", "<=", "==", "!="])
FLAT = INTEGERS | CONDITIONS | {"floor", "ceil", "rint", "trunc", "lookup", "detach"}
"""The operations whose derivative is zero."""
INPUTS = ("x", "scratch")
"""The buffers that derivatives are taken by: the parameters, and the slots of `slotted`."""
# Derivatives add terms of their own, about this many for each of the formula's.
DERIVATIVE_GROWTH = 8


@dataclass(eq=False)
class Loop:
    extent: int
    after: Loop | None = None
    """In a loop over pairs, the loop whose counter this one stays above."""
    lanes: bool = False
    """Whether each pass handles a vector of elements."""


class Term:
    __slots__ = ("active", "args", "detail", "loops", "number", "op", "pool", "strided", "wide")

    def __init__(self, pool: TermPool, op: str, args: tuple[Term, ...], detail: Any) -> None:
        self.pool, self.op, self.args, self.detail = pool, op, args, detail
        self.number = len(pool.terms)
        """Above the numbers of everything that it is made from."""
        self.loops: frozenset[Loop] = frozenset()
        """The loops in which it changes."""
        self.strided: frozenset[Loop] = frozenset()
        """The loops along which it reads memory out of order, and which so cannot have lanes."""
        self.wide = False
        """Whether it holds a loop with lanes that cannot be moved out of all others."""
        self.active = False
        """Whether it has a derivative."""
        for arg in args:
            if arg.loops:
                self.loops |= arg.loops
                self.strided |= arg.strided
                self.wide |= arg.wide
            self.active |= arg.active and op not in FLAT

    def equals(self, number: float) -> bool:
        return self.op == "number" and self.detail == number

    def apply(self, op: str, *others: Term | float) -> Term:
        return self.pool.apply(op, self, *others)

    def __add__(self, other: Term | float) -> Term:
        return self.apply("add", other)

    def __sub__(self, other: Term | float) -> Term:
        return self.apply("subtract", other)

    def __rsub__(self, other: float) -> Term:
        return self.pool.apply("subtract", other, self)

    def __mul__(self, other: Term | float) -> Term:
        return self.apply("multiply", other)

    def __truediv__(self, other: Term | float) -> Term:
        return self.apply("divide", other)

    def __rtruediv__(self, other: float) -> Term:
        return self.pool.apply("divide", other, self)

    def __neg__(self) -> Term:
        return self.apply("negative")

    def __pow__(self, exponent: int) -> Term:
        if exponent < 0:
            return (1 / self) ** -exponent
        if exponent < 2:
            return self if exponent else self.pool.number(1)
        return self.pool.term("raise", (self,), exponent)


class Index(NamedTuple):
    """A whole number: a constant plus multiples of counters and of entries in tables."""

    constant: int = 0
    parts: tuple[tuple[Term, int], ...] = ()

    def plus(self, other: Index, times: int = 1) -> Index:
        parts = dict(self.parts)
        for term, factor in other.parts:
            parts[term] = parts.get(term, 0) + factor * times
        ordered = sorted((p for p in parts.items() if p[1]), key=lambda part: part[0].number)
        return Index(self.constant + other.constant * times, tuple(ordered))

    @property
    def loops(self) -> frozenset[Loop]:
        return frozenset().union(*(term.loops for term, _ in self.parts))


class TermPool:
    """Makes terms, simplified and without duplicates."""

    def __init__(self) -> None:
        self.terms: dict[Hashable, Term] = {}
        self.limit = limits.FORMULA_OPERATIONS

    def allow_derivatives(self) -> None:
        self.limit = limits.FORMULA_OPERATIONS * DERIVATIVE_GROWTH

    def term(self, op: str, args: tuple[Term, ...] = (), detail: Any = None) -> Term:
        # As keys, 0.0 and -0.0 would be equal and NaN would differ from itself.
        key = (op, args, detail.hex() if op == "number" else detail)
        if (term := self.terms.get(key)) is None:
            halting.check()
            if len(self.terms) >= self.limit:
                raise FormulaError(
                    f"more than {limits.FORMULA_OPERATIONS:,} operations; "
                    "an array parameter makes one loop of many like terms"
                )
            term = self.terms[key] = Term(self, op, args, detail)
        return term

    def number(self, value: float) -> Term:
        return self.term("number", (), float(value))

    def apply(self, op: str, *operands: Term | float) -> Term:
        args = tuple(a if isinstance(a, Term) else self.number(a) for a in operands)
        return self._simplified(op, *args) or self.term(op, args)

    def operation(self, op: str, args: list[Term], detail: Any) -> Term:
        """An operation of a graph, in which conditions are the numbers 1 and 0."""
        if op == "raise":
            return args[0] ** detail
        if op == "iterate":
            return self.term(op, tuple(args), detail)
        term = self.apply(op, *([args[0].apply("!=", 0), *args[1:]] if op == "where" else args))
        return term.apply("where", 1, 0) if op in CONDITIONS else term

    def _simplified(self, op: str, first: Term, *rest: Term) -> Term | None:
        if op == "negative" and first.op == "number":
            return self.number(-first.detail)
        if op == "negative" and first.op == "negative":
            return first.args[0]
        if op in ("multiply", "divide") and rest[0].equals(1):
            return first
        if op == "multiply":
            return self._product(first, rest[0])
        if op == "!=" and rest[0].equals(0) and first.op == "where":
            condition, yes, no = first.args
            return condition if yes.equals(1) and no.equals(0) else None
        return None

    def _product(self, left: Term, right: Term) -> Term | None:
        if left.op == right.op == "number":
            return self.number(left.detail * right.detail)
        if left.equals(1):
            return right
        if left is right:
            return left**2
        if right.equals(-1):
            return -left
        # Signs move outwards, where they cancel or turn an addition into a subtraction.
        if left.op == "negative":
            return -(left.args[0] * right)
        return -(left * right.args[0]) if right.op == "negative" else None

    def counter(self, loop: Loop) -> Index:
        term = self.term("counter", (), loop)
        term.loops = frozenset([loop])
        return Index(0, ((term, 1),))

    def integer(self, index: Index) -> Term:
        """An index as a term, summed outermost loop first so that partial sums can be hoisted."""
        total = self.term("integer", (), index.constant)
        for part, factor in index.parts:
            if factor != 1:
                part = self.term("times", (part, self.term("integer", (), factor)))
                part.strided = part.loops
            empty = total.op == "integer" and total.detail == 0
            total = part if empty else self.term("offset", (total, part))
        return total

    def entry(self, address: Index) -> Index:
        """The whole number that the data holds at an address."""
        term = self.term("entry", (self.integer(address),))
        term.strided = term.loops
        return Index(0, ((term, 1),))

    def real(self, index: Index) -> Term:
        term = self.term("real", (self.integer(index),))
        term.strided = term.loops
        return term

    def load(self, buffer: str, address: Index, *filled_by: Term) -> Term:
        term = self.term("load", (self.integer(address), *filled_by), buffer)
        term.active |= buffer in INPUTS
        return term

    def reduction(self, op: str, loop: Loop, body: Term) -> Term:
        """`body` over all the passes of a loop, combined by `op`."""
        term = self.term("reduction", (body,), (op, loop))
        term.loops = (body.loops - {loop}) | ({loop.after} if loop.after else set())
        term.wide = bool(term.loops) and (body.wide or loop.lanes)
        return term

    def array(self, loops: tuple[Loop, ...], address: Index, body: Term) -> Term:
        """The filling of scratch space with `body`."""
        term = self.term("array", (body,), (loops, address))
        term.loops = frozenset()
        return term
