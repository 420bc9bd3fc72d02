"""Reports the progress of jobs without their parameters, which may be large."""

import json
from typing import Any

from tempering import Result
from tempering._run.interface import Stop
from tempering._run.interface.trials import DEFAULT_TRIALS
from tempering_services import Service

JOBS_A_PAGE = 25
# A larger page needs fewer requests for a long history, but each is slow if the job has many
# parameters.
EVENTS_A_PAGE = 250

LISTED = {"id", "name", "tags", "objective", "owner", "created_at"}
LISTED |= {"state", "stop_reason", "evaluations", "seconds"}


def job_list(service: Service, cursor: str | None, **query: Any) -> dict[str, Any]:
    jobs, following = service.jobs(JOBS_A_PAGE, cursor, **query)
    rows = [_row(service, job) for job in jobs]
    return {"jobs": rows, "next": following, "counts": service.health().jobs}


def history(service: Service, job_id: str, after: int) -> dict[str, Any]:
    """Return the `best` and `change` events after the id `after`, and the job's current limits."""
    events = service.events(job_id, after, EVENTS_A_PAGE).events
    bests = (json.loads(event.data) for event in events if event.kind == "best")
    return {
        "bests": [
            {key: best[key] for key in ("value", "evaluations", "seconds")} for best in bests
        ],
        "changes": [json.loads(event.data) for event in events if event.kind == "change"],
        "revision": service.revision(job_id),
        "after": events[-1].id if events else after,
        "more": len(events) == EVENTS_A_PAGE,
        "stop": _stop(service, service.get(job_id)),
    }


def _row(service: Service, job: Result) -> dict[str, Any]:
    value = job.best.value if job.best else None
    stop = {} if job.stop_reason else _stop(service, job)
    return {**job.model_dump(include=LISTED), "value": value, "stop": stop}


def _stop(service: Service, job: Result) -> dict[str, Any]:
    stop, is_population = service.stop(job.id), job.schedule is not None
    if stop == Stop() and service.kind(job.id) != "rounds" and not is_population:
        return {"evaluations": DEFAULT_TRIALS}
    return stop.model_dump(exclude_none=True)
