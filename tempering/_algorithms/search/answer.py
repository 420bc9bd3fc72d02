"""From the state of a search to a result that people can judge."""

from textwrap import shorten
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import Found
from tempering._algorithms.search.state import SearchState
from tempering._compiler.formulas import call, compile_constraints
from tempering._compiler.formulas.translation import constraint_of_each_row
from tempering._core.native import Floats
from tempering._core.result import Minimum, Point, Result, StopReason, Violation
from tempering._numerics.solvers.minima import listed
from tempering._objectives.checking import spec_warnings
from tempering._objectives.models.groups import element_names
from tempering._spec import Spec

_MOST_NAMED = 5


def best_point(state: SearchState) -> Point:
    return Point(**_best(state))


def build_result(state: SearchState, job_id: str, reason: StopReason | None) -> Result:
    progress = state.progress
    result = Result(
        id=job_id,
        name=state.spec.name,
        state="running" if reason is None else "succeeded" if progress.best else "failed",
        stop_reason=reason,
        seed=state.spec.seed or 0,
        best=Point(**_best(state)) if progress.best else None,
        evaluations=progress.evaluations,
        failed_evaluations=progress.failures,
        seconds=progress.seconds,
        minima=_minima(state),
        element_names=element_names(state.spec),
        warnings=spec_warnings(state.spec),
        replicas=state.width,
        diagnostics=state.collector.diagnostics(state),
    )
    if not state.offers.calls_python:
        result.compiled = state.spec.objective.compile is True
    elif state.spec.objective.compile is False:
        result.not_compiled = "`compile` is false"
    else:
        result.not_compiled = (
            "a server runs a `python` objective as it is; `client.submit(spec, function=f)` sends "
            "it as a formula"
        )
    if progress.exception:
        result.warnings.append(f"The objective raised {progress.exception}")
    if result.state == "failed":
        _explain_failure(state, result)
    return result


def _point(state: SearchState, value: float, inputs: Floats) -> dict[str, Any]:
    return {"value": state.sign * value, "parameters": state.space.parameters(inputs)}


def _best(state: SearchState) -> dict[str, Any]:
    assert state.progress.best is not None
    return _point(state, state.progress.best.value, state.progress.best.inputs)


def _minima(state: SearchState) -> list[Minimum]:
    """The best comes first, in place of the listed minimum that it is a better version of."""
    best, table = state.progress.best, state.minima
    if best is None:
        return []
    same = listed(table, state.domain, best.position.copy(), best.value) if table.count else -1
    hits = [max(int(hits), 1) for hits in table.hits]
    found = [Minimum(**_best(state), hits=hits[same] if same >= 0 else 1)]
    for index in range(table.count):
        inputs = state.space.inputs(table.positions[index])
        other = Minimum(**_point(state, table.values[index], inputs), hits=hits[index])
        if index == same:
            continue
        # Points that differ only in inactive parameters are one.
        if twin := next((m for m in found if m.parameters == other.parameters), None):
            twin.hits += other.hits
        else:
            found.append(other)
    return found


def _explain_failure(state: SearchState, result: Result) -> None:
    progress, nearest = state.progress, state.progress.least_violating
    if state.undefined_rows:
        result.error = state.undefined_rows
    elif progress.evaluations > 0 and not (nearest and nearest.value > 0):
        cause = (
            f"The first exception was {progress.exception}"
            if progress.exception
            else state.offers.accuracy.advice
        )
        result.error = f"No value was finite in {progress.evaluations:,} evaluations. {cause}"
    elif nearest:
        parameters = state.space.parameters(nearest.inputs)
        result.least_violating = Violation(violation=nearest.value, parameters=parameters)
        result.error = (
            f"No point met the constraints. The least violating one, which is not a solution, "
            f"misses them by {nearest.value:.6g}.{_failed_constraints(state.spec, nearest)}"
        )
    else:
        result.error = "No point met the constraints: they were not finite anywhere."


def _failed_constraints(spec: Spec, nearest: Found) -> str:
    if (native := compile_constraints(spec)) is None:
        return ""
    excesses = native.unsigned(call(native, nearest.inputs)[0])
    misses = np.bincount(constraint_of_each_row(spec), np.maximum(excesses, 0))
    worst = [n for n in np.argsort(-misses, kind="stable") if misses[n] > 1e-9 * nearest.value]
    named = [
        f"constraints[{n}] ({shorten(spec.constraints[n], 60)}) by {misses[n]:.3g}"
        for n in worst[:_MOST_NAMED]
    ]
    more = f" and {len(worst) - _MOST_NAMED:,} more" if len(worst) > _MOST_NAMED else ""
    return f" It fails {', '.join(named)}{more}." if named else ""
