"""From a statement to the numbers that its program gives for each row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from tempering._compiler.formulas.arrays import Array, known_value, reached
from tempering._compiler.formulas.censoring import Censored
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
    CENSORED,
    Statement,
    censoring_column,
    columns_of,
    complete_rows,
    distribution_in,
    names_read,
    narrowed,
)
from tempering._spec.model import Spec

Purpose = Literal["search", "density", "rows", "curve", "prediction"]
"""What the outputs are for. A search gets a residual, or a negative log density and then rows whose
Jacobians give its curvature. `density` leaves those rows out. `rows` gives the model's centre, the
left side and the standardized residual, and `curve` the centre alone. `prediction` gives the centre
and, for a likelihood, its quantile at the chance that stands on the left side."""


@dataclass
class StatementTerms:
    statement: Statement
    label: str
    rows: np.ndarray
    """The rows of the data that it uses."""
    graph: Graph
    states: list[GraphNode]
    """The slots of the states that it reads."""
    outputs: list[GraphNode]
    state_numbers: list[int] = field(default_factory=list)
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


def _arguments(steps: Sequence[Step]) -> list[list[Step]]:
    """The steps of each value that some steps leave on the stack."""
    found: list[list[Step]] = []
    for step in steps:
        first = len(found) - step.operands
        found[first:] = [[*(each for operand in found[first:] for each in operand), step]]
    return found


def _censored_of(
    names: Names, steps: Sequence[Step], call: Step
) -> tuple[Distribution, Array, Array]:
    """The distribution and the two limits in a call of `censored`."""
    arguments, plain = _arguments(steps), call.operands - len(call.keywords)
    given = dict(zip(("", "low", "high")[:plain] + call.keywords, arguments, strict=False))
    inner = given.pop("", None)
    is_whole = len(given) == call.operands - 1 and given.keys() <= {"low", "high"}
    if not (inner and distribution_in(inner[-1]) and is_whole):
        example = "censored(normal(mean, sd), 0.1, inf)"
        raise FormulaError(
            f"{CENSORED} takes (distribution, low, high), as {example}", call.position
        )
    low, high = (
        Array(names.graph, names.numbers(given[name])[0] if name in given else sign * np.inf)
        for name, sign in (("low", -1), ("high", 1))
    )
    return distribution_of(names, inner[:-1], inner[-1]), low, high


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
    kept = read | set(map(censoring_column, left))
    own = narrowed(spec, read, {name: table[name][rows] for name in table if name in kept})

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
        self._by_row = by_row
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
            distribution = self._distribution(left_steps, right_steps)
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
        read = set(reached(*terms.outputs))
        terms.state_numbers = [number for number, slot in enumerate(terms.states) if slot in read]
        terms.states = [terms.states[number] for number in terms.state_numbers]
        return terms, parts

    def _distribution(self, left: Sequence[Step], right: Sequence[Step]) -> Distribution:
        names, sides = self._names, self._marked_sides(left)
        if self._terms.statement.is_censored:
            given, low, high = _censored_of(names, right[:-1], right[-1])
        else:
            given = distribution_of(names, right[:-1], right[-1])
            if not sides.any():
                return given
            low, high = Array(names.graph, -np.inf), Array(names.graph, np.inf)
        if given.whole:
            name = self._terms.statement.distribution
            raise FormulaError(f"only a continuous distribution can be censored, and not {name}")
        for limit in (low, high):
            check_one_a_row("each limit", limit.node, self._terms.rows.size)
        self._check_rows(high - low, lambda gap: gap > 0, "above 0", "high - low")
        marks = names.graph.constant(sides)
        if self._by_row and marks.shape:
            marks = GraphNode("row", (), (marks,), by_row=True)
        return Censored(given, low, high, Array(names.graph, marks))

    def _marked_sides(self, left: Sequence[Step]) -> Floats:
        """For each row, -1 if its cells say that the left side is at most its value; 1 at least."""
        spec, statement = self._spec, self._terms.statement
        table = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
        marks = {n: np.nan_to_num(table[m]) for n in table if (m := censoring_column(n)) in table}
        if not any(each.any() for each in marks.values()):
            return np.zeros(())
        # A formula such as log(y) or 1/y keeps the direction of a bound, or turns it.
        read, ends = names_read(spec, [(statement.field, statement.sides[0])]), []
        for nudge in (0, 1e-6):
            moved = {
                n: table[n] + nudge * marks[n] * (abs(table[n]) + (table[n] == 0)) for n in marks
            }
            (node,) = Names(narrowed(spec, read, table | moved), Graph()).numbers([*left])
            if node.value is None:
                raise FormulaError("with cells such as <0.1, the left side can use no parameter")
            ends.append(node.value)
        return np.where(np.any([*marks.values()], axis=0), np.sign(ends[1] - ends[0]), 0.0)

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
        terms.is_residual, terms.observed, terms.divisor = True, known_value(left.node), divisor
        return [scaled]

    def _likelihood(self, purpose: Purpose, left: Array, given: Distribution) -> list[Array]:
        terms = self._terms
        if purpose == "curve":
            return [given.centre()]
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
        factor, level = known_value(sd.node), None
        if sd.node.op == "input":
            factor, level = np.ones(()), sd.node
        elif sd.node.op == "multiply":
            for one, other in (sd.node.args, sd.node.args[::-1]):
                if one.op == "input" and known_value(other) is not None:
                    factor, level = known_value(other), one
        if (
            factor is None
            or (level and level.shape)
            or (observed := known_value(left.node)) is None
        ):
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
        if (values := known_value(side.node)) is None or np.all(fine := allows(values)):
            return
        at = int(np.argmin(np.broadcast_to(fine, terms.rows.shape)))
        value, kind = np.broadcast_to(values, terms.rows.shape)[at], terms.statement.distribution
        raise FormulaError(
            f"row {self._spec.row_number(terms.rows[at])} of the data: {name or terms.label} is "
            f"{value:.12g}, and should be {allowed}{f' for {kind}' if kind else ''}"
        )
