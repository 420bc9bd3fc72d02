"""The checks of a spec that depend on whether its evaluations are trials."""

from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._objectives.checking.population import check_population
from tempering._objectives.kinds import is_trials, offers
from tempering._spec.environment import ENVIRONMENT_FIELDS
from tempering._spec.model import Spec
from tempering._spec.parameters import dimensions
from tempering._spec.sources import Sources
from tempering._spec.warm_start import load_warm_start

_TRIAL_FIELDS = ("timeout", "resources", "early_stopping", "outputs", "keep", *ENVIRONMENT_FIELDS)


def load_trial_fields(spec: Spec, sources: Sources) -> None:
    """Check what concerns trials, and put the results of a warm start into the spec."""
    if offers(spec).weights:
        return
    check_population(spec)
    if is_trials(spec):
        _check_search(spec)
        load_warm_start(spec, sources)
    elif isinstance(spec.direction, dict):
        cause = 'names values, which only trials give; write "minimize" or "maximize"'
        raise SpecError("direction", cause)
    elif spec.is_set("warm_start"):
        raise SpecError("warm_start", "is for trials; give the parameters a `start` instead")
    elif name := next(filter(spec.objective.is_set, _TRIAL_FIELDS), None):
        raise SpecError(f"objective.{name}", "is for trials, so it does not go with `cheap`")


def _check_search(spec: Spec) -> None:
    metric, outputs = spec.objective.metric, spec.objective.outputs
    if isinstance(spec.direction, dict) and metric not in (None, *list(spec.direction)[:1]):
        raise SpecError("objective.metric", "is not needed where `direction` names the values")
    if len({*outputs}) < len(outputs):
        raise SpecError("objective.outputs", "lists a name twice")
    if spec.method.rungs:
        cause = "trials have a ladder of their own; listed rungs need a formula or `cheap = true`"
        raise SpecError("method.rungs", cause)
    for name in (name for name, parameter in spec.parameters.items() if parameter.periodic):
        cause = (
            "needs a formula or `cheap = true`. Trials do not wrap around; without it they search "
            "the same range, with a bound at each end"
        )
        raise SpecError(f"parameters.{name}.periodic", cause)
    choices = sum(len(parameter.choices or []) for parameter in spec.parameters.values())
    if (size := dimensions(spec.parameters) + choices) > limits.TRIAL_DIMENSIONS:
        cause = f"trials take at most {limits.TRIAL_DIMENSIONS:,} numbers and choices, not {size:,}"
        raise SpecError("parameters", cause)
