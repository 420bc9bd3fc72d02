"""What must hold between the fields of a spec."""

import math

from tempering import _limits
from tempering._formulas.translation import formulas
from tempering._spec.errors import SpecError, suggestion
from tempering._spec.model import Rung, Spec
from tempering._spec.parameters import check_parameters, check_value, dimensions, finite_array

KINDS = ("expression", "model", "python", "command", "external")
FUNCTION = "function="
GOES_WITH = {
    "data": ("model", "expression"),
    "decimal": ("model", "expression"),
    "sigma": ("model",),
    "loss": ("model",),
    "gradient": ("python", FUNCTION),
    "cheap": ("python", FUNCTION),
    "metric": ("command",),
    "timeout": ("python", "command", "external", FUNCTION),
    "early_stopping": ("python", "command", "external", FUNCTION),
    "resources": ("python", "command", FUNCTION),
    "files": ("python", "command"),
}


def check_fields(spec: Spec, function_given: bool) -> None:
    """All that can be checked before files are read."""
    check_parameters(spec.parameters)
    _check_objective(spec, _kind(spec, function_given))
    _check_names(spec)
    _check_method(spec)
    length = 0
    for field, text in formulas(spec):
        if (length := length + len(text)) > _limits.FORMULA_LENGTH:
            limit = f"{_limits.FORMULA_LENGTH:,}"
            raise SpecError(field, f"the formulas are longer than {limit} characters in all")


def _kind(spec: Spec, function_given: bool) -> str:
    kinds = [kind for kind in KINDS if spec.objective.is_set(kind)] + [FUNCTION] * function_given
    if not kinds:
        raise SpecError("objective", f"needs one of {', '.join(KINDS)}")
    if len(kinds) > 1:
        raise SpecError("objective", f"takes only one kind, but has {' and '.join(kinds)}")
    return kinds[0]


def _check_objective(spec: Spec, kind: str) -> None:
    objective = spec.objective
    for name, kinds in GOES_WITH.items():
        if objective.is_set(name) and kind not in kinds:
            raise SpecError(f"objective.{name}", f"goes with {' or '.join(kinds)}, not with {kind}")
    if kind == "model" and objective.data is None:
        raise SpecError("objective.data", "is required with a model")
    if objective.is_set("loss_scale") and objective.loss not in ("huber", "cauchy"):
        raise SpecError("objective.loss_scale", 'goes with loss = "huber" or "cauchy"')
    for name in ("let", "constants"):
        if objective.is_set(name) and kind not in ("expression", "model") and not spec.constraints:
            raise SpecError(f"objective.{name}", "is for formulas, and this spec has none")


def _check_names(spec: Spec) -> None:
    objective = spec.objective
    for name, value in objective.constants.items():
        if name in spec.parameters:
            raise SpecError(f"objective.constants.{name}", "a parameter has the same name")
        finite_array(f"objective.constants.{name}", value)
    for name in objective.let:
        if name in spec.parameters or name in objective.constants:
            raise SpecError(f"objective.let.{name}", "a parameter or constant has the same name")


def _check_method(spec: Spec) -> None:
    rungs, replicas = spec.method.rungs or [], spec.method.replicas
    if rungs and replicas:
        raise SpecError("method", "takes `rungs` or `replicas`, not both")
    if (replicas or len(rungs)) * dimensions(spec.parameters) > _limits.REPLICA_COORDINATES:
        limit = f"{_limits.REPLICA_COORDINATES:,}"
        raise SpecError("method", f"replicas times dimensions is above the limit of {limit}")
    hottest = 0.0
    for number, rung in enumerate(rungs):
        field = f"method.rungs[{number}]"
        _check_rung(field, rung, spec)
        temperature = 0.0 if rung.move == "gd" else rung.temperature
        if temperature is not None and temperature < hottest:
            raise SpecError(field, "is colder than a rung before it; list the rungs coldest first")
        # A temperature that tunes itself is unknown, but is above that of gd.
        hottest = max(hottest, math.ulp(0) if temperature is None else temperature)


def _check_rung(field: str, rung: Rung, spec: Spec) -> None:
    if rung.move == "gd" and rung.temperature is not None:
        raise SpecError(f"{field}.temperature", "gd takes no temperature; ld is gd with one")
    if rung.move in ("ld", "mala") and rung.temperature == 0:
        raise SpecError(f"{field}.temperature", f"should be above 0; {rung.move} at 0 is gd")
    for name, value in rung.start.items():
        if name not in spec.parameters:
            cause = f"there is no such parameter{suggestion(name, spec.parameters)}"
            raise SpecError(f"{field}.start.{name}", cause)
        check_value(f"{field}.start.{name}", spec.parameters[name], value)
