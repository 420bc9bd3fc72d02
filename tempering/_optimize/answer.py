"""From the state of a search to a result that people can judge."""

from typing import Any

import numpy as np

from tempering._fitting.uncertainty import standard_errors
from tempering._kernels.minima import MOST_TIES, listed, ties_with_best
from tempering._loading import spec_warnings
from tempering._model.native import Floats
from tempering._model.result import Minimum, Point, Result, StopReason, Violation
from tempering._optimize.state import SearchState
from tempering._optimize.stopping import evidence

# In widths of the box: how near a bound is on it, and how far apart equal minima must lie.
_ON_BOUND = 1e-9
_APART = 0.01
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
        warnings=spec_warnings(state.spec),
        replicas=state.width,
        diagnostics=state.collector.diagnostics(state),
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
    progress = state.progress
    if progress.evaluations > 0:
        cause = (
            f"The first exception was {progress.exception}"
            if progress.exception
            else "Check the bounds."
        )
        result.error = f"No value was finite in {progress.evaluations:,} evaluations. {cause}"
    elif nearest := progress.least_violating:
        parameters = state.space.parameters(nearest.inputs)
        result.least_violating = Violation(violation=nearest.value, parameters=parameters)
        result.error = (
            f"No point met the constraints. The least violating one, which is not a solution, "
            f"misses them by {nearest.value:.6g}."
        )
    else:
        result.error = "No point met the constraints: they were not finite anywhere."


def judge(state: SearchState, result: Result) -> None:
    """Add standard errors, warnings and the evidence of convergence to a result."""
    best, space = state.progress.best, state.space
    assert best is not None and result.best is not None
    box = space.box
    width, active = box.high - box.low, np.zeros(space.size, bool)
    for name in result.best.parameters:
        active[space.slices[name]] = True
    ranged = active & (width > 0) & ~box.choice
    # A bound of zero is passed only by a value that is small beside the box and its own size.
    gap = np.minimum(best.position - box.low, box.high - best.position)
    if names := _named(
        state, ranged & (gap <= _ON_BOUND * width) & ((box.step == 0) | (width > 1))
    ):
        result.warnings.append(f"The best lies on a bound of {names}; a wider box may hold better.")
    # A penalty biases the estimates, so that standard errors would mislead.
    if state.is_fit and not state.spec.objective.l1:
        errors = standard_errors(
            state.spec, space, best.inputs, active & (width > 0) & (box.step == 0)
        )
        if errors is not None:
            result.standard_errors = space.by_name(errors, result.best.parameters)
            loose = ranged & (box.step == 0) & ~(errors <= box.most - box.least)
            if names := _named(state, loose):
                result.warnings.append(f"The data do not determine {names} within the box.")
    elif names := _named(state, active & (_spread_of_ties(state) > _APART * width)):
        result.warnings.append(
            f"The objective does not determine {names}: {MOST_TIES} or more different points share "
            f"the best value."
        )
    if result.stop_reason == "converged":
        result.evidence = evidence(state.progress, state.fresh_hits())


def _spread_of_ties(state: SearchState) -> Floats:
    table = state.minima
    tied = ties_with_best(table, state.progress.best_value) if table.count else 0
    return (
        np.ptp(table.positions[:tied], axis=0) if tied >= MOST_TIES else np.zeros(state.space.size)
    )


def _named(state: SearchState, chosen: np.ndarray) -> str:
    """The chosen coordinates in words; a whole array goes by its own name."""
    space, labels = state.space, []
    for name, part in space.slices.items():
        inside = np.flatnonzero(chosen[part]) + part.start
        labels += [name] if chosen[part].all() else [space.label(int(j)) for j in inside]
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(labels[:_MOST_NAMED]) + more
