"""The machine code of an iteration. Derivatives are carried through it, in forward mode."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

from tempering._compiler.formulas.iteration import Iteration
from tempering._compiler.formulas.operations import partials
from tempering._compiler.formulas.terms import CONDITIONS, Loop, Term, TermPool
from tempering._compiler.formulas.writer import MASK, VECTOR, Scope, Value, Writer, literal, whole
from tempering._core.native import LANES

MOST_PASSES = 10_000
"""An element that needs more is undefined."""
# The estimate of an evaluation's work assumes so many.
_USUAL_PASSES = 8


def iteration_value(
    writer: Writer, term: Term, args: list[Value], forward: Callable[[Writer], Any]
) -> Value:
    """A variable's last value, or its derivative by one argument. One loop gives all of either."""
    iteration, output, by = term.detail
    wanted = () if by is None else tuple(j for j, arg in enumerate(term.args) if arg.active)
    key, known = (iteration, term.args, wanted), writer.scopes[-1].values
    if (key, output, by) not in known:
        finals = _LoopWriter(writer, iteration, term, args, wanted, forward).write()
        known.update({(key, *place): value for place, value in finals.items()})
    return known[key, output, by]


class _LoopWriter:
    def __init__(
        self,
        outer: Writer,
        iteration: Iteration,
        term: Term,
        args: list[Value],
        wanted: tuple[int, ...],
        forward: Callable[[Writer], Any],
    ) -> None:
        self._outer, self._vector = outer, args[0].type == VECTOR
        self._pool, self._loop = TermPool(), Loop(_USUAL_PASSES, lanes=self._vector)
        self._pool.allow_derivatives()
        label, passes = outer.fresh("label").name[1:], outer.scopes[-1].passes * _USUAL_PASSES
        self._scope = Scope(self._loop, label, passes, block=label)
        self._writer = inner = Writer()
        inner.scopes, inner.numbers = [self._scope], outer.numbers
        inner.declarations, inner.routines = outer.declarations, outer.routines
        self._forward = forward(inner)

        count = len(iteration.variables)
        leaves = [self._leaf(outer.fresh(arg.type), True) for arg in args[:count]]
        for j, (given, arg) in list(enumerate(zip(term.args, args, strict=True)))[count:]:
            is_number = given.op == "number"
            leaves.append(
                self._pool.number(given.detail) if is_number else self._leaf(arg, j in wanted)
            )
        terms = dict(zip((*iteration.variables, *iteration.invariants), leaves, strict=True))
        for node in iteration.body:
            terms[node] = self._pool.operation(node.op, [terms[a] for a in node.args], node.detail)
        self._until = terms[iteration.until].apply("!=", 0)
        updates = [terms[node] for node in iteration.updates]
        self._carried: dict[tuple[int, int | None], tuple[Term, Value, Term]] = {
            (k, None): (leaves[k], args[k], updates[k]) for k in range(count)
        }
        """By variable and argument: the value in this pass, before the first, and in the next."""
        primal = list(self._pool.terms.values())
        for j in wanted:
            self._carry_derivatives(j, leaves, updates, primal)

    def _leaf(self, value: Value, is_active: bool) -> Term:
        leaf = self._pool.term("carried", (), value)
        leaf.loops, leaf.active = frozenset([self._loop]), is_active or leaf.active
        self._scope.values[leaf] = value
        return leaf

    def _carry_derivatives(
        self, j: int, leaves: list[Term], updates: list[Term], primal: list[Term]
    ) -> None:
        zero, kind = self._pool.number(0), VECTOR if self._vector else "double"
        slopes = {
            leaves[k]: self._leaf(self._outer.fresh(kind), False) for k in range(len(updates))
        }
        slopes.setdefault(leaves[j], self._pool.number(1))
        for term in primal:
            if not term.active or term.op in CONDITIONS or not slopes.keys() & term.args:
                continue
            if term.op == "where":
                slopes[term] = term.args[0].apply(
                    "where", *(slopes.get(a, zero) for a in term.args[1:])
                )
            else:
                pairs = zip(term.args, partials(term), strict=True)
                slopes[term] = reduce(
                    Term.__add__, (slopes[a] * p for a, p in pairs if a in slopes)
                )
        for k, update in enumerate(updates):
            first = literal(float(k == j), self._vector)
            self._carried[k, j] = slopes[leaves[k]], first, slopes.get(update, zero)

    def write(self) -> dict[tuple[int, int | None], Value]:
        writer, scope, vector = self._writer, self._scope, self._vector
        stops = self._forward.value(self._until, vector)
        if vector and (lanes := self._outer.lanes()) and lanes.mask:
            stops = writer.let(MASK, f"select {lanes.mask}, {stops}, {MASK} splat (i1 true)")
        finals = {}
        for place, (now, first, update) in self._carried.items():
            following = writer.operate(
                "where", stops, now.detail, self._forward.value(update, vector)
            )
            scope.carried.append((now.detail, first, following))
            finals[place] = writer.operate("where", stops, now.detail, literal(math.nan, vector))
        flags = writer.let(f"i{LANES}", f"bitcast {stops} to i{LANES}") if vector else stops
        # The counter jumps to its end once every lane has stopped.
        done = writer.let("i1", f"icmp eq {flags}, -1")
        last = writer.let("i64", f"select {done}, {whole(0)}, {whole(MOST_PASSES)}")
        scope.bounds, scope.loop = (whole(0), last), Loop(MOST_PASSES)
        self._outer.cost += writer.cost
        self._outer.scopes.append(scope)
        self._outer.close()
        return finals
