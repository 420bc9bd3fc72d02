"""Converts exceptions to responses, whose `detail` names the field and the cause."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.responses import Response

import tempering_services as services
from tempering import SpecError

# The first match wins, so a subclass must come before its base class.
STATUSES: dict[type[Exception], int] = {
    services.NotFound: 404,
    services.Conflict: 409,
    services.BadRequest: 422,
    services.QueueFull: 429,
    services.DiskFull: 507,
    services.ServiceError: 503,
}
# After these, the same request may soon succeed.
PASSING = (services.QueueFull, services.NoTrialNow, services.StoreLost, services.NotHeld)


class Fault(BaseModel):
    """What is wrong with one field. `loc` is the path to it."""

    loc: list[str | int]
    msg: str
    type: str


class Refusal(BaseModel):
    """Why a request was refused: a sentence, or the fields at fault."""

    detail: str | list[Fault]


def refusal(status: int, detail: Any, headers: Mapping[str, str] | None = None) -> Response:
    # The JSON is escaped to ASCII, because the detail may quote text that is not valid Unicode.
    return Response(json.dumps({"detail": detail}), status, headers, "application/json")


def add_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(SpecError)
    async def wrong_spec(_: Request, error: SpecError) -> Response:
        path = error.field.split(".") if error.field else []
        return refusal(422, [{"loc": ["body", *path], "msg": error.cause, "type": "value_error"}])

    @app.exception_handler(RequestValidationError)
    async def wrong_request(_: Request, error: RequestValidationError) -> Response:
        # FastAPI's own answer repeats the input, which may be huge or hold a NaN.
        faults = [{key: fault[key] for key in Fault.model_fields} for fault in error.errors()]
        return refusal(422, faults)

    @app.exception_handler(services.ServiceError)
    async def refused(_: Request, error: services.ServiceError) -> Response:
        status = next(status for kind, status in STATUSES.items() if isinstance(error, kind))
        passing = isinstance(error, PASSING)
        return refusal(status, str(error), {"Retry-After": "1"} if passing else None)

    @app.exception_handler(ClientDisconnect)
    async def cut_short(_: Request, __: ClientDisconnect) -> Response:
        return refusal(400, "body: the connection closed before all of it arrived")

    @app.exception_handler(Exception)
    async def unexpected(_: Request, __: Exception) -> Response:
        return refusal(500, "the server failed unexpectedly; its log has the cause")
