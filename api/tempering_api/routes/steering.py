"""The routes that change a job after it was submitted, and the one that gives its spec."""

from typing import Annotated, TypeVar

from fastapi import APIRouter, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from tempering import Result
from tempering._run.interface import JobChange, NextPoint, Update, parse_spec, validate_section
from tempering._run.interface.trials import Trial
from tempering_api.bodies import SMALL_BYTES, limited, submitting
from tempering_api.openapi import REFERENCE, json_body
from tempering_api.routes import JobId, TheService, ThreadedRoute, TrialNumber
from tempering_api.routes.jobs import refuse_stored_code

router = APIRouter(prefix="/v1/jobs", tags=["steering"], route_class=ThreadedRoute)

JSON = "application/json"
A_SPEC = {"content": {JSON: {"schema": {"$ref": REFERENCE.format(model="Spec")}}}}
UPDATES = {
    "widen a range": {"value": {"parameters": {"x": {"high": 20}}}},
    "add a parameter": {"value": {"parameters": {"decay": {"low": 0, "high": 1, "start": 0}}}},
    "spend more": {"value": {"parallel": 4, "stop": {"evaluations": 200}}},
    "label it": {"value": {"name": "wider", "tags": ["baseline"]}},
}
POINTS = {"a point": {"value": {"parameters": {"x": 0.5}}}}

PointKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Sending the same key and point again enqueues it only once.",
    ),
]

Model = TypeVar("Model", bound=BaseModel)


@router.get("/{id}/spec", response_class=Response, responses={200: A_SPEC})
def get_spec(id: JobId, service: TheService) -> Response:
    """The spec as it stands, with its seed, data and files, and without the values of secrets."""
    return Response(service.spec(id).model_dump_json(exclude_defaults=True), media_type=JSON)


@router.patch("/{id}", openapi_extra=json_body(Update, UPDATES, required=True))
async def update_job(id: JobId, request: Request, service: TheService) -> Result:
    """Set a job's `name` or `tags` or, for trials, its `parallel`, `stop` or `parameters`."""
    update = await _read(request, Update)
    if update.parameters or update.stop is not None:
        await refuse_stored_code(request, id)
    async with submitting(request):
        return await run_in_threadpool(service.changes.update, id, update, _by(request))


@router.post(
    "/{id}/trials",
    response_model_exclude_defaults=True,
    openapi_extra=json_body(NextPoint, POINTS, required=True),
)
async def enqueue_trial(
    id: JobId, request: Request, service: TheService, key: PointKey = None
) -> JobChange:
    """Have this point tried next. Its trial will have the answer's `number` as `enqueued`."""
    point = (await _read(request, NextPoint)).parameters
    async with submitting(request):
        return await run_in_threadpool(
            service.changes.enqueue, id, point, _by(request), key or None
        )


@router.post("/{id}/trials/{number}/stop")
def stop_trial(id: JobId, number: TrialNumber, request: Request, service: TheService) -> Trial:
    """End a trial as `stopped`. One that has already ended stays as it is."""
    return service.changes.stop_trial(id, number, _by(request))


async def _read(request: Request, model: type[Model]) -> Model:
    """Read a JSON body, with errors in the words that those of a spec have."""
    content = await limited(request, SMALL_BYTES).body()
    return await run_in_threadpool(lambda: validate_section(model, parse_spec(content, "json")))


def _by(request: Request) -> str | None:
    return request.state.caller.name
