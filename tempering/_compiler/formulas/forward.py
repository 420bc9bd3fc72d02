"""Code for the values of terms, each placed in the outermost loop that can hold it."""

from tempering._compiler.formulas.iteration_code import iteration_value
from tempering._compiler.formulas.operations import IDENTITIES, OPERATIONS
from tempering._compiler.formulas.recursion import Recursive, finish
from tempering._compiler.formulas.terms import INTEGERS, Term
from tempering._compiler.formulas.writer import PAIR, VECTOR, Value, Writer, literal, whole


def is_vector(term: Term) -> bool:
    """An integer stays single in a loop with lanes: it is the first lane's."""
    for loop in term.loops:
        if loop.lanes:
            return term.op not in INTEGERS
    return False


class Forward:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer

    def value(self, term: Term, vector: bool = False) -> Value:
        """A term's value; with `vector`, in every lane even if it is the same in all."""
        return self._known(term, vector) or finish(self._value(term, vector))

    def depth(self, term: Term) -> int:
        """The place among the open scopes of the one in which a term belongs."""
        scopes = self.writer.scopes
        depth = len(scopes) - 1
        while depth and scopes[depth].loop not in term.loops:
            depth -= 1
        return depth

    def _known(self, term: Term, vector: bool) -> Value | None:
        if term.op == "number":
            return literal(term.detail, vector)
        if term.op == "integer":
            return whole(term.detail)
        key = (term, "splat") if vector and not is_vector(term) else term
        return self.writer.scopes[self.depth(term)].values.get(key)

    def _value(self, term: Term, vector: bool = False) -> Recursive[Value]:
        if value := self._known(term, vector):
            return value
        writer, scopes = self.writer, self.writer.scopes
        writer.scopes = scopes[: self.depth(term) + 1]
        known = writer.scopes[-1].values
        value = known[term] = known.get(term) or (yield self._compute(term))
        if vector and not is_vector(term):
            value = known[term, "splat"] = writer.splat(value)
        writer.scopes = scopes
        return value

    def _compute(self, term: Term) -> Recursive[Value]:
        if term.op == "reduction":
            return (yield self._reduction(term))
        if term.op == "array":
            return (yield self._array(term))
        if term.op == "raise":
            base, half = term.args[0], term.args[0] ** (term.detail // 2)
            square = term.pool.term("multiply", (half, half))
            return (yield self._value(square * base if term.detail % 2 else square))
        vector = is_vector(term) and term.op != "load"
        args = []
        for arg in term.args:
            args.append(self._known(arg, vector) or (yield self._value(arg, vector)))
        if term.op in ("sin", "cos") and vector:
            return self._sine_or_cosine(term, args[0])
        if term.op == "iterate":
            return iteration_value(self.writer, term, args, Forward)
        if term.op in OPERATIONS:
            return self.writer.operate(term.op, *args)
        return self._access(term, args)

    def _sine_or_cosine(self, term: Term, angle: Value) -> Value:
        """One call gives both, and each is the other's derivative."""
        writer, key = self.writer, (term.args[0], "sincos")
        known = writer.scopes[-1].values
        if key not in known:
            known[key] = writer.routine(PAIR, "sincos", (angle,), OPERATIONS["sin"].vector_cost)
        return writer.let(VECTOR, f"extractvalue {known[key]}, {int(term.op == 'cos')}", 0)

    def _access(self, term: Term, args: list[Value]) -> Value:
        """Addresses, and what lies at them."""
        writer = self.writer
        if term.op == "counter":
            scope = writer.scope_of(term.detail)
            if scope.picked:
                # With lanes, an address is that of row 0, and the load adds each lane's row.
                return whole(0) if term.detail.lanes else scope.picked
            return scope.counter
        if term.op in ("offset", "times"):
            return writer.integer("add" if term.op == "offset" else "mul", *args)
        if term.op == "real":
            return writer.let("double", f"sitofp {args[0]} to double")
        if term.op == "entry":
            entry = writer.load("double", writer.pointer("data", args[0]))
            return writer.let("i64", f"fptosi {entry} to i64")
        if term.op == "lookup":
            start, count = term.detail
            place = writer.call("i64", "llvm.fptoui.sat.i64.f64", args[0])
            place = writer.call("i64", "llvm.umin.i64", place, whole(count - 1))
            address = writer.integer("add", place, whole(start))
            return writer.load("double", writer.pointer("data", address))
        pointer, lanes = writer.pointer(term.detail, args[0]), writer.lanes()
        if not (lanes and is_vector(term)):
            return writer.load("double", pointer)
        if lanes.picked and lanes.soon:
            writer.prefetch(pointer, lanes.soon)
            return writer.gather(pointer, lanes.picked)
        # Only the caller's buffer has no padding to read.
        return writer.load(VECTOR, pointer, lanes.mask if term.detail == "x" else None)

    def _reduction(self, term: Term) -> Recursive[Value]:
        op, loop = term.detail
        self.writer.open(loop)
        body = yield self._value(term.args[0], loop.lanes or is_vector(term))
        combined = self.writer.carry(op, body, IDENTITIES[op])
        self.writer.close()
        return self.writer.across_lanes(op, combined, IDENTITIES[op]) if loop.lanes else combined

    def _array(self, term: Term) -> Recursive[Value]:
        loops, address = term.detail
        for loop in loops:
            self.writer.open(loop)
        body = yield self._value(term.args[0], loops[-1].lanes)
        place = yield self._value(term.pool.integer(address))
        self.writer.store(body, self.writer.pointer("arrays", place))
        for _ in loops:
            self.writer.close()
        return Value("ptr", "%arrays")
