"""Any formula as a circuit of single numbers, in which a change is passed on to what reads it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tempering._algorithms.discrete import nodes
from tempering._algorithms.discrete.nodes import Integers, Unsuited
from tempering._algorithms.discrete.operations import GATES
from tempering._compiler.formulas.graph import GraphNode
from tempering._core.native import Floats

# Every rung of a ladder keeps a value for each gate, so larger circuits take too much memory.
_MOST_GATES, _MOST_WIRES = 2_000_000, 8_000_000
_NONE, _SEVERAL = -1, -2


class Circuit(NamedTuple):
    """The first gates are the variables, and the next is always 1. Wires scale their values."""

    operations: Integers
    levels: Integers
    """A gate reads only gates of lower levels."""
    sources: Integers
    """The gate that each wire comes from. Wires are listed by the gate that they go to."""
    targets: Integers
    scales: Floats
    tables: Floats
    value: int
    violation: int
    groups: Integers
    """Pairs of a constraint and a variable that it reads."""


class _Wires(NamedTuple):
    """An array whose elements are sums, each of the wires that it owns."""

    owners: Integers
    sources: Integers
    scales: Floats
    single: bool = False
    """Whether wire j belongs to element j, and there are no others."""

    def at(self, elements: Integers) -> "_Wires":
        if self.single:
            return _single(self.sources[elements], self.scales[elements])
        chosen, owners = nodes.matching(self.owners, elements)
        return _Wires(owners, self.sources[chosen], self.scales[chosen])


def _single(sources: Integers, scales: Floats | None = None) -> _Wires:
    scales = np.ones(sources.size) if scales is None else scales
    return _Wires(np.arange(sources.size), sources, scales, single=True)


def _together(parts: Sequence[_Wires]) -> _Wires:
    owners, sources, scales, _ = zip(*parts, strict=True)
    return _Wires(np.concatenate(owners), np.concatenate(sources), np.concatenate(scales))


class Wiring:
    def __init__(self, size: int) -> None:
        self._one, self._count, self._wire_count = size, size + 1, 0
        self._operations = [np.zeros(size + 1, int)]
        self._wires: list[_Wires] = []
        self._tables = np.zeros(0)
        self._levels = np.zeros(_MOST_GATES, np.int32)
        self._variables = np.zeros(_MOST_GATES, np.int32)
        """The one variable that each gate depends on, if there is just one."""
        self._variables[: size + 1] = [*range(size), _NONE]
        self._done: dict[GraphNode, _Wires] = {}

    def circuit(
        self, result: GraphNode, sign: float, excesses: list[tuple[GraphNode, bool]]
    ) -> Circuit:
        for node in nodes.in_order([result, *(node for node, _ in excesses)]):
            if math.prod(node.shape) > _MOST_WIRES:
                raise Unsuited
            self._done[node] = self._wire(node)
        total = self._done[result]
        value = self._gates("sum", total._replace(scales=sign * total.scales), 1)
        misses, groups, rows = [self._constant(np.zeros(1))], [np.zeros((0, 2), int)], 0
        for node, equal in excesses:
            size, wires = math.prod(node.shape), self._done[node]
            variables = self._variables[wires.sources]
            groups.append(np.column_stack([rows + wires.owners, variables])[variables >= 0])
            rows += size
            misses.append(self._miss(wires, size, equal))
        missed = _together(misses)
        violation = self._gates("sum", missed._replace(owners=0 * missed.owners), 1)
        wires = _together(self._wires)
        order = np.argsort(wires.owners, kind="stable")
        return Circuit(
            np.concatenate(self._operations),
            self._levels[: self._count].astype(int),
            wires.sources[order],
            wires.owners[order],
            wires.scales[order],
            self._tables,
            int(value.sources[0]),
            int(violation.sources[0]),
            np.unique(np.concatenate(groups), axis=0),
        )

    def _miss(self, wires: _Wires, size: int, equal: bool) -> _Wires:
        """By how much each row is missed, in units of its largest coefficient."""
        largest, varying = np.zeros(size), wires.sources != self._one
        np.maximum.at(largest, wires.owners[varying], np.abs(wires.scales[varying]))
        args = [wires] if equal else [wires, self._constant(np.zeros(size))]
        miss = self._apply("abs" if equal else "maximum", args, size)
        return miss._replace(scales=1 / np.where(largest > 0, largest, 1))

    def _constant(self, values: Floats) -> _Wires:
        return _single(np.full(values.size, self._one), np.ravel(values).astype(float))

    def _wire(self, node: GraphNode) -> _Wires:
        size, op = math.prod(node.shape), node.op
        if node.value is not None:
            return self._constant(node.value)
        if op == "input":
            return _single(node.detail + np.arange(size))
        if op in ("view", "take"):
            return self._summed(node.args[0]).at(nodes.sources(node))
        if op == "reduce":
            return self._reduced(node)
        if op == "stack":
            parts = [self._wide(arg, node.shape[1:]) for arg in node.args]
            inner = size // len(parts)
            return _together([p._replace(owners=p.owners + n * inner) for n, p in enumerate(parts)])
        if op == "gather":
            table, parts = np.asarray(node.args[0].value), []
            for axis, (index, start) in enumerate(zip(node.args[1:], node.detail, strict=True)):
                part = self._summed(index).at(nodes.spread(index.shape, node.shape, start))
                parts.append(part._replace(scales=part.scales * math.prod(table.shape[axis + 1 :])))
            return self._lookup(_together(parts), table, size)
        return self._operation(node, [self._wide(arg, node.shape) for arg in node.args], size)

    def _operation(self, node: GraphNode, args: list[_Wires], size: int) -> _Wires:
        op = node.op
        if op in ("negative", "subtract"):
            args[-1] = args[-1]._replace(scales=-args[-1].scales)
        if op in ("add", "subtract", "negative"):
            return _together(args) if args[1:] else args[0]
        if op == "multiply" and node.args[0].value is not None:
            args.reverse()
        if op in ("multiply", "divide") and args[1].single and all(args[1].sources == self._one):
            with np.errstate(all="ignore"):
                factors = args[1].scales if op == "multiply" else 1 / args[1].scales
            if np.isfinite(factors).all():
                return args[0]._replace(scales=args[0].scales * factors[args[0].owners])
        if op == "lookup":
            return self._lookup(args[0], np.array(node.detail), size)
        if op == "raise":
            args.append(self._constant(np.full(size, node.detail)))
        return self._apply(op, args, size)

    def _wide(self, arg: GraphNode, shape: tuple[int, ...]) -> _Wires:
        if arg.shape == shape:
            return self._done[arg]
        return self._summed(arg).at(nodes.spread(arg.shape, shape))

    def _summed(self, node: GraphNode) -> _Wires:
        """A node with a gate for each of its sums, which all of its readers share."""
        if not self._done[node].single:
            self._done[node] = self._gates("sum", self._done[node], math.prod(node.shape))
        return self._done[node]

    def _reduced(self, node: GraphNode) -> _Wires:
        steps, op = nodes.slices(node), node.detail[0]
        if op == "add":
            wires, owners = self._done[node.args[0]], np.empty(steps.size, int)
            owners[steps] = np.arange(steps.shape[1])
            return _Wires(owners[wires.owners], wires.sources, wires.scales)
        # Other reductions cannot be updated by differences, so they become balanced trees.
        wires, width = self._summed(node.args[0]).at(steps.ravel()), steps.shape[1]
        while (count := wires.sources.size // width) > 1:
            half = np.arange(count // 2 * width)
            pairs = self._apply(op, [wires.at(half), wires.at(half + half.size)], half.size)
            both = _together([pairs, wires.at(np.arange(2 * half.size, count * width))])
            wires = _single(both.sources, both.scales)
        return wires

    def _lookup(self, address: _Wires, table: Floats, size: int) -> _Wires:
        first = self._tables.size
        self._tables = np.r_[self._tables, table.ravel()]
        return self._apply("lookup", [address, self._constant(np.full(size, first))], size)

    def _apply(self, op: str, args: list[_Wires], size: int) -> _Wires:
        if op not in GATES:
            raise Unsuited
        args = [arg if arg.single else self._gates("sum", arg, size) for arg in args]
        if op != "multiply":
            return self._gates(op, _together(args), size)
        # A product with a factor of zero, as most are for a sparse matrix, needs no gate.
        scales, sources = args[0].scales * args[1].scales, np.full(size, self._one)
        used = np.flatnonzero(scales)
        factors = _together([_single(arg.sources[used]) for arg in args])
        sources[used] = self._gates(op, factors, used.size).sources
        return _single(sources, scales)

    def _gates(self, op: str, wires: _Wires, size: int) -> _Wires:
        used = wires.scales != 0 if op == "sum" else slice(None)
        owners, sources = self._count + wires.owners[used], wires.sources[used]
        made = np.arange(self._count, self._count + size)
        self._count, self._wire_count = self._count + size, self._wire_count + sources.size
        if self._count > _MOST_GATES or self._wire_count > _MOST_WIRES:
            raise Unsuited
        self._levels[made] = 1 + self._levels[sources].max(initial=0)
        read = self._variables[sources]
        self._variables[made] = _NONE
        self._variables[owners[read != _NONE]] = read[read != _NONE]
        self._variables[owners[(read != _NONE) & (read != self._variables[owners])]] = _SEVERAL
        self._operations.append(np.full(size, list(GATES).index(op)))
        self._wires.append(_Wires(owners, sources, wires.scales[used]))
        return _single(made)
