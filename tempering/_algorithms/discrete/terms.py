"""A formula as a sum of terms, each of which is a table over a few variables.

This does not depend on how the formula is spelt, because every operation on a few variables is
simply tabulated. All variables have the same number of states.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from tempering._algorithms.discrete import nodes
from tempering._algorithms.discrete.nodes import MOST_TERMS, Integers, Unsuited
from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.operations import OPERATIONS
from tempering._core.native import Floats

# A reduction over so few elements is written out, so that its result can be tabulated too.
_SHORT_AXIS = 8
# A sum that is written out term by term is packed into arrays once it has this many parts.
_MOST_PARTS = 48


@dataclass(frozen=True)
class Terms:
    """Term r is `weights[r] * tables[kinds[r]]`, at the states of `variables[r]`."""

    variables: Integers
    weights: Floats
    kinds: Integers
    tables: Floats
    owners: Integers | None = None
    """The element of the array that each term adds to. None means one term for each element."""

    @property
    def arity(self) -> int:
        return int(self.variables.shape[1])

    def rows(self, chosen: np.ndarray, owners: Integers | None) -> "Terms":
        return Terms(
            self.variables[chosen], self.weights[chosen], self.kinds[chosen], self.tables, owners
        )

    def at(self, elements: Integers) -> "Terms":
        """The terms of an array that is made of some of this one's elements."""
        if self.owners is None:
            return self.rows(elements, None)
        chosen, owners = nodes.matching(self.owners, elements)
        return self.rows(
            chosen, None if np.array_equal(owners, np.arange(elements.size)) else owners
        )

    def owned(self) -> Integers:
        return np.arange(self.weights.size) if self.owners is None else self.owners


Sum = list[Terms]


class Tabulation:
    def __init__(self, values: Callable[[int], Floats], states: int, most_arity: int) -> None:
        """`values` gives the inputs of a variable in each of its states."""
        self._values, self._states, self._most_arity = values, states, most_arity
        self._done: dict[GraphNode, Sum] = {}

    def terms(self, result: GraphNode) -> Sum:
        with np.errstate(all="ignore"):
            for node in nodes.in_order([result]):
                if math.prod(node.shape) > MOST_TERMS:
                    raise Unsuited
                self._done[node] = _packed(self._tabulate(node))
        found = self._done[result]
        if not all(np.isfinite(t.tables).all() and np.isfinite(t.weights).all() for t in found):
            raise Unsuited
        return found

    def _tabulate(self, node: GraphNode) -> Sum:
        size, op = math.prod(node.shape), node.op
        same = np.zeros(size, np.int64)
        if node.value is not None:
            return [Terms(np.zeros((size, 0), np.int64), node.value.ravel(), same, np.ones(1))]
        if op == "input":
            variables = node.detail + np.arange(size)[:, None]
            return [Terms(variables, np.ones(size), same, self._values(node.detail)[None])]
        if op in ("view", "take"):
            return _at(self._done[node.args[0]], nodes.sources(node))
        if op == "reduce":
            return self._reduced(node)
        if op == "gather":
            table, starts = np.asarray(node.args[0].value), node.detail
            indices = [self._wide(a, node, s) for a, s in zip(node.args[1:], starts, strict=True)]
            return self._applied(lambda *at: table[tuple(a.astype(int) for a in at)], indices)
        if op == "stack":
            inner = math.prod(node.shape[1:])
            return [
                replace(terms, owners=terms.owned() + number * inner)
                for number, arg in enumerate(node.args)
                for terms in _at(self._done[arg], nodes.spread(arg.shape, node.shape[1:]))
            ]
        return self._operation(op, node, [self._wide(arg, node) for arg in node.args])

    def _wide(self, arg: GraphNode, node: GraphNode, start: int | None = None) -> Sum:
        if arg.shape == node.shape:
            return self._done[arg]
        return _at(self._done[arg], nodes.spread(arg.shape, node.shape, start))

    def _operation(self, op: str, node: GraphNode, args: list[Sum]) -> Sum:
        if op == "add":
            return args[0] + args[1]
        if op in ("negative", "subtract"):
            negated = [replace(terms, weights=-terms.weights) for terms in args[-1]]
            return negated if op == "negative" else args[0] + negated
        if op == "multiply":
            return self._product(*args)
        if op == "divide" and node.args[1].value is not None:
            return self._product(args[0], [replace(t, weights=1 / t.weights) for t in args[1]])
        if op == "raise":
            if self._is_local(args[0]) or not 1 <= node.detail <= 4:
                return self._applied(lambda base: base**node.detail, args)
            return reduce(self._product, args * node.detail)
        if op == "lookup":
            return self._applied(lambda at: np.take(node.detail, at.astype(int)), args)
        if op not in OPERATIONS:
            raise Unsuited
        return self._applied(OPERATIONS[op].fold, args)

    def _reduced(self, node: GraphNode) -> Sum:
        source, steps, op = self._done[node.args[0]], nodes.slices(node), node.detail[0]
        parts = [_at(source, step) for step in steps] if len(steps) <= _SHORT_AXIS else []
        if parts and all(terms.owners is None for part in parts for terms in part):
            if op != "add":
                return reduce(lambda a, b: self._operation(op, node, [a, b]), parts)
            alike: dict[bytes, Sum] = {}
            for terms in (terms for part in parts for terms in part):
                alike.setdefault(terms.variables.tobytes(), []).append(terms)
            return [self._joined(group) for group in alike.values()]
        if op != "add":
            raise Unsuited
        owners = np.empty(steps.size, np.int64)
        owners[steps] = np.arange(steps.shape[1])
        return [t.rows(t.weights != 0, owners[t.owned()[t.weights != 0]]) for t in source]

    def _is_local(self, parts: Sum) -> bool:
        aligned = all(terms.owners is None for terms in parts)
        return aligned and len(_columns(parts)) <= self._most_arity

    def _joined(self, parts: Sum) -> Terms:
        """A sum with one term for each element in each of its parts, as one table."""
        if not self._is_local(parts):
            raise Unsuited
        if len(parts) == 1:
            return parts[0]
        if all(np.array_equal(terms.weights, parts[0].weights) for terms in parts):
            plain = [replace(terms, weights=np.ones(terms.weights.size)) for terms in parts]
            return replace(self._table(_total, plain), weights=parts[0].weights)
        return self._table(_total, parts)

    def _applied(self, function: Callable[..., Floats], args: list[Sum]) -> Sum:
        return [self._table(function, [self._joined(arg) for arg in args])]

    def _product(self, left: Sum, right: Sum) -> Sum:
        if all(any(terms.arity for terms in side) for side in (left, right)):
            left, right = ([self._joined(s)] if self._is_local(s) else s for s in (left, right))
        return [self._times(one, other) for one in left for other in right]

    def _times(self, one: Terms, other: Terms) -> Terms:
        if one.owners is None and other.owners is not None:
            one, other = other, one
        owners = one.owners
        if owners is not None and other.owners is None:
            other = other.rows(owners, None)
        elif owners is not None:
            theirs, ours = nodes.matching(other.owned(), owners)
            one, other, owners = one.rows(ours, None), other.rows(theirs, None), owners[ours]
        ones = np.ones(one.weights.size)
        product = self._table(np.multiply, [replace(t, weights=ones) for t in (one, other)])
        return replace(product, weights=one.weights * other.weights, owners=owners)

    def _table(self, function: Callable[..., Floats], args: list[Terms]) -> Terms:
        """Apply a function to terms, row by row. Rows that are alike share their table."""
        columns, count = _columns(args), args[0].weights.size
        if len(columns) > self._most_arity:
            raise Unsuited
        kinds, examples = np.zeros(count, np.int64), np.arange(min(count, 1))
        for key in (key for terms in args for key in (terms.kinds, terms.weights)):
            if count and key.min() != key.max():
                codes = np.unique(key, return_inverse=True)[1] * count + kinds
                _, examples, kinds = np.unique(codes, return_index=True, return_inverse=True)
        shape = (examples.size, *[self._states] * len(columns))
        if math.prod(shape) > MOST_TERMS:
            raise Unsuited
        states, values = np.indices(shape, sparse=True), []
        for terms in args:
            axes = [1 + _index(columns, column) for column in terms.variables.T]
            rows = examples[states[0]]
            entries = terms.tables[(terms.kinds[rows], *(states[axis] for axis in axes))]
            values.append(terms.weights[rows] * entries)
        tables = np.broadcast_to(np.asarray(function(*values), float), shape)
        variables = np.column_stack(columns) if columns else np.zeros((count, 0), np.int64)
        return Terms(variables, np.ones(count), kinds, tables)


def _total(*values: Floats) -> Floats:
    return reduce(np.add, values)


def _at(parts: Sum, elements: Integers) -> Sum:
    found = [terms.at(elements) for terms in parts]
    return [terms for terms in found if terms.weights.size] or found


def _index(columns: list[Integers], column: Integers) -> int:
    return next((n for n, known in enumerate(columns) if np.array_equal(known, column)), -1)


def _columns(parts: Sum) -> list[Integers]:
    """The different columns of variables that some terms read."""
    columns: list[Integers] = []
    for column in (column for terms in parts for column in terms.variables.T):
        if _index(columns, column) < 0:
            columns.append(column)
    return columns


def _packed(parts: Sum) -> Sum:
    if len(parts) <= _MOST_PARTS:
        return parts
    packed = []
    for arity in sorted({terms.arity for terms in parts}):
        group = [terms for terms in parts if terms.arity == arity]
        firsts = np.cumsum([0, *(len(terms.tables) for terms in group)])
        columns: tuple[list[np.ndarray], ...] = (
            [terms.variables for terms in group],
            [terms.weights for terms in group],
            [terms.kinds + first for terms, first in zip(group, firsts, strict=False)],
            [terms.tables for terms in group],
            [terms.owned() for terms in group],
        )
        if sum(part.size for part in (*columns[1], *columns[3])) > MOST_TERMS:
            raise Unsuited
        packed.append(Terms(*map(np.concatenate, columns)))
    return packed
