"""The routes that read trials, and those that hand trials to users' own workers."""

import math
import sys
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from tempering import Spec, SpecError
from tempering._run.interface.trials import Given, Trial, trials_csv
from tempering_api.bodies import read_json
from tempering_api.openapi import json_body
from tempering_api.routes import LARGEST_NUMBER, JobId, TheService, ThreadedRoute, TrialNumber
from tempering_services import Service

router = APIRouter(prefix="/v1/jobs", tags=["trials"], route_class=ThreadedRoute)

CSV = "text/csv"
# The number of trials read at once. Trades the number of requests against the memory of one
# response.
PAGE = 1000

OUTCOMES = {
    "a value": {"value": {"value": 0.3}},
    "named values": {"value": {"values": {"error": 0.3, "size": 120}}},
    "a failure": {"value": {"error": "out of memory"}},
}
STEPS = {"first epoch": {"value": {"value": 0.9, "step": 0}}}


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return math.inf if isinstance(value, int) and abs(value) > sys.float_info.max else value


# Null is how JavaScript writes NaN.
Value = Annotated[float | None, BeforeValidator(_number)]


class TrialPage(BaseModel):
    """Some trials, by number. `next` is the `cursor` of the following page, if there is one."""

    trials: list[Trial]
    next: str | None


class Outcome(BaseModel):
    """A trial's `value`, `values` or `residuals`, or the `error` that it met. NaN is a failure."""

    model_config = ConfigDict(extra="forbid")

    value: Value = None
    values: dict[str, Value] | None = Field(None, description="Its values by name.")
    residuals: list[Value] | None = Field(None, description="Those of a trial of a fit.")
    error: str | None = None


class Intermediate(BaseModel):
    """A value on the way to a trial's last. With `step`, from 0, sending it twice is safe."""

    model_config = ConfigDict(extra="forbid")

    value: Value = None
    values: dict[str, Value] | None = Field(None, description="Its values by name.")
    step: int | None = Field(None, ge=0, le=LARGEST_NUMBER)


@router.get("/{id}/trials", response_model=TrialPage, responses={200: {"content": {CSV: {}}}})
def list_trials(
    id: JobId,
    request: Request,
    service: TheService,
    limit: Annotated[int | None, Query(ge=1, le=10 * PAGE)] = None,
    cursor: Annotated[
        int, Query(ge=0, le=LARGEST_NUMBER, description="The `next` of the page before.")
    ] = 0,
    format: Literal["json", "csv"] | None = None,
) -> TrialPage | Response:
    """A page of trials. CSV with no `limit` has all of them; with one, `Link` gives the next."""
    as_csv = format == "csv" if format else CSV in request.headers.get("Accept", "")
    if as_csv and limit is None:
        return StreamingResponse(_whole_csv(service, id, service.spec(id), cursor), media_type=CSV)
    page = _page(service, id, cursor, limit or PAGE)
    if not as_csv:
        return page
    link = f'<trials?format=csv&limit={limit}&cursor={page.next}>; rel="next"'
    headers = {"Link": link} if page.next else None
    return Response(trials_csv(service.spec(id), page.trials), headers=headers, media_type=CSV)


@router.get("/{id}/trials/{number}")
def get_trial(id: JobId, number: TrialNumber, service: TheService) -> Trial:
    """One trial. While it runs, `stdout` and `stderr` have the end of what it has printed."""
    return service.trial(id, number)


@router.post("/{id}/ask")
def ask_for_trial(id: JobId, service: TheService) -> Trial:
    """The next trial of an `external` job.

    409 with `Retry-After` means none for now; without it, there will be no more.
    """
    return service.ask(id)


@router.post("/{id}/trials/{number}", openapi_extra=json_body(Outcome, OUTCOMES, required=True))
async def tell_trial(
    id: JobId, number: TrialNumber, request: Request, service: TheService
) -> Trial:
    """End a trial. Telling it again changes nothing, and gives the first record."""
    outcome = await read_json(request, Outcome)
    if outcome.residuals is not None:
        if not (outcome.value is outcome.values is outcome.error is None):
            raise SpecError("residuals", "go alone, with no `value`, `values` or `error`")
        residuals = [math.nan if each is None else each for each in outcome.residuals]
        return await run_in_threadpool(service.tell, id, number, residuals)
    if outcome.error is None:
        return await run_in_threadpool(service.tell, id, number, _given(outcome))
    if outcome.values or (outcome.value is not None and math.isfinite(outcome.value)):
        raise SpecError("error", "a trial has a `value` or an `error`, not both")
    return await run_in_threadpool(service.tell, id, number, None, outcome.error)


@router.post(
    "/{id}/trials/{number}/intermediate",
    openapi_extra=json_body(Intermediate, STEPS, required=True),
)
async def report_trial(
    id: JobId, number: TrialNumber, request: Request, service: TheService
) -> Trial:
    """Give an intermediate value. Go on training only if the answer's `state` is `running`."""
    body = await read_json(request, Intermediate)
    given = _given(body)
    value = math.nan if given is None else given
    return await run_in_threadpool(service.report, id, number, value, body.step)


def _given(body: Outcome | Intermediate) -> Given | None:
    if body.values is not None and body.value is not None:
        raise SpecError("values", "give one `value`, or `values` by name, not both")
    if body.values is None and "value" not in body.model_fields_set:
        raise SpecError("value", "give the trial's `value` or `values`, or the `error` that it met")
    return body.value if body.values is None else body.values


def _page(service: Service, id: str, first: int, limit: int) -> TrialPage:
    trials = service.trials(id, first - 1, limit + 1)
    following = str(trials.pop().number) if len(trials) > limit else None
    return TrialPage(trials=trials, next=following)


def _whole_csv(service: Service, id: str, spec: Spec, first: int) -> Iterator[str]:
    page = _page(service, id, first, PAGE)
    yield trials_csv(spec, page.trials)
    while page.next:
        page = _page(service, id, int(page.next), PAGE)
        yield trials_csv(spec, page.trials, header=False)
