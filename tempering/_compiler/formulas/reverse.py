"""Code for derivatives, in reverse mode.

A term's *adjoint* is the derivative of the result by that term. Adjoints are terms too, so they
share work with the values and are hoisted like them. A loop runs backwards by computing its body
again, and so stores nothing; a sum whose adjoint is known beforehand needs only that one pass.
"""

import heapq
from collections.abc import Callable, Iterable
from functools import reduce

from tempering._compiler.formulas.finiteness import Finiteness
from tempering._compiler.formulas.forward import Forward, is_vector
from tempering._compiler.formulas.operations import partials
from tempering._compiler.formulas.terms import INPUTS, Loop, Term
from tempering._compiler.formulas.writer import VECTOR, Value, literal

Sink = Callable[[Term, Term], None]
"""Takes a load from `x` and its adjoint."""


class Agenda:
    """The terms that have adjoints to pass on, each after all that use it."""

    def __init__(self) -> None:
        self.shares: dict[Term, list[Term]] = {}
        self.heap: list[tuple[int, Term]] = []

    def add(self, term: Term, *shares: Term) -> None:
        if not term.active:
            return
        if term not in self.shares:
            heapq.heappush(self.heap, (-term.number, term))
        self.shares.setdefault(term, []).extend(shares)

    def pop(self) -> tuple[Term, list[Term]]:
        term = heapq.heappop(self.heap)[1]
        return term, self.shares.pop(term)


class Reverse:
    def __init__(self, forward: Forward, result: Term, sink: Sink | None = None) -> None:
        self.forward, self.writer, self.result = forward, forward.writer, result
        self.finiteness = Finiteness(result)
        self.sink = sink or (lambda load, adjoint: self._add_to("jacobian", load, adjoint))

    def differentiate(self, arrays: Iterable[Term] = ()) -> None:
        agenda = Agenda()
        agenda.add(self.result, self.result.pool.number(1))
        for array in arrays:
            agenda.add(array)
        self._sweep(agenda, None)

    def _sweep(self, agenda: Agenda, loop: Loop | None) -> dict[Term, Value]:
        """Pass adjoints on. Those of terms outside `loop` are summed over it and returned."""
        outside = {}
        while agenda.heap:
            term, shares = agenda.pop()
            if loop and loop not in term.loops:
                zero = literal(0, vector=self.writer.lanes() is not None)
                so_far = self.writer.fresh(zero.type)
                outside[term] = self._plus(so_far, self._total(shares))
                self.writer.scopes[-1].carried.append((so_far, zero, outside[term]))
            elif term.op == "array":
                self._array(term, term.detail[0], agenda)
            elif term.op == "load" and term.detail in INPUTS:
                self.sink(term, self._total(shares))
            elif term.op == "load":
                self._add_to("adjoints", term, self._total(shares))
            else:
                self._pass_on(term, self._total(shares) if shares[1:] else shares[0], agenda)
        return outside

    def _total(self, shares: list[Term]) -> Term:
        """The sum of some shares, none of them NaN."""
        return reduce(Term.__add__, map(self.finiteness.cleaned, shares))

    def _pass_on(self, term: Term, adjoint: Term, agenda: Agenda) -> None:
        if term.op == "reduction":
            self._reduction(term, adjoint, agenda)
            return
        for arg, partial in zip(term.args, partials(term), strict=True):
            if arg.active:
                agenda.add(arg, _chained(adjoint, partial))

    def _reduction(self, term: Term, adjoint: Term, agenda: Agenda) -> None:
        (op, loop), (body,) = term.detail, term.args
        needed, weight = _weight(term)
        for value in (adjoint, *needed):
            self.forward.value(value)
        known = self.writer.scopes[-1].values
        at_home = self.forward.depth(term) == len(self.writer.scopes) - 1
        fused = op == "add" and at_home and term not in known
        self.writer.open(loop)
        inner = Agenda()
        inner.add(body, adjoint * weight)
        outside = self._sweep(inner, loop)
        if fused:
            element = self.forward.value(body, loop.lanes or is_vector(term))
            total = self.writer.carry("add", element, 0)
        self._close(loop, outside, agenda)
        if fused:
            known[term] = self.writer.across_lanes("add", total, 0) if loop.lanes else total

    def _array(self, array: Term, loops: tuple[Loop, ...], agenda: Agenda) -> None:
        self.writer.open(loops[0])
        inner = Agenda()
        if loops[1:]:
            self._array(array, loops[1:], inner)
        else:
            inner.add(array.args[0], array.pool.load("adjoints", array.detail[1]))
        self._close(loops[0], self._sweep(inner, loops[0]), agenda)

    def _close(self, loop: Loop, outside: dict[Term, Value], agenda: Agenda) -> None:
        self.writer.close()
        scopes = self.writer.scopes
        for term, total in outside.items():
            total = self.writer.across_lanes("add", total, 0) if loop.lanes else total
            share = term.pool.term("carried", (), total)
            share.loops = frozenset(scope.loop for scope in scopes if scope.loop)
            scopes[-1].values[share] = total
            agenda.add(term, share)

    def _add_to(self, buffer: str, load: Term, adjoint: Term) -> None:
        """Add to the adjoint of what a load reads, which lies at the same address in `buffer`."""
        writer, lanes = self.writer, self.writer.lanes()
        share = self.forward.value(adjoint, lanes is not None)
        if lanes and not is_vector(load):
            shares = self._plus(literal(0, vector=True), adjoint)
            pointer = writer.pointer(buffer, self.forward.value(load.args[0]))
            before, share = writer.load("double", pointer), writer.across_lanes("add", shares, 0)
            writer.store(writer.operate("add", before, share), pointer)
            return
        # Only the caller's buffer has no padding to read and write.
        mask = lanes.mask if lanes and buffer == "jacobian" else None
        pointer = writer.pointer(buffer, self.forward.value(load.args[0]))
        before = writer.load(VECTOR if lanes else "double", pointer, mask)
        writer.store(self._plus(before, adjoint), pointer, mask)

    def _plus(self, total: Value, share: Term) -> Value:
        """`total + share` in the lanes that are in use, as one instruction if it is a product."""
        writer, lanes = self.writer, self.writer.lanes()
        negative = share.op == "negative" and share.args[0].op == "multiply"
        product = share.args[0] if negative else share
        if product.op == "multiply":
            left, right = (self.forward.value(arg, lanes is not None) for arg in product.args)
            left = writer.operate("negative", left) if negative else left
            result = writer.multiply_add(left, right, total)
        else:
            result = writer.operate("add", total, self.forward.value(share, lanes is not None))
        mask = lanes.mask if lanes else None
        return writer.operate("where", mask, result, total) if mask else result


def _chained(adjoint: Term, partial: Term | float) -> Term:
    """Their product. A constant factor joins the adjoint, which other arguments may share."""
    if isinstance(partial, Term) and partial.op == "multiply" and partial.args[1].op == "number":
        return adjoint * partial.args[1] * partial.args[0]
    return adjoint * partial


def _weight(reduction: Term) -> tuple[list[Term], Term | float]:
    """The derivative of a reduction by one element, after the reductions that it needs."""
    (op, loop), (body,), pool = reduction.detail, reduction.args, reduction.pool
    if op == "add":
        return [], 1
    if op == "multiply":
        # The product of the others, which dividing by a zero element would not give.
        zero = body.apply("==", 0)
        zeros = pool.reduction("add", loop, zero.apply("where", 1, 0))
        rest = pool.reduction("multiply", loop, zero.apply("where", 1, body))
        others = zeros - zero.apply("where", 1, 0)
        return [zeros, rest], others.apply("==", 0).apply(
            "where", rest / zero.apply("where", 1, body), 0
        )
    # Elements that tie for the extreme share its derivative.
    extreme = body.apply("==", reduction)
    ties = pool.reduction("add", loop, extreme.apply("where", 1, 0))
    return [reduction, ties], extreme.apply("where", 1 / ties, 0)
