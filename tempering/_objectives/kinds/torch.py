"""`torch`: a function that builds a PyTorch model, whose weights are the position."""

from tempering._core.errors import SpecError
from tempering._objectives.kinds.kind import ObjectiveKind, Offers
from tempering._objectives.kinds.python import load_source
from tempering._spec.environment import ENVIRONMENT_FIELDS
from tempering._spec.method import Method, Rung
from tempering._spec.model import Spec
from tempering._spec.parameters import finite_array
from tempering._spec.sources import Sources
from tempering._spec.torch_fields import DEFAULT_STEPS, MOST_REPLICAS, replica_count


def _check(spec: Spec) -> None:
    method, is_searched = spec.method, spec.sample is None
    refused = [
        ("parameters", spec.parameters, "the model's weights are the position"),
        ("direction", spec.is_set("direction"), "its loss is minimized"),
        ("constraints", spec.constraints, "add a penalty to its loss"),
        ("population", spec.population, "a population's code trains by itself; see `python`"),
        ("warm_start", spec.is_set("warm_start"), "load earlier weights as the model is built"),
        ("stop.evaluations", spec.stop.evaluations, "give `stop.steps`, those of each replica"),
        ("objective.noisy", spec.objective.noisy, "its value is a mean over all the rows"),
        ("method.sketch", method.is_set("sketch"), "the weights stay where they are"),
        ("method.replicas", method.replicas == "cluster", "give their number"),
    ]
    for field, is_given, why in refused:
        if is_given:
            raise SpecError(field, f"does not go with `objective.torch`: {why}")
    if replica_count(spec) > MOST_REPLICAS:
        raise SpecError("method", f"a model may have at most {MOST_REPLICAS} replicas")
    if method.exchange_every and is_searched and not method.rungs:
        raise SpecError("method.exchange_every", "goes with listed `rungs`, or with `sample`")
    for number, rung in enumerate(method.rungs or []):
        _check_rung(f"method.rungs[{number}]", rung, is_searched)
    # Draws are spread over the steps, so there must be a last one.
    if not (spec.stop.steps or (spec.stop.seconds and is_searched)):
        spec.stop = spec.stop.model_copy(update={"steps": DEFAULT_STEPS})
    if not is_searched:
        _check_sample(spec, method)


def _check_rung(field: str, rung: Rung, is_searched: bool) -> None:
    moves = ("sgd", "sgld") if is_searched else ("sgld",)
    if rung.move not in moves:
        whose = "a model's" if is_searched else "with `sample`, a model's"
        raise SpecError(f"{field}.move", f"{whose} rungs are {' or '.join(moves)}, not {rung.move}")
    for name, value in rung.start.items():
        finite_array(f"{field}.start.{name}", value)


def _check_sample(spec: Spec, method: Method) -> None:
    assert spec.sample and spec.stop.steps
    if spec.sample.is_set("effective"):
        raise SpecError("sample.effective", "does not go with `objective.torch`; give `draws`")
    for field, is_given in [
        ("stop.target", spec.stop.target is not None),
        *((f"method.{name}", method.is_set(name)) for name in ("threshold", "radius")),
    ]:
        if is_given:
            raise SpecError(field, "does not go with `sample`")
    if method.rungs and method.rungs[0].temperature not in (None, 1):
        raise SpecError("method.rungs[0].temperature", "should be 1, which is the posterior's")
    if 2 * spec.sample.draws > spec.stop.steps:
        cause = f"may be at most half of stop.steps, which is {spec.stop.steps:,}"
        raise SpecError("sample.draws", cause)


def _load(spec: Spec, sources: Sources) -> None:
    if isinstance(spec.objective.torch, str):
        load_source(spec, sources, "torch")
    elif spec.objective.files:
        raise SpecError("objective.files", "goes with a `torch` that names a file or a module")


KIND = ObjectiveKind(
    name="torch",
    offers=lambda spec: Offers(
        gradient=True,
        rows=True,
        trials=True,
        weights=True,
        runs_code=isinstance(spec.objective.torch, str),
    ),
    takes=("batch", "resources", "files", *ENVIRONMENT_FIELDS),
    check=_check,
    load=_load,
    takes_function=lambda spec: spec.objective.torch is True,
)
