"""The routes that only the dashboard uses. They may change in any release."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from tempering._run.interface.inspection import Draft
from tempering_api.analyses import worked_out
from tempering_api.bodies import read_upload
from tempering_api.dashboard import drafts, progress, study
from tempering_api.dashboard.copies import form_copy
from tempering_api.dashboard.job_views import JobViewCache
from tempering_api.dashboard.members import members
from tempering_api.dashboard.trials import Filter
from tempering_api.dashboard.trials_file import marked_csv
from tempering_api.routes import LARGEST_NUMBER, JobId, TheService, ThreadedRoute
from tempering_api.routes.jobs import TheJobQuery
from tempering_api.routes.results import profile_answer, strict_json

router = APIRouter(prefix="/dashboard", route_class=ThreadedRoute)

TIMELINE_TRIALS = 500
# The page gives up on an answer after 30 s.
PROFILE_SECONDS = 25.0

Count = Annotated[int, Query(ge=0, le=LARGEST_NUMBER)]


async def _views(request: Request) -> JobViewCache:
    return request.app.state.views


TheViews = Annotated[JobViewCache, Depends(_views)]


@router.get("/health")
def get_health(service: TheService) -> Response:
    """Unlike `/healthz` it needs the token, so the page also learns whether its own is right."""
    health = service.health()
    return strict_json({"ready": health.ready, "problem": health.problem})


@router.get("/caller")
async def get_caller(request: Request) -> Response:
    return strict_json(request.state.caller._asdict())


@router.get("/jobs")
def list_jobs(service: TheService, query: TheJobQuery, cursor: str | None = None) -> Response:
    return strict_json(progress.job_list(service, cursor, **query))


@router.get("/jobs/{id}/copy")
def copy_job(id: JobId, service: TheService) -> Response:
    return strict_json(form_copy(service.spec(id)))


@router.get("/jobs/{id}/history")
def get_history(id: JobId, service: TheService, after: Count = 0) -> Response:
    return strict_json(progress.history(service, id, after))


@router.get("/jobs/{id}/outline")
async def get_outline(id: JobId, views: TheViews) -> Response:
    return strict_json(await views.compute(id, lambda view: view.outline()))


@router.get("/jobs/{id}/fit")
async def get_fit(
    id: JobId, views: TheViews, statement: Count = 0, against: str | None = None
) -> Response:
    return strict_json(await views.compute(id, lambda view: view.best_fit(statement, against)))


@router.get("/jobs/{id}/profile")
async def get_profile(id: JobId, request: Request, service: TheService) -> Response:
    work = partial(profile_answer, service, id, None, 0.95)
    return await worked_out(request, work, PROFILE_SECONDS)


@router.get("/jobs/{id}/draws")
async def get_draws(id: JobId, views: TheViews) -> Response:
    return strict_json(await views.compute(id, lambda view: view.draws()))


@router.get("/jobs/{id}/landscape")
async def get_landscape(id: JobId, views: TheViews) -> Response:
    return strict_json(await views.compute(id, lambda view: view.landscape))


@router.get("/jobs/{id}/trials")
async def list_trials(
    id: JobId,
    views: TheViews,
    sort: Count = 0,
    descending: bool = False,
    state: Filter | None = None,
    offset: Count = 0,
) -> Response:
    page = await views.compute(id, lambda s: s.trials.page(sort, descending, state, offset))
    return strict_json(page)


@router.get("/jobs/{id}/trials.csv")
async def export_trials(
    id: JobId, views: TheViews, service: TheService, state: Filter | None = None
) -> Response:
    marked = await views.compute(id, lambda view: view.trials.all_marked())
    return StreamingResponse(marked_csv(service, id, state, marked), media_type="text/csv")


@router.get("/jobs/{id}/points")
async def get_points(id: JobId, views: TheViews) -> Response:
    return strict_json(await views.compute(id, lambda view: view.trials.points()))


@router.get("/jobs/{id}/importance")
async def get_importance(id: JobId, views: TheViews, value: Count = 0) -> Response:
    return strict_json(await views.compute(id, lambda view: view.importances(value)))


@router.get("/jobs/{id}/curves")
async def get_curves(id: JobId, views: TheViews) -> Response:
    return strict_json(await views.compute(id, lambda view: study.learning_curves(view.trials)))


@router.get("/jobs/{id}/members")
async def get_members(id: JobId, views: TheViews, service: TheService) -> Response:
    return strict_json(await views.compute(id, lambda _: members(service, id)))


@router.get("/jobs/{id}/timeline")
async def get_timeline(id: JobId, views: TheViews) -> Response:
    return strict_json(await views.compute(id, lambda view: view.trials.spans(TIMELINE_TRIALS)))


@router.get("/jobs/{id}/folders")
def get_folders(id: JobId, service: TheService) -> Response:
    return strict_json(service.folder_sizes(id))


@router.post("/draft")
async def review_draft(request: Request) -> Response:
    return strict_json(await read_upload(request, Draft, drafts.review))
