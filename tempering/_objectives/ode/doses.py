"""Which rows of the data are doses, and the formulas of their amounts, durations and lags."""

from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.arrays import known_value
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.names import Names, located
from tempering._compiler.formulas.translation import check_one_a_row
from tempering._compiler.ordering import in_order
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.models.scope import (
    columns_as_subscripts,
    dose_formulas,
    initial_formulas,
    names_read,
    narrowed,
    parsed,
    running_formulas,
)
from tempering._objectives.models.terms import by_columns_or_rows
from tempering._objectives.ode.timeline import SortedRows
from tempering._spec.model import Spec


class DoseRows(NamedTuple):
    places: np.ndarray
    """Those of the sorted rows that may be doses. The formulas have a row for each."""
    is_dose: np.ndarray
    """For each of those, and for each kind of dose."""
    graph: Graph
    nodes: list[GraphNode]
    """The amount, the duration and the lag of each kind."""


def lasting_columns(spec: Spec) -> set[str]:
    """The columns in which an empty cell holds the last value, for doses as for the equations."""
    read = names_read(spec, [*initial_formulas(spec), *running_formulas(spec)])
    return read | columns_as_subscripts(spec)


def amount_columns(spec: Spec, columns: Any) -> list[set[str]]:
    """For each kind of dose, those of the `columns` in which a dose's row has numbers."""
    ode, lasting = spec.objective.ode, lasting_columns(spec)
    assert ode
    read = [names_read(spec, [amount]) & set(columns) for amount in dose_formulas(spec)[::3]]
    return [each - lasting - {ode.time} or each for each in read]


def dose_rows(rows: SortedRows) -> DoseRows | None:
    spec, formulas = rows.spec, dose_formulas(rows.spec)
    if not formulas:
        return None
    is_filled = np.ones((rows.rows.size, len(formulas) // 3), bool)
    for kind, needed in enumerate(amount_columns(spec, rows.table)):
        if not needed:
            cause = "should use a column of the data, which says in which rows there is a dose"
            raise SpecError(formulas[3 * kind][0], cause)
        for name in needed:
            is_filled[:, kind] &= ~np.isnan(rows.column(name))
    if not (places := np.flatnonzero(is_filled.any(axis=1))).size:
        return None
    read, lasting = names_read(spec, formulas), lasting_columns(spec) - {rows.ode.time}
    columns = {n: rows.held(n) if n in lasting else rows.column(n) for n in rows.table if n in read}
    own = narrowed(spec, read, {n: np.where(np.isnan(c), 0, c)[places] for n, c in columns.items()})

    def build(by_row: bool) -> tuple[Graph, list[GraphNode]]:
        names, nodes = Names(own, Graph(), by_row), []
        for field, text in formulas:
            with located(field, text):
                nodes += names.numbers([*parsed(field, text)])
                check_one_a_row("it", nodes[-1], places.size)
        return names.graph, nodes

    graph, nodes = by_columns_or_rows(build)
    is_dose = is_filled[places]
    for kind, amount in enumerate(nodes[::3]):
        is_dose[:, kind] &= ~_vanishes(amount)
    found = DoseRows(places, is_dose, graph, nodes)
    _check(rows, found)
    return found


def _vanishes(amount: GraphNode) -> np.ndarray:
    """Where it is zero whatever the parameters are, as `F*amt` is in a row of zero."""
    found: dict[GraphNode, Any] = {}
    for node in in_order([amount]):
        args, value = [found[arg] for arg in node.args], known_value(node)
        if value is not None:
            found[node] = value == 0
        elif node.op == "multiply":
            found[node] = args[0] | args[1]
        elif node.op in ("add", "subtract"):
            found[node] = args[0] & args[1]
        elif node.op == "where" and known_value(node.args[0]) is not None:
            found[node] = np.where(args[0], args[2], args[1])
        else:
            found[node] = args[0] if node.op in ("divide", "negative") else np.False_
    return np.asarray(found[amount])


def _check(rows: SortedRows, doses: DoseRows) -> None:
    """Refuse what is wrong whatever the parameters are."""
    times, start = rows.times[doses.places], rows.ode.start
    for kind, is_dose in enumerate(doses.is_dose.T):
        amount, duration, lag = (_known_or_zero(n) for n in doses.nodes[3 * kind :][:3])
        faults = {
            "has no time": ~rows.has_time[doses.places],
            "has an infinite time": np.isinf(times),
            "has an amount or a lag that is not finite": ~np.isfinite(amount + lag),
            "should have a duration of 0 or more": ~(duration >= 0),
            f"comes before the start, at {start:g}; set `objective.ode.start`": times + lag < start,
        }
        for cause, is_wrong in faults.items():
            if (wrong := doses.places[is_dose & is_wrong]).size:
                cause = f"the dose in row {rows.first_row(wrong)} {cause}"
                raise SpecError(f"objective.ode.doses[{kind}]", cause)


def _known_or_zero(node: GraphNode) -> Floats:
    return np.zeros(()) if (value := known_value(node)) is None else value
