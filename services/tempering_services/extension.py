"""Refuses to extend an ended job that would only end again at once, and says why it would."""

from tempering import Result
from tempering._run.interface import Stop
from tempering._run.interface.rounds import lacks_report, open_loop
from tempering._run.interface.trials import open_search
from tempering_services.admission import spec_to_run
from tempering_services.errors import Conflict
from tempering_services.store import Store

_SAMPLED = (
    "it has the effective draws that `sample.effective` asks for. For more, submit it again with a "
    "higher `sample.effective`"
)


def check_extension(store: Store, job: Result, stop: Stop) -> None:
    if lacks_report(job):
        return  # It will at least make its report.
    if (again := _with_stop(store, job, stop)).state == job.state:
        raise Conflict(f"job {job.id} would do no more work with this `stop`: {_cause(again)}")


def _with_stop(store: Store, job: Result, stop: Stop) -> Result:
    spec = spec_to_run(store, job).model_copy(update={"stop": stop})
    if store.kind(job.id) != "rounds":
        return open_search(spec, job.id, store.trials(job.id), job.seconds).result()
    return open_loop(spec, job.id, store.checkpoint(job.id)).result()


def _cause(job: Result) -> str:
    match job.stop_reason:
        case "error":
            return f"it would fail as before. {job.error}"
        case "converged" if job.posterior:
            return _SAMPLED
        case "converged":
            return "it has converged. Give `evaluations` or `seconds` to search on"
        case "exhausted":
            return "it has nothing left to try"
        case "target":
            return "its best already meets `stop.target`"
        case "evaluations":
            return f"it has made {job.evaluations:,} evaluations, and `stop` counts from its start"
        case "seconds":
            return f"it has run for {job.seconds:.3g} s, and `stop` counts from its start"
    return f"it has already reached its limit of {job.stop_reason}"
