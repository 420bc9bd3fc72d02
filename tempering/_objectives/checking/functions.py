"""What must hold between the fields that describe a user's function or program."""

from tempering._core.errors import SpecError
from tempering._objectives.kinds import ObjectiveKind
from tempering._spec.model import Spec

_LIKELIHOOD = 'returns = "negative_log_likelihood"'


def check_function_fields(spec: Spec, kind: ObjectiveKind) -> None:
    objective = spec.objective
    if "returns" not in kind.takes:
        return
    if kind.program and objective.returns == "residuals":
        raise SpecError("objective.returns", "a formula's residuals are written as a `model`")
    is_costly = not (objective.cheap or kind.program)
    if is_costly and (objective.compile is True or objective.vectorized):
        name = "vectorized" if objective.vectorized else "compile"
        raise SpecError(f"objective.{name}", "needs `cheap = true`; trials are called one by one")
    if objective.derived and objective.returns == "value" and not spec.sample:
        cause = f'is for fits and for `sample`; set returns = "residuals" or {_LIKELIHOOD}'
        raise SpecError("objective.derived", cause)
    if objective.absolute_sigma and objective.returns != "residuals":
        raise SpecError("objective.absolute_sigma", 'goes with returns = "residuals"')
    if objective.returns != "value":
        _check_fit(spec, is_costly)
    if objective.returns == "residuals" and objective.cheap:
        _check_least_squares(spec)


def _check_fit(spec: Spec, is_costly: bool) -> None:
    objective = spec.objective
    if spec.direction != "minimize":
        cause = f'should be "minimize": with returns = "{objective.returns}" the value is a misfit'
        raise SpecError("direction", cause)
    if objective.noisy:
        cause = "does not go with `returns`: a fit needs the same point to give the same result"
        raise SpecError("objective.noisy", cause)
    for name in filter(objective.is_set, ("outputs", "metric")):
        raise SpecError(f"objective.{name}", "does not go with `returns`, which is the only result")
    if objective.returns != "residuals" and is_costly:
        cause = "a likelihood needs a function with `cheap = true`, to measure its curvature"
        raise SpecError(
            "objective.returns", f"{cause}; leave `returns` out to minimize it by trials"
        )


def _check_least_squares(spec: Spec) -> None:
    """A sum of squares is no log density, since the level of its noise is unknown."""
    cause = (
        f"needs a likelihood, which residuals are not; set {_LIKELIHOOD}, and return "
        f"sum((residuals / sd)**2 / 2 + log(sd)) for the noise's standard deviation sd"
    )
    if spec.sample:
        raise SpecError("sample", cause)
    for name, parameter in spec.parameters.items():
        if parameter.prior:
            raise SpecError(f"parameters.{name}.prior", cause)
