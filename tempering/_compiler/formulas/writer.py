"""LLVM's text for loops and single instructions."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from tempering._compiler.formulas.operations import OPERATIONS
from tempering._compiler.formulas.terms import Loop
from tempering._core import halting
from tempering._core.native import LANES

VECTOR = f"<{LANES} x double>"
MASK = f"<{LANES} x i1>"
WHOLES = f"<{LANES} x i64>"
PAIR = f"{{{VECTOR}, {VECTOR}}}"
ROUTINE_PREFIX = "tempering."

ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
PREDICATES = {"<": "olt", "<=": "ole", "==": "oeq", "!=": "une"}
INTRINSICS = {"abs": "fabs", "length": "sqrt"}
ACROSS_LANES = {"add": "fadd", "multiply": "fmul", "minimum": "fminimum", "maximum": "fmaximum"}
# Rough nanoseconds: for an instruction that has no cost of its own, and for entering a loop.
INSTRUCTION_COST = 0.15
LOOP_COST = 2.0
# Code looks at its halt flag after about so many nanoseconds. Quicker code never does.
HALT_INTERVAL = 1e7


class Value(NamedTuple):
    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


def literal(number: float, vector: bool = False) -> Value:
    bits = "0x" + struct.pack(">d", number).hex()
    return Value(VECTOR, f"splat (double {bits})") if vector else Value("double", bits)


def whole(number: int) -> Value:
    return Value("i64", str(number))


@dataclass
class Scope:
    """The body of a loop, or a function's top level.

    A loop's lines join those of the scope around it only when it closes. Until then, a line that
    is added to the outer scope comes before the loop, which is how invariants are hoisted.
    """

    loop: Loop | None
    label: str
    passes: float = 1.0
    lines: list[str] = field(default_factory=list)
    values: dict[object, Value] = field(default_factory=dict)
    block: str = ""
    """The label of the basic block that `lines` end in."""
    mask: Value | None = None
    """The lanes that are in use, unless all always are."""
    bounds: tuple[Value, Value] = (whole(0), whole(0))
    carried: list[tuple[Value, Value, Value]] = field(default_factory=list)
    """Values that go from pass to pass: in this one, before the first, and in the next."""
    picked: Value | None = None
    """In a loop over a batch, the row of this pass, or that of each lane."""
    soon: Value | None = None
    """The rows of a pass that is a little way ahead."""
    cost_before: float = 0.0
    """The writer's `unwatched` cost when the loop was opened."""

    @property
    def counter(self) -> Value:
        return Value("i64", f"%{self.label}.counter")


class Writer:
    def __init__(self, can_halt: bool = False) -> None:
        """With `can_halt`, slow code reads the byte at `%flag`, and if set goes to `%halted`."""
        self.can_halt, self.reads_flag = can_halt, False
        self.unwatched = 0.0
        """The part of the cost that no look at the halt flag covers."""
        self.scopes = [Scope(None, "start", block="start")]
        self.declarations: set[str] = set()
        self.routines: set[str] = set()
        self.cost = 0.0
        self.numbers = count()

    def text(self) -> str:
        return "\n".join(["start:", *self.scopes[0].lines])

    def fresh(self, type: str) -> Value:
        return Value(type, f"%v{next(self.numbers)}")

    def do(self, instruction: str, cost: float = INSTRUCTION_COST) -> None:
        scope = self.scopes[-1]
        scope.lines.append(instruction)
        self.cost += cost * scope.passes
        self.unwatched += cost * scope.passes
        halting.check()

    def let(self, type: str, instruction: str, cost: float = INSTRUCTION_COST) -> Value:
        value = self.fresh(type)
        self.do(f"{value.name} = {instruction}", cost)
        return value

    def call(self, type: str, name: str, *args: Value, cost: float = INSTRUCTION_COST) -> Value:
        # `nobuiltin` stops LLVM from swapping in other functions, whose last bits could differ.
        self.declarations.add(f"declare {type} @{name}({', '.join(a.type for a in args)}) nounwind")
        flags = "reassoc " if ".reduce." in name else ""
        kept = "" if name.startswith("llvm.") else " nobuiltin"
        instruction = f"call {flags}{type} @{name}({', '.join(map(str, args))}){kept}"
        if type != "void":
            return self.let(type, instruction, cost)
        self.do(instruction, cost)
        return Value(type, "")

    def operate(self, op: str, *args: Value) -> Value:
        """One of `OPERATIONS`, on arguments that are all vectors or all single numbers."""
        type, operation = args[-1].type, OPERATIONS[op]
        vector = type == VECTOR
        cost = operation.vector_cost if vector else operation.cost
        if op in ARITHMETIC:
            return self.let(type, f"{ARITHMETIC[op]} {args[0]}, {args[1].name}", cost)
        if op in PREDICATES:
            instruction = f"fcmp {PREDICATES[op]} {args[0]}, {args[1].name}"
            return self.let(MASK if vector else "i1", instruction)
        if op == "detach":
            return args[0]
        if op == "add_square":
            return self.multiply_add(args[0], *args)
        if op == "negative":
            return self.let(type, f"fneg {args[0]}")
        if op == "where":
            return self.let(type, f"select {args[0]}, {args[1]}, {args[2]}")
        if operation.libm and vector:
            return self.routine(VECTOR, operation.libm, args, cost)
        suffix = f"v{LANES}f64" if vector else "f64"
        name = operation.libm or f"llvm.{INTRINSICS.get(op, op)}.{suffix}"
        return self.call(type, name, *args, cost=cost)

    def multiply_add(self, left: Value, right: Value, total: Value) -> Value:
        """Fused where the processor can."""
        suffix = f"v{LANES}f64" if total.type == VECTOR else "f64"
        return self.call(total.type, f"llvm.fmuladd.{suffix}", left, right, total)

    def routine(self, type: str, name: str, args: tuple[Value, ...], cost: float) -> Value:
        self.routines.add(name)
        return self.call(type, ROUTINE_PREFIX + name, *args, cost=cost)

    def integer(self, instruction: str, left: Value, right: Value) -> Value:
        return self.let(left.type, f"{instruction} {left}, {right.name}", 0)

    def splat(self, value: Value) -> Value:
        type = f"<{LANES} x {value.type}>"
        first = self.let(type, f"insertelement {type} poison, {value}, i32 0", 0)
        spread = f"shufflevector {first}, {type} poison, <{LANES} x i32> zeroinitializer"
        return self.let(type, spread)

    def across_lanes(self, op: str, vector: Value, identity: float) -> Value:
        start = [literal(identity or -0.0)] if op in ARITHMETIC else []
        name = f"llvm.vector.reduce.{ACROSS_LANES[op]}.v{LANES}f64"
        return self.call("double", name, *start, vector, cost=LOOP_COST)

    def pointer(self, buffer: str, address: Value) -> Value:
        return self.let("ptr", f"getelementptr double, ptr %{buffer}, {address}", 0)

    def load(self, type: str, pointer: Value, mask: Value | None = None) -> Value:
        if mask is None:
            return self.let(type, f"load {type}, {pointer}, align 8")
        name = f"llvm.masked.load.v{LANES}f64.p0"
        return self.call(type, name, pointer, Value("i32", "8"), mask, literal(1, vector=True))

    def gather(self, pointer: Value, offsets: Value) -> Value:
        """The numbers at some distances from a pointer."""
        # Plain loads are no slower than a processor's own gather, and far quicker on some.
        vector = Value(VECTOR, "poison")
        for lane in range(LANES):
            offset = self.let("i64", f"extractelement {offsets}, i32 {lane}", 0)
            number = self.load(
                "double", self.let("ptr", f"getelementptr double, {pointer}, {offset}", 0)
            )
            vector = self.let(VECTOR, f"insertelement {vector}, {number}, i32 {lane}")
        return vector

    def prefetch(self, pointer: Value, offsets: Value) -> None:
        """Have the processor fetch what `gather` will soon be asked for."""
        reading, keeping, data = (Value("i32", flag) for flag in "031")
        for lane in range(LANES):
            offset = self.let("i64", f"extractelement {offsets}, i32 {lane}", 0)
            address = self.let("ptr", f"getelementptr double, {pointer}, {offset}", 0)
            self.call("void", "llvm.prefetch.p0", address, reading, keeping, data, cost=0)

    def store(self, value: Value, pointer: Value, mask: Value | None = None) -> None:
        if mask is None:
            self.do(f"store {value}, {pointer}, align 8", 4 * INSTRUCTION_COST)
        else:
            name = f"llvm.masked.store.v{LANES}f64.p0"
            self.call("void", name, value, pointer, Value("i32", "8"), mask, cost=LOOP_COST)

    def clear(self, pointer: Value, doubles: Value, expected: int) -> None:
        size = self.integer("shl", doubles, whole(3))
        args = (pointer, Value("i8", "0"), size, Value("i1", "false"))
        cost = LOOP_COST + expected / LANES * 4 * INSTRUCTION_COST
        self.call("void", "llvm.memset.p0.i64", *args, cost=cost)

    @contextmanager
    def only_if(self, condition: str) -> Iterator[None]:
        """What is written inside may be skipped, so what it computes is forgotten afterwards."""
        scope, label = self.scopes[-1], self.fresh("label").name[1:]
        known = dict(scope.values)
        scope.lines += [f"br i1 {condition}, label %{label}, label %{label}.end", f"{label}:"]
        scope.block = label
        yield
        scope.values, scope.block = known, f"{label}.end"
        scope.lines += [f"br label %{scope.block}", f"{scope.block}:"]

    def scope_of(self, loop: Loop) -> Scope:
        return next(scope for scope in self.scopes if scope.loop is loop)

    def lanes(self) -> Scope | None:
        """The open loop that has lanes. There is never more than one."""
        return next((scope for scope in self.scopes if scope.loop and scope.loop.lanes), None)

    def open(self, loop: Loop, bounds: tuple[Value, Value] | None = None) -> Scope:
        """Begin a loop of at least one pass. With `bounds`, its last vector is not masked."""
        outer, step = self.scopes[-1], LANES if loop.lanes else 1
        start = least = whole(0)
        if loop.after:
            least = self.integer("add", self.scope_of(loop.after).counter, whole(1))
            # Starting on a multiple keeps each load in line with the store before it.
            start = self.integer("and", least, whole(-step))
        passes = -(-(loop.extent // 2 + step // 2 if loop.after else loop.extent) // step)
        label = self.fresh("label").name[1:]
        scope = Scope(loop, label, outer.passes * passes, block=label, cost_before=self.unwatched)
        scope.bounds = bounds or (start, whole(loop.extent))
        self.cost += LOOP_COST * outer.passes
        if loop.lanes and not bounds and (loop.after or loop.extent % LANES):
            self._open_masked(scope, least)
        else:
            self.scopes.append(scope)
        return scope

    def _open_masked(self, scope: Scope, least: Value) -> None:
        """A lane is in use if its distance from `least`, taken as unsigned, is below the span."""
        start, stop = scope.bounds
        span = self.splat(self.integer("sub", stop, least))
        lanes = Value(WHOLES, f"<{', '.join(f'i64 {lane}' for lane in range(LANES))}>")
        first = self.integer("add", self.splat(self.integer("sub", start, least)), lanes)
        self.scopes.append(scope)
        distance = self.fresh(WHOLES)
        scope.mask = self.let(MASK, f"icmp ult {distance}, {span.name}")
        following = self.integer("add", distance, Value(WHOLES, f"splat (i64 {LANES})"))
        scope.carried.append((distance, first, following))

    def carry(self, op: str, value: Value, identity: float) -> Value:
        """Combine a value over the passes of the innermost loop; lanes stay apart."""
        scope, so_far = self.scopes[-1], self.fresh(value.type)
        combined = self.operate(op, so_far, value)
        if scope.mask:
            combined = self.operate("where", scope.mask, combined, so_far)
        scope.carried.append((so_far, literal(identity, value.type == VECTOR), combined))
        return combined

    def _watch_flag(self, times: float) -> None:
        """Look at the halt flag here, if this scope is slow even when shared among so many times.

        This adds nothing to `cost`, by which rounds are measured.
        """
        scope = self.scopes[-1]
        if self.can_halt and self.unwatched - scope.cost_before > HALT_INTERVAL * times:
            name = self.fresh("i8").name
            scope.block = f"{name[1:]}.on"
            scope.lines += [
                f"{name} = load volatile i8, ptr %flag",
                f"{name}.set = icmp ne i8 {name}, 0",
                f"br i1 {name}.set, label %halted, label %{scope.block}",
                f"{scope.block}:",
            ]
            self.reads_flag, self.unwatched = True, scope.cost_before

    def close(self) -> None:
        scope = self.scopes[-1]
        assert scope.loop is not None
        self._watch_flag(self.scopes[-2].passes)
        following = self.integer("add", scope.counter, whole(LANES if scope.loop.lanes else 1))
        more = self.let("i1", f"icmp slt {following}, {scope.bounds[1].name}")
        self.scopes.pop()
        outer, label = self.scopes[-1], scope.label
        outer.lines += [f"br label %{label}", f"{label}:"]
        for now, first, then in [(scope.counter, scope.bounds[0], following), *scope.carried]:
            sources = f"[{first.name}, %{outer.block}], [{then.name}, %{scope.block}]"
            outer.lines.append(f"{now.name} = phi {now.type} {sources}")
        outer.block = f"{label}.end"
        outer.lines += scope.lines
        outer.lines += [f"br {more}, label %{label}, label %{outer.block}", f"{outer.block}:"]
        self._watch_flag(outer.passes)
