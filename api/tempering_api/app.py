"""Builds the REST application around a service: its routes, access control and metrics."""

import asyncio
from collections import defaultdict

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel

from tempering import Spec
from tempering._run.interface import NextPoint, Update
from tempering_api.access import DOCS_ASSETS, Access, Guard, check_owner
from tempering_api.analyses import AT_ONCE
from tempering_api.dashboard import add_dashboard
from tempering_api.errors import Refusal, add_error_handlers
from tempering_api.metrics import Metrics, Recorder
from tempering_api.openapi import DESCRIPTION, complete_document
from tempering_api.queries import QueryWarner
from tempering_api.routes import (
    cluster,
    draws,
    events,
    files,
    health,
    jobs,
    leases,
    results,
    steering,
    trials,
)
from tempering_services import Service

# A flood of submissions gets only so many threads for each owner, which leaves the others for
# reading and for other owners. With two, a small spec passes one that takes seconds to check.
SUBMITTING_THREADS = 2


def create_app(service: Service, access: Access, allow_code: bool) -> FastAPI:
    app = FastAPIOffline(
        title="Tempering",
        version="1",
        description=DESCRIPTION,
        redoc_url=None,
        dependencies=[Depends(check_owner)],
        static_url=DOCS_ASSETS,
        # Swagger UI would otherwise send the document's address to an online validator.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.state.access = access
    app.state.allow_code = allow_code
    app.state.large_body = asyncio.Lock()
    app.state.submitting = defaultdict(lambda: asyncio.Semaphore(SUBMITTING_THREADS))
    app.state.analysing = asyncio.Semaphore(AT_ONCE)
    app.state.metrics = Metrics(service)
    refused = {"model": Refusal, "description": "Refused, with the field and the cause."}
    for routes in (jobs, events, trials, leases, steering, files, draws, results, cluster):
        app.include_router(routes.router, responses={"4XX": refused})
    app.include_router(health.router)
    add_dashboard(app)
    add_error_handlers(app)
    app.add_middleware(QueryWarner)
    app.add_middleware(Guard, access=access)
    app.add_middleware(Recorder, metrics=app.state.metrics)
    bodies: tuple[type[BaseModel], ...]
    bodies = (Spec, jobs.Resumption, trials.Outcome, trials.Intermediate, Update, NextPoint)
    bodies += (leases.WorkerReport, results.PredictionRequest)
    complete_document(app, bodies, has_token=access.needs_token)
    return app
