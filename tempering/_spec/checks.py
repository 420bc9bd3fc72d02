"""What must hold between the fields of a spec."""

from tempering import _limits
from tempering._formulas.translation import FORMULA_KINDS, formulas
from tempering._spec.errors import SpecError
from tempering._spec.linear import check_linear
from tempering._spec.model import Spec
from tempering._spec.parameters import check_parameters, finite_array

KINDS = (*FORMULA_KINDS, "linear", "python", "command", "external")
FUNCTION = "function="
GOES_WITH = {
    "data": (*FORMULA_KINDS, "linear"),
    "decimal": (*FORMULA_KINDS, "linear"),
    "sigma": ("model", "linear"),
    "loss": ("model",),
    "nonzeros": ("linear",),
    "l1": (*FORMULA_KINDS, "python", FUNCTION),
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
    if kind in ("model", "per_row", "linear") and objective.data is None:
        raise SpecError("objective.data", f"is required with `{kind}`")
    if kind == "linear":
        check_linear(spec)
    if objective.l1 and kind not in FORMULA_KINDS and not objective.cheap:
        raise SpecError("objective.l1", "is not for trials; add the penalty to your code's value")
    if objective.l1 and any(parameter.when for parameter in spec.parameters.values()):
        raise SpecError("objective.l1", "does not go with parameters that have `when`")
    if objective.is_set("loss_scale") and objective.loss not in ("huber", "cauchy"):
        raise SpecError("objective.loss_scale", 'goes with loss = "huber" or "cauchy"')
    for name in ("let", "constants"):
        if objective.is_set(name) and kind not in FORMULA_KINDS and not spec.constraints:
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
