"""The routes that predict from a job's model, profile its fit, and save it as a file."""

from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json

from tempering._run.interface.results import write_archive
from tempering_api.analyses import all_trials, history_of, stored_analysis, worked_out
from tempering_api.bodies import limited, validated
from tempering_api.openapi import json_body
from tempering_api.routes import JobId, TheService, ThreadedRoute
from tempering_services import Service

router = APIRouter(prefix="/v1/jobs", tags=["results"], route_class=ThreadedRoute)

# The rows of one request, counted once for each statement. Each makes about 100 bytes of answer.
PREDICTED_ROWS = 1_000_000
ROWS_BYTES = 64 * 2**20
ZIP = "application/zip"
EXAMPLE: dict[str, Any] = {"examples": [{"data": {"t": [0, 2.5, 10]}, "level": 0.95}]}

Cell = float | str | None
LEVEL: dict[str, Any] = {
    "gt": 0,
    "lt": 1,
    "description": "The probability that an interval covers.",
}


class PredictionRequest(BaseModel):
    """`data` has the columns that the model reads. Without it, the fitted rows are predicted."""

    model_config = ConfigDict(extra="forbid", json_schema_extra=EXAMPLE)

    data: dict[str, Annotated[list[Cell], Field(fail_fast=True)] | float | str] | None = None
    level: float = Field(0.95, **LEVEL)


class PredictedSide(BaseModel):
    """The curve, its band, and the band of new data. A number that is not finite is null."""

    mean: list[float | None]
    low: list[float | None]
    high: list[float | None]
    predictive_low: list[float | None]
    predictive_high: list[float | None]


class PredictionAnswer(BaseModel):
    """A prediction for the left side of each statement."""

    predictions: dict[str, PredictedSide]
    warnings: list[str]


class ProfiledInterval(BaseModel):
    """An end is null if that side stays open. `values` are the lowest at each of the `points`."""

    low: float | None
    high: float | None
    points: list[float]
    values: list[float]


class ProfileAnswer(BaseModel):
    """The intervals end where the objective's value passes `threshold`."""

    profiles: dict[str, ProfiledInterval]
    threshold: float
    warnings: list[str]


@router.post(
    "/{id}/predict",
    response_model=PredictionAnswer,
    openapi_extra=json_body(PredictionRequest, {}, required=False),
)
async def predict(id: JobId, request: Request, service: TheService) -> Response:
    """The model at the best so far, or over the draws, on new rows and with its bands."""
    body = await limited(request, ROWS_BYTES).body()

    def work() -> Response:
        asked, (analysis, job) = validated(body, PredictionRequest), stored_analysis(service, id)
        sides, warnings = analysis.predictions(job, asked.data, asked.level, PREDICTED_ROWS)
        predictions = {left: bands._asdict() for left, bands in sides.items()}
        return strict_json({"predictions": predictions, "warnings": warnings})

    return await worked_out(request, work)


@router.get("/{id}/profile", response_model=ProfileAnswer)
async def profile(
    id: JobId,
    request: Request,
    service: TheService,
    names: Annotated[
        list[str] | None, Query(description="Repeat it for each one. By default there are all.")
    ] = None,
    level: Annotated[float, Query(**LEVEL)] = 0.95,
) -> Response:
    """Profile intervals of the parameters and the derived values of a fit."""
    return await worked_out(request, lambda: profile_answer(service, id, names, level))


def profile_answer(service: Service, id: str, names: list[str] | None, level: float) -> Response:
    analysis, job = stored_analysis(service, id)
    intervals, threshold, warnings = analysis.profiles(job, names, level)
    return strict_json({"profiles": intervals, "threshold": threshold, "warnings": warnings})


@router.get("/{id}/save", response_class=Response, responses={200: {"content": {ZIP: {}}}})
async def save(id: JobId, request: Request, service: TheService) -> Response:
    """The job as it stands, with its spec, data, draws and trials, for `tempering.load`."""

    def work() -> IO[bytes]:
        analysis, job = stored_analysis(service, id)
        rest = {"trials": all_trials(service, id), "history": history_of(service, id)}
        file = TemporaryFile()  # noqa: SIM115 - the answer closes it
        write_archive(analysis.saved(job)._replace(**rest), file)  # type: ignore[arg-type]
        return file

    file = await worked_out(request, work)
    name = {"Content-Disposition": f'attachment; filename="{id}.zip"'}
    headers = name | {"Content-Length": str(file.tell())}
    return StreamingResponse(_chunks(file), headers=headers, media_type=ZIP)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(lambda: file.read(2**20), b"")


def strict_json(content: Any) -> Response:
    """JSON with lists for arrays, and null for any number that is not finite."""
    text = to_json(content, inf_nan_mode="null", fallback=lambda array: array.tolist())
    return Response(text, media_type="application/json", headers={"Cache-Control": "no-store"})
