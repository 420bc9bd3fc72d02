"""`linear`: a fit of one column by a few of the others, with a coefficient for each."""

from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._objectives.kinds.kind import ObjectiveKind, Offers
from tempering._spec.model import Parameter, Spec
from tempering._spec.sources import Sources

COEFFICIENTS = "coefficients"
# Coefficients have no bounds. These only let them be stored and shown as any parameter is.
LARGEST_COEFFICIENT = 1e300


def _check(spec: Spec) -> None:
    objective = spec.objective
    for name in ("constraints", "direction"):
        if spec.is_set(name):
            raise SpecError(name, "does not go with `linear`; write the fit as a `model`")
    if objective.noisy:
        raise SpecError("objective.noisy", "does not go with `linear`, whose value is exact")
    if objective.sigma == objective.linear:
        raise SpecError("objective.sigma", "is the column that is being fitted")


def candidate_columns(spec: Spec) -> list[str]:
    """The columns of a loaded spec that have a coefficient, in order."""
    objective = spec.objective
    return [name for name in objective.table if name not in (objective.linear, objective.sigma)]


def chosen_count(spec: Spec) -> int:
    """How many columns a fit uses at most."""
    return min(spec.objective.nonzeros or 0, len(candidate_columns(spec)))


def _add_coefficients(spec: Spec, sources: Sources) -> None:
    count = len(candidate_columns(spec))
    if not count:
        raise SpecError(
            "objective.data", f"has no other column to fit {spec.objective.linear!r} by"
        )
    if chosen_count(spec) > limits.NONZEROS:
        raise SpecError("objective.nonzeros", f"the limit is {limits.NONZEROS:,}")
    unbounded = Parameter(low=-LARGEST_COEFFICIENT, high=LARGEST_COEFFICIENT, shape=[count])
    parameters = {COEFFICIENTS: unbounded}
    # A spec that was loaded before already has them.
    if spec.parameters not in ({}, parameters):
        raise SpecError(
            "parameters", "a linear fit takes none: it has a coefficient for each column"
        )
    spec.parameters = parameters


KIND = ObjectiveKind(
    name="linear",
    offers=lambda spec: Offers(gradient=True, columns=True, observed=spec.objective.linear),
    takes=("data", "columns", "sheet", "decimal", "sigma", "nonzeros"),
    requires=("data", "nonzeros"),
    check=_check,
    load=_add_coefficients,
)
