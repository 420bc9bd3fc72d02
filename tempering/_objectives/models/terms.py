"""From a statement to the numbers that its program gives for each row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tempering._compiler.formulas.arrays import Array, reached
from tempering._compiler.formulas.complex_numbers import Complex, as_complex
from tempering._compiler.formulas.distributions import (
    DISTRIBUTIONS,
    HALF_LOG_TWO_PI,
    Distribution,
    LogNormal,
    Normal,
)
from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.names import Names, ShapeMismatch, located, real_array
from tempering._compiler.formulas.slotted import new_slot, rearranged
from tempering._compiler.formulas.syntax import Step
from tempering._compiler.formulas.translation import check_one_a_row, check_sides
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.models.scope import (
    Statement,
    columns_of,
    complete_rows,
    names_read,
    narrowed,
)
from tempering._spec.model import Spec

Purpose = Literal["search", "density", "rows", "curve", "quantiles", "prediction"]
"""What the outputs are for. A search gets a residual, or a negative log density and then rows whose
Jacobians give its curvature. `density` leaves those rows out. `rows` gives the model's centre, the
left side and the standardized residual, and `curve` the centre alone. `quantiles` gives those of a
likelihood, at each of the `CHANCES`. `prediction` gives the centre and, for a likelihood, its
quantile at the chance that stands on the left side."""

CHANCES = (np.arange(20) + 0.5) / 20


@dataclass
class StatementTerms:
    statement: Statement
    label: str
    rows: np.ndarray
    """The rows of the data that it uses."""
    graph: Graph
    states: list[GraphNode]
    outputs: list[GraphNode]
    is_residual: bool = False
    noise: int = -1
    """For normal noise, the coordinate by which the residuals are yet to be divided, if any."""
    constant: float = 0.0
    observed: Floats | None = None
    """For a residual: the left side and what divides it, if no parameter changes them."""
    divisor: Floats | None = None

    def size_of_data(self) -> float:
        """The root mean square of the left side in the residuals' units, or 0 if it is unknown."""
        if self.observed is None or self.divisor is None:
            return 0.0
        return float(np.sqrt(np.mean(np.square(self.observed / self.divisor))))


def by_columns_or_rows(build: Callable[[bool], Any]) -> Any:
    """Columns are read as whole arrays if that makes sense, and otherwise a row at a time."""
    try:
        return build(False)
    except ShapeMismatch as mismatch:
        try:
            return build(True)
        except ShapeMismatch:
            raise mismatch from None


def check_states(roots: Sequence[GraphNode], states: Sequence[GraphNode]) -> None:
    if any(state.shape for state in rearranged(roots).intersection(states)):
        raise ShapeError("a state has one number in each row, so it cannot be indexed or reduced")


def distribution_of(names: Names, steps: Sequence[Step], call: Step) -> Distribution:
    """`steps` leave the arguments of a distribution's call."""
    kind, args = DISTRIBUTIONS[call.value], [Array(names.graph, n) for n in names.numbers([*steps])]
    plain = len(args) - len(call.keywords)
    given = dict(zip((*kind.arguments[:plain], *call.keywords), args, strict=False))
    if len(args) != len(kind.arguments) or given.keys() != {*kind.arguments}:
        raise FormulaError(f"{call.value} takes ({', '.join(kind.arguments)})", call.position)
    return kind(*(given[name] for name in kind.arguments))


def statement_terms(spec: Spec, statement: Statement, purpose: Purpose) -> list[StatementTerms]:
    """A statement of complex numbers has one entry for each part."""
    table = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
    read = columns_of(spec, statement)
    rows = np.flatnonzero(complete_rows(table, read))
    if not rows.size:
        raise SpecError(statement.field, "no row has a number in each of the columns that it uses")
    ode, left = spec.objective.ode, names_read(spec, [(statement.field, statement.sides[0])])
    if ode and left & ode.rates.keys() and not left & table.keys() - {ode.time}:
        cause = "the left side should be data; if a column has the name of a state, rename one"
        raise SpecError(statement.field, cause)
    own = narrowed(spec, read, {name: table[name][rows] for name in table if name in read})

    def part(number: int) -> tuple[StatementTerms, int]:
        def build(by_row: bool) -> tuple[StatementTerms, int]:
            with located(statement.field, statement.text):
                return _Builder(own, statement, rows, by_row).build(purpose, number)

        found: tuple[StatementTerms, int] = by_columns_or_rows(build)
        return found

    first, parts = part(0)
    return [first, *(part(number)[0] for number in range(1, parts))]


class _Builder:
    def __init__(self, spec: Spec, statement: Statement, rows: np.ndarray, by_row: bool) -> None:
        ode, graph = spec.objective.ode, Graph()
        states = {n: new_slot(() if by_row else rows.shape) for n in (ode.rates if ode else ())}
        self._spec, self._names = spec, Names(spec, graph, by_row, states)
        self._terms = StatementTerms(
            statement, statement.sides[0], rows, graph, [*states.values()], []
        )

    def build(self, purpose: Purpose, part: int) -> tuple[StatementTerms, int]:
        terms, parts = self._terms, 1
        steps, names = terms.statement.steps, self._names
        left_steps = [step for step in steps[:-1] if step.position < steps[-1].position]
        right_steps = steps[len(left_steps) : -1]
        (left,) = names.evaluate(left_steps)
        if terms.statement.distribution:
            distribution = distribution_of(names, right_steps[:-1], right_steps[-1])
            outputs = self._likelihood(purpose, Array(terms.graph, real_array(left)), distribution)
        else:
            sides = [left, *names.evaluate([*right_steps])]
            if any(isinstance(side, Complex) for side in sides):
                if not isinstance(left, Complex):
                    real_array(sides[1])
                sides, parts = [as_complex(terms.graph, s)[part].node for s in sides], 2
                terms.label = f"{('real', 'imag')[part]}({terms.label})"
            outputs = self._residual(purpose, *(Array(terms.graph, real_array(s)) for s in sides))
        terms.outputs = [output.node for output in outputs]
        check_states(terms.outputs, terms.states)
        if not any(node.op == "slot" for node in reached(*terms.outputs)):
            terms.states = []
        return terms, parts

    def _residual(self, purpose: Purpose, left: Array, right: Array) -> list[Array]:
        if purpose == "curve":
            return [right]
        terms, objective = self._terms, self._spec.objective
        if purpose == "prediction":
            check_one_a_row("the model", right.node, terms.rows.size)
            return [right]
        self._check_rows(left, np.isfinite, "finite")
        check_sides(left.node, right.node, terms.rows.size)
        divisor = (
            np.ones(()) if objective.sigma is None else np.array(objective.table[objective.sigma])
        )
        scaled = (right - left) / terms.graph.constant(divisor)
        if purpose == "rows":
            return [right, left, -scaled]
        terms.is_residual, terms.observed, terms.divisor = True, _known(left.node), divisor
        return [scaled]

    def _likelihood(self, purpose: Purpose, left: Array, given: Distribution) -> list[Array]:
        terms = self._terms
        if purpose == "curve":
            return [given.centre()]
        if purpose == "quantiles":
            return [given.quantile(left.like(float(chance))) for chance in CHANCES]
        for side in (left, *given.args):
            check_one_a_row("each side and each argument", side.node, terms.rows.size)
        if purpose == "prediction":
            return [given.centre(), given.quantile(left).apply("detach")]
        self._check_rows(left, lambda y: np.isfinite(y) & given.allows(y), given.values)
        if purpose == "rows":
            return [given.centre(), left, given.standardized(left)]
        if isinstance(given, Normal) and (reduced := self._least_squares(left, given)):
            return [reduced]
        outputs = [given.energy(left)]
        for argument, root in given.information(left) if purpose == "search" else ():
            if argument.node.value is None:
                outputs.append(argument * root.apply("detach"))
        return outputs

    def _least_squares(self, left: Array, given: Normal) -> Array | None:
        """Normal noise whose level is known, or is one parameter times what is known."""
        terms, (mean, sd) = self._terms, given.args
        factor, level = _known(sd.node), None
        if sd.node.op == "input":
            factor, level = np.ones(()), sd.node
        elif sd.node.op == "multiply":
            for one, other in (sd.node.args, sd.node.args[::-1]):
                if one.op == "input" and _known(other) is not None:
                    factor, level = _known(other), one
        if factor is None or (level and level.shape) or (observed := _known(left.node)) is None:
            return None
        self._check_rows(left.like(terms.graph.constant(factor)), lambda f: f > 0, "above 0", "sd")
        logs = np.log(factor) + HALF_LOG_TWO_PI
        if isinstance(given, LogNormal):
            left, logs = left.log(), logs + np.log(observed)
        else:
            terms.observed, terms.divisor = observed, factor
        terms.is_residual, terms.noise = True, level.detail if level else -1
        terms.constant = float(np.broadcast_to(logs, terms.rows.shape).sum())
        return (mean - left) / terms.graph.constant(factor)

    def _check_rows(
        self, side: Array, allows: Callable[[Floats], Any], allowed: str, name: str = ""
    ) -> None:
        terms = self._terms
        if (values := _known(side.node)) is None or np.all(fine := allows(values)):
            return
        at = int(np.argmin(np.broadcast_to(fine, terms.rows.shape)))
        value, kind = np.broadcast_to(values, terms.rows.shape)[at], terms.statement.distribution
        raise FormulaError(
            f"row {self._spec.row_number(terms.rows[at])} of the data: {name or terms.label} is "
            f"{value:.12g}, and should be {allowed}{f' for {kind}' if kind else ''}"
        )


def _known(node: GraphNode) -> Floats | None:
    """A node's value in each row, if it is a constant or a column."""
    return node.args[0].value if node.op == "row" else node.value
