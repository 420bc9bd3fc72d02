"""Passing a change through a circuit, and taking it back."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tempering._algorithms.discrete.operations import GATES
from tempering._algorithms.discrete.wiring import Circuit
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Flags, Indices, Record

_SUM = list(GATES).index("sum")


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


def _compiled_operations() -> Callable[..., float]:
    """Numba cannot call a function by its number, so the table becomes one chain of tests."""
    cases = (f"    if op == {n}: return 1.0 * ({text})\n" for n, text in enumerate(GATES.values()))
    names: dict[str, Any] = {"math": math, "np": np, "__name__": __name__}
    exec(f"def operate(op, a, b, gates, values, first):\n{''.join(cases)}    return 0.0", names)
    return part(names["operate"])


_operate = _compiled_operations()


@part
def _output(gates: Gates, values: Floats, gate: int) -> float:
    """The value of a gate that is not a sum."""
    op, first, last = gates.operations[gate], gates.starts[gate], gates.starts[gate + 1] - 1
    a = gates.scales[first] * values[gates.sources[first]]
    b = gates.scales[last] * values[gates.sources[last]]
    return _operate(op, a, b, gates, values, first)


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
