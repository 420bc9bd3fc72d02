"""Routes about the server itself."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from tempering_api.routes import TheService, ThreadedRoute
from tempering_services import ServiceError

router = APIRouter(tags=["server"], route_class=ThreadedRoute)


class Condition(BaseModel):
    """Whether jobs can be run and stored, and if not, why."""

    status: Literal["ok", "starting", "failing"]
    detail: str | None = None


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", responses={503: {"model": Condition}})
def get_health(response: Response, service: TheService) -> Condition:
    """200 once jobs can run. Needs no token."""
    health = service.health()
    if health.ready and not health.problem:
        return Condition(status="ok")
    response.status_code = 503
    return Condition(status="failing" if health.problem else "starting", detail=health.problem)


@router.get("/livez")
async def get_liveness() -> Condition:
    """200 for as long as the server answers at all, whatever it has lost. Needs no token."""
    return Condition(status="ok")


@router.get("/readyz", responses={503: {"model": Condition}})
def get_readiness(response: Response, service: TheService) -> Condition:
    """200 while the store can be read, with or without Ray. Needs no token."""
    try:
        service.jobs(limit=1)
    except ServiceError as error:
        response.status_code = 503
        return Condition(status="failing", detail=str(error))
    return Condition(status="ok")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(request: Request) -> Response:
    """Prometheus metrics."""
    text = generate_latest(request.app.state.metrics.registry)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
