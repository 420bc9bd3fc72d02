"""The route that serves the draws of a job that samples."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from tempering._run.interface.draws import NOT_SAMPLING, draws_csv, stored_draws
from tempering_api.routes import JobId, TheService, ThreadedRoute
from tempering_api.routes.trials import CSV
from tempering_services import Conflict

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=ThreadedRoute)


class DrawTable(BaseModel):
    """For each parameter, its value in each draw. The ladders follow one another."""

    draws: dict[str, list[Any]]


@router.get("/{id}/draws", response_model=DrawTable, responses={200: {"content": {CSV: {}}}})
def get_draws(
    id: JobId, request: Request, service: TheService, format: Literal["json", "csv"] | None = None
) -> Response:
    """The draws that were stored by the job's last checkpoint."""
    is_listed = service.kind(id) == "rounds"  # The draws of a model's weights are files.
    draws = stored_draws(service.spec(id), service.checkpoint(id)) if is_listed else None
    if draws is None:
        raise Conflict(NOT_SAMPLING)
    if format == "csv" if format else CSV in request.headers.get("Accept", ""):
        return Response(draws_csv(draws), media_type=CSV)
    table = DrawTable.model_construct(draws={name: rows.tolist() for name, rows in draws.items()})
    return Response(table.model_dump_json(), media_type="application/json")
