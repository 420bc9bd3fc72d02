"""What must hold in a spec that has a `population`."""

from tempering._core.errors import SpecError, suggestion
from tempering._objectives.kinds import offers
from tempering._spec.model import Method, Spec
from tempering._spec.value_names import directions


def check_population(spec: Spec) -> None:
    if spec.population is None:
        return
    if not offers(spec).trials or offers(spec).asked:
        cause = "needs trials that save checkpoints: a `command`, or a function that is not `cheap`"
        raise SpecError("population", cause)
    _check_varied(spec, spec.population.vary)
    _refuse_other_fields(spec)


def _check_varied(spec: Spec, vary: list[str]) -> None:
    field = "population.vary"
    for name in vary:
        if name not in spec.parameters:
            raise SpecError(field, f"{name!r} is no parameter{suggestion(name, spec.parameters)}")
    if len({*vary}) < len(vary):
        raise SpecError(field, "lists a name twice")
    for name, parameter in spec.parameters.items():
        if name not in vary and (parent := next((p for p in parameter.when if p in vary), None)):
            cause = f"{parent!r} decides whether {name!r} is active, so list both or neither"
            raise SpecError(field, cause)


def _refuse_other_fields(spec: Spec) -> None:
    ends = "it ends at `population.steps`"
    one_value = "it ranks its members by one value"
    fresh = "its members need checkpoints, which earlier results lack; list `points`"
    refused = [
        ("stop.evaluations", spec.stop.evaluations, ends),
        ("stop.steps", spec.stop.steps, ends),
        ("direction", len(directions(spec)) > 1, f"{one_value}; list the others in `outputs`"),
        ("objective.returns", spec.objective.is_set("returns"), one_value),
        ("objective.noisy", spec.objective.noisy, "a value belongs to its checkpoint, unrepeated"),
        ("warm_start.results", spec.warm_start.results, fresh),
        ("warm_start.job", spec.warm_start.job, fresh),
    ]
    refused += [
        (f"method.{name}", spec.method.is_set(name), "it takes only `method.exchange`")
        for name in Method.model_fields
        if name != "exchange"
    ]
    for field, is_given, why in refused:
        if is_given:
            raise SpecError(field, f"does not go with a population: {why}")
    assert spec.population
    if (count := len(spec.warm_start.points)) > spec.population.members:
        cause = f"lists {count} points for {spec.population.members} members"
        raise SpecError("warm_start.points", cause)
