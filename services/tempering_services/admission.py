"""Works out what the service must know about a spec before it stores the job."""

from tempering import Result, Spec, SpecError
from tempering._run.interface import offers, orders_at_once, with_changes, with_environment
from tempering._run.interface.trials import runner_count, with_earlier_job
from tempering_services.errors import NotFound
from tempering_services.protocol import Kind
from tempering_services.store import Store


def kind_of(spec: Spec) -> Kind:
    if offers(spec).asked:
        return "external"
    return "trials" if offers(spec).trials else "rounds"


def reserves_resources(spec: Spec) -> bool:
    asked = spec.objective.resources
    return kind_of(spec) == "trials" and bool(asked.cpus or asked.gpus or asked.memory)


def width_of(spec: Spec) -> int:
    """Return how many of the job's replicas, batches of replicas or trials can run at once.

    0 means that the size of the cluster decides, when the job first runs.
    """
    if kind_of(spec) != "rounds":
        return runner_count(spec)
    return 0 if spec.method.replicas == "cluster" else orders_at_once(spec)


def admit(spec: Spec, store: Store) -> Spec:
    """Return the spec to store. If it warm-starts from another job, add that job's trials."""
    earlier = spec.warm_start.job
    if earlier is None:
        return spec
    try:
        return with_earlier_job(spec, store.trials(earlier))
    except NotFound as error:
        raise SpecError("warm_start.job", str(error)) from None


def spec_to_run(store: Store, job: Result, given: Spec | None = None) -> Spec:
    """Return the job's spec, or the `given` one, with the job's seed, width and environment."""
    given = given and with_changes(given, store.changes.after(job.id))
    spec = (given or store.spec(job.id)).model_copy(update={"seed": job.seed})
    spec = with_environment(spec, job=job.id, versions=job.packages)
    if spec.objective.secrets and not given:
        spec = with_environment(spec, secrets=store.secrets(job.id))
    if spec.method.replicas == "cluster" and (entry := store.entry(job.id)).kind == "rounds":
        spec.method = spec.method.model_copy(update={"replicas": entry.width or 1})
    return spec
