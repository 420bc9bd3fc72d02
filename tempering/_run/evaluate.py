"""`tempering.evaluate`."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from tempering._compiler.formulas import call
from tempering._core.errors import suggestion
from tempering._core.losses import LOSSES
from tempering._core.native import Floats
from tempering._objectives.checking import load_spec, with_own_secrets
from tempering._objectives.kinds import compile_objective, kind_of, offers
from tempering._objectives.kinds.formulas import compile_priors
from tempering._objectives.kinds.linear import candidate_columns
from tempering._objectives.kinds.residuals import (
    ResidualFunction,
    residual_function,
    sum_of_squares,
)
from tempering._objectives.kinds.vectorized import pointwise
from tempering._objectives.user_code import TrialOrder, open_trial_runner
from tempering._objectives.user_code.differentiation import with_arrays
from tempering._objectives.user_code.functions import array_kinds
from tempering._objectives.user_code.values import real_value
from tempering._spec import Spec, SpecError
from tempering._spec.parameters import check_value
from tempering._spec.space import Space


def evaluate(
    spec: Spec | Mapping[str, Any] | str | os.PathLike[str],
    parameters: Mapping[str, Any],
    function: Callable[..., Any] | None = None,
) -> float:
    """Return the value of a spec's objective at one point, as `best.value` would give it.

    The value has the sign of the objective as it is written, and includes a fit's `loss`, the
    priors and `l1`. Constraints are not checked. A function or a command is run once, and is never
    compiled. If `direction` names several values, this is the first.

    Args:
        spec: A dictionary, a `Spec`, or the path of a TOML, YAML or JSON file, as for `solve`.
        parameters: The value of each parameter by its name, as in `best.parameters`. One number
            may stand for a whole array. A parameter that `when` makes inactive may be left out.
        function: The objective, in place of one in the spec, as for `solve`.

    Returns:
        The value. It is NaN or infinite where a formula or a `cheap` function is.

    Raises:
        SpecError: The spec is wrong, or a parameter is missing, unknown or outside its bounds.
        TypeError: `parameters` is no dictionary, or `function` cannot be called.
        RuntimeError: A trial failed. What a `cheap` function raises is passed on as it is.

    >>> import tempering
    >>> spec = {
    ...     "parameters": {"a": {"low": 0, "high": 10}},
    ...     "objective": {"model": "y ~ a*t", "data": {"t": [1, 2, 3], "y": [2, 4, 7]}},
    ... }
    >>> tempering.evaluate(spec, {"a": 2})
    1.0
    """
    if function is not None and not callable(function):
        raise TypeError(f"function: must be callable, not {type(function).__name__}")
    if not hasattr(parameters, "items"):
        raise TypeError(f"parameters: must be a dictionary, not {type(parameters).__name__}")
    checked = load_spec(spec, function_given=function is not None)
    offered, space = offers(checked), Space(checked.parameters)
    if offered.weights:
        raise SpecError("objective.torch", "has weights and no parameters; call its loss yourself")
    inputs = _inputs(space, {name: _plain(value) for name, value in parameters.items()})
    if offered.trials:
        return _of_trial(checked, space.parameters(inputs), function)
    if offered.calls_python:
        value = _of_function(checked, space, inputs, function)
    else:
        with np.errstate(all="ignore"):
            value = (_of_columns if offered.columns else _of_formula)(checked, inputs)
    added = checked.objective.l1 * np.abs(inputs[~space.box.choice]).sum()
    if priors := compile_priors(checked):
        added += call(priors, inputs)[0][0]
    return value + float(added if checked.direction == "minimize" else -added)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _inputs(space: Space, given: dict[str, Any]) -> Floats:
    declared = space.declared
    for name, value in given.items():
        if name not in declared:
            hint = suggestion(str(name), declared)
            raise SpecError(f"parameters.{name}", f"there is no such parameter{hint}")
        check_value(f"parameters.{name}", declared[name], value)
    inputs = space.complete_inputs(given)
    whole = [each.type == "int" for each in declared.values() for _ in np.ndindex(*each.shape)]
    inputs[whole] = np.rint(inputs[whole])
    for name in space.arguments(inputs):
        if name not in given:
            raise SpecError(f"parameters.{name}", "needs a value")
    return inputs


def _of_formula(spec: Spec, inputs: Floats) -> float:
    offered, objective = offers(spec), spec.objective
    rows = call(compile_objective(spec), inputs)[0]
    if offered.residuals and offered.rows:
        return float(LOSSES[objective.loss].term(np.abs(rows), objective.loss_scale).sum())
    return float(rows.mean())


def _of_columns(spec: Spec, coefficients: Floats) -> float:
    from tempering._algorithms.sparse.answer import weighted

    residuals = weighted(spec, str(spec.objective.linear))
    for name, coefficient in zip(candidate_columns(spec), coefficients, strict=True):
        if coefficient:
            residuals = residuals - coefficient * weighted(spec, name)
    return sum_of_squares(residuals)


def _of_function(spec: Spec, space: Space, inputs: Floats, function: Any) -> float:
    objective = spec.objective
    if objective.vectorized:
        one = pointwise(spec, function)
        if isinstance(one, ResidualFunction):
            return one.squares(inputs)
        return real_value(one.value(inputs)[0] if objective.gradient else one.value(inputs))
    if function is None and (load := kind_of(spec).function):
        function = load(spec)
    if objective.returns == "residuals":
        return residual_function(function, space, objective.gradient).squares(inputs)
    if isinstance(objective.gradient, str):
        function = with_arrays(function, objective.gradient, array_kinds(spec.parameters))
    returned = function(**space.arguments(inputs))
    return real_value(returned[0] if objective.gradient is True else returned)


def _of_trial(spec: Spec, parameters: dict[str, Any], function: Any) -> float:
    from tempering._algorithms.trials.outcomes import Ranking

    if offers(spec).asked:
        raise SpecError("objective.external", "only your own workers can give its value")
    with closing(open_trial_runner(with_own_secrets(spec), function)) as runner:
        report = runner.advance(TrialOrder(0, parameters))
        while not report.ended:
            report = runner.advance(None)
    ranking = Ranking(spec)
    given = ranking.named(report.value)
    if cause := report.error or ranking.wrong_form(report.value) or ranking.fault(given):
        raise RuntimeError(f"The trial failed: {cause}\n{report.stderr}".strip())
    return float(given[ranking.first])
