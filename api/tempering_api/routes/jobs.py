"""The routes that submit, read, pause, resume, cancel and delete jobs."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from tempering import Result, Spec
from tempering._run.interface import (
    Diagnostics,
    MoreDraws,
    Sort,
    State,
    Stop,
    limits,
    objective_kind,
    offers,
)
from tempering_api.bodies import read_json, read_spec, submitting
from tempering_api.openapi import json_body, spec_body
from tempering_api.routes import JobId, TheService, ThreadedRoute

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=ThreadedRoute)

MOST_FILTERS = 32

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Sending the same key and spec again gives the first job, not a second.",
    ),
]

RESUMPTIONS = {
    "carry on": {"value": {}},
    "extend": {"value": {"stop": {"evaluations": 2_000_000}}},
    "draw more": {"value": {"sample": {"effective": 4000}}},
}


class JobPage(BaseModel):
    """Some jobs, in order. `next` is the `cursor` of the following page, if there is one."""

    jobs: list[Result]
    next: str | None


class Resumption(BaseModel):
    """What replaces the spec's `stop` or `sample`. Both count from the start of the job."""

    model_config = ConfigDict(extra="forbid")

    stop: Stop | None = None
    sample: MoreDraws | None = None


async def _job_query(
    state: State | None = None,
    owner: Annotated[str | None, Query(description="The name of the submitter's token.")] = None,
    name: Annotated[
        str | None,
        Query(max_length=limits.NAME_LENGTH, description="A part of the name, in either case."),
    ] = None,
    tag: Annotated[
        list[Annotated[str, Field(max_length=limits.NAME_LENGTH)]],
        Query(max_length=MOST_FILTERS, description="A tag that the job has; may be repeated."),
    ] = [],  # noqa: B006
    search: Annotated[
        str | None,
        Query(
            max_length=limits.NAME_LENGTH,
            description="Words that are each a part of the name, objective, tags, owner or id.",
        ),
    ] = None,
    sort: Annotated[
        Sort, Query(description="The newest, the lowest best, or the most come first.")
    ] = "created",
    reverse: bool = False,
) -> dict[str, Any]:
    filters = {"state": state, "owner": owner, "name": name, "tags": tag, "search": search}
    return filters | {"sort": sort, "reverse": reverse}


TheJobQuery = Annotated[dict[str, Any], Depends(_job_query)]


@router.post("", status_code=201, openapi_extra=spec_body(Spec))
async def submit_job(
    request: Request, response: Response, service: TheService, key: IdempotencyKey = None
) -> Result:
    """Check a spec and queue it. The answer comes once the job is stored."""
    spec = await read_spec(request)
    if not request.app.state.allow_code:
        _refuse_code(spec)
    async with submitting(request):
        job = await run_in_threadpool(service.submit, spec, key or None, request.state.caller.name)
    request.state.job = job.id
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return job


@router.get("")
def list_jobs(
    service: TheService,
    query: TheJobQuery,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> JobPage:
    """The jobs that meet all the given filters, as they stand, without their diagnostics."""
    jobs, following = service.jobs(limit, cursor or None, **query)
    return JobPage(jobs=jobs, next=following)


@router.get("/{id}")
def get_job(id: JobId, service: TheService) -> Result:
    """The job as it stands, with its best point so far."""
    return service.get(id)


@router.get("/{id}/diagnostics")
def get_diagnostics(id: JobId, service: TheService) -> Diagnostics:
    """The ladder's statistics: temperatures, acceptance, exchanges, round trips and mixing."""
    return service.diagnostics(id)


@router.post("/{id}/pause")
def pause_job(id: JobId, service: TheService) -> Result:
    """Stop searching, and keep all that is needed to carry on."""
    return service.pause(id)


@router.post("/{id}/resume", openapi_extra=json_body(Resumption, RESUMPTIONS, required=False))
async def resume_job(id: JobId, request: Request, service: TheService) -> Result:
    """Carry on with a paused job or, given a new `stop` or `sample`, extend a finished one."""
    resumption = await read_json(request, Resumption)
    await refuse_stored_code(request, id)
    return await run_in_threadpool(service.resume, id, resumption.stop, resumption.sample)


@router.post("/{id}/cancel")
def cancel_job(id: JobId, service: TheService) -> Result:
    """End the job. It keeps its best point."""
    return service.cancel(id)


@router.delete("/{id}", status_code=204)
def delete_job(id: JobId, service: TheService) -> None:
    """Remove the job and its data, ending it first if need be."""
    service.delete(id)


async def refuse_stored_code(request: Request, id: str) -> None:
    """A job may have been submitted before a restart, when the server did allow code."""
    if not request.app.state.allow_code:
        _refuse_code(await run_in_threadpool(request.app.state.service.spec, id))


def _refuse_code(spec: Spec) -> None:
    if offers(spec).runs_code:
        field = f"objective.{objective_kind(spec).name}"
        cause = "runs code, and this server was started without --allow-code"
        raise HTTPException(403, f"{field}: {cause}")
