"""Passing a change through a circuit, and taking it back."""

import math

import numpy as np

from tempering._algorithms.discrete.wiring import GATES, Circuit
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Flags, Indices, Record

(
    _SUM, _MULTIPLY, _EQUAL, _UNEQUAL, _LESS, _AT_MOST, _WHERE, _LOOKUP, _ABS, _MINIMUM, _MAXIMUM,
    _RAISE, _DIVIDE, _SQRT, _LENGTH, _FLOOR, _CEIL, _RINT, _TRUNC, _EXP, _LOG, _POWER, _HYPOT,
    _SIN, _COS, _TAN, _TANH, _LOG1P, _EXPM1, _LOG2, _LOG10,
) = range(len(GATES))  # fmt: skip


class Gates(Record):
    operations: Indices
    levels: Indices
    starts: Indices
    """Gate g has the wires from `starts[g]` up to `starts[g + 1]`."""
    sources: Indices
    scales: Floats
    reader_starts: Indices
    """The same for the wires that leave it."""
    readers: Indices
    reader_scales: Floats
    tables: Floats
    variables: int

    before: Floats
    """The value of each touched gate before the change."""
    is_touched: Flags
    touched: Indices
    count: int = 0
    waiting: Indices
    """The first touched gate of each level, from which `following` leads to the others."""
    following: Indices


def gates_of(circuit: Circuit, variables: int) -> Gates:
    count, order = circuit.operations.size, np.argsort(circuit.sources, kind="stable")
    every = np.arange(count + 1)
    return Gates(
        operations=circuit.operations,
        levels=circuit.levels,
        starts=np.searchsorted(circuit.targets, every),
        sources=circuit.sources,
        scales=circuit.scales,
        reader_starts=np.searchsorted(circuit.sources[order], every),
        readers=circuit.targets[order],
        reader_scales=circuit.scales[order],
        tables=circuit.tables,
        variables=variables,
        before=np.zeros(count),
        is_touched=np.zeros(count, bool),
        touched=np.zeros(count, np.int32),
        waiting=np.full(circuit.levels.max() + 1, -1),
        following=np.zeros(count, np.int32),
    )


@part
def _function(op: int, a: float, b: float) -> float:
    if op in (_RAISE, _POWER):
        return a * a if b == 2 else a**b
    if op in (_SQRT, _LENGTH):
        return math.sqrt(a)
    if op <= _TRUNC:
        if op in (_FLOOR, _CEIL):
            return float(np.floor(a) if op == _FLOOR else np.ceil(a))
        return a / b if op == _DIVIDE else float(np.rint(a) if op == _RINT else np.trunc(a))
    if op <= _HYPOT:
        return math.exp(a) if op == _EXP else math.log(a) if op == _LOG else math.hypot(a, b)
    if op <= _TAN:
        return math.sin(a) if op == _SIN else math.cos(a) if op == _COS else math.tan(a)
    if op <= _EXPM1:
        return math.tanh(a) if op == _TANH else math.log1p(a) if op == _LOG1P else math.expm1(a)
    return math.log2(a) if op == _LOG2 else math.log10(a)


@part
def _output(gates: Gates, values: Floats, gate: int) -> float:
    """The value of a gate that is not a sum."""
    op, first, last = gates.operations[gate], gates.starts[gate], gates.starts[gate + 1] - 1
    a = gates.scales[first] * values[gates.sources[first]]
    b = gates.scales[last] * values[gates.sources[last]]
    if op == _MULTIPLY:
        return float(a * b)
    if op <= _UNEQUAL:
        return 1.0 if (a == b) == (op == _EQUAL) else 0.0
    if op <= _AT_MOST:
        return 1.0 if a < b or (a == b and op == _AT_MOST) else 0.0
    if op == _WHERE:
        return float(gates.scales[first + 1] * values[gates.sources[first + 1]] if a != 0 else b)
    if op == _LOOKUP:
        return float(gates.tables[int(a + b + 0.5)])
    if op <= _MAXIMUM:
        return float(
            abs(a) if op == _ABS else np.minimum(a, b) if op == _MINIMUM else np.maximum(a, b)
        )
    return _function(op, a, b)


@part
def _total(gates: Gates, values: Floats, gate: int) -> float:
    total = 0.0
    for wire in range(gates.starts[gate], gates.starts[gate + 1]):
        total += gates.scales[wire] * values[gates.sources[wire]]
    return total


@part
def evaluate_all(gates: Gates, values: Floats) -> None:
    values[gates.variables] = 1.0
    for gate in range(gates.variables + 1, values.size):
        is_sum = gates.operations[gate] == _SUM
        values[gate] = _total(gates, values, gate) if is_sum else _output(gates, values, gate)


@part
def _touch(gates: Gates, values: Floats, gate: int) -> None:
    if not gates.is_touched[gate]:
        level = gates.levels[gate]
        gates.is_touched[gate], gates.before[gate] = True, values[gate]
        gates.following[gate], gates.waiting[level] = gates.waiting[level], gate
        gates.touched[gates.count] = gate
        gates.count += 1


@part
def set_variable(gates: Gates, values: Floats, variable: int, value: float) -> None:
    _touch(gates, values, np.int32(variable))
    values[variable] = value


@part
def propagate(gates: Gates, values: Floats) -> None:
    """Bring up to date the gates that read the variables just set."""
    for level in range(gates.waiting.size):
        gate, gates.waiting[level] = gates.waiting[level], -1
        while gate >= 0:
            if gates.operations[gate] != _SUM:
                values[gate] = _output(gates, values, gate)
            elif level > 0 and (
                gates.starts[gate + 1] - gates.starts[gate] <= 4 or not math.isfinite(values[gate])
            ):
                # A short sum is added afresh, so that a comparison with it meets no rounding drift.
                values[gate] = _total(gates, values, gate)
            if values[gate] != gates.before[gate]:
                change = values[gate] - gates.before[gate]
                for wire in range(gates.reader_starts[gate], gates.reader_starts[gate + 1]):
                    reader = gates.readers[wire]
                    _touch(gates, values, reader)
                    values[reader] += gates.reader_scales[wire] * change
            gate = gates.following[gate]


@part
def finish(gates: Gates, values: Floats, keep: bool) -> None:
    """Keep the change, or take it back."""
    for gate in gates.touched[: gates.count]:
        gates.is_touched[gate] = False
        if not keep:
            values[gate] = gates.before[gate]
    gates.count = 0
