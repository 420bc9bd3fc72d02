"""Checks of a spec's `warm_start`."""

from collections.abc import Mapping
from typing import Any

from tempering._core.errors import SpecError, suggestion
from tempering._spec.choices import choice_key
from tempering._spec.model import Parameter, Spec
from tempering._spec.parameters import check_value
from tempering._spec.results_file import FIELD, read_results
from tempering._spec.sources import Sources
from tempering._spec.trial_fields import EARLIER_RESULTS, EarlierResult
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
        warm.results = read_results(warm.results, sources.read(FIELD, warm.results), spec)
    if len(warm.results) > EARLIER_RESULTS:
        raise SpecError(FIELD, f"the limit is {EARLIER_RESULTS:,} results")
    if warm.results and all(misfit(declared, result.parameters) for result in warm.results):
        cause = misfit(declared, warm.results[0].parameters)
        raise SpecError(FIELD, f"none fits the parameters; in the first, {cause}")
    if warm.results and all(missing_objective(spec, result) for result in warm.results):
        raise SpecError(FIELD, f"none has the value {missing_objective(spec, warm.results[0])!r}")


def missing_objective(spec: Spec, result: EarlierResult) -> str | None:
    values = by_name(spec, result.value, result.values)
    return next((name for name in directions(spec) if name not in values), None)


def misfit(declared: Mapping[str, Parameter], point: Mapping[str, Any]) -> str | None:
    """Why an earlier result's point is not in this space. It may have parameters to spare."""

    def is_active(name: str) -> bool:
        conditions = declared[name].when.items()
        return all(
            choice_key(point.get(other)) in map(choice_key, values) and is_active(other)
            for other, values in conditions
        )

    for name, parameter in declared.items():
        try:
            if name in point:
                check_value(name, parameter, point[name])
            elif is_active(name):
                return f"{name}: is missing"
        except SpecError as error:
            return str(error)
    return None
