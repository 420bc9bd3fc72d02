"""Finding the term at which a formula stops being finite in one row of the data."""

from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.syntax import INFIX, Step, parse
from tempering._core.errors import SpecError
from tempering._spec.model import Spec

_LONGEST_TERM = 80


class _Traced(NamedTuple):
    value: Any
    text: str
    """The term as a user would write it, in brackets if it is an operation."""
    fault: str | None
    """The innermost term that makes this one infinite or undefined."""


def first_undefined_term(spec: Spec, text: str, row: int, parameters: dict[str, Any]) -> str | None:
    """The answer is None if the formula cannot be worked out from that row alone."""
    for rows in (row, slice(row, row + 1)):
        try:
            names = Names(spec, Graph())
            for name, column in spec.objective.table.items():
                names.known[name] = names.graph.constant(np.asarray(column)[rows])
            for name, value in parameters.items():
                if spec.parameters[name].choices is None:
                    names.known[name] = names.graph.constant(value)
            faults: dict[str, str | None] = {}
            for name, definition in spec.objective.let.items():
                names.known[name], _, faults[name] = _trace(names, definition, faults)
            return _trace(names, text, faults).fault
        except (FormulaError, SpecError):
            continue
    return None


def _trace(names: Names, text: str, faults: dict[str, str | None]) -> _Traced:
    stack: list[_Traced] = []
    for step in parse(text):
        first = len(stack) - step.operands
        operands = stack[first:]
        inherited = next((used.fault for used in _used(step, operands) if used.fault), None)
        if step[:2] == ("operator", "~"):
            return _Traced(None, text, inherited)
        value = names.apply(step, [operand.value for operand in operands])
        written = _written(step, [operand.text for operand in operands])
        numbers, fault = getattr(value, "value", None), None
        if numbers is not None and not np.isfinite(numbers).all():
            own = written[1:-1] if written.startswith("(") else written
            fault = inherited or (step.kind == "name" and faults.get(step.value)) or own
        stack[first:] = [_Traced(value, written if len(written) <= _LONGEST_TERM else "...", fault)]
    return stack[0]


def _used(step: Step, operands: list[_Traced]) -> list[_Traced]:
    """Of a choice between two branches, only the one that is taken can be at fault."""
    if step.value not in ("where", "if") or len(operands) != 3:
        return operands
    first, second, otherwise = operands
    condition, then = (first, second) if step.value == "where" else (second, first)
    return [then if np.all(getattr(condition.value, "value", None)) else otherwise]


def _written(step: Step, operands: list[str]) -> str:
    if step.kind in ("literal", "name"):
        return f"{step.value:.12g}" if isinstance(step.value, float) else str(step.value)
    if step.kind == "call":
        bare = [text[1:-1] if text.startswith("(") else text for text in operands]
        return f"{step.value}({', '.join(bare)})"
    if step.value == "negative":
        return f"(-{operands[0]})"
    if step.value == "index":
        return f"{operands[0]}[{', '.join(operands[1:])}]"
    if step.value in INFIX and len(operands) == 2:
        return f"({operands[0]} {step.value} {operands[1]})"
    return "..."
