"""The dashboard: a page of static files, and the routes that only that page needs."""

from fastapi import FastAPI

from tempering_api.dashboard import page, routes
from tempering_api.dashboard.job_views import JobViewCache
from tempering_api.dashboard.page import ASSETS

__all__ = ["ASSETS", "add_dashboard"]


def add_dashboard(app: FastAPI) -> None:
    app.state.views = JobViewCache(app.state.service)
    for router in (page.router, routes.router):
        app.include_router(router, include_in_schema=False)
