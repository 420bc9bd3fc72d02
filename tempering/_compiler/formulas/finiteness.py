"""Keeping NaN out of derivatives, at no cost where it cannot arise.

Where the value is finite, NaN comes from zero times something infinite or undefined: the unused
branch of `where`, `(dose/k)**h` at a dose of 0, `1/(1 + exp(x))` once it overflows. That path then
adds nothing, and must not spoil those that it is about to join.
"""

from tempering._compiler.formulas.recursion import Recursive, finish
from tempering._compiler.formulas.terms import Term

ARITHMETIC = frozenset(
    ["add", "subtract", "multiply", "add_square", "negative", "abs", "sin", "cos"]
)
"""These give a finite result from finite arguments, and from no others."""
REVEALING = ARITHMETIC | {"raise", "sqrt", "length", "log"}
"""These give a finite result only from finite arguments."""
# A higher power of a number that is merely large may overflow.
SAFE_POWER = 2


class Finiteness:
    """Which terms are finite wherever a result is. Elsewhere its derivatives are never used."""

    def __init__(self, result: Term) -> None:
        revealed, waiting = {result}, [result]
        while waiting:
            fresh = set(_revealed_by(waiting.pop())) - revealed
            revealed |= fresh
            waiting += fresh
        self.known = dict.fromkeys(revealed, True)
        powers = sorted((term for term in revealed if term.op == "raise"), key=lambda t: t.detail)
        self.highest_power = {term.args[0]: term.detail for term in powers}

    def cleaned(self, adjoint: Term) -> Term:
        """An adjoint with zero in place of NaN."""
        if adjoint.op == "negative":
            return -self.cleaned(adjoint.args[0])
        if adjoint.op in ("number", "carried") or finish(self._is_finite(adjoint)):
            return adjoint
        return adjoint.apply("==", adjoint).apply("where", adjoint, 0)

    def _is_finite(self, term: Term) -> Recursive[bool]:
        if term not in self.known:
            sources = self._finite_from(term)
            finite = sources is not None
            for source in sources or ():
                finite = finite and (yield self._is_finite(source))
            self.known[term] = finite
        return self.known[term]

    def _finite_from(self, term: Term) -> tuple[Term, ...] | None:
        """The terms that make one finite if they are, or None if nothing is known to."""
        if term.op == "number":
            return () if term.detail - term.detail == 0 else None
        if term.op == "load":
            return {"x": (), "arrays": term.args[1:]}.get(term.detail)
        if term.op == "raise":
            safe = self.highest_power.get(term.args[0], SAFE_POWER)
            return term.args if term.detail <= safe else None
        return term.args if term.op in ARITHMETIC or term.op == "array" else None


def _revealed_by(term: Term) -> tuple[Term, ...]:
    if term.op in REVEALING or (term.op == "reduction" and term.detail[0] == "add"):
        return term.args
    return term.args[:1] if term.op == "divide" else ()
