"""What must hold between the fields of a spec."""

from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._core.losses import LOSSES
from tempering._objectives.checking.functions import check_function_fields
from tempering._objectives.kinds import KINDS, ObjectiveKind, formulas
from tempering._objectives.kinds.kind import FUNCTION_ARGUMENT, selected_kinds
from tempering._objectives.models.priors import complete_priors
from tempering._objectives.models.scope import has_priors
from tempering._spec.model import Objective, Spec
from tempering._spec.parameters import check_parameters, finite_array, missing_bounds


def check_fields(spec: Spec, function_given: bool) -> None:
    """Check all that can be checked before files are read."""
    kind = _only_kind(spec, function_given)
    _check_fields_of_kind(spec.objective, kind)
    check_function_fields(spec, kind)
    _check_length(spec)
    complete_priors(spec, kind.offers(spec).trials)
    check_parameters(spec.parameters)
    kind.check(spec)
    _check_objective(spec, kind)
    _check_names(spec)
    if (missing := missing_bounds(spec.parameters)) and kind.offers(spec).trials:
        raise SpecError(
            missing[0], "is required for trials, unless there are `choices` or a `prior`"
        )


def _check_length(spec: Spec) -> None:
    length = 0
    priors = {f"parameters.{n}.prior": p.prior for n, p in spec.parameters.items() if p.prior}
    for field, text in (*priors.items(), *formulas(spec)):
        if (length := length + len(text)) > limits.FORMULA_LENGTH:
            limit = f"{limits.FORMULA_LENGTH:,}"
            raise SpecError(field, f"the formulas are longer than {limit} characters in all")


def _only_kind(spec: Spec, function_given: bool) -> ObjectiveKind:
    kinds = selected_kinds(spec)
    takers = [kind.name for kind in kinds if kind.takes_function(spec)]
    if takers and not function_given:
        cause = "`true` goes with `function=` in `solve`; elsewhere name it, as in model.py:build"
        raise SpecError(f"objective.{takers[0]}", cause)
    kinds += [KINDS[FUNCTION_ARGUMENT]] * (function_given and not takers)
    if not kinds:
        fields = (name for name in KINDS if name != FUNCTION_ARGUMENT)
        raise SpecError("objective", f"needs one of {', '.join(fields)}")
    if len(kinds) > 1:
        names = " and ".join(kind.name for kind in kinds)
        raise SpecError("objective", f"takes only one kind, but has {names}")
    return kinds[0]


def _check_fields_of_kind(objective: Objective, kind: ObjectiveKind) -> None:
    for name in filter(objective.is_set, Objective.model_fields):
        takers = [other.name for other in KINDS.values() if name in other.takes]
        if takers and kind.name not in takers:
            cause = f"goes with {' or '.join(takers)}, not with {kind.name}"
            raise SpecError(f"objective.{name}", cause)
    for name in kind.requires:
        if not objective.is_set(name):
            raise SpecError(f"objective.{name}", f"is required with `{kind.name}`")


def _check_objective(spec: Spec, kind: ObjectiveKind) -> None:
    objective = spec.objective
    if objective.sheet is not None and not isinstance(objective.data, str):
        raise SpecError("objective.sheet", "goes with a workbook's name in `data`")
    if objective.columns is not None and objective.data is None:
        raise SpecError("objective.columns", "goes with `data`")
    for name in filter(spec.sample.is_set, ("prior_sd", "draws")) if spec.sample else ():
        if not kind.offers(spec).weights:
            raise SpecError(f"sample.{name}", "goes with `objective.torch`")
    if objective.l1 and kind.offers(spec).trials:
        raise SpecError("objective.l1", "is not for trials; add the penalty to your code's value")
    if objective.l1 and any(parameter.when for parameter in spec.parameters.values()):
        raise SpecError("objective.l1", "does not go with parameters that have `when`")
    if objective.is_set("loss_scale") and not LOSSES[objective.loss].scaled:
        scaled = " or ".join(f'"{name}"' for name, loss in LOSSES.items() if loss.scaled)
        raise SpecError("objective.loss_scale", f"goes with loss = {scaled}")
    for name in ("let", "constants"):
        if objective.is_set(name) and not (kind.program or spec.constraints or has_priors(spec)):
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
