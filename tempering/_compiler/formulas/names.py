"""What the names in a spec's formulas stand for, and the graph that a formula's steps build."""

import inspect
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.complex_numbers import PARTS, Complex, apply_complex
from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.functions import FUNCTIONS as ELEMENTARY
from tempering._compiler.formulas.functions import OPERATORS, both, compare
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.indexing import make_slice, subscript
from tempering._compiler.formulas.iteration import ITERATING
from tempering._compiler.formulas.rearranging import REARRANGING
from tempering._compiler.formulas.special_functions import SPECIAL_FUNCTIONS
from tempering._compiler.formulas.syntax import Step, as_power, parse
from tempering._core.errors import SpecError, suggestion
from tempering._spec.choices import choice_key
from tempering._spec.model import Choice, Parameter, Spec

FUNCTIONS = ELEMENTARY | SPECIAL_FUNCTIONS | REARRANGING | ITERATING
BUILT_IN = {"pi": math.pi, "e": math.e, "inf": math.inf, "True": 1.0, "False": 0.0}
NOTHING = ("None", "newaxis")
# These functions have names that a missing parameter or column is far likelier to have.
COMMON_NAME = re.compile("[ijky][01]|gamma")
# How many characters are quoted on each side of a fault.
EXCERPT = 20

_signature = cache(inspect.signature)


class ShapeMismatch(SpecError):
    """A `ShapeError`, once its field is known."""


class Labels(NamedTuple):
    """A parameter whose choices are not all numbers, so that it can only be compared."""

    name: str
    choices: list[Choice]
    place: GraphNode


def position_in(text: str, at: int) -> str:
    """The start of a message about one place in a formula."""
    excerpt = " ".join(text[max(at - EXCERPT, 0) : at + EXCERPT].split())
    return f"at position {at + 1} in {excerpt!r}: "


@contextmanager
def located(field: str, text: str) -> Iterator[None]:
    """Report a fault in a formula with its field and position."""
    try:
        yield
    except FormulaError as error:
        position = "" if error.position is None else position_in(text, error.position)
        kind = ShapeMismatch if isinstance(error, ShapeError) else SpecError
        raise kind(field, position + error.cause) from None


class Names:
    """With `by_row`, a column stands for its number in one row, and not for the whole array."""

    def __init__(
        self, spec: Spec, graph: Graph, by_row: bool = False, given: Mapping[str, Any] | None = None
    ) -> None:
        """`given` has further names, such as the states of differential equations."""
        self.spec, self.graph = spec, graph
        self.known: dict[str, Any] = dict(given or {})
        self._lacks_states = spec.objective.ode is not None and not given
        sizes = [math.prod(parameter.shape) for parameter in spec.parameters.values()]
        self.offsets = dict(zip(spec.parameters, np.cumsum([0, *sizes]).tolist(), strict=False))
        self.dimensions = sum(sizes)
        for name, column in spec.objective.table.items():
            whole = graph.constant(np.frombuffer(column))
            self.known[name] = GraphNode("row", (), (whole,), by_row=True) if by_row else whole
        for name, value in spec.objective.constants.items():
            self.known[name] = graph.constant(value)
        for name, text in spec.objective.let.items():
            self._define(name, text)

    def _define(self, name: str, text: str) -> None:
        try:
            with located(f"objective.let.{name}", text):
                (self.known[name],) = self.evaluate(parse(text))
        except SpecError as error:
            if not (isinstance(error, ShapeMismatch) or self._lacks_states):
                raise
            # It may make sense elsewhere, or with columns read the other way, so only its use is
            # a fault.
            self.known[name] = error

    def numbers(self, steps: list[Step]) -> list[GraphNode]:
        """The arrays that some steps leave on the stack."""
        return [real_array(value) for value in self.evaluate(steps)]

    def evaluate(self, steps: list[Step]) -> list[Any]:
        stack: list[Any] = []
        for step in steps:
            first = len(stack) - step.operands
            try:
                stack[first:] = [self.apply(step, stack[first:])]
            except FormulaError as error:
                error.position = step.position
                raise
        return stack

    def apply(self, step: Step, args: list[Any]) -> Any:
        """What one step makes of its operands."""
        if isinstance(step.value, complex):
            return Complex(Array(self.graph, 0.0), Array(self.graph, step.value.imag))
        is_part = step.kind == "call" and step.value in PARTS
        takes_any = step.kind != "compare" and step.value != "~"
        if is_part or (takes_any and any(isinstance(arg, Complex) for arg in args)):
            return apply_complex(self.graph, step.value, args, partial(self._real, step))
        return self._real(step, args)

    def _real(self, step: Step, args: list[Any]) -> Any:
        if step.kind == "literal":
            return self.graph.constant(step.value) if isinstance(step.value, float) else step.value
        if step.kind == "name":
            return self._lookup(step.value)
        if step.kind == "call":
            return self._call(step, args)
        if step.kind == "compare":
            links = map(self.compare, step.value, args, args[1:])
            return reduce(lambda a, b: both(self.graph, a, b), links)
        if step.value == "slice":
            return make_slice(*args)
        if step.value == "index":
            return subscript(self.graph, real_array(args[0]), *args[1:])
        if step.value == "~":
            raise FormulaError("'~' belongs only in a `model`, once, between its two sides")
        return OPERATORS[step.value](self.graph, *map(real_array, args))

    def _lookup(self, name: str) -> Any:
        if name not in self.known and name in self.spec.parameters:
            self.known[name] = self._parameter(name, self.spec.parameters[name])
        if isinstance(found := self.known.get(name), SpecError):
            raise found
        if found is not None or name in NOTHING:
            return found
        if name in BUILT_IN:
            return self.graph.constant(BUILT_IN[name])
        if name in self.spec.objective.let:
            raise FormulaError(f"{name!r} is used before `let` defines it")
        if name in FUNCTIONS and not COMMON_NAME.fullmatch(name):
            raise FormulaError(f"{name!r} is a function; call it as {name}(...)")
        if power := as_power(name):
            raise FormulaError(f"unknown name {name!r}; for a power, write {power}")
        nearest = suggestion(name, [*self.spec.parameters, *self.known, *BUILT_IN])
        raise FormulaError(f"unknown name {name!r}{nearest}")

    def _call(self, step: Step, args: list[Any]) -> GraphNode:
        name, plain = step.value, len(args) - len(step.keywords)
        if name not in FUNCTIONS:
            if name in self.known or name in self.spec.parameters:
                raise FormulaError(f"{name!r} is not a function; is a '*' missing after it?")
            raise FormulaError(f"unknown function {name!r}{suggestion(name, FUNCTIONS)}")
        signature = _signature(FUNCTIONS[name])
        named = dict(zip(step.keywords, args[plain:], strict=True))
        try:
            given = signature.bind(self.graph, *map(real_array, args[:plain]), **named)
        except TypeError:
            takes = list(signature.parameters)[1:]
            raise FormulaError(f"{name} takes ({', '.join(takes)})") from None
        for keyword, value in named.items():
            if value is not None or signature.parameters[keyword].default is not None:
                real_array(value)
        return FUNCTIONS[name](*given.args, **given.kwargs)

    def compare(self, sign: str, left: Any, right: Any) -> GraphNode:
        if isinstance(right, Labels):
            left, right = right, left
        if not isinstance(left, Labels) or sign not in ("==", "!="):
            return compare(self.graph, sign, real_array(left), real_array(right))
        if isinstance(right, GraphNode) and right.value is not None:
            right = right.value.tolist()
        if right not in left.choices:
            nearest = suggestion(right, map(str, left.choices)) if isinstance(right, str) else ""
            raise FormulaError(f"{left.name!r} is compared with none of its choices{nearest}")
        matches = self._table(left.place, [choice == right for choice in left.choices])
        return compare(self.graph, sign, matches, 1)

    def _parameter(self, name: str, parameter: Parameter) -> GraphNode | Labels:
        choices = parameter.choices
        if choices is None:
            lowest = self.graph.constant(np.nan_to_num(np.array(parameter.low, float)))
            return self._unless_inactive(name, self.input(name), lowest)
        numbers = [choice for choice in choices if isinstance(choice, int | float)]
        if len(numbers) < len(choices):
            return Labels(name, choices, self._unless_inactive(name, self.input(name), 0))
        return self._unless_inactive(name, self._table(self.input(name), numbers), min(numbers))

    def input(self, name: str) -> GraphNode:
        parameter = self.spec.parameters[name]
        node = self.graph.node("input", tuple(parameter.shape), (), self.offsets[name])
        node.ordering = parameter.permutation or 0
        return node

    def _table(self, place: GraphNode, values: list[Any]) -> GraphNode:
        return self.graph.node("lookup", (), (place,), tuple(map(float, values)))

    def _unless_inactive(self, name: str, node: GraphNode, lowest: Any) -> GraphNode:
        """Every condition up the chain of `when` must hold, or the parameter is at its lowest."""
        waiting, seen = [name], {name}
        while waiting:
            for parent, values in self.spec.parameters[waiting.pop()].when.items():
                node = self.graph.apply("where", self._is_among(parent, values), node, lowest)
                if parent not in seen:
                    seen.add(parent)
                    waiting.append(parent)
        return node

    def _is_among(self, name: str, values: list[Choice]) -> GraphNode:
        given, choices = self.input(name), self.spec.parameters[name].choices
        if choices is not None:
            wanted = set(map(choice_key, values))
            return self._table(given, [choice_key(choice) in wanted for choice in choices])
        matches = self.graph.apply("==", given, self.graph.constant(values))
        return self.graph.reduce("add", matches, [0])


def real_array(value: Any) -> GraphNode:
    if isinstance(value, Complex):
        raise FormulaError("this is complex; take its real(...), imag(...), abs(...) or angle(...)")
    if isinstance(value, Labels):
        example = f"{value.name} == {value.choices[0]!r}"
        raise FormulaError(f"{value.name!r} is not a number; compare it, as in {example}")
    if not isinstance(value, GraphNode):
        raise FormulaError(f"expected a number but found {value!r}")
    return value
