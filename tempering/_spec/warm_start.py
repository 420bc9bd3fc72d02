"""Checks of a spec's `warm_start`."""

from collections.abc import Mapping
from typing import Any

from tempering._core.errors import SpecError, suggestion
from tempering._spec.membership import as_in_trials, completed, fault_of_values, is_active
from tempering._spec.model import Parameter, Spec
from tempering._spec.optuna_file import ADDRESS, MAGIC, read_study
from tempering._spec.parameters import check_value
from tempering._spec.results_file import FIELD, read_results
from tempering._spec.sources import Sources
from tempering._spec.trial_fields import EARLIER_RESULTS, EarlierResult, WarmStart
from tempering._spec.value_names import by_name, directions


def load_warm_start(spec: Spec, sources: Sources) -> None:
    warm, declared = spec.warm_start, spec.parameters
    for index, point in enumerate(warm.points):
        for name, value in point.items():
            field = f"warm_start.points[{index}].{name}"
            if name not in declared:
                raise SpecError(field, f"there is no such parameter{suggestion(name, declared)}")
            check_value(field, declared[name], value)
    if isinstance(warm.results, str):
        warm.results = _read(warm.results.removeprefix(ADDRESS), spec, sources)
    if warm.study is not None:
        raise SpecError("warm_start.study", "goes with Optuna's SQLite file in `results`")
    if len(warm.results) > EARLIER_RESULTS:
        raise SpecError(FIELD, f"the limit is {EARLIER_RESULTS:,} results")
    if warm.results and all(misfit(declared, result.parameters) for result in warm.results):
        cause = misfit(declared, warm.results[0].parameters)
        raise SpecError(FIELD, f"none fits the parameters; in the first, {cause}")
    if warm.results and all(missing_objective(spec, result) for result in warm.results):
        raise SpecError(FIELD, f"none has the value {missing_objective(spec, warm.results[0])!r}")


def _read(name: str, spec: Spec, sources: Sources) -> list[EarlierResult]:
    content = sources.read(FIELD, name)
    if not content.startswith(MAGIC):
        return read_results(name, content, spec)
    if not (results := read_study(name, content, spec)):
        raise SpecError(FIELD, f"{name}: the study has no complete trial with a value")
    spec.warm_start.study = None
    return results


def adapted_warm_start(spec: Spec, assumed: Mapping[str, Any]) -> WarmStart:
    """The warm start of a loaded spec whose parameters have changed."""
    warm, declared = spec.warm_start, spec.parameters
    assert not isinstance(warm.results, str), "loading the spec reads the file"
    points = [point for point in warm.points if not fault_of_values(declared, point)]
    results = [
        each.model_copy(update={"parameters": completed(declared, each.parameters, assumed)})
        for each in warm.results
    ]
    return warm.model_copy(update={"points": points, "results": results})


def with_starts(declared: Mapping[str, Parameter], point: dict[str, Any]) -> dict[str, Any]:
    """An earlier point is taken to have had the `start` of each parameter that it lacks."""
    starts = {
        name: as_in_trials(parameter, parameter.start)
        for name, parameter in declared.items()
        if name not in point and parameter.start is not None
    }
    return completed(declared, point, starts)


def missing_objective(spec: Spec, result: EarlierResult) -> str | None:
    values = by_name(spec, result.value, result.values)
    return next((name for name in directions(spec) if name not in values), None)


def misfit(declared: Mapping[str, Parameter], point: dict[str, Any]) -> str | None:
    """Why an earlier result's point is not in this space. It may have parameters to spare."""
    point = with_starts(declared, point)
    if fault := fault_of_values(declared, point):
        return fault
    for name in declared:
        if name not in point and is_active(declared, name, point):
            return f"{name}: is missing; if it is new, give as its `start` the value that they had"
    return None
