"""Summaries of the data in a model, such as `mean(t)`, which keep their values on new rows."""

import math
from collections.abc import Iterator

import numpy as np

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.operations import OPERATIONS
from tempering._compiler.formulas.syntax import TOKEN
from tempering._core.errors import SpecError
from tempering._objectives.models.scope import (
    Statement,
    distribution_in,
    equation_formulas,
    names_read,
    narrowed,
    parsed,
)
from tempering._objectives.models.terms import Purpose, statement_terms
from tempering._run.results.fitted import with_objective
from tempering._spec import Spec

_OPENING, _CLOSING = ("(", "["), (")", "]")


def with_fitted_summaries(spec: Spec, statement: Statement, rows: np.ndarray) -> tuple[Spec, str]:
    """Write in the number of each call or subscript that reduces columns alone to one number.

    `rows` are those that the statement was fitted to. Returns the spec and the right side.
    """
    objective = spec.objective
    ode, table = objective.ode, objective.table
    unknown = {*spec.parameters, *(ode.rates if ode else ())}

    def number(text: str) -> float | None:
        try:
            read, last = names_read(spec, [("", text)]), parsed("", text)[-1]
            if read & unknown or not read & table.keys() or last.value in OPERATIONS:
                return None
            own = {name: np.frombuffer(table[name])[rows] for name in read & table.keys()}
            (node,) = Names(narrowed(spec, read, own), Graph()).numbers([*parsed("", text)])
        except (SpecError, FormulaError):
            return None
        is_number = node.value is not None and not node.shape and math.isfinite(node.value)
        return float(node.value) if is_number and node.value is not None else None

    def rewritten(text: str) -> str:
        pieces, done = [], 0
        for start, end in sorted(_spans(text), key=lambda span: (span[0], -span[1])):
            if start >= done and (value := number(text[start:end])) is not None:
                pieces += [text[done:start], f"({value!r})"]
                done = end
        return "".join([*pieces, text[done:]])

    # In the equations a column has a number for each group, so its summaries mean something else.
    own = names_read(spec, [statement]) - names_read(spec, equation_formulas(spec))
    let = {name: rewritten(text) if name in own else text for name, text in objective.let.items()}
    right = rewritten(statement.sides[1])
    if (let, right) != (objective.let, statement.sides[1]) and is_by_row(spec, statement, "rows"):
        return spec, statement.sides[1]  # Each summary was of one row alone.
    return with_objective(spec, let=let), right


def is_by_row(spec: Spec, statement: Statement, purpose: Purpose) -> bool:
    """Whether a column stands for its number in one row, and not for the whole array."""
    return any(node.by_row for node in statement_terms(spec, statement, purpose)[0].outputs)


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """Where each call and each subscript starts and ends, as `t.max()` and `(t - 1)[0]` do."""
    opened: list[tuple[int, bool]] = []
    start, before = 0, ""
    for token in TOKEN.finditer(text):
        kind, word = token.lastgroup, token.group()
        if kind == "space":
            continue
        if word in _OPENING:
            is_applied = before == "operand"
            opened.append((start if is_applied else token.start(), is_applied))
        elif word in _CLOSING:
            start, is_applied = opened.pop()
            if is_applied:
                yield start, token.end()
        is_name = kind in ("name", "quoted") and word not in ("and", "or", "not", "if", "else")
        if is_name and before != ".":
            start = token.start()
        before = "operand" if is_name or word in _CLOSING else word


def may_read_other_rows(spec: Spec, right: str) -> bool:
    """Whether the formulas have any step that is not known to work element by element."""
    formulas = [("", right), *equation_formulas(spec)]
    let = spec.objective.let
    formulas += [("", let[name]) for name in names_read(spec, formulas) & let.keys()]
    return any(
        (step.kind == "call" and step.value not in OPERATIONS and not distribution_in(step))
        or (step.kind == "operator" and step.value in ("index", "@"))
        for formula in formulas
        for step in parsed(*formula)
    )
