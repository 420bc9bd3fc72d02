"""From the state of a search to a result that people can judge."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._kernels.minima import MOST_TIES, listed, ties_with_best
from tempering._ladder import is_sparse
from tempering._native import Floats
from tempering._result import Improvement, Minimum, Point, Result, Violation
from tempering._spec import spec_warnings
from tempering._stopping import evidence, staleness
from tempering._uncertainty import standard_errors

if TYPE_CHECKING:
    from tempering._search import Search

# In widths of the box: how near a bound is on it, and how far apart equal minima must lie.
_ON_BOUND = 1e-9
_APART = 0.01
_MOST_NAMED = 5


def improvement_of(search: "Search") -> Improvement:
    return Improvement(**_best(search), evaluations=search.evaluations, seconds=search.seconds)


def build_result(search: "Search") -> Result:
    tally, reason = search.tally, search.stop_reason
    result = Result(
        id=search.job_id,
        name=search.spec.name,
        state="running" if reason is None else "succeeded" if tally.best else "failed",
        stop_reason=reason,
        seed=search.spec.seed or 0,
        best=Point(**_best(search)) if tally.best else None,
        evaluations=tally.evaluations,
        failed_evaluations=tally.failures,
        seconds=tally.seconds,
        minima=_minima(search),
        warnings=spec_warnings(search.spec),
        replicas=search.width,
        diagnostics=search.diagnostics(),
    )
    if tally.exception:
        result.warnings.append(f"The objective raised {tally.exception}")
    if result.state == "failed":
        _explain_failure(search, result)
    elif result.state == "succeeded" and is_sparse(search.spec):
        from tempering._sparse import judge

        judge(search.spec, result, staleness(tally))
    elif result.state == "succeeded":
        _judge(search, result)
    return result


def _point(search: "Search", value: float, inputs: Floats) -> dict[str, Any]:
    return {"value": search.sign * value, "parameters": search.space.parameters(inputs)}


def _best(search: "Search") -> dict[str, Any]:
    assert search.tally.best is not None
    return _point(search, search.tally.best.value, search.tally.best.inputs)


def _minima(search: "Search") -> list[Minimum]:
    """The best comes first, in place of the listed minimum that it is a better version of."""
    best, table = search.tally.best, search.minima
    if best is None:
        return []
    same = listed(table, search.domain, best.position.copy(), best.value) if table.count else -1
    hits = [max(int(hits), 1) for hits in table.hits]
    found = [Minimum(**_best(search), hits=hits[same] if same >= 0 else 1)]
    for index in range(table.count):
        inputs = search.space.inputs(table.positions[index])
        other = Minimum(**_point(search, table.values[index], inputs), hits=hits[index])
        if index == same:
            continue
        # Points that differ only in inactive parameters are one.
        if twin := next((m for m in found if m.parameters == other.parameters), None):
            twin.hits += other.hits
        else:
            found.append(other)
    return found


def _explain_failure(search: "Search", result: Result) -> None:
    tally = search.tally
    if tally.evaluations > 0:
        cause = (
            f"The first exception was {tally.exception}" if tally.exception else "Check the bounds."
        )
        result.error = f"No value was finite in {tally.evaluations:,} evaluations. {cause}"
    elif nearest := tally.least_violating:
        parameters = search.space.parameters(nearest.inputs)
        result.least_violating = Violation(violation=nearest.value, parameters=parameters)
        result.error = (
            f"No point met the constraints. The least violating one, which is not a solution, "
            f"misses them by {nearest.value:.6g}."
        )
    else:
        result.error = "No point met the constraints: they were not finite anywhere."


def _judge(search: "Search", result: Result) -> None:
    best, space = search.tally.best, search.space
    assert best is not None and result.best is not None
    box = space.box
    width, active = box.high - box.low, np.zeros(space.size, bool)
    for name in result.best.parameters:
        active[space.slices[name]] = True
    ranged = active & (width > 0) & ~box.choice
    # A bound of zero is passed only by a value that is small beside the box and its own size.
    gap = np.minimum(best.position - box.low, box.high - best.position)
    if names := _named(
        search, ranged & (gap <= _ON_BOUND * width) & ((box.step == 0) | (width > 1))
    ):
        result.warnings.append(f"The best lies on a bound of {names}; a wider box may hold better.")
    # A penalty biases the estimates, so that standard errors would mislead.
    if search.is_fit and not search.spec.objective.l1:
        errors = standard_errors(
            search.spec, space, best.inputs, active & (width > 0) & (box.step == 0)
        )
        if errors is not None:
            result.standard_errors = space.by_name(errors, result.best.parameters)
            loose = ranged & (box.step == 0) & ~(errors <= box.most - box.least)
            if names := _named(search, loose):
                result.warnings.append(f"The data do not determine {names} within the box.")
    elif names := _named(search, active & (_spread_of_ties(search) > _APART * width)):
        result.warnings.append(
            f"The objective does not determine {names}: {MOST_TIES} or more different points share "
            f"the best value."
        )
    if search.stop_reason == "converged":
        result.evidence = evidence(search.tally, search.fresh_hits())


def _spread_of_ties(search: "Search") -> Floats:
    table = search.minima
    tied = ties_with_best(table, search.tally.best_value) if table.count else 0
    return (
        np.ptp(table.positions[:tied], axis=0) if tied >= MOST_TIES else np.zeros(search.space.size)
    )


def _named(search: "Search", chosen: np.ndarray) -> str:
    """The chosen coordinates in words; a whole array goes by its own name."""
    space, labels = search.space, []
    for name, part in space.slices.items():
        inside = np.flatnonzero(chosen[part]) + part.start
        labels += [name] if chosen[part].all() else [space.label(int(j)) for j in inside]
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(labels[:_MOST_NAMED]) + more
